//! Warnings about a world that can be simulated, but is unlikely to be what the user meant.

use crate::access;
use crate::access::World;
use crate::allocator::registry::GoesBy;
use crate::base::units::{NS_PER_MS, ns_to_ms, ns_to_s};
use crate::radio::grid::Technology;
use crate::road::class::TrafficKind;
use crate::road::mobility::{Model, Source};

/// The shortest gap between messages under ETSI's adaptive control.
const LEAST_CONTROLLED_GAP_NS: u64 = 25 * NS_PER_MS;

pub(crate) fn of(world: &World, goes_by: GoesBy) -> Vec<String> {
    let Some(source) = &world.source else { return Vec::new() };
    let mut notes = source.notes().to_vec();
    notes.extend(world.channel.buildings.iter().flat_map(|it| it.notes()).cloned());
    let (units, buildings) = (&world.settings.roadside, world.channel.buildings.as_deref());
    notes.extend(crate::road::fleet::RoadsideSettings::notes(units, source, buildings));
    notes.extend(world.channel.notes());
    if let Some(gains) = &world.channel.pair_gains {
        notes.extend(gains.notes(
            source,
            &world.settings.mobility,
            units.len(),
            world.settings.duration_ms,
        ));
    }
    notes.extend(world.sites.iter().flat_map(|sites| sites.notes.clone()));
    notes.extend((world.scheme.notes)(world));
    notes.extend(beyond_standards(world));
    notes.extend(delayed_cams(world));
    notes.extend(parts(world));
    notes.extend(access::feedback::notes(world));
    notes.extend(requests_in_turn(world));
    notes.extend(mixed_fleet(world));
    notes.extend(scattered_groups(world));
    notes.extend(streets(world, source));
    notes.extend(types(world, source));
    notes.extend(curves(world));
    if goes_by == GoesBy::ClustersAndRates && !world.settings.has_mcs() {
        notes.extend(rates(world));
    }
    notes
}

/// Notes on settings that no standard allows. Each scheme notes those of its own table.
fn beyond_standards(world: &World) -> Vec<String> {
    let (settings, mut notes) = (&world.settings, Vec::new());
    if world.has_grid() {
        notes.extend(settings.grid.notes(settings.has_mcs()));
    }
    let network = settings.network.as_ref().filter(|_| world.scheme.is_network());
    if let Some(fallback) = network.and_then(|it| access::scheme(it.fallback_scheme()?)) {
        notes.extend((fallback.notes)(world));
    }
    notes.extend(reservations(world));
    let is_lte = world.has_grid() && world.grid().technology == Technology::Lte;
    for (class, pattern) in settings.class.iter().zip(&world.patterns) {
        if is_lte && pattern.copies > 2 {
            notes.push(format!(
                "class.copies = {} of class {:?} is simulated, but the standard allows only two copies in LTE",
                pattern.copies,
                class.name()
            ));
        }
        if pattern.kind == TrafficKind::Cam && pattern.period_ns > 100 * NS_PER_MS {
            notes.push(format!(
                "class.period_ms = {} of class {:?} is simulated, but the standard allows only up to 100 \
                 between two checks of a CAM's triggers",
                ns_to_ms(pattern.period_ns),
                class.name()
            ));
        }
    }
    notes
}

/// A note if a station has more reservations than the standard allows: TS 36.321 clause 5.14.1.3,
/// and TS 38.321 clause 5.22.1.3.1.
fn reservations(world: &World) -> Option<String> {
    let (classes, is_lte) = (&world.settings.class, world.grid().technology == Technology::Lte);
    let reserves = world.scheme.supply == access::Supply::Reservations
        && (is_lte || !world.settings.allocation.mode2.is_dynamic());
    let flows_of = |station_class: usize| {
        let own =
            (0..classes.len()).filter(|&it| classes[it].origin.station_class == station_class);
        own.filter(|&it| world.settings.is_served[it] && !world.patterns[it].is_silent()).count()
    };
    let (flows, most) = ((0..classes.len()).map(flows_of).max()?, if is_lte { 2 } else { 4 });
    (reserves && flows > most).then(|| {
        format!(
            "a reservation for each of a station's {flows} flows is simulated, but the standard allows only {most} in {}",
            world.scheme.name
        )
    })
}

fn delayed_cams(world: &World) -> Option<String> {
    let has_cams = world.patterns.iter().any(|pattern| pattern.kind == TrafficKind::Cam);
    let is_delaying = !world.scheme.is_network() && world.settings.congestion.control.keeps_a_gap();
    (has_cams && is_delaying).then(|| {
        "congestion.control delays the making of CAMs, so allocators and controls do not have the same \
         messages due, and PRR leaves out the CAMs that were never made; compare the information age and \
         the messages per vehicle too"
            .into()
    })
}

