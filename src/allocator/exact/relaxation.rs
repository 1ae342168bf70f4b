//! The Lagrangian bound, with prices found by column generation.
//!
//! Give each vehicle a price, and drop the rule that it sends once. The subframes are then
//! independent, and the prices plus each subframe's best profit cap the sum rate, whatever the
//! prices are. The best prices are the duals of a linear programme that mixes patterns (ways to
//! use one subframe), with a row for each vehicle and each subframe.

use super::assignment::Chosen;
use super::basis::TOLERANCE;
use super::branching::AllowedSubframes;
use super::budget::Budget;
use super::choices::{Choice, Choices};
use super::group::Group;
use super::pricing::Pricing;
use super::simplex::{LpColumn, SavedBasis, Simplex};
use crate::base::random::Stream;

/// A share of a pattern below this is an effect of the perturbation.
const NEGLIGIBLE_SHARE: f64 = 1e-4;
/// Prices are a weighted mean of the best ones so far, with this weight, and the current duals.
const SMOOTHING: f64 = 0.7;
/// The linear programme keeps about this many patterns for each of its rows.
const PATTERNS_PER_ROW: usize = 4;

/// The vehicles that send in one subframe, and their choices.
pub(super) type SubframePattern = Vec<(usize, Choice)>;

/// Prices, and the bound that they prove.
#[derive(Debug, Clone)]
pub(super) struct Bound {
    pub prices_mbps: Vec<f64>,
    pub mbps: f64,
}

pub(super) struct Relaxation<'a> {
    group: &'a Group,
    pricing: Pricing<'a>,
    simplex: Simplex<SubframePattern>,
    places: AllowedSubframes,
    /// What it costs to leave a vehicle unserved. The penalty starts low, which steadies the
    /// prices.
    penalty_mbps: f64,
    highest_penalty_mbps: f64,
}

impl<'a> Relaxation<'a> {
    pub fn new(group: &'a Group, choices: &'a Choices) -> Self {
        // A tiny perturbation of each row avoids degeneracy. Its sign keeps the row feasible.
        let mut rng = Stream::new(0);
        let signs = (0..group.len()).map(|_| -1.0).chain((0..group.subframes).map(|_| 1.0));
        let rhs = signs.map(|sign| 1.0 + sign * 1e-7 * (1.0 + rng.uniform())).collect();
        let penalty_mbps = 1.0;
        let unit_costs = (0..group.len()).map(|_| -penalty_mbps);
        Self {
            group,
            pricing: Pricing::new(group, choices),
            simplex: Simplex::new(rhs, unit_costs.chain((0..group.subframes).map(|_| 0.0))),
            places: AllowedSubframes::everywhere(group, choices),
            penalty_mbps,
            highest_penalty_mbps: 100.0 * (1.0 + choices.ceiling_mbps()),
        }
    }

    /// Adds the patterns of an allocation.
    pub fn learn(&mut self, chosen: &Chosen) {
        let mut patterns = vec![SubframePattern::new(); self.group.subframes];
        for (vehicle, choice) in chosen.iter().enumerate() {
            choice
                .iter()
                .for_each(|&choice| patterns[usize::from(choice.subframe)].push((vehicle, choice)));
        }
        for pattern in patterns.into_iter().filter(|pattern| !pattern.is_empty()) {
            self.simplex.add(column(self.group, pattern));
        }
    }

    pub fn saved_basis(&self) -> SavedBasis<SubframePattern> {
        self.simplex.saved_basis()
    }

    pub fn restore(&mut self, saved_basis: &SavedBasis<SubframePattern>, budget: &mut Budget) {
        self.simplex.restore(saved_basis, budget);
    }

    pub fn places(&self) -> &AllowedSubframes {
        &self.places
    }

    /// From now on, vehicles send only in these subframes.
    pub fn restrict(&mut self, places: AllowedSubframes, budget: &mut Budget) {
        self.places = places;
        self.forget_patterns(budget);
    }

    fn forget_patterns(&mut self, budget: &mut Budget) {
        let is_barred = |&(vehicle, choice): &(usize, Choice)| {
            !self.places.in_subframe(choice.subframe.into())[vehicle]
        };
        let most = PATTERNS_PER_ROW * (self.group.len() + self.group.subframes);
        self.simplex.restrict(|pattern| pattern.iter().any(is_barred), most, budget);
    }

