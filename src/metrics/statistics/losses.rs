//! A share of lost messages over runs, and an upper bound on it that allows for bursts.
//!
//! The bound is Clopper and Pearson's for an effective number of independent trials, as Korn and
//! Graubard use it for clustered samples. That number follows from how much the runs differ. Runs
//! that lose nothing say nothing about the size of a burst, so then the size is assumed.

use super::{Estimate, Spread, share, t_quantile};
use crate::metrics::record::Outcomes;

const CONFIDENCE: f64 = 0.95;
/// The normal quantile at [`CONFIDENCE`].
const Z: f64 = 1.644_853_626_951_472;

/// All losses of some runs, and those to conflicts.
#[derive(Debug, Clone, Default)]
pub(crate) struct Losses {
    pub all: RunLosses,
    pub conflicts: RunLosses,
}

impl Losses {
    /// Adds one run.
    pub fn add(&mut self, outcomes: Outcomes) {
        self.all.add(outcomes.lost(), outcomes.due());
        self.conflicts.add(outcomes.lost_to_conflicts(), outcomes.due());
    }

    /// A one-sided 95 % bound on 1 − PRR. A steady trickle of weak signals makes the runs agree, but
    /// says nothing about rare conflicts, so it is never less than the bound on those alone.
    pub fn upper95(&self, bursts: f64) -> Option<f64> {
        Some(self.all.upper95(bursts)?.max(self.conflicts.upper95(bursts)?))
    }

    /// About how many times as many such runs would bring `upper95` down to `limit`. `None` if the
    /// loss itself is not below the limit.
    pub fn factor_to_show_under(&self, limit: f64, bursts: f64) -> Option<f64> {
        let factor = |losses: &RunLosses| {
            let (loss, upper95) = (losses.share()?.value, losses.upper95(bursts)?);
            (loss < limit).then(|| match losses.is_lossless() {
                true => (-upper95).ln_1p() / (-limit).ln_1p(),
                false => ((upper95 - loss) / (limit - loss)).powi(2),
            })
        };
        Some(factor(&self.all)?.max(factor(&self.conflicts)?))
    }
}

/// What the runs lost of what was due.
#[derive(Debug, Clone, Default)]
pub(crate) struct RunLosses {
    lost: u64,
    due: u64,
    shares: Spread,
    lossy_runs: u64,
}

impl RunLosses {
    fn add(&mut self, lost: u64, due: u64) {
        share(lost, due).into_iter().for_each(|share| self.shares.add(share));
        self.lost += lost;
        self.due += due;
        self.lossy_runs += u64::from(lost > 0);
    }

    pub fn share(&self) -> Option<Estimate> {
        self.shares.around(share(self.lost, self.due))
    }

    /// Whether something was due, and all of it arrived.
    pub fn is_lossless(&self) -> bool {
        self.due > 0 && self.lost == 0
    }

    /// A one-sided 95 % bound on the share. `bursts` is how many bursts of the assumed size would
    /// make up all that was due.
    pub fn upper95(&self, bursts: f64) -> Option<f64> {
        let (loss, due) = (share(self.lost, self.due)?, self.due as f64);
        let trials = match self.observed_trials(loss) {
            None => bursts.min(due),
            Some(observed) => {
                // The fewer runs lost anything, the likelier it is that larger bursts went unseen.
                let (lossy, runs) = (self.lossy_runs as f64, self.shares.count as f64);
                let weight = (1.0 - lossy / runs) / (1.0 + lossy).sqrt();
                bursts.min(observed).powf(weight) * observed.powf(1.0 - weight)
            }
        };
        Some(binomial_upper95(loss, trials.max(1.0)))
    }

    /// The independent trials that would vary as much as the runs do.
    fn observed_trials(&self, loss: f64) -> Option<f64> {
        let runs = self.shares.count as f64;
        // The spread is known no better than the few runs that lost anything can tell it.
        let t = t_quantile(CONFIDENCE, (runs - 1.0).min(self.lossy_runs as f64))?;
        let variance = self.shares.squared_deviations / (runs - 1.0) / runs;
        let trials = if variance > 0.0 { loss * (1.0 - loss) / variance } else { f64::INFINITY };
        Some((trials * (Z / t).powi(2)).min(self.due as f64))
    }
}

