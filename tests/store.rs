//! However a study is cut up, interrupted or extended, it gives the same tables and loses nothing.

#[path = "../build/dependencies.rs"]
mod dependencies;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::{Arc, Barrier};

use crate::common::{assert_has, command, expect, in_project, main_tables, rows, sidelink};
use sidelink::allocator::{Allocation, Allocator, Problem, Stream};
use sidelink::{Config, Experiment};
use tempfile::TempDir;

const STUDY: &str = "
runs = 3
duration_s = 3
allocators = ['mikp', 'mode4']
mobility.length_m = 1000
sweep.'mobility.density_per_km' = [40, 80]
";

fn study() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("s.toml"), STUDY).unwrap();
    folder
}

fn stored_runs(results: &Path) -> Vec<PathBuf> {
    let paths =
        fs::read_dir(results.join("runs")).into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut runs: Vec<PathBuf> =
        paths.filter(|path| path.extension().is_some_and(|ending| ending == "json")).collect();
    runs.sort();
    runs
}

#[test]
fn threads_shards_and_a_kill_change_no_byte() {
    let folder = study();
    let tables = |name: &str| main_tables(folder.path().join(name));
    expect(0, &folder, "run s.toml --out one --threads 1");
    expect(0, &folder, "run s.toml --out two --threads 2");
    assert_eq!(tables("two"), tables("one"));

    for shard in [2, 0] {
        expect(0, &folder, &format!("run s.toml --out shards --shard {shard}/3"));
    }
    assert_has(
        &expect(2, &folder, "report shards"),
        &["missing: run 1 of mikp", "density_per_km=80"],
    );
    expect(0, &folder, "run s.toml --out shards --shard 1/3");
    expect(0, &folder, "report shards");
    assert_eq!(tables("shards"), tables("one"));

    let mut child = command(&folder, &["run", "s.toml", "--out", "killed", "--threads", "1"])
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while stored_runs(&folder.path().join("killed")).len() < 2
        && child.try_wait().unwrap().is_none()
    {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_has(&expect(0, &folder, "run s.toml --out killed"), &["stored already"]);
    assert_eq!(tables("killed"), tables("one"));
}

#[test]
fn threads_inside_one_large_run_change_no_byte() {
    let folder = study();
    let variants = "
        variant.mode2.grid.technology = 'nr'
        variant.csma.congestion.control = 'adaptive'
        variant.cells = { allocator = 'ordered', network = { site_spacing_m = 1500, coverage_m = 600, coordination = 'exchange', fallback = 'mode4' } }
        variant.dynamic = { allocator = 'max-reuse', allocation.grants = 'dynamic' }";
    fs::write(folder.path().join("s.toml"), format!("{STUDY}{variants}")).unwrap();
    for allocator in ["mikp", "mode4", "min-interference", "mode2", "csma", "cells", "dynamic"] {
        let sets = "--set runs=1 --set duration_s=1.3 --set mobility.density_per_km=100 --set mobility.length_m=25000";
        let [one, two] = [1, 2].map(|threads| {
            expect(0, &folder, &format!("run s.toml --out {allocator}{threads} --threads {threads} --set allocators={allocator} {sets}"));
            main_tables(folder.path().join(format!("{allocator}{threads}")))
        });
        assert_eq!(one, two);
    }
}

#[test]
fn more_seeds_or_allocators_run_only_what_is_new() {
    let folder = study();
    expect(0, &folder, "run s.toml --out a --set runs=2 --set allocators=mode4");
    assert_has(&expect(0, &folder, "run s.toml --out a"), &["Simulating 8 runs; 4 stored already"]);
    expect(0, &folder, "run s.toml --out b");
    assert_eq!(main_tables(folder.path().join("a")), main_tables(folder.path().join("b")));
    assert!(!folder.path().join("a/earlier").exists());
}

#[test]
fn a_new_variant_simulates_only_its_own_runs() {
    let folder = study();
    expect(0, &folder, "run s.toml --out a");
    let variant = "variant.keep = { allocator = 'mode4', allocation.mode4.keep_probability = 0.8 }";
    fs::write(folder.path().join("s.toml"), STUDY.replace("'mode4'", "'mode4', 'keep'") + variant)
        .unwrap();
    assert_has(
        &expect(0, &folder, "run s.toml --out a"),
        &["Simulating 6 runs; 12 stored already"],
    );
}

#[test]
fn results_of_another_config_are_moved_aside_whole() {
    let folder = study();
    expect(0, &folder, "run s.toml --out a");
    let before = main_tables(folder.path().join("a"));
    let changed = "run s.toml --out a --quiet --set allocation.mode4.keep_probability=0.8";
    assert_has(
        &expect(2, &folder, &format!("{changed} --shard 0/2")),
        &["different config", "--out"],
    );
    assert_has(&expect(0, &folder, changed), &["different config", "earlier"]);
    assert_ne!(main_tables(folder.path().join("a")), before);
    assert_eq!(stored_runs(&folder.path().join("a")).len(), 12);
    expect(0, &folder, "report a/earlier/1");
    assert_eq!(main_tables(folder.path().join("a/earlier/1")), before);
}

#[test]
fn a_changed_input_file_is_never_mixed_with_the_old_one() {
    let folder = study();
    let line = "run s.toml --out a --set allocators=random --set radio.decoder=bler --set radio.bler_table=b.csv";
    fs::write(folder.path().join("b.csv"), "sinr_db,bler\n0,1\n5,0\n").unwrap();
    expect(0, &folder, line);
    fs::write(folder.path().join("b.csv"), "sinr_db,bler\n0,1\n15,0\n").unwrap();
    assert_has(&expect(0, &folder, line), &["input file that has changed", "Simulating 6 runs\n"]);
}

#[test]
fn a_damaged_run_is_named_and_then_simulated_again() {
    let folder = study();
    expect(0, &folder, "run s.toml --out a");
    let (results, runs) = (folder.path().join("a"), stored_runs(&folder.path().join("a")));
    let before = main_tables(&results);
    let text = fs::read_to_string(&runs[0]).unwrap();
    fs::write(&runs[0], text.replace("\"vehicles\":", "\"vehicles\":1")).unwrap();
    fs::write(&runs[1], &text[..text.len() / 2]).unwrap();
    let names = [0, 1].map(|run| runs[run].file_name().unwrap().to_str().unwrap());
    assert_has(&expect(2, &folder, "report a"), &["damaged", names[0], names[1]]);
    assert_eq!(main_tables(&results), before);
    assert_has(&expect(0, &folder, "report a --partial"), &["warning: damaged"]);
    assert_has(&expect(0, &folder, "run s.toml --out a"), &["Simulating 2 runs"]);
    assert_eq!(main_tables(&results), before);
}

#[test]
fn a_users_own_files_are_never_overwritten() {
    let folder = study();
    fs::write(folder.path().join("summary.csv"), "mine").unwrap();
    assert_has(&expect(2, &folder, "run s.toml --out ."), &["summary.csv", "overwrite"]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);

    expect(0, &folder, "run s.toml --out a --set runs=1");
    let edited = fs::read_to_string(folder.path().join("a/config.toml")).unwrap() + "# mine\n";
    fs::write(folder.path().join("a/config.toml"), &edited).unwrap();
    assert_has(&expect(0, &folder, "run a/config.toml --out a"), &["Simulating 0 runs"]);
    assert_eq!(fs::read_to_string(folder.path().join("a/config.edited-1.toml")).unwrap(), edited);
}

#[test]
fn a_folder_in_use_refuses_another_config_before_any_run_is_stored() {
    let folder = study();
    let config = Config::parse("allocators = ['mine']\nduration_s = 1.5").unwrap();
    let (started, may_go_on) = (Arc::new(Barrier::new(2)), Arc::new(Barrier::new(2)));
    let gates = [Arc::clone(&started), Arc::clone(&may_go_on)];
    let first = Experiment::new(config).allocator("mine", move || {
        gates.iter().for_each(|gate| _ = gate.wait());
        Idle
    });
    let (second, report) = std::thread::scope(|scope| {
        let running = scope.spawn(|| first.run(folder.path().join("a")));
        started.wait();
        let second = sidelink(&folder, &["run", "s.toml", "--out", "a"]);
        may_go_on.wait();
        (second, running.join().unwrap().unwrap())
    });
    assert_eq!(second.status.code(), Some(2));
    assert_has(&String::from_utf8_lossy(&second.stderr), &["still being written", "--out"]);
    assert_eq!(report.rows()[0].allocator, "mine");
    assert_eq!(rows(folder.path().join("a"), "summary.csv")[0]["allocator"], "mine");
    expect(0, &folder, "run s.toml --out a --set runs=1");
}

struct Idle;

impl Allocator for Idle {
    fn allocate(&mut self, problem: &Problem, _: &mut Stream) -> sidelink::Result<Allocation> {
        Ok(Allocation::empty(problem))
    }
}

#[test]
fn the_models_version_has_the_dependencies_that_decide_results_and_no_others() {
    let lock_file = fs::read_to_string(in_project("Cargo.lock")).unwrap();
    let with_new = |name: &str| {
        let entry = format!("name = \"{name}\"\nversion = \"");
        let lock_file = lock_file.replace('\r', "");
        assert!(lock_file.contains(&entry), "{name}");
        // Another package's entry may name a version, so only the content changes.
        let checksum = lock_file.find(&entry).unwrap();
        let (before, rest) = lock_file.split_at(checksum);
        dependencies::deciding(
            &(before.to_owned() + &rest.replacen("checksum = \"", "checksum = \"0", 1)),
        )
    };
    let now = dependencies::deciding(&lock_file);
    for name in ["rand_distr", "rand_chacha", "ppv-lite86", "statrs", "priority-queue", "quick-xml"]
    {
        assert_ne!(with_new(name), now, "{name}");
    }
    for name in ["clap", "plotters", "krilla"] {
        assert_eq!(with_new(name), now, "{name}");
    }
    // A project that depends on the crate lists it among its own packages.
    let dependent = format!("{lock_file}\n[[package]]\nname = \"mine\"\nversion = \"1.0.0\"\n");
    assert_eq!(dependencies::deciding(&dependent), now);
    assert_eq!(dependencies::deciding("[[package]]\nname = \"other\"\n"), None);
}

#[test]
fn every_released_format_gives_the_tables_that_it_gave_then() {
    for release in fs::read_dir(in_project("tests/stored")).unwrap() {
        assert_opens(&release.unwrap().path());
    }
}

/// `stored` was written by a release, and has kept some of its tables.
fn assert_opens(stored: &Path) {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("runs")).unwrap();
    for path in stored_runs(stored).into_iter().chain([stored.join("manifest.json")]) {
        fs::copy(&path, folder.path().join(path.strip_prefix(stored).unwrap())).unwrap();
    }
    expect(0, &folder, "report .");
    // New columns come after the released ones.
    let paths = fs::read_dir(stored).unwrap().map(|entry| entry.unwrap().path());
    for table in paths.filter(|path| path.extension().is_some_and(|ending| ending == "csv")) {
        let [now, then] = [folder.path().join(table.file_name().unwrap()), table]
            .map(|path| fs::read_to_string(path).unwrap());
        assert_eq!(now.lines().count(), then.lines().count());
        for (now, then) in now.lines().zip(then.lines()) {
            assert!(format!("{now},").starts_with(&format!("{then},")), "{now} was {then}");
        }
    }
    expect(0, stored, "check config.toml");

    let manifest = fs::read_to_string(stored.join("manifest.json")).unwrap();
    fs::write(
        folder.path().join("manifest.json"),
        manifest.replace("\"format_version\": 1", "\"format_version\": 99"),
    )
    .unwrap();
    assert_has(&expect(2, &folder, "report ."), &["format version 99", "update"]);
}
