//! How many runs `[precision]` needs, judged by the runs so far.

use super::Reading;
use crate::metrics::statistics::losses::Losses;
use crate::study::config::PrecisionSettings;

/// The runs with which one allocator would meet the easiest of the targets. It is at most the runs
/// so far if those meet the target, and infinite if they give no estimate.
pub(super) fn runs_needed(targets: &PrecisionSettings, readings: &[Reading]) -> f64 {
    let mut losses = Losses::default();
    readings.iter().for_each(|reading| losses.add(reading.in_range));
    let bursts = readings.iter().map(|reading| reading.room_for_bursts).sum();
    // Where nothing is due, more runs would not help, and the report says so.
    let Some(loss) = losses.all.share() else { return 0.0 };
    let under = |limit: f64| losses.factor_to_show_under(limit, bursts);
    let narrowing = |wanted: f64| Some((loss.ci95? / wanted).powi(2));
    let deciding =
        targets.loss_below.and_then(|it| under(it).or_else(|| narrowing(loss.value - it)));
    let factors = match losses.all.is_lossless() {
        // An interval of 0 says nothing here, so the bound stands in for it.
        true => [targets.prr_ci95().and_then(under), None, deciding],
        false => [
            targets.prr_ci95().and_then(narrowing),
            targets.relative_loss_ci95.and_then(|share| narrowing(share * loss.value)),
            deciding,
        ],
    };
    readings.len() as f64 * factors.into_iter().flatten().fold(f64::INFINITY, f64::min)
}

/// The number of runs for the next round. A few runs misjudge the spread, so their number at most
/// doubles. It grows by a tenth at least, since each look at the interval is one more chance of
/// stopping on a lucky one.
pub(super) fn next_runs(runs: u64, needed: f64) -> u64 {
    (needed.ceil() as u64).clamp(runs + runs.div_ceil(10), 2 * runs)
}
