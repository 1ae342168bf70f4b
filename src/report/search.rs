//! What a search found for each allocator, in figures and in words.

use indexmap::IndexSet;

use super::results::Results;
use super::text;
use super::totals::Totals;
use super::warnings::place;
use crate::application::measure::Better;
use crate::metrics::statistics::crossing::{Crossing, PrrCurve};
use crate::report::plan::PlannedSearch;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Finding {
    Crosses(Crossing),
    /// The PRR stays on one side of the target. `nearest_end` is the end of the range towards which
    /// it clearly approaches the target.
    Stays {
        is_above: bool,
        /// Whether the side on which the PRR stays is the better one.
        meets_target: bool,
        nearest_end: Option<RangeEnd>,
    },
    NothingDue,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct RangeEnd {
    pub value: f64,
    pub is_high: bool,
}

impl Totals<'_> {
    /// What the search measured; `None` without a search, or before it is over.
    pub fn searched_curve(&self) -> Option<PrrCurve<'_>> {
        let search = self.scenario.search.as_ref().filter(|_| !self.allocator.probes.is_empty())?;
        Some(PrrCurve::new(&self.allocator.probes, search.target))
    }

    /// Which way the searched figure improves, if that is known.
    pub fn better_in_search(&self) -> Option<Better> {
        let measure = self.scenario.search.as_ref()?.measure.as_ref();
        measure.map_or(Some(Better::More), |measure| self.allocator.better(measure))
    }

    pub fn finding(&self) -> Option<Finding> {
        let (curve, target) = (self.searched_curve()?, self.scenario.search.as_ref()?.target);
        let is_less_better = self.better_in_search() == Some(Better::Less);
        if let Some(crossing) = curve.crossing() {
            let is_rising = crossing.is_rising != is_less_better;
            return Some(Finding::Crosses(Crossing { is_rising, ..crossing }));
        }
        let Some((first, last)) = curve.points().next().zip(curve.points().next_back()) else {
            return Some(Finding::NothingDue);
        };
        let is_above = first.1.value >= target;
        let fall = first.1.value - last.1.value;
        let noise = first.1.ci95.unwrap_or(0.0).min(last.1.ci95.unwrap_or(0.0));
        let is_high = (fall > 0.0) == is_above;
        let end = RangeEnd { value: if is_high { last.0 } else { first.0 }, is_high };
        let nearest_end = (fall.abs() > noise && curve.is_monotonic()).then_some(end);
        Some(Finding::Stays { is_above, meets_target: is_above != is_less_better, nearest_end })
    }
}

impl Finding {
    /// The `outcome` column.
    pub fn outcome(self) -> &'static str {
        match self {
            Self::Crosses(_) => "crosses",
            Self::Stays { is_above: true, .. } => "always_above",
            Self::Stays { is_above: false, .. } => "always_below",
            Self::NothingDue => "nothing_due",
        }
    }

    pub fn crossing(self) -> Option<Crossing> {
        if let Self::Crosses(crossing) = self { Some(crossing) } else { None }
    }

    /// The least, the likeliest and the most of a score that is higher where more of the range meets
    /// the target.
    pub fn merit(self) -> [f64; 3] {
        match self {
            Self::Crosses(Crossing { value, low, high, is_rising }) => {
                let (low, high) = (low.unwrap_or(f64::MIN), high.unwrap_or(f64::MAX));
                if is_rising { [-high, -value, -low] } else { [low, value, high] }
            }
            Self::Stays { meets_target: true, .. } => [f64::MAX; 3],
            _ => [f64::MIN; 3],
        }
    }

    /// The value and its interval, such as `2100` and `[1980, 2230]`; or `> 800` and nothing.
    pub fn texts(self) -> (String, String) {
        let plain = |value: f64| text::number(value).replace('-', "−");
        let value = match self {
            Self::Crosses(Crossing { value, low, high, .. }) => {
                let ends = [low, high].into_iter().flatten().map(|end| (end - value).abs());
                let scale = ends.reduce(f64::max).unwrap_or(0.01 * value.abs()).max(1e-9);
                let decimals = (0.5 - scale.log10()).ceil().max(0.0) as usize;
                let shown = |it: Option<f64>| it.map_or("?".into(), |_| text::figure(it, decimals));
                let interval = low.or(high).map(|_| format!("[{}, {}]", shown(low), shown(high)));
                return (shown(Some(value)), interval.unwrap_or_default());
            }
            Self::Stays { nearest_end: Some(end), .. } => {
                format!("{} {}", if end.is_high { '>' } else { '<' }, plain(end.value))
            }
            Self::Stays { is_above: true, .. } => "always above".into(),
            Self::Stays { is_above: false, .. } => "always below".into(),
            Self::NothingDue => "-".into(),
        };
        (value, String::new())
    }

    pub fn text(self) -> String {
        let (value, interval) = self.texts();
        format!("{value} {interval}").trim_end().into()
    }
}

