//! What two senders cost each other, listener by listener: with the network's map of gains for all
//! messages, and without it for those that have addressees.
//!
//! Among buildings, distance says little: two senders a block apart may reach no common listener.
//! All copies of a message come from one place, so only the first is worked out.

use rayon::prelude::*;

use super::loss_tables::LossTables;
use super::reception::{nearest_level, to_db};
use crate::allocator::Problem;
use crate::base::space::{Bounds, Index, Point};

/// A sender that arrives weaker than this, in dB over the noise, is left out.
const FAINTEST_DB: f32 = -12.0;
/// A pair that costs less is left out.
const LEAST_COST: f32 = 1e-5;

/// Part of what a sender and one other cost each other, in lost receptions for each period.
#[derive(Clone, Copy)]
pub(super) struct MappedCost {
    pub other: u32,
    /// The cost of sharing a subframe.
    pub subframe: f32,
    /// The further cost of sharing all subchannels.
    pub overlap: f32,
}

/// One vehicle's signal at another, in dB over the noise.
#[derive(Clone, Copy)]
struct Signal {
    /// The other end of the link.
    vehicle: u32,
    level_db: f32,
}

/// Each movable vehicle's costs with other senders. `sends` and `movable` have a flag for each
/// vehicle.
pub(super) fn map_costs(
    problem: &Problem,
    tables: &LossTables,
    forecast_m: &[Point],
    [sends, movable]: [&[bool]; 2],
) -> Vec<Vec<MappedCost>> {
    let for_any_copy = |is: &[bool]| -> Vec<bool> {
        let any = |v: usize| problem.is_first_copy(v) && problem.copies(v).any(|copy| is[copy]);
        (0..is.len()).map(any).collect()
    };
    let (sends, movable) = (for_any_copy(sends), for_any_copy(movable));
    // The map knows only the reported positions.
    let positions_m =
        if problem.has_gain_map() { &problem.context.positions_m } else { forecast_m };
    let links = MappedLinks::new(problem, tables, positions_m, &sends, &movable);
    let vehicles = problem.vehicles();
    let of_victim = |sums: &mut Vec<[f32; 2]>, victim: usize| {
        let mut suffered = links.suffered_by(victim, sums);
        suffered.retain(|cost| movable[victim] || movable[cost.other as usize]);
        suffered
    };
    let suffered: Vec<Vec<MappedCost>> = (0..vehicles)
        .into_par_iter()
        .with_min_len(256)
        .map_init(|| vec![[0.0; 2]; vehicles], of_victim)
        .collect();
    let mut costs = vec![Vec::new(); vehicles];
    for (victim, suffered) in suffered.into_iter().enumerate() {
        for cost in suffered {
            let interferer = cost.other as usize;
            let share = (problem.duty(victim) * problem.duty(interferer)) as f32;
            let (subframe, overlap) = (share * cost.subframe, share * cost.overlap);
            for (own, other) in [(victim, interferer), (interferer, victim)] {
                for own in problem.copies(own).filter(|_| movable[own]) {
                    let with = |other: usize| MappedCost { other: other as u32, subframe, overlap };
                    costs[own].extend(problem.copies(other).map(with));
                }
            }
        }
    }
    costs
}

/// The signals that matter, by sender and by listener.
struct MappedLinks<'a> {
    tables: &'a LossTables,
    /// By sender: its signal at each listener, and how much that one counts for being in range.
    listeners: Vec<Vec<(Signal, f32)>>,
    /// By listener: the senders that reach it.
    arriving: Vec<Vec<Signal>>,
    /// By station: the first copy of each of its flows that sends.
    flows: Vec<Vec<usize>>,
}

