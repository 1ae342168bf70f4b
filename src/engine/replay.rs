//! Records the frames of a sample run, for the replay.

mod messages;

use std::collections::BTreeMap;
use std::sync::Arc;

use self::messages::StepMessages;
use crate::access::Batch;
use crate::access::World;
use crate::access::network::NetworkSettings;
use crate::allocator::check::for_each_conflict;
use crate::allocator::{Allocation, Problem};
use crate::base::space::{Point, length};
use crate::base::units::{NS_PER_MS, ns_to_s};
use crate::metrics::sample::{Coverage, Frame, LossMap, Sample, ShownVehicle};
use crate::metrics::{InRange, Measured};
use crate::radio::grid::Grid;
use crate::radio::{Air, Outcome, Scene, Waveform};
use crate::road::buildings::Buildings;
use crate::road::fleet::Fleet;
use crate::road::mobility::{Corners, NO_CORNERS, Source, including};

const FRAMES: u64 = 12;
pub(super) const SHOWN_VEHICLES: usize = 400;
const SHOWN_CONFLICTS: usize = 2000;
/// The map of losses has at most about this many squares along its longer side.
const MAP_SQUARES: f64 = 60.0;
const MAP_SIDE_STEP_M: f64 = 25.0;
/// If there are more buildings than this, only those near the shown vehicles are kept.
const SHOWN_BUILDINGS: usize = 5000;
const BUILDINGS_MARGIN_M: f64 = 150.0;

pub(super) struct Replay {
    /// The buildings, and the rectangle that the vehicles are in.
    buildings: Option<(Arc<Buildings>, Corners)>,
    /// None for a scheme without a grid.
    grid: Option<Grid>,
    range_m: f32,
    network: Option<NetworkSettings>,
    spacing_ns: u64,
    next_frame_ns: u64,
    focus_m: Option<Point>,
    sample: Sample,
    /// By square of the loss map: the number of pairs in range, and how many of them were lost.
    squares: BTreeMap<(i64, i64), (u64, u64)>,
}

impl Replay {
    pub fn new(world: &World, source: &Source) -> Self {
        let (counted_ns, [low_m, high_m]) = (world.settings.counted_ns(), source.bounds_m());
        let extent_m = (high_m[0] - low_m[0]).max(high_m[1] - low_m[1]);
        let side_m = (extent_m / MAP_SQUARES / MAP_SIDE_STEP_M).ceil().max(1.0) * MAP_SIDE_STEP_M;
        let sites_m = world.sites.iter().flat_map(|sites| &sites.positions_m);
        let network = world.sites.as_ref().map(|sites| &sites.settings);
        Self {
            buildings: world.channel.buildings.clone().map(|it| (it, [low_m, high_m])),
            grid: (world.channel.waveform == Waveform::Slots).then_some(*world.grid()),
            range_m: world.settings.metrics.range_m as f32,
            network: network.cloned(),
            spacing_ns: (counted_ns.end - counted_ns.start).div_ceil(FRAMES),
            next_frame_ns: 0,
            focus_m: None,
            sample: Sample {
                sites_m: sites_m.map(|site_m| site_m.map(|part| part as f32)).collect(),
                loss_map: LossMap { side_m, squares: Vec::new() },
                ring_m: Some(source.plane().ring_m).filter(|ring_m| ring_m.is_finite()),
                coverage: world.sites.as_ref().map(|sites| Coverage {
                    reach_m: sites.settings.coverage_m,
                    holes_m: sites
                        .holes_m
                        .iter()
                        .map(|&[[x0, y0], [x1, y1]]| [x0, y0, x1, y1])
                        .collect(),
                }),
                ..Sample::default()
            },
            squares: BTreeMap::new(),
        }
    }

    /// The places of the vehicles to show, ascending, or `None` if this step gets no frame.
    pub fn places_to_show(&mut self, batch: &Batch) -> Option<Vec<usize>> {
        let scene = &batch.scene;
        if batch.span_ns.start < self.next_frame_ns || scene.present() == 0 {
            return None;
        }
        self.next_frame_ns = batch.span_ns.start + self.spacing_ns;
        let mut shown: Vec<usize> =
            (0..scene.stations()).filter(|&place| scene.is_present_at(place)).collect();
        if shown.len() > SHOWN_VEHICLES {
            let focus_m = *self.focus_m.get_or_insert_with(|| busiest_place(scene));
            let distance = |&place: &usize| {
                scene.index.plane.distance_m(focus_m, scene.position_at(place)).to_bits()
            };
            shown.select_nth_unstable_by_key(SHOWN_VEHICLES, distance);
            shown.truncate(SHOWN_VEHICLES);
            shown.sort_unstable();
        }
        Some(shown)
    }

    pub fn add_losses(&mut self, batch: &Batch, by_message: &[InRange]) {
        for (due, in_range) in batch.due.iter().zip(by_message) {
            let position_m = batch.scene.position_at(due.sender_place as usize);
            let [i, j] = position_m.map(|part| (part / self.sample.loss_map.side_m).floor() as i64);
            let outcomes = in_range.outcomes();
            if outcomes.due() > 0 {
                let (due, lost) = self.squares.entry((i, j)).or_default();
                *due += outcomes.due();
                *lost += outcomes.due() - outcomes.of(Outcome::Received);
            }
        }
    }

