use proptest::prelude::*;

use super::*;
use crate::allocator::Grant;
use crate::allocator::problem::Context;
use crate::allocator::tests::radio_model;
use crate::input::testing::{Saving, assert_refusal, damaged, file, seeded};
use crate::radio::GainMap;

const PROBLEM: &str = r#"{"id": "a", "subframes": 2, "subchannels": 2, "epsilon_mbps": 1.6, "demand_mbps": [6, 3], "clusters": [[0, 1]], "capacity_mbps": [[2.0, 4.5, 9.0, 1.0], [3.0, 8.0, 4.0, 7.0]]}"#;

fn problems(content: impl AsRef<[u8]>) -> Result<Vec<PosedProblem>> {
    read(file(content).path())?.collect()
}

#[test]
fn problems_may_be_on_lines_pretty_printed_or_in_an_array() {
    let value: Value = serde_json::from_str(PROBLEM).unwrap();
    let noted = PROBLEM.replace("\"subframes\": 2", r#""note": "} \" {", "subframes": 2.0"#);
    for (text, lines) in [
        (format!("// two\n{PROBLEM}\n\n{noted}"), [2, 4]),
        (format!("[{PROBLEM},\n{PROBLEM}]\n"), [1, 2]),
        (format!("{PROBLEM}\n{value:#}"), [1, 2]),
    ] {
        let found = problems(text).unwrap();
        assert_eq!(found.iter().map(|posed| posed.line).collect::<Vec<_>>(), lines);
        for PosedProblem { id, problem, .. } in found {
            assert_eq!((id.as_str(), problem.capacity_mbps(1, 1)), (Some("a"), vec![4.0, 7.0]));
        }
    }
}

#[test]
fn a_malformed_problem_is_refused_with_its_line_and_field() {
    let with = |field: &str| PROBLEM.replace("\"id\": \"a\"", field);
    let radio = format!("\"radio\": {}", serde_json::to_string(&radio_model()).unwrap());
    let of_five = |ids: &str| {
        let terms = r#""subframes": 1, "subchannels": 1, "epsilon_mbps": 1, "clusters": []"#;
        let (demands, capacities) = ([1; 5], [[1]; 5]);
        format!(
            r#"{{{terms}, "demand_mbps": {demands:?}, "capacity_mbps": {capacities:?}, "vehicle_ids": {ids}}}"#
        )
    };
    for (second, words) in [
        (PROBLEM.replace(", 7.0", ""), "capacity_mbps[1] has 3 values"),
        (PROBLEM.replace("4.5", "-4.5"), "capacity_mbps[0][1] = -4.5"),
        (PROBLEM.replace("4.5", "NaN"), "capacity_mbps[0][1]: NaN"),
        (PROBLEM.replace("4.5", "-Infinity"), "capacity_mbps[0][1]: NaN and infinity"),
        (PROBLEM.replace("4.5", "\"4.5\""), "capacity_mbps[0][1]: invalid type"),
        (PROBLEM.replace("[0, 1]", "[0, 2]"), "clusters[0] names vehicle 2"),
        (PROBLEM.replace("[0, 1]", "[0, -1]"), "clusters[0][1]"),
        (PROBLEM.replace("[0, 1]", "[0, 0.5]"), "clusters[0][1]"),
        (PROBLEM.replace("\"clusters\"", "\"groups\""), "missing field `clusters`"),
        (PROBLEM.replace("\"subframes\": 2", "\"subframes\": 4000000000"), "limit"),
        (PROBLEM[..PROBLEM.len() - 9].into(), "cut short"),
        (PROBLEM[..PROBLEM.len() - 1].into(), "cut short"),
        (PROBLEM[..15].into(), "cut short"),
        (with("\"subframes\": 2"), "duplicate field `subframes`"),
        (with("\"Surplus\": \"waste\""), "did you mean surplus?"),
        (with("\"widths\": [1]"), "widths has 1 entries for 2 vehicles"),
        (with("\"widths\": [1, 3]"), "widths[1]"),
        (of_five("[4, 4, 5, 4, 6]"), "vehicle_ids lists 4 twice"),
        (of_five("[4, 4, 4, 4, 4]"), "vehicle_ids lists 4 5 times"),
        (with("\"fixed\": [true]"), "fixed has 1 entries"),
        (with("\"duty\": [1, 0]"), "duty[1]"),
        (with("\"target_range\": 100"), "did you mean target_range_m?"),
        (with("\"in_force_s\": [2, 1]"), "in_force_s[1] = 1"),
        (with("\"subchannel_mhz\": 0"), "subchannel_mhz = 0"),
        (with("\"link_budget_of\": [0, 0]"), "link_budget_of[0]"),
        (with("\"map_gains_db\": [[0, 2, -90]]"), "map_gains_db[0] = [0, 2, -90]"),
        (with("\"map_gains_db\": [[0, 1, -90], [1, 0, -80]]"), "two different gains"),
        (with(&radio.replace("200.0", "2.0")), "radio.mean_gain_db[1] is at 2 m"),
        (with(&radio.replace("23.0", "230.0")), "radio.link_budgets[0].tx_power_dbm = 230"),
        (with(&radio.replace("shadowing_db", "shadow")), "unknown field `shadow`"),
        (with("\"positions_m\": [[0, 0], [1e30, 0]]"), "positions_m[1]"),
        (
            with(r#""current_grants": [null, {"subframe": 2, "subchannels": [0]}]"#),
            "current_grants[1]",
        ),
        (with("\"ring_m\": 0"), "ring_m"),
        (with(&format!("\"id\": {}", "[".repeat(99))), "limit of 32"),
        ("subframes,subchannels".into(), "not a JSON object"),
    ] {
        for rest in ["", "\n", &format!("\n{PROBLEM}\n")] {
            assert_refusal(&problems(format!("{PROBLEM}\n{second}{rest}")).unwrap_err(), 2, words);
        }
    }
    assert_refusal(&problems("").unwrap_err(), 1, "no problem");
    assert_refusal(&problems(format!("[{PROBLEM},")).unwrap_err(), 1, "cut short");
}

#[test]
fn a_fault_in_a_pretty_printed_problem_is_placed_on_its_own_line() {
    let text = PROBLEM.replace(", \"", ",\n  \"").replace("1.6", "null");
    assert_refusal(&problems(text).unwrap_err(), 4, "epsilon_mbps");
}

#[test]
fn a_problem_on_a_pipe_is_read_before_the_pipe_closes() {
    let (output, mut input) = io::pipe().unwrap();
    writeln!(input, "{PROBLEM}").unwrap();
    let mut reader = Reader::new(Text::new(Path::new("pipe"), output).unwrap());
    assert_eq!(reader.next().unwrap().unwrap().id, "a");
    drop(input);
    assert!(reader.next().is_none());
}

prop_compose! {
    fn any_problem()(pairs in 1..4_usize, subframes in 1..4_usize, subchannels in 1..4_usize)(
        capacities in prop::collection::vec(
            prop::collection::vec(0.0..20.0, subframes * subchannels), 2 * pairs),
        points in prop::collection::vec(prop::array::uniform2(-1e4..1e4), 2 * pairs),
        cluster in prop::sample::subsequence((0..pairs).collect::<Vec<_>>(), 1),
        has_context in any::<bool>(),
        (subframes, subchannels) in Just((subframes, subchannels)),
    ) -> Problem {
        let copies = |message: usize| vec![2 * message, 2 * message + 1];
        let clusters = cluster.into_iter().chain(0..capacities.len() / 2).map(copies).collect();
        let demands = capacities.iter().map(|row| row[0] / 3.0).collect();
        let problem = Problem::new(subframes, subchannels, 0.1, demands, clusters, capacities);
        let mut problem = problem.unwrap();
        if has_context {
            let vehicles = 0..points.len();
            let grant = Grant::new(subframes - 1, [0]);
            problem.surplus = Surplus::Waste;
            problem.context = Context {
                ids: vehicles.clone().map(|vehicle| 7 * (vehicle as u32 / 2)).collect(),
                packet_bytes: vehicles.clone().map(|vehicle| 100 + vehicle as u64).collect(),
                widths: vehicles.clone().map(|vehicle| 1 + vehicle % subchannels).collect(),
                velocities_mps: points.iter().map(|[x, y]| [y / 300.0, x / 300.0]).collect(),
                positions_m: points,
                fixed: vehicles.clone().map(|vehicle| vehicle % 3 == 0).collect(),
                duty: vehicles.clone().map(|vehicle| 1.0 / (1 + vehicle) as f64).collect(),
                budget_of: vehicles.clone().map(|_| 0).collect(),
                radio: Some(radio_model().into()),
                target_range_m: Some(123.4),
                subchannel_mhz: Some(1.8),
                transport_blocks: true,
                position_error_m: 12.5,
                in_force_s: Some([0.1, 0.6]),
                current_grants: vehicles.map(|vehicle| (vehicle > 0).then_some(grant)).collect(),
                ring_m: Some(2e4),
                overflow: Overflow::Silent,
                twins: subframes > 1,
                ..Context::default()
            };
        }
        problem
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_saved_problem_comes_back_exactly(problem in any_problem(), saving in Saving::any()) {
        let mut line = Vec::new();
        write("é \"1\"\n", &problem, &mut line).unwrap();
        let saved = saving.save(str::from_utf8(&line).unwrap());
        let posed = read(saved.path()).unwrap().next().unwrap().unwrap();
        prop_assert_eq!(posed.id, "é \"1\"\n");
        prop_assert_eq!(format!("{:?}", posed.problem), format!("{problem:?}"));
    }

    #[test]
    fn a_damaged_problem_is_read_or_refused_as_bad_input(bytes in damaged(PROBLEM)) {
        prop_assert!(problems(bytes).err().is_none_or(|error| error.is_bad_input()));
    }
}

#[test]
fn a_saved_map_gives_the_same_gains_and_lists_only_near_pairs() {
    #[derive(Debug)]
    struct SlopingMap;
    impl GainMap for SlopingMap {
        fn mean_gain_db(&self, from_m: [f64; 2], to_m: [f64; 2]) -> f32 {
            -60.0 - (from_m[0] - to_m[0]).abs() as f32 / 7.0
        }
    }
    // 150 vehicles 400 m apart, with two copies each.
    let mut problem =
        Problem::new(1, 1, 0.0, vec![1.0; 300], vec![], vec![vec![1.0]; 300]).unwrap();
    problem.context.ids = (0..300).map(|entry| entry / 2).collect();
    problem.context.positions_m = (0..300).map(|entry| [f64::from(entry / 2 * 400), 0.0]).collect();
    problem.context.gain_map = Some(std::sync::Arc::new(SlopingMap));
    let mut line = Vec::new();
    write("a", &problem, &mut line).unwrap();
    let saved = problems(&line).unwrap().remove(0).problem;
    // Within 1,200 m are the next three.
    assert_eq!(saved.mapped_gains_db().count(), 149 + 148 + 147);
    assert_eq!(saved.gain_between_db(3, 0), Some((-117.1_f32).into()));
    for (a, b) in (0..300).flat_map(|a| (0..300).map(move |b| (a, b))) {
        assert_eq!(saved.gain_between_db(a, b), problem.gain_between_db(a, b));
    }
    assert_eq!(saved.clusters_of(0), saved.clusters_of(1));
}
