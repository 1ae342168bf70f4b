//! Prints the figures of `docs/performance.md`, all from one run of this program.
//!
//!     cargo bench --bench speed --features internals [-- --help]
//!
//! `SIDELINK_INSTRUCTIONS=avx2` or `baseline` before the command leaves out the wider instructions.

#[path = "speed/case.rs"]
mod case;
#[path = "speed/houses.rs"]
mod houses;
#[path = "speed/peer.rs"]
mod peer;

use case::{Case, fastest};
use clap::{Parser, ValueEnum};
use sidelink::benchmarking::{Timed, bare_link_s, instruction_set};
use statrs::statistics::Statistics;

/// The length of the largest runs, of which half is warm-up.
const LARGE_RUN_S: f64 = 4.0;
const PATH_LOSSES: [&str; 5] =
    ["tr37885-urban", "winner-b1-manhattan", "winner-b1", "tr37885-highway", "free-space"];

#[derive(Parser)]
struct Options {
    /// The parts to measure; by default all.
    parts: Vec<Part>,
    /// A config with buildings, to time with and without them.
    #[arg(long, default_value = "configs/town.toml")]
    town: String,
    /// Another build of sidelink, to time on the same highway.
    #[arg(long)]
    against: Option<String>,
    /// How often a short run is repeated. Long ones run a third as often.
    #[arg(long, default_value_t = 5)]
    repeats: usize,
    /// Measures one case, given as JSON.
    #[arg(long, hide = true)]
    case: Option<String>,
    /// Cargo passes this, unless it only tests the program.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    Schemes,
    Applications,
    Feedback,
    Threads,
    Cells,
    Buildings,
    City,
    Road,
    RealTime,
    Serial,
    Error,
    SensingError,
    /// Needs g++ and libns3-dev, and is skipped without them.
    Peer,
}

fn main() -> sidelink::Result<()> {
    let options = Options::parse();
    if let Some(case) = &options.case {
        let case: Case = serde_json::from_str(case).expect("written by the parent");
        println!("{}", serde_json::json!(case.measure_here()?));
    } else if options.bench {
        println!("Vector loops use {}", instruction_set());
        let (short, long) = (options.repeats, options.repeats.div_ceil(3));
        for part in if options.parts.is_empty() { Part::value_variants() } else { &options.parts } {
            match part {
                Part::Schemes => schemes(short, options.against.as_deref()),
                Part::Applications => applications(short),
                Part::Feedback => feedback(short),
                Part::Threads => memory_by_threads(),
                Part::Cells => cells(),
                Part::Buildings => buildings(short, &options.town),
                Part::City => city_growth(long),
                Part::Road => road_growth(long),
                Part::RealTime => real_time(long, options.against.as_deref()),
                Part::Serial => serial(long),
                Part::Error => errors(),
                Part::SensingError => sensing_errors(4 * short),
                Part::Peer => peer::compare(short),
            }
        }
    }
    Ok(())
}

/// At 100 vehicles/km. Mode 2 gets an NR grid with the same slots and subchannels.
fn highway(allocator: &str, vehicles: u32) -> Case {
    let case = Case::new("benches/highway.toml", allocator).set("mobility.length_m", 10 * vehicles);
    if allocator == "mode2" { case.set("grid.technology", "nr") } else { case }
}

/// 8 blocks a side hold 2,951 vehicles, 15 hold 9,835, and 25 hold 26,637.
fn city(allocator: &str, blocks: u32) -> Case {
    Case::new("benches/city.toml", allocator)
        .set("mobility.blocks", format!("[{blocks}, {blocks}]"))
}

fn among(case: &Case, map: &tempfile::NamedTempFile, model: &str) -> Case {
    case.set("buildings.path", map.path().display()).set("buildings.model", model)
}

fn schemes(repeats: usize, other_program: Option<&str>) {
    let [random, mode4, mode2, csma, mikp, least] =
        ["random", "mode4", "mode2", "csma", "mikp", "min-interference"]
            .map(|it| highway(it, 2000));
    let rich = random.set("radio.shadowing_decorrelation_m", 25).set("radio.fading", "rayleigh");
    let [random, mode4, mode2, csma, mikp, least, rich] =
        fastest(repeats, [random, mode4, mode2, csma, mikp, least, rich]).map(|it| it.run);
    let bare_s = (0..repeats).map(|_| bare_link_s()).fold(f64::INFINITY, f64::min);
    let per_bare_loop = |run: &Timed| run.run_s / (run.links as f64 * bare_s);
    println!(
        "A highway with 2,000 vehicles: random takes {:.2} s for {} links; a bare link takes {:.2} ns",
        random.run_s,
        random.links,
        1e9 * bare_s
    );
    row("random / bare loop", per_bare_loop(&random));
    row("  with correlated shadowing and fading", per_bare_loop(&rich));
    for (name, run) in [
        ("mikp", &mikp),
        ("min-interference", &least),
        ("mode4", &mode4),
        ("mode2", &mode2),
        ("csma", &csma),
    ] {
        row(&format!("{name} / random"), run.run_s / random.run_s);
    }
    row("mode2 / mode4", mode2.run_s / mode4.run_s);
    row("csma / mode4", csma.run_s / mode4.run_s);
    let Some(program) = other_program else { return };
    for allocator in ["random", "mikp", "min-interference", "mode4", "mode2", "csma"] {
        let ratio = highway(allocator, 2000).wall_ratio_to(program, 3 * repeats);
        row(&format!("{allocator}: this build / the other"), ratio);
    }
}

