//! Where the vehicles will be while their grants hold, and what any two would cost each other.

use rayon::prelude::*;

use super::harm::{CELLS, Harm, Harms, SOFT_EDGE, Table, cell};
use crate::Result;
use crate::allocator::Problem;
use crate::grid::set_bits;
use crate::space::{Index, Point, TILE, length};
use crate::vector::{Lanes, min, vectorised};

/// With this many grids' worth of vehicles nearer, a farther one decides nothing.
const CROWD_GRIDS: usize = 3;
const LEAST_BLUR_M: f64 = 5.0;

/// A vehicle's listeners, each weighed by its frailty.
#[derive(Clone, Copy, Default)]
struct Audience {
    size: f32,
    /// Where their centre lies from the vehicle. An interferer on that side does more harm.
    centre_m: [f32; 2],
}

/// Lists are by vehicle.
pub(super) struct Layout<'a> {
    pub widths: Vec<usize>,
    harms: &'a Harms,
    kinds: Vec<usize>,
    /// Half way through the period.
    positions_m: Vec<Point>,
    audiences: Vec<Audience>,
    index: Index,
    slots: Vec<u32>,
    subframe_costs: Table,
    subframe_reach_m: f64,
    overlap_reach_m: f64,
    /// By tile: the tiles that hold all who may matter to it.
    surroundings: Vec<Vec<usize>>,
}

/// Up to a tile of vehicles, and the tiles with all who matter to them.
pub(super) struct Neighbourhood<'m> {
    pub members: &'m [u32],
    pub own_tiles: Vec<usize>,
    /// Ascending, the members' own included.
    pub seen: Vec<SeenTile>,
}

pub(super) struct SeenTile {
    pub tile: usize,
    /// One bit for each of its vehicles that is no member.
    pub outsiders: u64,
    pub is_near: bool,
}

