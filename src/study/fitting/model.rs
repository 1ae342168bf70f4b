//! The channel that is fitted, and a quick stand-in for the simulation to fit it with.

use std::f64::consts::{PI, SQRT_2};

use statrs::function::erf::erfc;

use crate::base::random::Stream;
use crate::base::units::LIGHT_SPEED_MPS;
use crate::study::config::Settings;

/// The bounds of the exponent before the breakpoint: from a street that guides the waves to one
/// that is hidden at once.
const NEAR_EXPONENTS: [f64; 2] = [1.6, 6.0];
/// The bounds of what the exponent gains at the breakpoint. A crest that hides the road gives a
/// large gain.
const STEEPENINGS: [f64; 2] = [0.0, 14.0];
const SHADOWINGS_DB: [f64; 2] = [1.0, 20.0];

/// Log-distance loss with two slopes, from free space at 1 m, with log-normal shadowing.
///
/// A curve of PRR shows only the margin in units of the shadowing. The anchor at 1 m is what tells
/// the two apart.
#[derive(Debug, Clone, Copy)]
pub(crate) struct DualSlope {
    at_1_m_db: f64,
    pub near_exponent: f64,
    pub breakpoint_m: f64,
    pub far_exponent: f64,
    pub shadowing_db: f64,
}

impl DualSlope {
    /// The channel that best explains `curve`, which is (distance in m, PRR) by ascending distance.
    pub(super) fn fitted(carrier_ghz: f64, response: &Response, curve: &[(f64, f64)]) -> Self {
        let at_1_m_db = 20.0 * (4.0 * PI * carrier_ghz * 1e9 / LIGHT_SPEED_MPS).log10();
        let channel = |[near_exponent, breakpoint_m, steepening, shadowing_db]: [f64; 4]| Self {
            at_1_m_db,
            near_exponent,
            breakpoint_m,
            far_exponent: near_exponent + steepening,
            shadowing_db: (100.0 * shadowing_db).round() / 100.0,
        };
        let breakpoints_m = [curve[0].0.max(2.0), curve[curve.len() - 1].0.max(2.0)];
        let bounds = [NEAR_EXPONENTS, breakpoints_m, STEEPENINGS, SHADOWINGS_DB];
        channel(minimise(bounds, |it| response.squared_error(&channel(it), curve)))
    }

    fn loss_db(&self, distance_m: f64) -> f64 {
        let beyond = (distance_m / self.breakpoint_m).max(1.0).log10();
        self.at_1_m_db
            + 10.0 * self.near_exponent * distance_m.max(1.0).log10()
            + 10.0 * (self.far_exponent - self.near_exponent) * beyond
    }

    /// The channel as a `radio.path_loss_table`, out to well beyond `far_m`. Three rows give it
    /// exactly.
    pub(super) fn table(&self, far_m: f64) -> String {
        let row = |distance_m: f64| format!("{distance_m:.1},{:.2}\n", self.loss_db(distance_m));
        let last_m = (2.0 * far_m).max(2.0 * self.breakpoint_m).max(1000.0);
        format!("distance_m,loss_db\n{}", [1.0, self.breakpoint_m, last_m].map(row).concat())
    }
}

/// How the config's PRR falls with the loss: as a normal distribution does.
#[derive(Debug, Clone, Copy)]
pub(super) struct Response {
    /// The PRR of a strong link.
    ceiling: f64,
    /// The loss at which the PRR is half of `ceiling`.
    tolerated_db: f64,
    /// What fading, interference and the decoder add to the shadowing's standard deviation.
    spread_db: f64,
}

impl Response {
    /// A first guess, as if only the sensitivity counted.
    pub fn guessed(settings: &Settings) -> Self {
        let radio = &settings.radio;
        let power_dbm = settings.class[0].tx_power_dbm.unwrap_or(radio.tx_power_dbm);
        let floor_dbm = radio.sensitivity_dbm.max(radio.noise_dbm(1.0));
        let tolerated_db = power_dbm + 2.0 * radio.antenna_gain_dbi - floor_dbm;
        Self { ceiling: 1.0, tolerated_db, spread_db: 0.0 }
    }

    /// The response that explains a curve which was simulated with this channel.
    pub fn refitted(&self, channel: &DualSlope, curve: &[(f64, f64)]) -> Self {
        let response = |[ceiling, tolerated_db, spread_db]: [f64; 3]| Self {
            ceiling,
            tolerated_db,
            spread_db,
        };
        let bounds =
            [[0.5, 1.0], [self.tolerated_db - 30.0, self.tolerated_db + 30.0], [0.0, 15.0]];
        response(minimise(bounds, |it| response(it).squared_error(channel, curve)))
    }

    fn squared_error(&self, channel: &DualSlope, curve: &[(f64, f64)]) -> f64 {
        let spread_db = self.spread_db.hypot(channel.shadowing_db);
        let error = |&(distance_m, prr): &(f64, f64)| {
            let excess = (channel.loss_db(distance_m) - self.tolerated_db) / spread_db;
            (self.ceiling * 0.5 * erfc(excess / SQRT_2) - prr).powi(2)
        };
        curve.iter().map(error).sum()
    }
}

/// The point within the bounds that costs least, by differential evolution (Storn and Price, 1997).
fn minimise<const N: usize>(bounds: [[f64; 2]; N], cost: impl Fn([f64; N]) -> f64) -> [f64; N] {
    const POPULATION: usize = 60;
    const GENERATIONS: usize = 300;
    const STRIDE: f64 = 0.6;
    const CROSSOVER: f64 = 0.9;
    let mut rng = Stream::new(0);
    let mut anywhere = || bounds.map(|[low, high]| low + rng.uniform() * (high - low));
    let mut population = [(); POPULATION].map(|()| anywhere()).map(|point| (cost(point), point));
    for member in (0..POPULATION).cycle().take(POPULATION * GENERATIONS) {
        let [a, b, c] = [(); 3].map(|()| population[rng.below(POPULATION)].1);
        let trial = std::array::from_fn(|axis| match rng.uniform() < CROSSOVER {
            true => {
                (a[axis] + STRIDE * (b[axis] - c[axis])).clamp(bounds[axis][0], bounds[axis][1])
            }
            false => population[member].1[axis],
        });
        let trial_cost = cost(trial);
        if trial_cost < population[member].0 {
            population[member] = (trial_cost, trial);
        }
    }
    population.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are members").1
}