    /// The *mix* is the linear programme's fractional solution: patterns, each with its share.
    pub fn mix(&self) -> impl Iterator<Item = (&SubframePattern, f64)> {
        let solution = self.simplex.solution().map(|(column, share)| (&column.meaning, share));
        solution.filter(|(pattern, share)| *share > NEGLIGIBLE_SHARE && !pattern.is_empty())
    }

    /// Lowers the bound. It stops at the cutoff, at the end of the budget, or once the most that the
    /// bound could still fall is less than `slack` times its distance from the cutoff.
    pub fn tighten(
        &mut self,
        bound: &mut Bound,
        cutoff_mbps: impl Fn(&Budget) -> f64,
        slack: f64,
        budget: &mut Budget,
    ) {
        let mut smoothing = SMOOTHING;
        for round in 1u64.. {
            self.simplex.optimise(budget);
            let mixed_mbps: f64 = self.simplex.solution().map(|(c, share)| c.cost * share).sum();
            let is_close = bound.mbps - mixed_mbps <= slack * (bound.mbps - cutoff_mbps(budget));
            if is_close && self.serves_everyone() {
                return;
            }
            let found = loop {
                let Some(found) = self.price(bound, smoothing, budget) else { return };
                if bound.mbps <= cutoff_mbps(budget) {
                    return;
                }
                if found > 0 || smoothing == 0.0 {
                    break found;
                }
                smoothing = 0.0;
            };
            if found == 0 && (self.serves_everyone() || !self.raise_penalty()) {
                return;
            }
            if round % 16 == 0 {
                self.forget_patterns(budget);
            }
        }
    }

    /// Prices every subframe at a point between the duals and the best prices so far, which damps
    /// the duals' swings (Wentges smoothing). Returns how many patterns would improve the mix.
    fn price(&mut self, bound: &mut Bound, smoothing: f64, budget: &mut Budget) -> Option<usize> {
        let pairs = bound.prices_mbps.iter().zip(self.simplex.duals());
        let prices_mbps: Vec<f64> =
            pairs.map(|(best, dual)| smoothing * best + (1.0 - smoothing) * dual).collect();
        let mut mbps: f64 = prices_mbps.iter().sum();
        let mut magnitude_mbps: f64 = prices_mbps.iter().map(|price| price.abs()).sum();
        let mut found = 0;
        for subframe in 0..self.group.subframes {
            let allowed = self.places.in_subframe(subframe);
            let (profit_mbps, pattern) =
                self.pricing.best_pattern(subframe, &prices_mbps, allowed, budget)?;
            mbps += profit_mbps;
            magnitude_mbps += profit_mbps;
            let duals = self.simplex.duals();
            let gains = pattern.iter().map(|&(vehicle, choice)| choice.rate_mbps - duals[vehicle]);
            let gain_mbps = gains.sum::<f64>() - duals[self.group.len() + subframe];
            if gain_mbps > 10.0 * TOLERANCE * (1.0 + profit_mbps) && !pattern.is_empty() {
                self.simplex.add(column(self.group, pattern.to_vec()));
                budget.spend(100);
                found += 1;
            }
        }
        // Covers the rounding in the sums above.
        mbps += magnitude_mbps * 1e-13;
        if mbps < bound.mbps {
            *bound = Bound { prices_mbps, mbps };
        }
        Some(found)
    }

    fn serves_everyone(&self) -> bool {
        let is_penalty = |column: &LpColumn<SubframePattern>| column.cost < 0.0;
        self.simplex
            .solution()
            .all(|(column, share)| share <= NEGLIGIBLE_SHARE || !is_penalty(column))
    }

    fn raise_penalty(&mut self) -> bool {
        if self.penalty_mbps >= self.highest_penalty_mbps {
            return false;
        }
        self.penalty_mbps *= 8.0;
        self.simplex.set_unit_costs((0..self.group.len()).map(|_| -self.penalty_mbps));
        true
    }
}

fn column(group: &Group, pattern: SubframePattern) -> LpColumn<SubframePattern> {
    let subframe_row = group.len() as u16 + pattern[0].1.subframe;
    LpColumn {
        cost: pattern.iter().map(|(_, choice)| choice.rate_mbps).sum(),
        rows: pattern.iter().map(|&(vehicle, _)| vehicle as u16).chain([subframe_row]).collect(),
        meaning: pattern,
    }
}
