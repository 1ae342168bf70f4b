//! Bounds for a group in which not every vehicle fits.
//!
//! A *bottleneck* is a set of vehicles that need more room than the grid has: cluster mates that
//! need a subframe each, or neighbours that may not share a subchannel. Charge a *toll* (a Lagrange
//! multiplier) for each unit of its room. No allocation is then worth more than the tolls on all
//! the room, plus what each vehicle is worth above its own tolls. Any tolls give a valid bound, and
//! the best are the duals of a linear programme, which the primal-dual method of Chambolle and Pock
//! approaches.

use super::budget::Budget;
use super::choices::Choices;
use super::cliques::maximal_cliques;
use super::group::Group;

const MOST_ROUNDS: usize = 3000;
/// Lets a bound that is a whole number, but for rounding, count as that number.
const ROUNDING: f64 = 1e-6;

/// What a bottleneck is short of.
#[derive(Clone, Copy)]
enum Room {
    Subframes,
    Resources,
}

struct Bottleneck {
    cohorts: Vec<usize>,
    kind: Room,
    room: f64,
    /// The room that its members need together.
    need: f64,
}

pub(super) struct Crowding<'a> {
    group: &'a Group,
    /// By vehicle and [`Room`]: the least room that the vehicle needs; 0 if it has no choice.
    needs: Vec<[f64; 2]>,
    bottlenecks: Vec<Bottleneck>,
}

/// Tolls, and the bound that they prove.
pub(super) struct Tolls {
    pub on_all_room: f64,
    pub by_vehicle: Vec<f64>,
    pub bound: f64,
}

impl<'a> Crowding<'a> {
    pub fn new(group: &'a Group, choices: &Choices, budget: &mut Budget) -> Self {
        let need = |vehicle: usize| {
            let narrowest = choices.of(vehicle).iter().map(|it| it.mask.count_ones()).min();
            narrowest.map_or([0.0; 2], |width| [1.0, width.into()])
        };
        let needs: Vec<[f64; 2]> = (0..group.len()).map(need).collect();
        // By cohort and subframe: the subchannels that fixed vehicles and deadlines leave to it.
        let mut usable = vec![vec![0; group.subframes]; group.cohorts.len()];
        for (vehicle, &cohort) in group.cohort_of.iter().enumerate() {
            for choice in choices.of(vehicle) {
                usable[cohort][usize::from(choice.subframe)] |= choice.mask;
            }
        }
        let bottleneck = |cohorts: Vec<usize>, kind: Room| {
            let room_in = |subframe: usize| {
                let mask = cohorts.iter().fold(0u16, |mask, &it| mask | usable[it][subframe]);
                [u32::from(mask != 0), mask.count_ones()][kind as usize]
            };
            let room = f64::from((0..group.subframes).map(room_in).sum::<u32>());
            let members = cohorts.iter().flat_map(|&it| group.cohorts[it].members.clone());
            let need = members.map(|vehicle| needs[vehicle][kind as usize]).sum();
            (need > room).then_some(Bottleneck { cohorts, kind, room, need })
        };
        let mut mates =
            budget.with_part(2, |part| maximal_cliques(group, |it| it.mates.clone(), part));
        let near = maximal_cliques(group, |it| [&it.mates[..], &it.hidden].concat(), budget);
        // The search for cliques may have been cut short, so add the clusters, which are cliques
        // too.
        mates.extend(group.clusters.iter().map(|members| {
            let mut cohorts: Vec<usize> = members.iter().map(|&it| group.cohort_of[it]).collect();
            cohorts.dedup();
            cohorts
        }));
        let bottlenecks = (mates.into_iter().filter_map(|it| bottleneck(it, Room::Subframes)))
            .chain(near.into_iter().filter_map(|it| bottleneck(it, Room::Resources)))
            .collect();
        Self { group, needs, bottlenecks }
    }

    /// An upper bound on the number of vehicles that an allocation can serve.
    pub fn most_served(&self, budget: &mut Budget) -> usize {
        let worths: Vec<f64> = self.needs.iter().map(|need| need[0]).collect();
        (self.tolls(&worths, budget).bound + ROUNDING) as usize
    }

    /// Bounds the sum of the `worths` of the vehicles that an allocation serves.
    pub fn tolls(&self, worths: &[f64], budget: &mut Budget) -> Tolls {
        let mut rates = vec![0.0; self.bottlenecks.len()];
        let mut best = self.charge(&rates, worths);
        let scale = worths.iter().copied().fold(0.0, f64::max);
        if rates.is_empty() || scale == 0.0 {
            return best;
        }
        // The steps of Pock and Chambolle's diagonal preconditioning, which always converge.
        let crossings = self.charge(&vec![1.0; rates.len()], worths).by_vehicle;
        let entries: usize = self.bottlenecks.iter().map(|it| it.cohorts.len()).sum();
        let (mut shares, mut tolls) = (vec![0.0; worths.len()], best.by_vehicle.clone());
        for _ in 0..MOST_ROUNDS {
            if budget.is_spent() {
                break;
            }
            budget.spend(8 * worths.len() + 2 * entries);
            let mut loads = vec![[0.0; 2]; self.group.cohorts.len()];
            for (vehicle, share) in shares.iter_mut().enumerate() {
                let step =
                    (worths[vehicle] - tolls[vehicle]) / (scale * crossings[vehicle].max(1.0));
                let before = std::mem::replace(share, f64::clamp(*share + step, 0.0, 1.0));
                let load = &mut loads[self.group.cohort_of[vehicle]];
                *load =
                    [0, 1].map(|it| load[it] + (2.0 * *share - before) * self.needs[vehicle][it]);
            }
            for (rate, it) in rates.iter_mut().zip(&self.bottlenecks) {
                let load: f64 =
                    it.cohorts.iter().map(|&cohort| loads[cohort][it.kind as usize]).sum();
                *rate = f64::max(0.0, *rate + scale * (load - it.room) / it.need);
            }
            let charged = self.charge(&rates, worths);
            tolls.clone_from(&charged.by_vehicle);
            if charged.bound < best.bound {
                best = charged;
            }
        }
        best
    }

    /// The tolls and their bound, where `rates` has each bottleneck's toll for a unit of its room.
    fn charge(&self, rates: &[f64], worths: &[f64]) -> Tolls {
        let (mut by_cohort, mut on_all_room) = (vec![[0.0; 2]; self.group.cohorts.len()], 0.0);
        for (rate, it) in rates.iter().zip(&self.bottlenecks).filter(|(rate, _)| **rate > 0.0) {
            on_all_room += rate * it.room;
            it.cohorts.iter().for_each(|&cohort| by_cohort[cohort][it.kind as usize] += rate);
        }
        let toll = |(need, &cohort): (&[f64; 2], &usize)| {
            need[0] * by_cohort[cohort][0] + need[1] * by_cohort[cohort][1]
        };
        let by_vehicle: Vec<f64> = self.needs.iter().zip(&self.group.cohort_of).map(toll).collect();
        let above = worths.iter().zip(&by_vehicle).map(|(worth, toll)| (worth - toll).max(0.0));
        Tolls { bound: on_all_room + above.sum::<f64>(), on_all_room, by_vehicle }
    }
}
