//! Where the vehicles are, and which of them form a cluster.

use plotters::style::Color;

use super::{About, figure_of};
use crate::metrics::sample::Frame;
use crate::report::figure::{
    Arrangement, Axis, Figure, Key, Mark, Panel, Style, Symbol, Xy, colour,
};
use crate::report::results::{Results, Scenario};
use crate::report::scene::{self, Scene};
use crate::report::text;

const MOST_MAPS: usize = 12;
const CLUSTER_RGB: u32 = 0x777777;
const STRIP_PX: (f64, f64) = (820.0, 190.0);
const SQUARE_PX: (f64, f64) = (480.0, 480.0);

struct View<'a> {
    scenario: &'a Scenario<'a>,
    frame: &'a Frame,
    /// None in a snapshot, whose vehicles have no positions.
    scene: Option<Scene>,
}

pub(super) fn chart(results: &Results) -> Option<Figure> {
    let caption = "One moment of the first run. Along a straight road, which is drawn wider than \
        it is, each bar spans a cluster; elsewhere an outline surrounds it.";
    let about = About("map", "Vehicles and clusters", caption.into());
    let views: Vec<View> = results.scenarios.iter().filter_map(view).collect();
    let shown = &views[..views.len().min(MOST_MAPS)];
    let planned = shown.iter().flat_map(|view| &view.scenario.plan.classes);
    let classes = text::distinct(planned.map(|class| class.name.as_str()));
    let key = |(index, name): (usize, &&str)| Key::new(*name, Symbol::Point(Style::nth(index)));
    let mut legend: Vec<Key> = classes.iter().enumerate().map(key).collect();
    if shown.iter().any(|view| view.scene.is_some() && !view.frame.clusters.is_empty()) {
        legend.push(Key::new("cluster", Symbol::Area(colour(CLUSTER_RGB).mix(0.5))));
    }
    let is_square = shown.iter().any(|view| view.scene.as_ref().is_some_and(|it| !it.is_strip));
    let mut figure = figure_of(about, legend, (&views, MOST_MAPS), |view| {
        let class_style = |vehicle: usize| {
            let class = view.scenario.plan.classes.get(view.frame.vehicles[vehicle].class);
            let index = class.and_then(|class| classes.iter().position(|&it| it == class.name));
            let is_crowded = view.frame.vehicles.len() > 60;
            Style::nth(index.unwrap_or(0)).sized(if is_crowded { 2.25 } else { 4.0 })
        };
        let name = results.title_of(view.scenario.plan);
        match &view.scene {
            Some(scene) => map_panel(name, view.frame, scene, class_style),
            None => membership_panel(name, view.frame, class_style),
        }
    })?;
    figure.arrangement = match is_square {
        true => Arrangement { plot_px: SQUARE_PX, ..figure.arrangement },
        false => Arrangement { plot_px: STRIP_PX, columns: shown.len().div_ceil(6) },
    };
    Some(figure)
}

/// All allocators meet the same traffic, but not all of them form clusters.
fn view<'a>(scenario: &'a Scenario) -> Option<View<'a>> {
    let stills = scenario.allocators.iter().filter_map(|totals| totals.still());
    let frame = stills.min_by_key(|frame| frame.clusters.is_empty())?;
    Some(View { scenario, frame, scene: Scene::around([frame], 1.0) })
}

fn map_panel(name: &str, frame: &Frame, scene: &Scene, style: impl Fn(usize) -> Style) -> Panel {
    let mut marks = Vec::new();
    for mut outline in scene.cluster_outlines(frame) {
        let opacity = if scene.is_strip { 0.5 } else { 0.06 };
        marks.push(Mark::Area(outline.clone(), colour(CLUSTER_RGB).mix(opacity)));
        if !scene.is_strip {
            outline.extend(outline.first().copied());
            marks.push(Mark::Rule(outline, colour(CLUSTER_RGB).mix(0.6)));
        }
    }
    let place = |vehicle| Some(Mark::Point(scene::position(frame, vehicle)?, style(vehicle)));
    marks.extend((0..frame.vehicles.len()).filter_map(place));
    let mut y = Axis::linear("y (m)", scene.y_m.clone());
    // Above the road, where the clusters' bars are, y means nothing.
    y.ticks.retain(|&(at, _)| at <= scene.road_top_m);
    let time_s = text::number(frame.time_ms as f64 / 1e3);
    Panel {
        title: format!("{name} at {time_s} s: {}", census(frame)),
        x: Axis::linear("x (m)", scene.x_m.clone()),
        y,
        marks,
    }
}

/// A row for each cluster, with a marker for each member.
fn membership_panel(name: &str, frame: &Frame, style: impl Fn(usize) -> Style) -> Panel {
    let mut marks = Vec::new();
    for (cluster, members) in frame.clusters.iter().enumerate() {
        let place = |vehicle: usize| -> Xy { (vehicle as f64, cluster as f64) };
        let known = members.iter().filter(|&&vehicle| vehicle < frame.vehicles.len());
        marks.extend(known.map(|&vehicle| Mark::Point(place(vehicle), style(vehicle))));
    }
    Panel {
        title: format!("{name}: {}", census(frame)),
        x: Axis::indices("Vehicle", frame.vehicles.len()),
        y: Axis::indices("Cluster", frame.clusters.len()).reversed(),
        marks,
    }
}

fn census(frame: &Frame) -> String {
    let clusters = text::counted(frame.clusters.len() as u64, "cluster");
    format!("{}, {clusters}", scene::headcount(frame))
}
