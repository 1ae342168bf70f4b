//! Numbers as programs and spreadsheets spell them.

use super::quoted;
use crate::{Error, Result};

/// What separates a number's whole part from its fraction, in one file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
    /// No number has shown which mark is used. A point is then a decimal point, and `1,234` is
    /// refused.
    Unknown,
}

impl DecimalMark {
    /// The mark that this number proves, if it can be read in one way only.
    pub(super) fn shown_by(text: &str) -> Option<Self> {
        match (spelled(text, '.', ','), spelled(text, ',', '.')) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }
}

/// Whether the text is a number under either mark, NaN and infinity included.
pub(crate) fn is_number(text: &str) -> bool {
    spelled(text, '.', ',').or_else(|| spelled(text, ',', '.')).is_some()
}

/// Whether the text is one of the ways in which programs write that there is no value.
pub(crate) fn is_missing(text: &str) -> bool {
    const WORDS: [&str; 12] =
        ["", "-", "nan", "-nan", "-nan(ind)", "na", "n/a", "#n/a", "<na>", "nat", "null", "none"];
    let text = text.trim();
    let is_spreadsheet_error = text.starts_with('#') && text.ends_with(['!', '?']);
    is_spreadsheet_error || WORDS.iter().any(|word| text.eq_ignore_ascii_case(word))
}

/// Whether the text is a number with no finite value.
pub(crate) fn is_infinite(text: &str) -> bool {
    text.trim().parse().is_ok_and(f64::is_infinite)
}

/// Reads a finite number. `name` says what it is, for the message.
pub(crate) fn parse(name: &str, text: &str, mark: DecimalMark) -> Result<f64> {
    let plain = if mark == DecimalMark::Comma { None } else { text.parse().ok() };
    match plain.or_else(|| read(text, mark)) {
        Some(value) if f64::is_finite(value) => Ok(value),
        _ => Err(refusal(name, text, mark)),
    }
}

fn read(text: &str, mark: DecimalMark) -> Option<f64> {
    match mark {
        DecimalMark::Point => spelled(text, '.', ','),
        DecimalMark::Comma => spelled(text, ',', '.'),
        DecimalMark::Unknown if text.contains(',') => read(text, DecimalMark::shown_by(text)?),
        DecimalMark::Unknown => spelled(text, '.', ','),
    }
}

fn refusal(name: &str, text: &str, mark: DecimalMark) -> Error {
    if text.is_empty() {
        return Error::input(format!("{name} is empty")).help("give a number, or delete the row");
    }
    let (cause, remedy) = if read(text, mark).is_some() {
        ("is not a finite number", "give a number, or delete the entry")
    } else if !is_number(text) {
        ("is not a number", "write it like -12.5, with no unit")
    } else if mark == DecimalMark::Unknown {
        ("may have a decimal comma or a thousands comma", "write numbers like 1234.5")
    } else {
        ("has another decimal mark than the numbers before it", "use one mark throughout")
    };
    Error::input(format!("{name} = {} {cause}", quoted(text))).help(remedy)
}

/// Reads a number with the given decimal mark, whose thousands may be set off by `grouping`, a
/// space or an apostrophe. It may have a typographic minus, or end in a percent sign.
fn spelled(text: &str, decimal: char, grouping: char) -> Option<f64> {
    let text = text.trim();
    let (text, divisor) = text.strip_suffix('%').map_or((text, 1.0), |t| (t.trim_end(), 100.0));
    let (sign, digits) = match text.strip_prefix(['-', '−', '–']) {
        Some(digits) => ("-", digits),
        None => ("", text),
    };
    let (whole, fraction) =
        digits.split_once(decimal).map_or((digits, None), |(w, f)| (w, Some(f)));
    // A comma at the end separates fields.
    if decimal == ',' && fraction == Some("") {
        return None;
    }
    let mut plain = String::with_capacity(text.len());
    plain.push_str(sign);
    let separators = [grouping, ' ', '\u{a0}', '\u{202f}', '\'', '’'];
    let is_grouped = whole.contains(separators);
    for (index, group) in whole.split(separators).enumerate() {
        let fits = match index {
            0 => (1..=3).contains(&group.len()) && !group.starts_with('0'),
            _ => group.len() == 3,
        };
        if is_grouped && !(fits && group.bytes().all(|byte| byte.is_ascii_digit())) {
            return None;
        }
        plain.push_str(group);
    }
    if let Some(fraction) = fraction {
        plain.push('.');
        plain.push_str(fraction);
    }
    plain.parse().ok().map(|value: f64| value / divisor)
}
