//! The configs of `configs/`, inside the binary.

use crate::base::error::suggest;
use crate::{Error, Result};

macro_rules! configs {
    ($($name:literal),+) => { [$(($name, include_str!(concat!("../../configs/", $name, ".toml")))),+] };
}

/// Each config's name and text. The text's first line describes it.
const CONFIGS: &[(&str, &str)] = &configs![
    "highway",
    "urban",
    "sumo",
    "town",
    "paper",
    "compare",
    "technologies",
    "capacity",
    "cells",
    "services",
    "coexistence",
    "platoon",
    "warning",
    "tr36885-freeway",
    "tr36885-urban"
];

pub(super) fn list() -> String {
    let line = |(name, text): &(&str, &str)| {
        format!("{name:<16} {}\n", text.lines().next().unwrap_or_default().trim_start_matches("# "))
    };
    CONFIGS.iter().map(line).collect()
}

/// The config, with its trace taken from the binary so that it runs anywhere.
pub(super) fn text(name: &str) -> Result<String> {
    let name = name.trim_end_matches(".toml");
    match CONFIGS.iter().find(|(known, _)| *known == name) {
        Some((_, text)) => Ok(text.replace("\"sumo/", "\"bundled:")),
        None => Err(Error::input(format!("there is no example {name:?}"))
            .help(suggest(name, CONFIGS.iter().map(|&(known, _)| known)))),
    }
}
