//! What two senders in one subframe cost each other along an open street, as tables over their
//! distance.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::reception::{NORMAL_POINTS, ReceptionChances, exp, from_db, to_db};
use crate::allocator::{Problem, RadioModel};
use crate::{Error, Result};

/// A distance's bin is the exponent and the first 7 mantissa bits of its square, as an `f32`. This
/// needs no square root, and a bin is at most 0.4 % of its distance wide.
const SHIFT: u32 = 23 - 7;
/// The bins cover distances from 2 m to 131 km.
pub(super) const BINS: usize = 32 << 7;
const FIRST_BIN: u32 = 4f32.to_bits() >> SHIFT;
/// Interference is worked out at every 16th bin, and interpolated in between.
const BINS_PER_KNOT: usize = 16;
/// Listeners are taken as spread evenly over this many distances from the sender.
const LISTENER_DISTANCES: usize = 12;
/// The cosines of the angles between a listener and the interferer, as seen from the sender. Roads
/// are mostly straight, so these favour listeners in line with the two.
const BEARINGS: [f32; 6] = [1.0, 0.92, 0.38, -0.38, -0.92, -1.0];
/// A loss of less than this share of the listeners is ignored.
const NEGLIGIBLE: f32 = 2e-5;
/// `listener_weight` assumes an interferer that destroys this share of a sender's receptions.
const TYPICAL_LOSS: f32 = 0.005;
/// A listener's weight falls to 0 over about this share of the range. With a hard edge, every vehicle
/// that crossed it would cause new grants.
const SOFT_EDGE: f32 = 0.05;
/// The *background* is the interference that no allocation avoids. A listener's nearest senders, as
/// many as fill this share of the grid, do not count towards it.
const NEAREST_GRID_SHARE: f32 = 0.5;
/// On an overloaded grid, too low a background makes far interferers seem nearly as bad as near
/// ones, which costs far more than too high a background does. Hence this margin, found by trial.
const BACKGROUND_MARGIN_DB: f32 = 9.0;
const LEAST_BACKGROUND_DB: i32 = 6;
const BACKGROUND_SAMPLES: usize = 9;
const BACKGROUND_STEP_DB: i32 = 2;

pub(super) type DistanceTable = Box<[f32; BINS]>;

/// The bin of a squared distance.
#[inline(always)]
pub(super) fn bin(square_m2: f32) -> u32 {
    (square_m2.to_bits() >> SHIFT).clamp(FIRST_BIN, FIRST_BIN + BINS as u32 - 1) - FIRST_BIN
}

fn distance_m(bin: usize) -> f32 {
    f32::from_bits((FIRST_BIN + bin as u32) << SHIFT | 1 << (SHIFT - 1)).sqrt()
}

fn table(of_bin: impl FnMut(usize) -> f32) -> DistanceTable {
    Box::new(std::array::from_fn(of_bin))
}

/// The distance beyond which a table's values do not matter.
pub(super) fn reach_m(table: &DistanceTable) -> f64 {
    table.iter().rposition(|&value| value > NEGLIGIBLE).map_or(0.0, distance_m).into()
}

/// One link budget on one width of grant.
pub(super) struct MessageKind {
    pub chances: ReceptionChances,
    /// The transmit power, over the noise.
    pub power_db: f32,
    /// By distance: the chance that the message arrives with no interference.
    heard: DistanceTable,
    /// How much a listener at this distance counts: its chance of losing the message to a typical
    /// interferer, divided by the mean chance within range. Far listeners count most.
    pub listener_weight: DistanceTable,
}

/// The share of its listeners that one kind of message loses to a sender of one power.
pub(super) struct Interference {
    /// The share lost if the sender is on the same subchannels.
    pub overlap: DistanceTable,
    /// The share lost to in-band emission if the sender is on the next subchannel.
    leak: DistanceTable,
}

/// The radio, the range and the position error, from which all tables follow.
pub(super) struct StreetModel {
    pub radio: RadioModel,
    range_m: f32,
    near_weight: f32,
    /// The standard deviation of the error in the distance between two reported positions.
    pub distance_error_m: f32,
    gain_db: DistanceTable,
}

/// Messages with the same key share their tables.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct KindKey {
    budget_number: usize,
    width: usize,
    background_db: i32,
}

