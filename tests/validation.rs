//! Checks against curves that belong to others. `docs/validation.md` says where to get them:
//! `SIDELINK_CURVES=FOLDER cargo test validation:: -- --ignored --nocapture`.

mod field;
mod mode2;
mod mode3;

use std::path::{Path, PathBuf};

use crate::common::{Row, in_project, number, rows, run, shared};
use sidelink::Config;
use tempfile::TempDir;

fn curves() -> PathBuf {
    let given =
        std::env::var_os("SIDELINK_CURVES").map(|folder| std::path::absolute(folder).unwrap());
    given.unwrap_or_else(|| shared("reference"))
}

/// The curves in a folder whose names start so and have this unit. There is at least one.
fn curves_in(folder: &Path, prefix: &str, unit: &str) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        std::fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()).collect();
    paths.retain(|path| name(path).starts_with(prefix) && name(path).contains(unit));
    paths.sort();
    assert!(!paths.is_empty(), "{} has no curves", folder.display());
    paths
}

fn name(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}

/// The number that stands before this unit in a curve's name.
fn in_name(path: &Path, unit: &str) -> f64 {
    name(path).split('-').find_map(|part| part.strip_suffix(unit)?.parse().ok()).unwrap()
}

fn table(path: &Path) -> Vec<Row> {
    let mut table = csv::ReaderBuilder::new().comment(Some(b'#')).from_path(path).unwrap();
    table.deserialize().map(Result::unwrap).collect()
}

fn simulate(setting: &str, sets: &[String]) -> TempDir {
    let config = Config::load(in_project(&format!("tests/published/{setting}-highway.toml")));
    run(config.unwrap(), &sets.iter().map(String::as_str).collect::<Vec<_>>())
}

fn sum(row: &Row, columns: &[&str]) -> f64 {
    columns.iter().map(|column| number(row, column)).sum()
}

fn prrs(bins: &[Row]) -> Vec<f64> {
    bins.iter().map(|bin| number(bin, "received") / number(bin, "due")).collect()
}

