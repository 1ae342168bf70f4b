//! The index of the outlines: square cells, each with the buildings whose rectangles touch it.
//!
//! A ray walks from cell to cell (Amanatides and Woo, 1987). The ray crosses a building's rectangle
//! of cells in one stretch, so it tests the building only on entering that rectangle, and needs no
//! memory.

use std::ops::{ControlFlow, Range};

use super::map::Outline;
use crate::base::space::{Point, length};
use crate::road::frame::gap_m;
use crate::road::mobility::{Corners, NO_CORNERS, including};

/// The side of a cell: about two houses. From 30 to 60 m the speed hardly changes.
const CELL_M: f64 = 50.0;
/// The cells are enlarged until there are at most `MAX_CELLS` of them, and at most `MAX_CELLS`
/// entries plus `ENTRIES_PER_BUILDING` for each building.
const MAX_CELLS: usize = 1 << 22;
const ENTRIES_PER_BUILDING: usize = 16;
/// Two crossings this close are a ray that touches a corner, or a slit that leads to a courtyard.
const TOUCH_M: f64 = 1e-6;
/// SUMO rounds corners to centimetres.
pub(super) const ROUNDING_M: f64 = 0.02;

type LatticeCell = [u32; 2];

/// A ray's way through one building.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Passage {
    pub walls: u32,
    pub inside_m: f64,
    /// Whether either end of the ray is inside.
    pub holds_an_end: bool,
}

/// A building, as the cells list it.
#[derive(Debug, Clone)]
struct LatticeEntry {
    centre_m: Point,
    half_size_m: Point,
    /// The first and the last cell of the building's bounding rectangle.
    cells: [LatticeCell; 2],
    edges: Range<u32>,
}

#[derive(Debug)]
pub(super) struct Lattice {
    corners_m: Corners,
    cell_m: f64,
    size: LatticeCell,
    /// Row by row: where each cell's entries start, and where the last one's end.
    starts: Vec<u32>,
    entries: Vec<LatticeEntry>,
    edges: Vec<[Point; 2]>,
    /// By building: where its edges start, and where the last one's end.
    first_edges: Vec<u32>,
}

impl Lattice {
    pub fn new(outlines: &[Outline]) -> Self {
        let rectangles: Vec<Corners> = outlines.iter().map(Outline::corners).collect();
        let corners_m = rectangles.iter().flatten().copied().fold(NO_CORNERS, including);
        let mut lattice = Self {
            corners_m,
            cell_m: CELL_M,
            size: [u32::MAX; 2],
            starts: Vec::new(),
            entries: Vec::new(),
            edges: Vec::new(),
            first_edges: vec![0],
        };
        let count = |lattice: &Self, rectangle: &Corners| {
            let [low, high] = rectangle.map(|corner| lattice.cell_of(corner));
            (high[0] - low[0] + 1) as usize * (high[1] - low[1] + 1) as usize
        };
        while count(&lattice, &corners_m) > MAX_CELLS
            || rectangles.iter().map(|each| count(&lattice, each)).sum::<usize>()
                > MAX_CELLS + ENTRIES_PER_BUILDING * outlines.len()
        {
            lattice.cell_m *= 2.0;
        }
        lattice.size = lattice.cell_of(corners_m[1]).map(|last| last + 1);
        let mut listed = Vec::new();
        for (outline, rectangle @ [low, high]) in outlines.iter().zip(rectangles) {
            let first_edge = lattice.edges.len() as u32;
            lattice.edges.extend(outline.edges());
            lattice.first_edges.push(lattice.edges.len() as u32);
            let entry = LatticeEntry {
                centre_m: [0, 1].map(|axis| 0.5 * (low[axis] + high[axis])),
                half_size_m: [0, 1].map(|axis| 0.5 * (high[axis] - low[axis]) + TOUCH_M),
                cells: rectangle.map(|corner| lattice.cell_of(corner)),
                edges: first_edge..lattice.edges.len() as u32,
            };
            listed.extend(cells_of(entry.cells).map(|cell| (lattice.number(cell), entry.clone())));
        }
        listed.sort_by_key(|&(number, _)| number);
        lattice.starts = vec![0; lattice.size[0] as usize * lattice.size[1] as usize + 1];
        listed.iter().for_each(|&(number, _)| lattice.starts[number + 1] += 1);
        (1..lattice.starts.len())
            .for_each(|number| lattice.starts[number] += lattice.starts[number - 1]);
        lattice.entries = listed.into_iter().map(|(_, entry)| entry).collect();
        lattice
    }