fn applications(repeats: usize) {
    println!("1,000 vehicles at 10 Hz: an application that sees every reception / plain broadcast");
    for allocator in ["min-interference", "mode4", "csma"] {
        let case = Case::new("benches/application.toml", allocator);
        let plain = case.set("application", "[]").set("class.traffic", "periodic");
        let [plain, reacting] = fastest(repeats, [plain, case]).map(|it| it.run.run_s);
        row(allocator, reacting / plain);
    }
}

fn feedback(repeats: usize) {
    println!("1,000 vehicles in groups of five, with up to three copies: feedback / blind copies");
    for allocator in ["min-interference", "mode2"] {
        let case = highway(allocator, 1000).set("grid.technology", "nr").set("class.copies", 3);
        let blind = case.set("class.cast", "groupcast").set("class.group_size", 5);
        let cases =
            [blind.set("class.feedback", "ack"), blind.set("class.feedback", "nack"), blind];
        let [ack, nack, blind] = fastest(repeats, cases).map(|it| it.run.run_s);
        row(&format!("{allocator}, ack"), ack / blind);
        row(&format!("{allocator}, nack"), nack / blind);
    }
}

fn cells() {
    println!(
        "Four cells of 500 vehicles that exchange news: 95 % of allocations take at most, in ms"
    );
    for allocator in ["min-interference", "max-reuse", "mikp"] {
        let case = highway(allocator, 2000).set("network.site_spacing_m", 5000);
        let mut times_s = case.set("network.coordination", "exchange").measure().run.allocations_s;
        times_s.sort_by(f64::total_cmp);
        row(allocator, 1e3 * times_s[(95 * times_s.len()).div_ceil(100) - 1]);
    }
}

fn buildings(repeats: usize, town: &str) {
    println!("{town}: time with its buildings / time without");
    let mut sums_s = [0.0; 2];
    for allocator in ["min-interference", "max-reuse", "mikp", "mode4"] {
        let case = Case::new(town, allocator);
        let [without, with] =
            fastest(repeats.div_ceil(2), [case.by(|it| it.drops_buildings = true), case]);
        sums_s = [sums_s[0] + with.run.run_s, sums_s[1] + without.run.run_s];
        row(allocator, with.run.run_s / without.run.run_s);
    }
    row("all four", sums_s[0] / sums_s[1]);
    let (map, houses) = houses::map(15);
    let short =
        among(&city("random", 15), &map, "blockage").set("duration_s", 0.1).set("warmup_s", 0);
    row(&format!("seconds to load {houses} buildings"), short.measure().run.load_s);
}

fn shortened(case: &Case) -> Case {
    case.set("duration_s", LARGE_RUN_S).set("warmup_s", LARGE_RUN_S / 2.0)
}

fn city_growth(repeats: usize) {
    println!("A city, from 2,951 to 26,637 vehicles (9.03 times): growth of time");
    let with_random = PATH_LOSSES.map(|path_loss| (path_loss, "random"));
    for (path_loss, allocator) in with_random.into_iter().chain([(PATH_LOSSES[0], "mode4")]) {
        let sized = |blocks| shortened(&city(allocator, blocks).set("radio.path_loss", path_loss));
        let [small, large] = fastest(repeats, [8, 25].map(sized)).map(|it| it.run);
        let links = large.links as f64 / small.links as f64;
        let name =
            format!("{path_loss}, {allocator} (from {:.2} s; links {links:.1})", small.run_s);
        row(&name, large.run_s / small.run_s);
    }
}

fn road_growth(repeats: usize) {
    println!("A highway, from 2,000 to 20,000 vehicles: growth of time");
    for allocator in ["random", "mikp", "min-interference", "mode4", "mode2", "csma"] {
        let sized = |vehicles| shortened(&highway(allocator, vehicles));
        let [small, large] = fastest(repeats, [2000, 20_000].map(sized));
        let name = format!("{allocator} (memory {:.1})", large.peak_mb / small.peak_mb);
        row(&name, large.run.run_s / small.run.run_s);
    }
}

