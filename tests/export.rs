//! Problems written as LP and MPS files mean what they should to another solver.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use serde::Deserialize;
use sidelink::allocator::export::{self, Format};
use sidelink::allocator::{Problem, Surplus};

/// Each script prints the optimum of a file, or `null` if it has none.
const HIGHS: &str = "
import sys, highspy
highs = highspy.Highs()
highs.setOptionValue('output_flag', False)
highs.setOptionValue('threads', 1)
assert highs.readModel(sys.argv[1]) == highspy.HighsStatus.kOk
highs.run()
status = highs.modelStatusToString(highs.getModelStatus())
print({'Optimal': highs.getObjectiveValue(), 'Infeasible': 'null'}[status])
";

const SCIP: &str = "
import sys, pyscipopt
scip = pyscipopt.Model()
scip.hideOutput()
scip.readProblem(sys.argv[1])
scip.optimize()
print({'optimal': scip.getPrimalbound(), 'infeasible': 'null'}[scip.getStatus()])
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

fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.success(), "{command:?}: {printed}");
    printed
}

fn by_python(script: &str, path: &Path) -> Option<f64> {
    let mut python = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
    serde_json::from_str(&output_of(python.args(["-c", script]).arg(path))).unwrap()
}

fn by_cbc(path: &Path) -> Option<f64> {
    let solution = path.with_extension("cbc");
    let printed =
        output_of(Command::new("cbc").arg(path).args(["solve", "solution"]).arg(&solution));
    let solution = fs::read_to_string(solution).expect(&printed);
    let verdict = solution.lines().next().unwrap();
    let optimum = verdict.strip_prefix("Optimal - objective value ");
    assert!(optimum.is_some() || verdict.to_lowercase().contains("infeasible"), "{verdict}");
    optimum.map(|value| value.trim().parse().unwrap())
}

fn by_glpk(path: &Path) -> Option<f64> {
    let flag = if path.extension().unwrap() == "lp" { "--lp" } else { "--freemps" };
    let solution = path.with_extension("glpk");
    output_of(Command::new("glpsol").arg(flag).arg(path).arg("--write").arg(&solution));
    let solution = fs::read_to_string(solution).unwrap();
    let verdict = solution.lines().find(|line| line.starts_with("s mip")).unwrap();
    match verdict.split(' ').collect::<Vec<_>>()[..] {
        [.., "o", optimum] => Some(optimum.parse().unwrap()),
        [.., "n", _] => None,
        _ => panic!("{verdict}"),
    }
}

/// Exports the problem in both formats, and has each solver find `known_mbps`.
fn assert_all_solvers_find(known_mbps: Option<f64>, export: impl Fn(Format, &Path)) {
    let folder = tempfile::tempdir().unwrap();
    for (format, name, sign) in [(Format::Lp, "a.lp", 1.0), (Format::Mps, "a.mps", -1.0)] {
        let path = folder.path().join(name);
        export(format, &path);
        let mut optima = vec![
            ("HiGHS", by_python(HIGHS, &path)),
            ("SCIP", by_python(SCIP, &path)),
            ("CBC", by_cbc(&path)),
        ];
        // GLPK takes minutes over a problem of the paper's size.
        if fs::metadata(&path).unwrap().len() < 20_000 {
            optima.push(("GLPK", by_glpk(&path)));
        }
        for (solver, found) in optima {
            let agrees = match (found, known_mbps) {
                (Some(found), Some(known)) => (sign * found - known).abs() <= 1e-4 * known,
                (found, known) => found == known,
            };
            assert!(agrees, "{solver} on {name}: {found:?}, not {known_mbps:?}");
        }
    }
}

#[test]
#[ignore = "needs cbc, glpsol, and Python with highspy and pyscipopt, as python3 or in PYTHON"]
fn four_solvers_find_the_known_optimum_of_each_exported_problem() {
    let mut cases = [("tiny", 20), ("paper", 2), ("tight", 3)]
        .map(|(set, count)| solved_problems(set, count))
        .concat();
    cases.extend([
        (Problem::new(1, 1, 0.0, vec![], vec![], vec![]).unwrap(), Some(0.0)),
        (pair([[9.0, 9.0], [6.0, 6.0]]), None),
        (pair([[9.0, 9.0], [6.0, 6.5]]).with_surplus(Surplus::Waste), Some(13.5)),
    ]);
    for (problem, known_mbps) in cases {
        assert_all_solvers_find(known_mbps, |format, path| {
            export::write(&problem, format, &mut File::create(path).unwrap()).unwrap();
        });
    }
}

/// A fixed cluster mate holds the better subframe. In the other, each subchannel has an SINR of 15
/// alone, and so 7.5 as one of two. Three would give 3 log2(6) = 7.75 Mbps, which is too much.
#[test]
#[ignore = "needs cbc, glpsol, and Python with highspy and pyscipopt, as python3 or in PYTHON"]
fn an_exported_problem_has_the_real_power_and_the_fixed_grants() {
    const PROBLEM: &str = r#"{"subframes": 2, "subchannels": 3, "epsilon_mbps": 1.5, "demand_mbps": [6, 6],
        "clusters": [[0, 1]], "capacity_mbps": [[7, 7, 7, 4, 4, 4], [0, 0, 0, 0, 0, 0]], "subchannel_mhz": 1,
        "fixed": [false, true], "current_grants": [null, {"subframe": 0, "subchannels": [0]}]}"#;
    assert_all_solvers_find(Some(2.0 * 8.5f64.log2()), |format, path| {
        fs::write(path, PROBLEM).unwrap();
        let mut sidelink = Command::new(env!("CARGO_BIN_EXE_sidelink"));
        sidelink.arg("export").arg(path).args(["--format", &format!("{format:?}").to_lowercase()]);
        fs::write(path, output_of(&mut sidelink)).unwrap();
    });
}