    /// The rectangle of all buildings.
    pub fn corners_m(&self) -> Corners {
        self.corners_m
    }

    /// The indices, among the outlines, of the buildings whose bounding rectangles contain this
    /// rectangle.
    pub fn numbers_around(&self, corners_m: Corners) -> impl Iterator<Item = usize> {
        let holds = move |entry: &&LatticeEntry| {
            let is_within = |point_m: &Point, axis: usize| {
                (point_m[axis] - entry.centre_m[axis]).abs() <= entry.half_size_m[axis] + ROUNDING_M
            };
            corners_m.iter().all(|corner_m| is_within(corner_m, 0) && is_within(corner_m, 1))
        };
        let middle_m = [0, 1].map(|axis| 0.5 * (corners_m[0][axis] + corners_m[1][axis]));
        let entries = self.entries_in(self.cell_of(middle_m)).iter().filter(holds);
        entries.map(|entry| self.first_edges.partition_point(|&first| first < entry.edges.start))
    }

    pub fn walls_of(&self, number: usize) -> &[[Point; 2]] {
        &self.edges[self.first_edges[number] as usize..self.first_edges[number + 1] as usize]
    }

    /// Calls `visit` for each building that the ray enters, starts in or ends in, with its walls.
    #[inline]
    pub fn follow<'a, B>(
        &'a self,
        from_m: Point,
        to_m: Point,
        mut visit: impl FnMut(Passage, &'a [[Point; 2]]) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let ray = Ray::new(from_m, to_m);
        let Some([first, last]) =
            ray.clipped(self.corners_m).map(|ends| ends.map(|end| self.cell_of(end)))
        else {
            return ControlFlow::Continue(());
        };
        // For each axis: the share of the ray at which it next changes cell, and between changes.
        let stride = ray.offset_m.map(|part| self.cell_m / part.abs());
        let mut next = [0, 1].map(|axis| {
            let border = first[axis] + u32::from(ray.offset_m[axis] > 0.0);
            let border_m = self.corners_m[0][axis] + f64::from(border) * self.cell_m;
            if first[axis] == last[axis] {
                f64::INFINITY
            } else {
                (border_m - from_m[axis]) / ray.offset_m[axis]
            }
        });
        let (mut cell, mut before) = (first, [u32::MAX; 2]);
        loop {
            for entry in self.entries_in(cell) {
                if !entry.covers(before) & ray.may_meet(entry)
                    && let Some(passage) = ray.passage(self.edges_of(entry))
                {
                    visit(passage, self.edges_of(entry))?;
                }
            }
            if cell == last {
                return ControlFlow::Continue(());
            }
            before = cell;
            let axis = usize::from(next[1] < next[0]);
            cell[axis] = if last[axis] > cell[axis] { cell[axis] + 1 } else { cell[axis] - 1 };
            next[axis] =
                if cell[axis] == last[axis] { f64::INFINITY } else { next[axis] + stride[axis] };
        }
    }

    /// The walls of a building that is in the way, near the ray's start. Buildings that hold an end
    /// of the ray are skipped.
    pub fn first_building(&self, from_m: Point, to_m: Point) -> Option<&[[Point; 2]]> {
        let stop = |passage: Passage, walls| {
            if passage.holds_an_end { ControlFlow::Continue(()) } else { ControlFlow::Break(walls) }
        };
        self.follow(from_m, to_m, stop).break_value()
    }