/// Up to a tile of vehicles in parallel arrays, in coordinates from the first of them.
pub(super) struct Members {
    origin_m: Point,
    ring_m: f32,
    x_m: Lanes<f32>,
    y_m: Lanes<f32>,
    kinds: Lanes<u32>,
    audience_sizes: Lanes<f32>,
    audience_x_m: Lanes<f32>,
    audience_y_m: Lanes<f32>,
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
            audiences: vec![Audience::default(); vehicles.len()],
            slots: index.slots(),
            index,
            subframe_costs: Box::new([0.0; CELLS]),
            subframe_reach_m: 0.0,
            surroundings: Vec::new(),
        };
        let audiences = layout.by_tile(|tile| layout.audiences_in(tile, problem.context.twins));
        for (&vehicle, &audience) in layout.index.order().iter().zip(audiences.as_flattened()) {
            layout.audiences[vehicle as usize] = audience;
        }
        let count = vehicles.len().max(1) as f64;
        let mean_speed_mps =
            vehicles.map(|vehicle| length(velocity_mps(vehicle))).sum::<f64>() / count;
        let mean_listeners =
            layout.audiences.iter().map(|audience| f64::from(audience.size)).sum::<f64>() / count;
        layout.subframe_costs = layout
            .harms
            .subframe_table(LEAST_BLUR_M + mean_speed_mps * (to_s - from_s), mean_listeners as f32);
        layout.subframe_reach_m = Harms::reach_m(&layout.subframe_costs);
        let crowd = CROWD_GRIDS * problem.subframes() * problem.subchannels();
        layout.surroundings =
            layout.by_tile(|tile| layout.index.surroundings(tile, layout.subframe_reach_m, crowd));
        Ok(layout)
    }

    /// By lane.
    fn audiences_in(&self, tile: usize, has_twins: bool) -> Lanes<Audience> {
        let entries_each = if has_twins { 2.0 } else { 1.0 };
        let (members, mut sums) = (self.members(self.index.members(tile)), [[0.0; TILE]; 3]);
        let earshot_m = (1.0 + SOFT_EDGE) * self.range_m();
        for near in self.index.tiles_within(self.index.bounds(tile), earshot_m) {
            for &other in self.index.members(near) {
                add_listener(self.harms, &members, self.seen_from(&members, other), &mut sums);
            }
        }
        let [sizes, moments_x, moments_y] = sums;
        std::array::from_fn(|lane| Audience {
            size: sizes[lane] / entries_each,
            centre_m: [moments_x[lane], moments_y[lane]].map(|sum| sum / sizes[lane].max(1e-9)),
        })
    }

    /// The result of `of_tile` for each tile.
    fn by_tile<T: Send>(&self, of_tile: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
        (0..self.tiles()).into_par_iter().with_min_len(8).map(of_tile).collect()
    }

    pub fn tiles(&self) -> usize {
        self.index.tiles()
    }

    pub fn range_m(&self) -> f64 {
        self.harms.range_m
    }

    /// All vehicles, neighbours together.
    pub fn order(&self) -> &[u32] {
        self.index.order()
    }

    pub fn tile_of(&self, vehicle: u32) -> usize {
        self.slots[vehicle as usize] as usize / TILE
    }

    pub fn listeners(&self, vehicle: usize) -> f32 {
        self.audiences[vehicle].size
    }

    pub fn members(&self, vehicles: &[u32]) -> Members {
        let origin_m = self.positions_m[vehicles[0] as usize];
        let mut members = Members {
            origin_m,
            ring_m: self.index.plane.ring_m as f32,
            x_m: [0.0; _],
            y_m: [0.0; _],
            kinds: [0; _],
            audience_sizes: [0.0; _],
            audience_x_m: [0.0; _],
            audience_y_m: [0.0; _],
        };
        for (lane, &vehicle) in vehicles.iter().enumerate() {
            [members.x_m[lane], members.y_m[lane]] = self.seen_from(&members, vehicle);
            let Audience { size, centre_m } = self.audiences[vehicle as usize];
            (members.kinds[lane], members.audience_sizes[lane]) =
                (self.kinds[vehicle as usize] as u32, size);
            members.audience_x_m[lane] = members.x_m[lane] + centre_m[0];
            members.audience_y_m[lane] = members.y_m[lane] + centre_m[1];
        }
        members
    }

    pub fn neighbourhood<'m>(&self, members: &'m [u32]) -> Neighbourhood<'m> {
        let mut own: Vec<usize> = members.iter().map(|&vehicle| self.tile_of(vehicle)).collect();
        own.sort_unstable();
        own.dedup();
        let mut around: Vec<usize> =
            own.iter().flat_map(|&tile| &self.surroundings[tile]).copied().collect();
        around.sort_unstable();
        around.dedup();
        let seen = |tile: usize| {
            let gaps_m = own.iter().map(|&own| {
                self.index.bounds(own).gap_m(self.index.bounds(tile), self.index.plane)
            });
            let gap_m = gaps_m.fold(f64::INFINITY, f64::min);
            (gap_m <= self.overlap_reach_m.max(self.subframe_reach_m)).then(|| SeenTile {
                tile,
                outsiders: u64::MAX >> (TILE - self.index.members(tile).len()),
                is_near: gap_m <= self.subframe_reach_m,
            })
        };
        let mut tiles: Vec<SeenTile> = around.into_iter().filter_map(seen).collect();
        for slot in members.iter().map(|&vehicle| self.slots[vehicle as usize] as usize) {
            let place = tiles.partition_point(|seen| seen.tile < slot / TILE);
            tiles[place].outsiders &= !(1 << (slot % TILE));
        }
        Neighbourhood { members, own_tiles: own, seen: tiles }
    }

    /// All others who matter to a group, each with whether it is near enough for a shared subframe
    /// to cost anything.
    pub fn outsiders(&self, group: &Neighbourhood) -> impl Iterator<Item = (u32, bool)> {
        group.seen.iter().flat_map(|seen| {
            let vehicles = self.index.members(seen.tile);
            set_bits(seen.outsiders).map(move |lane| (vehicles[lane], seen.is_near))
        })
    }

    /// Leaves `costs.subframe` as it was unless `is_near`.
    pub fn price(&self, members: &Members, other: u32, is_near: bool, costs: &mut PairCosts) {
        let sender = (self.kinds[other as usize], self.audiences[other as usize]);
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
    /// The short way round a ring.
    #[inline(always)]
    fn offset_m(&self, from_m: [f32; 2], to_m: [f32; 2]) -> [f32; 2] {
        let dx_m = to_m[0] - from_m[0];
        let turn_m = if dx_m.abs() > 0.5 * self.ring_m { self.ring_m.copysign(dx_m) } else { 0.0 };
        [dx_m - turn_m, to_m[1] - from_m[1]]
    }

    /// For each lane, the table cell of the distance from a place of its own to `to_m`.
    #[inline(always)]
    fn cells(&self, x_m: &Lanes<f32>, y_m: &Lanes<f32>, to_m: [f32; 2]) -> Lanes<u32> {
        let mut cells = [0; TILE];
        for (lane, place) in cells.iter_mut().enumerate() {
            let (dx_m, dy_m) = ((x_m[lane] - to_m[0]).abs(), y_m[lane] - to_m[1]);
            let dx_m = min(dx_m, self.ring_m - dx_m);
            *place = cell(dx_m * dx_m + dy_m * dy_m);
        }
        cells
    }

    /// Looks each lane's cell up in a table of that lane's kind.
    #[inline(always)]
    fn look_up(
        &self,
        harms: &Harms,
        table: impl Fn(&Harm) -> &Table,
        cells: &Lanes<u32>,
        values: &mut Lanes<f32>,
    ) {
        match harms.kinds.as_slice() {
            [only] => look_up(table(only), cells, values),
            kinds => {
                for ((value, &kind), &cell) in values.iter_mut().zip(&self.kinds).zip(cells) {
                    *value = table(&kinds[kind as usize])[cell as usize % CELLS];
                }
            }
        }
    }
}

