//! The mean gains between stations, and who listens to each message.

use rayon::prelude::*;

use super::super::forecast::positions_while_in_force;
use super::super::loss_tables::StreetModel;
use super::super::reception::from_db;
use crate::Result;
use crate::allocator::Problem;
use crate::allocator::radio_model::ListedGains;
use crate::base::space::{Bounds, Index, Point};

/// A link on which the strongest sender arrives weaker than this, in dB over the noise, is left out.
const FAINTEST_DB: f32 = -15.0;

/// Along an open street, links are followed to at most this many times the map's reach.
const MOST_REACHES: usize = 3;

pub(super) struct Listener {
    pub station: u32,
    pub gain_db: f32,
    /// The receptions in each period that are at stake.
    pub weight: f32,
}

pub(super) struct Links {
    /// The length of the longest link that is kept.
    pub reach_m: f64,
    /// By station: the stations that its signal reaches, with the gain as a ratio.
    pub reached: Vec<Vec<(u32, f32)>>,
    /// Each message's listeners, stored under its first copy, with the weakest link first.
    pub listeners: Vec<Vec<Listener>>,
}

/// Lists (station, later station, gain in dB) for each pair within `reach_m` for which `gain_db`
/// gives a gain.
fn pairs(
    problem: &Problem,
    reach_m: f64,
    gain_db: impl Fn(usize, usize) -> Option<f32> + Sync,
) -> Vec<(u32, u32, f32)> {
    let positions_m = &problem.context.positions_m;
    let index = Index::new(problem.plane(), positions_m);
    let from = |a: usize| {
        let tiles = index.tiles_within(&Bounds::point(positions_m[a]), reach_m);
        let near = tiles.into_iter().flat_map(|tile| index.members(tile)).map(|&b| b as usize);
        let mut later: Vec<usize> = near.filter(|&b| b > a && problem.is_station(b)).collect();
        later.sort_unstable();
        Vec::from_iter(later.into_iter().filter_map(|b| Some((a as u32, b as u32, gain_db(a, b)?))))
    };
    let stations = (0..problem.vehicles()).into_par_iter().filter(|&it| problem.is_station(it));
    stations.flat_map_iter(from).collect()
}

/// All gains of the problem's map, if it has one.
pub(super) fn listed_gains(problem: &Problem) -> Option<ListedGains> {
    problem.has_gain_map().then(|| {
        ListedGains(pairs(problem, problem.map_reach_m(), |a, b| problem.mapped_gain_db(a, b)))
    })
}

impl Links {
    /// If the problem has a gain map, its gains must be [listed](listed_gains) already.
    pub fn new(problem: &Problem, street: &StreetModel) -> Result<Self> {
        let (reported_m, forecast_m) =
            (&problem.context.positions_m, positions_while_in_force(problem)?);
        let apart_m =
            |at_m: &[Point], a: usize, b: usize| problem.plane().distance_m(at_m[a], at_m[b]);
        let street_db = |at_m: &[Point], a: usize, b: usize| street.gain_at_db(apart_m(at_m, a, b));
        let powers_dbm = street.radio.link_budgets.iter().map(|it| it.tx_power_dbm);
        let strongest_db = (powers_dbm.fold(f64::MIN, f64::max) - street.radio.noise_dbm) as f32;
        // Far senders add up, and a copy that seemed to harm nobody would always be sent.
        let is_beyond = |&far_m: &f64| {
            problem.has_gain_map() || strongest_db + street.gain_at_db(far_m) < FAINTEST_DB
        };
        let reaches_m =
            (1..MOST_REACHES).map(|times| times as f64 * problem.map_reach_m()).find(is_beyond);
        let reach_m = reaches_m.unwrap_or(MOST_REACHES as f64 * problem.map_reach_m());
        let gains_db = match &problem.context.listed_gains {
            // The loss to buildings is assumed to stay the same while the vehicles move.
            Some(listed) => Vec::from_iter(listed.0.iter().map(|&(a, b, gain_db)| {
                let [now_db, then_db] =
                    [reported_m, &forecast_m].map(|it| street_db(it, a as usize, b as usize));
                (a, b, gain_db + then_db - now_db)
            })),
            None => pairs(problem, reach_m, |a, b| Some(street_db(&forecast_m, a, b))),
        };
        let mut reached = vec![Vec::new(); problem.vehicles()];
        let mut listeners = Vec::from_iter((0..problem.vehicles()).map(|_| Vec::new()));
        for (a, b, gain_db) in gains_db.into_iter().filter(|it| strongest_db + it.2 >= FAINTEST_DB)
        {
            let distance_m = apart_m(&forecast_m, a as usize, b as usize);
            for (from, station) in [(a as usize, b), (b as usize, a)] {
                reached[from].push((station, from_db(gain_db)));
                for message in problem.of_same_station(from).filter(|&it| problem.is_first_copy(it))
                {
                    if let Some(worth) =
                        street.worth(problem, message, station as usize, distance_m)
                    {
                        let weight = worth * problem.duty(message) as f32;
                        listeners[message].push(Listener { station, gain_db, weight });
                    }
                }
            }
        }
        listeners.iter_mut().for_each(|it| it.sort_by(|a, b| a.gain_db.total_cmp(&b.gain_db)));
        Ok(Self { reach_m, reached, listeners })
    }
}
