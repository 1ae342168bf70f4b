//! Traces links from one antenna to many of a tile. The building that stops one ray usually stops
//! most of the others too, and that is tested for all at once.

use super::rows::Row;
use super::{Anchors, LENGTHS_M, LEVELS};
use crate::base::bits::set_bits;
use crate::base::space::{Bounds, Point, TILE};
use crate::base::vector::{Lanes, vectorised};
use crate::road::buildings::{Buildings, BuildingsModel, Obstruction};

/// With fewer links, or more walls, testing all links against one building costs more than the rays
/// that it saves.
const SHADOW_FROM_LINKS: u32 = 2;
const SHADOW_WALLS: usize = 24;

/// The anchors of one tile, in parallel arrays.
pub(super) struct Ends<'a> {
    anchors: &'a [Anchors],
    /// The anchors' coordinates, by level and then by axis.
    points_m: [[Lanes<f64>; 2]; LEVELS],
    /// By level: the lanes that are outside all buildings.
    outdoors: [u64; LEVELS],
    /// The bounds of the last level's anchors.
    bounds: Bounds,
}

impl<'a> Ends<'a> {
    pub fn new(anchors: &'a [Anchors]) -> Self {
        let (mut points_m, mut outdoors) = ([[[0.0; TILE]; 2]; LEVELS], [0; LEVELS]);
        for (lane, own) in anchors.iter().enumerate() {
            for (level, [xs_m, ys_m]) in points_m.iter_mut().enumerate() {
                [xs_m[lane], ys_m[lane]] = own.points_m[level];
                outdoors[level] |= u64::from(own.are_outdoors[level]) << lane;
            }
        }
        let bounds = Bounds::of(anchors.iter().map(|own| own.points_m[LEVELS - 1]));
        Self { anchors, points_m, outdoors, bounds }
    }

    /// Of the `wanted` links from these ends to the `others`, traces those whose end here has moved
    /// and those that are `unknown`. Returns the rest.
    pub fn retrace<R: Row>(
        &self,
        buildings: &Buildings,
        others: &Self,
        rows: &mut Lanes<R>,
        wanted: &Lanes<u64>,
        unknown: &Lanes<u64>,
    ) -> Lanes<u64> {
        // The margin covers the rounding of the bounds.
        let gap_m = self.bounds.gap_m(&others.bounds, buildings.plane) - 0.01;
        let least_level = LENGTHS_M.iter().filter(|&&length_m| gap_m > length_m).count();
        let (present, mut left) = (u64::MAX >> (TILE - others.anchors.len()), *wanted);
        for (row, own) in self.anchors.iter().enumerate() {
            let wanted = wanted[row] & present;
            if wanted == 0 || own.moved <= least_level && wanted & unknown[row] == 0 {
                continue;
            }
            let [middling, long] = match least_level {
                2 => [u64::MAX; 2],
                _ => lanes_beyond(own.points_m[2], &others.points_m[2], buildings.plane.ring_m),
            };
            for (level, lanes) in [!middling, middling & !long, long].into_iter().enumerate() {
                let lanes =
                    lanes & wanted & if level < own.moved { u64::MAX } else { unknown[row] };
                others.trace(buildings, own, level, lanes, &mut rows[row]);
                left[row] &= !lanes;
            }
        }
        left
    }

    #[inline]
    fn trace(
        &self,
        buildings: &Buildings,
        from: &Anchors,
        level: usize,
        lanes: u64,
        row: &mut impl Row,
    ) {
        let (from_m, points_m) = (from.points_m[level], &self.points_m[level]);
        let to_m = |lane: usize| [points_m[0][lane], points_m[1][lane]];
        let casts_shadows = buildings.settings.model == BuildingsModel::Blockage
            && buildings.plane.ring_m.is_infinite()
            && from.are_outdoors[level];
        let mut open = if casts_shadows { lanes & self.outdoors[level] } else { 0 };
        for lane in set_bits(lanes & !open) {
            row.set(1 << lane, buildings.between_standpoints(from_m, to_m(lane)));
        }
        row.set(open, Obstruction::CLEAR);
        while open != 0 {
            let lane = open.trailing_zeros() as usize;
            open &= open - 1;
            let Some(walls) = buildings.lattice.first_building(from_m, to_m(lane)) else {
                continue;
            };
            let is_worthwhile =
                open.count_ones() >= SHADOW_FROM_LINKS && walls.len() <= SHADOW_WALLS;
            let shadow =
                if is_worthwhile { open & lanes_behind(from_m, points_m, walls) } else { 0 };
            row.set(1 << lane | shadow, Obstruction::BLOCKED);
            open &= !shadow;
        }
    }
}

vectorised! {
    /// For each of [`LENGTHS_M`], the lanes that are farther than that.
    fn lanes_beyond(from_m: Point, points_m: &[Lanes<f64>; 2], ring_m: f64) -> [u64; 2] {
        let [mut middling, mut long] = [0; 2];
        for lane in 0..TILE {
            let (dx_m, dy_m) = ((points_m[0][lane] - from_m[0]).abs(), points_m[1][lane] - from_m[1]);
            let dx_m = if dx_m > 0.5 * ring_m { ring_m - dx_m } else { dx_m };
            let square_m2 = dx_m * dx_m + dy_m * dy_m;
            middling |= u64::from(square_m2 > LENGTHS_M[0] * LENGTHS_M[0]) << lane;
            long |= u64::from(square_m2 > LENGTHS_M[1] * LENGTHS_M[1]) << lane;
        }
        [middling, long]
    }

    /// The lanes whose rays cross any of the walls, with a margin that is wider than all rounding.
    fn lanes_behind(from_m: Point, points_m: &[Lanes<f64>; 2], walls: &[[Point; 2]]) -> u64 {
        let ([mut xs, mut ys], mut are_behind) = ([[0.0f32; TILE]; 2], [0u32; TILE]);
        for lane in 0..TILE {
            xs[lane] = (points_m[0][lane] - from_m[0]) as f32;
            ys[lane] = (points_m[1][lane] - from_m[1]) as f32;
        }
        for wall in walls {
            let [a, b] = wall.map(|[x_m, y_m]| [(x_m - from_m[0]) as f32, (y_m - from_m[1]) as f32]);
            let area = a[0] * b[1] - a[1] * b[0];
            // Seen from the antenna, the wall runs from its right end to its left.
            let [right, left] = if area > 0.0 { [a, b] } else { [b, a] };
            let along = [left[0] - right[0], left[1] - right[1]];
            let margin = 0.01 + 4e-6 * (a[0].abs() + a[1].abs() + b[0].abs() + b[1].abs());
            let least_area = margin * (along[0].abs() + along[1].abs());
            if area.abs() <= least_area {
                continue;
            }
            for lane in 0..TILE {
                let (x, y) = (xs[lane], ys[lane]);
                let least = margin * (x.abs() + y.abs());
                let is_between = (right[0] * y - right[1] * x > least) & (x * left[1] - y * left[0] > least);
                let is_beyond = along[1] * (x - right[0]) - along[0] * (y - right[1]) > least_area;
                are_behind[lane] |= u32::from(is_between & is_beyond);
            }
        }
        let mut lanes = 0;
        for lane in 0..TILE {
            lanes |= u64::from(are_behind[lane]) << lane;
        }
        lanes
    }
}
