//! Every grant that meets Types I and III and conflicts with no fixed vehicle: a vehicle, a
//! subframe and an admissible subset of its subchannels.

use super::group::{Group, MAX_ENTRIES, MAX_SUBCHANNELS, too_large};
use crate::Result;
use crate::allocator::context::runs_within;
use crate::allocator::problem::EDGE_MBPS;
use crate::allocator::{Problem, Surplus};
use crate::radio::grid::{Grant, set_bits};

/// Some subchannels of a subframe, and the rate that they give one vehicle.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Choice {
    pub rate_mbps: f64,
    pub subframe: u16,
    pub mask: u16,
}

impl Choice {
    pub fn grant(self) -> Grant {
        Grant::from_mask(self.subframe.into(), self.mask.into())
    }
}

/// The choices of a group's vehicles at one ε. None has a subchannel that adds no rate.
#[derive(Debug)]
pub(super) struct Choices {
    subframes: usize,
    /// The choices, by vehicle and then by subframe, with the highest rate first.
    all: Vec<Choice>,
    starts: Vec<u32>,
    /// Each vehicle's highest rate; −∞ if it has no choice.
    pub best_mbps: Vec<f64>,
}

impl Choices {
    pub fn new(problem: &Problem, group: &Group, epsilon_mbps: f64) -> Result<Self> {
        let (mut all, mut starts, mut best_mbps) = (Vec::<Choice>::new(), vec![0], Vec::new());
        let mut subsets = Subsets::new(problem, group);
        for vehicle in 0..group.len() {
            let window = RateWindow::new(problem, group.vehicles[vehicle], epsilon_mbps);
            let mut best = f64::NEG_INFINITY;
            for subframe in 0..group.subframes {
                let start = all.len();
                subsets.visit(vehicle, subframe, window, |mask, rate_mbps| {
                    all.push(Choice { rate_mbps, subframe: subframe as u16, mask });
                    best = best.max(rate_mbps);
                });
                all[start..].sort_by(|a, b| b.rate_mbps.total_cmp(&a.rate_mbps));
                starts.push(all.len() as u32);
            }
            if all.len() > MAX_ENTRIES {
                return Err(too_large("admissible grants", MAX_ENTRIES));
            }
            best_mbps.push(best);
        }
        Ok(Self { subframes: group.subframes, all, starts, best_mbps })
    }

    /// The same choices with a bonus on each rate, and a choice of no rate in each further subframe.
    pub fn with_spare_subframes(&self, spares: usize, bonus_mbps: f64) -> Self {
        let (subframes, mut all, mut starts) = (self.subframes + spares, Vec::new(), vec![0]);
        for vehicle in 0..self.best_mbps.len() {
            for subframe in 0..subframes {
                if subframe < self.subframes {
                    let rewarded =
                        |it: &Choice| Choice { rate_mbps: it.rate_mbps + bonus_mbps, ..*it };
                    all.extend(self.at(vehicle, subframe).iter().map(rewarded));
                } else {
                    all.push(Choice { rate_mbps: 0.0, subframe: subframe as u16, mask: 1 });
                }
                starts.push(all.len() as u32);
            }
        }
        let best_mbps = self.best_mbps.iter().map(|it| (it + bonus_mbps).max(0.0)).collect();
        Self { subframes, all, starts, best_mbps }
    }

    /// The vehicle's choices in the subframe, with the highest rate first.
    #[inline]
    pub fn at(&self, vehicle: usize, subframe: usize) -> &[Choice] {
        let index = vehicle * self.subframes + subframe;
        &self.all[self.starts[index] as usize..self.starts[index + 1] as usize]
    }

    pub fn of(&self, vehicle: usize) -> &[Choice] {
        let start = |vehicle: usize| self.starts[vehicle * self.subframes] as usize;
        &self.all[start(vehicle)..start(vehicle + 1)]
    }

