//! Takes the pictures of a sample run.

use super::fleet::Fleet;
use crate::allocator::check::for_each_conflict;
use crate::allocator::{Allocation, Problem};
use crate::config::Settings;
use crate::metrics::sample::{Frame, Sample, ShownVehicle};
use crate::mobility::{Mobility, Traffic};
use crate::radio::{Air, Delivery, Outcome};
use crate::space::{Point, TILE, length};

const FRAMES: u64 = 12;
pub(super) const SHOWN_VEHICLES: usize = 400;
const SHOWN_LOSSES: usize = 300;
const SHOWN_CONFLICTS: usize = 2000;

pub(super) struct Replay {
    /// The problem whose clusters are drawn.
    pub in_force: Option<Problem>,
    range_m: f32,
    spacing_ms: u64,
    next_frame_ms: u64,
    focus_m: Option<Point>,
    frames: Vec<Frame>,
}

impl Replay {
    pub fn new(settings: &Settings) -> Self {
        let spacing_ms = (settings.duration_ms() - settings.warmup_ms()).div_ceil(FRAMES);
        let range_m = settings.metrics.range_m as f32;
        Self {
            in_force: None,
            range_m,
            spacing_ms,
            next_frame_ms: 0,
            focus_m: None,
            frames: Vec::new(),
        }
    }

    /// If this window is to be a frame: its vehicles, ascending.
    pub fn vehicles_to_show(&mut self, air: &Air, traffic: &Traffic) -> Option<Vec<usize>> {
        if air.start_ms < self.next_frame_ms || traffic.len() == 0 {
            return None;
        }
        self.next_frame_ms = air.start_ms + self.spacing_ms;
        let mut shown: Vec<usize> = (0..traffic.len()).collect();
        if shown.len() > SHOWN_VEHICLES {
            let focus_m = *self.focus_m.get_or_insert_with(|| busiest_place(air));
            let distance = |&vehicle: &usize| {
                air.scene.index.plane.distance_m(focus_m, traffic.positions_m[vehicle]).to_bits()
            };
            shown.select_nth_unstable_by_key(SHOWN_VEHICLES, distance);
            shown.truncate(SHOWN_VEHICLES);
            shown.sort_unstable();
        }
        Some(shown)
    }

    pub fn add_frame(
        &mut self,
        air: &Air,
        fleet: &Fleet,
        mobility: &dyn Mobility,
        shown: &[usize],
        watched: &[Delivery],
    ) {
        let ids: Vec<u32> = shown.iter().map(|&vehicle| fleet.traffic.ids[vehicle]).collect();
        let describe = |&vehicle: &usize| ShownVehicle {
            name: mobility.name(fleet.traffic.ids[vehicle]),
            class: fleet.classes[vehicle].into(),
            position_m: Some(fleet.traffic.positions_m[vehicle].map(|part| part as f32)),
            grant: fleet.grants[vehicle][0],
            lost_to_conflicts: None,
            is_roadside: false,
        };
        let vehicles = shown.iter().map(describe).collect();
        let mut frame = Frame {
            time_ms: air.start_ms,
            on_road: fleet.traffic.len(),
            vehicles,
            ..Frame::default()
        };
        if let Some(problem) = &self.in_force {
            let is_first_copy =
                |vehicle: usize| problem.twin(vehicle).is_none_or(|twin| vehicle < twin);
            let place = |vehicle: usize| {
                ids.binary_search(&(problem.id(vehicle) as u32))
                    .ok()
                    .filter(|_| is_first_copy(vehicle))
            };
            add_clusters_and_conflicts(&mut frame, problem, place);
        }
        let place = |slot: usize| ids.binary_search(&air.scene.id_in(slot)).ok();
        let mut losses = Vec::new();
        for (delivery, sender) in
            watched.iter().filter_map(|delivery| Some((delivery, place(delivery.sender_slot)?)))
        {
            let is_lost = |&lane: &usize| {
                delivery.distances_m[lane] < self.range_m
                    && delivery.outcomes[lane] != Outcome::Received
            };
            let loss = |lane: usize| {
                Some((sender, place(delivery.tile * TILE + lane)?, delivery.outcomes[lane]))
            };
            losses.extend((0..TILE).filter(is_lost).filter_map(loss));
        }
        frame.lost = losses.len();
        frame.losses =
            losses.into_iter().step_by(frame.lost.div_ceil(SHOWN_LOSSES).max(1)).collect();
        self.frames.push(frame);
    }

    pub fn finish(self) -> Sample {
        Sample { frames: self.frames, ..Sample::default() }
    }
}

/// `place` finds a vehicle of the problem in the frame.
pub(super) fn add_clusters_and_conflicts(
    frame: &mut Frame,
    problem: &Problem,
    place: impl Fn(usize) -> Option<usize>,
) {
    let places: Vec<Option<usize>> = (0..problem.vehicles()).map(place).collect();
    let shown_members = |members: &Vec<usize>| {
        members.iter().filter_map(|&vehicle| places[vehicle]).collect::<Vec<_>>()
    };
    frame.clusters = problem
        .clusters()
        .iter()
        .map(shown_members)
        .filter(|members| !members.is_empty())
        .collect();
    let shown: Vec<_> = places.iter().map(|&place| frame.vehicles[place?].grant).collect();
    for_each_conflict(problem, &Allocation::from_grants(shown), |conflict, a, b| {
        if let Some((a, b)) =
            places[a].zip(places[b]).filter(|_| frame.conflicts.len() < SHOWN_CONFLICTS)
        {
            frame.conflicts.push((conflict, a, b));
        }
    });
}

/// The middle of a ring, which keeps the picture off its seam; elsewhere the densest full tile.
fn busiest_place(air: &Air) -> Point {
    let index = &air.scene.index;
    if index.plane.ring_m.is_finite() {
        return [index.plane.ring_m / 2.0, 0.0];
    }
    let densest =
        (0..index.tiles() - 1).min_by_key(|&tile| length(index.bounds(tile).half_size_m).to_bits());
    index.bounds(densest.unwrap_or(0)).centre_m
}