/// The tables worked out so far, which later problems on the same street use again.
#[derive(Default)]
pub(super) struct TableCache {
    near_weight: f32,
    street: Option<Arc<StreetModel>>,
    kinds: FxHashMap<KindKey, Arc<MessageKind>>,
    /// The cached tables, by kind and by the interferer's power in whole dB.
    interference: FxHashMap<(KindKey, i32), Arc<Interference>>,
}

/// The tables of one problem.
pub(super) struct LossTables {
    pub street: Arc<StreetModel>,
    pub kinds: Vec<Arc<MessageKind>>,
    /// Each vehicle's index in `kinds`.
    pub kind_of: Vec<u32>,
    /// By kind: the index of its transmit power among the distinct ones.
    power_of: Vec<usize>,
    /// The tables by kind, then by the index of the interferer's power.
    interference: Vec<Vec<Arc<Interference>>>,
}

impl TableCache {
    pub fn new(near_weight: f32) -> Self {
        Self { near_weight, ..Self::default() }
    }

    /// The tables for the messages of `senders`.
    pub fn tables(&mut self, problem: &Problem, senders: &[usize]) -> Result<LossTables> {
        let street = self.street_of(problem)?;
        let background_db = street.background_db(problem, senders);
        let (mut keys, mut kind_of) = (Vec::new(), vec![0; problem.vehicles()]);
        for vehicle in senders.iter().flat_map(|&sender| problem.copies(sender)) {
            let (budget_number, width) = (problem.budget_number(vehicle), problem.width(vehicle));
            let key = KindKey { budget_number, width, background_db };
            kind_of[vehicle] = index_or_insert(&mut keys, key) as u32;
        }
        let mut kind = |&key: &KindKey| {
            Arc::clone(self.kinds.entry(key).or_insert_with(|| Arc::new(street.kind(key))))
        };
        let kinds: Vec<_> = keys.iter().map(&mut kind).collect();
        let mut powers_db = Vec::new();
        let place_of =
            |kind: &Arc<MessageKind>| index_or_insert(&mut powers_db, kind.power_db.round() as i32);
        let power_of = kinds.iter().map(place_of).collect();
        let mut interference = vec![Vec::new(); kinds.len()];
        for ((&key, kind), row) in keys.iter().zip(&kinds).zip(&mut interference) {
            for &power_db in &powers_db {
                let new = || Arc::new(street.interference(kind, power_db as f32));
                row.push(Arc::clone(self.interference.entry((key, power_db)).or_insert_with(new)));
            }
        }
        Ok(LossTables { street, kinds, kind_of, power_of, interference })
    }

    pub fn street_of(&mut self, problem: &Problem) -> Result<Arc<StreetModel>> {
        let radio = problem.radio().ok_or_else(|| {
            Error::input("min-interference needs a radio model").help("add radio to the problem")
        })?;
        let range_m = problem.target_range_m() as f32;
        let distance_error_m = std::f32::consts::SQRT_2 * problem.position_error_m() as f32;
        let is_same = |known: &&Arc<StreetModel>| {
            (&known.radio, known.range_m, known.distance_error_m)
                == (radio, range_m, distance_error_m)
        };
        if let Some(known) = self.street.as_ref().filter(is_same) {
            return Ok(Arc::clone(known));
        }
        let gain_db = table(|bin| radio.gain_at_db(distance_m(bin).into()) as f32);
        let (radio, near_weight) = (radio.clone(), self.near_weight);
        let street =
            Arc::new(StreetModel { radio, range_m, near_weight, distance_error_m, gain_db });
        *self = Self { street: Some(Arc::clone(&street)), ..Self::new(near_weight) };
        Ok(street)
    }
}

