//! Times `sidelink allocate --allocator exact` beside HiGHS, on one thread each.
//!
//!     pip install highspy numpy networkx
//!     cargo bench --bench exact [-- FOLDER]
//!
//! `FOLDER` is `tests/problems`, or one that `tools/make_problems.py` wrote. `PYTHON` names the
//! interpreter, if it is not `python3`. The exit status is 1 if a ratio misses its target or the
//! two solvers disagree.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use serde::Deserialize;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// The oracle rounds its sum rates to this.
const ROUNDING_MBPS: f64 = 1e-6;

/// A file of problems.
struct Set {
    name: &'static str,
    /// The relative gap that both solvers must prove.
    gap: f64,
    /// The least ratio of their times.
    target: f64,
}

const SETS: [Set; 5] = [
    Set { name: "paper", gap: 1e-4, target: 5.0 },
    Set { name: "tight", gap: 1e-4, target: 5.0 },
    Set { name: "wide", gap: 0.005, target: 10.0 },
    Set { name: "chain", gap: 0.005, target: 10.0 },
    Set { name: "odd", gap: 1e-4, target: 5.0 },
];

#[derive(Deserialize)]
struct Answer {
    status: String,
    sum_rate_mbps: Option<f64>,
    bound_mbps: Option<f64>,
    solve_s: f64,
}

fn main() -> ExitCode {
    // `cargo test --all-targets` starts this too, unoptimised and perhaps without Python.
    if !std::env::args().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    let folder = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let folder = folder.map_or(Path::new(ROOT).join("tests/problems"), PathBuf::from);
    let files = SETS.iter().map(|set| (set, folder.join(format!("{}.jsonl", set.name))));
    let files: Vec<_> = files.filter(|(_, problems)| problems.exists()).collect();
    if files.is_empty() {
        eprintln!("{} holds no problems: write some with tools/make_problems.py", folder.display());
        return ExitCode::FAILURE;
    }
    println!("set    problems  proved  exact (s)  HiGHS (s)  ratio  target");
    let missed = files.iter().filter(|(set, problems)| !compare(set, problems)).count();
    if missed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// Prints one line of the table, and says whether the target is met.
fn compare(&Set { name, gap, target }: &Set, problems: &Path) -> bool {
    let mut exact = Command::new(env!("CARGO_BIN_EXE_sidelink"));
    exact.arg("allocate").arg(problems).args(["--allocator", "exact", "--threads", "1"]);
    let mut highs = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
    highs
        .arg(Path::new(ROOT).join("tools/highs_oracle.py"))
        .arg(problems)
        .arg(format!("--gap={gap}"));
    let (ours, theirs) = (answers(exact), answers(highs));

    let total_s = |answers: &[Answer]| answers.iter().map(|answer| answer.solve_s).sum::<f64>();
    let (count, ours_s, theirs_s) = (ours.len(), total_s(&ours), total_s(&theirs));
    let is_proved = |answer: &&Answer| matches!(answer.status.as_str(), "optimal" | "infeasible");
    let (proved, ratio) = (ours.iter().filter(is_proved).count(), theirs_s / ours_s);
    let agreed = count == theirs.len() && ours.iter().zip(&theirs).all(|(a, b)| agree(a, b, gap));
    let verdict = match (agreed, ratio >= target) {
        (false, _) => "THE ANSWERS DIFFER",
        (true, false) => "MISSED",
        (true, true) => "met",
    };
    println!(
        "{name:6} {count:8} {proved:7} {ours_s:10.3} {theirs_s:10.3} {ratio:6.0} {target:7}  {verdict}"
    );
    agreed && ratio >= target
}

/// Whether each solver's bound covers what the other found, and ours is within the gap.
fn agree(ours: &Answer, theirs: &Answer, gap: f64) -> bool {
    match (ours.status.as_str(), ours.sum_rate_mbps.zip(ours.bound_mbps)) {
        ("optimal" | "feasible", Some((sum_mbps, bound_mbps))) => {
            let covers_ours = |mbps| sum_mbps <= mbps * (1.0 + gap) + ROUNDING_MBPS;
            theirs.status != "infeasible"
                && theirs.sum_rate_mbps.is_none_or(covers_ours)
                && bound_mbps >= theirs.sum_rate_mbps.unwrap_or(0.0) - ROUNDING_MBPS
                && bound_mbps <= sum_mbps * (1.0 + gap) + ROUNDING_MBPS
        }
        (status, _) => status == "infeasible" && theirs.status == "infeasible",
    }
}

fn answers(mut command: Command) -> Vec<Answer> {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    let answers = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    answers.map(|answer| answer.expect("each line is an answer")).collect()
}
