//! The replay's data: the sampled windows as JSON, within a fixed size. `replay.js` draws them.

use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;

use crate::allocator::check::Conflict;
use crate::metrics::record::Outcome;
use crate::metrics::sample::Frame;
use crate::report::charts::{USERS_RGB, cause_rgb};
use crate::report::figure::{Style, Xy};
use crate::report::results::{Results, thinned};
use crate::report::scene::{self, Scene};
use crate::report::text;
use crate::report::totals::Totals;

/// The most bytes of clips in a page.
const MOST_BYTES: usize = 3_000_000;
/// The width of a map that is no strip, over its height.
const ASPECT: f64 = 1.8;

/// The sample run of one scenario and allocator, as JSON texts.
struct Clip {
    about: String,
    windows: Vec<String>,
}

#[derive(Serialize)]
struct Window {
    time_s: f64,
    headcount: String,
    vehicles: Vec<Vehicle>,
    clusters: Vec<Vec<Xy>>,
    /// Resources in a conflict, as (subframe, subchannel).
    type2: Vec<(usize, usize)>,
    type4: Vec<(usize, usize)>,
    /// (sender, receiver, outcome).
    losses: Vec<(usize, usize, u8)>,
    lost: usize,
}

/// Name, class, position, and the grant's subframe and mask of subchannels.
#[derive(Serialize)]
struct Vehicle(String, usize, Option<Xy>, Option<(usize, u32)>);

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
         {{\"palette\":{},\"clips\":[{}]}}</script>\n<script>\n{}</script>",
        include_str!("replay.html"),
        palette(),
        clips.join(",\n"),
        include_str!("replay.js"),
    ))
}

/// Drops windows evenly from all clips, and then whole clips from the end, until the rest fit.
fn within(most_bytes: usize, clips: Vec<Clip>) -> Vec<String> {
    let bytes =
        |clip: &Clip| clip.about.len() + clip.windows.iter().map(String::len).sum::<usize>();
    // A tenth is spare, since windows differ in size.
    let kept_share = 0.9 * most_bytes as f64 / clips.iter().map(bytes).sum::<usize>() as f64;
    let mut used_bytes = 0;
    let texts = clips.into_iter().map(|Clip { about, windows }| {
        let most = (kept_share * windows.len() as f64) as usize;
        format!("{{\"about\":{about},\"windows\":[{}]}}", thinned(windows, most).join(","))
    });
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
    embedded(&json!({ "outcomes": Outcome::ALL.map(outcome), "users": USERS_RGB.map(css) }))
}

fn clip(results: &Results, totals: &Totals) -> Clip {
    let (plan, scene) = (totals.scenario, Scene::around(&totals.sample.frames, ASPECT));
    let classes = plan.classes.iter().enumerate().map(|(index, class)| {
        let ink = Style::nth(index).colour;
        let colour = format!("#{:02x}{:02x}{:02x}", ink.0, ink.1, ink.2);
        json!({ "name": text::visible(&class.name), "colour": colour })
    });
    let about = json!({
        "scenario": text::visible(results.title_of(plan)),
        "allocator": text::visible(totals.name()),
        "subframes": plan.subframes,
        "subchannels": plan.subchannels,
        "range_m": plan.range_m,
        "classes": classes.collect::<Vec<_>>(),
        "view": scene.as_ref().map(|it| json!({ "x": it.x_m, "y": it.y_m, "strip": it.is_strip })),
    });
    let windows = totals.sample.frames.iter().map(|frame| embedded(&window(frame, scene.as_ref())));
    Clip { about: embedded(&about), windows: windows.collect() }
}

fn window(frame: &Frame, scene: Option<&Scene>) -> Window {
    let rounded = |(x, y): Xy| ((x * 10.0).round() / 10.0, (y * 10.0).round() / 10.0);
    let vehicles = frame.vehicles.iter().enumerate().map(|(index, it)| {
        let grant = it.grant.map(|grant| (grant.subframe(), grant.mask()));
        Vehicle(
            text::visible(&it.name),
            it.class,
            scene::position(frame, index).map(rounded),
            grant,
        )
    });
    let outlines = scene.map(|scene| scene.cluster_outlines(frame)).unwrap_or_default();
    let resources = |kind| scene::conflicting_resources(frame, kind).into_iter().collect();
    Window {
        time_s: frame.time_ms as f64 / 1e3,
        headcount: scene::headcount(frame),
        vehicles: vehicles.collect(),
        clusters: outlines.into_iter().map(|it| it.into_iter().map(rounded).collect()).collect(),
        type2: resources(Conflict::SameSubframe),
        type4: resources(Conflict::HiddenOverlap),
        losses: frame.losses.iter().map(|&(from, to, cause)| (from, to, cause as u8)).collect(),
        lost: frame.lost,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn windows_kept(most_bytes: usize) -> Vec<usize> {
        let clip = |_| Clip { about: "0".into(), windows: vec![format!("\"{:998}\"", ""); 20] };
        let texts = within(most_bytes, (0..5).map(clip).collect());
        assert!(texts.concat().len() <= most_bytes);
        let parsed = texts.iter().map(|it| serde_json::from_str::<serde_json::Value>(it).unwrap());
        parsed.map(|clip| clip["windows"].as_array().unwrap().len()).collect()
    }

    #[test]
    fn a_replay_over_its_size_loses_windows_before_it_loses_allocators() {
        assert_eq!(windows_kept(200_000), [20; 5]);
        assert_eq!(windows_kept(30_000), [5; 5]);
        assert_eq!(windows_kept(3_500), [1; 3]);
    }
}
