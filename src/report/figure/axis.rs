//! An axis with round ticks, as a `plotters` coordinate.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};

/// The most intervals between the ticks of a linear axis.
const INTERVALS: f64 = 6.0;

/// A value further beyond the axis than this many times its length is drawn that far.
const FARTHEST: f64 = 100.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Spacing {
    Linear,
    Logarithmic,
    Names,
}

#[derive(Debug, Clone, PartialEq)]
pub(in crate::report) struct Axis {
    pub label: String,
    /// The range, from left to right, or from bottom to top.
    pub range: Range<f64>,
    pub ticks: Vec<(f64, String)>,
    pub has_grid: bool,
    spacing: Spacing,
}

impl Axis {
    /// A linear axis that spans exactly this range.
    pub fn linear(label: impl Into<String>, range: Range<f64>) -> Self {
        let range = widened(range);
        let ticks = ticks(&range, round_step(range.end - range.start));
        Self { label: label.into(), range, ticks, has_grid: true, spacing: Spacing::Linear }
    }

    /// A linear axis that spans the values, out to the next ticks.
    pub fn covering(label: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let range = widened(extent(values).unwrap_or(0.0..1.0));
        let step = round_step(range.end - range.start);
        let (first, last) = ((range.start / step + 1e-9).floor(), (range.end / step - 1e-9).ceil());
        let range = first * step..last * step;
        Self { ticks: ticks(&range, step), ..Self::linear(label, range) }
    }

    /// An axis for shares, which ends at 1. It zooms in if the values are all high.
    pub fn shares(label: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let least = extent(values).map_or(0.0, |range| range.start);
        let start = if least < 0.3 { 0.0 } else { least.min(0.995) };
        Self::covering(label, [start, 1.0]).padded(0.02)
    }

    /// A logarithmic axis that spans the positive values, out to whole powers of ten.
    pub fn logarithmic(label: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let logs = values.into_iter().filter(|&value| value > 0.0).map(f64::log10);
        let logs = extent(logs).unwrap_or(0.0..1.0);
        let last = (logs.end - 1e-9).ceil() as i32;
        let first = ((logs.start + 1e-9).floor() as i32).min(last - 1);
        let multiples: &[f64] = if last - first <= 3 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let as_powers = multiples.len() == 1 && (first < -3 || last > 5);
        let range = 10f64.powi(first)..10f64.powi(last);
        let powers = (first..=last).rev().step_by(1 + (last - first) as usize / 9);
        let ticks = powers
            .flat_map(|power| multiples.iter().rev().map(move |&multiple| (multiple, power)))
            .filter(|&(multiple, power)| power < last || multiple == 1.0)
            .map(|(multiple, power)| power_tick(multiple, power, as_powers))
            .collect();
        Self { label: label.into(), range, ticks, has_grid: true, spacing: Spacing::Logarithmic }
    }

    /// A logarithmic axis that spans exactly this range of positive values.
    pub fn logarithmic_within(label: impl Into<String>, range: Range<f64>) -> Self {
        let mut axis =
            Self { range: range.clone(), ..Self::logarithmic(label, [range.start, range.end]) };
        let ticks = std::mem::take(&mut axis.ticks);
        axis.ticks = ticks.into_iter().filter(|(at, _)| axis.contains(*at)).collect();
        if axis.ticks.len() < 3 {
            axis.ticks = Self::linear("", range).ticks;
        }
        axis
    }

    /// An axis of names, on which name i stands at i.
    pub fn categories(label: impl Into<String>, names: impl IntoIterator<Item = String>) -> Self {
        let ticks: Vec<_> = (0..).map(f64::from).zip(names).collect();
        Self::named(label, -0.5..ticks.len().max(1) as f64 - 0.5, ticks)
    }

    pub fn named(label: impl Into<String>, range: Range<f64>, ticks: Vec<(f64, String)>) -> Self {
        Self { label: label.into(), range, ticks, has_grid: false, spacing: Spacing::Names }
    }

