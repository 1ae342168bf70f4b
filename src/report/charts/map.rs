//! Where the vehicles, buildings, sites and roadside units are, and which vehicles form a cluster.

use plotters::style::Color;

use super::plots::{Plots, class_names};
use super::{ChartKind, ChartShape};
use crate::metrics::sample::{Frame, Sample};
use crate::report::coverage::{self, COVERED_RGB, HOLE_RGB};
use crate::report::figure::{
    Arrangement, Axis, Figure, LegendKey, Mark, Marker, Plot, Resizing, Style, Symbol, colour,
};
use crate::report::map_area::{self, MapArea};
use crate::report::totals::Totals;
use crate::report::view::{Form, View};

const MOST_MAPS: usize = 12;
const CLUSTER_RGB: u32 = 0x555555;
const BUILDING_RGB: u32 = 0xd4cfc7;
const STRIP_PX: (f64, f64) = (820.0, 150.0);

pub(super) const MAP: ChartKind = ChartKind {
    name: "map",
    heading: "Vehicles and clusters",
    caption: "One moment of the first run. Along a straight road, which is drawn wider than it \
        is, each bar spans a cluster. Elsewhere an outline surrounds the largest.",
    make: chart,
    shape: ChartShape::Panels,
    needs_messages: false,
};

fn chart(view: &View) -> Option<Figure> {
    // All allocators meet the same traffic, but not all of them have clusters and sites.
    let scenarios = view.totals.chunk_by(|a, b| a.scenario.name == b.scenario.name);
    let lacks = |it: &&&Totals| {
        (it.sample.sites_m.is_empty(), it.still().is_none_or(|frame| frame.clusters.is_empty()))
    };
    let mut fullest: Vec<&&Totals> = scenarios
        .filter_map(|all| all.iter().filter(|it| it.still().is_some()).min_by_key(lacks))
        .collect();
    // Scenarios that differ only in their radio or their messages would all show one picture.
    if fullest.iter().all(|it| looks_the_same(it, fullest[0])) {
        fullest.truncate(1);
    }
    let facets =
        view.facets(Form::Single, |totals| fullest.iter().any(|it| std::ptr::eq(**it, totals)));
    let classes = class_names(&facets);
    let mut plots =
        Plots { plots: Vec::new(), legend: Vec::new(), wanted: facets.panels.len(), columns: None };
    let (mut axes, mut areas, mut features) = (Vec::new(), Vec::new(), MapFeatures::default());
    let area_of = |totals: &Totals| MapArea::around(&totals.sample, totals.still());
    let aspect = common_aspect(facets.totals().take(MOST_MAPS).filter_map(area_of));
    for totals in facets.totals().take(MOST_MAPS) {
        let frame = totals.still()?;
        let title = if fullest.len() > 1 { view.scenario_label(totals) } else { String::new() };
        let mut plot = Plot { title, ..Plot::default() };
        let class = |vehicle: usize| {
            let name =
                totals.classes().get(frame.vehicles[vehicle].class).map_or("", |it| &it.name);
            let style = Style::nth(classes.iter().position(|&it| it == name).unwrap_or(0));
            (
                view.picks.label_or(name, name),
                style.sized(if frame.vehicles.len() > 60 { 2.25 } else { 4.0 }),
            )
        };
        match area_of(totals).map(|area| area.with_aspect(aspect)) {
            Some(area) => {
                features.draw_coverage(&mut plot, &totals.sample, frame, &area);
                features.draw_buildings(&mut plot, &totals.sample);
                features.draw_clusters(&mut plot, frame, &area);
                draw_vehicles(&mut plot, frame, class);
                features.draw_stations(&mut plot, &totals.sample, frame);
                axes.push(map_axes(&area));
                areas.push(area);
            }
            None => axes.push(draw_membership(&mut plot, frame, class)),
        }
        plots.plots.push(plot);
    }
    let key = |(index, name): (usize, &&str)| {
        LegendKey::new(view.picks.label_or(name, name), Symbol::Point(Style::nth(index)))
    };
    plots.legend = vec![classes.iter().enumerate().map(key).collect(), features.legend];
    let mut figure = plots.on_each(|index| axes[index].clone())?;
    arrange(&mut figure, &areas, 480.0);
    let mut frames = facets.totals().filter_map(Totals::still);
    let partial = frames.find(|frame| frame.vehicles.len() < frame.on_road);
    if let Some(frame) = partial.filter(|_| figure.footnote.is_empty()) {
        figure.footnote =
            format!("Only the {} vehicles nearest to one place", frame.vehicles.len());
    }
    Some(figure)
}

fn looks_the_same(a: &Totals, b: &Totals) -> bool {
    fn picture<'a>(totals: &'a Totals) -> Option<impl PartialEq + use<'a>> {
        let (frame, sample) = (totals.still()?, &totals.sample);
        let vehicles: Vec<_> = frame.vehicles.iter().map(|it| (it.position_m, it.class)).collect();
        Some((vehicles, &frame.clusters, &sample.sites_m, &sample.coverage, &sample.outlines_m))
    }
    picture(a) == picture(b)
}

/// The aspect ratio that all panels of a chart share: that of the narrowest map, within bounds.
pub(super) fn common_aspect(areas: impl Iterator<Item = MapArea>) -> f64 {
    let aspects = areas.filter(|area| !area.is_strip).map(|area| area.aspect());
    aspects.reduce(f64::min).unwrap_or(1.0).clamp(0.75, 2.0)
}

