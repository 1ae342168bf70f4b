//! Where the network's sites reach: as outlines for the maps, and in words.

use std::f64::consts::TAU;

use super::figure::Xy;
use super::map_area::{self, MapArea};
use super::text;
use super::totals::Totals;
use crate::metrics::sample::{Coverage, Sample};

pub(super) const COVERED_RGB: u32 = 0xdcefd8;
pub(super) const HOLE_RGB: u32 = 0xf3dcdc;
const CIRCLE_CORNERS: usize = 72;

/// For each site that reaches into the area, its number and its circle cut to the area. On a ring
/// road a site may have two. Sites that reach without limit have none.
pub(super) fn reaches(sample: &Sample, area: &MapArea) -> Vec<(usize, Vec<Xy>)> {
    let Some(reach_m) = sample.coverage.as_ref().and_then(|it| it.reach_m) else {
        return Vec::new();
    };
    let turns_m = sample.ring_m.map_or(vec![0.0], |ring_m| vec![-ring_m, 0.0, ring_m]);
    let mut outlines = Vec::new();
    for (site, (x_m, y_m)) in sample.sites_m.iter().copied().map(map_area::xy).enumerate() {
        for turn_m in &turns_m {
            let corner = |nth: usize| {
                let (sine, cosine) = (TAU * nth as f64 / CIRCLE_CORNERS as f64).sin_cos();
                (x_m + turn_m + reach_m * cosine, y_m + reach_m * sine)
            };
            outlines
                .extend(cut((0..CIRCLE_CORNERS).map(corner).collect(), area).map(|it| (site, it)));
        }
    }
    outlines
}

/// The rectangles without coverage, cut to the area.
pub(super) fn holes(sample: &Sample, area: &MapArea) -> Vec<Vec<Xy>> {
    let holes_m = sample.coverage.iter().flat_map(|coverage| &coverage.holes_m);
    let outline = |&[x0, y0, x1, y1]: &[f64; 4]| vec![(x0, y0), (x1, y0), (x1, y1), (x0, y1)];
    holes_m.filter_map(|hole_m| cut(outline(hole_m), area)).collect()
}

/// Clips a polygon to the area (Sutherland and Hodgman). On a strip, the area ends below the
/// clusters' bars.
fn cut(mut outline: Vec<Xy>, area: &MapArea) -> Option<Vec<Xy>> {
    let depths: [&dyn Fn(Xy) -> f64; 4] = [
        &|(x, _)| x - area.x_m.start,
        &|(x, _)| area.x_m.end - x,
        &|(_, y)| y - area.y_m.start,
        &|(_, y)| area.road_top_m - y,
    ];
    for depth in depths {
        let mut inside = Vec::new();
        for (&from, &to) in outline.iter().zip(outline.iter().cycle().skip(1)) {
            inside.extend((depth(from) >= 0.0).then_some(from));
            if (depth(from) >= 0.0) != (depth(to) >= 0.0) {
                let part = depth(from) / (depth(from) - depth(to));
                inside.push((from.0 + part * (to.0 - from.0), from.1 + part * (to.1 - from.1)));
            }
        }
        outline = inside;
    }
    (outline.len() >= 3).then_some(outline)
}

/// The coverage in words, such as `4 sites reach 375 m each. Vehicles are out of coverage for 50.1
/// % of the time.` `None` unless sites served the allocator.
pub(super) fn statement(totals: &Totals) -> Option<String> {
    let (sample, uncovered) = (&totals.sample, text::percent(totals.uncovered_share()?));
    let sites = text::counted(totals.network.as_ref()?.cells.len() as u64, "site");
    let reach = match &sample.coverage {
        None => String::new(),
        Some(Coverage { reach_m: None, .. }) => " of unlimited reach".into(),
        Some(Coverage { reach_m: Some(m), .. }) => {
            format!(" with a reach of {} m", text::number(*m))
        }
    };
    let holes = match sample.coverage.as_ref().map_or(0, |it| it.holes_m.len()) {
        0 => String::new(),
        holes => format!(", and {}", text::counted(holes as u64, "hole")),
    };
    Some(format!(
        "{sites}{reach}{holes}; vehicles are out of coverage for {uncovered} of the time."
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::figure::extent;

    #[test]
    fn a_site_near_the_seam_of_a_ring_covers_both_ends_of_the_road() {
        let sample = Sample {
            sites_m: vec![[100.0, 0.0]],
            ring_m: Some(2000.0),
            coverage: Some(Coverage { reach_m: Some(300.0), holes_m: Vec::new() }),
            ..Sample::default()
        };
        let area = MapArea { x_m: 0.0..2000.0, y_m: -10.0..30.0, is_strip: true, road_top_m: 10.0 };
        let along = |(_, outline): &(usize, Vec<Xy>)| {
            assert!(outline.iter().all(|(_, y)| y.abs() < 10.001));
            let x_m = extent(outline.iter().map(|at| at.0)).unwrap();
            [x_m.start.round(), x_m.end.round()]
        };
        let stretches: Vec<_> = reaches(&sample, &area).iter().map(along).collect();
        assert_eq!(stretches, [[0.0, 400.0], [1800.0, 2000.0]]);
    }
}
