//! What the tests of the technologies share.

use std::collections::HashMap;

/// The rows of a published link-level table.
pub(super) fn shared_rows(name: &str) -> Vec<HashMap<String, String>> {
    let shared = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/reference");
    let curves = std::env::var("SIDELINK_CURVES").unwrap_or(shared.into());
    let path = format!("{curves}/link/{name}");
    let mut table = csv::ReaderBuilder::new().comment(Some(b'#')).from_path(path).unwrap();
    table.deserialize().map(Result::unwrap).collect()
}
