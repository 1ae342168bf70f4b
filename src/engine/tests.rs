//! The vector path against the plain one, over whole runs.

use super::{Logs, Run};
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

fn by_distance(config: &str, link_path: LinkPath) -> Vec<Outcomes> {
    let prepared =
        Experiment::new(Config::parse(&format!("{BASE}{config}")).unwrap()).prepare().unwrap();
    let world = &prepared.worlds[0][0];
    let make_allocator = &|| registry::make("random", &world.setup());
    let run = Run {
        world,
        number: 1,
        make_allocator,
        logs: &mut Logs::default(),
        link_path,
        on_progress: &|_| Ok(()),
    };
    run.execute().unwrap().0.reception.unwrap().by_distance
}

/// Allows for a few links whose rounding tips them over an edge.
#[track_caller]
fn assert_paths_agree(config: &str, tolerance: f64) {
    let [fast, plain] =
        [LinkPath::Vector, LinkPath::Reference].map(|path| by_distance(config, path));
    assert!(plain.iter().map(Outcomes::due).sum::<u64>() > 20_000);
    assert!(plain.iter().any(|bin| bin.of(Outcome::Collision) > 0));
    for (fast, plain) in fast.iter().zip(&plain) {
        for outcome in Outcome::ALL {
            let allowed = 3.0 + tolerance * plain.due() as f64;
            assert!(
                fast.of(outcome).abs_diff(plain.of(outcome)) as f64 <= allowed,
                "{config}: {fast:?} against {plain:?}"
            );
        }
    }
}

#[test]
fn every_radio_model_gives_the_outcomes_of_the_plain_formulas() {
    let (highway, streets) = ("mobility.length_m = 1500", "mobility.blocks = [1, 1]");
    let bler = concat!(
        "decoder = 'bler', bler_table = '",
        env!("CARGO_MANIFEST_DIR"),
        "/benches/bler.csv'"
    );
    for (road, radio) in [
        (highway, "fading = 'rayleigh'"),
        (highway, "path_loss = 'free-space', tx_power_dbm = 5, shadowing_db = 0"),
        (highway, "decoder = 'threshold', in_band_emission = true, shadowing_decorrelation_m = 0"),
        (highway, &format!("fading = 'nakagami', {bler}")),
        (highway, "path_loss = 'tr37885-highway', tx_power_dbm = 15"),
        (streets, "path_loss = 'winner-b1-manhattan', antenna_gain_dbi = 3"),
        (streets, "path_loss = 'tr37885-urban'"),
    ] {
        assert_paths_agree(&format!("{road}\nradio = {{ {radio} }}"), 0.001);
    }
    assert_paths_agree(&format!("{highway}\nallocation.retransmission = true"), 0.001);
}

#[test]
fn lumping_far_senders_hardly_changes_an_outcome() {
    assert_paths_agree("mobility.length_m = 8000\nradio.tx_power_dbm = 20", 0.002);
    assert_paths_agree(
        "mobility = { blocks = [8, 8], density_per_km = 15 }\nradio.tx_power_dbm = 15",
        0.002,
    );
}
