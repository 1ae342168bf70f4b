//! The folders of `src` are layers, and each uses only those below it.

use std::fs;
use std::path::{Path, PathBuf};

use crate::common::in_project;

/// The lowest first.
const LAYERS: [&str; 12] = [
    "base",
    "input",
    "road",
    "radio",
    "allocator",
    "access",
    "application",
    "metrics",
    "engine",
    "report",
    "study",
    "cli",
];
/// What the crate's root exports from above `base`, each with its layer.
const EXPORTS: [(&str, &str); 8] = [
    ("Report", "report"),
    ("SummaryRow", "report"),
    ("Config", "study"),
    ("Experiment", "study"),
    ("embedding", "study"),
    ("stepping", "study"),
    ("benchmarking", "study"),
    ("fuzzing", "study"),
];

fn level(name: &str) -> Option<usize> {
    let layer = EXPORTS.iter().find(|(export, _)| *export == name).map_or(name, |(_, layer)| layer);
    LAYERS.iter().position(|known| *known == layer)
}

/// Tests are left out, since they may run a whole experiment to check one part.
fn sources(path: &Path) -> Vec<PathBuf> {
    match path.file_stem().unwrap().to_str().unwrap() {
        "tests" => Vec::new(),
        _ if path.is_dir() => {
            fs::read_dir(path).unwrap().flat_map(|it| sources(&it.unwrap().path())).collect()
        }
        _ => Vec::from_iter(path.extension().is_some_and(|it| it == "rs").then(|| path.into())),
    }
}

/// The names that the code takes from the crate's root. `depth` counts the modules down to it.
fn names_from_root(source: &str, depth: usize) -> Vec<String> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code: String = code.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let is_part = |c: char| c.is_alphanumeric() || c == '_';
    let first_name =
        |path: &str| path.trim_start().split(|c| !is_part(c)).next().unwrap().to_owned();
    let code = code.replace(&"super::".repeat(depth), "crate::");
    let names = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').map(first_name).collect(),
        None => vec![first_name(rest)],
    });
    names.collect()
}

#[test]
fn a_name_from_the_root_is_found_however_it_is_imported() {
    let source = "use crate::{Config, radio};\n// crate::cli\nfn f() { super::super::study::g(); }";
    assert_eq!(names_from_root(source, 2), ["Config", "radio", "study"]);
}

#[test]
fn no_layer_uses_one_above_it() {
    let (root, mut upward) = (in_project("src"), Vec::new());
    for file in sources(&root) {
        let path = file.strip_prefix(&root).unwrap().with_extension("");
        let top = path.iter().next().unwrap().to_str().unwrap();
        if ["lib", "main"].contains(&top) {
            continue;
        }
        let own = level(top).unwrap_or_else(|| panic!("{top} is not a layer"));
        let names = names_from_root(
            &fs::read_to_string(&file).unwrap().replace('\r', ""),
            path.iter().count(),
        );
        let above = names.into_iter().filter(|name| level(name) > Some(own));
        upward.extend(above.map(|name| format!("{} uses {name}", file.display())));
    }
    assert_eq!(upward, [""; 0]);
}
