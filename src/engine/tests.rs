//! The vector path against the plain one, over whole runs.

use std::sync::Arc;

use super::{Logs, Run};
use crate::access::World;
use crate::allocator::registry;
use crate::metrics::LinkPath;
use crate::metrics::record::{Outcome, Outcomes};
use crate::{Config, Experiment};

const BASE: &str = "
duration_s = 0.5
warmup_s = 0.1
allocators = ['random']
grid.subframes = 20
class = [{ name = 'a', packet_bytes = 190 }, { name = 'b', packet_bytes = 500, subchannels = 2 }]
";
const HIGHWAY: &str = "mobility.length_m=1500";
const STREETS: &str = "mobility.blocks=[1, 1]";
const TOWN: &str = "mobility.path=bundled:town.fcd.xml.gz; buildings.path=bundled:town.poly.xml.gz";
const MCS: &str = "class=[{ packet_bytes = 300, mcs = 11 }]; grid.subchannel_rbs=10";

/// `sets` are `KEY=VALUE`, with semicolons between.
fn by_distance(sets: &str, link_path: LinkPath, is_sensed_plainly: bool) -> Vec<Outcomes> {
    let pairs = sets.split("; ").map(|set| set.split_once('=').unwrap());
    let config =
        pairs.fold(Config::parse(BASE).unwrap(), |it, (key, value)| it.set(key, value).unwrap());
    let prepared = Experiment::new(config).prepare().unwrap();
    let (name, world) = (prepared.first().0, &mut World::clone(prepared.first().1));
    Arc::make_mut(&mut world.channel).is_sensed_plainly = is_sensed_plainly;
    let world = &*world;
    let make_allocator = &|| registry::make(name, &world.setup());
    let (logs, on_progress) = (&mut Logs::default(), &|_| Ok(()));
    let run = Run { world, number: 1, make_allocator, policy: None, logs, link_path, on_progress };
    run.execute().unwrap().0.reception.unwrap().by_distance
}

#[track_caller]
fn assert_paths_agree(sets: &str, outcomes: &[Outcome], tolerance: f64) {
    let both = [LinkPath::Vector, LinkPath::Reference].map(|path| by_distance(sets, path, false));
    assert_bins_agree(sets, both, outcomes, tolerance);
}

/// Compares these outcomes in every bin. It allows for a few links that rounding tips over an edge.
#[track_caller]
fn assert_bins_agree(
    sets: &str,
    [fast, plain]: [Vec<Outcomes>; 2],
    outcomes: &[Outcome],
    tolerance: f64,
) {
    assert!(plain.iter().map(Outcomes::due).sum::<u64>() > 20_000, "{sets}");
    assert!(plain.iter().any(|bin| bin.of(Outcome::Collision) > 0), "{sets}");
    for (fast, plain) in fast.iter().zip(&plain) {
        for &outcome in outcomes {
            let allowed = (tolerance * plain.due() as f64).max(3.0);
            assert!(
                fast.of(outcome).abs_diff(plain.of(outcome)) as f64 <= allowed,
                "{sets}: {fast:?} against {plain:?}"
            );
        }
    }
}

#[test]
fn every_radio_model_gives_the_outcomes_of_the_plain_formulas() {
    let bler =
        concat!("decoder=bler; radio.bler_table=", env!("CARGO_MANIFEST_DIR"), "/benches/bler.csv");
    for (road, radio) in [
        (HIGHWAY, "fading=rayleigh"),
        (HIGHWAY, "path_loss=free-space; radio.tx_power_dbm=5; radio.shadowing_db=0"),
        (
            HIGHWAY,
            "decoder=threshold; radio.in_band_emission=true; radio.shadowing_decorrelation_m=0",
        ),
        (HIGHWAY, &format!("fading=nakagami; radio.{bler}")),
        (HIGHWAY, "path_loss=tr37885-highway; radio.tx_power_dbm=15"),
        (STREETS, "path_loss=winner-b1-manhattan; radio.antenna_gain_dbi=3"),
        (STREETS, "path_loss=tr37885-urban"),
    ] {
        assert_paths_agree(&format!("{road}; radio.{radio}"), &Outcome::ALL, 0.001);
    }
}

#[test]
fn every_scheme_and_decoder_gives_the_outcomes_of_the_plain_formulas() {
    for sets in [
        "allocation.retransmission=true".into(),
        "allocation.retransmission=true; radio.combine_copies=true; radio.sensitivity_dbm=-110"
            .into(),
        format!("allocators=mode4; {MCS}; radio.sensitivity_dbm=-110"),
        format!("allocators=mode2; grid.technology=nr; {MCS}; radio.bler_curve=highway-los"),
        "allocators=csma; radio.fading=rayleigh".into(),
        format!("allocators=csma; {MCS}"),
    ] {
        assert_paths_agree(&format!("{HIGHWAY}; duration_s=0.3; {sets}"), &Outcome::ALL, 0.001);
    }
}

