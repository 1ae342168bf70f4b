//! The values at which a search measures the PRR.
//!
//! It scans the range, and then halves the bracket around the crossing until the runs' own spread
//! hides the rest. Values are round, and the same for every allocator, target and number of runs.

use crate::Result;
use crate::metrics::record::Outcomes;
use crate::metrics::statistics::crossing::{Probe, PrrCurve};
use crate::radio::MetricsSettings;
use crate::study::config::SearchSettings;

/// A range whose ends differ by this factor is halved on a logarithmic scale.
const WIDE_FACTOR: f64 = 8.0;
/// Even noisy runs get a bracket that is narrow enough for the curve to be nearly straight.
const LEAST_HALVINGS: usize = 2;

/// How often the bracket may be halved. The limit is lower for a single run, which has no spread
/// that would end the halving.
pub(super) fn most_halvings(runs: u64) -> usize {
    if runs > 1 { 8 } else { 4 }
}

/// Carries out the search. `measure` gives the PRR of each run at a value, or `None` if those runs
/// are still to be done. The result is `None` until all are done.
pub(super) fn probe(
    search: &SearchSettings,
    most_halvings: usize,
    mut measure: impl FnMut(f64) -> Result<Option<Vec<Option<f64>>>>,
) -> Result<Option<Vec<Probe>>> {
    let mut probes = Vec::new();
    // Ask for all the values before giving up, so that they are simulated together.
    let mut add = |probes: &mut Vec<Probe>, values: Vec<f64>| -> Result<bool> {
        let wanted = probes.len() + values.len();
        for value in values {
            probes.extend(measure(value)?.map(|prr| Probe { value, prr }));
        }
        probes.sort_by(|a, b| a.value.total_cmp(&b.value));
        Ok(probes.len() == wanted)
    };
    let mut scan = search.range().to_vec();
    for _ in 0..2 {
        scan.extend(middles(search, &scan));
        scan.sort_by(f64::total_cmp);
    }
    if !add(&mut probes, scan.clone())? {
        return Ok(None);
    }
    // A curve that turns may cross between two values on the same side of the target.
    if !PrrCurve::new(&probes, search.target()).is_monotonic()
        && !add(&mut probes, middles(search, &scan))?
    {
        return Ok(None);
    }
    for halvings in 0..most_halvings {
        let curve = PrrCurve::new(&probes, search.target());
        let bracket = curve.bracket().filter(|_| halvings < LEAST_HALVINGS || !curve.is_resolved());
        let mut next = bracket.map_or(Vec::new(), |bracket| middles(search, &bracket));
        next.retain(|&value| probes.iter().all(|probe| probe.value != value));
        if next.is_empty() {
            break;
        } else if !add(&mut probes, next)? {
            return Ok(None);
        }
    }
    Ok(Some(probes))
}

/// A round value near the middle of each two neighbours, if the key has one between them.
fn middles(search: &SearchSettings, ascending: &[f64]) -> Vec<f64> {
    let [low, high] = search.range();
    let is_in_decibels = ["_db", "_dbm", "_dbi"].iter().any(|unit| search.key.ends_with(unit));
    let is_logarithmic = low > 0.0 && high >= WIDE_FACTOR * low && !is_in_decibels;
    let middle = |pair: &[f64]| {
        let (a, b) = (pair[0], pair[1]);
        let exact = if is_logarithmic { (a * b).sqrt() } else { 0.5 * (a + b) };
        let power = ((exact - a) / 4.0).log10().floor() as i32;
        let power = if search.is_whole() { power.max(0) } else { power };
        // Round through text, so that the value is the one that a user would type.
        let round: f64 = format!("{}e{power}", (exact / 10f64.powi(power)).round()).parse().ok()?;
        (a < round && round < b).then_some(round + 0.0)
    };
    ascending.windows(2).filter_map(middle).collect()
}

