//! Real SUMO output in every form. It belongs to others, so it is read from `../shared`:
//! `cargo test --release shared_traces:: -- --ignored`.

use std::path::Path;

use crate::common::{Row, assert_near, number, rows, run, shared};
use sidelink::Config;
use tempfile::TempDir;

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

fn erlangen(sets: &[&str]) -> TempDir {
    run(Config::load(shared("cases/erlangen.toml")).unwrap(), &[&["runs=1"], sets].concat())
}

#[test]
#[ignore = "needs ../shared"]
fn shared_walls_give_what_an_independent_ray_test_found() {
    let folder = run(Config::load(shared("cases/walls.toml")).unwrap(), &[]);
    assert_near(number(&rows(&folder, "summary.csv")[0], "prr"), 1218.0 / 6904.0, 1e-9);
    assert_near(number(&rows(&folder, "metrics.csv")[0], "line_of_sight"), 920.0 / 6904.0, 1e-9);
}

#[test]
#[ignore = "needs ../shared"]
fn shared_erlangen_has_the_same_results_as_parquet_and_as_xml() {
    let parquet = format!("mobility.path={}", shared("maps/erlangen.fcd.parquet").display());
    let sets = ["allocators=random", &parquet];
    let [xml, parquet] =
        [&sets[..1], &sets].map(|sets| rows(erlangen(sets), "summary.csv").remove(0));
    assert_eq!(xml["vehicles"], parquet["vehicles"]);
    // The XML has positions to the centimetre only.
    assert_near(number(&parquet, "due") / number(&xml, "due"), 1.0, 1e-4);
    assert_near(number(&parquet, "prr"), number(&xml, "prr"), 1e-3);
}

/// The trace as a table and the buildings as polygons, both turned by 40° about one point.
fn turned_erlangen(folder: &Path) -> [String; 2] {
    let unpacked = |name: &str| {
        let file = std::fs::File::open(shared("maps").join(name)).unwrap();
        std::io::read_to_string(flate2::read::GzDecoder::new(file)).unwrap()
    };
    let value = |line: &str, name: &str| {
        Some(line.split_once(&format!(" {name}=\""))?.1.split('"').next()?.to_owned())
    };
    let turned = |x: &str, y: &str| {
        let (x_m, y_m) = (x.parse::<f64>().unwrap() - 646e3, y.parse::<f64>().unwrap() - 5493e3);
        let (sin, cos) = 40f64.to_radians().sin_cos();
        format!("{},{}", cos * x_m - sin * y_m, sin * x_m + cos * y_m)
    };
    let (mut trace, mut time) = (String::from("time,id,x,y,speed\n"), String::new());
    for line in unpacked("erlangen.fcd.xml.gz").lines() {
        time = value(line, "time").unwrap_or(time);
        if let [Some(id), Some(x), Some(y), Some(speed)] =
            ["id", "x", "y", "speed"].map(|it| value(line, it))
        {
            trace += &format!("{time},{id},{},{speed}\n", turned(&x, &y));
        }
    }
    let mut map = String::from("<additional>\n");
    for line in unpacked("erlangen.poly.xml.gz").lines() {
        if let [Some(kind), Some(shape)] = ["type", "shape"].map(|it| value(line, it)) {
            let corners = shape.split_whitespace().map(|it| it.split_once(',').unwrap());
            let shape = corners.map(|(x, y)| turned(x, y)).collect::<Vec<_>>().join(" ");
            map += &format!("<poly id='a' type='{kind}' shape='{shape}'/>\n");
        }
    }
    [("mobility.path", trace), ("buildings.path", map + "</additional>")].map(|(key, text)| {
        std::fs::write(folder.join(key), text).unwrap();
        format!("{key}={}", folder.join(key).display())
    })
}

#[test]
#[ignore = "needs ../shared"]
fn shared_erlangen_has_its_share_of_clear_pairs_and_the_same_prr_when_turned() {
    let scratch = tempfile::tempdir().unwrap();
    let [trace, map] = turned_erlangen(scratch.path());
    let [plain, turned] = [erlangen(&[]), erlangen(&[&trace, &map])];
    for folder in [&plain, &turned] {
        assert_near(number(&rows(folder, "metrics.csv")[0], "line_of_sight"), 0.61, 0.01);
    }
    let [plain, turned] = [plain, turned].map(|folder| rows(folder, "summary.csv"));
    assert_eq!([plain.len(), turned.len()], [4; 2]);
    for (plain, turned) in plain.iter().zip(&turned) {
        println!("{}: PRR {}, and turned {}", plain["allocator"], plain["prr"], turned["prr"]);
        assert_near(number(turned, "prr"), number(plain, "prr"), 0.01);
    }
}