fn parts(world: &World) -> Vec<String> {
    let settings = &world.settings;
    let (turn_ns, remedy) = match (world.scheme.is_network(), settings.has_dynamic_grants()) {
        (true, false) => (
            world.grid().period_ns(),
            "a standing grant carries one in each period: lower grid.subframes",
        ),
        (true, true) => (
            settings.allocation.signalling_ms() * NS_PER_MS,
            "each asks for its own grant in turn: lower allocation.delay_ms",
        ),
        _ if settings.congestion.control.keeps_a_gap() => (
            LEAST_CONTROLLED_GAP_NS,
            "congestion control keeps a gap of 25 ms or more after each: raise the deadline",
        ),
        _ => (0, ""),
    };
    let note = |class: usize| {
        let largest = &world.formats[class][world.largest_size(class)];
        let mut note = format!(
            "a message of {} bytes in {:?} is too large for one transmission, so it is split into {} \
             parts and counts only where all arrive",
            largest.message_bytes,
            settings.class[class].name(),
            largest.parts,
        );
        if largest.parts as u64 * turn_ns > world.patterns[class].lifetime_ns() {
            note += &format!("; it will not be sent in time, since {remedy}, or raise the MCS");
        }
        (largest.parts > 1).then_some(note)
    };
    served_classes(world).filter_map(note).collect()
}

fn served_classes(world: &World) -> impl Iterator<Item = usize> {
    (0..world.formats.len()).filter(|&class| world.settings.is_served[class])
}

fn requests_in_turn(world: &World) -> Option<String> {
    let signalling_ms = world.settings.allocation.signalling_ms();
    let is_too_fast = |&class: &usize| {
        let pattern = &world.patterns[class];
        pattern.queue_messages > 1 && pattern.usual_gap_ns() <= signalling_ms * NS_PER_MS
    };
    let is_dynamic = world.scheme.is_network() && world.settings.has_dynamic_grants();
    let class = served_classes(world).find(is_too_fast).filter(|_| is_dynamic)?;
    Some(format!(
        "a message of {:?} asks for its grant only once the one before it is sent, and that takes up to \
         {signalling_ms} ms, so its queue cannot keep up; lower allocation.delay_ms, or use standing grants",
        world.settings.class[class].name()
    ))
}

fn mixed_fleet(world: &World) -> Vec<String> {
    let (settings, mut notes) = (&world.settings, Vec::new());
    if !settings.is_served.contains(&true) {
        notes.push("every class has its own allocator, so those in allocators serve nobody".into());
    }
    let is_alone = world.others.is_empty() && !settings.is_served.contains(&false);
    if is_alone && settings.coexistence.time_split().is_some() {
        notes.push(
            "coexistence.method keeps a part of the time free for a technology that no class has; give \
             one a class.allocator"
                .into(),
        );
    }
    notes
}

/// Only the built-in highway makes its groups of neighbours, and fixed positions are the user's own.
fn scattered_groups(world: &World) -> Option<String> {
    let class = world.settings.class.iter().find(|it| it.addressed_group_size().is_some())?;
    (!matches!(world.settings.mobility.model, Model::Highway | Model::Static)).then(|| {
        format!(
            "the groups of {:?} are formed in the order in which vehicles appear, so on this road many \
             members are out of each other's range; they are not counted, but with feedback = \"ack\" \
             their silence makes senders use all copies",
            class.name()
        )
    })
}

fn streets(world: &World, source: &Source) -> Option<String> {
    let settings = &world.settings;
    (settings.radio.has_street_grid() && world.channel.buildings.is_none() && !source.follows_axes()).then(|| {
        "this radio.path_loss takes the streets to run along the x and y axes, but the trace's do not, so it \
         misjudges which links are blocked; give the town's [buildings]"
            .into()
    })
}

fn types(world: &World, source: &Source) -> Vec<String> {
    let (classes, known) = (&world.settings.class, source.vehicle_types());
    if !world.settings.mobility.model.is_imported() {
        return Vec::new();
    }
    let missing =
        classes.iter().flat_map(|class| &class.types).filter(|name| !known.contains(name));
    let shown =
        if known.is_empty() { "none".into() } else { known[..known.len().min(20)].join(", ") };
    let mut notes: Vec<String> = missing
        .map(|name| {
            format!(
                "class.types lists {name:?}, which the trace does not have; its types are: {shown}"
            )
        })
        .collect();
    if classes.iter().all(|class| class.dealt_share() == 0.0) {
        notes.push(
            "no class has a share without types, so vehicles of any other type carry no radio"
                .into(),
        );
    }
    notes
}

fn curves(world: &World) -> impl Iterator<Item = String> {
    let classes = world.settings.class.iter().zip(&world.formats);
    classes.filter(|(_, formats)| formats.iter().any(|format| format.is_beyond_fit)).map(|(class, _)| {
        format!(
            "class {:?} has a code rate near 1, where the mcs decoder is least certain: see docs/radio.md",
            class.name()
        )
    })
}

/// Notes on classes whose rate window is too low for their messages. An allocator that sizes grants
/// by rate never grants more than q + ε on purpose.
fn rates(world: &World) -> impl Iterator<Item = String> {
    let (epsilon_mbps, slot_s) =
        (world.settings.allocation.epsilon_mbps, ns_to_s(world.grid().slot_ns));
    served_classes(world).filter_map(move |class| {
 let (class, largest) = (&world.settings.class[class], &world.formats[class][world.largest_size(class)]);
        let (bytes, most_mbps) = (largest.bytes, class.rate_mbps() + epsilon_mbps);
        let needed_mbps = 8e-6 * bytes as f64 / slot_s;
        (needed_mbps > most_mbps).then(|| {
            format!(
                "the rate window of class {:?} ends at {most_mbps:.1} Mbps, and cannot carry its {bytes} bytes in a \
                 slot, which takes {needed_mbps:.1}; exact and the MIKP family size grants by that window, so raise \
                 class.rate_mbps",
                class.name()
            )
        })
    })
}
