//! The embedded typeface: how wide a text is, and how to make it fit.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use ab_glyph::{Font, FontRef};
use plotters::style::{FontStyle, TextStyle, register_font};
use unicode_width::UnicodeWidthChar;

use super::pen::UNITS_PER_PX;
use crate::report::text::visible;

pub(super) const TITLE_PX: f64 = 14.0;
pub(super) const TEXT_PX: f64 = 13.0;
pub(super) const SMALL_PX: f64 = 11.0;
/// The distance from one line of text to the next.
pub(super) const LINE_PX: f64 = 17.0;

/// `plotters` takes a font's size to be this many em.
const SIZE_PER_EM: f64 = 1.24;

/// An SVG viewer takes the first of these that it has. Verdana is about as wide as DejaVu Sans.
const FAMILY: &str = "DejaVu Sans, Verdana, sans-serif";

static FONT: LazyLock<FontRef<'static>> = LazyLock::new(|| {
    let bytes = dejavu::sans::regular();
    let font = register_font(FAMILY, FontStyle::Normal, bytes).ok();
    font.and(FontRef::try_from_slice(bytes).ok()).expect("the embedded font is valid")
});

pub(super) fn style(size_px: f64) -> TextStyle<'static> {
    LazyLock::force(&FONT);
    (FAMILY, size_px * SIZE_PER_EM * UNITS_PER_PX).into()
}

fn units_per_em() -> f32 {
    FONT.units_per_em().expect("the embedded font is scalable")
}

fn advance_em(c: char) -> f64 {
    // The font lacks East Asian scripts, which an SVG viewer sets a full em wide.
    let least_em = if c.width() == Some(2) { 1.0 } else { 0.0 };
    f64::from(FONT.h_advance_unscaled(FONT.glyph_id(c)) / units_per_em()).max(least_em)
}

pub(super) fn width_px(text: &str, size_px: f64) -> f64 {
    text.chars().map(advance_em).sum::<f64>() * size_px
}

/// The text on one line. If it is too long its middle is cut out, since names often differ at the
/// end.
pub(super) fn fitted(text: &str, size_px: f64, room_px: f64) -> String {
    let text = visible(text);
    if width_px(&text, size_px) <= room_px {
        return text;
    }
    let half_em = 0.5 * (room_px / size_px - advance_em('…'));
    let half = |chars: &mut dyn Iterator<Item = char>| -> Vec<char> {
        let mut used_em = 0.0;
        let fits = |&c: &char| {
            used_em += advance_em(c);
            used_em <= half_em
        };
        chars.take_while(fits).collect()
    };
    let (head, tail) = (half(&mut text.chars()), half(&mut text.chars().rev()));
    head.into_iter().chain(['…']).chain(tail.into_iter().rev()).collect()
}

/// The text on at most `most` lines, broken at spaces.
pub(super) fn wrapped(text: &str, size_px: f64, room_px: f64, most: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in visible(text).split_whitespace() {
        let is_last = lines.len() >= most;
        match lines.last_mut() {
            Some(line) if is_last || width_px(&format!("{line} {word}"), size_px) <= room_px => {
                line.extend([" ", word]);
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines.iter().map(|line| fitted(line, size_px, room_px)).collect()
}

/// The characters that the typeface lacks, each once.
pub(in crate::report) fn missing_characters<'a>(texts: impl Iterator<Item = &'a str>) -> String {
    let characters: BTreeSet<char> = texts.flat_map(|text| text.chars()).collect();
    characters.into_iter().filter(|&c| !c.is_control() && FONT.glyph_id(c).0 == 0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_name_keeps_both_its_ends_within_the_room() {
        let name = format!("city {} density=200", "long ".repeat(50));
        let lines = wrapped(&name, 10.0, 200.0, 2);
        assert!(lines.len() == 2 && lines.iter().all(|line| width_px(line, 10.0) <= 200.0));
        assert!(lines[0].starts_with("city") && lines[1].ends_with("density=200"));
    }
}
