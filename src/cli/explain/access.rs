//! Why a message got its resource, or none.

use super::{resource, time, when_and_where};
use crate::access::Cause;
use crate::access::World;
use crate::access::journal::{Decision, DecisionEntry, SelectionTally};
use crate::cli::counted;
use crate::engine::FoundMessage;
use crate::radio::grid::Copies;
use crate::study::experiment::Rerun;

pub(super) fn section(rerun: &Rerun, FoundMessage { fate, .. }: &FoundMessage) -> Vec<String> {
    let (world, mut lines) = (rerun.world.serving(fate.message.class), vec!["Access".to_owned()]);
    let pinned = world.settings.class[usize::from(fate.message.class)].allocator.as_deref();
    let allocator = pinned.unwrap_or(rerun.allocator.label());
    let (mut has_reservation, mut is_confirmed) = (false, false);
    let is_whole = world.format_of(&fate.message).parts == 1;
    for entry in relevant(&rerun.story.decisions, fate.message.number) {
        let is_own = entry.message == Some(fate.message.number);
        let Some(text) = describe(world, allocator, entry, is_own && has_reservation && is_whole)
        else {
            continue;
        };
        is_confirmed |= is_own && matches!(entry.decision, Decision::Confirmed);
        has_reservation |=
            is_own && matches!(entry.decision, Decision::Selected { .. } | Decision::Kept { .. });
        lines.extend(format!("{}: {text}", time(entry.time_ns)).lines().map(String::from));
    }
    let airtime_ns = world.format_of(&fate.message).airtime_ns;
    for (copy, &(start_ns, mask)) in fate.copies().iter().enumerate() {
        lines.push(format!(
            "{} {}, for {}, {} after its birth.",
            if fate.copies().len() > 1 { format!("Copy {} sent", copy + 1) } else { "Sent".into() },
            when_and_where(world, start_ns, mask),
            time(airtime_ns),
            time(start_ns - fate.message.birth_ns),
        ));
    }
    let (sent, wanted) =
        (fate.copies().len(), world.patterns[usize::from(fate.message.class)].copies);
    if sent == 0 {
        lines.push(format!("Never sent ({}): {}.", fate.cause.name(), in_words(fate.cause)));
    } else if sent < wanted && !is_confirmed {
        lines.push(format!("Only {sent} of its {wanted} copies found a turn."));
    }
    lines
}

/// The decisions about a message, after the earlier grant or selection that it relies on.
fn relevant(all: &[DecisionEntry], number: u32) -> impl Iterator<Item = &DecisionEntry> {
    let is_own = move |entry: &&DecisionEntry| entry.message == Some(number);
    let before = &all[..all.iter().position(|entry| is_own(&entry)).unwrap_or(0)];
    let origin = all.iter().filter(is_own).find_map(|entry| match entry.decision {
        Decision::Kept { .. } => {
            Some(before.iter().rfind(|it| matches!(it.decision, Decision::Selected { .. })))
        }
        Decision::Planned { is_served: true, is_standing: true, .. } => {
            Some(before.iter().rfind(|it| matches!(it.decision, Decision::Granted { .. })))
        }
        Decision::Granted { .. } | Decision::Selected { .. } => Some(None),
        _ => None,
    });
    origin.flatten().into_iter().chain(all.iter().filter(is_own))
}

/// A decision in words. `is_again` says that the message already had a reservation.
fn describe(
    world: &World,
    allocator: &str,
    entry: &DecisionEntry,
    is_again: bool,
) -> Option<String> {
    Some(match &entry.decision {
        Decision::Gated { open_ns: None } => "congestion control will not let it pass.".into(),
        Decision::Gated { open_ns: Some(open_ns) } if *open_ns <= entry.time_ns => return None,
        Decision::Gated { open_ns: Some(open_ns) } => {
            format!("congestion control holds it until {}.", time(*open_ns))
        }
        Decision::Granted { grants: [None, ..], .. } => {
            format!("{allocator} takes its grant away.")
        }
        Decision::Granted { grants, period_ns } => format!(
            "a standing grant from {allocator} arrives: {}, every {}.",
            resources(world, grants),
            time(*period_ns)
        ),
        Decision::Bridged { grants } => format!(
            "its turn would come too late, and for this message alone it gets {}.",
            resources(world, grants)
        ),
        Decision::Answered { grants: [None, ..] } => "no grant has come.".into(),
        Decision::Answered { grants } => {
            format!("a dynamic grant from {allocator} arrives: {}.", resources(world, grants))
        }
        Decision::FellBack => {
            "no time is left to ask again, so the sender chooses for itself.".into()
        }
        Decision::Planned { is_served: true, is_standing: true, .. } => {
            "the message waits for the next turn of the standing grant.".into()
        }
        Decision::Planned { is_served: true, .. } => "the sender asks for a grant.".into(),
        Decision::Planned { is_covered, has_fallback, .. } => format!(
            "the sender {}, so it {}.",
            if *is_covered { "has no grant that it can use" } else { "is out of coverage" },
            if *has_fallback { "chooses for itself" } else { "stays silent" },
        ),
        Decision::Selected { window_slots, tally, resources: chosen, messages } => {
            let [from, to] =
                [window_slots.start, window_slots.end].map(|it| time(it * world.grid().slot_ns));
            format!(
                "{}the sender selects {}, for {}.\n  Its window from {from} to {to} {}",
                if is_again { "its resource is no longer free, so " } else { "" },
                resources(world, chosen),
                counted(u64::from(*messages).max(1), "message"),
                candidates(tally),
            )
        }
        Decision::Kept { messages } => format!(
            "the sender keeps its reservation, whose counter has {} left.",
            counted((*messages).into(), "message")
        ),
        Decision::Confirmed => {
            "feedback says that it has arrived, so no further copy is sent.".into()
        }
        Decision::Listened { turn_ns } if *turn_ns > entry.time_ns => {
            format!(
                "the sender has found the channel busy, and backs off until {}.",
                time(*turn_ns)
            )
        }
        Decision::Listened { .. } => "the channel has been idle for long enough.".into(),
    })
}

fn resources(world: &World, copies: &Copies) -> String {
    let all: Vec<_> = copies
        .iter()
        .flatten()
        .map(|it| format!("{}{}", resource(world, it.slot, it.mask), it.tx))
        .collect();
    if all.is_empty() { "nothing".into() } else { all.join(" and ") }
}

fn candidates(tally: &SelectionTally) -> String {
    let &SelectionTally { candidates, unmonitored, reserved, raised_db, drawn_from } = tally;
    let raised = match raised_db > 0.0 {
        true => format!(", with the RSRP threshold raised by {raised_db:.1} dB"),
        false => String::new(),
    };
    let left = candidates - unmonitored - reserved;
    let among = match drawn_from < left {
        true => format!("the {drawn_from} quietest of the other {left}"),
        false => format!("the other {left}"),
    };
    format!(
        "has {candidates} candidates.\n  It excludes {unmonitored} as unmonitored, and {reserved} \
         as reserved by others{raised}.\n  It draws from {among}."
    )
}

fn in_words(cause: Cause) -> &'static str {
    match cause {
        Cause::Expired => "its turn did not come before its deadline, or before the sender left",
        Cause::Overtaken => "its turn did not come before the sender's next message",
        Cause::NoGrant => "the sender had no grant",
        Cause::Uncovered => "the sender was out of coverage, and has no fallback",
        Cause::Throttled => "congestion control did not let it pass in time",
        Cause::Oversized => "it does not fit the subchannels of its grant",
    }
}
