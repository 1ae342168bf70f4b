//! Where a PRR that was measured at several values of a key crosses a target.
//!
//! Each run's PRR is taken as a straight line between neighbouring values. The interval holds every
//! value at which a t-test over the runs cannot tell the PRR from the target (Fieller's method).

use serde::{Deserialize, Serialize};

use super::{Estimate, Spread};

/// A bracket is narrow enough once the PRR changes across it by at most this many of its intervals'
/// half-widths. A straight line then errs far less than the runs do.
const RESOLVED_HALF_WIDTHS: f64 = 3.0;
/// A smaller change of the PRR is not called a rise or a fall.
const LEAST_CHANGE: f64 = 1e-3;
/// The least change for a single run, which has no interval to go by.
const LEAST_CHANGE_OF_ONE_RUN: f64 = 0.05;

/// The runs at one value. It is part of the result store's format.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Probe {
    pub value: f64,
    /// The PRR of each run, or `None` where nothing was due.
    pub prr: Vec<Option<f64>>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Crossing {
    pub value: f64,
    /// The ends of the 95 % interval; none for a single run, or beyond the values measured.
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// Whether the PRR meets the target above the value, and not below it.
    pub is_rising: bool,
}

pub(crate) struct PrrCurve<'a> {
    /// The probes that have a PRR, by ascending value.
    points: Vec<(&'a Probe, Estimate)>,
    target: f64,
}

