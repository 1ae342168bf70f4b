//! Figures that depend on when a run begins to count, or on how long it lasts.

use super::place;
use crate::metrics::record::Outcomes;
use crate::metrics::statistics::{Spread, share, t_quantile};
use crate::report::plan::{Settling, SlowCause};
use crate::report::results::Results;
use crate::report::text;
use crate::report::totals::{Totals, early_and_late, total};

/// A study tests many allocators and scenarios, so each test is strict.
const CONFIDENCE: f64 = 0.995;
/// A drift matters if it moves the whole run's loss by this share of itself, within these bounds.
const NOTABLE_PART: f64 = 0.1;
const NOTABLE_LOSS: [f64; 2] = [0.001, 0.01];
/// Fewer than three runs are judged by this many parts of their second half. Neighbouring parts are
/// alike, so the start must lie this many of their standard deviations away.
const PARTS: usize = 5;
const DEVIATIONS: f64 = 6.0;
/// A slow scheme is far from settled before this share of its settling time.
const UNSETTLED_SHARE: f64 = 0.45;
/// Below this busy ratio, the adaptive control holds nothing back however long it runs.
const CONTROLLED_BUSY_RATIO: f64 = 0.6;
/// A pair is cut off if it hears nothing for this share of the counted time.
const CUT_OFF_SHARE: f64 = 0.9;
/// The greatest age that is counted.
const OLDEST_AGE_MS: f64 = 60_000.0;

pub(super) fn all(results: &Results) -> Vec<String> {
    unsettled(results).into_iter().chain(changing(results)).chain(growing_age(results)).collect()
}

fn settling(totals: &Totals) -> Settling {
    totals.allocator.conduct.as_ref().map(|conduct| conduct.settling).unwrap_or_default()
}

fn loss(outcomes: Outcomes) -> Option<f64> {
    share(outcomes.lost(), outcomes.due())
}

/// The loss in the first quarter and in the second half of the counted time, if they differ beyond
/// chance and by enough to matter.
fn drift(totals: &Totals) -> Option<[f64; 2]> {
    let bins: Vec<Outcomes> = totals.time_bins().map(|bin| bin.pooled.outcomes).collect();
    let [early_bins, late_bins] = early_and_late(&bins)?;
    let (early, late) = (loss(total(early_bins))?, loss(total(late_bins))?);
    let notable = (NOTABLE_PART * late).clamp(NOTABLE_LOSS[0], NOTABLE_LOSS[1]);
    let changes = totals.runs.iter().filter_map(|run| run.early_and_late);
    let changes: Spread = changes.filter_map(|[a, b]| Some(loss(a)? - loss(b)?)).collect();
    let chance = if changes.count() >= 3 {
        let runs = changes.count() as f64;
        t_quantile(CONFIDENCE, runs - 1.0)? * changes.deviation()? / runs.sqrt()
    } else {
        let parts = late_bins.chunks(late_bins.len().div_ceil(PARTS));
        let deviation = parts.filter_map(|it| loss(total(it))).collect::<Spread>().deviation()?;
        // Where the second half loses next to nothing, one burst at the start is no drift.
        let burst = 1.0 / (0.25 * totals.room_for_bursts());
        DEVIATIONS * deviation.max(0.5 * burst)
    };
    let matters = (loss(totals.in_range.outcomes)? - late).abs() > notable;
    (matters && (early - late).abs() > chance).then_some([early, late])
}

/// Why the allocator settles slowly, if a cause is known and the warm-up is far too short for it.
fn slow_cause(totals: &Totals) -> Option<SlowCause> {
    let Settling { time_s, slow_cause } = settling(totals);
    let has_effect = |cause: &SlowCause| match cause {
        SlowCause::KeptReservations => totals.in_range.outcomes.due() > 0,
        SlowCause::AdaptiveControl => {
            totals.busy_percent.quantile(0.9) > Some((100.0 * CONTROLLED_BUSY_RATIO) as u64)
        }
    };
    slow_cause.filter(|_| totals.scenario.warmup_s < UNSETTLED_SHARE * time_s).filter(has_effect)
}

fn has_short_warmup(totals: &Totals) -> bool {
    totals.scenario.warmup_s < settling(totals).time_s
}

