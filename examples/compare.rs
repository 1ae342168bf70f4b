//! Runs an experiment from a program, and reads its results.
//!
//!     cargo run --release --example compare

use sidelink::{Config, Experiment};

const CONFIG: &str = r#"
runs = 3
duration_s = 5
allocators = ["mikp", "mode4"]

[sweep]
"mobility.density_per_km" = [50, 100]
"#;

fn main() -> sidelink::Result<()> {
    // `Config::load` reads a file, and `set` does what `--set` does.
    let config = Config::parse(CONFIG)?.set("radio.fading", "rayleigh")?;
    let report = Experiment::new(config).run("output/library")?;
    for row in report.rows() {
        println!(
            "{}: {} lost {} of {}",
            row.scenario,
            row.allocator,
            row.due - row.received,
            row.due
        );
    }
    Ok(())
}
