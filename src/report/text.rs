//! Numbers and users' names as text, for each place that shows them.

use std::collections::HashSet;

pub(super) use crate::escape::visible;
use crate::metrics::record::Outcome;
use crate::metrics::statistics::Estimate;

/// The five causes of a loss, in the order of the CSV columns.
pub(super) fn causes() -> impl Iterator<Item = Outcome> + Clone {
    Outcome::ALL.into_iter().filter(|&outcome| outcome != Outcome::Received)
}

/// An outcome in words.
pub(super) fn outcome(outcome: Outcome) -> String {
    outcome.name().replace('_', " ")
}

/// Ten significant digits: more than any figure has, and too few to show rounding errors.
pub(super) fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(value);
    // Adding zero turns −0 into 0.
    (rounded + 0.0).to_string()
}

/// A share in per cent, with enough digits that a few never read as none, or most as all.
pub(super) fn percent(share: f64) -> String {
    let margin = 100.0 * share.min(1.0 - share);
    let decimals = if margin > 0.0 { (1.0 - margin.log10().floor()).clamp(1.0, 9.0) } else { 0.0 };
    format!("{:.*} %", decimals as usize, 100.0 * share)
}

/// `0.9312 ± 0.0021`, or a dash.
pub(super) fn estimate(estimate: Option<Estimate>, decimals: usize) -> String {
    match estimate {
        Some(Estimate { value, ci95: Some(ci95) }) => {
            format!("{value:.decimals$} ± {ci95:.decimals$}")
        }
        _ => figure(estimate.map(|estimate| estimate.value), decimals),
    }
}

/// A rounded figure, or a dash.
pub(super) fn figure(value: Option<f64>, decimals: usize) -> String {
    value.map_or_else(|| "-".to_owned(), |value| format!("{value:.decimals$}"))
}

/// `1 run`, `2 runs`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Each name once, in order of first appearance.
pub(super) fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = HashSet::new();
    names.filter(|&name| seen.insert(name)).collect()
}

/// The first few names, and how many more there are.
pub(super) fn some_of(names: &[&str]) -> String {
    const SHOWN: usize = 4;
    match names.split_at_checked(SHOWN) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => names.join(", "),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rare_event_never_rounds_to_never_or_always() {
        let shown = [0.0, 0.000_012, 0.0812, 0.5, 0.999_96, 1.0].map(percent);
        assert_eq!(shown, ["0 %", "0.0012 %", "8.1 %", "50.0 %", "99.9960 %", "100 %"]);
    }

    #[test]
    fn numbers_show_no_binary_rounding() {
        assert_eq!(
            [0.1 * 3.0, -0.0, 300.0, 2.0 / 3.0].map(number),
            ["0.3", "0", "300", "0.6666666667"]
        );
    }

    #[test]
    fn control_characters_are_spelt_out_and_other_scripts_are_kept() {
        assert_eq!(visible("a\u{1b}[2J\n道路 é\u{202e}"), "a\\u{1b}[2J\\n道路 é\\u{202e}");
    }
}
