//! What `tune = true` tries for each built-in allocator.
//!
//! A list has the allocator's own settings, and leaves the messages and the radio alone. Allocators
//! that have no setting of their own try how often they allocate.

const MIKP_FAMILY: &str = "exact mikp mikp-literal mikp-ordered mikp-greedy mikp-matching";

/// Allocators, a key, and its values as TOML. The config's own value is always tried too.
const LISTS: &[(&str, &str, &str)] = &[
    ("min-interference", "allocation.min_interference.reassignment_cost", "[0.0, 0.015, 0.1]"),
    (MIKP_FAMILY, "clustering.sigma_position_m", "[180.0, 270.0, 450.0, 700.0]"),
    ("reuse-distance", "allocation.reuse_distance.distance_m", "[600.0, 1000.0, 1600.0]"),
    ("reuse-distance", "allocation.reuse_distance.subframe_distance_m", "[150.0, 300.0]"),
    ("ordered", "allocation.target_range_m", "[150.0, 300.0, 600.0]"),
    ("max-reuse random", "allocation.period_ms", "[250, 500, 1000]"),
    ("mode4", "allocation.mode4.keep_probability", "[0.0, 0.8]"),
    ("mode4", "allocation.mode4.rsrp_threshold_dbm", "[-128.0, -110.0, -90.0]"),
    ("mode2", "allocation.mode2.scheduling", "['semi-persistent', 'dynamic']"),
    ("mode2", "allocation.mode2.keep_probability", "[0.0, 0.8]"),
    ("mode2", "allocation.mode2.rsrp_threshold_dbm", "[-128.0, -110.0]"),
    // A rate that the channel's width lacks is left out.
    ("csma", "allocation.csma.rate_mbps", "[3.0, 6.0, 12.0, 18.0]"),
    ("csma", "allocation.csma.detect_dbm", "[-85.0, -94.0]"),
];

/// Each key of the allocator's list, with its values.
pub(super) fn of(allocator: &str) -> impl Iterator<Item = (&'static str, Vec<toml::Value>)> {
    let own = LISTS.iter().filter(move |list| list.0.split(' ').any(|name| name == allocator));
    own.map(|&(_, key, values)| match values.parse() {
        Ok(toml::Value::Array(values)) => (key, values),
        _ => unreachable!("the values of {key} are a list"),
    })
}