    /// The number of pairs of a vehicle and a subframe.
    pub fn places(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn find(&self, vehicle: usize, grant: Grant) -> Option<Choice> {
        self.of(vehicle).iter().copied().find(|choice| choice.grant() == grant)
    }

    /// The sum rate if every vehicle had its best choice, which is an upper bound.
    pub fn ceiling_mbps(&self) -> f64 {
        self.best_mbps.iter().sum()
    }

    /// The sum rate if every vehicle had its worst choice, which is a lower bound.
    pub fn floor_mbps(&self) -> f64 {
        let rates = |vehicle| self.of(vehicle).iter().map(|choice| choice.rate_mbps);
        (0..self.best_mbps.len()).map(|v| rates(v).fold(f64::INFINITY, f64::min)).sum()
    }
}

/// Whether every vehicle has a choice. Far quicker than listing them.
pub(super) fn everyone_has_a_choice(problem: &Problem, group: &Group, epsilon_mbps: f64) -> bool {
    let mut subsets = Subsets::new(problem, group);
    (0..group.len()).all(|vehicle| {
        let window = RateWindow::new(problem, group.vehicles[vehicle], epsilon_mbps);
        (0..group.subframes).any(|subframe| {
            let mut found = false;
            subsets.visit(vehicle, subframe, window, |_, _| found = true);
            found
        })
    })
}

/// In a sample of the pairs of a vehicle and a subframe: how many have a choice at the rate above
/// which surplus is wasted, and how many have a choice at all.
pub(super) fn clipped_places(problem: &Problem, group: &Group) -> [usize; 2] {
    const SAMPLES_PER_VEHICLE: usize = 4;
    let (mut subsets, mut counts) = (Subsets::new(problem, group), [0; 2]);
    let stride = group.subframes.div_ceil(SAMPLES_PER_VEHICLE);
    for vehicle in (0..group.len()).filter(|_| problem.surplus == Surplus::Waste) {
        let window = RateWindow::new(problem, group.vehicles[vehicle], problem.epsilon_mbps);
        for subframe in (vehicle % stride..group.subframes).step_by(stride) {
            let mut best_mbps = f64::NEG_INFINITY;
            subsets.visit(vehicle, subframe, window, |_, mbps| best_mbps = best_mbps.max(mbps));
            counts[0] += usize::from(best_mbps >= window.cap_mbps);
            counts[1] += usize::from(best_mbps.is_finite());
        }
    }
    counts
}

/// A vehicle's rate window: the rates within ε of its demand.
#[derive(Debug, Clone, Copy)]
pub(super) struct RateWindow {
    demand_mbps: f64,
    epsilon_mbps: f64,
    /// The highest rate that counts; infinite unless surplus is wasted.
    cap_mbps: f64,
}

impl RateWindow {
    /// The cap stays at the problem's own q + ε when ε is widened: only the lower edge can make a
    /// problem infeasible where surplus is wasted.
    pub fn new(problem: &Problem, vehicle: usize, epsilon_mbps: f64) -> Self {
        let demand_mbps = problem.demand_mbps(vehicle);
        let cap_mbps = match problem.surplus {
            Surplus::Forbid => f64::INFINITY,
            Surplus::Waste => demand_mbps + problem.epsilon_mbps,
        };
        Self { demand_mbps, epsilon_mbps, cap_mbps }
    }

    pub fn top_mbps(self) -> f64 {
        self.cap_mbps.min(self.demand_mbps + self.epsilon_mbps + EDGE_MBPS)
    }

    fn admits(self, rate_mbps: f64) -> bool {
        (rate_mbps - self.demand_mbps).abs() <= self.epsilon_mbps + EDGE_MBPS
    }
}

/// Lists the sets of a subframe's subchannels whose rate is in the rate window, and higher than
/// that of each of their subsets that is in it too.
///
/// It takes the subchannels from best to worst, and adds each to every set that may still gain from
/// one. In that order, a set is met after all of its subsets.
struct Subsets<'a> {
    problem: &'a Problem,
    group: &'a Group,
    /// At `width - 1`: each subchannel's capacity when the power is split over that width.
    capacity_mbps: [[f64; MAX_SUBCHANNELS]; MAX_SUBCHANNELS],
    /// The sets that a further subchannel may still improve.
    growing: Vec<u16>,
    /// By mask: the highest admissible rate of the set or a subset. The entry is infinite for a set
    /// that is not in `growing`, so that none of its supersets is listed.
    best_part_mbps: Vec<f64>,
}

impl<'a> Subsets<'a> {
    fn new(problem: &'a Problem, group: &'a Group) -> Self {
        Self {
            problem,
            group,
            capacity_mbps: Default::default(),
            growing: Vec::new(),
            best_part_mbps: vec![f64::INFINITY; 1 << group.subchannels],
        }
    }

