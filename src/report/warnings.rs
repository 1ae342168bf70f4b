//! What a reader should know before trusting the figures. Each kind is said once, however many
//! scenarios it touches.

use super::results::Results;
use super::text;
use super::totals::Totals;
use crate::allocator::registry::ignores_clusters;
use crate::metrics::record::Unsent;
use crate::metrics::statistics::share;

/// With fewer runs, Student's t makes an interval too wide to be of use.
const ENOUGH_RUNS: u64 = 3;

/// Something that can happen to an allocation, and what follows from it.
struct Mishap {
    count: fn(&Totals) -> u64,
    what: &'static str,
    advice: &'static str,
}

const MISHAPS: [Mishap; 5] = [
    Mishap {
        count: |totals| {
            if totals.allocator.is_agents || ignores_clusters(totals.allocator.kind()) {
                0
            } else {
                totals.allocations.overflowed
            }
        },
        what: "a cluster had more vehicles than the period has subframes",
        advice: "allocation.overflow decides whether the rest share a subframe or stay silent",
    },
    Mishap {
        count: |totals| totals.allocations.relaxed,
        what: "ε was widened",
        advice: "rates there may lie outside the rate window of allocation.epsilon_mbps",
    },
    Mishap {
        count: |totals| totals.allocations.fell_back,
        what: "the exact search fell back on mikp",
        advice: "those grants are a heuristic's",
    },
    Mishap {
        count: |totals| totals.allocations.unproved,
        what: "the search budget ran out before a proof",
        advice: "those grants may not be the best",
    },
    Mishap {
        count: |totals| totals.allocations.skipped,
        what: "the problem was skipped",
        advice: "rates and violations leave those out, but other allocators' figures include them",
    },
];

/// A smaller share of unsent messages shows in `summary.csv` alone.
const NOTABLE_SHARE: f64 = 0.01;

/// A reason for which a message is never sent, and what the user can do about it.
struct Obstacle {
    count: fn(&Unsent) -> u64,
    what: &'static str,
    advice: &'static str,
}

const OBSTACLES: [Obstacle; 5] = [
    Obstacle {
        count: |unsent| unsent.expired - unsent.overtaken,
        what: "expired before they could be sent",
        advice: "compare class.deadline_ms and class.period_ms with how often a vehicle may send",
    },
    Obstacle {
        count: |unsent| unsent.overtaken,
        what: "were overtaken by a newer one while they waited for their turn",
        advice: "a repeating resource suits periodic traffic; for other traffic, shorten \
            class.deadline_ms or use dynamic grants or scheduling",
    },
    Obstacle {
        count: |unsent| unsent.oversized,
        what: "did not fit their grant",
        advice: "raise class.subchannels or class.mcs, or send smaller messages",
    },
    Obstacle {
        count: |unsent| unsent.throttled,
        what: "were held back by congestion control",
        advice: "judge such a scheme by its information age too",
    },
    Obstacle {
        count: |unsent| unsent.uncovered,
        what: "were made outside every cell",
        advice: "with network.fallback, vehicles there choose their own resources",
    },
];

/// The plan's notes, then what the runs showed.
pub(super) fn all(results: &Results) -> Vec<String> {
    let notes = results.plan.notes.iter().cloned();
    notes
        .chain(missing_runs(results))
        .chain(nothing_in_range(results))
        .chain(MISHAPS.iter().filter_map(|mishap| mishap_warning(results, mishap)))
        .chain(OBSTACLES.iter().filter_map(|obstacle| obstacle_warning(results, obstacle)))
        .chain(too_few_runs(results))
        .map(|warning| text::visible(&warning))
        .collect()
}

fn missing_runs(results: &Results) -> Option<String> {
    let planned: u64 = results.totals().map(|totals| totals.scenario.runs).sum();
    let found: u64 = results.totals().map(Totals::run_count).sum();
    let place = place(results, |totals| totals.run_count() < totals.scenario.runs)?;
    Some(format!(
        "this report is partial: it lacks {} of {planned}{place}; the runs column says how many \
         were used, and differences use the runs that both allocators have",
        text::counted(planned - found, "run"),
    ))
}

fn nothing_in_range(results: &Results) -> Option<String> {
    let place = place(results, |totals| {
        !totals.scenario.snapshot && totals.run_count() > 0 && totals.in_range.outcomes.due() == 0
    })?;
    Some(format!(
        "no message was due within metrics.range_m after the warm-up{place}, so the PRR is empty"
    ))
}

fn mishap_warning(results: &Results, mishap: &Mishap) -> Option<String> {
    let count = mishap.count;
    let place = place(results, |totals| count(totals) > 0)?;
    let touched = results.totals().filter(|totals| count(totals) > 0);
    let all = text::counted(touched.clone().map(|it| it.allocations.total).sum(), "allocation");
    let times: u64 = touched.map(count).sum();
    Some(format!("{} in {times} of {all}{place}; {}", mishap.what, mishap.advice))
}

fn obstacle_warning(results: &Results, obstacle: &Obstacle) -> Option<String> {
    let notable_share = |totals: &Totals| {
        let count = (obstacle.count)(&totals.messages.as_ref()?.unsent);
        share(count, totals.in_range.outcomes.due()).filter(|&share| share >= NOTABLE_SHARE)
    };
    let place = place(results, |totals| notable_share(totals).is_some())?;
    let shares: Vec<f64> = results.totals().filter_map(notable_share).collect();
    let up_to = if shares.len() > 1 { "up to " } else { "" };
    let most = text::percent(shares.into_iter().fold(0.0, f64::max));
    let Obstacle { what, advice, .. } = obstacle;
    Some(format!("{up_to}{most} of the messages due {what}{place}, and count as lost; {advice}"))
}

fn too_few_runs(results: &Results) -> Option<String> {
    let is_few = |totals: &Totals| (1..ENOUGH_RUNS).contains(&totals.run_count());
    let place = place(results, is_few)?;
    let cause = if results.totals().any(|totals| totals.run_count() == 1) {
        "one run gives no confidence interval"
    } else {
        "two runs give very wide confidence intervals"
    };
    Some(format!("{cause}{place}; use runs = 5 or more to compare allocators"))
}

/// Names the allocators and scenarios concerned, as ` (exact; in city)`, leaving out either list
/// if it would be complete. None if nothing is concerned.
fn place(results: &Results, is_concerned: impl Fn(&Totals) -> bool) -> Option<String> {
    let concerned: Vec<&Totals> = results.totals().filter(|totals| is_concerned(totals)).collect();
    let list = |name: for<'a> fn(&'a Totals) -> &'a str| {
        let names = text::distinct(concerned.iter().map(|totals| name(totals)));
        let is_all = names.len() == text::distinct(results.totals().map(name)).len();
        (!is_all).then(|| text::some_of(&names))
    };
    let scenarios = list(|totals| &totals.scenario.name).map(|names| format!("in {names}"));
    let lists: Vec<String> = list(|totals| totals.label()).into_iter().chain(scenarios).collect();
    let place = if lists.is_empty() { String::new() } else { format!(" ({})", lists.join("; ")) };
    (!concerned.is_empty()).then_some(place)
}
