//! Finds the courtyards of formats that have no holes. SUMO writes a courtyard as a polygon of the
//! building's own type, inside the building.

use super::lattice::{Lattice, ROUNDING_M};
use super::map::Outline;
use super::walls::{is_inside, nearest_point_m};
use crate::base::space::{Plane, Point};

/// Turns each ring that lies inside another of the same type into a hole of the outer one. A ring
/// inside a hole is a building again.
pub(super) fn cut_out(mut outlines: Vec<Outline>) -> Vec<Outline> {
    if outlines.iter().all(|outline| outline.loose_type.is_none()) {
        return outlines;
    }
    let lattice = Lattice::new(&outlines);
    let areas_m2: Vec<f64> = outlines.iter().map(|outline| area_m2(&outline.rings[0])).collect();
    let mut largest_first: Vec<usize> = (0..outlines.len()).collect();
    largest_first.sort_by(|&a, &b| areas_m2[b].total_cmp(&areas_m2[a]));
    let mut owners: Vec<Option<usize>> = vec![None; outlines.len()];
    for number in largest_first.into_iter().filter(|&it| outlines[it].loose_type.is_some()) {
        let inner = &outlines[number];
        let mut around: Vec<usize> = lattice.numbers_around(inner.corners()).collect();
        around.retain(|&it| {
            outlines[it].loose_type == inner.loose_type && areas_m2[it] > areas_m2[number]
        });
        around.sort_by(|&a, &b| areas_m2[a].total_cmp(&areas_m2[b]));
        let smallest = around.into_iter().find(|&it| encloses(lattice.walls_of(it), inner));
        owners[number] = smallest.filter(|&it| owners[it].is_none());
    }
    for (number, owner) in owners.into_iter().enumerate() {
        if let Some(owner) = owner {
            let rings = std::mem::take(&mut outlines[number].rings);
            outlines[owner].rings.extend(rings);
        }
    }
    outlines.retain(|outline| !outline.rings.is_empty());
    outlines
}

/// Whether `inner` is a courtyard within these walls. It may touch them at a corner, but a ring
/// that shares a wall is a part of the building.
fn encloses(walls: &[[Point; 2]], inner: &Outline) -> bool {
    let is_on_wall = |point_m: Point| {
        let distance_m = |wall| Plane::OPEN.distance_m(point_m, nearest_point_m(wall, point_m));
        walls.iter().any(|&wall| distance_m(wall) <= ROUNDING_M)
    };
    inner.edges().all(|[from_m, to_m]| {
        let middle_m = [0, 1].map(|axis| 0.5 * (from_m[axis] + to_m[axis]));
        is_inside(middle_m, walls)
            && !is_on_wall(middle_m)
            && (is_inside(from_m, walls) || is_on_wall(from_m))
    })
}

fn area_m2(ring: &[Point]) -> f64 {
    let from_first = |point: &Point| [point[0] - ring[0][0], point[1] - ring[0][1]];
    let doubled = ring.array_windows().map(|[a, b]| {
        let (a, b) = (from_first(a), from_first(b));
        a[0] * b[1] - a[1] * b[0]
    });
    0.5 * doubled.sum::<f64>().abs()
}
