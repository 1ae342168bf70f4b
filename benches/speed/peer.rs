//! The same 802.11p highway in ns-3 and here. It needs `g++` and Debian's `libns3-dev`.

use std::path::Path;
use std::process::Command;

use sidelink::allocator::Stream;

use crate::case::{Case, fastest};
use crate::row;

const VEHICLES: usize = 200;
const LENGTH_M: f64 = 2000.0;
/// Short, since we decode nothing in it, and ns-3 does.
const WARMUP_S: f64 = 0.1;
const DURATION_S: f64 = 3.0;
const LIBRARIES: [&str; 6] = ["wave", "wifi", "propagation", "mobility", "network", "core"];

pub fn compare(repeats: usize) {
    println!("Against ns-3: 802.11p, {VEHICLES} standing vehicles on {LENGTH_M} m, {DURATION_S} s");
    let folder = tempfile::tempdir().expect("a folder");
    let (folder, rng) = (folder.path(), &mut Stream::new(1));
    if let Err(cause) = compile(folder) {
        return println!("  skipped, since it needs g++ and libns3-dev: {cause}");
    }
    let position_m = |vehicle: usize| [LENGTH_M * rng.uniform(), 4.0 * (vehicle % 4) as f64];
    let positions_m: Vec<[f64; 2]> = (0..VEHICLES).map(position_m).collect();
    let lines: String = positions_m.iter().map(|[x_m, y_m]| format!("{x_m} {y_m}\n")).collect();
    std::fs::write(folder.join("positions.txt"), lines).expect("the folder is ours");
    for (name, period_ms, bytes) in [("10 Hz, 190 bytes", 100, 190), ("25 Hz, 500 bytes", 40, 500)]
    {
        let (their_s, their_bins) = run_ns3(folder, period_ms, bytes);
        let case = Case::new("benches/peer.toml", "csma")
            .set("mobility.positions_m", format!("{positions_m:?}"))
            .set("radio.bler_table", folder.join("bler.csv").display())
            .set("class.period_ms", period_ms)
            .set("class.packet_bytes", bytes)
            .set("warmup_s", WARMUP_S)
            .set("duration_s", DURATION_S);
        let [ours] = fastest(repeats, [case]).map(|it| it.run);
        let gaps = ours.bins.iter().zip(&their_bins).map(|(ours, theirs)| (ours.1 - theirs).abs());
        let label = format!("{name}: its processor time ({their_s:.1} s) / ours");
        row(&label, their_s / ours.run_s);
        row(
            "  difference in PRR in bins of 25 m: mean",
            gaps.clone().sum::<f64>() / gaps.len() as f64,
        );
        row("  and largest", gaps.fold(0.0, f64::max));
    }
}

fn compile(folder: &Path) -> Result<(), String> {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/speed/ns3.cc");
    let mut compiler = Command::new("g++");
    compiler.args(["-std=c++17", "-O2", "-o"]).arg(folder.join("ns3")).arg(source);
    let output = compiler.args(LIBRARIES.map(|name| format!("-lns3-{name}"))).output();
    match output.map_err(|error| error.to_string())? {
        output if output.status.success() => Ok(()),
        output => Err(String::from_utf8_lossy(&output.stderr).lines().next().unwrap_or("").into()),
    }
}

/// Its processor time, and its PRR in each bin.
fn run_ns3(folder: &Path, period_ms: u32, bytes: u32) -> (f64, Vec<f64>) {
    let numbers = [period_ms.into(), bytes.into(), WARMUP_S, DURATION_S].map(|it| it.to_string());
    let output =
        Command::new(folder.join("ns3")).arg(folder).args(numbers).output().expect("it starts");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let printed = String::from_utf8_lossy(&output.stdout);
    let figures: Vec<f64> =
        printed.split_whitespace().map(|it| it.parse().expect("a number")).collect();
    (figures[0], figures[1..].chunks(2).map(|bin| bin[1] / bin[0]).collect())
}
