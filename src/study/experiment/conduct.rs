//! Why an allocator's messages may go unsent under its settings, in words for the report's warnings.
//! Each remedy is one that the settings have not taken yet.

use crate::access::CongestionControl;
use crate::access::GrantPeriod;
use crate::access::{self, World};
use crate::allocator::registry::GoesBy;
use crate::base::units::{NS_PER_MS, ns_to_ms};
use crate::report::plan::Conduct;
use crate::road::class::{Pattern, TrafficKind};
use crate::study::config::Settings;
use crate::study::registry::{Descriptor, Origin};

/// How a message gets its resource.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Supply {
    StandingGrant,
    DynamicGrant,
    Reservation,
    SelectionForEach,
    Contention,
    OwnPolicy,
    OwnScheme,
}

pub(super) fn of(world: &World, settings: &Settings, allocator: &Descriptor) -> Conduct {
    let is_mode2 = allocator.is_built_in("mode2");
    let supply = match world.scheme.supply {
        access::Supply::Grants if settings.has_dynamic_grants() => Supply::DynamicGrant,
        access::Supply::Grants => Supply::StandingGrant,
        _ if is_mode2 && settings.allocation.mode2.is_dynamic() => Supply::SelectionForEach,
        access::Supply::Reservations => Supply::Reservation,
        access::Supply::Contention => Supply::Contention,
        access::Supply::Policy => Supply::OwnPolicy,
        access::Supply::OwnScheme => Supply::OwnScheme,
    };
    Conduct {
        settling: settings.settling(world.scheme),
        burst_s: settings.burst_s(allocator),
        if_expired: in_mixed_fleet(world, expired(world, supply)),
        if_overtaken: in_mixed_fleet(world, overtaken(world, supply, is_mode2) + QUEUE),
        if_oversized: oversized(world, supply, allocator),
        if_uncovered: uncovered(world),
    }
}

const QUEUE: &str = "; or let them wait, with a longer class.queue_messages and class.deadline_ms";

/// In a mixed fleet, says that the advice is for the classes of the allocator that is being
/// compared.
fn in_mixed_fleet(world: &World, advice: String) -> String {
    match world.others.is_empty() {
        true => advice,
        false => {
            format!("classes.csv says in which class; in one without its own allocator, {advice}")
        }
    }
}

/// The traffic that the world's scheme has to send.
fn served(world: &World) -> impl Iterator<Item = &Pattern> {
    let all = world.patterns.iter().zip(&world.settings.is_served);
    all.filter(|(pattern, is_served)| **is_served && !pattern.is_silent()).map(|it| it.0)
}

const SLOW_GRANTS: &str = "a grant repeats with grid.subframes, less often than they come; lower \
    that, or leave it out";

fn has_slow_grants(world: &World) -> bool {
    served(world).any(|pattern| pattern.usual_gap_ns() < world.grid().period_ns())
        && world.settings.allocation.grant_period == Some(GrantPeriod::Grid)
}

fn is_irregular(pattern: &Pattern) -> bool {
    pattern.kind != TrafficKind::Periodic || pattern.jitter_ns > 0
}

fn expired(world: &World, supply: Supply) -> String {
    let (settings, allocation) = (&world.settings, &world.settings.allocation);
    let deadline_ns = served(world).map(|it| it.deadline_ns).min().unwrap_or(0);
    let deadline = format!("the deadline of {} ms", ns_to_ms(deadline_ns));
    let loses_signals = allocation.report_loss_probability + allocation.report_late_probability
        > 0.0
        || settings.network.as_ref().is_some_and(|it| it.grant_loss_probability > 0.0);
    let signalling_ms = world.settings.allocation.signalling_ms();
    let airtime_ns = world.formats.iter().flatten().map(|it| it.airtime_ns).max().unwrap_or(0);
    let is_controlled = settings.congestion.control != CongestionControl::None;
    match supply {
        _ if deadline_ns < airtime_ns => {
            format!("{deadline} is shorter than a transmission; raise class.deadline_ms")
        }
        _ if world.formats.iter().flatten().any(|it| it.parts > 1) => format!(
            "the parts of a message that is split go one after another, and not all had a turn within \
             {deadline}; raise class.mcs or class.deadline_ms"
        ),
        Supply::DynamicGrant if 2 * signalling_ms * NS_PER_MS > deadline_ns => format!(
            "a grant takes up to {signalling_ms} ms to come, of {deadline}; shorten allocation.delay_ms \
             or allocation.request_period_ms, or raise class.deadline_ms"
        ),
        Supply::DynamicGrant if loses_signals => {
            format!(
                "their requests or grants were lost or late, and no other came within {deadline}"
            )
        }
        Supply::DynamicGrant if settings.network.is_some() => {
            format!(
                "no usable grant came within {deadline}, as can happen in a handover or a full cell"
            )
        }
        Supply::DynamicGrant => format!("no usable grant came within {deadline}"),
        Supply::StandingGrant if has_slow_grants(world) => SLOW_GRANTS.into(),
        Supply::StandingGrant if served(world).any(|it| it.deadline_ns < it.period_ns) => {
            format!(
                "a standing grant comes round less often than {deadline} needs; raise \
                 class.deadline_ms, or set allocation.grants = \"dynamic\""
            )
        }
        Supply::StandingGrant if served(world).any(is_irregular) => {
            "their standing grant came round too late for traffic that is not periodic; set \
             allocation.grants = \"dynamic\""
                .into()
        }
        Supply::StandingGrant => {
            format!("their grant moved, or did not come round, within {deadline}")
        }
        _ if is_controlled => format!(
            "congestion control or the wait for the channel after it used up {deadline}; judge such a \
             scheme by its information age too"
        ),
        Supply::Contention => format!(
            "the channel stayed busy beyond {deadline}; lower the load, or raise class.deadline_ms"
        ),
        Supply::Reservation | Supply::SelectionForEach => {
            format!(
                "no slot of their selection window lay within {deadline}; raise class.deadline_ms"
            )
        }
        Supply::OwnScheme => {
            format!("the scheme dropped them, or did not send them within {deadline}")
        }
        Supply::OwnPolicy => format!("the policy's resource did not come round within {deadline}"),
    }
}

