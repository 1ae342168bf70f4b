//! Brady, Cao and Roy's runs of 5G-LENA.

use std::path::Path;

use super::{curves, curves_in, deviation, in_name, mean, name, prrs, published_prrs, simulate};
use crate::common::rows;

/// From this many transmissions in a period and kilometre on, ours are known to do better.
const FULL_CHANNEL: f64 = 800.0;

/// Our PRR at the curve's points, which are whole numbers of places apart, and the load.
fn simulate_curve(path: &Path, points: usize) -> (Vec<f64>, f64) {
    let spacing_m = name(path).split('-').nth(1).and_then(|it| it.strip_suffix('m')?.parse().ok());
    let (spacing_m, power_dbm): (f64, f64) = (spacing_m.unwrap(), in_name(path, "dbm"));
    let (in_lane, edge_m, copies, mut sets) = match name(path).split_once("-t2-") {
        Some((_, t2_ms)) => {
            let sets = vec![
                format!("allocation.mode2.t2_ms={t2_ms}"),
                "allocation.mode2.rsrp_threshold_dbm=-98".into(),
                "radio.antenna_height_m=1.6".into(),
            ];
            (200, 500.0, 1.0, sets)
        }
        None => (150, 300.0, in_name(path, "copies"), Vec::new()),
    };
    let lane = |y_m: f64| (0..in_lane).map(move |place| [f64::from(place) * spacing_m, y_m]);
    // Bin k then holds the pairs that are k places apart, in one lane or in two.
    let bin_m = 0.999 * spacing_m;
    sets.extend([
        format!("mobility.positions_m={:?}", lane(0.0).chain(lane(4.0)).collect::<Vec<_>>()),
        format!("radio.tx_power_dbm={power_dbm}"),
        format!("class.copies={copies}"),
        format!("metrics.bin_m={bin_m}"),
        format!("metrics.max_distance_m={}", bin_m * (points + 1) as f64),
        format!(
            "metrics.area={:?}",
            [edge_m, 0.0, f64::from(in_lane - 1) * spacing_m - edge_m, 4.0]
        ),
    ]);
    (prrs(&rows(simulate("mode2", &sets), "prr.csv")[1..]), copies * 2000.0 / spacing_m)
}

#[test]
#[ignore = "needs the published curves"]
fn mode2_curves_are_met_unless_copies_fill_the_channel() {
    let (mut deviations, mut missed) = (Vec::new(), Vec::new());
    for path in curves_in(&curves().join("nr-mode2"), "", "dbm") {
        let theirs = published_prrs(&path);
        let (ours, load) = simulate_curve(&path, theirs.len());
        let [usual, worst] = deviation(&ours, &theirs);
        println!("{}: {usual:.4} on average, {worst:.4} at worst", name(&path));
        deviations.push(usual);
        if usual > if load >= FULL_CHANNEL { 0.085 } else { 0.025 } {
            missed.push(path);
        }
    }
    println!("mode 2: {:.4} over all curves", mean(&deviations));
    assert!(missed.is_empty() && mean(&deviations) <= 0.025, "{missed:?}");
}
