//! Where the vehicles will be while their grants hold, and what any two would cost each other.

use super::harm::{CELLS, Harms, Table, cell};
use crate::Result;
use crate::allocator::Problem;
use crate::space::{Index, Point, TILE, length};
use crate::vector::{Lanes, min, vectorised};

/// With this many grids' worth of vehicles nearer, a farther one decides nothing.
const CROWD_GRIDS: usize = 4;
const LEAST_BLUR_M: f64 = 5.0;

/// Lists are by vehicle.
pub(super) struct Layout<'a> {
    pub widths: Vec<usize>,
    harms: &'a Harms,
    kinds: Vec<usize>,
    /// Half way through the period.
    positions_m: Vec<Point>,
    listeners: Vec<f32>,
    index: Index,
    slots: Vec<u32>,
    subframe_costs: Table,
    subframe_reach_m: f64,
    overlap_reach_m: f64,
    crowd: usize,
}

/// Up to a tile of vehicles in parallel arrays, in coordinates from the first of them.
pub(super) struct Members {
    origin_m: Point,
    ring_m: f32,
    x_m: Lanes<f32>,
    y_m: Lanes<f32>,
    /// For each kind of message among them, the listeners of the lanes that send it.
    listeners: Vec<(usize, Lanes<f32>)>,
}

/// What one vehicle and each of some members cost each other.
#[derive(Clone)]
#[repr(C, align(64))]
pub(super) struct PairCosts {
    /// For sharing a subframe.
    pub subframe: Lanes<f32>,
    /// On top of that, for sharing all subchannels.
    pub overlap: Lanes<f32>,
}

impl PairCosts {
    pub const NONE: Self = Self { subframe: [0.0; _], overlap: [0.0; _] };
}

impl<'a> Layout<'a> {
    pub fn new(problem: &Problem, [from_s, to_s]: [f64; 2], harms: &'a mut Harms) -> Result<Self> {
        let (plane, vehicles) = (problem.plane(), 0..problem.vehicles());
        let velocity_mps = |vehicle| problem.velocity_mps(vehicle).unwrap_or_default();
        let ahead = |(vehicle, now_m): (usize, &Point)| {
            plane.wrapped(
                [0, 1]
                    .map(|axis| now_m[axis] + 0.5 * (from_s + to_s) * velocity_mps(vehicle)[axis]),
            )
        };
        let positions_m: Vec<Point> =
            problem.positions_for("min-interference")?.iter().enumerate().map(ahead).collect();
        let kind_of = |vehicle| {
            harms.kind_of(
                problem.packet_bytes(vehicle),
                problem.width(vehicle),
                problem.subchannels(),
            )
        };
        let kinds: Vec<usize> = vehicles.clone().map(kind_of).collect();
        let index = Index::new(plane, &positions_m);
        let mut layout = Self {
            widths: kinds.iter().map(|&kind| harms.kinds[kind].width).collect(),
            overlap_reach_m: harms
                .kinds
                .iter()
                .map(|harm| Harms::reach_m(&harm.overlap))
                .fold(0.0, f64::max),
            harms,
            kinds,
            positions_m,
            listeners: vec![0.0; vehicles.len()],
            slots: index.slots(),
            index,
            subframe_costs: Box::new([0.0; CELLS]),
            subframe_reach_m: 0.0,
            crowd: CROWD_GRIDS * problem.subframes() * problem.subchannels(),
        };
        layout.count_listeners(problem.context.twins);
        let count = vehicles.len().max(1) as f64;
        let mean_speed_mps =
            vehicles.map(|vehicle| length(velocity_mps(vehicle))).sum::<f64>() / count;
        let mean_listeners =
            layout.listeners.iter().map(|&listeners| f64::from(listeners)).sum::<f64>() / count;
        layout.subframe_costs = layout
            .harms
            .subframe_table(LEAST_BLUR_M + mean_speed_mps * (to_s - from_s), mean_listeners as f32);
        layout.subframe_reach_m = Harms::reach_m(&layout.subframe_costs);
        Ok(layout)
    }

    fn count_listeners(&mut self, has_twins: bool) {
        let (range_m, entries_each) = (self.harms.range_m, if has_twins { 2.0 } else { 1.0 });
        for tile in 0..self.index.tiles() {
            let members = self.members(self.index.members(tile));
            let mut counts = [0.0; TILE];
            for near in self.index.tiles_within(self.index.bounds(tile), range_m) {
                for &other in self.index.members(near) {
                    count_within(
                        &members,
                        self.seen_from(&members, other),
                        (range_m * range_m) as f32,
                        &mut counts,
                    );
                }
            }
            for (&vehicle, count) in self.index.members(tile).iter().zip(counts) {
                self.listeners[vehicle as usize] = count / entries_each - 1.0;
            }
        }
    }

