//! The error of tracing links between anchors, against the plain test on true positions.
//! `docs/buildings.md` has the figures that `--nocapture` prints.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::*;
use crate::base::random::Stream;
use crate::base::space::Index;

const BANDS_M: [f64; 3] = [100.0, 400.0, 1000.0];
/// A link that loses more than this is out of reach, whatever its error.
const MATTERS_DB: f32 = 40.0;

#[derive(Debug, Default, Clone, Copy)]
struct Errors {
    links: f64,
    falsely_clear: f64,
    falsely_obstructed: f64,
    that_matter: f64,
    error_db: f64,
}

/// Follows a trace for 10 s, and tries random links at each step from the third second on.
fn errors_by_band(trace: PathBuf, map: PathBuf, links_per_step: usize) -> [Errors; 3] {
    let mut mobility = MobilitySettings { model: Model::Trace, ..Default::default() };
    mobility.trace.path = Some(trace);
    let source = Source::open(&mobility, 10_000, &[]).unwrap();
    let town = Arc::new(
        Atlas::default()
            .open(&BuildingsSettings { path: map, ..Default::default() }, &source)
            .unwrap(),
    );
    let (mut replay, mut rng) = (source.start(Stream::new(0)).unwrap(), Stream::new(1));
    let (mut before, mut bands) =
        (None::<(Obstructions, Vec<u32>, Vec<u32>)>, [Errors::default(); 3]);
    for time_ms in (0..10_000).step_by(100) {
        let traffic = replay.at(time_ms).unwrap();
        let index = Index::new(Plane::OPEN, &traffic.positions_m);
        let site = |&vehicle: &u32| Site {
            position_m: traffic.positions_m[vehicle as usize],
            place_before: before.as_ref().and_then(|(_, ids, places)| {
                Some(places[ids.binary_search(&traffic.ids[vehicle as usize]).ok()?] as usize)
            }),
        };
        let sites: Vec<Site> = index.order().iter().map(site).collect();
        let now = Obstructions::new(
            &town,
            &sites,
            |_| Vec::new(),
            before.as_ref().map(|before| &before.0),
        );
        for _ in (0..links_per_step).filter(|_| time_ms >= 2000) {
            let ends @ [a, b] = [(); 2].map(|()| rng.below(sites.len()));
            let [a_m, b_m] = ends.map(|place| sites[place].position_m);
            let Some(band) = BANDS_M
                .iter()
                .position(|&within_m| a != b && Plane::OPEN.distance_m(a_m, b_m) < within_m)
            else {
                continue;
            };
            let (found, exact, errors) =
                (now.between(a, b), town.plainly_between(a_m, b_m), &mut bands[band]);
            errors.links += 1.0;
            errors.falsely_clear += f64::from(exact.is_obstructed() && !found.is_obstructed());
            errors.falsely_obstructed += f64::from(found.is_obstructed() && !exact.is_obstructed());
            if exact.loss_db() < MATTERS_DB {
                errors.that_matter += 1.0;
                errors.error_db += f64::from(found.loss_db() - exact.loss_db()).abs();
            }
        }
        before = Some((now, traffic.ids, index.slots()));
    }
    bands
}

fn assert_small(bands: [Errors; 3]) {
    for (within_m, errors) in BANDS_M.iter().zip(bands) {
        let [clear, obstructed] =
            [errors.falsely_clear, errors.falsely_obstructed].map(|count| count / errors.links);
        let mean_db = errors.error_db / errors.that_matter;
        let figures = format!(
            "to {within_m} m: of {} links, {:.2} % falsely clear and {:.2} % falsely obstructed; {mean_db:.2} dB",
            errors.links,
            100.0 * clear,
            100.0 * obstructed
        );
        println!("{figures}");
        assert!(clear + obstructed < 0.02 && (clear - obstructed).abs() < 0.005, "{figures}");
        assert!(*within_m > 400.0 || mean_db < 2.0, "{figures}");
    }
}

#[test]
fn in_the_bundled_town_few_links_are_misjudged_and_as_many_each_way() {
    assert_small(errors_by_band(
        "bundled:town.fcd.xml.gz".into(),
        "bundled:town.poly.xml.gz".into(),
        1000,
    ));
}

#[test]
#[ignore = "needs ../shared"]
fn in_shared_erlangen_few_links_are_misjudged_and_as_many_each_way() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/maps");
    assert_small(errors_by_band(
        folder.join("erlangen.fcd.xml.gz"),
        folder.join("erlangen.poly.xml.gz"),
        2000,
    ));
}
