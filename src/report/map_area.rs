//! The geometry of a sampled period, which the charts and the replay both draw.

use std::collections::BTreeSet;
use std::ops::Range;

use super::figure::{Xy, extent};
use super::text;
use crate::allocator::check::Conflict;
use crate::metrics::sample::{Frame, Sample};
use crate::radio::grid::Grant;

/// Traffic that is this many times longer than wide is drawn as a straight road.
const STRIP_RATIO: f64 = 8.0;
/// The least length of either side of a view.
const LEAST_SIDE_M: f64 = 10.0;

/// The part of the plane that is shown.
#[derive(Clone)]
pub(super) struct MapArea {
    pub x_m: Range<f64>,
    pub y_m: Range<f64>,
    /// A straight road: y is stretched, and the clusters are bars above the road.
    pub is_strip: bool,
    pub road_top_m: f64,
}

pub(super) fn position(frame: &Frame, vehicle: usize) -> Option<Xy> {
    frame.vehicles.get(vehicle)?.position_m.map(xy)
}

pub(super) fn xy([x, y]: [f32; 2]) -> Xy {
    (x.into(), y.into())
}

fn positions(frame: &Frame) -> impl Iterator<Item = Xy> {
    (0..frame.vehicles.len()).filter_map(|vehicle| position(frame, vehicle))
}

/// The number of vehicles in words: `200 vehicles`, or `400 of 3000 vehicles`.
pub(super) fn headcount(frame: &Frame) -> String {
    match frame.vehicles.len() {
        shown if shown < frame.on_road => format!("{shown} of {} vehicles", frame.on_road),
        shown => text::counted(shown as u64, "vehicle"),
    }
}

/// Each (subframe, subchannel) that takes part in a conflict of this kind.
pub(super) fn conflicting_resources(frame: &Frame, kind: Conflict) -> BTreeSet<(usize, usize)> {
    let grant = |vehicle: usize| frame.vehicles.get(vehicle)?.grant;
    let pairs = frame.conflicts.iter().filter(|&&(conflict, ..)| conflict == kind);
    let grants = pairs.filter_map(|&(_, a, b)| Some((grant(a)?, grant(b)?)));
    let contested = grants.map(|(a, b)| match kind {
        Conflict::SameSubframe => Grant::from_mask(a.subframe(), a.mask() | b.mask()),
        Conflict::HiddenOverlap => Grant::from_mask(a.subframe(), a.mask() & b.mask()),
    });
    contested.flat_map(|it| it.subchannels().map(move |k| (it.subframe(), k))).collect()
}

impl MapArea {
    /// The area that covers the vehicles of some of a sample's frames; `None` if they have no
    /// positions. Above a strip it has room for the clusters' bars.
    pub fn around<'a>(
        sample: &Sample,
        frames: impl IntoIterator<Item = &'a Frame>,
    ) -> Option<Self> {
        let mut area =
            Self::covering(frames.into_iter().flat_map(positions).collect(), &sample.sites_m)?;
        if area.is_strip && sample.frames.iter().any(|frame| !frame.clusters.is_empty()) {
            area.y_m.end += 0.75 * (area.y_m.end - area.y_m.start);
        }
        Some(area)
    }

    /// The area that covers the points, and the sites near them.
    pub fn covering(mut points: Vec<Xy>, sites_m: &[[f32; 2]]) -> Option<Self> {
        let sides = |points: &[Xy]| {
            extent(points.iter().map(|it| it.0)).zip(extent(points.iter().map(|it| it.1)))
        };
        let (x, y) = sides(&points)?;
        let near_m = 0.25 * (x.end - x.start).max(y.end - y.start);
        let is_near =
            |side: &Range<f64>, at: f64| (side.start - near_m..=side.end + near_m).contains(&at);
        points.extend(
            sites_m.iter().copied().map(xy).filter(|at| is_near(&x, at.0) && is_near(&y, at.1)),
        );
        let (x, y) = sides(&points)?;
        let [width_m, height_m] = [&x, &y].map(|side| (side.end - side.start).max(LEAST_SIDE_M));
        let is_strip = width_m > STRIP_RATIO * height_m;
        let margin_m = 0.04 * width_m.max(height_m);
        let (x_m, y_m) = match is_strip {
            true => (centred(&x, 1.03 * width_m), centred(&y, 1.3 * height_m)),
            false => (centred(&x, width_m + margin_m), centred(&y, height_m + margin_m)),
        };
        Some(Self { road_top_m: y_m.end, x_m, y_m, is_strip })
    }

    /// The area's width over its height.
    pub fn aspect(&self) -> f64 {
        (self.x_m.end - self.x_m.start) / (self.y_m.end - self.y_m.start)
    }

    /// The area grown in one direction to this aspect, unless it is a strip.
    pub fn with_aspect(&self, aspect: f64) -> Self {
        if self.is_strip {
            return self.clone();
        }
        let width_m = (self.x_m.end - self.x_m.start).max(aspect * (self.y_m.end - self.y_m.start));
        let (x_m, y_m) = (centred(&self.x_m, width_m), centred(&self.y_m, width_m / aspect));
        Self { road_top_m: y_m.end, x_m, y_m, is_strip: false }
    }

    /// Polygons that show the frame's clusters: bars above a strip, and else one for each cluster.
    pub fn cluster_outlines(&self, frame: &Frame) -> Vec<Vec<Xy>> {
        let members = |cluster: &Vec<usize>| -> Vec<Xy> {
            cluster.iter().filter_map(|&vehicle| position(frame, vehicle)).collect()
        };
        let clusters = frame.clusters.iter().map(members);
        if self.is_strip {
            let clusters = clusters.filter(|points| !points.is_empty());
            return self.bars(clusters.map(|points| self.stretches(frame, &points)).collect());
        }
        let margin_m = 0.012 * (self.y_m.end - self.y_m.start);
        let around = |(x, y): Xy| {
            [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)]
                .map(|(dx, dy)| (x + dx * margin_m, y + dy * margin_m))
        };
        clusters.map(|points| hull(hull(points).into_iter().flat_map(around).collect())).collect()
    }

    /// The stretch of road that a cluster covers, or its two if it crosses the seam of a ring.
    fn stretches(&self, frame: &Frame, members: &[Xy]) -> Vec<Range<f64>> {
        let length_m = self.x_m.end - self.x_m.start;
        let mut xs: Vec<f64> = members.iter().map(|&(x, _)| x).collect();
        xs.sort_by(f64::total_cmp);
        let is_seam = |a: f64, b: f64| {
            b - a > 0.3 * length_m && positions(frame).any(|(x, _)| a < x && x < b)
        };
        let margin_m = 0.002 * length_m;
        let parts = xs.chunk_by(|&a, &b| !is_seam(a, b));
        parts.map(|part| part[0] - margin_m..part[part.len() - 1] + margin_m).collect()
    }

    /// Puts each cluster's stretches in the lowest row above the road that has room for them.
    fn bars(&self, mut clusters: Vec<Vec<Range<f64>>>) -> Vec<Vec<Xy>> {
        clusters.sort_by(|a, b| a[0].start.total_cmp(&b[0].start));
        let gap_m = 0.004 * (self.x_m.end - self.x_m.start);
        let meet =
            |a: &Range<f64>, b: &Range<f64>| a.start < b.end + gap_m && b.start < a.end + gap_m;
        let mut rows: Vec<Vec<Range<f64>>> = Vec::new();
        for cluster in clusters {
            let has_room = |row: &&mut Vec<Range<f64>>| {
                row.iter().all(|taken| cluster.iter().all(|part| !meet(taken, part)))
            };
            match rows.iter_mut().find(has_room) {
                Some(row) => row.extend(cluster),
                None => rows.push(cluster),
            }
        }
        let row_m = (self.y_m.end - self.road_top_m) / rows.len().max(6) as f64;
        let bar = |row: usize, x: Range<f64>| {
            let [low, high] = [0.3, 0.9].map(|part| self.road_top_m + (row as f64 + part) * row_m);
            vec![(x.start, low), (x.end, low), (x.end, high), (x.start, high)]
        };
        let rows = rows.into_iter().enumerate();
        rows.flat_map(|(row, parts)| parts.into_iter().map(move |part| bar(row, part))).collect()
    }
}

