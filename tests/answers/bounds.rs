//! The intervals of a search and the bound on the loss, against closed forms.

use std::fs;

use sidelink::Config;

use super::{ALOHA, study};
use crate::common::{assert_has, assert_near, in_project, number, rows, run};

/// Two vehicles side by side.
const PAIR: &str = "
runs = 5
duration_s = 11
allocators = ['random']
mobility.positions_m = [[0, 0], [10, 0]]
radio.shadowing_db = 0
metrics = { range_m = 25, max_distance_m = 25, timed_senders = 0 }
";

/// Each seed is a scenario, so that one small report covers them all.
fn seeds(count: u64) -> String {
    format!("sweep.seed={:?}", (1..=count).collect::<Vec<_>>())
}

#[test]
fn the_search_finds_the_density_at_which_aloha_falls_to_nine_tenths() {
    let folder = run(Config::load(in_project("tests/cases/search.toml")).unwrap(), &[]);
    let found = &rows(&folder, "search.csv")[0];
    assert_near(number(found, "value"), 2100.0, 300.0);
    assert!(number(found, "low") < 2100.0 && 2100.0 < number(found, "high"), "{found:?}");
    assert!(["search.png", "search_prr.svg"].iter().all(|it| folder.path().join(it).exists()));
}

/// In free space at 5.9 GHz, 100 m lose 87.86 dB. With shadowing of 3 dB drawn for each message,
/// nine in ten exceed −80 dBm at a power of −80 + 87.86 + 1.2816 · 3 dBm.
#[test]
fn the_interval_of_a_search_holds_the_closed_form_about_95_times_in_100() {
    let link = "
        runs = 4
        duration_s = 4
        allocators = ['fixed']
        mobility.positions_m = [[0, 0], [100, 0]]
        allocation.fixed.grants = [{ subframe = 0, subchannels = [0] }, { subframe = 5, subchannels = [0] }]
        grid.subframes = 20
        class = [{ packet_bytes = 50, subchannels = 1 }]
        metrics = { range_m = 150, max_distance_m = 150, bin_m = 150, timed_senders = 0 }
        search = { key = 'radio.tx_power_dbm', range = [0, 24], prr = 0.9 }
        [radio]
        path_loss = 'free-space'
        antenna_gain_dbi = 0
        sensitivity_dbm = -80
        shadowing_db = 3
        shadowing_decorrelation_m = 0";
    let truth_dbm = -80.0 + 87.865 + 1.2816 * 3.0;
    let found = rows(study(link, &[&seeds(100)]).0, "search.csv");
    let holds = |row: &&_| (number(row, "low")..number(row, "high")).contains(&truth_dbm);
    let held = found.iter().filter(holds).count();
    assert!((89..=99).contains(&held), "{held} of 100");
    assert_near(found.iter().map(|row| number(row, "value")).sum::<f64>() / 100.0, truth_dbm, 0.1);
}

#[test]
fn the_bound_holds_about_95_times_in_100_where_losses_are_many() {
    let found = rows(study(ALOHA, &[&seeds(100), "duration_s=3"]).0, "summary.csv");
    let loss = 1.0 - 0.99 * 0.995f64.powi(8);
    let held = found.iter().filter(|row| number(row, "loss_upper95") >= loss).count();
    assert!((89..=99).contains(&held), "{held} of 100");
}

/// The two draw the same of 100 subframes once in 100 allocations, and then lose all until the next.
#[test]
fn the_bound_holds_where_losses_come_in_rare_bursts() {
    let found = rows(study(PAIR, &[&seeds(100)]).0, "summary.csv");
    let held = found.iter().filter(|row| number(row, "loss_upper95") >= 0.01).count();
    let lossless: Vec<_> = found.iter().filter(|row| row["prr"] == "1").collect();
    assert!(held >= 93 && lossless.len() > 20, "{held}, {}", lossless.len());
    // 100 allocations without a conflict: the rule of three, where counting messages would give 0.003.
    assert_near(number(lossless[0], "loss_upper95"), 1.0 - 0.05f64.powf(0.01), 1e-4);
}

#[test]
fn no_loss_is_shown_as_a_bound_with_the_runs_that_would_settle_it() {
    let figure = "figure = [{ name = 'f', chart = 'loss_ratio' }]";
    let (folder, report) = study(&format!("{PAIR}{figure}"), &["allocators=mikp"]);
    // ln(0.05) / ln(1 − 1e-5) allocations, at 20 a run.
    assert_has(&report.to_string(), &["> 0.970", "at most 0.030", "14979 such runs", "1e-5"]);
    assert_has(
        &fs::read_to_string(folder.path().join("f.csv")).unwrap(),
        &["upper bound\",12.5,0.0295"],
    );

    let (_, report) = study(PAIR, &["allocators=mikp", "precision.loss_below=0.01"]);
    assert_eq!(report.rows()[0].runs, 15);
    assert_has(&report.to_string(), &["so it is under 1e-2"]);
}
