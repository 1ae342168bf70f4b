//! The replay's data: the sampled periods as JSON, within a fixed size. `replay.js` draws them.

use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;

use crate::allocator::check::Conflict;
use crate::metrics::record::Outcome;
use crate::metrics::sample::Frame;
use crate::report::charts::{LOSS_LEVELS, USERS_RGB, cause_rgb, losses_by_resource};
use crate::report::figure::{Style, Xy};
use crate::report::map_area::{self, MapArea};
use crate::report::results::{Results, thinned};
use crate::report::text;
use crate::report::totals::Totals;

/// The most bytes of clips in a page.
const MOST_BYTES: usize = 3_000_000;
/// The most bytes of buildings in a page, besides the clips.
const MOST_BUILDING_BYTES: usize = 2_000_000;

/// The sample run of one scenario and allocator, as JSON texts.
struct Clip {
    about: String,
    frames: Vec<String>,
}

#[derive(Serialize)]
struct ReplayFrame {
    time_s: f64,
    headcount: String,
    vehicles: Vec<ReplayVehicle>,
    clusters: Vec<Vec<Xy>>,
    /// The members of each of `clusters`, unless those are bars above a strip.
    members: Vec<Vec<usize>>,
    /// The receptions lost on each resource, as (slot, subchannel, count).
    lossy: Vec<(usize, usize, u32)>,
    /// In a snapshot, the resources in a conflict, as (slot, subchannel).
    type2: Vec<(usize, usize)>,
    type4: Vec<(usize, usize)>,
    /// (sender, receiver, outcome).
    losses: Vec<(usize, usize, u8)>,
    lost: usize,
}

/// Name, class, position, the grant's slot and mask of subchannels, and 1 for a roadside unit.
#[derive(Serialize)]
struct ReplayVehicle(String, usize, Option<Xy>, Option<(usize, u32)>, u8);

/// The controls, the data and the script; none if no run has a sample.
pub(super) fn section(results: &Results) -> Option<String> {
    let sampled: Vec<&Totals> =
        results.totals().filter(|it| !it.sample.frames.is_empty()).collect();
    let clips = within(MOST_BYTES, sampled.par_iter().map(|it| clip(results, it)).collect());
    let note = match clips.len() {
        0 => return None,
        kept if kept == sampled.len() => String::new(),
        kept => format!(
            "<p class=\"note\">To keep the page small, it holds {kept} of {} sample runs.</p>\n",
            sampled.len()
        ),
    };
    Some(format!(
        "{}{note}<script type=\"application/json\" id=\"replay-data\">\
         {{\"palette\":{},\"buildings\":{},\"clips\":[{}]}}</script>\n<script>\n{}</script>",
        include_str!("replay.html"),
        palette(),
        buildings(results, &sampled),
        clips.join(",\n"),
        include_str!("replay.js"),
    ))
}

/// Drops frames evenly from all clips, and then whole clips from the end, until the rest fit.
fn within(most_bytes: usize, clips: Vec<Clip>) -> Vec<String> {
    let bytes = |clip: &Clip| clip.about.len() + clip.frames.iter().map(String::len).sum::<usize>();
    // A tenth is spare, since frames differ in size.
    let kept_share = 0.9 * most_bytes as f64 / clips.iter().map(bytes).sum::<usize>() as f64;
    let texts = clips.into_iter().map(|Clip { about, frames }| {
        let most = (kept_share * frames.len() as f64) as usize;
        format!("{{\"about\":{about},\"frames\":[{}]}}", thinned(frames, most).join(","))
    });
    first_within(most_bytes, texts)
}

fn first_within(most_bytes: usize, texts: impl Iterator<Item = String>) -> Vec<String> {
    let mut used_bytes = 0;
    let fits = |text: &String| {
        used_bytes += text.len();
        used_bytes <= most_bytes
    };
    texts.take_while(fits).collect()
}

/// JSON without a `<`, so that no name can end the script element that holds it.
fn embedded(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key is a string").replace('<', "\\u003c")
}

fn palette() -> String {
    let css = |rgb: u32| format!("#{rgb:06x}");
    let outcome = |it| json!({ "name": text::outcome(it), "colour": css(cause_rgb(it)) });
    let level = |(fewest, rgb, name)| json!({ "fewest": fewest, "colour": css(rgb), "name": name });
    embedded(&json!({
        "outcomes": Outcome::ALL.map(outcome),
        "users": USERS_RGB.map(css),
        "levels": LOSS_LEVELS.map(level),
    }))
}

