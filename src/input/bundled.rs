//! Data files inside the binary, so that the example configs run anywhere.

use std::path::Path;

use crate::{Error, Result};

const PREFIX: &str = "bundled:";
const FILES: &[(&str, &[u8])] = &[
    ("junction.fcd.xml.gz", include_bytes!("../../configs/sumo/junction.fcd.xml.gz")),
    ("town.fcd.xml.gz", include_bytes!("../../configs/sumo/town.fcd.xml.gz")),
    ("town.poly.xml.gz", include_bytes!("../../configs/sumo/town.poly.xml.gz")),
];

/// Whether the path names a file inside the binary, as `bundled:junction.fcd.xml.gz` does.
pub(crate) fn is_bundled(path: &Path) -> bool {
    path.to_str().is_some_and(|path| path.starts_with(PREFIX))
}

pub(super) fn bytes(path: &Path) -> Result<&'static [u8]> {
    let wanted = path.to_str().and_then(|path| path.strip_prefix(PREFIX));
    let found = FILES.iter().find(|&&(name, _)| Some(name) == wanted);
    found.map(|&(_, bytes)| bytes).ok_or_else(|| {
        let names: Vec<_> = FILES.iter().map(|(name, _)| format!("{PREFIX}{name}")).collect();
        Error::input("no bundled file has this name")
            .at(path.display())
            .help(format!("use {}", names.join(" or ")))
    })
}
