use proptest::prelude::*;

use super::*;
use crate::allocator::Grant;
use crate::allocator::problem::Context;
use crate::input::testing::{Saving, assert_refusal, damaged, file, seeded};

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
        (with("\"vehicle_ids\": [4, 4]"), "vehicle_ids lists 4 twice"),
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
        cluster in prop::sample::subsequence((0..2 * pairs).collect::<Vec<_>>(), 1..=2),
        has_context in any::<bool>(),
        (subframes, subchannels) in Just((subframes, subchannels)),
    ) -> Problem {
        let demands = capacities.iter().map(|row| row[0] / 3.0).collect();
        let problem = Problem::new(subframes, subchannels, 0.1, demands, vec![cluster], capacities);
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
                current_grants: vehicles.map(|vehicle| (vehicle > 0).then_some(grant)).collect(),
                ring_m: Some(2e4),
                overflow: Overflow::Silent,
                twins: true,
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