fn overtaken(world: &World, supply: Supply, is_mode2: bool) -> String {
    let cause = "a repeating resource does not keep pace with these messages";
    let least_gap_ns = |it: &Pattern| match it.kind {
        TrafficKind::Aperiodic => it.min_gap_ns,
        _ => it.usual_gap_ns().saturating_sub(it.jitter_ns),
    };
    let gap_ms = ns_to_ms(served(world).map(least_gap_ns).min().unwrap_or(0));
    let may_outwait = served(world).any(|it| it.deadline_ns > least_gap_ns(it));
    let waits =
        format!("a message may wait for longer than the {gap_ms} ms after which the next can come");
    match supply {
        Supply::StandingGrant if has_slow_grants(world) => SLOW_GRANTS.into(),
        Supply::StandingGrant => format!("{cause}; set allocation.grants = \"dynamic\""),
        Supply::Reservation if is_mode2 => {
            format!("{cause}; set allocation.mode2.scheduling = \"dynamic\"")
        }
        Supply::DynamicGrant if gap_ms <= world.settings.allocation.signalling_ms() as f64 => {
            format!(
                "a grant takes up to {} ms to come, and the next message can come after {gap_ms} ms; \
             shorten allocation.delay_ms or allocation.request_period_ms",
                world.settings.allocation.signalling_ms()
            )
        }
        Supply::OwnPolicy => cause.into(),
        Supply::OwnScheme => "the scheme had not sent them when the next message came".into(),
        Supply::Contention => "the channel stayed busy until the next message came".into(),
        _ if may_outwait && gap_ms >= 1.0 => {
            format!("{waits}; set class.deadline_ms to {gap_ms} or less")
        }
        _ if may_outwait => format!("{waits}; raise class.min_gap_ms"),
        _ => "the next message came at the moment at which they were to go".into(),
    }
}

fn oversized(world: &World, supply: Supply, allocator: &Descriptor) -> String {
    let has_own_width = world.settings.class.iter().any(|class| class.subchannels.is_some());
    match supply {
        _ if allocator.goes_by == GoesBy::ClustersAndRates => {
            "exact and the MIKP family size a grant by its rate, not by the message; raise class.rate_mbps"
        }
        _ if allocator.is_built_in("fixed") => "widen allocation.fixed.grants, or send smaller messages",
        _ if allocator.goes_by == GoesBy::Unknown || allocator.origin != Origin::BuiltIn => {
            "the allocator gave fewer subchannels than the message needs at its MCS"
        }
        _ if has_own_width => "raise class.subchannels, or send smaller messages",
        Supply::Reservation => "the reservation was made for a smaller message; set class.subchannels",
        _ => "no wider resource was free; raise grid.subchannels, or send smaller messages",
    }
    .into()
}

fn uncovered(world: &World) -> String {
    let Some(network) = &world.settings.network else { return String::new() };
    let causes = [
        ("network.coverage_m", network.coverage_m.is_some()),
        ("network.holes_m", !network.holes_m.is_empty()),
        ("network.outage", !network.outage.is_empty()),
    ];
    let causes: Vec<&str> = causes.into_iter().filter(|it| it.1).map(|it| it.0).collect();
    let remedy = match network.fallback_scheme() {
        None => "; with network.fallback, vehicles there choose their own resources",
        Some(_) => "",
    };
    format!("that follows from {}{remedy}", causes.join(" and "))
}