/// The searched figure's label, such as `PRR within 300 m` or `PRR at 200 m`; just `PRR` if the
/// scenarios differ in it.
pub(super) fn measure_label<'a>(totals: impl Iterator<Item = &'a Totals<'a>>) -> String {
    let label = |totals: &Totals| match totals.scenario.search.as_ref()? {
        PlannedSearch { measure: Some(measure), .. } => Some(measure.clone()),
        PlannedSearch { at_m: Some(at_m), .. } => Some(format!("PRR at {} m", text::number(*at_m))),
        _ => Some(format!("PRR within {} m", text::number(totals.scenario.range_m))),
    };
    only(totals.filter_map(label)).unwrap_or_else(|| "PRR".into())
}

/// The target's label, such as `at PRR 0.9`; `at the target` if the scenarios differ in it.
pub(super) fn target_label<'a>(totals: impl Iterator<Item = &'a Totals<'a>>) -> String {
    let label = |search: &PlannedSearch| {
        format!("at {} {}", search.measure.as_deref().unwrap_or("PRR"), text::number(search.target))
    };
    let labels = totals.filter_map(|it| it.scenario.search.as_ref()).map(label);
    only(labels).unwrap_or_else(|| "at the target".into())
}

/// The value that all items share, if they do.
fn only<T: PartialEq>(mut items: impl Iterator<Item = T>) -> Option<T> {
    let first = items.next()?;
    items.all(|item| item == first).then_some(first)
}

pub(super) fn warnings(results: &Results) -> Vec<String> {
    let Some(PlannedSearch { key, measure, .. }) = results.plan.search() else { return Vec::new() };
    let (figure, target) =
        measure.as_ref().map_or(("the PRR", "search.prr"), |it| (it, "search.target"));
    let miss = |totals: &Totals| {
        let Finding::Stays { is_above, nearest_end, .. } = totals.finding()? else { return None };
        let is_at_limit = totals.scenario.search.as_ref()?.is_at_limit;
        let remedy = match nearest_end {
            Some(end) if is_at_limit[usize::from(end.is_high)] => "the key can go no further",
            Some(end) if end.is_high => "raise its high end",
            Some(_) => "lower its low end",
            None => "it shows no steady trend towards the target either: see search_prr.png",
        };
        Some((if is_above { "above" } else { "below" }, remedy))
    };
    let mut warnings = Vec::new();
    for kind @ (side, remedy) in results.totals().filter_map(miss).collect::<IndexSet<_>>() {
        warnings.extend(place(results, |totals| miss(totals) == Some(kind)).map(|place| {
            format!(
                "search.range holds no crossing: {figure} stays {side} {target}{place}; {remedy}"
            )
        }));
    }
    warnings.extend(place(results, |it| it.finding() == Some(Finding::NothingDue)).map(|place| {
        let cause = match measure {
            Some(measure) => format!("no run has a value for {measure}"),
            None => "no message was due where it takes the PRR".into(),
        };
        format!("the search found no crossing, since {cause}{place}")
    }));
    let turns = |it: &Totals| it.searched_curve().is_some_and(|curve| !curve.is_monotonic());
    warnings.extend(place(results, turns).map(|place| {
        format!(
            "{figure} is not monotonic in {key}{place}, so it may cross {target} more than once; the \
             search gives the lowest crossing that it saw: see search_prr.png, and narrow search.range"
        )
    }));
    let is_open = |it: &Totals| {
        let crossing = it.finding().and_then(Finding::crossing);
        it.scenario.runs > 1 && crossing.is_some_and(|it| it.low.is_none() || it.high.is_none())
    };
    warnings.extend(place(results, is_open).map(|place| {
        format!(
            "the search's interval reaches an end of search.range{place}, so that end is left empty; \
             widen the range, or raise runs"
        )
    }));
    warnings
}