impl<'a> PrrCurve<'a> {
    pub fn new(probes: &'a [Probe], target: f64) -> Self {
        let point = |probe: &'a Probe| {
            Some((probe, probe.prr.iter().flatten().copied().collect::<Spread>().mean()?))
        };
        let mut points: Vec<_> = probes.iter().filter_map(point).collect();
        points.sort_by(|a, b| a.0.value.total_cmp(&b.0.value));
        Self { points, target }
    }

    /// Each value with its PRR, ascending.
    pub fn points(&self) -> impl DoubleEndedIterator<Item = (f64, Estimate)> + Clone {
        self.points.iter().map(|&(probe, prr)| (probe.value, prr))
    }

    /// The index of the first point whose successor lies on the other side of the target.
    fn first_change(&self) -> Option<usize> {
        let meets = |point: &(&Probe, Estimate)| point.1.value >= self.target;
        self.points.windows(2).position(|pair| meets(&pair[0]) != meets(&pair[1]))
    }

    /// The two values around the lowest crossing.
    pub fn bracket(&self) -> Option<[f64; 2]> {
        self.first_change().map(|first| [first, first + 1].map(|it| self.points[it].0.value))
    }

    /// Whether values inside the bracket would add nothing, given how much the runs differ.
    pub fn is_resolved(&self) -> bool {
        self.first_change().is_some_and(|first| {
            let (a, b) = (self.points[first].1, self.points[first + 1].1);
            let half_width = 0.5 * (a.ci95.unwrap_or(0.0) + b.ci95.unwrap_or(0.0));
            (a.value - b.value).abs() <= RESOLVED_HALF_WIDTHS * half_width
        })
    }

    /// False if the PRR both rises and falls beyond chance.
    pub fn is_monotonic(&self) -> bool {
        let exceeds = |a: Estimate, b: Estimate| {
            let least = if a.ci95.is_some() { LEAST_CHANGE } else { LEAST_CHANGE_OF_ONE_RUN };
            // A measure with a unit may be far larger than a PRR.
            a.low() - b.high() > least * self.target.abs().max(1.0)
        };
        let prr = || self.points.iter().map(|point| point.1);
        let pairs = || prr().enumerate().flat_map(|(at, b)| prr().take(at).map(move |a| (a, b)));
        !(pairs().any(|(a, b)| exceeds(a, b)) && pairs().any(|(a, b)| exceeds(b, a)))
    }

    /// The lowest crossing.
    pub fn crossing(&self) -> Option<Crossing> {
        let first = self.first_change()?;
        let ((below, a), (above, b)) = (self.points[first], self.points[first + 1]);
        let part = (self.target - a.value) / (b.value - a.value);
        let value = below.value + part * (above.value - below.value);
        let is_rising = b.value > a.value;
        if a.ci95.is_none() || b.ci95.is_none() {
            return Some(Crossing { value, low: None, high: None, is_rising });
        }
        let is_plausible = |place: usize| {
            let prr = self.points[place].1;
            (prr.low()..=prr.high()).contains(&self.target)
        };
        // Another crossing's plausible values do not belong to this one's interval.
        let (is_monotonic, last) = (self.is_monotonic(), self.points.len() - 1);
        let ends_here = |&place: &usize| !is_monotonic && !is_plausible(place);
        let start = (0..=first).rev().find(ends_here).unwrap_or(0);
        let end = (first + 1..=last).find(ends_here).unwrap_or(last);
        let mut values: Vec<f64> = (start..end).flat_map(|it| self.plausible_ends(it)).collect();
        if !self.is_resolved() {
            values.extend([below.value, above.value]);
        }
        let is_open = |place: usize| is_plausible(place) && (start..=end).contains(&place);
        Some(Crossing {
            value,
            low: (!is_open(0)).then(|| values.iter().copied().fold(value, f64::min)),
            high: (!is_open(last)).then(|| values.iter().copied().fold(value, f64::max)),
            is_rising,
        })
    }

    /// The ends of the stretches between this point and the next in which the PRR may be the target.
    fn plausible_ends(&self, place: usize) -> Vec<f64> {
        let (from, to) = (self.points[place].0, self.points[place + 1].0);
        // This is at most 0 where the t-test cannot tell the PRR from the target, and is a parabola
        // in `part`.
        let excess = |part: f64| {
            let between = |(&a, &b): (&Option<f64>, &Option<f64>)| Some(a? + part * (b? - a?));
            let prr =
                from.prr.iter().zip(&to.prr).filter_map(between).collect::<Spread>().mean()?;
            Some((prr.value - self.target).powi(2) - prr.ci95?.powi(2))
        };
        let [Some(start), Some(middle), Some(end)] = [0.0, 0.5, 1.0].map(excess) else {
            return Vec::new();
        };
        let square = 2.0 * (start + end) - 4.0 * middle;
        let slope = end - start - square;
        let half = -0.5 * (slope + (slope * slope - 4.0 * square * start).sqrt().copysign(slope));
        let ends = [(0.0, start), (1.0, end)].into_iter().filter(|it| it.1 <= 0.0).map(|it| it.0);
        let parts = ends.chain([half / square, start / half]).filter(|it| (0.0..=1.0).contains(it));
        parts.map(|part| from.value + part * (to.value - from.value)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three runs, 0.01 apart, around each mean.
    fn probes(means: &[f64]) -> Vec<Probe> {
        let probe = |(value, mean): (u8, &f64)| Probe {
            value: value.into(),
            prr: vec![Some(mean - 0.01), Some(*mean), Some(mean + 0.01)],
        };
        (0..).zip(means).map(probe).collect()
    }

    #[test]
    fn on_a_straight_line_the_interval_is_the_prrs_divided_by_the_slope() {
        let probes = probes(&[0.98, 0.93, 0.88, 0.83]);
        let crossing = PrrCurve::new(&probes, 0.9).crossing().unwrap();
        let half_width = 4.302_653 * 0.01 / 3f64.sqrt() / 0.05;
        assert!((crossing.value - 1.6).abs() < 1e-9 && !crossing.is_rising);
        assert!((crossing.low.unwrap() - (1.6 - half_width)).abs() < 1e-5);
        assert!((crossing.high.unwrap() - (1.6 + half_width)).abs() < 1e-5);
        assert_eq!(PrrCurve::new(&probes, 0.97).crossing().unwrap().low, None);
    }

    #[test]
    fn a_hump_is_not_monotonic_and_its_interval_stays_at_the_first_crossing() {
        let hump = probes(&[0.5, 0.88, 0.94, 0.99, 0.9, 0.5]);
        let curve = PrrCurve::new(&hump, 0.9);
        assert!(!curve.is_monotonic() && curve.crossing().unwrap().high.unwrap() < 2.0);
        assert!(PrrCurve::new(&probes(&[0.95, 0.96, 0.8]), 0.9).is_monotonic());
    }
}
