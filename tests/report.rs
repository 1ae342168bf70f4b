//! The files that a run leaves, as a user's scripts, spreadsheet and viewer meet them.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use crate::study::{Study, VEHICLE};
use quick_xml::events::Event;

const LOSSES: &str = "unserved,half_duplex,weak_signal,collision,hidden_node";

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> =
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn files(study: &Study, extension: &str) -> Vec<String> {
    names_in(&study.path("")).into_iter().filter(|name| name.ends_with(extension)).collect()
}

fn rows(study: &Study, name: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(study.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
}

fn count(row: &HashMap<String, String>, column: &str) -> u64 {
    row[column].parse().unwrap()
}

#[test]
fn the_three_main_tables_begin_with_the_promised_columns_and_agree() {
    let study = Study::run(&[]);
    let summary = format!(
        "runs,vehicles,due,received,prr,prr_ci95,{LOSSES},sum_rate_mbps,allocations,infeasible,\
         type1,type2,type3,type4"
    );
    let prr = format!("from_m,to_m,due,received,prr,prr_ci95,{LOSSES}");
    let rates = "class,target_mbps,mean_mbps,max_mbps,min_mbps,std_mbps,in_window,served";
    for (name, columns) in [("summary.csv", &*summary), ("prr.csv", &prr), ("rates.csv", rates)] {
        assert!(study.text(name).starts_with(&format!("scenario,allocator,{columns}")), "{name}");
    }
    for row in rows(&study, "summary.csv") {
        // 3 runs of 200 periods, in which each of 6 vehicles sends to the 5 others.
        assert_eq!(count(&row, "due"), 3 * 200 * 6 * 5);
        let lost: u64 = LOSSES.split(',').map(|cause| count(&row, cause)).sum();
        assert_eq!(count(&row, "received") + lost, count(&row, "due"));
        for table in ["prr.csv", "prr_time.csv", "per_run.csv"] {
            let parts = rows(&study, table).into_iter();
            let own = parts.filter(|it| ["scenario", "allocator"].iter().all(|&c| it[c] == row[c]));
            let received: u64 = own.map(|part| count(&part, "received")).sum();
            assert_eq!(received, count(&row, "received"), "{table}");
        }
    }
}

#[test]
fn the_granted_rate_is_that_of_all_cells_together() {
    for coordination in ["none", "exchange", "central"] {
        let coordination = format!("network.coordination={coordination}");
        let sites = "network.sites_m=[[0, 0], [200, 0]]";
        let study = Study::run(&["--set", sites, "--set", &coordination, "--set", "runs=1"]);
        // So close together, three vehicles of each class get the top of their rate window.
        let rate_mbps: f64 = rows(&study, "summary.csv")[0]["sum_rate_mbps"].parse().unwrap();
        let expected_mbps = 3.0 * (3.0 + 1.6) + 3.0 * (2.0 + 1.6);
        assert!((rate_mbps / expected_mbps - 1.0).abs() < 0.1, "{coordination}: {rate_mbps}");
    }
}

#[test]
fn names_stay_text_everywhere_and_name_no_file() {
    let study = Study::run(&[]);
    assert_eq!(names_in(study.folder.path()), ["output", "study.toml", "trace.xml"]);
    assert!(study.printed.contains("../x") && !study.printed.contains('\u{1b}'));

    let classes: Vec<_> = rows(&study, "rates.csv").iter().map(|it| it["class"].clone()).collect();
    assert_eq!(classes[..2], ["'=1+1", r#"a,"b" 道路 \u{1b}[2J"#]);

    let page = study.text("report.html");
    assert!(page.contains("<h1>&lt;b&gt;x&lt;/b&gt;</h1>") && page.contains(r"\u003ci>v"));
    assert!(["<b>x", "<!--", VEHICLE, "\u{1b}"].iter().all(|raw| !page.contains(raw)));

    for name in files(&study, ".svg") {
        let svg = study.text(&name);
        // All scenarios have the same map, which so names only the classes.
        let shown = if name == "map.svg" { "=1+1" } else { "../x" };
        assert!(svg.contains(shown) && !svg.contains('\u{1b}'), "{name}");
        let mut reader = quick_xml::Reader::from_str(&svg);
        loop {
            match reader.read_event().unwrap() {
                Event::Eof => break,
                Event::Comment(_) => panic!("a name became markup in {name}"),
                _ => {}
            }
        }
    }
}

#[test]
fn no_name_becomes_markup_a_formula_or_a_path() {
    for name in ["<b>x</b>", "=1+1", "../x"] {
        let study = Study::all_named(name);
        assert_eq!(names_in(study.folder.path()), ["output", "study.toml", "trace.xml"]);
        assert_eq!(names_in(&study.folder.path().join("output")).len(), 1);

        let cell = if name.starts_with('=') { format!("'{name}") } else { name.to_owned() };
        assert_eq!(rows(&study, "rates.csv")[0]["class"], cell);
        for table in files(&study, ".csv") {
            assert!(rows(&study, &table).iter().all(|row| row["scenario"] == cell), "{table}");
        }
        let escaped = quick_xml::escape::escape(name);
        for file in ["report.html", "rates.svg", "map.svg"] {
            let text = study.text(file);
            assert!(text.contains(&*escaped) && !text.contains("<b>x"), "{name} in {file}");
        }
    }
}

#[test]
fn every_chart_is_a_png_with_something_on_it() {
    // Both have a colour, and mode 4 loses messages.
    let study = Study::run(&["--set", "allocators=mikp,mode4"]);
    let charts = files(&study, ".png");
    assert!(charts.len() >= 18 && charts.len() == files(&study, ".svg").len(), "{charts:?}");
    for name in charts {
        assert!(!study.text(&name.replace("png", "svg")).contains("no data"), "{name}");
        let bytes = std::io::Cursor::new(fs::read(study.path(&name)).unwrap());
        let mut reader = png::Decoder::new(bytes).read_info().unwrap();
        let mut dots = vec![0; reader.output_buffer_size().unwrap()];
        assert!(reader.next_frame(&mut dots).unwrap().width > 900, "{name}");
        let coloured = dots.chunks(4).filter(|dot| dot[0].abs_diff(dot[2]) > 25).count();
        assert!(coloured > 200, "{name} has {coloured} coloured dots");
    }
}

#[test]
fn tables_and_charts_do_not_depend_on_the_threads() {
    let [one, two] = ["1", "2"].map(|threads| Study::run(&["--threads", threads]));
    let names = [".csv", ".svg", ".png"].map(|extension| files(&one, extension)).concat();
    for name in names.iter().filter(|&name| name != "timing.csv") {
        assert!(fs::read(one.path(name)).unwrap() == fs::read(two.path(name)).unwrap(), "{name}");
    }
}

#[test]
fn the_manual_names_every_file_and_column() {
    let (study, manual) = (Study::run(&[]), include_str!("../docs/results.md"));
    let charts = files(&study, ".png").into_iter().map(|name| name.replace(".png", ""));
    let tables = files(&study, ".csv");
    let header = |name: &String| {
        csv::Reader::from_path(study.path(name)).unwrap().headers().unwrap().clone()
    };
    let columns =
        tables.iter().flat_map(|name| header(name).iter().map(String::from).collect::<Vec<_>>());
    let own =
        columns.filter(|it| !["scenario", "allocator", "sweep.grid.subchannels"].contains(&&**it));
    for word in charts.chain(own).chain(tables.clone()) {
        assert!(manual.contains(&format!("`{word}`")), "docs/results.md lacks {word}");
    }
}
