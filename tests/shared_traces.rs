//! Real SUMO output in every form. It belongs to others, so it is read from `../shared`:
//! `cargo test --release --test shared_traces -- --ignored`.

mod common;

use common::{Row, number, rows, run, shared};
use sidelink::Config;

fn interchange() -> Config {
    Config::load(shared("cases/interchange.toml")).unwrap()
}

/// The rows of `summary.csv`.
fn summary(config: Config) -> Vec<Row> {
    rows(run(config, &[]), "summary.csv")
}

fn with_trace(config: Config, key: &str, name: &str) -> Config {
    config.set(key, shared("traces").join(name).to_str().unwrap()).unwrap()
}

#[test]
#[ignore = "needs ../shared"]
fn shared_interchange_gives_its_counts_in_every_form() {
    let plain = summary(interchange());
    assert_eq!(plain.len(), 2);
    for row in &plain {
        assert_eq!(number(row, "vehicles"), 537.0);
        assert!((number(row, "due") / 8_240_000.0 - 1.0).abs() <= 0.02, "{row:?}");
        assert_eq!(row["due"], plain[0]["due"]);
    }
    for (form, has_activity, due_share, prr_gap) in [
        ("geo.fcd.xml.gz", false, 0.02, 0.01),
        ("clock.fcd.xml.gz", false, 0.02, 0.01),
        ("xy.fcd.xml.gz", false, 0.02, 0.01),
        ("fcd.csv.gz", false, 0.02, 0.01),
        ("ns2.tcl.gz", false, 0.05, 0.02),
        ("ns2.tcl.gz", true, 0.05, 0.02),
    ] {
        let mut config = with_trace(interchange(), "mobility.path", &format!("interchange.{form}"));
        if has_activity {
            config = with_trace(config, "mobility.activity_path", "interchange.activity.tcl");
        }
        let rows = summary(config);
        assert_eq!(rows.len(), plain.len());
        for (row, plain) in rows.iter().zip(&plain) {
            let due = number(row, "due") / number(plain, "due") - 1.0;
            let prr = number(row, "prr") - number(plain, "prr");
            let gaps = format!("{form}, {}: due {due:+.4}, PRR {prr:+.4}", row["allocator"]);
            println!("{gaps}");
            assert!(due.abs() <= due_share && prr.abs() <= prr_gap, "{gaps}");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_town_with_one_vehicle_has_an_empty_prr() {
    let rows = summary(with_trace(interchange(), "mobility.path", "town-with-persons.fcd.xml"));
    assert_eq!(rows.len(), 2);
    for row in rows {
        assert_eq!([&row["vehicles"], &row["due"], &row["prr"]], ["1", "0", ""]);
    }
}
