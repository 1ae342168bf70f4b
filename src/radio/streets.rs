//! In a grid of streets along the axes: who may be in one street with any vehicle of a tile.

use super::Scene;
use super::scene::Antenna;
use crate::base::space::{Bounds, Plane, Point};
use crate::road::fleet::{ALONG_X, ALONG_Y};

/// For each axis, the direction of the streets that cross it.
const STREET_ACROSS: [u32; 2] = [ALONG_Y, ALONG_X];
const STRIPS: f64 = 64.0;

/// On each axis, the tile and a street's width to either side are cut into strips, one bit each.
pub(super) struct StreetsThrough {
    plane: Plane,
    centre_m: Point,
    half_size_m: Point,
    strips_per_m: Point,
    /// By axis: the strips near a vehicle that is in a street across that axis, and those near any.
    strips: [[u64; 2]; 2],
}

impl StreetsThrough {
    pub fn new(scene: &Scene, tile: usize) -> Self {
        let Bounds { centre_m, half_size_m } = *scene.index.bounds(tile);
        // The margin covers the rounding of positions.
        let width_m = scene.channel.settings.street_width_m + 0.01;
        let half_size_m = half_size_m.map(|half_m| half_m + width_m);
        let strips_per_m = half_size_m.map(|half_m| 0.5 * STRIPS / half_m);
        let plane = scene.index.plane;
        let mut streets = Self { plane, centre_m, half_size_m, strips_per_m, strips: [[0; 2]; 2] };
        for antenna in scene.antennas_of(tile) {
            for (axis, offset_m) in plane.offset_m(centre_m, antenna.position_m).iter().enumerate()
            {
                let [first, last] =
                    [-width_m, width_m].map(|by_m| streets.strip(axis, offset_m + by_m));
                let near = u64::MAX << first & u64::MAX >> (63 - last);
                streets.strips[axis][0] |= if is_across(antenna, axis) { near } else { 0 };
                streets.strips[axis][1] |= near;
            }
        }
        streets
    }

    /// Whether anybody within these bounds may share a street with the tile.
    pub fn may_reach(&self, bounds: &Bounds) -> bool {
        let offset_m = self.plane.offset_m(self.centre_m, bounds.centre_m);
        (0..2).any(|axis| offset_m[axis].abs() <= self.half_size_m[axis] + bounds.half_size_m[axis])
    }

    /// A bit for each antenna that shares a street with the tile, and for a few that nearly do.
    pub fn members(&self, antennas: &[Antenna]) -> u64 {
        let mut members = 0;
        for (lane, antenna) in antennas.iter().enumerate() {
            let offsets_m = self.plane.offset_m(self.centre_m, antenna.position_m);
            for (axis, offset_m) in offsets_m.into_iter().enumerate() {
                let strips = self.strips[axis][usize::from(is_across(antenna, axis))];
                let is_within = offset_m.abs() <= self.half_size_m[axis];
                members |= (strips >> self.strip(axis, offset_m) & u64::from(is_within)) << lane;
            }
        }
        members
    }

    #[inline]
    fn strip(&self, axis: usize, offset_m: f64) -> u32 {
        (((offset_m + self.half_size_m[axis]) * self.strips_per_m[axis]) as i32).clamp(0, 63) as u32
    }
}

#[inline]
fn is_across(antenna: &Antenna, axis: usize) -> bool {
    u32::from(antenna.streets) & STREET_ACROSS[axis] != 0
}
