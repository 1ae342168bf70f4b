//! Prints the ratios of `docs/performance.md`, all from one run of this program.
//!
//!     cargo bench --bench speed --features internals [-- CONFIG]
//!
//! CONFIG is a highway; only its allocator and its length are changed. Every measurement is a
//! child process, so that each has a peak memory of its own (read on Linux only).

use std::process::Command;

use sidelink::Config;
use sidelink::benchmarking::{Timed, bare_link_s, time_run};

const VEHICLES_PER_KM: u32 = 100;
const SIMULATED_S: f64 = 15.0;
/// Of repeats that are taken in turns, the fastest has met the least disturbance.
const REPEATS: usize = 5;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
struct Case {
    config: String,
    allocator: String,
    vehicles: u32,
    threads: usize,
    is_reference: bool,
    has_rich_channel: bool,
}

struct Measured {
    run: Timed,
    peak_mb: f64,
}

impl Case {
    fn with(&self, allocator: &str, vehicles: u32) -> Self {
        Self { allocator: allocator.into(), vehicles, ..self.clone() }
    }

    fn run_here(&self) -> sidelink::Result<Timed> {
        let mut config = Config::load(&self.config)?
            .set("allocators", &self.allocator)?
            .set("duration_s", &SIMULATED_S.to_string())?
            .set("mobility.density_per_km", &VEHICLES_PER_KM.to_string())?
            .set("mobility.length_m", &(self.vehicles * 1000 / VEHICLES_PER_KM).to_string())?;
        if self.has_rich_channel {
            config = config
                .set("radio.shadowing_decorrelation_m", "25")?
                .set("radio.fading", "rayleigh")?;
        }
        time_run(config, self.threads, self.is_reference)
    }

    fn measure(&self) -> Measured {
        let mut child = Command::new(std::env::current_exe().expect("this program has a file"));
        let output = child
            .args(["--case", &serde_json::to_string(self).expect("plain data")])
            .output()
            .expect("it starts");
        let (run, peak_mb) = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
        Measured { run, peak_mb }
    }
}

fn main() -> sidelink::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [flag, case] = &arguments[..]
        && flag == "--case"
    {
        let run = serde_json::from_str::<Case>(case).expect("written by the parent").run_here()?;
        println!("{}", serde_json::json!([run, peak_mb()]));
    } else if arguments.iter().any(|argument| argument == "--bench") {
        let given = arguments.into_iter().find(|argument| !argument.starts_with('-'));
        let config = given
            .unwrap_or_else(|| concat!(env!("CARGO_MANIFEST_DIR"), "/benches/highway.toml").into());
        let base = Case {
            config,
            allocator: "random".into(),
            vehicles: 2000,
            threads: 1,
            is_reference: false,
            has_rich_channel: false,
        };
        compare_at_one_size(&base);
        compare_sizes(&base);
    }
    Ok(())
}

fn compare_at_one_size(base: &Case) {
    let [random, mode4, mikp, least] =
        ["random", "mode4", "mikp", "min-interference"].map(|name| base.with(name, base.vehicles));
    let rich = Case { has_rich_channel: true, ..base.clone() };
    let [random, mode4, mikp, least, rich] =
        fastest([random, mode4, mikp, least, rich]).map(|measured| measured.run);
    let bare_s = (0..REPEATS).map(|_| bare_link_s()).fold(f64::INFINITY, f64::min);
    let reference = Case { is_reference: true, ..base.clone() }.measure().run;
    let prr_gap =
        random.prr.iter().zip(&reference.prr).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    let per_bare_loop = |run: &Timed| run.wall_s / (run.links as f64 * bare_s);

    println!(
        "{} vehicles, one thread: random takes {:.2} s for {} links; a bare link takes {:.2} ns",
        base.vehicles,
        random.wall_s,
        random.links,
        1e9 * bare_s
    );
    row("reference / default path", reference.wall_s / random.wall_s, "at least 20");
    row("largest PRR difference in a bin", prr_gap, "at most 0.002");
    row("random / bare loop", per_bare_loop(&random), "at most 6");
    row("  with correlated shadowing and fading", per_bare_loop(&rich), "");
    row("mode4 / random", mode4.wall_s / random.wall_s, "at most 3");
    row("mikp / random", mikp.wall_s / random.wall_s, "at most 3");
    row("min-interference / mikp", least.wall_s / mikp.wall_s, "at most 3");
}

fn compare_sizes(base: &Case) {
    for allocator in ["random", "mikp", "mode4", "min-interference"] {
        let (small, large) = (base.with(allocator, 3000), base.with(allocator, 30_000));
        let [small, large, two_threads] =
            fastest([small, large.clone(), Case { threads: 2, ..large }]);
        println!("{allocator}, from 3,000 to 30,000 vehicles");
        row("growth of time", large.run.wall_s / small.run.wall_s, "at most 12");
        row("growth of memory", large.peak_mb / small.peak_mb, "at most 12");
        row(
            "two threads / one, in speed",
            large.run.wall_s / two_threads.run.wall_s,
            "at least 1.6",
        );
    }
    for allocator in ["mikp", "mode4"] {
        let [city] = fastest([Case { threads: 2, ..base.with(allocator, 100_000) }]);
        println!("{allocator}, 100,000 vehicles, two threads");
        row("peak memory in MB", city.peak_mb, "under 2000");
        row("simulated time / wall-clock time", SIMULATED_S / city.run.wall_s, "aim: 1");
    }
}

fn fastest<const N: usize>(cases: [Case; N]) -> [Measured; N] {
    let mut best = cases.each_ref().map(Case::measure);
    for place in (1..REPEATS).flat_map(|_| 0..N) {
        let again = cases[place].measure();
        if again.run.wall_s < best[place].run.wall_s {
            best[place] = again;
        }
    }
    best
}

fn row(name: &str, figure: f64, target: &str) {
    println!("  {name:<40} {figure:>10.*}  {target}", if figure < 0.1 { 5 } else { 2 });
}

/// 0 where the system does not tell.
fn peak_mb() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok()
    });
    kilobytes.unwrap_or(0.0) * 1.024e-3
}