impl<'a> MappedLinks<'a> {
    fn new(
        problem: &Problem,
        tables: &'a LossTables,
        positions_m: &[Point],
        sends: &[bool],
        movable: &[bool],
    ) -> Self {
        let (vehicles, has_map) = (problem.vehicles(), problem.has_gain_map());
        let mut flows = vec![Vec::new(); vehicles];
        (0..vehicles).filter(|&it| sends[it]).for_each(|it| flows[problem.station(it)].push(it));
        let (plane, within_m) = (problem.plane(), tables.street.listeners_within_m());
        let index = Index::new(plane, positions_m);
        let distance_m = |a: usize, b: usize| plane.distance_m(positions_m[a], positions_m[b]);
        let around = |vehicle: usize, radius_m: f64| {
            let tiles = index.tiles_within(&Bounds::point(positions_m[vehicle]), radius_m);
            let near = tiles.into_iter().flat_map(|tile| index.members(tile)).map(|&v| v as usize);
            near.filter(move |&other| distance_m(vehicle, other) <= radius_m)
        };
        // A link between two vehicles that keep their grants matters only if it is within range, or
        // if it ends at a listener of a vehicle that may move.
        let mut is_involved = movable.to_vec();
        for sender in (0..vehicles).filter(|&vehicle| movable[vehicle]) {
            is_involved[problem.station(sender)] = true;
            match problem.addressees(sender) {
                Some(addressees) => addressees.iter().for_each(|&it| is_involved[it] = true),
                None => around(sender, within_m).for_each(|it| is_involved[it] = true),
            }
        }
        let gain_db = |a: usize, b: usize| match has_map {
            true => problem.mapped_gain_db(a, b),
            false => Some(tables.street.gain_at_db(distance_m(a, b))),
        };
        let station_sends = |station: usize| !flows[station].is_empty();
        let gains_from = |sender: usize| -> Vec<(usize, f32)> {
            // The map is slow, so a link between two senders is asked for from one end only.
            let is_new = |other: usize| {
                problem.is_station(other) && !(station_sends(other) && other <= sender)
            };
            let matters = |other: usize| {
                is_involved[sender] || is_involved[other] || distance_m(sender, other) <= within_m
            };
            let others = around(sender, problem.map_reach_m()).filter(|&v| is_new(v) && matters(v));
            others.filter_map(|other| Some((other, gain_db(sender, other)?))).collect()
        };
        let senders: Vec<usize> = (0..vehicles).filter(|&it| station_sends(it)).collect();
        let gains: Vec<_> = senders.par_iter().with_min_len(16).map(|&v| gains_from(v)).collect();

        let counts = |sender: usize, listener: usize| {
            let is_priced = has_map || problem.addressees(sender).is_some();
            is_priced.then(|| {
                tables.street.worth(problem, sender, listener, distance_m(sender, listener))
            })?
        };
        let (mut listeners, mut arriving) =
            (vec![Vec::new(); vehicles], vec![Vec::new(); vehicles]);
        for (&a, gains) in senders.iter().zip(gains) {
            for (b, gain_db) in gains {
                for (station, listener) in [(a, b), (b, a)] {
                    for &sender in &flows[station] {
                        let level_db = tables.kind(sender).power_db + gain_db;
                        if level_db < FAINTEST_DB {
                            continue;
                        }
                        arriving[listener].push(Signal { vehicle: sender as u32, level_db });
                        let signal = Signal { vehicle: listener as u32, level_db };
                        listeners[sender].extend(counts(sender, listener).map(|it| (signal, it)));
                    }
                }
            }
        }
        Self { tables, listeners, arriving, flows }
    }

    /// The receptions of the victim's message that each other sender would destroy. `sums` is working
    /// memory by vehicle, all zeros before and after.
    fn suffered_by(&self, victim: usize, sums: &mut [[f32; 2]]) -> Vec<MappedCost> {
        let mut met = Vec::new();
        let mut add = |other: u32, subframe: f32, overlap: f32| {
            let sum = &mut sums[other as usize];
            if *sum == [0.0; 2] && subframe + overlap > 0.0 {
                met.push(other);
            }
            *sum = [sum[0] + subframe, sum[1] + overlap];
        };
        let leak_db = to_db(self.tables.street.radio.adjacent_leak as f32);
        for &(signal, counts) in &self.listeners[victim] {
            let chances = &self.tables.kind(victim).chances;
            let heard = chances.chance_heard(signal.level_db);
            if heard < LEAST_COST {
                continue;
            }
            // Half duplex: the listener itself may be the other sender.
            for &flow in &self.flows[signal.vehicle as usize] {
                add(flow as u32, counts * heard, 0.0);
            }
            let lost = chances.chances_lost(signal.level_db);
            for other in &self.arriving[signal.vehicle as usize] {
                let leaked_db = other.level_db + leak_db;
                let leaked =
                    if leaked_db < FAINTEST_DB { 0.0 } else { lost[nearest_level(leaked_db)] };
                add(other.vehicle, counts * leaked, counts * lost[nearest_level(other.level_db)]);
            }
        }
        let cost =
            |other: u32| {
                let [subframe, overlap] = std::mem::take(&mut sums[other as usize]);
                (other as usize != victim && subframe + overlap > LEAST_COST)
                    .then_some(MappedCost { other, subframe, overlap })
            };
        met.into_iter().filter_map(cost).collect()
    }
}
