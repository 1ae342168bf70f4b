//! Where a point is among walls, and the rule for an antenna that is just inside one.

use super::{Buildings, Inside};
use crate::base::space::{Plane, Point};

/// Maps and positions disagree by this much, so an antenna this far inside may be on the facade.
pub(super) const FACADE_M: f64 = 2.0;
/// How far outside the wall such an antenna is taken to be.
const CLEARANCE_M: f64 = 0.05;

impl Buildings {
    /// Where an antenna at this position is taken to be, and whether that is outdoors. An antenna
    /// that is just inside an outer wall would otherwise see through the whole building.
    pub(super) fn standpoint(&self, position_m: Point) -> (Point, bool) {
        if !self.lattice.holds(position_m) {
            return (position_m, true);
        }
        if self.settings.inside == Inside::Walled {
            return (position_m, false);
        }
        let reach_m = [-FACADE_M, FACADE_M].map(|side_m| position_m.map(|part_m| part_m + side_m));
        let exits = self.lattice.buildings_within(reach_m).flatten().filter_map(|&wall| {
            let on_wall_m = nearest_point_m(wall, position_m);
            let depth_m = Plane::OPEN.distance_m(position_m, on_wall_m);
            (depth_m <= FACADE_M).then_some((depth_m, wall, on_wall_m))
        });
        let outdoors = exits.filter_map(|(depth_m, [from_m, to_m], [x_m, y_m])| {
            let scale = CLEARANCE_M / Plane::OPEN.distance_m(from_m, to_m);
            let normal_m = [scale * (from_m[1] - to_m[1]), scale * (to_m[0] - from_m[0])];
            let sides_m = [1.0, -1.0].map(|it| [x_m + it * normal_m[0], y_m + it * normal_m[1]]);
            let is_free = |side_m: &Point| side_m[0].is_finite() && !self.lattice.holds(*side_m);
            Some((depth_m, sides_m.into_iter().find(is_free)?))
        });
        let nearest = outdoors.min_by(|a, b| a.0.total_cmp(&b.0));
        nearest.map_or((position_m, false), |(_, outside_m)| (outside_m, true))
    }
}

pub(super) fn nearest_point_m([from_m, to_m]: [Point; 2], point_m: Point) -> Point {
    let along_m = [to_m[0] - from_m[0], to_m[1] - from_m[1]];
    let ahead_m2 = (point_m[0] - from_m[0]) * along_m[0] + (point_m[1] - from_m[1]) * along_m[1];
    let square_m2 = (along_m[0] * along_m[0] + along_m[1] * along_m[1]).max(f64::MIN_POSITIVE);
    let share = (ahead_m2 / square_m2).clamp(0.0, 1.0);
    [0, 1].map(|axis| from_m[axis] + share * along_m[axis])
}

/// Whether the point is inside the walls, which it is if an odd number of them lie due east.
pub(super) fn is_inside([x_m, y_m]: Point, walls: &[[Point; 2]]) -> bool {
    let is_east = |[a, b]: &&[Point; 2]| {
        (a[1] > y_m) != (b[1] > y_m) && x_m < a[0] + (y_m - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
    };
    walls.iter().filter(is_east).count() % 2 == 1
}