/// Nobody is lumped on so short a road. One other choice would move hundreds of outcomes.
#[test]
fn vehicles_that_sense_by_the_plain_formulas_make_the_same_choices() {
    let road =
        "mobility.length_m=1200; mobility.ring=false; grid.subframes=100; grid.subchannels=2";
    for sets in [
        "allocators=mode4; duration_s=1.6; radio.fading=rayleigh; radio.in_band_emission=true",
        "allocators=mode2; duration_s=1.6; grid.technology=nr; allocation.retransmission=true",
        "allocators=csma; radio.fading=rayleigh; class=[{ packet_bytes = 500, period_ms = 50 }]",
    ] {
        let sets = format!("{road}; {sets}");
        let both = [false, true].map(|is_plain| by_distance(&sets, LinkPath::Vector, is_plain));
        assert_bins_agree(&sets, both, &Outcome::ALL, 0.0);
    }
}

#[test]
fn both_models_of_buildings_give_the_outcomes_of_the_plain_ray_test() {
    for sets in [
        "walls; radio.path_loss=winner-b1-manhattan",
        "blockage; radio.path_loss=winner-b1; allocators=csma",
        "blockage; radio.path_loss=tr37885-highway; allocators=mode4",
    ] {
        let exact = "buildings.retrace_m=0; radio.lump_below_noise_db=200; duration_s=0.2";
        assert_paths_agree(
            &format!("{TOWN}; {exact}; buildings.model={sets}"),
            &Outcome::ALL,
            0.001,
        );
    }
}

/// Wide bins hold so many pairs that only a bias can reach the tolerance.
#[track_caller]
fn assert_prr_agrees(sets: &str) {
    assert_paths_agree(&format!("metrics.bin_m=125; {sets}"), &[Outcome::Received], 0.002);
}

#[test]
fn on_a_highway_lumping_far_senders_changes_no_prr_by_more_than_two_in_a_thousand() {
    let road = "mobility.length_m=8000; radio.tx_power_dbm=20; warmup_s=0.2; duration_s=0.24";
    for sets in [
        "allocators=random".into(),
        format!("allocators=min-interference; {MCS}; radio.sensitivity_dbm=-110"),
        "allocators=mode4; radio.path_loss=tr37885-highway".into(),
        "allocators=mode2; grid.technology=nr; allocation.retransmission=true; radio.combine_copies=true".into(),
        "allocators=csma; class=[{ period_ms = 100 }]; duration_s=0.4".into(),
    ] {
        assert_prr_agrees(&format!("{road}; {sets}"));
    }
}

#[test]
fn in_a_city_lumping_far_senders_changes_no_prr_by_more_than_two_in_a_thousand() {
    let city = "mobility.blocks=[9, 9]; mobility.density_per_km=20; warmup_s=0.1; duration_s=0.16";
    for (path_loss, allocator) in
        [("tr37885-urban", "mode4"), ("winner-b1-manhattan", "max-reuse"), ("free-space", "random")]
    {
        let sets = format!("radio.path_loss={path_loss}; allocators={allocator}");
        assert_prr_agrees(&format!("{city}; radio.sensitivity_dbm=-100; {sets}"));
    }
}

#[test]
fn among_buildings_the_shortcuts_change_no_prr_by_more_than_two_in_a_thousand() {
    for model in ["walls", "blockage"] {
        let sets = "class=[{ period_ms = 100 }]; grid.subframes=100; grid.subchannels=1; warmup_s=2; duration_s=2.2";
        assert_prr_agrees(&format!(
            "{TOWN}; {sets}; radio.path_loss=tr37885-urban; buildings.model={model}"
        ));
    }
}

#[test]
fn a_table_and_listed_gains_give_the_outcomes_of_the_plain_formulas_with_or_without_lumps() {
    let folder = tempfile::tempdir().unwrap();
    let [table, gains] = ["loss.csv", "gains.csv"].map(|name| folder.path().join(name));
    std::fs::write(&table, "5,55,70\n90,88,\n100,110,105\n120,85,\n300,104,140\n450,112,").unwrap();
    // No two gains are equal, or either path could call another interferer the strongest.
    let gain_db = |it: u32| -70.0 - f64::from(it * 37 % 3001) / 60.0;
    let row = |it: u32| format!("0.{},{},{},{}\n", it % 3, it % 140, it * 7 % 797, gain_db(it));
    std::fs::write(&gains, (0..3000).map(row).collect::<String>()).unwrap();
    let table = format!("radio.path_loss=table; radio.path_loss_table={}", table.display());
    let both = format!("{table}; radio.gains_path={}", gains.display());
    let exact = "buildings.retrace_m=0; radio.lump_below_noise_db=200; duration_s=0.2";
    for sets in [
        format!("{HIGHWAY}; {both}; duration_s=0.3"),
        format!("{HIGHWAY}; {both}; duration_s=0.3; allocators=csma"),
        format!("{TOWN}; {exact}; {both}; buildings.model=blockage"),
    ] {
        assert_paths_agree(&sets, &Outcome::ALL, 0.001);
    }
    for keys in [table, both] {
        assert_prr_agrees(&format!(
            "mobility.length_m=8000; warmup_s=0.2; duration_s=0.24; {keys}"
        ));
    }
}
