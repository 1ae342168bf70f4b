//! Where the senders are whose messages get lost.

use super::map::{MapFeatures, arrange, common_aspect, map_axes};
use super::plots::Plots;
use super::{ChartKind, ChartShape};
use crate::metrics::sample::LossMap;
use crate::metrics::statistics::share;
use crate::report::figure::{Datum, Figure, LegendKey, Mark, Plot, Symbol, Xy, colour};
use crate::report::map_area::MapArea;
use crate::report::text;
use crate::report::view::{Form, View};

const MOST_MAPS: usize = 24;
/// The shades, from light to dark, so that they read in grey too. The first still stands out from
/// white.
const SHADES_RGB: [u32; 6] = [0xf6ea9c, 0xfdc65f, 0xfb953f, 0xf2572b, 0xc50f22, 0x70001f];
/// The loss ratios at which the shade may change. Five in a row, or every other one, are used.
const EDGES: [f64; 17] = [
    0.00001, 0.00003, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6,
    0.7, 0.8,
];

pub(super) const LOSS_MAP: ChartKind = ChartKind {
    name: "loss_map",
    heading: "Where messages are lost",
    caption: "The share of the receptions in range that were lost, by where the sender was, over \
        the whole first run.",
    make: chart,
    shape: ChartShape::Panels,
    needs_messages: true,
};

fn chart(view: &View) -> Option<Figure> {
    let facets = view.facets(Form::Single, |totals| !totals.sample.loss_map.squares.is_empty());
    let shown: Vec<_> = facets.totals().take(MOST_MAPS).collect();
    let ratios = shown.iter().flat_map(|it| squares(&it.sample.loss_map)).map(|(_, ratio)| ratio);
    let edges = edges(ratios.collect());
    let mut plots = Plots::of_facets(&facets, MOST_MAPS, |_, _| {});
    let (mut features, mut areas) = (MapFeatures::default(), Vec::new());
    for (plot, totals) in plots.plots.iter_mut().zip(&shown) {
        let sample = &totals.sample;
        features.draw_buildings(plot, sample);
        draw_squares(plot, &sample.loss_map, &edges);
        totals.still().into_iter().for_each(|frame| features.draw_stations(plot, sample, frame));
        let half_m = 0.5 * sample.loss_map.side_m;
        let corners = squares(&sample.loss_map)
            .flat_map(|((x, y), _)| [(x - half_m, y - half_m), (x + half_m, y + half_m)]);
        areas.push(MapArea::covering(corners.collect(), &sample.sites_m)?);
    }
    let aspect = common_aspect(areas.iter().cloned());
    let areas: Vec<MapArea> = areas.iter().map(|area| area.with_aspect(aspect)).collect();
    plots.legend = vec![legend(&edges), features.legend];
    let mut figure = plots.on_each(|index| map_axes(&areas[index]))?;
    arrange(&mut figure, &areas, if areas.len() > 2 { 320.0 } else { 480.0 });
    if areas.iter().all(|area| area.is_strip) {
        // A table of scenarios by allocators keeps its shape.
        let columns = facets.columns.unwrap_or(figure.arrangement.columns);
        figure.arrangement.columns = columns;
        figure.arrangement.plot_px = ((1100.0 / columns as f64).min(820.0), 50.0);
    }
    Some(figure)
}

/// The middle of each square, and its loss ratio.
fn squares(map: &LossMap) -> impl Iterator<Item = (Xy, f64)> {
    let middle_m = |index: i64| (index as f64 + 0.5) * map.side_m;
    map.squares
        .iter()
        .filter_map(move |&(i, j, due, lost)| Some(((middle_m(i), middle_m(j)), share(lost, due)?)))
}

/// The edges between the shades, which spread over all but the best and the worst tenth of the squares.
fn edges(mut ratios: Vec<f64>) -> Vec<f64> {
    const COUNT: usize = SHADES_RGB.len() - 1;
    ratios.retain(|&ratio| ratio > 0.0);
    ratios.sort_by(f64::total_cmp);
    let edges_below = |tenths: usize| {
        let ratio = ratios.get(tenths * ratios.len() / 10).copied().unwrap_or(0.01);
        EDGES.partition_point(|&edge| edge <= ratio)
    };
    let last = edges_below(9).max(COUNT) - 1;
    let step =
        (last.saturating_sub(edges_below(1)).div_ceil(COUNT - 1)).clamp(1, last / (COUNT - 1));
    (0..COUNT).rev().map(|back| EDGES[last - back * step]).collect()
}

fn draw_squares(plot: &mut Plot, map: &LossMap, edges: &[f64]) {
    // The squares overlap a little, so that no seam shows between them.
    let half_m = 0.51 * map.side_m;
    for ((x, y), ratio) in squares(map) {
        let shade = colour(SHADES_RGB[edges.partition_point(|&edge| edge <= ratio)]);
        plot.marks.push(Mark::rectangle((x - half_m, y - half_m), (x + half_m, y + half_m), shade));
        plot.data.push(Datum {
            curve: "loss ratio".into(),
            at: (x, y),
            value: Some(ratio),
            ..Datum::default()
        });
    }
}

fn legend(edges: &[f64]) -> Vec<LegendKey> {
    let percent = |edge: f64| text::number(100.0 * edge);
    let between =
        edges.windows(2).map(|pair| format!("{} to {} %", percent(pair[0]), percent(pair[1])));
    let labels = [format!("under {} % lost", percent(edges[0]))].into_iter().chain(between);
    let labels = labels.chain([format!("{} % or more", percent(edges[edges.len() - 1]))]);
    labels
        .zip(SHADES_RGB)
        .map(|(label, rgb)| LegendKey::new(label, Symbol::Area(colour(rgb))))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shades_spread_over_the_losses_that_occur() {
        assert_eq!(edges(vec![0.45, 0.55, 0.65, 0.95]), [0.4, 0.5, 0.6, 0.7, 0.8]);
        assert_eq!(edges(vec![0.0, 0.0005, 0.01, 0.25]), [0.0001, 0.001, 0.01, 0.05, 0.2]);
        assert_eq!(edges(vec![1e-7]).len(), 5);
    }
}
