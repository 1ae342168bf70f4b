//! Every grant that meets Types I and III: a vehicle, a subframe and an admissible subset.

use super::group::{Group, MAX_ENTRIES, MAX_SUBCHANNELS, too_large};
use crate::Result;
use crate::allocator::problem::EDGE_MBPS;
use crate::allocator::{Problem, Surplus};
use crate::grid::{Grant, set_bits};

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

/// The choices of a group's vehicles at one ε. None holds a subchannel that adds nothing.
#[derive(Debug)]
pub(super) struct Choices {
    subframes: usize,
    /// Vehicle by vehicle, subframe by subframe, the highest rate first.
    all: Vec<Choice>,
    starts: Vec<u32>,
    /// Each vehicle's highest rate; −∞ if it has no choice.
    pub best_mbps: Vec<f64>,
}

impl Choices {
    pub fn new(problem: &Problem, group: &Group, epsilon_mbps: f64) -> Result<Self> {
        let (mut all, mut starts, mut best_mbps) = (Vec::<Choice>::new(), vec![0], Vec::new());
        let mut subsets = Subsets::default();
        for vehicle in 0..group.len() {
            let window = Window::new(problem, group.vehicles[vehicle], epsilon_mbps);
            let mut best = f64::NEG_INFINITY;
            for subframe in 0..group.subframes {
                let start = all.len();
                subsets.visit(group.capacity_mbps(vehicle, subframe), window, |mask, rate_mbps| {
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

    /// The highest rate first.
    #[inline]
    pub fn at(&self, vehicle: usize, subframe: usize) -> &[Choice] {
        let index = vehicle * self.subframes + subframe;
        &self.all[self.starts[index] as usize..self.starts[index + 1] as usize]
    }

    pub fn of(&self, vehicle: usize) -> &[Choice] {
        let start = |vehicle: usize| self.starts[vehicle * self.subframes] as usize;
        &self.all[start(vehicle)..start(vehicle + 1)]
    }

    pub fn find(&self, vehicle: usize, grant: Grant) -> Option<Choice> {
        self.of(vehicle).iter().copied().find(|choice| choice.grant() == grant)
    }

    /// The sum rate if nobody were in anybody's way.
    pub fn ceiling_mbps(&self) -> f64 {
        self.best_mbps.iter().sum()
    }

    /// No solution has a lower sum rate.
    pub fn floor_mbps(&self) -> f64 {
        let rates = |vehicle| self.of(vehicle).iter().map(|choice| choice.rate_mbps);
        (0..self.best_mbps.len()).map(|v| rates(v).fold(f64::INFINITY, f64::min)).sum()
    }
}

/// Whether every vehicle has a choice. Far quicker than listing them.
pub(super) fn everyone_has_a_choice(problem: &Problem, group: &Group, epsilon_mbps: f64) -> bool {
    let mut subsets = Subsets::default();
    (0..group.len()).all(|vehicle| {
        let window = Window::new(problem, group.vehicles[vehicle], epsilon_mbps);
        (0..group.subframes).any(|subframe| {
            let mut found = false;
            subsets.visit(group.capacity_mbps(vehicle, subframe), window, |_, _| found = true);
            found
        })
    })
}

/// The rates that a vehicle admits.
#[derive(Debug, Clone, Copy)]
pub(super) struct Window {
    demand_mbps: f64,
    epsilon_mbps: f64,
    /// Where surplus is wasted, the rate stops here.
    cap_mbps: f64,
}

impl Window {
    /// A wider ε than the problem's does not raise the cap, which never makes it infeasible.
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

/// Lists admissible subsets by adding subchannels, the best first, to those with room for more.
/// The last one added is then the poorest, so a subset that reaches the cap needs all of its own.
#[derive(Default)]
struct Subsets {
    growing: Vec<(u16, f64)>,
}

impl Subsets {
    fn visit(&mut self, capacity_mbps: &[f64], window: Window, mut found: impl FnMut(u16, f64)) {
        let mut order: [usize; MAX_SUBCHANNELS] = std::array::from_fn(|subchannel| subchannel);
        let order = &mut order[..capacity_mbps.len()];
        order.sort_unstable_by(|&a, &b| capacity_mbps[b].total_cmp(&capacity_mbps[a]));
        let full_mbps = (window.cap_mbps - EDGE_MBPS / 2.0).min(window.top_mbps() + EDGE_MBPS);
        self.growing.clear();
        self.growing.push((0, 0.0));
        for &subchannel in &*order {
            for index in 0..self.growing.len() {
                let (smaller, smaller_mbps) = self.growing[index];
                let (mask, sum_mbps) =
                    (smaller | 1 << subchannel, smaller_mbps + capacity_mbps[subchannel]);
                if smaller != 0 && sum_mbps == smaller_mbps {
                    continue;
                }
                if sum_mbps < full_mbps {
                    self.growing.push((mask, sum_mbps));
                }
                let mut rate_mbps = sum_mbps.min(window.cap_mbps);
                let off_edge_mbps = (rate_mbps - window.demand_mbps).abs() - window.epsilon_mbps;
                if (off_edge_mbps - EDGE_MBPS).abs() < EDGE_MBPS / 2.0 {
                    // So near the edge, add up in the checker's order, to round as it does.
                    let sum_mbps: f64 = set_bits(mask).map(|k| capacity_mbps[k]).sum();
                    rate_mbps = sum_mbps.min(window.cap_mbps);
                }
                if window.admits(rate_mbps) {
                    found(mask, rate_mbps);
                }
            }
        }
    }
}