fn centred(side: &Range<f64>, length_m: f64) -> Range<f64> {
    0.5 * (side.start + side.end - length_m)..0.5 * (side.start + side.end + length_m)
}

/// The convex hull, anticlockwise, by Andrew's monotone chain.
fn hull(mut points: Vec<Xy>) -> Vec<Xy> {
    points.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    if points.len() < 3 {
        return points;
    }
    let turns_left = |a: Xy, b: Xy, c: Xy| (b.0 - a.0) * (c.1 - a.1) > (b.1 - a.1) * (c.0 - a.0);
    let half = |points: &mut dyn Iterator<Item = &Xy>| {
        let mut chain: Vec<Xy> = Vec::new();
        for &point in points {
            while matches!(chain[..], [.., a, b] if !turns_left(a, b, point)) {
                chain.pop();
            }
            chain.push(point);
        }
        chain.pop();
        chain
    };
    [half(&mut points.iter()), half(&mut points.iter().rev())].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::metrics::sample::ShownVehicle;

    fn frame(vehicles: impl IntoIterator<Item = ([f32; 2], Option<Grant>)>) -> Frame {
        let shown = |(at, grant)| ShownVehicle {
            name: "".into(),
            class: 0,
            position_m: Some(at),
            grant,
            ..Default::default()
        };
        Frame { vehicles: vehicles.into_iter().map(shown).collect(), ..Frame::default() }
    }

    #[test]
    fn a_hull_leaves_out_inner_and_collinear_points() {
        let points = vec![(1.0, 1.0), (2.0, 2.0), (0.0, 0.0), (1.0, 0.0), (0.0, 2.0), (2.0, 0.0)];
        assert_eq!(hull(points), [(0.0, 0.0), (2.0, 0.0), (2.0, 2.0), (0.0, 2.0)]);
    }

    #[test]
    fn a_cluster_across_the_seam_of_a_ring_does_not_cover_the_road_between() {
        let mut frame = frame((0..=20).map(|step| ([step as f32 * 100.0, 0.0], None)));
        frame.clusters = vec![vec![19, 20, 0, 1]];
        let bars = MapArea::around(&Sample::default(), [&frame]).unwrap().cluster_outlines(&frame);
        assert_eq!(bars.len(), 2);
        assert!(bars.concat().iter().all(|(x, _)| !(150.0..1850.0).contains(x)));
    }

    #[test]
    fn hidden_partners_conflict_only_where_their_grants_overlap() {
        let mut frame = frame([[0, 1], [1, 2]].map(|it| ([0.0; 2], Some(Grant::new(7, it)))));
        frame.conflicts = vec![(Conflict::HiddenOverlap, 0, 1)];
        assert_eq!(conflicting_resources(&frame, Conflict::HiddenOverlap), [(7, 1)].into());
        assert_eq!(conflicting_resources(&frame, Conflict::SameSubframe), [].into());
    }
}
