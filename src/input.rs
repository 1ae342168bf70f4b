//! Decodes files as people save them: compression, encodings, line ends, tables and limits.
//!
//! Every reader of text gets its bytes from [`Text`], so that all take the same forms. [`Table`]
//! adds separators, headers and the spelling of numbers, and [`xml`] adds elements. [`Rows`] is a
//! table in text or in Parquet.

mod bundled;
pub(crate) mod calendar;
mod curve;
mod encoding;
mod fields;
mod header;
pub(crate) mod limits;
pub(crate) mod number;
mod parquet;
mod rows;
mod source;
mod summaries;
pub(crate) mod sumo;
mod table;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod text;
pub(crate) mod xml;

use std::io::{BufRead, BufReader};
use std::path::Path;

use sha2::{Digest, Sha256};

pub(crate) use bundled::is_bundled;
pub(crate) use curve::read_curve;
pub(crate) use header::{Column, Layout, heads};
pub(crate) use parquet::is_parquet;
pub(crate) use rows::{Rows, open_rows};
pub(crate) use table::Table;
pub(crate) use text::Text;

use crate::{Error, Result};

/// Reads a small text file, such as a config, with every line end turned into `\n`.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let mut text = Text::open(path)?;
    text.limit_to_small_file();
    if path.is_file() && text.preview().is_ok_and(|start| start.trim_start().starts_with('<')) {
        sumo::refuse_as_config(path)?;
    }
    let (mut whole, mut line) = (String::new(), String::new());
    while text.next_line(&mut line)? {
        let before_comment = line.split('#').next().unwrap_or_default();
        if text.has_legacy_bytes() && encoding::looks_garbled(before_comment) {
            let cause = "this line is not UTF-8, and its code page cannot be told";
            return Err(text.fault(Error::input(cause).help("save the file as UTF-8")));
        }
        whole.push_str(&line);
        whole.push('\n');
    }
    Ok(whole)
}

/// The SHA-256 of the file as it is stored, in lower-case hexadecimal.
pub(crate) fn sha256_hex(path: &Path) -> Result<String> {
    let mut stored = BufReader::with_capacity(1 << 16, source::open(path)?);
    let mut hash = Sha256::new();
    loop {
        let bytes = stored.fill_buf().map_err(|error| source::unreadable(path, &error))?;
        let length = bytes.len();
        if length == 0 {
            return Ok(hexadecimal(&hash.finalize()));
        }
        hash.update(bytes);
        stored.consume(length);
    }
}

/// The SHA-256 of the bytes, in lower-case hexadecimal.
pub(crate) fn sha256_of(bytes: &[u8]) -> String {
    hexadecimal(&Sha256::digest(bytes))
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A user's text as a message shows it: in quotes, short, and with control characters escaped.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    match text.char_indices().nth(SHOWN) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
