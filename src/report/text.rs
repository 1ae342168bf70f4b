//! Numbers and users' names as text, for each place that shows them.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use crate::base::error::suggest;
pub(super) use crate::base::escape::visible;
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

/// Writes a number to ten significant digits: more than any figure has, and too few to show
/// rounding errors.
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

/// A column of `0.9312 ± 0.0021` or dashes, which line up if set flush right. It has the fewest of
/// these decimals at which no interval reads as 0, and no value wrongly as 0 or 1.
pub(super) fn estimates(
    column: impl IntoIterator<Item = Option<Estimate>>,
    decimals: RangeInclusive<usize>,
) -> Vec<String> {
    // Runs that agree leave an interval of rounding errors.
    const NOISE: f64 = 1e-10;
    let column: Vec<_> = column.into_iter().collect();
    let intervals = || column.iter().filter_map(|it| it.as_ref()?.ci95);
    let unit = |decimals: usize| 0.1f64.powi(decimals as i32);
    let margins = column.iter().flatten().flat_map(|it| [it.value.abs(), (it.value - 1.0).abs()]);
    let least = margins.chain(intervals()).filter(|&it| it >= NOISE).fold(1.0, f64::min);
    let shows_all = |&decimals: &usize| least > 0.5 * unit(decimals);
    let decimals = decimals.clone().find(shows_all).unwrap_or(*decimals.end());
    let interval = |ci95: f64| match ci95 < NOISE {
        true => "0".to_owned(),
        false => figure(Some(ci95.max(unit(decimals))), decimals),
    };
    let width = intervals().map(|ci95| interval(ci95).len()).max();
    let cell = |estimate: &Option<Estimate>| {
        let value = figure(estimate.map(|it| it.value), decimals);
        match (estimate.and_then(|it| it.ci95), width) {
            (Some(ci95), Some(width)) => format!("{value} ± {:width$}", interval(ci95)),
            (None, Some(width)) if estimate.is_some() => format!("{value}   {:width$}", ""),
            _ => value,
        }
    };
    column.iter().map(cell).collect()
}

/// A positive share rounded up to two digits, so that an upper bound still holds, and the number of
/// decimals needed to show it.
pub(super) fn rounded_up(share: f64) -> (f64, usize) {
    let decimals = (1.0 - share.log10().floor()).clamp(2.0, 15.0);
    let scale = 10f64.powf(decimals);
    ((share * scale - 1e-9).ceil() / scale, decimals as usize)
}

/// An upper bound on a share: `0.032`, or `6.7e-5`.
pub(super) fn bound(share: f64) -> String {
    let (bound, decimals) = rounded_up(share);
    if bound < 1e-3 { format!("{bound:.1e}") } else { format!("{bound:.decimals$}") }
}

/// A rounded figure, or a dash.
pub(super) fn figure(value: Option<f64>, decimals: usize) -> String {
    value.map_or_else(|| "-".to_owned(), |value| format!("{value:.decimals$}").replace('-', "−"))
}

/// Help for a name that is not among the `known`: the nearest if one is near, and all of them.
pub(crate) fn choices<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 40;
    let known: Vec<&str> = known.into_iter().collect();
    if known.is_empty() {
        return "there is none to choose: remove it".to_owned();
    }
    let nearest = Some(suggest(word, known.iter().copied())).filter(|help| help.ends_with('?'));
    let more = if known.len() > MOST_LISTED { ", …" } else { "" };
    let listed = known[..known.len().min(MOST_LISTED)].join(", ");
    format!("{}the choices are: {listed}{more}", nearest.map_or(String::new(), |it| it + " "))
}

/// A count with its noun: `1 run`, `2 runs`.
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Each name once, in order of first appearance.
pub(super) fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = HashSet::new();
    names.filter(|&name| seen.insert(name)).collect()
}

/// The first few names, and how many more there are.
pub(crate) fn some_of(names: &[&str]) -> String {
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
    fn an_interval_reads_as_zero_only_if_it_is() {
        let column = |ci95| {
            let cells = [(0.99926, ci95), (0.5, 0.01)];
            estimates(cells.map(|(value, ci95)| Some(Estimate { value, ci95: Some(ci95) })), 4..=6)
        };
        assert_eq!(column(2e-5), ["0.99926 ± 0.00002", "0.50000 ± 0.01000"]);
        assert_eq!(column(2e-8)[0], "0.999260 ± 0.000001");
        assert_eq!(column(1e-16), ["0.9993 ± 0     ", "0.5000 ± 0.0100"]);
    }

    #[test]
    fn a_single_run_that_lost_something_does_not_read_as_perfect() {
        assert_eq!(estimates([Some(Estimate { value: 0.99998, ci95: None })], 4..=6), ["0.99998"]);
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