/// Sizes the panels: each as large as a square of this side, or if all areas are strips, as strips
/// under each other.
pub(super) fn arrange(figure: &mut Figure, areas: &[MapArea], side_px: f64) {
    figure.arrangement = match areas.iter().find(|area| !area.is_strip) {
        Some(area) => Arrangement {
            plot_px: (side_px * area.aspect().sqrt(), side_px / area.aspect().sqrt()),
            resizing: Resizing::TrueToScale,
            ..figure.arrangement
        },
        None => Arrangement {
            plot_px: STRIP_PX,
            columns: figure.panels.len().div_ceil(6),
            resizing: Resizing::SameHeight,
        },
    };
}

pub(super) fn map_axes(area: &MapArea) -> (Axis, Axis) {
    let (mut x, mut y) =
        (Axis::linear("x (m)", area.x_m.clone()), Axis::linear("y (m)", area.y_m.clone()));
    // Above the road, where the clusters' bars are, y means nothing.
    y.ticks.retain(|&(at, _)| at <= area.road_top_m);
    (x.has_grid, y.has_grid) = (false, false);
    (x, y)
}

/// Draws what a map has besides vehicles, and keeps a legend of what it has drawn.
#[derive(Default)]
pub(super) struct MapFeatures {
    pub legend: Vec<LegendKey>,
}

impl MapFeatures {
    fn add(
        &mut self,
        plot: &mut Plot,
        label: &str,
        symbol: Symbol,
        marks: impl Iterator<Item = Mark>,
    ) {
        let before = plot.marks.len();
        plot.marks.extend(marks);
        if plot.marks.len() > before && self.legend.iter().all(|key| key.label != label) {
            self.legend.push(LegendKey::new(label, symbol));
        }
    }

    fn draw_coverage(&mut self, plot: &mut Plot, sample: &Sample, frame: &Frame, area: &MapArea) {
        let reaches = coverage::reaches(sample, area).into_iter();
        let working = reaches.filter(|(site, _)| !frame.sites_down.contains(site)).map(|it| it.1);
        let (covered, hole) = (colour(COVERED_RGB), colour(HOLE_RGB));
        self.add(
            plot,
            "coverage",
            Symbol::Area(covered),
            working.map(|it| Mark::Area(it, covered)),
        );
        let holes = coverage::holes(sample, area).into_iter().map(|it| Mark::Area(it, hole));
        self.add(plot, "hole in coverage", Symbol::Area(hole), holes);
    }

    pub fn draw_buildings(&mut self, plot: &mut Plot, sample: &Sample) {
        let ink = colour(BUILDING_RGB);
        let outlines =
            sample.outlines_m.iter().map(|ring| ring.iter().copied().map(map_area::xy).collect());
        self.add(plot, "building", Symbol::Area(ink), outlines.map(|ring| Mark::Area(ring, ink)));
    }

    pub fn draw_stations(&mut self, plot: &mut Plot, sample: &Sample, frame: &Frame) {
        let units =
            frame.vehicles.iter().filter(|it| it.is_roadside).filter_map(|it| it.position_m);
        let unit = Style { is_hollow: true, ..Style::marked(Marker::Square, 0).sized(4.5) };
        let site = Style::marked(Marker::Up, 0).sized(5.5);
        for (label, style, places) in
            [("roadside unit", unit, units.collect()), ("site", site, sample.sites_m.clone())]
        {
            let places: Vec<_> = places.into_iter().map(map_area::xy).collect();
            self.add(
                plot,
                label,
                Symbol::Point(style),
                places.iter().map(|&at| Mark::Point(at, style)),
            );
            places.iter().for_each(|&at| plot.record(label, at, None));
        }
    }

    /// Draws the clusters. In a town clusters overlap so much that all their outlines would hide
    /// the map.
    fn draw_clusters(&mut self, plot: &mut Plot, frame: &Frame, area: &MapArea) {
        let outlines = area.cluster_outlines(frame).into_iter();
        if area.is_strip {
            let ink = colour(CLUSTER_RGB).mix(0.45);
            return self.add(
                plot,
                "cluster",
                Symbol::Area(ink),
                outlines.map(|bar| Mark::Area(bar, ink)),
            );
        }
        let largest = outlines.zip(&frame.clusters).max_by_key(|(_, members)| members.len());
        let ring =
            largest.map(|(corners, _)| corners.iter().chain(corners.first()).copied().collect());
        let style = Style::marked(Marker::Circle, CLUSTER_RGB);
        self.add(
            plot,
            "largest cluster",
            Symbol::Dashes(style),
            ring.map(|it| Mark::Rule(it, style.colour)).into_iter(),
        );
    }
}

/// Draws the vehicles. `class` gives the label and the look of a vehicle's class.
fn draw_vehicles(plot: &mut Plot, frame: &Frame, class: impl Fn(usize) -> (String, Style)) {
    for vehicle in (0..frame.vehicles.len()).filter(|&it| !frame.vehicles[it].is_roadside) {
        if let (Some(at), (label, style)) = (map_area::position(frame, vehicle), class(vehicle)) {
            plot.marks.push(Mark::Point(at, style));
            plot.record(&label, at, None);
        }
    }
}

/// A snapshot has no positions, so it gets a row for each cluster, with a marker for each member.
fn draw_membership(
    plot: &mut Plot,
    frame: &Frame,
    class: impl Fn(usize) -> (String, Style),
) -> (Axis, Axis) {
    for (cluster, members) in frame.clusters.iter().enumerate() {
        for &vehicle in members.iter().filter(|&&vehicle| vehicle < frame.vehicles.len()) {
            let (at, (label, style)) = ((vehicle as f64, cluster as f64), class(vehicle));
            plot.marks.push(Mark::Point(at, style));
            plot.record(&label, at, None);
        }
    }
    (
        Axis::indices("Vehicle", frame.vehicles.len()),
        Axis::indices("Cluster", frame.clusters.len()).reversed(),
    )
}
