//! Answers to a transmission, which spare its sender the further copies of the message.
//!
//! A scheme plans all copies as if there were no feedback. The engine tells the feedback channel
//! who decoded each copy, and the channel ends the message once its sender has learnt of success.

mod acknowledgement;
mod psfch;

pub(super) use self::acknowledgement::exchange_ns;
pub(crate) use self::psfch::least_copy_gap;
use super::{Now, SentCopy, World};
use crate::Result;
use crate::base::random::Key;
use crate::base::units::{NS_PER_MS, ns_to_ms};
use crate::radio::MessageId;
use crate::radio::grid::Technology;
use crate::road::class::{Cast, Class, Feedback, Pattern};

/// An addressee that knows of a copy: it decoded the copy's control message, or in 802.11p the
/// frame.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Responder {
    pub station_id: u32,
    /// Whether it has decoded the message, from this copy or an earlier one.
    pub has_message: bool,
    pub distance_m: f32,
}

/// The feedback of all stations of one technology.
pub(crate) trait FeedbackChannel: Send {
    /// Called when the copy has just ended, with the addressees that know of it.
    fn hear(&mut self, copy: &SentCopy, responders: Vec<Responder>);

    fn next_wake_ns(&self) -> Option<u64>;

    fn wake(&mut self, now: &mut Now);
}

/// The feedback channel for one run, or `None` if no flow of the world's technology has feedback.
pub(crate) fn start(world: &World, key: Key) -> Option<Box<dyn FeedbackChannel + '_>> {
    world.patterns.iter().any(Pattern::has_feedback).then(|| match world.has_grid() {
        true => Box::new(psfch::Psfch::new(world, key)) as _,
        false => Box::new(acknowledgement::Acknowledgements::new(world)) as _,
    })
}

/// Ends the message, if its sender still has it.
fn succeed(now: &mut Now, sender_id: u32, message: MessageId) {
    let has_it =
        |&sender: &usize| now.outbox.waiting(sender).is_some_and(|it| it.message.id == message);
    if let Some(sender) = now.fleet.index_of(sender_id).filter(has_it) {
        now.note(sender, || super::journal::Decision::Confirmed);
        now.outbox.finish(sender);
    }
}

/// Refuses feedback that the world's technology cannot give.
pub(super) fn check(world: &World) -> Result<()> {
    let classes = world.settings.class.iter().zip(&world.patterns);
    classes.filter(|(_, pattern)| pattern.has_feedback()).try_for_each(|(class, pattern)| {
        if !world.has_grid() {
            let help = "use cast = \"unicast\", or give csma no feedback in a [variant.NAME]";
            let refusal = || {
                class.fault(
                    "feedback",
                    "is set for groupcast, which csma does not acknowledge",
                    help,
                )
            };
            return (class.cast == Some(Cast::Unicast)).then_some(()).ok_or_else(refusal);
        }
        check_on_grid(world, class, pattern)
    })
}

fn check_on_grid(world: &World, class: &Class, pattern: &Pattern) -> Result<()> {
    if world.grid().technology == Technology::Lte {
        return Err(class.fault(
            "feedback",
            "is set, but LTE has no feedback channel",
            "set grid.technology = \"nr\", or remove it and send blind copies",
        ));
    }
    let resources = psfch::resources(world);
    if let Some(size) = class
        .addressed_group_size()
        .filter(|&it| pattern.feedback == Feedback::Ack && it > resources)
    {
        return Err(class.fault(
            "group_size",
            format!("= {size} is more than the {resources} feedback resources of a transmission"),
            "use feedback = \"nack\", raise grid.nr.psfch_shift_pairs, or lower grid.nr.psfch_period",
        ));
    }
    let needed_ns =
        signalling_ns(world) + (least_copy_gap(world, pattern) + 1) * world.grid().slot_ns;
    if pattern.lifetime_ns() < needed_ns {
        let [has_ms, needed_ms] = [pattern.lifetime_ns(), needed_ns].map(ns_to_ms);
        return Err(class.fault(
            if pattern.deadline_ns < needed_ns { "deadline_ms" } else { "period_ms" },
            format!("= {has_ms} leaves no time for feedback and a second copy, which take {needed_ms} ms"),
            "raise it, lower grid.nr.psfch_period, or remove the feedback",
        ));
    }
    Ok(())
}

/// Warnings about copies for which the feedback leaves no time.
pub(crate) fn notes(world: &World) -> Vec<String> {
    let note = |(class, pattern): (&Class, &Pattern)| {
        let usable_slots =
            pattern.lifetime_ns().saturating_sub(signalling_ns(world)) / world.grid().slot_ns;
        let fitting = usable_slots.saturating_sub(1) / least_copy_gap(world, pattern) + 1;
        (world.has_grid() && pattern.has_feedback() && fitting < pattern.copies as u64).then(|| {
            format!(
                "only {fitting} of the {} copies of {:?} fit into its {} ms when each waits for feedback, \
                 where blind copies would all be sent; raise its period_ms and deadline_ms, or lower \
                 grid.nr.psfch_period",
                pattern.copies,
                class.name(),
                ns_to_ms(pattern.lifetime_ns())
            )
        })
    };
    world.settings.class.iter().zip(&world.patterns).filter_map(note).collect()
}

/// The longest time that a message waits for its grant.
fn signalling_ns(world: &World) -> u64 {
    let is_asked_for = world.scheme.is_network() && world.settings.has_dynamic_grants();
    u64::from(is_asked_for) * world.settings.allocation.signalling_ms() * NS_PER_MS
}
