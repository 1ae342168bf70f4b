//! The analytical model of Sempere-García, Sepulcre and Gozalvez.

use super::{curves, curves_in, deviation, in_name, name, prrs, published_prrs, simulate};
use crate::common::rows;

#[test]
#[ignore = "needs the published curves"]
fn max_reuse_meets_the_analytical_model_of_mode3() {
    for path in curves_in(&curves().join("mode3"), "", "vpkm") {
        let subchannels = in_name(&path, "sub");
        let bler = path.with_file_name(format!("bler-{subchannels}sub.csv"));
        let sets = [
            format!("mobility.density_per_km={}", in_name(&path, "vpkm")),
            format!("grid.subframes={}", 1000.0 / in_name(&path, "hz")),
            format!("grid.subchannels={subchannels}"),
            format!("grid.subchannel_rbs={}", if subchannels == 2.0 { 14 } else { 10 }),
            format!("radio.bler_table={}", bler.display()),
        ];
        // Their points lie on our bins' edges.
        let theirs: Vec<f64> =
            published_prrs(&path).windows(2).map(|ends| 0.5 * (ends[0] + ends[1])).collect();
        let [usual, worst] = deviation(&prrs(&rows(simulate("mode3", &sets), "prr.csv")), &theirs);
        println!("mode 3, {}: {usual:.4} on average, {worst:.4} at worst", name(&path));
        assert!(usual <= 0.02);
    }
}