    /// All vehicles, neighbours together.
    pub fn order(&self) -> &[u32] {
        self.index.order()
    }

    pub fn tile_of(&self, vehicle: u32) -> usize {
        self.slots[vehicle as usize] as usize / TILE
    }

    pub fn listeners(&self, vehicle: usize) -> f32 {
        self.listeners[vehicle]
    }

    pub fn members(&self, vehicles: &[u32]) -> Members {
        let origin_m = self.positions_m[vehicles[0] as usize];
        let mut members = Members {
            origin_m,
            ring_m: self.index.plane.ring_m as f32,
            x_m: [0.0; _],
            y_m: [0.0; _],
            listeners: Vec::new(),
        };
        for (lane, &vehicle) in vehicles.iter().enumerate() {
            [members.x_m[lane], members.y_m[lane]] = self.seen_from(&members, vehicle);
            let kind = self.kinds[vehicle as usize];
            let place =
                members.listeners.iter().position(|&(known, _)| known == kind).unwrap_or_else(
                    || {
                        members.listeners.push((kind, [0.0; _]));
                        members.listeners.len() - 1
                    },
                );
            members.listeners[place].1[lane] = self.listeners[vehicle as usize];
        }
        members
    }

    /// All who matter to these vehicles, themselves included, in batches. Each batch says whether
    /// it is near enough for a shared subframe to cost anything.
    pub fn neighbours(&self, vehicles: &[u32]) -> impl Iterator<Item = (&[u32], bool)> {
        let mut own: Vec<usize> = vehicles.iter().map(|&vehicle| self.tile_of(vehicle)).collect();
        own.dedup();
        let mut tiles: Vec<usize> = own
            .iter()
            .flat_map(|&tile| self.index.surroundings(tile, self.subframe_reach_m, self.crowd))
            .collect();
        tiles.sort_unstable();
        tiles.dedup();
        tiles.into_iter().filter_map(move |tile| {
            let gaps_m = own.iter().map(|&own| {
                self.index.bounds(own).gap_m(self.index.bounds(tile), self.index.plane)
            });
            let gap_m = gaps_m.fold(f64::INFINITY, f64::min);
            (gap_m <= self.overlap_reach_m.max(self.subframe_reach_m))
                .then(|| (self.index.members(tile), gap_m <= self.subframe_reach_m))
        })
    }

    /// Leaves `costs.subframe` as it was unless `is_near`.
    pub fn price(&self, members: &Members, other: u32, is_near: bool, costs: &mut PairCosts) {
        let sender = (self.kinds[other as usize], self.listeners[other as usize]);
        price(
            self.harms,
            is_near.then_some(&self.subframe_costs),
            members,
            self.seen_from(members, other),
            sender,
            costs,
        );
    }

    fn seen_from(&self, members: &Members, vehicle: u32) -> [f32; 2] {
        self.index
            .plane
            .offset_m(members.origin_m, self.positions_m[vehicle as usize])
            .map(|part| part as f32)
    }
}

impl Members {
    #[inline(always)]
    fn square_m2(&self, lane: usize, [x_m, y_m]: [f32; 2]) -> f32 {
        let (dx_m, dy_m) = ((self.x_m[lane] - x_m).abs(), self.y_m[lane] - y_m);
        let dx_m = min(dx_m, self.ring_m - dx_m);
        dx_m * dx_m + dy_m * dy_m
    }
}

vectorised! {
    fn count_within(members: &Members, other_m: [f32; 2], square_m2: f32, counts: &mut Lanes<f32>) {
        for lane in 0..TILE {
            counts[lane] += if members.square_m2(lane, other_m) < square_m2 { 1.0 } else { 0.0 };
        }
    }

    fn price(harms: &Harms, subframe_costs: Option<&Table>, members: &Members, other_m: [f32; 2], sender: (usize, f32), costs: &mut PairCosts) {
        let (other_kind, other_listeners) = sender;
        let mut squares_m2 = [0.0; TILE];
        for lane in 0..TILE {
            squares_m2[lane] = members.square_m2(lane, other_m);
        }
        if let Some(table) = subframe_costs {
            for lane in 0..TILE {
                costs.subframe[lane] = table[cell(squares_m2[lane])];
            }
        }
        costs.overlap = [0.0; TILE];
        let is_new_kind = members.listeners.iter().all(|&(kind, _)| kind != other_kind);
        let of_other = is_new_kind.then_some((other_kind, &[0.0; TILE]));
        for (kind, listeners) in members.listeners.iter().map(|(kind, listeners)| (*kind, listeners)).chain(of_other) {
            let (table, others) = (&harms.kinds[kind].overlap, if kind == other_kind { other_listeners } else { 0.0 });
            for lane in 0..TILE {
                costs.overlap[lane] += (listeners[lane] + others) * table[cell(squares_m2[lane])];
            }
        }
    }
}
