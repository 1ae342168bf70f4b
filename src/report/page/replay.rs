//! The replay's data: the sampled periods as JSON, within a fixed size. The scripts draw them.

use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;

use super::embedded;
use crate::allocator::check::Conflict;
use crate::metrics::record::CONFLICTS;
use crate::metrics::record::Outcome;
use crate::metrics::sample::{Frame, LossDetail, Sending};
use crate::report::charts::{LOSS_LEVELS, USERS_RGB, cause_rgb};
use crate::report::figure::{Style, Xy};
use crate::report::map_area::{self, MapArea};
use crate::report::results::{Results, thinned};
use crate::report::totals::Totals;
use crate::report::{coverage, text};

/// The most bytes of clips in a page.
const MOST_BYTES: usize = 4_000_000;
/// The most bytes of buildings in a page, besides the clips.
const MOST_BUILDING_BYTES: usize = 2_000_000;

const SCRIPT: &str = concat!(
    include_str!("script/clips.js"),
    include_str!("script/drawing.js"),
    include_str!("script/map.js"),
    include_str!("script/grid.js"),
    include_str!("script/story.js"),
    include_str!("script/replay.js"),
);

/// The sample run of one scenario and allocator, as JSON texts.
struct Clip {
    about: String,
    frames: Vec<String>,
}

#[derive(Serialize)]
struct ReplayFrame<'a> {
    time_ms: u64,
    headcount: String,
    vehicles: Vec<ReplayVehicle>,
    /// The name and the position of each interferer that is not among `vehicles`.
    outsiders: Vec<(String, Xy)>,
    sendings: Vec<Sending>,
    sites_down: &'a [usize],
    clusters: Vec<Vec<Xy>>,
    /// The members of each of `clusters`, unless those are bars above a strip.
    members: Vec<Vec<usize>>,
    /// In a snapshot, the resources in a conflict, as (slot, subchannel).
    type2: Vec<(usize, usize)>,
    type4: Vec<(usize, usize)>,
    /// Each loss as (sender, receiver, outcome).
    losses: Vec<(usize, usize, u8)>,
    loss_details: &'a [LossDetail],
    lost: usize,
    lost_by_cause: &'a [usize],
}

/// Name, class, position, and 1 for a roadside unit.
#[derive(Serialize)]
struct ReplayVehicle(String, usize, Option<Xy>, u8);

/// The controls, the data and the script; `None` if no run has a sample.
pub(super) fn section(results: &Results, titles: &[String]) -> Option<String> {
    let numbered = results.scenarios.iter().enumerate();
    let all = numbered.flat_map(|(number, it)| it.allocators.iter().map(move |it| (number, it)));
    let sampled: Vec<_> = all.filter(|(_, it)| !it.sample.frames.is_empty()).collect();
    let clips = sampled.par_iter().map(|&(scenario, totals)| clip(scenario, totals));
    let clips = within(MOST_BYTES, clips.collect());
    let titles: Vec<String> = titles.iter().map(|title| text::visible(title)).collect();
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
         {{\"palette\":{},\"titles\":{},\"buildings\":{},\"clips\":[{}]}}</script>\n\
         <script>\n{SCRIPT}</script>",
        include_str!("replay.html"),
        palette(),
        embedded(&titles),
        buildings(&sampled),
        clips.join(",\n"),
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

fn palette() -> String {
    let css = |rgb: u32| format!("#{rgb:06x}");
    let outcome = |it| {
        let (name, colour) = (text::outcome(it), css(cause_rgb(it)));
        json!({ "name": name, "colour": colour, "is_conflict": CONFLICTS.contains(&it) })
    };
    let level = |(fewest, rgb, name)| json!({ "fewest": fewest, "colour": css(rgb), "name": name });
    embedded(&json!({
        "outcomes": Outcome::ALL.map(outcome),
        "users": USERS_RGB.map(css),
        "covered": css(coverage::COVERED_RGB),
        "hole": css(coverage::HOLE_RGB),
        "levels": LOSS_LEVELS.map(level),
    }))
}

/// Each distinct map of buildings once, with the scenarios that it belongs to.
fn buildings(sampled: &[(usize, &Totals)]) -> String {
    let mut maps: Vec<(_, Vec<usize>)> = Vec::new();
    for (scenario, totals) in sampled.chunk_by(|a, b| a.0 == b.0).map(|all| all[0]) {
        let outlines = &totals.sample.outlines_m;
        match maps.iter_mut().find(|map| map.0 == outlines) {
            Some((_, scenarios)) => scenarios.push(scenario),
            None => maps.push((outlines, vec![scenario])),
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

/// The clip of one allocator. `scenario` is an index into the plan's scenarios.
fn clip(scenario: usize, totals: &Totals) -> Clip {
    let (plan, area) = (totals.scenario, MapArea::around(&totals.sample, &totals.sample.frames));
    let classes = totals.classes().iter().enumerate().map(|(index, class)| {
        let ink = Style::nth(index).colour;
        let colour = format!("#{:02x}{:02x}{:02x}", ink.0, ink.1, ink.2);
        json!({ "name": text::visible(&class.name), "colour": colour })
    });
    let outline = |corners: Vec<Xy>| corners.into_iter().map(rounded).collect::<Vec<_>>();
    let reaches = area.iter().flat_map(|area| coverage::reaches(&totals.sample, area));
    let holes = area.iter().flat_map(|area| coverage::holes(&totals.sample, area));
    let about = json!({
        "scenario": scenario,
        "allocator": text::visible(totals.label()),
        "grid": totals.grid().map(|[slots, subchannels]| json!({
            "slots": slots,
            "subchannels": subchannels,
            "slot_name": if slots == plan.subframes { "subframe" } else { "slot" },
        })),
        "sites": totals.sample.sites_m,
        "reaches": reaches.map(|(site, corners)| (site, outline(corners))).collect::<Vec<_>>(),
        "holes": holes.map(outline).collect::<Vec<_>>(),
        "coverage": coverage::statement(totals),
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

fn replay_frame<'a>(
    frame: &'a Frame,
    area: Option<&MapArea>,
    is_snapshot: bool,
) -> ReplayFrame<'a> {
    let vehicles = frame.vehicles.iter().enumerate().map(|(index, it)| {
        ReplayVehicle(
            text::visible(&it.name),
            it.class,
            map_area::position(frame, index).map(rounded),
            it.is_roadside.into(),
        )
    });
    let outsider = |(name, at): &(String, _)| (text::visible(name), rounded(map_area::xy(*at)));
    let outlines = area.map(|area| area.cluster_outlines(frame)).unwrap_or_default();
    let resources = |kind| {
        map_area::conflicting_resources(frame, kind).into_iter().filter(|_| is_snapshot).collect()
    };
    let has_outlines = area.is_some_and(|area| !area.is_strip);
    ReplayFrame {
        time_ms: frame.time_ms,
        headcount: map_area::headcount(frame),
        vehicles: vehicles.collect(),
        outsiders: frame.outsiders.iter().map(outsider).collect(),
        sendings: frame.sendings_or_grants(),
        sites_down: &frame.sites_down,
        clusters: outlines.into_iter().map(|it| it.into_iter().map(rounded).collect()).collect(),
        members: if has_outlines { frame.clusters.clone() } else { Vec::new() },
        type2: resources(Conflict::SameSubframe),
        type4: resources(Conflict::HiddenOverlap),
        losses: frame.losses.iter().map(|&(from, to, cause)| (from, to, cause as u8)).collect(),
        loss_details: &frame.loss_details,
        lost: frame.lost,
        lost_by_cause: &frame.lost_by_cause,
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