    fn visit(
        &mut self,
        vehicle: usize,
        subframe: usize,
        window: RateWindow,
        found: impl FnMut(u16, f64),
    ) {
        let reported_mbps = self.group.capacity_mbps(vehicle, subframe);
        let free = self.group.free_subchannels(vehicle, subframe);
        let widest = free.count_ones() as usize;
        for (row, width) in self.capacity_mbps.iter_mut().zip(1..=widest) {
            let row = &mut row[..reported_mbps.len()];
            row.copy_from_slice(reported_mbps);
            self.problem.rescale_to_width(self.group.vehicles[vehicle], width, row);
        }
        if self.problem.has_transport_blocks() {
            return self.visit_runs(
                free,
                self.problem.width(self.group.vehicles[vehicle]),
                window,
                found,
            );
        }
        let mut order = [0; MAX_SUBCHANNELS];
        order.iter_mut().zip(set_bits(free)).for_each(|(place, subchannel)| *place = subchannel);
        let order = &mut order[..widest];
        order.sort_unstable_by(|&a, &b| reported_mbps[b].total_cmp(&reported_mbps[a]));
        self.visit_subsets(order, window, found);
    }

    /// The rate of the subchannels in `mask`, added up in the checker's order so that it rounds
    /// alike.
    #[inline]
    fn rate_mbps(&self, mask: u16, window: RateWindow) -> f64 {
        let capacity_mbps = &self.capacity_mbps[mask.count_ones() as usize - 1];
        set_bits(mask).map(|k| capacity_mbps[k]).sum::<f64>().min(window.cap_mbps)
    }

    fn visit_runs(
        &self,
        free: u16,
        least: usize,
        window: RateWindow,
        mut found: impl FnMut(u16, f64),
    ) {
        let mut listed: Vec<(u16, f64)> = Vec::new();
        let widths = least..=free.count_ones() as usize;
        for run in widths.flat_map(|width| runs_within(free.into(), width)).map(|run| run as u16) {
            let rate_mbps = self.rate_mbps(run, window);
            let is_as_good = |&(part, mbps): &(u16, f64)| part & !run == 0 && mbps >= rate_mbps;
            if window.admits(rate_mbps) && !listed.iter().any(is_as_good) {
                listed.push((run, rate_mbps));
            }
        }
        // Where rates are equal, as they are at the cap, the run with more spare capacity comes first.
        let uncapped = RateWindow { cap_mbps: f64::INFINITY, ..window };
        let spare_mbps = |run: u16| self.rate_mbps(run, uncapped) / f64::from(run.count_ones());
        listed.sort_by(|a, b| spare_mbps(b.0).total_cmp(&spare_mbps(a.0)));
        listed.into_iter().for_each(|(run, rate_mbps)| found(run, rate_mbps));
    }

    /// `order` has the free subchannels, the best first.
    fn visit_subsets(
        &mut self,
        order: &[usize],
        window: RateWindow,
        mut found: impl FnMut(u16, f64),
    ) {
        // A further subchannel takes power from the others, and may bring a rate back down.
        let can_fall = self.problem.subchannel_mhz().is_some();
        let over_mbps = window.top_mbps() + EDGE_MBPS;
        let poorest =
            |width: usize| order.iter().rev().take(width).fold(0, |mask, k| mask | 1 << k);
        let widest = (1..=order.len()).rfind(|&w| self.rate_mbps(poorest(w), window) <= over_mbps);
        self.growing.push(0);
        self.best_part_mbps[0] = f64::NEG_INFINITY;
        for &subchannel in order.iter().filter(|_| widest.is_some()) {
            for index in 0..self.growing.len() {
                let mask = self.growing[index] | 1 << subchannel;
                let parts = set_bits(mask).map(|k| self.best_part_mbps[usize::from(mask ^ 1 << k)]);
                let mut best_mbps = parts.fold(f64::NEG_INFINITY, f64::max);
                if best_mbps == f64::INFINITY {
                    continue;
                }
                let rate_mbps = self.rate_mbps(mask, window);
                if rate_mbps > best_mbps && window.admits(rate_mbps) {
                    found(mask, rate_mbps);
                    best_mbps = rate_mbps;
                }
                if rate_mbps < window.cap_mbps - EDGE_MBPS / 2.0
                    && (can_fall || rate_mbps <= over_mbps)
                    && Some(mask.count_ones() as usize) < widest
                {
                    self.growing.push(mask);
                    self.best_part_mbps[usize::from(mask)] = best_mbps;
                }
            }
        }
        for mask in self.growing.drain(..) {
            self.best_part_mbps[usize::from(mask)] = f64::INFINITY;
        }
    }
}
