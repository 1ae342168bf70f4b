//! One period on the grid of slots by subchannels, and where sharing it lost messages.

use super::plots::{Plots, sends};
use super::{ChartKind, ChartShape};
use crate::allocator::check::Conflict;
use crate::metrics::sample::{Frame, ResourceUse};
use crate::report::figure::{
    Arrangement, Axis, Datum, Figure, LegendKey, Mark, Marker, Plot, Resizing, Style, Symbol,
    colour,
};
use crate::report::totals::Totals;
use crate::report::view::{Form, View};
use crate::report::{map_area, text};

const MOST_GRIDS: usize = 24;

/// The shade of a resource that 1, 2, and more vehicles hold.
pub(in crate::report) const USERS_RGB: [u32; 3] = [0xdbe9f6, 0xb4d2ec, 0x8ab8e0];
/// The fewest receptions lost on a resource for each shade, and its name. All are darker than
/// [`USERS_RGB`], for print in grey.
pub(in crate::report) const LOSS_LEVELS: [(u32, u32, &str); 3] = [
    (1, 0xf08a24, "1 to 9 lost to conflicts"),
    (10, 0xc2330f, "10 to 49"),
    (50, 0x5c0a0a, "50 or more"),
];

/// A conflict's name, its marker, and how far above the middle of a resource the marker stands.
const VIOLATION_SIGNS: [(Conflict, &str, Marker, f64); 2] = [
    (Conflict::SameSubframe, "Type II: one subframe in a cluster", Marker::Cross, 0.2),
    (Conflict::HiddenOverlap, "Type IV: hidden partners overlap", Marker::Diamond, -0.2),
];

pub(super) const ALLOCATION: ChartKind = ChartKind {
    name: "allocation",
    heading: "An allocation",
    caption: "One period of the first run. Reuse of a resource is harmless between vehicles that \
        are far apart: red shows where its senders lost receptions in range to half duplex \
        or interference. A snapshot sends nothing, so there the broken constraints are \
        marked.",
    make: chart,
    shape: ChartShape::Panels,
    needs_messages: false,
};

fn chart(view: &View) -> Option<Figure> {
    let facets =
        view.facets(Form::Single, |totals| totals.grid().is_some() && totals.still().is_some());
    let mut plots = Plots::of_facets(&facets, MOST_GRIDS, |plot, facet| {
        draw_grid(plot, facet.series[0].totals())
    });
    let shown: Vec<&Totals> = facets.totals().take(MOST_GRIDS).collect();
    let area = |(label, rgb)| LegendKey::new(label, Symbol::Area(colour(rgb)));
    plots.legend =
        vec![["1 vehicle", "2", "3 or more"].into_iter().zip(USERS_RGB).map(area).collect()];
    if shown.iter().any(|it| sends(it)) {
        plots.legend.push(LOSS_LEVELS.map(|(_, rgb, label)| area((label, rgb))).into());
    }
    if shown.iter().any(|it| !sends(it)) {
        plots.legend.push(
            VIOLATION_SIGNS
                .map(|(_, label, marker, _)| {
                    LegendKey::new(label, Symbol::Point(Style::marked(marker, 0)))
                })
                .into(),
        );
    }
    let grids: Vec<[usize; 2]> = shown.iter().filter_map(|totals| totals.grid()).collect();
    let mut figure = plots.on_each(|index| {
        let [slots, subchannels] = grids[index];
        // An NR grid has more slots than the period has subframes.
        let name = if slots == shown[index].scenario.subframes { "Subframe" } else { "Slot" };
        (Axis::indices(name, slots), Axis::indices("Subchannel", subchannels))
    })?;
    let [slots, subchannels] =
        [0, 1].map(|side| grids.iter().map(|grid| grid[side]).max().unwrap_or(1) as f64);
    let plot_px = ((slots * 26.0).clamp(420.0, 820.0), (subchannels * 18.0).clamp(54.0, 320.0));
    let is_many = grids.len() > 8 || (plot_px.0 < 500.0 && grids.len() > 2);
    let columns = if is_many { facets.columns.filter(|&it| it <= 3).unwrap_or(2) } else { 1 };
    let plot_px = (plot_px.0.min(1260.0 / columns as f64), plot_px.1);
    figure.arrangement = Arrangement { columns, plot_px, resizing: Resizing::SameHeight };
    Some(figure)
}

fn draw_grid(plot: &mut Plot, totals: &Totals) {
    let (Some([slots, subchannels]), Some(frame)) = (totals.grid(), totals.still()) else { return };
    let corner = (slots as f64 - 0.5, subchannels as f64 - 0.5);
    plot.marks.push(Mark::rectangle((-0.5, -0.5), corner, colour(0xfafafa)));
    for (resource, ResourceUse { senders: users, lost_to_conflicts: lost }) in frame.resources() {
        let (x, y) = (resource.0 as f64, resource.1 as f64);
        let level = LOSS_LEVELS.iter().rfind(|&&(fewest, ..)| lost >= fewest);
        let rgb =
            level.map_or(USERS_RGB[(users as usize).min(USERS_RGB.len()) - 1], |level| level.1);
        plot.marks.push(Mark::rectangle((x - 0.45, y - 0.47), (x + 0.45, y + 0.47), colour(rgb)));
        for (curve, count) in
            [("vehicles", users), ("receptions lost", lost)].into_iter().filter(|it| it.1 > 0)
        {
            plot.data.push(Datum {
                curve: curve.into(),
                at: (x, y),
                value: Some(count.into()),
                ..Datum::default()
            });
        }
    }
    for (conflict, _, marker, rise) in VIOLATION_SIGNS.into_iter().filter(|_| !sends(totals)) {
        let sign =
            |(x, y)| Mark::Point((x as f64, y as f64 + rise), Style::marked(marker, 0).sized(3.0));
        plot.marks.extend(map_area::conflicting_resources(frame, conflict).into_iter().map(sign));
    }
    if !plot.title.is_empty() {
        plot.title = format!("{}: {}", plot.title, census(totals, frame));
    }
}

fn census(totals: &Totals, frame: &Frame) -> String {
    let harm = if sends(totals) {
        let lost: u32 = frame.losses_by_vehicle().into_iter().sum();
        let is_selection = frame.losses.len() < frame.lost
            && frame.vehicles.iter().all(|it| it.lost_to_conflicts.is_none());
        format!("{}{lost} lost", if is_selection { "≥ " } else { "" })
    } else {
        text::counted(frame.conflicts.len() as u64, "conflict")
    };
    format!("{}, {harm}", map_area::headcount(frame))
}
