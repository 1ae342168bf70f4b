//! Helpers for the tests of every reader: files in the forms that people save them in.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tempfile::NamedTempFile;

pub(crate) fn file(content: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(content.as_ref()).unwrap();
    file
}

pub(crate) fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(content.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Checks that the message is about bad input at this line, and has these words and a remedy.
#[track_caller]
pub(crate) fn assert_refusal(error: &crate::Error, line: u64, words: &str) {
    let message = error.to_string();
    assert!(error.is_bad_input(), "{message}");
    for part in [&format!(":{line}: "), words, "help: "] {
        assert!(message.contains(part), "{part:?} is not in {message:?}");
    }
}

/// A way to save a text.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Saving {
    encoding: &'static str,
    has_mark: bool,
    line_end: &'static str,
    is_compressed: bool,
}

impl Saving {
    pub fn any() -> impl Strategy<Value = Self> {
        let encodings =
            prop::sample::select(&["utf-8", "utf-16le", "utf-16be", "windows-1252"][..]);
        let line_ends = prop::sample::select(&["\n", "\r\n", "\r"][..]);
        (encodings, any::<bool>(), line_ends, any::<bool>()).prop_map(
            |(encoding, has_mark, line_end, is_compressed)| Self {
                encoding,
                has_mark,
                line_end,
                is_compressed,
            },
        )
    }

    pub fn save(self, text: &str) -> NamedTempFile {
        let text = text.replace('\n', self.line_end);
        let marked = if self.has_mark { format!("\u{feff}{text}") } else { text.clone() };
        let bytes = match self.encoding {
            "utf-8" => marked.into_bytes(),
            "utf-16le" => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "utf-16be" => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        };
        file(if self.is_compressed { gzip(bytes) } else { bytes })
    }
}

/// A way to lay out a table.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Dialect {
    separator: &'static str,
    has_decimal_commas: bool,
    has_title: bool,
    has_header: bool,
    is_shouted: bool,
    is_quoted: bool,
    has_empty_rows: bool,
}

impl Dialect {
    pub fn any() -> impl Strategy<Value = Self> {
        let separators = prop::sample::select(&[",", ", ", ";", "\t", "  ", "|"][..]);
        (separators, any::<[bool; 6]>()).prop_map(|(separator, flags)| {
            let [has_decimal_commas, has_title, has_header, is_shouted, is_quoted, has_empty_rows] =
                flags;
            let is_quoted = is_quoted || (has_decimal_commas && separator.starts_with(','));
            Self {
                separator,
                has_decimal_commas,
                has_title,
                has_header,
                is_shouted,
                is_quoted,
                has_empty_rows,
            }
        })
    }

    pub fn write(self, header: &[&str], rows: &[Vec<String>]) -> String {
        let line = |fields: Vec<String>| {
            let quote = |field| if self.is_quoted { format!("\"{field}\"") } else { field };
            let end = if self.has_empty_rows { "\n\n" } else { "\n" };
            fields.into_iter().map(quote).collect::<Vec<_>>().join(self.separator) + end
        };
        let mut text = String::from(if self.has_title { "Données du mois\n\n" } else { "" });
        if self.has_header {
            let case =
                |name: &&str| if self.is_shouted { name.to_uppercase() } else { name.to_string() };
            text += &line(header.iter().map(case).collect());
        }
        let mark = if self.has_decimal_commas { "," } else { "." };
        text.extend(
            rows.iter().map(|row| line(row.iter().map(|cell| cell.replace('.', mark)).collect())),
        );
        text
    }
}

/// The text with a few bytes overwritten, and perhaps its end cut off.
pub(crate) fn damaged(text: &'static str) -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![any::<u8>(), prop::sample::select(&b"-9e.,;:\"\n <>[]{}"[..])];
    let edits = prop::collection::vec((0..text.len(), byte), 1..4);
    (edits, 0..4 * text.len()).prop_map(move |(edits, length)| {
        let mut bytes = text.as_bytes().to_vec();
        edits.into_iter().for_each(|(index, byte)| bytes[index] = byte);
        bytes.truncate(length);
        bytes
    })
}
