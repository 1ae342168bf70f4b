//! The allocators that go by positions, on layouts whose best answer is plain.

use super::problem::{Context, Problem};
use super::settings::Overflow;
use super::topology::Topology;
use super::{Allocation, Grant, MessageBudget, RadioModel, Stream, Surplus, built_in, check};
use crate::base::space::{Plane, Point};
use crate::radio::GainMap;

fn problem(subframes: usize, subchannels: usize, positions_m: Vec<Point>) -> Problem {
    let vehicles = positions_m.len();
    let capacities = vec![vec![3.0; subframes * subchannels]; vehicles];
    let problem =
        Problem::new(subframes, subchannels, 1.6, vec![3.0; vehicles], Vec::new(), capacities)
            .unwrap();
    let (radio, in_force_s) = (Some(radio_model().into()), Some([0.1, 0.6]));
    Problem { context: Context { positions_m, radio, in_force_s, ..Context::default() }, ..problem }
}

/// 23 dBm, 3 dB of shadowing, and a loss that is near that of WINNER+ B1.
pub(super) fn radio_model() -> RadioModel {
    let needed_sinr_db = vec![Some(3.0); 8];
    RadioModel {
        noise_dbm: -102.0,
        sensitivity_dbm: -90.5,
        shadowing_db: 3.0,
        fading_shape: None,
        adjacent_leak: 0.0,
        mean_gain_db: vec![(3.0, -57.0), (200.0, -95.5), (2000.0, -135.5)],
        link_budgets: vec![MessageBudget {
            tx_power_dbm: 23.0,
            needed_sinr_db,
            ..MessageBudget::default()
        }],
    }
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

/// The least distance between two vehicles in one subframe, and between two on one resource.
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

/// Messages of one to four copies, some of them fixed, in clusters of neighbours by number.
fn mixed_problem(rng: &mut Stream, most_messages: usize) -> Problem {
    let (subframes, subchannels) = (1 + rng.below(20), 2 + rng.below(4));
    let (side_m, fixed_share) = (10f64.powf(1.0 + 3.0 * rng.uniform()), rng.below(3) as f64 * 0.45);
    let (mut context, mut clusters) = (Context::default(), Vec::<Vec<usize>>::new());
    for id in 0..1 + rng.below(most_messages) {
        let (position_m, width) =
            ([side_m * rng.uniform(), side_m * rng.uniform()], 1 + rng.below(2));
        let (is_fixed, start) = (rng.uniform() < fixed_share, rng.below(subframes));
        for copy in 0..1 + rng.below(4) {
            let grant =
                Grant::adjacent((start + copy) % subframes, rng.below(subchannels - 1), width);
            clusters.resize(id / 3 + 2, Vec::new());
            clusters[id / 3..][..1 + id % 2].iter_mut().for_each(|it| it.push(context.ids.len()));
            context.ids.push(id as u32);
            context.positions_m.push(position_m);
            context.widths.push(width);
            context.fixed.push(is_fixed);
            context.current_grants.push((rng.below(3) > 0 && copy < subframes).then_some(grant));
        }
    }
    let mut problem = problem(subframes, subchannels, context.positions_m.clone());
    problem.topology = Topology::new(context.ids.len(), clusters).into();
    let (radio, transport_blocks) = (problem.context.radio.take(), rng.below(2) == 0);
    problem.context = Context { radio, transport_blocks, subchannel_mhz: Some(2.0), ..context };
    problem.with_surplus([Surplus::Forbid, Surplus::Waste][rng.below(2)])
}

#[test]
fn every_allocator_honours_copies_fixed_grants_and_transport_blocks() {
    let mut rng = Stream::new(7);
    let by_position = ["min-interference", "max-reuse", "reuse-distance", "ordered", "random"];
    let by_cluster =
        ["mikp", "mikp-ordered", "mikp-greedy", "mikp-matching", "mikp-literal", "exact"];
    for round in 0..60 {
        let problem = mixed_problem(&mut rng, if round % 2 == 0 { 100 } else { 5 });
        for name in by_position.into_iter().chain(by_cluster) {
            if name == "exact" && problem.vehicles() > 20 {
                continue;
            }
            let grants = grants(name, &problem);
            for (vehicle, &grant) in grants.iter().enumerate() {
                let taken = Vec::from_iter(
                    problem.other_copies(vehicle).filter_map(|it| Some(grants[it]?.subframe())),
                );
                if problem.is_fixed(vehicle) {
                    assert_eq!(grant, problem.current_grant(vehicle), "{name}");
                } else if let Some(grant) = grant {
                    assert!(!taken.contains(&grant.subframe()), "{name}, round {round}");
                    assert!(grant.width() >= problem.least_width(vehicle), "{name}");
                    assert!(by_cluster.contains(&name) || grant.width() == problem.width(vehicle));
                } else {
                    let may_refuse = matches!(name, "exact" | "mikp-literal");
                    assert!(may_refuse || taken.len() == problem.subframes(), "{name}, {round}");
                }
            }
        }
    }
}

#[test]
fn allocators_take_the_only_subframe_that_fixed_neighbours_leave() {
    for left in 0..5 {
        let mut problem = problem(5, 2, road(6, 20.0));
        problem.topology = Topology::new(6, vec![(0..6).collect()]).into();
        // The last vehicle only listens, and the one before it asks for a grant.
        problem.context.fixed = vec![true, true, true, true, false, true];
        let held = (0..5).filter(|&at| at != left).map(|at| Some(Grant::new(at, [at % 2])));
        problem.context.current_grants = held.chain([None, None]).collect();
        let names = super::registry::names().filter(|name| built_in(name).is_ok());
        for name in names.filter(|name| !matches!(*name, "random" | "fixed")) {
            assert_eq!(grants(name, &problem)[4].map(Grant::subframe), Some(left), "{name}");
        }
    }
}

#[test]
fn the_checker_takes_a_fixed_grant_as_it_stands_and_counts_only_what_was_decided() {
    let mut problem = problem(2, 1, road(4, 20.0));
    problem.topology = Topology::new(4, vec![(0..4).collect()]).into();
    problem.context.fixed = vec![true, true, true, false];
    let [first, second] = [0, 1].map(|subframe| Some(Grant::new(subframe, [0])));
    problem.context.current_grants = vec![first, first, None, None];
    for (grant, type2) in [(first, 2), (second, 0)] {
        let answer = Allocation::from_grants(vec![None, Some(Grant::new(9, [])), second, grant]);
        let found = check(&problem, &answer);
        assert_eq!((answer.fault(&problem), found.type1, found.type2), (None, 0, type2));
        assert_eq!(answer.sum_rate_mbps(&problem), 3.0);
    }
}

#[test]
fn a_transport_block_may_be_narrow_but_not_split() {
    let mut problem = problem(2, 4, road(2, 20.0));
    (problem.context.widths, problem.context.transport_blocks) = (vec![2, 2], true);
    let answer = |last: usize| {
        Allocation::from_grants(vec![Some(Grant::new(0, [3])), Some(Grant::new(1, [0, last]))])
    };
    assert_eq!(answer(1).fault(&problem), None);
    let fault = answer(2).fault(&problem).unwrap();
    assert!(fault.contains("vehicle 1 has the subchannels [0, 2]"), "{fault}");
}

#[test]
fn a_rate_is_that_of_the_power_which_the_grant_gives_each_subchannel() {
    // Each of four subchannels has an SINR of 10, so one alone has 40, and each of two has 20.
    let capacities = vec![vec![2.0 * 11f64.log2(); 4]];
    let mut problem = Problem::new(1, 4, 1.6, vec![100.0], Vec::new(), capacities).unwrap();
    (problem.context.widths, problem.context.subchannel_mhz) = (vec![4], Some(2.0));
    for (width, sinr) in [(4, 10.0), (2, 20.0), (1, 40.0_f64)] {
        let expected_mbps = width as f64 * 2.0 * (1.0 + sinr).log2();
        assert!((problem.rate_mbps(0, Grant::new(0, 0..width)) - expected_mbps).abs() < 1e-3);
    }
}

#[test]
fn a_user_who_asks_for_mode_3_is_told_to_name_an_allocator() {
    for name in ["mode3", "Mode-3", "lte_mode_3"] {
        let error = built_in(name).err().unwrap().to_string();
        assert!(error.contains("such as min-interference") && !error.contains("mode4"), "{error}");
    }
}

/// The first vehicle must share a resource, either with one 220 m down its street or with one
/// 120 m away behind a wall. The other two only listen.
#[test]
fn min_interference_reuses_a_resource_across_a_block_only_if_the_map_shows_the_block() {
    #[derive(Debug)]
    struct WallAtX50;
    impl GainMap for WallAtX50 {
        fn mean_gain_db(&self, from_m: Point, to_m: Point) -> f32 {
            let wall_db = if (from_m[0] < 50.0) == (to_m[0] < 50.0) { 0.0 } else { 60.0 };
            (radio_model().gain_at_db(Plane::OPEN.distance_m(from_m, to_m)) - wall_db) as f32
        }
    }
    let behind_wall_m = [[120.0, 0.0], [120.0, 90.0]];
    let in_street_m = [[0.0, 0.0], [0.0, 90.0], [0.0, 220.0]];
    let mut problem = problem(2, 1, [&in_street_m[..], &behind_wall_m].concat());
    problem.context.target_range_m = Some(100.0);
    problem.context.fixed = vec![false, true, true, true, true];
    let [down_the_street, across] = [0, 1].map(|subframe| Some(Grant::new(subframe, [0])));
    problem.context.current_grants = vec![None, None, down_the_street, across, None];
    assert_eq!(grants("min-interference", &problem)[0], down_the_street);
    problem.context.gain_map = Some(std::sync::Arc::new(WallAtX50));
    assert_eq!(grants("min-interference", &problem)[0], across);
}

#[test]
fn min_interference_shares_a_subframe_with_the_neighbour_who_sends_least() {
    for rare in [1, 2] {
        let mut problem = problem(2, 2, vec![[0.0, 0.0], [-50.0, 0.0], [50.0, 0.0]]);
        problem.context.fixed = vec![false, true, true];
        problem.context.current_grants =
            vec![None, Some(Grant::new(0, [0])), Some(Grant::new(1, [0]))];
        problem.context.duty =
            (0..3).map(|vehicle| if vehicle == rare { 0.1 } else { 1.0 }).collect();
        assert_eq!(grants("min-interference", &problem)[0], Some(Grant::new(rare - 1, [1])));
    }
}

#[test]
fn min_interference_leaves_a_margin_for_the_stated_position_error() {
    let mut problem = problem(2, 2, vec![[0.0, 0.0], [330.0, 0.0]]);
    problem.context.current_grants =
        [0, 1].map(|subchannel| Some(Grant::new(0, [subchannel]))).into();
    assert_eq!(grants("min-interference", &problem), problem.context.current_grants);
    problem.context.position_error_m = 30.0;
    let parted = grants("min-interference", &problem);
    assert_ne!(parted[0].map(Grant::subframe), parted[1].map(Grant::subframe));
}
