//! Problems in which a station has several flows, and messages have addressees or wait for feedback.

use serde_json::{Value, json};
use sidelink::allocator::Stream;

use crate::common::{assert_has, expect};

const ALLOCATORS: [&str; 11] = [
    "min-interference",
    "max-reuse",
    "reuse-distance",
    "ordered",
    "random",
    "exact",
    "mikp",
    "mikp-ordered",
    "mikp-greedy",
    "mikp-matching",
    "mikp-literal",
];

/// Vehicles along the x axis, in no cluster, with the further `fields`.
fn problem([subframes, subchannels]: [usize; 2], x_m: &[f64], fields: Value) -> Value {
    let mut problem = json!({
        "subframes": subframes, "subchannels": subchannels, "epsilon_mbps": 1.6, "clusters": [],
        "demand_mbps": vec![3; x_m.len()],
        "capacity_mbps": vec![vec![3; subframes * subchannels]; x_m.len()],
        "positions_m": Vec::from_iter(x_m.iter().map(|&x_m| [x_m, 0.0])),
    });
    problem.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    problem
}

fn allocate(status: i32, allocator: &str, problems: &[Value]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let lines: String = problems.iter().map(|problem| format!("{problem}\n")).collect();
    std::fs::write(folder.path().join("p.jsonl"), lines).unwrap();
    expect(status, &folder, &format!("allocate p.jsonl --allocator {allocator}"))
}

/// By problem and vehicle.
fn subframes(allocator: &str, problems: &[Value]) -> Vec<Vec<Option<i64>>> {
    let of_answer = |line: &str| {
        let answer: Value = serde_json::from_str(line).unwrap();
        answer["grants"].as_array().unwrap().iter().map(|it| it["subframe"].as_i64()).collect()
    };
    allocate(0, allocator, problems).lines().map(of_answer).collect()
}

fn grant(subframe: usize, subchannel: usize) -> Value {
    json!({ "subframe": subframe, "subchannels": [subchannel] })
}

/// Two stations far apart have four flows each, listed in turn, and one of those is fixed.
#[test]
fn every_allocator_gives_each_flow_of_a_station_its_own_subframe() {
    let with_fixed_in = |subframe: usize| {
        let mut current = vec![Value::Null; 8];
        current[6] = grant(subframe, 1);
        let fixed = Vec::from_iter((0..8).map(|vehicle| vehicle == 6));
        let fields =
            json!({ "stations": ([0, 1].repeat(4)), "fixed": fixed, "current_grants": current });
        problem([4, 2], &[0.0, 9000.0].repeat(4), fields)
    };
    for allocator in ALLOCATORS {
        for found in subframes(allocator, &[0, 1, 2, 3].map(with_fixed_in)) {
            for station in 0..2 {
                let mut own = Vec::from_iter(found[station..].iter().step_by(2).copied());
                own.sort();
                assert_eq!(own, [0, 1, 2, 3].map(Some), "{allocator}");
            }
        }
    }
}

/// In most of these windows, a careless first copy leaves no room for the last.
#[test]
fn every_allocator_fits_as_many_copies_as_the_least_gap_allows() {
    let mut rng = Stream::new(1);
    let cases = Vec::from_iter((0..60).map(|_| {
        [2 + rng.below(3), 2 + rng.below(9), 3 + rng.below(38), rng.below(40)].map(|it| it as i64)
    }));
    let pose = |&[copies, gap, deadline_ms, birth_ms]: &[i64; 4]| {
        let each = |value: Value| vec![value; copies as usize];
        let timing = json!({ "birth_ms": birth_ms, "interval_ms": 40, "deadline_ms": deadline_ms });
        let fields = json!({
            "vehicle_ids": each(json!(7)), "least_copy_gaps": each(json!(gap)),
            "message_timing": each(timing), "grant_period_ms": 40, "copy_span_ms": 31,
        });
        problem([40, 1], &vec![0.0; copies as usize], fields)
    };
    let problems = Vec::from_iter(cases.iter().map(pose));
    for allocator in ALLOCATORS {
        for (case, found) in cases.iter().zip(subframes(allocator, &problems)) {
            let [copies, gap, deadline_ms, birth_ms] = *case;
            let most = copies.min((deadline_ms - 1).min(31) / gap + 1);
            // As posed, such a problem is infeasible.
            if allocator == "exact" && most < copies {
                continue;
            }
            let mut waits =
                Vec::from_iter(found.iter().flatten().map(|it| (it - birth_ms).rem_euclid(40)));
            waits.sort();
            let last = waits[waits.len() - 1];
            assert_eq!(waits.len() as i64, most, "{allocator} {case:?}: {waits:?}");
            assert!(waits.windows(2).all(|two| two[1] - two[0] >= gap), "{allocator} {case:?}");
            assert!(last < deadline_ms && last - waits[0] <= 31, "{allocator} {case:?}");
        }
    }
}

