//! `sidelink explain`: one message's story, as text.

mod access;
mod reception;

use super::arguments::ExplainArguments;
use super::print;
use super::progress::Progress;
use crate::access::World;
use crate::base::escape::visible;
use crate::base::units::ns_to_ms;
use crate::engine::{FoundMessage, Story};
use crate::radio::grid::{Technology, set_bits};
use crate::report::choices;
use crate::study::experiment::{Rerun, StoredRun, thread_pool};
use crate::{Error, Result};

pub(super) fn explain(arguments: &ExplainArguments) -> Result<()> {
    let ExplainArguments { folder, allocator, run, sender, message, receiver, .. } = arguments;
    let stored =
        StoredRun { folder, scenario: arguments.scenario.as_deref(), allocator, run: *run };
    let (story, progress) = (Story::new(sender, *message), Progress::new(true));
    let rerun = thread_pool(arguments.threads.count())?
        .install(|| stored.rerun(story, arguments.allow_external, &progress))?;
    let Rerun { scenario, allocator, world, story } = &rerun;
    let found = story.found.as_ref().ok_or_else(|| not_found(story))?;
    let heading = vec![
        format!("Message {message} of {sender}"),
        format!("Run {run} of {} in scenario {scenario}, repeated as stored.", allocator.name),
    ];
    let last = match receiver {
        None => reception::of_all(world, found),
        Some(name) => reception::of_one(world, found, sender, name)?,
    };
    let sections = [heading, birth(world, found), access::section(&rerun, found), last];
    print(sections.map(|lines| indented(&lines)).join("\n"))
}

/// Indents a section's lines, except the first, which is its heading.
fn indented(lines: &[String]) -> String {
    let line = |(nth, line): (usize, &String)| {
        format!("{}{}", if nth == 0 { "" } else { "  " }, visible(line)).trim_end().to_owned()
            + "\n"
    };
    lines.iter().enumerate().map(line).collect()
}

fn not_found(Story { sender, number, senders, counted, .. }: &Story) -> Error {
    match counted {
        None => Error::input(format!("{sender:?} made no counted message in this run"))
            .at("--sender")
            .help(choices(sender, senders.iter().map(String::as_str))),
        Some(counted) => Error::input(format!("{sender:?} has no counted message {number}"))
            .at("--message")
            .help(format!(
                "its messages {} to {} are counted; any earlier ones are in the warm-up",
                counted.start(),
                counted.end()
            )),
    }
}

fn birth(
    world: &World,
    FoundMessage { fate, position_m: [x_m, y_m], .. }: &FoundMessage,
) -> Vec<String> {
    let (message, class) = (&fate.message, &world.settings.class[usize::from(fate.message.class)]);
    let mut lines = vec![
        "Birth".to_owned(),
        format!("Born at {}, at x = {x_m:.1} m, y = {y_m:.1} m.", time(message.birth_ns)),
        format!(
            "{} bytes of {} {}, to be sent by {}.",
            world.format_of(message).message_bytes,
            if class.origin.flow < world.settings.station_classes() { "class" } else { "flow" },
            class.name(),
            time(
                message.birth_ns
                    + world.serving(message.class).patterns[usize::from(message.class)].deadline_ns
            )
        ),
    ];
    if let parts @ 2.. = world.format_of(message).parts {
        lines.push(format!(
            "It is split into {parts} parts. The copies below are those of part {}, which decides.",
            message.part + 1
        ));
    }
    if fate.due_ns != message.birth_ns {
        let due = time(fate.due_ns);
        lines
            .push(format!("It was due at {due}, but its application keeps to the grants' timing."));
    }
    lines
}

/// Writes a time in ms, to the microsecond.
fn time(time_ns: u64) -> String {
    format!("{} ms", (ns_to_ms(time_ns) * 1e3).round() / 1e3)
}

/// A resource in words, such as `subframe 7, subchannels 0+1`. The slot is counted from the start
/// of the run or of a period.
fn resource(world: &World, slot: u64, mask: u32) -> String {
    let grid = world.grid();
    let subchannels: Vec<String> = set_bits(mask).map(|it| it.to_string()).collect();
    format!(
        "{} {}, subchannel{} {}",
        if grid.technology == Technology::Lte { "subframe" } else { "slot" },
        slot % grid.slots as u64,
        if subchannels.len() == 1 { "" } else { "s" },
        subchannels.join("+")
    )
}

/// A transmission's time and place, such as `at 1207 ms in subframe 7, subchannel 0`, or without a
/// grid only the time.
fn when_and_where(world: &World, start_ns: u64, mask: u32) -> String {
    let place = || format!(" in {}", resource(world, start_ns / world.grid().slot_ns, mask));
    format!("at {}{}", time(start_ns), world.has_grid().then(place).unwrap_or_default())
}
