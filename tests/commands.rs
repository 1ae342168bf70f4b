//! The commands besides `run`, the bundled configs, and the config reference.

use std::fs;

use crate::common::{assert_has, assert_near, expect, in_project, number, rows};
use serde_json::{Value, json};

const PROBLEM: &str = r#"{"id": "a", "subframes": 2, "subchannels": 2, "epsilon_mbps": 1.6, "demand_mbps": [6, 3], "clusters": [[0, 1]], "capacity_mbps": [[2.0, 4.5, 9.0, 1.0], [3.0, 8.0, 4.0, 7.0]]}"#;

fn answers(problems: &str, options: &str) -> Vec<Value> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("p.jsonl"), problems).unwrap();
    let printed = expect(0, &folder, &format!("allocate p.jsonl {options}"));
    printed.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn allocate_solves_a_problem_as_posed_and_relaxes_only_when_asked() {
    let solved = &answers(PROBLEM, "--allocator exact")[0];
    assert_eq!(
        [&solved["id"], &solved["status"], &solved["sum_rate_mbps"]],
        [&json!("a"), &json!("optimal"), &json!(10.5)]
    );
    assert_eq!(
        solved["grants"],
        json!([{"subframe": 0, "subchannels": [0, 1]}, {"subframe": 1, "subchannels": [0]}])
    );

    let narrow = PROBLEM.replace("1.6", "0.1");
    let posed = &answers(&narrow, "--allocator exact")[0];
    assert_eq!([&posed["status"], &posed["grants"]], [&json!("infeasible"), &json!([null, null])]);
    let relaxed = &answers(&narrow, "--allocator exact --set allocation.on_infeasible=relax")[0];
    // The second vehicle needs ε ≥ 1, and the steps are of 0.4.
    assert_near(relaxed["relaxed_epsilon_mbps"].as_f64().unwrap(), 1.3, 1e-9);
    assert_eq!(
        [&relaxed["status"], &relaxed["sum_rate_mbps"]],
        [&json!("infeasible"), &json!(10.5)]
    );
}

#[test]
fn allocate_answers_in_order_and_by_its_seed_on_any_number_of_threads() {
    let problems = fs::read_to_string(in_project("tests/problems/paper.jsonl")).unwrap();
    let grants = |options: &str| -> Vec<_> {
        answers(&problems, &format!("--allocator mikp {options}"))
            .iter()
            .map(|answer| json!([answer["id"], answer["grants"]]))
            .collect()
    };
    assert_eq!(grants("--threads 1").len(), 40);
    assert_eq!(grants("--threads 1"), grants("--threads 3"));
    assert_ne!(grants("--seed 1"), grants("--seed 2"));
}

#[test]
fn a_saved_problem_gives_the_sum_rate_that_the_run_found() {
    let folder = tempfile::tempdir().unwrap();
    let sets = "--set runs=1 --set allocators=exact --set allocation.epsilon_mbps=3 --set output.save_problems=true";
    fs::copy(in_project("configs/paper.toml"), folder.path().join("c.toml")).unwrap();
    expect(0, &folder, &format!("run c.toml --out out {sets}"));
    let saved =
        fs::read_dir(folder.path().join("out/problems")).unwrap().next().unwrap().unwrap().path();
    let answer = &answers(&fs::read_to_string(saved).unwrap(), "--allocator exact")[0];
    assert_near(
        answer["sum_rate_mbps"].as_f64().unwrap(),
        number(&rows(folder.path().join("out"), "summary.csv")[0], "sum_rate_mbps"),
        0.05,
    );
}

#[test]
fn every_config_is_bundled_and_valid_outside_the_checkout() {
    let folder = tempfile::tempdir().unwrap();
    let list = expect(0, &folder, "example");
    let paths = fs::read_dir(in_project("configs")).unwrap().map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.is_file()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert_has(&list, &[&format!("{name} ")]);
        fs::write(folder.path().join("c.toml"), expect(0, &folder, &format!("example {name}")))
            .unwrap();
        assert!(!expect(0, &folder, "check c.toml").contains("warning:"), "{name}");
    }
    assert_has(
        &expect(0, in_project("configs"), "check technologies.toml"),
        &["30 runs: 2 scenarios × 5 allocators × 3 replications, and more for tuning"],
    );
}

