//! Bad input, through the real commands: exit status 2, a place, a remedy, and nothing written.

use std::fs;

use crate::common::sidelink;

const TINY: &str = "duration_s = 2\nallocators = ['random']\n";

/// Runs the command in a folder that holds just these files.
#[track_caller]
fn assert_refused(files: &[(&str, &str)], arguments: &[&str], words: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let output = sidelink(folder.path(), arguments);
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    for part in words.iter().chain(&["\n  help: "]) {
        assert!(message.contains(part), "{part:?} is not in {message:?}");
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), files.len(), "{message}");
    assert!(output.stdout.is_empty());
}

#[test]
fn a_bad_config_is_refused_with_its_line_and_key() {
    for (text, words) in [
        ("[radio]\ntx_power = 3", ["c.toml:2: radio.tx_power", "tx_power_dbm?"]),
        ("\nruns = 'two'", ["c.toml:2: runs", "whole number"]),
        ("[grid]\nsubchannels = 99", ["c.toml:2: grid.subchannels", "1 to 32"]),
        (
            "allocators = ['exact']\n[grid]\nsubchannel_mhz = 0.18\nsubchannels = 13",
            ["c.toml:4: grid.subchannels", "12 that `exact` takes"],
        ),
        ("duration_s = nan", ["c.toml:1: duration_s", "out of range"]),
        ("[mobility]\npath = 'gone.xml'", ["c.toml:2: mobility.path", "gone.xml"]),
        ("allocators = [\n'random',\n'mkp']", ["c.toml:3: allocators[1]", "mikp?"]),
        ("[scenario.a]\n[scenario.b]\nallocators = ['x']", ["c.toml:3: allocators[0]", "\"x\""]),
        ("[sweep]\n'radio.tx_power_dbm' = [20, inf]", ["c.toml:2: radio.tx_power_dbm", "inf"]),
        ("allocators = ['mode2']", ["c.toml:1: allocators", "grid.technology = \"nr\""]),
        ("allocators = ['mode3']", ["c.toml:1: allocators[0]", "mikp"]),
        (
            "[grid]\nsubchannel_mhz = 180",
            ["c.toml:2: grid.subchannel_mhz", "wider than the channel"],
        ),
        (
            "[[class]]\npacket_bytes = 300000\nmcs = 3",
            ["c.toml:3: class[0].mcs", "transport block"],
        ),
        ("[[class]]\ndeadline_ms = 0.5", ["c.toml:2: class[0].deadline_ms", "shorter than a slot"]),
        ("[[class]]\nperiod_ms = 0.01", ["c.toml:2: class[0].period_ms", "1 to 100000"]),
        ("allocators = ['a']\n[variant.a]\nallocator = 'mikp'\nseed = 2", ["c.toml:4: ", "seed"]),
        ("allocators = ['a']\n[variant.a]\nallocator = 'mkp'", ["c.toml:3: ", "mikp?"]),
        (
            "allocators = ['csma']\nallocation.csma.rate_mbps = 7",
            ["c.toml:2: allocation.csma.rate_mbps", "4.5"],
        ),
        ("name = road", ["c.toml:1: ", "quotes"]),
    ] {
        for command in ["run", "check"] {
            assert_refused(&[("c.toml", text)], &[command, "c.toml"], &words);
        }
    }
    assert_refused(&[], &["run", "c.toml"], &["c.toml: there is no such file"]);
}

#[test]
fn a_bad_override_is_named_as_it_was_typed() {
    for written in [
        "sed=1",
        "seed=x",
        "seed.x=1",
        "duration_s=nan",
        "duration_s=0.5",
        "class[5].share=1",
        "mobility.path=gone.xml",
        "overlay.path=gone.csv",
        "sweep.seed=[1,1]",
        "scenario.a.runs=0",
    ] {
        let arguments = ["run", "c.toml", "--set", written];
        assert_refused(&[("c.toml", TINY)], &arguments, &[&format!("--set {written}: ")]);
    }
}

#[test]
fn a_bad_file_that_a_config_names_is_refused_with_its_line() {
    let (trace, bler) = ("mobility.path = 'f'", "radio = { decoder = 'bler', bler_table = 'f' }");
    let cut_xml = "<fcd-export>\n<timestep time=\"0\">\n<vehicle id=\"a\" x=\"500\" y=";
    for (keys, file, place) in [
        (trace, "time,id,x,y\n0,a,500,0\n99,a,NaN,0\n", "f:3: "),
        (trace, "time,id,x,y\n0,a,500,0\n0,a,509,0\n", "f:3: "),
        (trace, cut_xml, "f:3: "),
        (bler, "sinr_db,bler\n0,0.1\n5,0.9\n", "f:3: "),
        ("network.path = 'f'", "x_m,y_m\n0,0\n50,north\n", "f:3: "),
        ("[[overlay]]\npath = 'f'", "distance_m,prr\n0,1\n50,95\n", "f:3: "),
    ] {
        let files = [("c.toml", &*format!("{TINY}{keys}")), ("f", file)];
        assert_refused(&files, &["run", "c.toml"], &[place]);
    }
}

#[test]
fn a_bad_problem_is_refused_with_its_line_and_field() {
    let problem = r#"
        {"subframes": 1, "subchannels": 1, "epsilon_mbps": 1, "demand_mbps": [3], "clusters": [[0]],
         "capacity_mbps": [[-3]]}"#;
    let arguments = ["allocate", "p", "--allocator", "mikp"];
    assert_refused(&[("p", problem)], &arguments, &["p:2: ", "capacity_mbps[0]"]);
}

#[test]
fn a_refusal_leaves_earlier_results_as_they_were() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("c.toml"), format!("{TINY}mobility.length_m = 100")).unwrap();
    let run = |set| sidelink(folder.path(), &["run", "c.toml", "--out", "o", "--set", set]).status;
    let results = || {
        ["summary.csv", "config.toml", "manifest.json"]
            .map(|name| fs::read(folder.path().join("o").join(name)).unwrap())
    };
    assert!(run("runs=1").success());
    let before = results();
    assert_eq!(run("runs=0").code(), Some(2));
    assert_eq!(results(), before);
}

#[test]
fn sumos_inputs_are_refused_with_the_command_that_makes_a_trace() {
    for (name, text, command) in [
        ("my town.sumocfg", "<!-- a -->\n<configuration><input/></configuration>", "sumo -c '"),
        ("town.net.xml", "<?xml version=\"1.0\"?>\n<net version=\"1.20\"/>", "randomTrips.py"),
    ] {
        let files = [("c.toml", &*format!("mobility.path = '{name}'")), (name, text)];
        for config in ["c.toml", name] {
            assert_refused(&files, &["run", config], &[command, name, "--fcd-output"]);
        }
    }
}