/// The measured value whose PRR is nearest to the target.
pub(super) fn nearest_to_target(curve: &PrrCurve, target: f64) -> Option<f64> {
    let misses = curve.points().map(|(value, prr)| (value, (prr.value - target).abs()));
    misses.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(value, _)| value)
}

/// The PRR at a distance, interpolated between the middles of the two bins around it. If the
/// neighbouring bin has no PRR, it is that of the distance's own bin.
pub(super) fn prr_at(bins: &[Outcomes], metrics: &MetricsSettings, at_m: f64) -> Option<f64> {
    let edge_m = |bin: usize| (bin as f64 * metrics.bin_m).min(metrics.max_distance_m());
    let middle_m = |bin: usize| 0.5 * (edge_m(bin) + edge_m(bin + 1));
    let own = ((at_m / metrics.bin_m) as usize).min(bins.len().checked_sub(1)?);
    let other = if at_m < middle_m(own) { own.checked_sub(1) } else { Some(own + 1) };
    let prr = bins[own].prr()?;
    Some(match other.and_then(|other| Some((other, bins.get(other)?.prr()?))) {
        Some((other, other_prr)) => {
            prr + (other_prr - prr) * (at_m - middle_m(own)) / (middle_m(other) - middle_m(own))
        }
        None => prr,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Stream;

    /// How often the interval holds the 2100 vehicles/km at which slotted ALOHA's PRR is the
    /// target. Each run is off by `shared` at all values, and by `own` at each.
    fn coverage(runs: u64, shared: f64, own: f64) -> f64 {
        let aloha = |density: f64| 0.99 * 0.995f64.powf(density / 100.0 - 2.0);
        let search = SearchSettings {
            range: Some([300.0, 20_000.0]),
            prr: aloha(2100.0),
            ..Default::default()
        };
        let mut rng = Stream::new(3);
        let mut holds = || {
            let offsets: Vec<f64> = (0..runs).map(|_| shared * rng.normal()).collect();
            let probes = probe(&search, most_halvings(runs), |value| {
                let run = |offset: &f64| Some(aloha(value) + offset + own * rng.normal());
                Ok(Some(offsets.iter().map(run).collect()))
            });
            let found = PrrCurve::new(&probes.unwrap().unwrap(), search.prr).crossing().unwrap();
            found.low.is_none_or(|low| low <= 2100.0)
                && found.high.is_none_or(|high| high >= 2100.0)
        };
        (0..500).filter(|_| holds()).count() as f64 / 500.0
    }

    #[test]
    fn the_interval_holds_the_crossing_about_95_times_in_100() {
        for runs in [3, 10] {
            for (shared, own) in [(0.004, 0.0), (0.0, 0.004), (0.001, 0.001)] {
                let found = coverage(runs, shared, own);
                assert!((0.925..0.985).contains(&found), "{runs} runs, {shared}, {own}: {found}");
            }
        }
    }

    #[test]
    fn a_key_of_whole_numbers_gets_only_those() {
        let search = SearchSettings {
            key: "grid.subchannels".into(),
            range: Some([1.0, 4.0]),
            ..Default::default()
        };
        let probes = probe(&search, 8, |value| Ok(Some(vec![Some(0.8 + 0.04 * value)])));
        let values: Vec<f64> = probes.unwrap().unwrap().iter().map(|probe| probe.value).collect();
        assert_eq!(values, [1.0, 2.0, 3.0, 4.0]);
    }

    #[test]
    fn the_prr_at_a_distance_lies_between_its_bins() {
        let bins = [100, 80, 0].map(|received| Outcomes([received, 0, 0, 0, 100 - received, 0]));
        let at = |at_m| prr_at(&bins, &MetricsSettings::default(), at_m).unwrap();
        assert_eq!([0.0, 25.0, 37.5, 50.0, 75.0].map(at), [1.0, 0.9, 0.8, 0.4, 0.0]);
    }
}
