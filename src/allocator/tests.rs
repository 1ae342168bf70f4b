//! The allocators that go by positions, on layouts whose best answer is plain.

use super::problem::{Context, Problem};
use super::settings::Overflow;
use super::topology::Topology;
use super::{Grant, Stream, built_in};
use crate::space::Point;

fn problem(subframes: usize, subchannels: usize, positions_m: Vec<Point>) -> Problem {
    let vehicles = positions_m.len();
    let capacities = vec![vec![3.0; subframes * subchannels]; vehicles];
    let problem =
        Problem::new(subframes, subchannels, 1.6, vec![3.0; vehicles], Vec::new(), capacities)
            .unwrap();
    Problem { context: Context { positions_m, ..Context::default() }, ..problem }
}

/// Evenly spaced along a slanting road, and listed in no order.
fn road(vehicles: usize, spacing_m: f64) -> Vec<Point> {
    let mut positions_m: Vec<Point> =
        (0..vehicles).map(|place| [0.6, 0.8].map(|part| part * spacing_m * place as f64)).collect();
    Stream::new(3).shuffle(&mut positions_m);
    positions_m
}

fn grants(name: &str, problem: &Problem) -> Vec<Option<Grant>> {
    let allocation = built_in(name).unwrap().allocate(problem, &mut Stream::new(1)).unwrap();
    assert_eq!(allocation.fault(problem), None);
    allocation.grants
}

/// The least distance between two in one subframe, and between two on one resource.
fn closest_m(problem: &Problem, grants: &[Option<Grant>]) -> [f64; 2] {
    let pairs = (0..grants.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
    let served =
        pairs.filter_map(|(a, b)| Some((grants[a]?, grants[b]?, problem.distance_m(a, b)?)));
    served.fold([f64::INFINITY; 2], |[in_time_m, overlapping_m], (a, b, distance_m)| {
        let unless = |is_shared: bool| if is_shared { distance_m.round() } else { f64::INFINITY };
        [
            in_time_m.min(unless(a.subframe() == b.subframe())),
            overlapping_m.min(unless(a.overlaps(b))),
        ]
    })
}

#[test]
fn an_even_road_reuses_a_subframe_after_a_round_and_a_resource_after_the_whole_grid() {
    let problem = problem(10, 3, road(200, 40.0));
    for name in ["ordered", "max-reuse"] {
        assert_eq!(closest_m(&problem, &grants(name, &problem)), [400.0, 1200.0], "{name}");
    }
    let [in_time_m, overlapping_m] = closest_m(&problem, &grants("min-interference", &problem));
    assert!(in_time_m > 300.0 && overlapping_m >= 1100.0);
}

#[test]
fn ordered_has_no_close_reuse_where_a_ring_closes() {
    let mut problem =
        problem(10, 3, (0..41).map(|place| [100.0 * f64::from(place), 0.0]).collect());
    problem.context.ring_m = Some(4100.0);
    // Five rounds of 820 m, in cycles of two and three.
    assert_eq!(closest_m(&problem, &grants("ordered", &problem)), [800.0, 1600.0]);
}

#[test]
fn reuse_distance_keeps_its_distance_and_overflow_decides_the_rest() {
    let mut crowded = problem(10, 2, road(30, 10.0));
    assert!(grants("reuse-distance", &crowded).iter().all(Option::is_some));
    crowded.context.overflow = Overflow::Silent;
    assert_eq!(grants("reuse-distance", &crowded).iter().flatten().count(), 20);
    let roomy = problem(10, 4, road(300, 40.0));
    let [in_time_m, overlapping_m] = closest_m(&roomy, &grants("reuse-distance", &roomy));
    assert!(in_time_m >= 300.0 && overlapping_m >= 1000.0);
}

#[test]
fn min_interference_moves_only_one_of_two_who_are_about_to_meet() {
    let mut problem = problem(3, 1, vec![[0.0, 0.0], [5000.0, 0.0], [20_000.0, 0.0]]);
    problem.context.current_grants =
        [0, 0, 1].map(|subframe| Some(Grant::new(subframe, [0]))).into();
    assert_eq!(grants("min-interference", &problem), problem.context.current_grants);
    problem.context.velocities_mps = vec![[7000.0, 0.0], [-7000.0, 0.0], [0.0, 0.0]];
    let moved = grants("min-interference", &problem);
    assert_eq!(
        moved
            .iter()
            .zip(&problem.context.current_grants)
            .filter(|(now, before)| now != before)
            .count(),
        1
    );
    assert_ne!(moved[0], moved[1]);
}

#[test]
fn min_interference_widens_a_grant_that_could_not_carry_its_message() {
    let mut problem = problem(4, 4, road(2, 100.0));
    // 2,000 bytes need 38 dB on one subchannel of 1.26 MHz, and the SNR at 300 m is 24 dB.
    problem.context.packet_bytes = vec![190, 2000];
    let widths: Vec<usize> =
        grants("min-interference", &problem).iter().flatten().map(|grant| grant.width()).collect();
    assert!(widths[0] == 1 && widths[1] >= 3, "{widths:?}");
}

#[test]
fn on_any_layout_all_are_served_at_their_width_and_copies_never_share_a_subframe() {
    let mut rng = Stream::new(7);
    for _ in 0..12 {
        let (messages, side_m) = (1 + rng.below(150), 10f64.powf(1.0 + 3.0 * rng.uniform()));
        let places = (0..messages)
            .flat_map(|_| [[side_m * rng.uniform(), side_m * rng.uniform()]; 2])
            .collect();
        let mut problem = problem(2 + rng.below(20), 2 + rng.below(4), places);
        problem.context.widths = (0..messages).flat_map(|_| [1 + rng.below(2); 2]).collect();
        problem.context.twins = true;
        problem.topology = Topology::new(2 * messages, vec![(0..2 * messages).collect()]).into();
        for name in ["min-interference", "max-reuse", "reuse-distance", "ordered", "random", "mikp"]
        {
            let grants: Vec<Grant> =
                grants(name, &problem).into_iter().map(Option::unwrap).collect();
            assert!(
                grants.chunks(2).all(|copies| copies[0].subframe() != copies[1].subframe()),
                "{name}"
            );
            assert!(
                name == "mikp"
                    || (0..grants.len())
                        .all(|vehicle| grants[vehicle].width() == problem.width(vehicle)),
                "{name}"
            );
        }
    }
}