/// The item's index in the list, to which it is added if it is new.
fn index_or_insert<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl LossTables {
    pub fn kind(&self, vehicle: usize) -> &MessageKind {
        &self.kinds[self.kind_of[vehicle] as usize]
    }

    /// The share of its listeners that a message of one kind loses to one of another.
    #[inline(always)]
    pub fn overlap(&self, victim: usize, interferer: usize) -> &DistanceTable {
        &self.interference[victim][self.power_of[interferer]].overlap
    }

    pub fn overlap_reach_m(&self) -> f64 {
        self.interference.iter().flatten().map(|it| reach_m(&it.overlap)).fold(0.0, f64::max)
    }

    /// The cost of sharing a subframe. Two senders in range miss each other's message (half duplex),
    /// and each one's in-band emission disturbs the other's listeners.
    /// `drift_m` is how much a distance typically changes while the grants hold.
    pub fn subframe_costs(&self, drift_m: f32, listeners: f32) -> DistanceTable {
        let in_range = table(|bin| {
            self.street.in_range(distance_m(bin), drift_m) * self.street.weight(distance_m(bin))
        });
        let (mut costs, share) = (table(|_| 0.0), 2.0 / self.kinds.len() as f32);
        for (number, kind) in self.kinds.iter().enumerate() {
            let leak = &self.interference[number][self.power_of[number]].leak;
            for bin in 0..BINS {
                costs[bin] += share * (in_range[bin] * kind.heard[bin] + listeners * leak[bin]);
            }
        }
        costs
    }
}

impl StreetModel {
    /// The chance that two vehicles with this reported distance are within range. Their distance is
    /// uncertain by the position error and by a further standard deviation of `spread_m`.
    #[inline]
    pub fn in_range(&self, distance_m: f32, spread_m: f32) -> f32 {
        let sigma_m = (spread_m.powi(2) + self.distance_error_m.powi(2)).sqrt();
        let deviations = (distance_m - self.range_m) / sigma_m;
        if deviations.abs() > 4.5 {
            return f32::from(deviations < 0.0);
        }
        // The normal distribution function, to within 2e-4.
        1.0 / (1.0 + exp(deviations * (1.5976 + 0.070_566 * deviations * deviations)))
    }

    /// How much a listener at this distance counts for being in range.
    #[inline]
    pub fn is_listener(&self, distance_m: f32) -> f32 {
        self.in_range(distance_m, SOFT_EDGE * self.range_m)
    }

    /// How much a reception at this distance counts, relative to one at the target range.
    #[inline]
    pub fn weight(&self, distance_m: f32) -> f32 {
        1.0 + (self.near_weight - 1.0) * (1.0 - distance_m / self.range_m).max(0.0)
    }

    /// How much a station's reception of the vehicle's message counts; `None` if the message is not
    /// due there.
    #[inline]
    pub fn worth(
        &self,
        problem: &Problem,
        vehicle: usize,
        station: usize,
        distance_m: f64,
    ) -> Option<f32> {
        let share = match problem.addressees(vehicle) {
            Some(addressees) => addressees.binary_search(&station).ok().map(|_| 1.0),
            None => (distance_m <= self.listeners_within_m())
                .then(|| self.is_listener(distance_m as f32)),
        };
        Some(share? * self.weight(distance_m as f32))
    }

    /// The mean gain along an open street.
    pub fn gain_at_db(&self, distance_m: f64) -> f32 {
        self.gain_db[bin((distance_m * distance_m) as f32) as usize]
    }

    /// The distance beyond which few listeners count.
    pub fn listeners_within_m(&self) -> f64 {
        (self.range_m + 2.0 * (SOFT_EDGE * self.range_m).hypot(self.distance_error_m)).into()
    }

    /// The interference on a subchannel that no allocation avoids, in dB over the noise. A
    /// listener's nearest senders can be kept apart, but all farther ones spread evenly over the grid.
    /// This is the median over some listeners, in coarse steps so that its tables are used again.
    fn background_db(&self, problem: &Problem, senders: &[usize]) -> i32 {
        let resources = (problem.subframes() * problem.subchannels()) as f32;
        let load: f64 = senders.iter().map(|&v| problem.duty(v) * problem.width(v) as f64).sum();
        let nearest =
            (NEAREST_GRID_SHARE * resources / load as f32 * senders.len() as f32) as usize;
        if nearest >= senders.len() {
            return LEAST_BACKGROUND_DB;
        }
        let positions_m = &problem.context.positions_m;
        let at = |&listener: &usize| {
            let from = |&sender: &usize| {
                let distance_m =
                    problem.plane().distance_m(positions_m[listener], positions_m[sender]);
                (bin((distance_m * distance_m) as f32), sender)
            };
            let mut by_distance: Vec<(u32, usize)> = senders.iter().map(from).collect();
            let (_, _, farther) = by_distance.select_nth_unstable(nearest);
            let power = |&(bin, sender): &(u32, usize)| {
                let power_dbm = self.radio.link_budgets[problem.budget_number(sender)].tx_power_dbm;
                let level_db =
                    (power_dbm - self.radio.noise_dbm) as f32 + self.gain_db[bin as usize];
                problem.duty(sender) as f32 * from_db(level_db)
            };
            to_db(farther.iter().map(power).sum::<f32>() / resources)
        };
        let step = senders.len().div_ceil(BACKGROUND_SAMPLES);
        let mut levels_db: Vec<f32> = senders.iter().step_by(step).map(at).collect();
        levels_db.sort_by(f32::total_cmp);
        let median_db = (levels_db[levels_db.len() / 2] + BACKGROUND_MARGIN_DB).min(100.0) as i32;
        (median_db / BACKGROUND_STEP_DB * BACKGROUND_STEP_DB).max(LEAST_BACKGROUND_DB)
    }