fn real_time(repeats: usize, other_program: Option<&str>) {
    println!("Two threads: simulated time / wall-clock time");
    let (map, _) = houses::map(15);
    let on_two_threads = |case: Case| shortened(&case).by(|it| it.threads = 2);
    for allocator in ["mikp", "mode4", "csma"] {
        let road = on_two_threads(highway(allocator, 100_000));
        let town = on_two_threads(among(&city(allocator, 15), &map, "blockage"));
        let measured = fastest(repeats, [road.clone(), town]);
        for (name, it) in ["a highway", "among buildings"].into_iter().zip(measured) {
            let name =
                format!("{allocator}, {name}, {} vehicles, {:.0} MB", it.run.vehicles, it.peak_mb);
            row(&name, LARGE_RUN_S / it.run.wall_s);
        }
        if let Some(program) = other_program {
            row(
                "  the highway: this build's time / the other's",
                road.wall_ratio_to(program, repeats),
            );
        }
    }
}

fn memory_by_threads() {
    println!("A highway with 50,000 vehicles: peak memory on 32 threads / on one");
    for allocator in ["random", "mode4"] {
        let case = highway(allocator, 50_000).set("duration_s", 1.5).set("warmup_s", 1);
        let [one, many] =
            [1, 32].map(|threads| case.by(|it| it.threads = threads).measure().peak_mb);
        row(&format!("{allocator}, {one:.0} MB on one"), many / one);
    }
}

fn serial(repeats: usize) {
    println!("A highway with 30,000 vehicles: the share of the work that threads cannot share out");
    for allocator in ["mikp", "mode4", "csma"] {
        let one = shortened(&highway(allocator, 30_000));
        let two = one.by(|it| it.threads = 2);
        let apart = two.by(|it| it.times_serial_part = true);
        let [one, two, apart] = fastest(repeats, [one, two, apart]).map(|it| it.run);
        row(&format!("{allocator}: serial share"), apart.run_s / one.run_s);
        row("  gain from a second thread", one.wall_s / two.wall_s);
    }
}

fn errors() {
    println!("Against the scalar reference: the largest difference in PRR in a bin of 50 m");
    let compare = |name: &str, case: Case, counted_s: f64| {
        let case =
            case.set("warmup_s", 1.5).set("duration_s", 1.5 + counted_s).set("metrics.bin_m", 50);
        let [plain, fast] =
            fastest(1, [case.by(|it| it.is_reference = true), case]).map(|it| it.run);
        let gaps = fast.bins.iter().zip(&plain.bins).map(|(a, b)| (a.1 - b.1).abs());
        row(name, gaps.fold(0.0, f64::max));
    };
    for allocator in ["random", "min-interference", "mode4", "mode2", "csma"] {
        compare(&format!("highway, {allocator}"), highway(allocator, 1500), 0.3);
    }
    for path_loss in PATH_LOSSES {
        let case = city("mode4", 8).set("radio.path_loss", path_loss);
        compare(&format!("city, {path_loss}, mode4"), case, 0.2);
    }
}

/// One other choice changes all later ones, so only the mean over many seeds shows a bias. Without
/// lumps, vehicles choose as under the scalar reference, which a test checks.
fn sensing_errors(seeds: usize) {
    println!(
        "Sensing with lumps against none, over {seeds} seeds: the largest difference in PRR in a bin of 125 m"
    );
    let roads = ["mode4", "mode2", "csma"].map(|it| (format!("highway, {it}"), highway(it, 1000)));
    let town = city("mode4", 5).set("duration_s", 6).set("warmup_s", 3);
    for (name, case) in roads.into_iter().chain([("city, mode4".into(), town)]) {
        let gaps_of = |seed: usize| -> Vec<f64> {
            let lumped = case.set("metrics.bin_m", 125).set("seed", seed).by(|it| it.threads = 2);
            let exact = lumped.set("radio.lump_below_noise_db", 200);
            let [lumped, exact] = [lumped, exact].map(|it| it.measure().run.bins);
            lumped.iter().zip(exact).map(|(a, b)| a.1 - b.1).collect()
        };
        let gaps: Vec<Vec<f64>> = (0..seeds).map(gaps_of).collect();
        let in_bin = |bin: usize| {
            let of_seeds = || gaps.iter().map(|gaps| gaps[bin]);
            (of_seeds().mean().abs(), of_seeds().std_dev() / (seeds as f64).sqrt())
        };
        let largest = (0..gaps[0].len()).map(in_bin).max_by(|a, b| a.0.total_cmp(&b.0));
        let (gap, standard_error) = largest.expect("there are bins");
        row(&format!("{name} (standard error {standard_error:.4})"), gap);
    }
}

fn row(name: &str, figure: f64) {
    println!("  {name:<56} {figure:>10.*}", if figure < 0.1 { 4 } else { 2 });
}
