//! What all grants have in common that repeat in every period, whoever chose them.

use crate::application::class::Class;
use crate::application::traffic::{Pattern, TrafficKind};
use crate::base::units::ns_to_ms;
use crate::engine::world::World;
use crate::radio::Control;
use crate::radio::grid::{Copies, Resource};

/// By class: whether the application may move its messages to the moment at which grants change.
pub(super) fn may_synchronise(world: &World) -> Vec<bool> {
    let period_ns = world.grid().period_ns();
    let may = |pattern: &Pattern| {
        world.settings.allocation.synchronise_messages
            && pattern.kind == TrafficKind::Periodic
            && pattern.period_ns.is_multiple_of(period_ns)
            && pattern.deadline_ns >= period_ns
    };
    world.patterns.iter().map(may).collect()
}

/// By class: the control message. As from Release 15 on, it announces a standing grant, so that
/// those who sense can avoid it.
pub(super) fn controls(world: &World, is_standing: bool) -> Vec<Control> {
    let grid = world.grid();
    let control = |pattern: &Pattern| {
        let interval_ns = pattern.usual_gap_ns().next_multiple_of(grid.period_ns());
        Control {
            interval_slots: if is_standing { interval_ns.div_ceil(grid.slot_ns) as u32 } else { 0 },
            priority: pattern.priority,
            ..Control::default()
        }
    };
    world.patterns.iter().map(control).collect()
}

/// Each grant's first turn from `slot` on, in a period of so many `slots`.
#[inline]
pub(super) fn next_turns(grants: &Copies, slot: u64, slots: u64) -> Copies {
    let period_start = slot - slot % slots;
    let next = |grant: Resource| {
        let this_period = period_start + grant.slot;
        Resource {
            slot: if this_period < slot { this_period + slots } else { this_period },
            ..grant
        }
    };
    grants.map(|grant| grant.map(next))
}

/// A warning for each class that cannot wait for its turn. `more_remedies` ends it.
pub(super) fn notes(world: &World, more_remedies: &str) -> Vec<String> {
    let period_ns = world.grid().period_ns();
    let classes = world.settings.class.iter().zip(&world.patterns);
    let hurried = classes.filter(|(_, it)| it.deadline_ns.min(it.usual_gap_ns()) < period_ns);
    let note = |(class, _): (&Class, _)| {
        format!(
            "a standing grant comes once in {} ms, too seldom for the period or deadline of class {:?}, so many \
             of its messages will expire; lower grid.subframes{more_remedies}",
            ns_to_ms(period_ns),
            class.name()
        )
    };
    hurried.map(note).collect()
}
