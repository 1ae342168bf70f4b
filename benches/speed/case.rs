//! One measurement. Each is a child process, so that it has a peak memory of its own.

use std::path::Path;
use std::process::Command;

use serde::{Deserialize, Serialize};
use sidelink::Config;
use sidelink::benchmarking::{Method, Timed, time_run};
use statrs::statistics::{Data, Median};

#[derive(Clone, Serialize, Deserialize)]
pub struct Case {
    pub config: String,
    /// Keys, and the values that they are set to.
    pub sets: Vec<(String, String)>,
    #[serde(flatten)]
    pub method: Method,
}

#[derive(Serialize, Deserialize)]
pub struct Measured {
    pub run: Timed,
    /// 0 where the system does not tell.
    pub peak_mb: f64,
}

impl Case {
    /// On one thread. A relative path starts at the project's root.
    pub fn new(config: &str, allocator: &str) -> Self {
        let config = Path::new(env!("CARGO_MANIFEST_DIR")).join(config).display().to_string();
        let method = Method { threads: 1, ..Method::default() };
        Self { config, sets: Vec::new(), method }.set("allocators", allocator)
    }

    pub fn set(&self, key: &str, value: impl ToString) -> Self {
        let mut case = self.clone();
        case.sets.retain(|(known, _)| known != key);
        case.sets.push((key.into(), value.to_string()));
        case
    }

    pub fn by(&self, change: impl FnOnce(&mut Method)) -> Self {
        let mut case = self.clone();
        change(&mut case.method);
        case
    }

    pub fn measure_here(&self) -> sidelink::Result<Measured> {
        let mut sets = self.sets.iter();
        let config =
            sets.try_fold(Config::load(&self.config)?, |it, (key, value)| it.set(key, value))?;
        Ok(Measured { run: time_run(config, &self.method)?, peak_mb: peak_mb() })
    }

    pub fn measure(&self) -> Measured {
        let mut child = Command::new(std::env::current_exe().expect("this program has a file"));
        let case = serde_json::to_string(self).expect("plain data");
        let output = child.args(["--case", &case]).output().expect("it starts");
        serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("{case}: {}", String::from_utf8_lossy(&output.stderr)))
    }

    /// This build's wall-clock time over that of another: the median of pairs that run in turn.
    pub fn wall_ratio_to(&self, program: &str, repeats: usize) -> f64 {
        let ratio = |_| self.measure().run.wall_s / self.wall_s_with(program);
        Data::new((0..repeats).map(ratio).collect::<Vec<_>>()).median()
    }

    /// The wall-clock time that another build of `sidelink` stores for this run.
    fn wall_s_with(&self, program: &str) -> f64 {
        let (folder, mut command) = (tempfile::tempdir().expect("a folder"), Command::new(program));
        let threads = self.method.threads.to_string();
        command.args(["run", &self.config, "--threads", &threads, "--out"]).arg(folder.path());
        for (key, value) in &self.set("runs", 1).sets {
            command.args(["--set", &format!("{key}={value}")]);
        }
        let output = command.output().expect("the other program starts");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let mut runs = std::fs::read_dir(folder.path().join("runs")).expect("it stores its runs");
        let text = std::fs::read_to_string(runs.next().expect("one run").expect("listed").path());
        let text = text.expect("text");
        let record: serde_json::Value =
            serde_json::from_str(text.lines().last().expect("a record")).expect("JSON");
        record["wall_s"].as_f64().expect("a run has its time")
    }
}

/// Of repeats that are taken in turns, the fastest has met the least disturbance.
pub fn fastest<const N: usize>(repeats: usize, cases: [Case; N]) -> [Measured; N] {
    let mut best = cases.each_ref().map(Case::measure);
    for place in (1..repeats).flat_map(|_| 0..N) {
        let again = cases[place].measure();
        if again.run.run_s < best[place].run.run_s {
            best[place] = again;
        }
    }
    best
}

fn peak_mb() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok()
    });
    kilobytes.unwrap_or(0.0) * 1.024e-3
}
