//! The remedy for a config that is not TOML. The remedy depends on the text at the fault, since the
//! parser's wording may change.

use std::ops::Range;
use std::path::Path;

use toml::Table;

use super::keys;
use crate::{Error, input};

/// Nesting deeper than this is blamed for an error. No config needs so many levels, and the
/// parser's own limit is higher.
const DEEP: usize = 32;

pub(super) fn refusal(origin: &Path, text: &str, error: &toml::de::Error) -> Error {
    // The parser does not say where a dotted key has too many parts.
    let span = error.span().or_else(|| deep_key(text)).unwrap_or(0..0);
    let line = keys::line_at(text, span.start);
    let written = text.lines().nth(line as usize - 1).unwrap_or_default().trim();
    let has_decimal_comma = written
        .as_bytes()
        .windows(3)
        .any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit());
    let help = if written.contains(['“', '”', '‘', '’']) {
        "use straight \"quotes\""
    } else if written.contains(['\u{a0}', '\u{202f}', '\u{3000}', '\u{200b}', '\u{feff}']) {
        "this line has a no-break or invisible space: type it again"
    } else if deep_key(written).is_some() || open_brackets(text, span.start) > DEEP {
        "this is past the limit on nesting: no key needs more than a few levels"
    } else if is_taken_key(text, &span) {
        "give each key and each [table] once"
    } else if text.get(span).is_some_and(is_huge_whole_number) {
        "the limit on whole numbers is 9223372036854775807"
    } else if written.contains('\\') {
        "write a path with / or in 'single quotes'"
    } else if has_decimal_comma && !written.contains('[') {
        "write a decimal point, not a comma"
    } else {
        "a config is TOML: key = value, with text in \"quotes\" and lists in [brackets]"
    };
    Error::input(format!("{}, in {}", error.message().trim(), input::quoted(written)))
        .at_line(origin, line)
        .help(help)
}

/// The start of the first line whose key has very many parts.
fn deep_key(text: &str) -> Option<Range<usize>> {
    let mut start = 0;
    text.split_inclusive('\n').find_map(|line| {
        let (at, parts) = (start, line.split(['=', ',', '#']).next()?.split('.').count());
        start += line.len();
        (parts > DEEP).then_some(at..at)
    })
}

/// How many lists and inline tables are open at this byte.
fn open_brackets(text: &str, end: usize) -> usize {
    text.bytes().take(end).fold(0, |open, byte| match byte {
        b'[' | b'{' => open + 1,
        b']' | b'}' => open.saturating_sub(1),
        _ => open,
    })
}

/// Whether the span is a duplicate key: a valid key whose replacement by another mends the fault.
fn is_taken_key(text: &str, span: &Range<usize>) -> bool {
    const OTHER: &str = "a-key-that-no-config-has";
    let Some(key) = text.get(span.clone()) else { return false };
    let is_mended =
        || match [&text[..span.start], OTHER, &text[span.end..]].concat().parse::<Table>() {
            Ok(_) => true,
            Err(error) => error.span().is_some_and(|it| it.start > span.start + OTHER.len()),
        };
    format!("{key} = 0").parse::<Table>().is_ok() && is_mended()
}

fn is_huge_whole_number(written: &str) -> bool {
    let digits = written.trim_start_matches(['+', '-']).replace('_', "");
    let (digits, radix) = digits.strip_prefix("0x").map_or((&*digits, 10), |hex| (hex, 16));
    let is_whole = !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix));
    is_whole && i64::from_str_radix(digits, radix).is_err()
}
