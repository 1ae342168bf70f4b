//! The neighbour index: a k-d tree whose leaves, the tiles, each hold one vector loop's worth of
//! vehicles.

use super::{Plane, Point, length};

/// Vehicles in every tile but the last.
pub(crate) const TILE: usize = 64;
/// Below this many vehicles, handing a subtree to another thread costs more than it saves.
const PARALLEL_FROM: usize = 2048;

/// A rectangle with sides along the axes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Bounds {
    pub centre_m: Point,
    pub half_size_m: Point,
}

impl Bounds {
    pub fn of(points: impl IntoIterator<Item = Point>) -> Self {
        let (mut low, mut high) = ([f64::INFINITY; 2], [f64::NEG_INFINITY; 2]);
        for point in points {
            for axis in 0..2 {
                // Comparisons, because `f64::min` pays for handling NaN.
                low[axis] = if point[axis] < low[axis] { point[axis] } else { low[axis] };
                high[axis] = if point[axis] > high[axis] { point[axis] } else { high[axis] };
            }
        }
        Self {
            centre_m: [0, 1].map(|axis| 0.5 * (low[axis] + high[axis])),
            half_size_m: [0, 1].map(|axis| 0.5 * (high[axis] - low[axis])),
        }
    }

    pub fn point(centre_m: Point) -> Self {
        Self { centre_m, half_size_m: [0.0; 2] }
    }

    /// The shortest distance between the two rectangles.
    #[inline]
    pub fn gap_m(&self, other: &Self, plane: Plane) -> f64 {
        let offset = plane.offset_m(self.centre_m, other.centre_m);
        length([0, 1].map(|axis| {
            (offset[axis].abs() - self.half_size_m[axis] - other.half_size_m[axis]).max(0.0)
        }))
    }
}

/// A run of tiles. Nodes are stored parent first, so a left child follows its parent.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Node {
    pub bounds: Bounds,
    pub first_tile: usize,
    pub tiles: usize,
}

/// Points, grouped into compact tiles.
#[derive(Debug, Clone)]
pub(crate) struct Index {
    pub plane: Plane,
    /// The points' numbers, tile by tile.
    order: Vec<u32>,
    nodes: Vec<Node>,
    leaves: Vec<usize>,
}

impl Index {
    pub fn new(plane: Plane, points: &[Point]) -> Self {
        let mut entries: Vec<(Point, u32)> = points.iter().copied().zip(0..).collect();
        let mut nodes = vec![Node::default(); (2 * points.len().div_ceil(TILE)).saturating_sub(1)];
        if !points.is_empty() {
            build(&mut entries, &mut nodes, 0);
        }
        let leaves = (0..nodes.len()).filter(|&node| nodes[node].tiles == 1).collect();
        Self { plane, order: entries.iter().map(|entry| entry.1).collect(), nodes, leaves }
    }

    pub fn tiles(&self) -> usize {
        self.leaves.len()
    }

    /// Every point's number, tile by tile. A place in this list is a point's *slot*.
    pub fn order(&self) -> &[u32] {
        &self.order
    }

    /// Each point's slot.
    pub fn slots(&self) -> Vec<u32> {
        let mut slots = vec![0; self.order.len()];
        for (slot, &point) in (0..).zip(&self.order) {
            slots[point as usize] = slot;
        }
        slots
    }

    pub fn members(&self, tile: usize) -> &[u32] {
        &self.order[tile * TILE..self.order.len().min((tile + 1) * TILE)]
    }

    pub fn bounds(&self, tile: usize) -> &Bounds {
        &self.nodes[self.leaves[tile]].bounds
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub fn children(&self, node: usize) -> Option<[usize; 2]> {
        (self.nodes[node].tiles > 1).then(|| [node + 1, node + 2 * self.nodes[node + 1].tiles])
    }

    /// Walks down from the root, left first, into the children of each node that `enter` accepts.
    pub fn walk(&self, enter: &mut impl FnMut(usize, &Node) -> bool) {
        let mut at = 0;
        while let Some(node) = self.nodes.get(at) {
            at += if enter(at, node) { 1 } else { 2 * node.tiles - 1 };
        }
    }

    /// The tiles that come within `radius_m` of the bounds, ascending.
    pub fn tiles_within(&self, bounds: &Bounds, radius_m: f64) -> Vec<usize> {
        let mut found = Vec::new();
        self.walk(&mut |_, node| {
            let near = node.bounds.gap_m(bounds, self.plane) <= radius_m;
            if near && node.tiles == 1 {
                found.push(node.first_tile);
            }
            near
        });
        found
    }

    /// The tiles within `radius_m` of this one, or within whatever larger distance takes in at
    /// least `points` points all round it.
    pub fn surroundings(&self, tile: usize, radius_m: f64, points: usize) -> Vec<usize> {
        let wanted_tiles = (points.div_ceil(TILE) + 1).min(self.tiles());
        let mut radius_m = radius_m.max(1.0);
        loop {
            let found = self.tiles_within(self.bounds(tile), radius_m);
            if found.len() >= wanted_tiles {
                return found;
            }
            radius_m *= 1.3;
        }
    }

    /// A tile that holds the point or lies close to it; none if there are no tiles.
    pub fn tile_near(&self, point_m: Point) -> Option<usize> {
        let gap_m =
            |node: usize| self.nodes[node].bounds.gap_m(&Bounds::point(point_m), self.plane);
        self.nodes.first()?;
        let mut node = 0;
        while let Some([left, right]) = self.children(node) {
            node = if gap_m(left) <= gap_m(right) { left } else { right };
        }
        Some(self.nodes[node].first_tile)
    }
}

fn build(entries: &mut [(Point, u32)], nodes: &mut [Node], first_tile: usize) {
    let tiles = entries.len().div_ceil(TILE);
    let bounds = Bounds::of(entries.iter().map(|entry| entry.0));
    nodes[0] = Node { bounds, first_tile, tiles };
    if tiles == 1 {
        return;
    }
    let axis = usize::from(bounds.half_size_m[1] > bounds.half_size_m[0]);
    let left_tiles = tiles / 2;
    entries.select_nth_unstable_by(left_tiles * TILE, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let parallel = entries.len() >= PARALLEL_FROM;
    let (left, right) = entries.split_at_mut(left_tiles * TILE);
    let (left_nodes, right_nodes) = nodes[1..].split_at_mut(2 * left_tiles - 1);
    let mut build_left = || build(left, left_nodes, first_tile);
    let mut build_right = || build(right, right_nodes, first_tile + left_tiles);
    if parallel {
        rayon::join(build_left, build_right);
    } else {
        build_left();
        build_right();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Stream;

    #[test]
    fn the_tiles_within_a_radius_hold_every_neighbour_on_a_plane_and_on_a_ring() {
        let mut rng = Stream::new(1);
        for (plane, height_m) in [(Plane::OPEN, 3000.0), (Plane { ring_m: 5000.0 }, 20.0)] {
            let points: Vec<Point> =
                (0..777).map(|_| [5000.0 * rng.uniform(), height_m * rng.uniform()]).collect();
            let index = Index::new(plane, &points);
            for tile in 0..index.tiles() {
                let near = index.tiles_within(index.bounds(tile), 300.0);
                assert!(near.len() < index.tiles());
                let found: Vec<u32> =
                    near.iter().flat_map(|&t| index.members(t)).copied().collect();
                for &a in index.members(tile) {
                    for b in 0..777 {
                        let distance_m = plane.distance_m(points[a as usize], points[b as usize]);
                        assert!(distance_m > 300.0 || found.contains(&b));
                    }
                }
            }
        }
    }
}