/// Clopper and Pearson's bound. It uses Paulson's approximation of the beta distribution, which
/// stays accurate for billions of trials.
fn binomial_upper95(loss: f64, trials: f64) -> f64 {
    let (a, b) = (trials * loss + 1.0, trials * (1.0 - loss));
    if loss == 0.0 {
        return -((1.0 - CONFIDENCE).ln() / trials).exp_m1();
    } else if b < 1.0 {
        return 1.0;
    }
    let (of_a, of_b) = (1.0 / (9.0 * a), 1.0 / (9.0 * b));
    let square = (1.0 - of_b).powi(2) - Z * Z * of_b;
    let middle = (1.0 - of_a) * (1.0 - of_b);
    let constant = (1.0 - of_a).powi(2) - Z * Z * of_a;
    let cube_root = (middle + (middle * middle - square * constant).max(0.0).sqrt()) / square;
    let odds = cube_root.powi(3) * a / b;
    odds / (1.0 + odds)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Stream;

    #[test]
    fn the_binomial_bound_is_that_of_the_exact_distribution() {
        for (lost, trials) in [(0, 10), (1, 10), (5, 100), (90, 100), (3, 100_000)] {
            let bound = binomial_upper95(f64::from(lost) / f64::from(trials), f64::from(trials));
            let mut term = (1.0 - bound).powi(trials);
            let mut at_most_lost = term;
            for k in 0..lost {
                term *= f64::from(trials - k) / f64::from(k + 1) * bound / (1.0 - bound);
                at_most_lost += term;
            }
            assert!((at_most_lost - 0.05).abs() < 0.002, "{lost} of {trials}: {at_most_lost}");
        }
    }

    /// How often the bound holds, where the runs have `expected` bursts in all, of geometric
    /// lengths around `length`. Bursts of 200 are assumed.
    fn coverage(runs: u32, expected: f64, length: f64) -> f64 {
        const DUE: u64 = 1_000_000;
        let (mut rng, per_run) = (Stream::new(7), expected / f64::from(runs));
        let mut exponential = move || -(1.0 - rng.uniform()).ln();
        let mut holds = || {
            let mut losses = RunLosses::default();
            for _ in 0..runs {
                let (mut lost, mut time) = (0, exponential());
                while time < per_run {
                    lost += 1 + (exponential() / -(1.0 - 1.0 / length).ln()) as u64;
                    time += exponential();
                }
                losses.add(lost, DUE);
            }
            let bursts = f64::from(runs) * DUE as f64 / 200.0;
            losses.upper95(bursts).unwrap() >= per_run * length / DUE as f64
        };
        (0..2000).filter(|_| holds()).count() as f64 / 2000.0
    }

    #[test]
    fn weak_signals_do_not_narrow_the_bound_on_conflicts_that_were_never_seen() {
        let bound = |weak: u64| {
            let mut losses = Losses::default();
            (0..5).for_each(|run| {
                losses.add(Outcomes([1_000_000, 0, 0, weak + run % 2 * weak, 0, 0]))
            });
            losses.upper95(1000.0).unwrap()
        };
        assert!((bound(0) - 0.003).abs() < 2e-5 && bound(10) == bound(0));
    }

    #[test]
    fn the_bound_holds_95_times_in_100_however_rare_the_bursts() {
        for runs in [3, 5, 20] {
            for length in [1.0, 20.0, 200.0] {
                let found = [1.0, 4.0, 8.0, 20.0, 100.0].map(|it| coverage(runs, it, length));
                assert!(found.iter().all(|&it| it > 0.92), "{runs} runs, {length}: {found:?}");
            }
            let plenty = coverage(runs, 1000.0, 20.0);
            assert!((0.935..0.97).contains(&plenty), "{runs} runs: {plenty}");
        }
    }
}