/// Vehicle 0 must share a resource with a sender 400 m to its west or to its east. Those two
/// address nobody nearby, and the last two vehicles only listen.
#[test]
fn min_interference_takes_the_resource_whose_other_user_is_far_from_the_addressee() {
    let to = |addressee: usize| {
        let fields = json!({
            "addressees": [[addressee], [], [], null, null], "fixed": [false, true, true, true, true],
            "current_grants": [null, grant(0, 0), grant(1, 0), null, null],
        });
        problem([2, 1], &[0.0, -400.0, 400.0, -200.0, 200.0], fields)
    };
    let found = subframes("min-interference", &[to(3), to(4)]);
    assert_eq!([found[0][0], found[1][0]], [Some(1), Some(0)]);
}

/// Vehicle 2 is a further flow of station 1. Only that station's deafness costs anything.
#[test]
fn min_interference_avoids_the_subframes_of_all_flows_of_an_addressee() {
    let with_stranger_in = |free: usize| {
        let held = [1, 2, 0].map(|after| grant((free + after) % 3, 0));
        let fields = json!({
            "stations": [0, 1, 1, 3], "addressees": [[2], [], [], []],
            "fixed": [false, true, true, true], "current_grants": [null, held[0], held[1], held[2]],
        });
        problem([3, 2], &[0.0, 100.0, 100.0, -20.0], fields)
    };
    let found = subframes("min-interference", &[0, 1, 2].map(with_stranger_in));
    assert_eq!(Vec::from_iter(found.iter().map(|it| it[0])), [0, 1, 2].map(Some));
}

/// Two stations listen on one side, and one with three flows on the other.
#[test]
fn min_interference_counts_a_station_once_as_a_listener() {
    let mirrored = |side: f64| {
        let mut current = vec![Value::Null; 8];
        (current[1], current[2]) = (grant(0, 0), grant(1, 0));
        let fields = json!({
            "stations": [0, 1, 2, 3, 4, 5, 5, 5], "current_grants": current,
            "fixed": Vec::from_iter((0..8).map(|vehicle| vehicle > 0)),
        });
        let listeners_m = [-200.0, -200.0, 200.0, 200.0, 200.0].map(|x_m| side * x_m);
        problem([2, 1], &[&[0.0, -600.0, 600.0][..], &listeners_m].concat(), fields)
    };
    let found = subframes("min-interference", &[mirrored(1.0), mirrored(-1.0)]);
    assert_eq!([found[0][0], found[1][0]], [Some(1), Some(0)]);
}

#[test]
fn wrong_flows_are_refused_by_field() {
    for (fields, cause) in [
        (json!({ "stations": [1, 0] }), "stations[0] is out of range"),
        (json!({ "stations": [0] }), "stations has 1 entries for 2 vehicles"),
        (json!({ "addressees": [null, [2]] }), "addressees[1] is out of range"),
        (json!({ "least_copy_gaps": [1, 0] }), "least_copy_gaps[1] is out of range"),
        (json!({ "twins": true, "stations": [0, 1] }), "copies of one message"),
        (json!({ "least_copy_gap": [2, 2] }), "did you mean least_copy_gaps?"),
    ] {
        assert_has(&allocate(2, "mikp", &[problem([2, 1], &[0.0; 2], fields)]), &[cause]);
    }
}
