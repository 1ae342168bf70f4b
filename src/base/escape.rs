//! Keeps users' text as text: in a terminal, a spreadsheet or a file name.

const LONGEST_FILE_NAME: usize = 60;

/// Spells out the characters that would steer a terminal, reorder a line or break XML.
pub(crate) fn visible(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        let steers = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if c.is_control() || steers || matches!(c, '\u{fffe}' | '\u{ffff}') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// Puts an apostrophe before what a spreadsheet would take for a formula.
pub(crate) fn inert(cell: &str) -> String {
    let cell = visible(cell);
    let is_number = cell.parse().is_ok_and(f64::is_finite);
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@']) && !is_number;
    if is_formula { format!("'{cell}") } else { cell }
}

/// One part of a path, which cannot lead elsewhere, hide itself or pass for an option.
pub(crate) fn file_name(text: &str) -> String {
    let mut name = String::new();
    for c in text.chars() {
        let is_safe = c.is_alphanumeric() || (matches!(c, '-' | '.') && !name.is_empty());
        if name.len() < LONGEST_FILE_NAME {
            name.push(if is_safe && !(c == '.' && name.ends_with(['.', '_'])) { c } else { '_' });
        }
    }
    if name.is_empty() { "_".into() } else { name }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn formulas_become_text_and_negative_numbers_stay_numbers() {
        let cells = ["=1+1", " @a", "-2+3", "\t=1", "-90.5", "a=b"].map(inert);
        assert_eq!(cells, ["'=1+1", "' @a", "'-2+3", "\\t=1", "-90.5", "a=b"]);
    }

    #[test]
    fn a_file_name_stays_in_its_folder() {
        let names = ["../x", "/etc", "", "..", "-rf", "C:\\a", "straße-1.5"].map(file_name);
        assert_eq!(names, ["___x", "_etc", "_", "__", "_rf", "C__a", "straße-1.5"]);
    }
}