#[test]
fn the_papers_experiment_is_within_a_tenth_of_its_published_means() {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(in_project("configs/paper.toml"), folder.path().join("c.toml")).unwrap();
    expect(0, &folder, "run c.toml --out . --set allocators=exact,mikp");
    let published_mbps = [12.18, 9.54, 6.19, 3.79, 11.31, 9.07, 6.09, 3.89];
    let rates = rows(&folder, "rates.csv");
    assert_eq!(rates.len(), published_mbps.len());
    for (row, mean_mbps) in rates.iter().zip(published_mbps) {
        assert_near(number(row, "mean_mbps"), mean_mbps, 0.1 * mean_mbps);
    }
    assert_near(number(&rows(&folder, "summary.csv")[0], "infeasible"), 80.0, 40.0);
}

/// `UPDATE_DOCS=1 cargo test commands::` writes the reference anew.
#[test]
fn the_config_reference_has_every_key_as_the_schema_describes_it() {
    const START: &str = "## Keys\n";
    let schema: Value = expect(0, ".", "schema").parse().unwrap();
    let path = in_project("docs/config.md");
    let page = fs::read_to_string(&path).unwrap().replace('\r', "");
    let wanted = format!(
        "{}{START}{}",
        page.split(START).next().unwrap(),
        reference("", &schema, &schema["properties"]["class"]["items"]["properties"])
    );
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path, wanted).unwrap();
        return;
    }
    assert!(page == wanted, "docs/config.md is out of date: run this test with UPDATE_DOCS=1");
}

/// The Markdown for one table, and then for the tables in it. A class's keys stand only once.
fn reference(key: &str, schema: &Value, of_class: &Value) -> String {
    let (heading, table) = match schema.get("items") {
        Some(items) => (format!("`[[{key}]]`"), items),
        None => (if key.is_empty() { "Top level".into() } else { format!("`[{key}]`") }, schema),
    };
    let about = table["description"].as_str().unwrap_or_else(|| panic!("{key} has no description"));
    let (mut rows, mut below) = (String::new(), String::new());
    for (name, property) in table["properties"].as_object().unwrap() {
        if property.get("items").unwrap_or(property).get("properties").is_some() {
            below +=
                &reference(format!("{key}.{name}").trim_start_matches('.'), property, of_class);
        } else if key == "class" || of_class[name] != *property {
            let default =
                property.get("default").map_or(String::new(), |default| format!("`{default}`"));
            let meaning = property["description"]
                .as_str()
                .unwrap_or_else(|| panic!("{name} has no description"));
            rows += &format!("| `{name}` | {default} | {} | {meaning} |\n", values(property));
        }
    }
    if !rows.is_empty() {
        rows.insert_str(0, "\n| Key | Default | Values | Meaning |\n| --- | --- | --- | --- |\n");
    }
    format!("\n### {heading}\n\n{about}\n{rows}{below}")
}

fn values(schema: &Value) -> String {
    let bound = |name: &str| {
        schema[name].as_f64().map(|bound| {
            let has_many_zeros = bound >= 1e6 || (0.0 < bound && bound <= 1e-6);
            if has_many_zeros { format!("{bound:e}") } else { bound.to_string() }
        })
    };
    if let Some(word) = schema["pattern"].as_str() {
        let number =
            json!({"type": "number", "minimum": schema["minimum"], "maximum": schema["maximum"]});
        return format!("{}, or `\"{}\"`", values(&number), word.trim_matches(['^', '$']));
    }
    match (
        schema["type"].as_str().unwrap(),
        schema["enum"].as_array(),
        bound("minimum").zip(bound("maximum")),
    ) {
        (_, Some(words), _) => words
            .iter()
            .map(|word| format!("`{}`", word.as_str().unwrap()))
            .collect::<Vec<_>>()
            .join(", "),
        ("integer", _, Some((least, most))) => format!("whole, {least} to {most}"),
        (_, _, Some((least, most))) => format!("{least} to {most}"),
        ("array", ..) => format!("list: {}", values(&schema["items"])),
        ("string", ..) => "text".into(),
        ("object", ..) => "table".into(),
        (other, ..) => other.into(),
    }
}