    pub fn has_names(&self) -> bool {
        self.spacing == Spacing::Names
    }

    pub fn is_logarithmic(&self) -> bool {
        self.spacing == Spacing::Logarithmic
    }

    /// An axis for things counted from 0, each one unit wide.
    pub fn indices(label: impl Into<String>, count: usize) -> Self {
        let axis = Self::linear(label, -0.5..count.max(1) as f64 - 0.5);
        Self { has_grid: false, ..axis.with_whole_ticks() }
    }

    /// The linear axis with ticks at whole numbers only.
    pub fn with_whole_ticks(self) -> Self {
        Self {
            ticks: ticks(&self.range, round_step(self.range.end - self.range.start).max(1.0)),
            ..self
        }
    }

    /// Adds this share of the span at both ends, so that marks there stay clear of the frame.
    pub fn padded(mut self, share: f64) -> Self {
        let Range { start, end } = self.range;
        self.range = if self.is_logarithmic() {
            let factor = (end / start).powf(share);
            start / factor..end * factor
        } else {
            start - share * (end - start)..end + share * (end - start)
        };
        self
    }

    /// The axis with fewer ticks, if their labels would touch at this length. `extent_px` gives the
    /// length that a label takes up along the axis.
    pub fn with_room_for_ticks(&self, length_px: f64, extent_px: impl Fn(&str) -> f64) -> Self {
        let is_crowded = |axis: &Self| {
            let mut pairs = axis.ticks.iter().zip(axis.ticks.iter().skip(1));
            pairs.any(|((a, first), (b, second))| {
                let apart_px = (axis.fraction(*a) - axis.fraction(*b)).abs() * length_px;
                apart_px < 0.5 * (extent_px(first) + extent_px(second))
            })
        };
        let mut axis = self.clone();
        while !axis.has_names() && is_crowded(&axis) {
            match axis.fewer_ticks() {
                fewer if (2..axis.ticks.len()).contains(&fewer.len()) => axis.ticks = fewer,
                _ => break,
            }
        }
        axis
    }

    fn fewer_ticks(&self) -> Vec<(f64, String)> {
        let rounder: Vec<_> = if self.is_logarithmic() {
            let is_power = |at: f64| (at.log10() - at.log10().round()).abs() < 1e-9;
            self.ticks.iter().filter(|(at, _)| is_power(*at)).cloned().collect()
        } else {
            let (first, last) = (self.ticks[0].0, self.ticks[self.ticks.len() - 1].0);
            let mean_step = (last - first) / (self.ticks.len() - 1) as f64;
            ticks(&(first..last), round_step(1.01 * INTERVALS * mean_step))
        };
        let is_useful = (2..self.ticks.len()).contains(&rounder.len());
        if is_useful { rounder } else { self.ticks.iter().step_by(2).cloned().collect() }
    }

    pub fn reversed(mut self) -> Self {
        self.range = self.range.end..self.range.start;
        self
    }

    pub fn contains(&self, value: f64) -> bool {
        (-1e-9..=1.0 + 1e-9).contains(&self.fraction(value))
    }

    /// A value's position along the axis, from 0 at the start to 1 at the end.
    pub(super) fn fraction(&self, value: f64) -> f64 {
        let scaled = |value: f64| if self.is_logarithmic() { value.max(0.0).ln() } else { value };
        let (start, end) = (scaled(self.range.start), scaled(self.range.end));
        ((scaled(value) - start) / (end - start)).clamp(-FARTHEST, FARTHEST)
    }
}