/// Each distinct map of buildings once, with the scenarios that it belongs to.
fn buildings(results: &Results, sampled: &[&Totals]) -> String {
    let mut maps: Vec<(_, Vec<String>)> = Vec::new();
    for totals in sampled.chunk_by(|a, b| a.scenario.name == b.scenario.name).map(|all| all[0]) {
        let (outlines, name) =
            (&totals.sample.outlines_m, text::visible(results.title_of(totals.scenario)));
        match maps.iter_mut().find(|map| map.0 == outlines) {
            Some((_, scenarios)) => scenarios.push(name),
            None => maps.push((outlines, vec![name])),
        }
    }
    let ring =
        |ring: &Vec<[f32; 2]>| ring.iter().map(|&at| rounded(map_area::xy(at))).collect::<Vec<_>>();
    let texts = maps.iter().map(|(outlines, scenarios)| {
        embedded(&json!({ "scenarios": scenarios, "outlines": outlines.iter().map(ring).collect::<Vec<_>>() }))
    });
    format!("[{}]", first_within(MOST_BUILDING_BYTES, texts).join(","))
}

fn rounded((x, y): Xy) -> Xy {
    ((x * 10.0).round() / 10.0, (y * 10.0).round() / 10.0)
}

fn clip(results: &Results, totals: &Totals) -> Clip {
    let (plan, area) = (totals.scenario, MapArea::around(&totals.sample, &totals.sample.frames));
    let classes = totals.classes().iter().enumerate().map(|(index, class)| {
        let ink = Style::nth(index).colour;
        let colour = format!("#{:02x}{:02x}{:02x}", ink.0, ink.1, ink.2);
        json!({ "name": text::visible(&class.name), "colour": colour })
    });
    let about = json!({
        "scenario": text::visible(results.title_of(plan)),
        "allocator": text::visible(totals.label()),
        "grid": totals.grid().map(|[slots, subchannels]| json!({
            "slots": slots,
            "subchannels": subchannels,
            "slot_name": if slots == plan.subframes { "subframe" } else { "slot" },
        })),
        "sites": totals.sample.sites_m,
        "range_m": plan.range_m,
        "classes": classes.collect::<Vec<_>>(),
        "view": area.as_ref().map(|it| json!({ "x": it.x_m, "y": it.y_m, "strip": it.is_strip })),
    });
    let frames = totals
        .sample
        .frames
        .iter()
        .map(|frame| embedded(&replay_frame(frame, area.as_ref(), plan.snapshot)));
    Clip { about: embedded(&about), frames: frames.collect() }
}

fn replay_frame(frame: &Frame, area: Option<&MapArea>, is_snapshot: bool) -> ReplayFrame {
    let vehicles = frame.vehicles.iter().enumerate().map(|(index, it)| {
        let grant = it.grant.map(|grant| (grant.subframe(), grant.mask()));
        ReplayVehicle(
            text::visible(&it.name),
            it.class,
            map_area::position(frame, index).map(rounded),
            grant,
            it.is_roadside.into(),
        )
    });
    let outlines = area.map(|area| area.cluster_outlines(frame)).unwrap_or_default();
    let resources = |kind| {
        map_area::conflicting_resources(frame, kind).into_iter().filter(|_| is_snapshot).collect()
    };
    let has_outlines = area.is_some_and(|area| !area.is_strip);
    ReplayFrame {
        time_s: frame.time_ms as f64 / 1e3,
        headcount: map_area::headcount(frame),
        vehicles: vehicles.collect(),
        clusters: outlines.into_iter().map(|it| it.into_iter().map(rounded).collect()).collect(),
        members: if has_outlines { frame.clusters.clone() } else { Vec::new() },
        lossy: losses_by_resource(frame)
            .into_iter()
            .map(|((slot, subchannel), lost)| (slot, subchannel, lost))
            .collect(),
        type2: resources(Conflict::SameSubframe),
        type4: resources(Conflict::HiddenOverlap),
        losses: frame.losses.iter().map(|&(from, to, cause)| (from, to, cause as u8)).collect(),
        lost: frame.lost,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frames_kept(most_bytes: usize) -> Vec<usize> {
        let clip = |_| Clip { about: "0".into(), frames: vec![format!("\"{:998}\"", ""); 20] };
        let texts = within(most_bytes, (0..5).map(clip).collect());
        assert!(texts.concat().len() <= most_bytes);
        let parsed = texts.iter().map(|it| serde_json::from_str::<serde_json::Value>(it).unwrap());
        parsed.map(|clip| clip["frames"].as_array().unwrap().len()).collect()
    }

    #[test]
    fn a_replay_over_its_size_loses_frames_before_it_loses_allocators() {
        assert_eq!(frames_kept(200_000), [20; 5]);
        assert_eq!(frames_kept(30_000), [5; 5]);
        assert_eq!(frames_kept(3_500), [1; 3]);
    }
}