fn published_prrs(path: &Path) -> Vec<f64> {
    table(path).iter().map(|point| number(point, "prr")).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean and the largest absolute difference.
fn deviation(ours: &[f64], theirs: &[f64]) -> [f64; 2] {
    assert_eq!(ours.len(), theirs.len());
    let differences: Vec<f64> = ours.iter().zip(theirs).map(|(a, b)| (a - b).abs()).collect();
    [mean(&differences), differences.iter().copied().fold(0.0, f64::max)]
}

/// Each cause is a list of our columns, and one of the study's for the same thing.
fn print_causes(
    causes: &[(&[&str], &[&str])],
    ours: impl Fn(&[&str]) -> Vec<f64>,
    theirs: impl Fn(&[&str]) -> Vec<f64>,
) {
    for (own, their) in causes {
        println!("    {own:?} {:.4}, theirs {:.4}", mean(&ours(own)), mean(&theirs(their)));
    }
}

#[test]
#[ignore = "needs the published curves"]
fn mode4_curves_are_met_with_one_set_of_parameters() {
    for path in curves_in(&curves(), "mode4-", "vpkm") {
        let has_two = in_name(&path, "sub") == 2.0;
        let bler = curves().join(if has_two { "bler-qpsk-0.5.csv" } else { "bler-qpsk-0.7.csv" });
        let sets = [
            format!("mobility.density_per_km={}", in_name(&path, "vpkm")),
            format!("radio.tx_power_dbm={}", in_name(&path, "dbm")),
            format!("grid.subframes={}", 1000.0 / in_name(&path, "hz")),
            format!("grid.subchannels={}", in_name(&path, "sub")),
            format!("grid.subchannel_mhz={}", if has_two { 2.4 } else { 2.0 }),
            format!("radio.bler_table={}", bler.display()),
        ];
        let (bins, points) = (rows(simulate("mode4", &sets), "prr.csv"), table(&path));
        let ours = |columns: &[&str]| -> Vec<f64> {
            bins.iter().map(|bin| sum(bin, columns) / number(bin, "due")).collect()
        };
        // Their points lie on our bins' edges.
        let theirs = |columns: &[&str]| -> Vec<f64> {
            points
                .windows(2)
                .map(|ends| 0.5 * (sum(&ends[0], columns) + sum(&ends[1], columns)))
                .collect()
        };
        let [simulated, analytical] = ["prr", "prr_analytical"]
            .map(|column| deviation(&ours(&["received"]), &theirs(&[column]))[0]);
        let between = deviation(&theirs(&["prr"]), &theirs(&["prr_analytical"]))[0];
        println!(
            "{}: {simulated:.4} from their simulation, {analytical:.4} from their model; those differ by {between:.4}",
            name(&path)
        );
        let causes: [(&[&str], &[&str]); 3] = [
            (&["half_duplex"], &["half_duplex"]),
            (&["weak_signal"], &["below_sensitivity", "propagation"]),
            (&["collision", "hidden_node"], &["collision"]),
        ];
        print_causes(&causes, ours, theirs);
        assert!(simulated <= if has_two { 0.03 } else { 0.016 });
    }
}

/// Their simulated busy ratio for a curve, or else that of their model.
fn published_busy_ratio(path: &Path) -> f64 {
    let units = [
        ("vehicles_per_km", "vpkm"),
        ("hz", "hz"),
        ("dbm", "dbm"),
        ("bytes", "B"),
        ("mbps", "mbps"),
    ];
    let is_wanted =
        |row: &Row| units.iter().all(|(column, unit)| number(row, column) == in_name(path, unit));
    let row = table(&path.with_file_name("busy-ratio.csv")).into_iter().find(is_wanted).unwrap();
    row["cbr_sim_mean"].parse().unwrap_or(number(&row, "cbr_analytical"))
}

#[test]
#[ignore = "needs the published curves"]
fn ieee80211p_curves_and_busy_ratios_are_met() {
    let mut missed = Vec::new();
    for path in curves_in(&curves().join("80211p"), "", "vpkm") {
        let rate_mbps = in_name(&path, "mbps");
        let sets = [
            format!("mobility.density_per_km={}", in_name(&path, "vpkm")),
            format!("class.period_ms={}", 1000.0 / in_name(&path, "hz")),
            format!("radio.tx_power_dbm={}", in_name(&path, "dbm")),
            format!("class.packet_bytes={}", in_name(&path, "B")),
            format!("allocation.csma.rate_mbps={rate_mbps}"),
            format!(
                "radio.bler_table={}",
                path.with_file_name(format!("bler-{rate_mbps}mbps.csv")).display()
            ),
        ];
        let folder = simulate("80211p", &sets);
        let (bins, points) = (rows(&folder, "prr.csv"), table(&path));
        // Each of their points lies between two of our bins.
        let ours = |columns: &[&str]| -> Vec<f64> {
            let at_point = |point: usize| {
                let beside = &bins[(2 * point).saturating_sub(1)..=2 * point];
                let total =
                    |columns: &[&str]| beside.iter().map(|bin| sum(bin, columns)).sum::<f64>();
                total(columns) / total(&["due"])
            };
            (0..points.len()).map(at_point).collect()
        };
        let theirs = |columns: &[&str]| -> Vec<f64> {
            points.iter().map(|point| sum(point, columns)).collect()
        };
        let [usual, worst] = deviation(&ours(&["received"]), &theirs(&["prr"]));
        let busy_ratios =
            [number(&rows(&folder, "metrics.csv")[0], "busy_ratio"), published_busy_ratio(&path)];
        println!(
            "{}: {usual:.4} on average, {worst:.4} at worst; busy ratios {busy_ratios:.3?}",
            name(&path)
        );
        let causes: [(&[&str], &[&str]); 2] = [
            (&["weak_signal"], &["below_sensitivity", "propagation"]),
            (&["half_duplex", "collision", "hidden_node"], &["rx_busy", "collision"]),
        ];
        print_causes(&causes, ours, theirs);
        if usual > 0.015 || worst > 0.04 || (busy_ratios[0] - busy_ratios[1]).abs() > 0.03 {
            missed.push(path);
        }
    }
    assert!(missed.is_empty(), "{missed:?}");
}

#[test]
#[ignore = "needs the run of ns-3"]
fn ns3s_saturated_channel_is_met() {
    let folder = run(Config::load(curves().join("ns3/25hz-500B.toml")).unwrap(), &[]);
    let theirs = published_prrs(&curves().join("ns3/25hz-500B.csv"));
    let [usual, worst] = deviation(&prrs(&rows(folder, "prr.csv")), &theirs);
    println!("ns-3: {usual:.4} on average, {worst:.4} at worst");
    assert!(usual <= 0.022 && worst <= 0.076);
}

/// Each of the peer's runs, what it changes in the setting, and the mean deviation allowed.
const PEER_RUNS: [(&str, &str, f64); 4] = [
    (
        "lte-mode3-maxreuse-100vpkm",
        "allocators=max-reuse grid.technology=lte grid.subchannel_mhz=4.32 radio.sinr_threshold_db=8.53 \
         mobility.density_per_km=100 allocation.period_ms=100 duration_s=4",
        0.03,
    ),
    ("nr-mode2-15khz-mcs4-50vpkm", "", 0.04),
    ("nr-mode2-15khz-mcs4-50vpkm-aperiodic", "class.traffic=aperiodic", 0.04),
    (
        "nr-mode2-30khz-mcs21-100vpkm",
        "mobility.density_per_km=100 grid.subcarrier_khz=30 grid.subchannels=2 grid.subchannel_mhz=3.6 \
         radio.tx_power_dbm=19.99 radio.sinr_threshold_db=25.94 radio.in_band_emission=true \
         allocation.mode2.t1_ms=0.5 allocation.mode2.rsrp_threshold_dbm=-123",
        0.04,
    ),
];

#[test]
#[ignore = "needs the peer's runs"]
fn the_peer_simulators_runs_are_met() {
    for (run, sets, allowed) in PEER_RUNS {
        let points = table(&curves().join(format!("peer/{run}.csv")));
        let (bin_m, end_m) =
            (number(&points[0], "to_m"), number(&points[points.len() - 1], "to_m"));
        let bins = [
            format!("metrics.bin_m={bin_m}"),
            format!("metrics.max_distance_m={end_m}"),
            "metrics.range_m=100".into(),
        ];
        let sets: Vec<String> = sets.split_whitespace().map(String::from).chain(bins).collect();
        let of_sent =
            |bin: &Row| number(bin, "received") / (number(bin, "due") - number(bin, "unserved"));
        let ours: Vec<f64> = rows(simulate("peer", &sets), "prr.csv").iter().map(of_sent).collect();
        let theirs: Vec<f64> = points.iter().map(|point| number(point, "prr_of_sent")).collect();
        let [usual, worst] = deviation(&ours, &theirs);
        println!("{run}: {usual:.4} on average, {worst:.4} at worst");
        assert!(usual <= allowed);
    }
}