/// The largest drift of these results, in words.
fn drift_words<'a>(all: impl Iterator<Item = &'a Totals<'a>>) -> Option<String> {
    let size = |[early, late]: &[f64; 2]| (early - late).abs();
    let drifts: Vec<[f64; 2]> = all.filter_map(drift).collect();
    let [early, late] =
        drifts.iter().max_by(|a, b| size(a).total_cmp(&size(b)))?.map(text::percent);
    let most = if drifts.len() > 1 { "at the most, " } else { "" };
    Some(format!(
        "{most}the loss drifts from {early} in the first quarter of the counted time to {late} in its second half"
    ))
}

fn unsettled(results: &Results) -> Option<String> {
    let is_unsettled =
        |it: &Totals| has_short_warmup(it) && (slow_cause(it).is_some() || drift(it).is_some());
    let place = place(results, is_unsettled)?;
    let concerned = || results.totals().filter(|it| is_unsettled(it));
    let slow = [
        (
            SlowCause::KeptReservations,
            "with a high keep_probability, the first choices of resource last long",
        ),
        (SlowCause::AdaptiveControl, "adaptive congestion control converges slowly"),
    ];
    let slow = slow.into_iter().filter(|it| concerned().any(|one| slow_cause(one) == Some(it.0)));
    let signs = drift_words(concerned()).into_iter().chain(slow.map(|(_, words)| words.to_owned()));
    let needed_s = concerned().map(|it| settling(it).time_s).fold(0.0, f64::max);
    let or_trace = match concerned().any(|it| it.scenario.is_traced && slow_cause(it).is_none()) {
        true => ". A drift that remains then comes from the trace's traffic",
        false => "",
    };
    Some(format!(
        "the runs have not settled by the end of the warm-up{place}: {}; set warmup_s = \"auto\", \
         which waits {} s{or_trace}",
        signs.collect::<Vec<_>>().join(", and "),
        text::number(needed_s)
    ))
}

fn changing(results: &Results) -> Option<String> {
    let changes = |it: &Totals| !has_short_warmup(it) && drift(it).is_some();
    let place = place(results, changes)?;
    let concerned = || results.totals().filter(|it| changes(it));
    let cause = match concerned().all(|it| it.scenario.is_traced) {
        true => "the trace's traffic changes with time",
        false => "the traffic, the network or an allocator changes with time",
    };
    Some(format!(
        "{}{place}; {cause}, so the PRR depends on duration_s: see prr_time.png",
        drift_words(concerned())?
    ))
}

/// The share of the pairs in range that got nothing through for nearly all of the counted time, if
/// they make up a notable part of the mean age.
fn cut_off_share(totals: &Totals) -> Option<f64> {
    let gap_ms = 1e3 / totals.messages_per_vehicle_s().filter(|&rate| rate > 0.0)?;
    let oldest_ms = (1e3 * totals.measured_s() - 2.0 * gap_ms).min(OLDEST_AGE_MS);
    let ages = &totals.information_age_ms;
    let old = ages.steps().filter(|step| step.value as f64 > CUT_OFF_SHARE * oldest_ms);
    // Such a pair's age rises evenly, so it is that old only in the last part of the run.
    let last_part = 1.0 - CUT_OFF_SHARE * oldest_ms / (1e3 * totals.measured_s() - gap_ms);
    let pairs = (share(old.map(|step| step.count).sum(), ages.total())? / last_part).min(1.0);
    let matters = pairs * 0.5 * oldest_ms > NOTABLE_PART * ages.mean()?;
    (matters && oldest_ms > 5.0 * gap_ms).then_some(pairs)
}

fn growing_age(results: &Results) -> Option<String> {
    let place = place(results, |totals| cut_off_share(totals).is_some())?;
    let shares: Vec<f64> = results.totals().filter_map(cut_off_share).collect();
    let up_to = if shares.len() > 1 { "up to" } else { "about" };
    Some(format!(
        "{up_to} {} of the pairs in range got no message through in nearly all of the counted \
         time{place}, so the information age grows with duration_s; the PRR is not affected, but \
         compare ages only between runs of one length",
        text::percent(shares.into_iter().fold(0.0, f64::max))
    ))
}
