//! Real radios on two highways, from the logs of Penn State.

use super::{curves, deviation, prrs, published_prrs, simulate};
use crate::common::{assert_near, command, in_project, number, rows};

/// The logs lack the power, so this is no target. It keeps the figure in the docs true.
#[test]
#[ignore = "needs the field measurements"]
fn the_default_radio_is_as_far_from_real_ones_as_the_docs_say() {
    let theirs = published_prrs(&curves().join("field/psu-highways.csv"));
    for (power_dbm, documented) in [(20, 0.07), (23, 0.13)] {
        let folder = simulate("field", &[format!("radio.tx_power_dbm={power_dbm}")]);
        let ours = prrs(&rows(folder, "prr.csv"));
        let [usual, worst] = deviation(&ours, &theirs);
        println!(
            "field, {power_dbm} dBm: {usual:.4} on average, {worst:.4} at worst; ours {ours:.2?}"
        );
        assert_near(usual, documented, 0.015);
    }
}

#[test]
#[ignore = "needs the field measurements"]
fn a_fitted_channel_predicts_the_held_out_distances_within_five_in_a_hundred() {
    let folder = tempfile::tempdir().unwrap();
    let files =
        [in_project("tests/published/field-highway.toml"), curves().join("field/psu-highways.csv")];
    let fit = command(&folder, &["fit", "--out", "."]).args(files).output().unwrap();
    println!("{}", String::from_utf8_lossy(&[fit.stdout, fit.stderr].concat()));
    let held_out = rows(&folder, "fit.csv").into_iter().filter(|row| row["held_out"] == "1");
    let errors: Vec<f64> = held_out
        .map(|row| (number(&row, "fitted_prr") - number(&row, "measured_prr")).abs())
        .collect();
    assert!(errors.len() == 10 && errors.iter().sum::<f64>() / 10.0 < 0.05, "{errors:?}");
}
