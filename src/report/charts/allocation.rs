//! One allocation on the grid of subframes by subchannels, with its conflicts.

use std::collections::BTreeMap;

use super::{About, allocator_title, figure_of};
use crate::allocator::check::Conflict;
use crate::metrics::sample::Frame;
use crate::report::figure::{
    Arrangement, Axis, Figure, Key, Mark, Marker, Panel, Style, Symbol, colour,
};
use crate::report::results::Results;
use crate::report::totals::Totals;
use crate::report::{scene, text};

const MOST_GRIDS: usize = 24;

/// The shade of a resource that 1, 2, 3 and more vehicles hold.
pub(in crate::report) const USERS_RGB: [u32; 4] = [0xcfe3f3, 0x93c1e3, 0x5b9bd0, 0x2f74b0];

/// A conflict's name, its marker, and how far above the middle of a resource that stands.
fn conflict_sign(conflict: Conflict) -> (&'static str, Style, f64) {
    match conflict {
        Conflict::SameSubframe => {
            ("Type II: one subframe in a cluster", Style::marked(Marker::Cross, 0xd55e00), 0.2)
        }
        Conflict::HiddenOverlap => {
            ("Type IV: hidden partners overlap", Style::marked(Marker::Diamond, 0x000000), -0.2)
        }
    }
}

pub(super) fn chart(results: &Results) -> Option<Figure> {
    let caption = "One window of the first run. Reuse of a resource is harmless between vehicles \
        that are far apart; the marks show where it breaks a constraint.";
    let about = About("allocation", "An allocation", caption.into());
    let users = ["1 vehicle", "2", "3", "4 or more"].into_iter().zip(USERS_RGB);
    let conflicts = [Conflict::SameSubframe, Conflict::HiddenOverlap].map(conflict_sign);
    let legend = users
        .map(|(label, rgb)| Key::new(label, Symbol::Area(colour(rgb))))
        .chain(conflicts.map(|(label, style, _)| Key::new(label, Symbol::Point(style))))
        .collect();
    let stills: Vec<_> = results.totals().filter_map(|it| Some((it, it.still()?))).collect();
    let mut figure = figure_of(about, legend, (&stills, MOST_GRIDS), |&(totals, frame)| {
        panel(results, totals, frame)
    })?;
    let shown = || stills.iter().take(MOST_GRIDS).map(|(totals, _)| totals.scenario);
    let (subframes, subchannels) =
        (shown().map(|it| it.subframes).max()?, shown().map(|it| it.subchannels).max()?);
    let width_px = (subframes as f64 * 26.0).clamp(420.0, 820.0);
    let plot_px = (width_px, (subchannels as f64 * 21.0).clamp(64.0, 320.0));
    let columns =
        if figure.panels.len() > 8 || (width_px < 500.0 && stills.len() > 2) { 2 } else { 1 };
    figure.arrangement = Arrangement { columns, plot_px };
    Some(figure)
}

fn panel(results: &Results, totals: &Totals, frame: &Frame) -> Panel {
    let (subframes, subchannels) = (totals.scenario.subframes, totals.scenario.subchannels);
    let corner = (subframes as f64 - 0.5, subchannels as f64 - 0.5);
    let mut marks = vec![Mark::rectangle((-0.5, -0.5), corner, colour(0xf6f6f6))];
    for ((subframe, subchannel), users) in users(frame) {
        let (x, y) = (subframe as f64, subchannel as f64);
        let shade = colour(USERS_RGB[users.min(USERS_RGB.len()) - 1]);
        marks.push(Mark::rectangle((x - 0.45, y - 0.47), (x + 0.45, y + 0.47), shade));
    }
    for conflict in [Conflict::SameSubframe, Conflict::HiddenOverlap] {
        let (_, style, rise) = conflict_sign(conflict);
        let resources = scene::conflicting_resources(frame, conflict);
        let sign = |(x, y)| Mark::Point((x as f64, y as f64 + rise), style.sized(3.0));
        marks.extend(resources.into_iter().map(sign));
    }
    Panel {
        title: format!("{}, {}", allocator_title(results, totals), census(frame)),
        x: Axis::indices("Subframe", subframes),
        y: Axis::indices("Subchannel", subchannels),
        marks,
    }
}

/// The number of vehicles that hold each (subframe, subchannel) that is in use.
fn users(frame: &Frame) -> BTreeMap<(usize, usize), usize> {
    let mut users = BTreeMap::new();
    for grant in frame.vehicles.iter().filter_map(|vehicle| vehicle.grant) {
        for subchannel in grant.subchannels() {
            *users.entry((grant.subframe(), subchannel)).or_default() += 1;
        }
    }
    users
}

fn census(frame: &Frame) -> String {
    let unserved = frame.vehicles.iter().filter(|vehicle| vehicle.grant.is_none()).count();
    let conflicts = text::counted(frame.conflicts.len() as u64, "conflict");
    format!("{}, {unserved} unserved, {conflicts}", scene::headcount(frame))
}
