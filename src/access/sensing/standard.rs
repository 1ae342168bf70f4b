//! Which settings modes 4 and 2 cannot work with, and which their standards do not allow.

use super::interval::allowed_interval_ns;
use super::rules::interval_rules;
use super::settings::SensingSettings;
use crate::access::World;
use crate::access::WorldSettings;
use crate::base::units::{ms_to_ns, ns_to_ms};
use crate::radio::grid::Technology;
use crate::road::class::TrafficKind;
use crate::{Error, Result};

/// Refuses mode 4 on an NR grid, and mode 2 on an LTE grid. `key` is the setting that names the
/// scheme.
pub(in crate::access) fn check_technology(
    scheme: &str,
    settings: &WorldSettings,
    key: &str,
) -> Result<()> {
    let (needed, grid, other) = match (scheme, settings.grid.technology) {
        ("mode2", Technology::Lte) => ("nr", "LTE", "mode4"),
        ("mode4", Technology::Nr) => ("lte", "NR", "mode2"),
        _ => return Ok(()),
    };
    Err(Error::setting(key, format!("names {scheme}, which does not exist on an {grid} grid")).help(format!(
        "use {other}, or set grid.technology = \"{needed}\". To compare both, set it in a [variant.NAME] with allocator = \"{scheme}\""
    )))
}

/// A key, its value, whether the standard allows that, and what it does allow.
type Check<'a> = (&'a str, f64, bool, &'a str);

pub(super) fn mode4_notes(world: &World) -> Vec<String> {
    let settings = &world.settings.allocation.mode4;
    let SensingSettings { t1_ms, t2_ms, candidate_share, .. } = settings.common;
    let (sensing_ms, gap_ms) = (settings.sensing_ms, settings.retransmission_gap_ms);
    let checks = [
        ("t1_ms", t1_ms, t1_ms <= 4.0, "up to 4"),
        ("t2_ms", t2_ms, (20.0..=100.0).contains(&t2_ms), "20 to 100"),
        ("candidate_share", candidate_share, candidate_share == 0.2, "0.2"),
        ("sensing_ms", sensing_ms as f64, sensing_ms == 1000, "1000"),
        ("retransmission_gap_ms", gap_ms as f64, gap_ms <= 15 || !has_copies(world), "up to 15"),
    ];
    let mut notes = notes("mode4", checks.into_iter().chain(threshold_checks(&settings.common)));
    let allowed = "20, 50, and 100 to 1000 in steps of 100";
    notes.extend(reservation_notes(world, &settings.common, "mode4", allowed));
    notes
}

pub(super) fn mode2_notes(world: &World) -> Vec<String> {
    let (settings, grid) = (&world.settings.allocation.mode2, world.grid());
    let SensingSettings { t1_ms, t2_ms, candidate_share, .. } = settings.common;
    let most_t1_ms = ns_to_ms(grid.processing_slots().1 * grid.slot_ns);
    let allowed_t1 = format!("up to {most_t1_ms} at {} kHz", grid.subcarrier_khz);
    let (sensing_ms, resources) = (settings.sensing_ms, settings.resources_per_reservation);
    let is_share_allowed = [0.2, 0.35, 0.5].contains(&candidate_share);
    let checks = [
        ("t1_ms", t1_ms, t1_ms <= most_t1_ms, &*allowed_t1),
        ("t2_ms", t2_ms, t2_ms >= 1.0, "1 or more"),
        ("candidate_share", candidate_share, is_share_allowed, "0.2, 0.35 and 0.5"),
        ("sensing_ms", sensing_ms as f64, [100, 1100].contains(&sensing_ms), "100 and 1100"),
        (
            "resources_per_reservation",
            resources as f64,
            resources > 1 || !has_copies(world),
            "2 and 3",
        ),
    ];
    let mut notes = notes("mode2", checks.into_iter().chain(threshold_checks(&settings.common)));
    if !settings.is_dynamic() {
        let allowed = "1 to 99, and 100 to 1000 in steps of 100";
        notes.extend(reservation_notes(world, &settings.common, "mode2", allowed));
    }
    notes
}

fn has_copies(world: &World) -> bool {
    world.patterns.iter().any(|pattern| pattern.copies > 1)
}

fn notes<'a>(scheme: &str, checks: impl IntoIterator<Item = Check<'a>>) -> Vec<String> {
    let failed = checks.into_iter().filter(|&(_, _, is_allowed, _)| !is_allowed);
    failed
        .map(|(key, value, _, allowed)| {
            format!(
                "allocation.{scheme}.{key} = {value} is simulated, but the standard allows only {allowed}"
            )
        })
        .collect()
}

fn threshold_checks(settings: &SensingSettings) -> [Check<'static>; 2] {
    let (threshold_dbm, step_db) = (settings.rsrp_threshold_dbm, settings.rsrp_step_db);
    // The standard also allows minus infinity, for which the key's lowest value stands.
    let is_allowed = threshold_dbm >= -128.0 || threshold_dbm == -200.0;
    [
        ("rsrp_threshold_dbm", threshold_dbm, is_allowed, "-128 or more"),
        ("rsrp_step_db", step_db, step_db == 3.0, "3"),
    ]
}

fn reservation_notes(
    world: &World,
    settings: &SensingSettings,
    scheme: &str,
    allowed_intervals: &str,
) -> Vec<String> {
    let keep = settings.keep_probability;
    let is_keep_allowed = [0.0, 0.2, 0.4, 0.6, 0.8].contains(&keep);
    let keep_check = ("keep_probability", keep, is_keep_allowed, "0 to 0.8 in steps of 0.2");
    let interval_check = settings.reservation_ms.map(|ms| {
        let is_allowed = allowed_interval_ns(world.grid().technology, ms_to_ns(ms)) == ms_to_ns(ms);
        ("reservation_ms", ms, is_allowed, allowed_intervals)
    });
    let mut notes = notes(scheme, [keep_check].into_iter().chain(interval_check));
    let classes = world.settings.class.iter().zip(&world.patterns);
    for ((class, pattern), rule) in classes.zip(interval_rules(world, settings)) {
        let [period_ms, interval_ms] = [pattern.period_ns, rule.usual_ns].map(ns_to_ms);
        let is_picked = settings.reservation_ms.is_none() && pattern.kind == TrafficKind::Periodic;
        if is_picked && period_ms != interval_ms {
            notes.push(format!(
                "{scheme} reserves every {interval_ms} ms for class {:?}, whose period is {period_ms} ms, \
                 since the standard allows only {allowed_intervals}; allocation.{scheme}.reservation_ms \
                 sets any interval",
                class.name()
            ));
        }
    }
    notes
}