/// Kept out of the vectorised callers, whose gather instructions are slower than plain loads.
#[inline(never)]
fn look_up(table: &[f32; CELLS], cells: &Lanes<u32>, values: &mut Lanes<f32>) {
    for (value, &cell) in values.iter_mut().zip(cells) {
        *value = table[cell as usize % CELLS];
    }
}

vectorised! {
    /// `sums` are of the weights, and of their moments in x and y.
    fn add_listener(harms: &Harms, members: &Members, listener_m: [f32; 2], sums: &mut [Lanes<f32>; 3]) {
        let mut weights = [0.0; TILE];
        members.look_up(harms, |harm| &harm.frailty, &members.cells(&members.x_m, &members.y_m, listener_m), &mut weights);
        for lane in 0..TILE {
            let [dx_m, dy_m] = members.offset_m([members.x_m[lane], members.y_m[lane]], listener_m);
            sums[0][lane] += weights[lane];
            sums[1][lane] += weights[lane] * dx_m;
            sums[2][lane] += weights[lane] * dy_m;
        }
    }

    fn price(harms: &Harms, subframe_costs: Option<&Table>, members: &Members, other_m: [f32; 2], sender: (usize, Audience), costs: &mut PairCosts) {
        let (kind, audience) = sender;
        if let Some(table) = subframe_costs {
            look_up(table, &members.cells(&members.x_m, &members.y_m, other_m), &mut costs.subframe);
        }
        let audience_m = [other_m[0] + audience.centre_m[0], other_m[1] + audience.centre_m[1]];
        let to_their_audience = members.cells(&members.x_m, &members.y_m, audience_m);
        let to_our_audiences = members.cells(&members.audience_x_m, &members.audience_y_m, other_m);
        let (mut caused, mut suffered) = ([0.0; TILE], [0.0; TILE]);
        look_up(&harms.kinds[kind].overlap, &to_their_audience, &mut caused);
        members.look_up(harms, |harm| &harm.overlap, &to_our_audiences, &mut suffered);
        for lane in 0..TILE {
            costs.overlap[lane] = audience.size * caused[lane] + members.audience_sizes[lane] * suffered[lane];
        }
    }
}