    /// Adds a frame that shows the batch, whose messages were received in `air`.
    pub fn add_frame(
        &mut self,
        batch: &Batch,
        fleet: &Fleet,
        places: &[usize],
        problems: &[Option<Arc<Problem>>],
        air: &Air,
        measured: &Measured,
    ) {
        let scene = &batch.scene;
        let mut ids: Vec<u32> = places.iter().map(|&place| scene.id_at(place)).collect();
        ids.sort_unstable();
        let describe = |&id: &u32| ShownVehicle {
            name: fleet.name(id),
            class: fleet.class_of(id).into(),
            position_m: scene
                .place_of_id(id, 0)
                .map(|place| scene.position_at(place).map(|part| part as f32)),
            grant: None,
            lost_to_conflicts: Some(0),
            is_roadside: fleet.roadside(id).is_some(),
        };
        let vehicles = ids.iter().map(describe).collect();
        let mut frame = Frame {
            time_ms: batch.span_ns.start / NS_PER_MS,
            on_road: scene.present(),
            vehicles,
            sites_down: self.sites_down(ns_to_s(batch.span_ns.start)),
            ..Frame::default()
        };
        let (grid, range_m) = (self.grid, self.range_m);
        StepMessages { batch, fleet, air, measured, grid, range_m, ids: &ids }.add_to(&mut frame);
        for problem in problems.iter().flatten() {
            let is_own = |entry: usize| problem.context.fixed.get(entry) != Some(&true);
            let is_first_copy =
                |entry: usize| entry == 0 || problem.id(entry - 1) != problem.id(entry);
            let shown = |entry| {
                ids.binary_search(&(problem.id(entry) as u32))
                    .ok()
                    .filter(|_| is_own(entry) && is_first_copy(entry))
            };
            add_clusters_and_conflicts(&mut frame, problem, shown);
        }
        self.sample.frames.push(frame);
    }

    fn sites_down(&self, time_s: f64) -> Vec<usize> {
        let outages = self.network.iter().flat_map(|network| &network.outage);
        outages.filter(|it| (it.from_s..it.to_s).contains(&time_s)).map(|it| it.site).collect()
    }

    fn outlines_m(&self) -> Vec<Vec<[f32; 2]>> {
        let Some((buildings, all_m)) = &self.buildings else { return Vec::new() };
        let around = |[low_m, high_m]: Corners| {
            buildings.outlines_within([
                low_m.map(|part| part - BUILDINGS_MARGIN_M),
                high_m.map(|part| part + BUILDINGS_MARGIN_M),
            ])
        };
        let mut rings = around(*all_m);
        if rings.len() > SHOWN_BUILDINGS {
            let shown = self.sample.frames.iter().flat_map(|frame| &frame.vehicles);
            let positions_m = shown.filter_map(|it| it.position_m).map(|it| it.map(f64::from));
            rings = around(positions_m.fold(NO_CORNERS, including));
        }
        let narrowed =
            |ring: Vec<Point>| ring.iter().map(|it| it.map(|part| part as f32)).collect();
        rings.into_iter().map(narrowed).collect()
    }

    pub fn finish(mut self) -> Sample {
        self.sample.outlines_m = self.outlines_m();
        self.sample.loss_map.squares =
            self.squares.into_iter().map(|((i, j), (due, lost))| (i, j, due, lost)).collect();
        self.sample
    }
}

/// Adds the problem's clusters and conflicts to the frame. `place` maps a vehicle of the problem to
/// its index in the frame.
pub(super) fn add_clusters_and_conflicts(
    frame: &mut Frame,
    problem: &Problem,
    place: impl Fn(usize) -> Option<usize>,
) {
    let places: Vec<Option<usize>> = (0..problem.vehicles()).map(place).collect();
    let shown_members = |members: &Vec<usize>| {
        members.iter().filter_map(|&vehicle| places[vehicle]).collect::<Vec<_>>()
    };
    frame
        .clusters
        .extend(problem.clusters().iter().map(shown_members).filter(|members| !members.is_empty()));
    // The grants are slots of the whole period, of which a cell's problem may have only some.
    let problem = &Problem { subframes: crate::base::limits::SUBFRAMES, ..problem.clone() };
    let shown: Vec<_> = places.iter().map(|&place| frame.vehicles[place?].grant).collect();
    for_each_conflict(problem, &Allocation::from_grants(shown), |conflict, a, b| {
        if let Some((a, b)) =
            places[a].zip(places[b]).filter(|_| frame.conflicts.len() < SHOWN_CONFLICTS)
        {
            frame.conflicts.push((conflict, a, b));
        }
    });
}

/// Where to centre the frames: the middle of a ring road, away from its seam, or else the densest
/// full tile.
fn busiest_place(scene: &Scene) -> Point {
    let index = &scene.index;
    if index.plane.ring_m.is_finite() {
        return [index.plane.ring_m / 2.0, 0.0];
    }
    let densest =
        (0..index.tiles() - 1).min_by_key(|&tile| length(index.bounds(tile).half_size_m).to_bits());
    index.bounds(densest.unwrap_or(0)).centre_m
}