impl Ranged for &Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (self.fraction(*value) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let is_wanted = !hint.weight().allow_light_points();
        self.ticks.iter().map(|&(value, _)| value).filter(|_| is_wanted).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

/// The range from the least to the greatest of the finite values.
pub(in crate::report) fn extent(values: impl IntoIterator<Item = f64>) -> Option<Range<f64>> {
    let points = values.into_iter().filter(|value| value.is_finite()).map(|value| value..value);
    points.reduce(|all, one| all.start.min(one.start)..all.end.max(one.end))
}

/// Gives a range of a single value some width.
fn widened(Range { start, end }: Range<f64>) -> Range<f64> {
    if end - start > 1e-9 * start.abs().max(1e-3) {
        start..end
    } else if start.abs() < 1e-9 {
        0.0..1.0
    } else {
        start - 0.1 * start.abs()..start + 0.1 * start.abs()
    }
}

/// The least of 1, 2 or 5 times a power of ten that cuts the span into few enough intervals.
fn round_step(span: f64) -> f64 {
    let least = span / INTERVALS * (1.0 - 1e-9);
    let power = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().find(|multiple| multiple * power >= least).unwrap_or(10.0) * power
}

fn ticks(range: &Range<f64>, step: f64) -> Vec<(f64, String)> {
    let decimals = (-(step.log10() + 1e-9).floor()).max(0.0) as usize;
    let (first, last) = ((range.start / step - 1e-6).ceil(), (range.end / step + 1e-6).floor());
    let values = (first as i64..=last as i64).map(|index| index as f64 * step);
    values.map(|value| (value, format!("{value:.decimals$}").replace('-', "−"))).collect()
}

fn power_tick(multiple: f64, power: i32, as_power: bool) -> (f64, String) {
    let value = multiple * 10f64.powi(power);
    if !as_power || power == 0 {
        return (value, format!("{value:.*}", (-power).max(0) as usize));
    }
    let raised =
        |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize));
    let exponent: String = power.to_string().chars().map(|c| raised(c).unwrap_or('⁻')).collect();
    (value, format!("10{exponent}"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn labels(axis: &Axis) -> Vec<&str> {
        axis.ticks.iter().map(|(_, label)| label.as_str()).collect()
    }

    #[test]
    fn ticks_are_round_and_have_the_digits_that_tell_them_apart() {
        assert_eq!(
            labels(&Axis::shares("", [0.971])).join(" "),
            "0.970 0.975 0.980 0.985 0.990 0.995 1.000"
        );
        assert_eq!(
            labels(&Axis::covering("", [-0.12, 0.3])).join(" "),
            "−0.2 −0.1 0.0 0.1 0.2 0.3"
        );
        assert_eq!(
            labels(&Axis::logarithmic("", [0.0, 2e-4, 1.0])).join(" "),
            "1 10⁻¹ 10⁻² 10⁻³ 10⁻⁴"
        );
    }

    #[test]
    fn a_short_axis_keeps_the_roundest_ticks_that_have_room() {
        let shortened = |axis: Axis| labels(&axis.with_room_for_ticks(110.0, |_| 30.0)).join(" ");
        assert_eq!(shortened(Axis::linear("", 0.0..600.0)), "0 200 400 600");
        assert_eq!(shortened(Axis::logarithmic("", [1.0, 1000.0])), "1000 100 10 1");
        let uneven = [0.0, 1e-9, 1.0, 100.0].map(|at| (at, at.to_string())).into();
        assert_eq!(shortened(Axis { ticks: uneven, ..Axis::linear("", 0.0..100.0) }), "0 50 100");
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn an_axis_covers_its_values_with_a_few_distinct_ticks(
            start in -1e4..1e4f64,
            power in -14..8i32,
            factor in 0.0..10.0f64,
        ) {
            let end = start + factor * 10f64.powi(power);
            let axis = Axis::covering("", [start, end]);
            let slack = 1e-4 * (axis.range.end - axis.range.start);
            prop_assert!(axis.range.start <= start + slack && end <= axis.range.end + slack);
            let labels = labels(&axis);
            prop_assert!((2..=9).contains(&labels.len()), "{labels:?}");
            prop_assert!(labels.windows(2).all(|pair| pair[0] != pair[1]), "{labels:?}");
        }
    }
}
