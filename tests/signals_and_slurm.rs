//! The command under a shell's limits and signals, and the Slurm script against a stand-in Slurm.
#![cfg(unix)]

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use crate::common::{assert_has, expect, main_tables};

const SMALL: &str =
    "runs = 5\nduration_s = 0.3\nwarmup_s = 0.1\nallocators = ['random']\nmobility.length_m = 700";

/// Runs each task of an array at once, and refuses one that is larger than the site allows.
const SBATCH: &str = r#"#!/bin/bash
last=0
while [[ $1 != /dev/stdin ]]; do
    [[ $1 == --array=* ]] && last=${1#*0-}
    echo "$1" >> submitted
    shift
done
[[ $last -lt 2 ]] || exit 1
job=$(cat)
for task in $(seq 0 "$last"); do SLURM_ARRAY_TASK_ID=$task bash -c "$job" "$@" >&2 || exit 1; done
grep -c job-name submitted
"#;

fn bash(folder: &Path, script: &str) -> Output {
    let mut bash = Command::new("bash");
    bash.current_dir(folder).env("SIDELINK", env!("CARGO_BIN_EXE_sidelink"));
    bash.args(["-c", script]).output().unwrap()
}

#[test]
fn a_limit_on_file_size_gives_the_usual_write_error() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("c.toml"), SMALL).unwrap();
    let output = bash(folder.path(), r#"ulimit -f 1; "$SIDELINK" run c.toml"#);
    assert_eq!(output.status.code(), Some(1));
    assert_has(&String::from_utf8_lossy(&output.stderr), &["cannot write", "repeat the command"]);
}

#[test]
fn ctrl_c_says_how_to_go_on() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("c.toml"), "duration_s = 3000\nallocators = ['random']").unwrap();
    // A test that was started in the background passes on an ignored Ctrl-C, which `env` undoes.
    let mut run = Command::new("env");
    if Command::new("env").args(["--default-signal=INT", "true"]).output().unwrap().status.success()
    {
        run.arg("--default-signal=INT");
    }
    run.arg(env!("CARGO_BIN_EXE_sidelink")).args(["run", "c.toml", "--threads", "1"]);
    let mut child = run.current_dir(&folder).stderr(Stdio::piped()).spawn().unwrap();
    let (mut said, mut text) = (BufReader::new(child.stderr.take().unwrap()), String::new());
    while !text.contains("Simulating") {
        assert_ne!(said.read_line(&mut text).unwrap(), 0, "{text}");
    }
    assert!(bash(folder.path(), &format!("kill -INT {}", child.id())).status.success());
    said.read_to_string(&mut text).unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(2));
    assert_has(&text, &["kept in output/c", "repeat the command"]);
}

#[test]
fn the_slurm_script_takes_the_options_of_run_and_splits_an_array_that_is_too_large() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("c.toml"), SMALL).unwrap();
    fs::write(folder.join("slurm.sh"), expect(0, folder, "slurm")).unwrap();
    for (name, script) in
        [("sbatch", SBATCH), ("scontrol", "#!/bin/bash\necho 'MaxArraySize    = 2'")]
    {
        fs::write(folder.join(name), script).unwrap();
        fs::set_permissions(folder.join(name), fs::Permissions::from_mode(0o755)).unwrap();
    }
    let output =
        bash(folder, "PATH=$PWD:$PATH bash slurm.sh 5 c.toml array -q --threads 3 --set seed=7");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let submitted = fs::read_to_string(folder.join("submitted")).unwrap();
    assert_has(&submitted, &["--cpus-per-task=3", "--dependency=afterany:1:2:3"]);
    expect(0, folder, "run c.toml --out alone --set seed=7");
    assert_eq!(main_tables(folder.join("array")), main_tables(folder.join("alone")));
}
