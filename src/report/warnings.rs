//! What a reader should know before trusting the figures. Each kind is said once, however many
//! scenarios it touches.

mod steadiness;

use super::plan::Conduct;
use super::results::Results;
use super::totals::Totals;
use super::{measures, search, text};
use crate::access::ignores_clusters;
use crate::allocator::external::unknown_fields_warning;
use crate::metrics::record::Unsent;
use crate::metrics::statistics::share;

/// With fewer runs, Student's t makes an interval too wide to be of use.
const ENOUGH_RUNS: u64 = 3;

/// Something that can happen to an allocation, and what follows from it.
struct AllocationIssue {
    count: fn(&Totals) -> u64,
    what: &'static str,
    advice: &'static str,
}

const ALLOCATION_ISSUES: [AllocationIssue; 7] = [
    AllocationIssue {
        count: |totals| {
            // The warning on the nearest problem says the same.
            let is_said = totals.allocations.nearest > 0;
            if is_said || totals.allocator.is_agents || ignores_clusters(totals.allocator.kind()) {
                0
            } else {
                totals.allocations.overflowed
            }
        },
        what: "a cluster had more vehicles than the period has subframes",
        advice: "some vehicles must then share a subframe or stay silent, which allocation.overflow decides for the built-in allocators",
    },
    AllocationIssue {
        count: |totals| totals.allocations.relaxed,
        what: "ε was widened",
        advice: "rates there may lie outside the rate window of allocation.epsilon_mbps",
    },
    AllocationIssue {
        count: |totals| totals.allocations.nearest,
        what: "not all vehicles fitted, so the exact search served the most that it could without a conflict",
        advice: "the rest were placed as allocation.overflow says, and proved_gap leaves their rates out",
    },
    AllocationIssue {
        count: |totals| totals.allocations.clipped,
        what: "nearly every subframe carried more than q + ε, where rates are clipped,",
        advice: "the sum rate then leaves the exact search nothing to optimise but conflicts, unless class.rate_mbps is higher",
    },
    AllocationIssue {
        count: |totals| totals.allocations.fell_back,
        what: "the exact search fell back on mikp",
        advice: "those grants are a heuristic's",
    },
    AllocationIssue {
        count: |totals| totals.allocations.unproved,
        what: "the search budget ran out before a proof",
        advice: "those grants may not be the best; a larger allocation.exact.budget_msteps searches longer",
    },
    AllocationIssue {
        count: |totals| totals.allocations.skipped,
        what: "the problem was skipped",
        advice: "rates and violations leave those out, but other allocators' figures include them",
    },
];

/// A smaller share of unsent messages shows in `summary.csv` alone.
const NOTABLE_SHARE: f64 = 0.01;

/// A reason for which a message is never sent, and what the user can do about it.
struct UnsentReason {
    count: fn(&Unsent) -> u64,
    what: &'static str,
    advice: fn(&Conduct) -> &str,
}

const UNSENT_REASONS: [UnsentReason; 5] = [
    UnsentReason {
        count: |unsent| unsent.expired - unsent.overtaken,
        what: "expired before they could be sent",
        advice: |conduct| &conduct.if_expired,
    },
    UnsentReason {
        count: |unsent| unsent.overtaken,
        what: "were overtaken by a newer one while they waited for their turn",
        advice: |conduct| &conduct.if_overtaken,
    },
    UnsentReason {
        count: |unsent| unsent.oversized,
        what: "did not fit their grant",
        advice: |conduct| &conduct.if_oversized,
    },
    UnsentReason {
        count: |unsent| unsent.throttled,
        what: "were held back by congestion control",
        advice: |_| "judge such a scheme by its information age too",
    },
    UnsentReason {
        count: |unsent| unsent.uncovered,
        what: "were made outside every cell",
        advice: |conduct| &conduct.if_uncovered,
    },
];

/// The plan's notes, then what the runs showed.
pub(super) fn all(results: &Results) -> Vec<String> {
    let notes = results.plan.notes.iter().cloned();
    notes
        .chain(missing_runs(results))
        .chain(nothing_in_range(results))
        .chain(unknown_fields(results))
        .chain(ALLOCATION_ISSUES.iter().filter_map(|issue| issue_warning(results, issue)))
        .chain(UNSENT_REASONS.iter().flat_map(|reason| unsent_warnings(results, reason)))
        .chain(steadiness::all(results))
        .chain(search::warnings(results))
        .chain(measures::warnings(results))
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

fn unknown_fields(results: &Results) -> Option<String> {
    let place = place(results, |totals| !totals.allocations.unknown_fields.is_empty())?;
    let fields = results.totals().flat_map(|totals| &totals.allocations.unknown_fields);
    Some(unknown_fields_warning(fields, &place))
}

fn issue_warning(results: &Results, issue: &AllocationIssue) -> Option<String> {
    let count = issue.count;
    let place = place(results, |totals| count(totals) > 0)?;
    let touched = results.totals().filter(|totals| count(totals) > 0);
    let all = text::counted(touched.clone().map(|it| it.allocations.total).sum(), "allocation");
    let times: u64 = touched.map(count).sum();
    Some(format!("{} in {times} of {all}{place}; {}", issue.what, issue.advice))
}

/// One warning for each distinct advice, since the cause depends on the allocator and its settings.
fn unsent_warnings(results: &Results, reason: &UnsentReason) -> Vec<String> {
    fn advice<'a>(totals: &Totals<'a>, reason: &UnsentReason) -> &'a str {
        totals.allocator.conduct.as_ref().map_or("", reason.advice)
    }
    let notable_share = |totals: &Totals| {
        let count = (reason.count)(&totals.messages.as_ref()?.unsent);
        share(count, totals.in_range.outcomes.due()).filter(|&share| share >= NOTABLE_SHARE)
    };
    let warning = |own: &str| {
        let own_share = |it: &Totals| notable_share(it).filter(|_| advice(it, reason) == own);
        let place = place(results, |totals| own_share(totals).is_some())?;
        let shares: Vec<f64> = results.totals().filter_map(own_share).collect();
        let up_to = if shares.len() > 1 { "up to " } else { "" };
        let most = text::percent(shares.into_iter().fold(0.0, f64::max));
        let (what, end) = (reason.what, if own.is_empty() { "" } else { "; " });
        Some(format!(
            "{up_to}{most} of the messages due {what}{place}, and count as lost{end}{own}"
        ))
    };
    let concerned = results.totals().filter(|totals| notable_share(totals).is_some());
    text::distinct(concerned.map(|it| advice(it, reason))).into_iter().filter_map(warning).collect()
}

fn too_few_runs(results: &Results) -> Option<String> {
    let is_few = |totals: &Totals| totals.scenario.runs < ENOUGH_RUNS && totals.run_count() > 0;
    let place = place(results, is_few)?;
    let cause = if results.totals().any(|totals| totals.scenario.runs == 1) {
        "one run gives no confidence interval"
    } else {
        "two runs give very wide confidence intervals"
    };
    let is_capped = results.totals().any(|totals| is_few(totals) && totals.scenario.has_precision);
    let key = if is_capped { "precision.most_runs" } else { "runs" };
    Some(format!("{cause}{place}; use {key} = 5 or more to compare allocators"))
}

/// Names the allocators and scenarios concerned, as ` (exact; in city)`, leaving out either list if
/// it would be complete. `None` if nothing is concerned.
pub(super) fn place(results: &Results, is_concerned: impl Fn(&Totals) -> bool) -> Option<String> {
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