    /// Whether the point is inside any building.
    pub fn holds(&self, point_m @ [x_m, y_m]: Point) -> bool {
        let stop_inside = |passage: Passage, _| {
            if passage.holds_an_end { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        self.follow(point_m, [x_m + 1e-3, y_m], stop_inside).is_break()
    }

    pub fn rings_within(&self, corners_m: Corners) -> Vec<Vec<Point>> {
        let mut rings: Vec<Vec<Point>> = Vec::new();
        for edges in self.buildings_within(corners_m) {
            for &[from, to] in edges {
                match rings.last_mut().filter(|ring| ring.first() != ring.last()) {
                    Some(open) => open.push(to),
                    None => rings.push(vec![from, to]),
                }
            }
        }
        rings
    }

    /// The edges of each building whose rectangle meets this one.
    pub fn buildings_within(&self, corners_m: Corners) -> impl Iterator<Item = &[[Point; 2]]> {
        let cells @ [low, _] = corners_m.map(|corner| self.cell_of(corner));
        let in_cell = move |cell: LatticeCell| {
            let is_first = move |entry: &&LatticeEntry| {
                cell == [0, 1].map(|axis| entry.cells[0][axis].max(low[axis]))
            };
            self.entries_in(cell).iter().filter(is_first)
        };
        let meets = move |entry: &&LatticeEntry| {
            let rectangle = [-1.0, 1.0].map(|side| {
                [0, 1].map(|axis| entry.centre_m[axis] + side * entry.half_size_m[axis])
            });
            gap_m(rectangle, corners_m) <= 0.0
        };
        cells_of(cells).flat_map(in_cell).filter(meets).map(|entry| self.edges_of(entry))
    }

    /// The cell that holds the point, or the nearest cell if the point is outside the lattice.
    #[inline]
    fn cell_of(&self, point_m: Point) -> LatticeCell {
        [0, 1].map(|axis| {
            (((point_m[axis] - self.corners_m[0][axis]) / self.cell_m) as u32)
                .min(self.size[axis] - 1)
        })
    }

    #[inline]
    fn number(&self, [column, row]: LatticeCell) -> usize {
        row as usize * self.size[0] as usize + column as usize
    }

    #[inline]
    fn entries_in(&self, cell: LatticeCell) -> &[LatticeEntry] {
        let number = self.number(cell);
        &self.entries[self.starts[number] as usize..self.starts[number + 1] as usize]
    }

    #[inline]
    fn edges_of(&self, entry: &LatticeEntry) -> &[[Point; 2]] {
        &self.edges[entry.edges.start as usize..entry.edges.end as usize]
    }
}

fn cells_of([low, high]: [LatticeCell; 2]) -> impl Iterator<Item = LatticeCell> {
    (low[1]..=high[1]).flat_map(move |row| (low[0]..=high[0]).map(move |column| [column, row]))
}

impl LatticeEntry {
    #[inline]
    fn covers(&self, [column, row]: LatticeCell) -> bool {
        let [low, high] = self.cells;
        (low[0] <= column) & (column <= high[0]) & (low[1] <= row) & (row <= high[1])
    }
}

struct Ray {
    from_m: Point,
    offset_m: Point,
    length_m: f64,
}

impl Ray {
    #[inline]
    fn new(from_m: Point, to_m: Point) -> Self {
        let offset_m = [to_m[0] - from_m[0], to_m[1] - from_m[1]];
        Self { from_m, offset_m, length_m: length(offset_m) }
    }

    /// The ends of the part of the ray that is within a rectangle.
    #[inline]
    fn clipped(&self, [low, high]: Corners) -> Option<[Point; 2]> {
        let (mut enters, mut leaves) = (0.0f64, 1.0f64);
        for axis in 0..2 {
            let [a, b] =
                [low, high].map(|side| (side[axis] - self.from_m[axis]) / self.offset_m[axis]);
            (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
        }
        let at = |share: f64| [0, 1].map(|axis| self.from_m[axis] + share * self.offset_m[axis]);
        (enters <= leaves && self.length_m > 0.0).then(|| [at(enters), at(leaves)])
    }

    /// How far the point is to the left of the ray's line, times the ray's length.
    #[inline]
    fn leftward(&self, [x_m, y_m]: Point) -> f64 {
        self.offset_m[0] * (y_m - self.from_m[1]) - self.offset_m[1] * (x_m - self.from_m[0])
    }

    /// Whether the ray's line passes through the building's rectangle.
    #[inline]
    fn may_meet(&self, entry: &LatticeEntry) -> bool {
        let [dx_m, dy_m] = self.offset_m.map(f64::abs);
        self.leftward(entry.centre_m).abs()
            <= dx_m * entry.half_size_m[1] + dy_m * entry.half_size_m[0]
    }

    #[inline]
    fn passage(&self, edges: &[[Point; 2]]) -> Option<Passage> {
        let (passage, is_delicate) = self.passage_beside(edges, 0.0);
        if !is_delicate {
            return passage;
        }
        // A ray along a wall is outside, whichever side the building is on.
        let [left, right] =
            [1.0, -1.0].map(|side| self.passage_beside(edges, side * TOUCH_M * 0.01).0);
        left.zip(right)
            .map(|(left, right)| if left.inside_m <= right.inside_m { left } else { right })
    }

    /// The passage of this ray shifted `left_m` to the left, and whether any corner lies on the
    /// ray's line.
    #[inline]
    fn passage_beside(&self, edges: &[[Point; 2]], left_m: f64) -> (Option<Passage>, bool) {
        let (mut few, mut many, mut count) = ([0.0; 8], Vec::new(), 0);
        let (shift, mut is_delicate) = (left_m * self.length_m, false);
        for &[a_m, b_m] in edges {
            let [a, b] = [a_m, b_m].map(|corner| self.leftward(corner) - shift);
            is_delicate |= a == 0.0;
            if (a > 0.0) != (b > 0.0) {
                let ahead = |[x_m, y_m]: Point| {
                    self.offset_m[0] * (x_m - self.from_m[0])
                        + self.offset_m[1] * (y_m - self.from_m[1])
                };
                let at_m = (a * ahead(b_m) - b * ahead(a_m)) / ((a - b) * self.length_m);
                match few.get_mut(count) {
                    Some(place) => *place = at_m,
                    None => many.push(at_m),
                }
                count += 1;
            }
        }
        if many.is_empty() {
            return (self.passage_through(&mut few[..count]), is_delicate);
        }
        many.extend(few);
        (self.passage_through(&mut many), is_delicate)
    }

    /// The passage, from the distances at which the ray's whole line crosses the outline: the line
    /// is inside between the first and the second, the third and the fourth, and so on.
    #[inline]
    fn passage_through(&self, crossings_m: &mut [f64]) -> Option<Passage> {
        crossings_m.sort_unstable_by(f64::total_cmp);
        let mut passage = Passage { walls: 0, inside_m: 0.0, holds_an_end: false };
        let mut left_at_m = f64::NEG_INFINITY;
        for &[enters_m, leaves_m] in crossings_m.as_chunks().0 {
            let inside_m = leaves_m.min(self.length_m) - enters_m.max(0.0);
            if inside_m > TOUCH_M {
                let (starts_inside, ends_inside) = (enters_m < 0.0, leaves_m > self.length_m);
                passage.walls += u32::from(!starts_inside) + u32::from(!ends_inside);
                passage.walls -= if enters_m - left_at_m < TOUCH_M { 2 } else { 0 };
                passage.inside_m += inside_m;
                passage.holds_an_end |= starts_inside || ends_inside;
                left_at_m = leaves_m;
            }
        }
        (passage.inside_m > 0.0).then_some(passage)
    }
}
