//! A map for the streets of `city.toml`: 70 houses of random sizes in each block.

use std::io::Write;

use sidelink::allocator::Stream;
use tempfile::NamedTempFile;

const BLOCK_M: [f64; 2] = [433.0, 250.0];
const PLOTS: [u32; 2] = [10, 7];
/// From the middle of a street to the first plot.
const KERB_M: f64 = 10.0;

/// A SUMO polygon file for so many blocks in each direction, and the number of its houses.
pub fn map(blocks: u32) -> (NamedTempFile, u32) {
    let (mut text, mut rng) = (String::from("<additional>\n"), Stream::new(1));
    let [columns, rows] = PLOTS.map(|plots| plots * blocks);
    for house in 0..columns * rows {
        let [[west, east], [south, north]] =
            [(0, house % columns), (1, house / columns)].map(|(axis, nth)| {
                let plot_m = (BLOCK_M[axis] - 2.0 * KERB_M) / f64::from(PLOTS[axis]);
                let block_start_m = f64::from(nth / PLOTS[axis]) * BLOCK_M[axis] + KERB_M;
                let start_m = block_start_m + f64::from(nth % PLOTS[axis]) * plot_m;
                [0.3 * rng.uniform(), 1.0 - 0.3 * rng.uniform()]
                    .map(|share| start_m + share * plot_m)
            });
        text += &format!(
            "<poly id=\"{house}\" type=\"building\" shape=\"{west:.2},{south:.2} {east:.2},{south:.2} \
             {east:.2},{north:.2} {west:.2},{north:.2}\"/>\n"
        );
    }
    let mut file = NamedTempFile::new().expect("a scratch file");
    writeln!(file, "{text}</additional>").expect("room for it");
    (file, columns * rows)
}
