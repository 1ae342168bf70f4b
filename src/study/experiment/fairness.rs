//! Finds where a scenario's allocators do not meet on equal terms.

use super::prepare::Entrant;
use crate::radio::DecoderModel;
use crate::report::plan::PlannedScenario;
use crate::road::class::{Pattern, TrafficKind};

/// A key of a class that shapes its messages, and its value in a pattern.
type MessageKey = (&'static str, fn(&Pattern) -> String);

const MESSAGE_KEYS: [MessageKey; 7] = [
    ("class.jitter_ms", |it| it.jitter_ns.to_string()),
    ("class.traffic", |it| format!("{:?}", (it.kind, &it.own))),
    ("class.period_ms", |it| it.period_ns.to_string()),
    ("class.min_gap_ms", |it| match it.kind {
        TrafficKind::Aperiodic => it.min_gap_ns.to_string(),
        _ => String::new(),
    }),
    ("class.deadline_ms", |it| it.deadline_ns.to_string()),
    ("class.packet_bytes", |it| format!("{:?}", it.sizes_bytes)),
    ("class.size_order", |it| match it.sizes_bytes.len() {
        1 => String::new(),
        _ => format!("{:?}", it.size_order),
    }),
];

/// Marks in the plan which allocators send the same messages, and returns the warnings.
pub(super) fn compare(planned: &mut PlannedScenario, entrants: &[&Entrant]) -> Vec<String> {
    if planned.snapshot {
        return Vec::new();
    }
    messages(planned, entrants)
        .into_iter()
        .chain(link_levels(entrants))
        .chain(audiences(entrants))
        .collect()
}

fn messages(planned: &mut PlannedScenario, entrants: &[&Entrant]) -> Option<String> {
    let values = |entrant: &&Entrant| {
        MESSAGE_KEYS
            .map(|(_, value)| entrant.given.patterns().iter().map(value).collect::<Vec<_>>())
    };
    let all: Vec<_> = entrants.iter().map(values).collect();
    for (allocator, own) in planned.allocators.iter_mut().zip(&all) {
        allocator.message_set = all.iter().position(|other| other == own).unwrap_or(0);
    }
    let differs = |&key: &usize| all.iter().any(|own| own[key] != all[0][key]);
    let mut keys: Vec<&str> =
        (0..MESSAGE_KEYS.len()).filter(differs).map(|key| MESSAGE_KEYS[key].0).collect();
    let classes = || entrants.iter().flat_map(|entrant| &entrant.given.class);
    // Times that are not given follow the period, and are no cause of their own.
    keys.retain(|&key| match key {
        "class.deadline_ms" => classes().any(|class| class.deadline_ms.is_some()),
        "class.min_gap_ms" => classes().any(|class| class.min_gap_ms.is_some()),
        _ => true,
    });
    if keys.is_empty() && (0..MESSAGE_KEYS.len()).any(|key| differs(&key)) {
        keys.push("class.preset");
    }
    planned.differing_keys = keys.iter().map(|&key| key.into()).collect();
    let others = planned.allocators.iter().filter(|it| it.message_set != 0).map(|it| &*it.name);
    let others = others.collect::<Vec<_>>().join(", ");
    let remedy = match keys[..] {
        [] => return None,
        ["class.period_ms"]
            if classes().all(|it| it.period_ms.is_none() && it.preset.is_none()) =>
        {
            "the period follows grid.subframes unless it is given, so set class.period_ms for all"
        }
        ["class.packet_bytes"] if classes().all(|class| !class.has_size()) => {
            "the size follows class.rate_mbps and allocation.epsilon_mbps unless it is given, so set \
             class.packet_bytes for all"
        }
        _ => "to vary the messages, use [sweep] or a [scenario.NAME] in place of a variant",
    };
    Some(format!(
        "the messages of {others} differ from those of {} in {}, so their PRRs are no like-for-like \
         ranking; {remedy}",
        planned.allocators[0].name,
        keys.join(" and ")
    ))
}

/// A warning if the allocators' messages are due at different receivers. A message is due only at
/// stations of its own technology.
fn audiences(entrants: &[&Entrant]) -> Option<String> {
    let first = &entrants[0].world.channel.is_used_by;
    let others = entrants.iter().filter(|it| it.world.channel.is_used_by != *first);
    let others: Vec<&str> = others.map(|it| it.planned.name.as_str()).collect();
    (!others.is_empty()).then(|| {
        format!(
            "the stations of {} share their technology with other classes than those of {} do, so \
             their messages are due at other receivers; compare them by class",
            others.join(", "),
            entrants[0].planned.name
        )
    })
}

/// A warning if only some allocators are decoded at Shannon's limit, which favours them over those
/// with real frames or block errors.
fn link_levels(entrants: &[&Entrant]) -> Option<String> {
    let has_limit = |it: &Entrant| it.given.decoder() == DecoderModel::Shannon;
    let lacks_mcs = |it: &Entrant| it.given.class.iter().any(|class| class.mcs.is_none());
    let names = |is_named: &dyn Fn(&Entrant) -> bool| {
        let named = entrants.iter().filter(|it| is_named(it)).map(|it| it.planned.name.as_str());
        Some(named.collect::<Vec<_>>().join(", ")).filter(|names| !names.is_empty())
    };
    let by_default = |it: &Entrant| has_limit(it) && it.given.radio.decoder.is_none();
    if let Some((ideal, real)) = names(&by_default).zip(names(&|it| !has_limit(it))) {
        return Some(format!(
            "the messages of {ideal} are decoded at Shannon's limit, and those of {real} by another \
             radio.decoder, which is no equal comparison; give class.mcs or radio.decoder to all"
        ));
    }
    let ideal = names(&|it| it.world.has_grid() && has_limit(it) && lacks_mcs(it))?;
    let real = names(&|it| !it.world.has_grid())?;
    Some(format!(
        "without class.mcs, the messages of {ideal} take only the room that Shannon's limit needs, \
         while those of {real} are real 802.11p frames, which is no equal comparison; set class.mcs, \
         such as 7"
    ))
}