    fn kind(&self, KindKey { budget_number, width, background_db }: KindKey) -> MessageKind {
        let message = &self.radio.link_budgets[budget_number];
        let chances = ReceptionChances::new(&self.radio, message, width, background_db as f32);
        let power_db = (message.tx_power_dbm - self.radio.noise_dbm) as f32;
        let level_db = |distance_m: f32| power_db + self.gain_db[bin(distance_m.powi(2)) as usize];
        let heard = table(|bin| chances.chance_heard(level_db(distance_m(bin).min(self.range_m))));
        let mean_loss = |interferer_db: f32| {
            let lost = self
                .listener_distances_m()
                .map(|m| chances.chance_lost(level_db(m), interferer_db));
            lost.sum::<f32>() / LISTENER_DISTANCES as f32
        };
        let mut levels_db = (-20..90).map(|level_db| level_db as f32);
        let typical_db = levels_db.find(|&db| mean_loss(db) > TYPICAL_LOSS).unwrap_or(90.0);
        let mean = mean_loss(typical_db).max(NEGLIGIBLE);
        let listener_weight = table(|bin| {
            let signal_db = level_db(distance_m(bin).min(self.range_m));
            self.is_listener(distance_m(bin)) * chances.chance_lost(signal_db, typical_db) / mean
        });
        MessageKind { chances, power_db, heard, listener_weight }
    }

    fn interference(&self, victim: &MessageKind, power_db: f32) -> Interference {
        let leak = match self.radio.adjacent_leak as f32 {
            0.0 => table(|_| 0.0),
            share => self.lost_listeners(victim, power_db + to_db(share)),
        };
        Interference { overlap: self.lost_listeners(victim, power_db), leak }
    }

    /// The share of the victim's listeners that an interferer of this power jams, by its distance.
    fn lost_listeners(&self, victim: &MessageKind, power_db: f32) -> DistanceTable {
        let gain_db = |square_m2: f32| self.gain_db[bin(square_m2) as usize];
        let lost_at = |apart_m: f32| {
            let mut sum = 0.0;
            for listener_m in self.listener_distances_m() {
                let signal_db = victim.power_db + gain_db(listener_m * listener_m);
                for cosine in BEARINGS {
                    let square_m2 = (apart_m.powi(2) + listener_m.powi(2)
                        - 2.0 * apart_m * listener_m * cosine)
                        .abs();
                    let lost = victim.chances.chance_lost(signal_db, power_db + gain_db(square_m2));
                    sum += self.weight(listener_m) * lost;
                }
            }
            sum / (LISTENER_DISTANCES * BEARINGS.len()) as f32
        };
        let with_error = |bin: usize| {
            if self.distance_error_m == 0.0 {
                return lost_at(distance_m(bin));
            }
            let at = |&(deviations, weight): &(f32, f32)| {
                weight * lost_at(distance_m(bin) + deviations * self.distance_error_m)
            };
            NORMAL_POINTS.iter().map(at).sum()
        };
        let knots: Vec<f32> = (0..=BINS).step_by(BINS_PER_KNOT).map(with_error).collect();
        table(|bin| {
            let (knot, past) = (bin / BINS_PER_KNOT, bin % BINS_PER_KNOT);
            knots[knot] + past as f32 / BINS_PER_KNOT as f32 * (knots[knot + 1] - knots[knot])
        })
    }

    fn listener_distances_m(&self) -> impl Iterator<Item = f32> {
        (0..LISTENER_DISTANCES)
            .map(|nth| (nth as f32 + 0.5) / LISTENER_DISTANCES as f32 * self.range_m)
    }
}
