//! Problems written as LP and MPS files mean what they should to another solver.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use serde::Deserialize;
use sidelink::allocator::export::{self, Format};
use sidelink::allocator::{Problem, Surplus};

/// Prints the optimum of each file, or `null` if it has none.
const SOLVE: &str = "
import sys, highspy
for path in sys.argv[1:]:
    highs = highspy.Highs()
    highs.setOptionValue('output_flag', False)
    highs.setOptionValue('threads', 1)
    assert highs.readModel(path) == highspy.HighsStatus.kOk, path
    highs.run()
    status = highs.modelStatusToString(highs.getModelStatus())
    print({'Optimal': highs.getObjectiveValue(), 'Infeasible': 'null'}[status])
";

#[derive(Deserialize)]
struct Posed {
    subframes: usize,
    subchannels: usize,
    epsilon_mbps: f64,
    demand_mbps: Vec<f64>,
    clusters: Vec<Vec<usize>>,
    capacity_mbps: Vec<Vec<f64>>,
}

/// The first problems of a set, each with its optimum if it has one.
fn solved_problems(set: &str, count: usize) -> Vec<(Problem, Option<f64>)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/problems");
    let read = |ending| fs::read_to_string(folder.join(format!("{set}.{ending}"))).unwrap();
    let (problems, answers) = (read("jsonl"), read("answers.jsonl"));
    let parse = |(problem, answer)| {
        let Posed { subframes, subchannels, epsilon_mbps, demand_mbps, clusters, capacity_mbps } =
            serde_json::from_str(problem).unwrap();
        let problem = Problem::new(
            subframes,
            subchannels,
            epsilon_mbps,
            demand_mbps,
            clusters,
            capacity_mbps,
        );
        let answer: serde_json::Value = serde_json::from_str(answer).unwrap();
        (problem.unwrap(), answer["sum_rate_mbps"].as_f64())
    };
    problems.lines().zip(answers.lines()).take(count).map(parse).collect()
}

/// Two vehicles of one cluster that ask for 6 ± 1 Mbps, in two subframes of one subchannel.
fn pair(capacity_mbps: [[f64; 2]; 2]) -> Problem {
    let rows = capacity_mbps.map(Vec::from).into();
    Problem::new(2, 1, 1.0, vec![6.0; 2], vec![vec![0, 1]], rows).unwrap()
}

#[test]
fn an_lp_file_has_a_variable_for_each_admissible_grant() {
    let mut text = Vec::new();
    export::write(&pair([[5.5, 9.0], [7.0, 6.0]]), Format::Lp, &mut text).unwrap();
    let words: Vec<&str> = str::from_utf8(&text).unwrap().split_whitespace().collect();
    assert_eq!(
        words.join(" "),
        "Maximize sum_rate_mbps: 0 nothing + 5.5 x_v0_s0_c0 + 7.0 x_v1_s0_c0 + 6.0 x_v1_s1_c0 \
         Subject To fix_nothing: nothing = 0 \
         serve_v0: + x_v0_s0_c0 = 1 \
         serve_v1: + x_v1_s0_c0 + x_v1_s1_c0 = 1 \
         type2_s0_r2: + x_v0_s0_c0 + x_v1_s0_c0 <= 1 \
         Binary nothing x_v0_s0_c0 x_v1_s0_c0 x_v1_s1_c0 End"
    );
}

#[test]
fn a_full_disk_is_reported() {
    let error =
        export::write(&pair([[6.0; 2]; 2]), Format::Mps, &mut &mut [0; 20][..]).unwrap_err();
    assert!(error.to_string().starts_with("cannot write"));
}

#[test]
#[ignore = "needs Python with highspy, as python3 or in the variable PYTHON"]
fn highs_finds_the_known_optimum_of_each_exported_problem() {
    let mut cases = [("tiny", 30), ("paper", 3), ("tight", 6)]
        .map(|(set, count)| solved_problems(set, count))
        .concat();
    cases.extend([
        (Problem::new(1, 1, 0.0, vec![], vec![], vec![]).unwrap(), Some(0.0)),
        (pair([[9.0, 9.0], [6.0, 6.0]]), None),
        (pair([[9.0, 9.0], [6.0, 6.5]]).with_surplus(Surplus::Waste), Some(13.5)),
    ]);
    let folder = tempfile::tempdir().unwrap();
    for (format, ending) in [(Format::Lp, "lp"), (Format::Mps, "mps")] {
        let mut python = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
        python.args(["-c", SOLVE]);
        for (index, (problem, _)) in cases.iter().enumerate() {
            let path = folder.path().join(format!("{index}.{ending}"));
            export::write(problem, format, &mut File::create(&path).unwrap()).unwrap();
            python.arg(path);
        }
        let output = python.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let printed = String::from_utf8(output.stdout).unwrap();
        assert_eq!(printed.lines().count(), cases.len());
        for (line, (_, known_mbps)) in printed.lines().zip(&cases) {
            let found_mbps: Option<f64> = serde_json::from_str(line).unwrap();
            assert_eq!(found_mbps.is_some(), known_mbps.is_some());
            let (found_mbps, known_mbps) = (found_mbps.unwrap_or(0.0), known_mbps.unwrap_or(0.0));
            assert!((found_mbps - known_mbps).abs() <= 1e-4 * known_mbps, "{ending}: {line}");
        }
    }
}
