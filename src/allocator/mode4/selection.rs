//! The choice of a resource from what one vehicle heard: 3GPP TS 36.213 §14.1.1.6.
//!
//! The selection window is the grid's window. The step numbers are the standard's.

use super::{Mode4, Request};
use crate::grid::Grant;
use crate::radio::{Heard, Listener};
use crate::random::Key;
use crate::units::db_to_ratio;

const SUBCARRIER_MHZ: f64 = 0.015;
/// P_step: the spacing of the subframes whose power is averaged.
const STEP_MS: usize = 100;

#[derive(Clone, Copy)]
struct Candidate {
    grant: Grant,
    /// The strongest reservation against it; infinite if it was not monitored.
    reserved: f32,
    /// The mean power on it, and below that a random number that breaks ties.
    rank: u64,
}

/// Working memory, reused from one choice to the next.
#[derive(Default)]
pub(super) struct Selector {
    /// By window of the history.
    listeners: Vec<Option<Listener>>,
    heard: Heard,
    /// By resource.
    reserved: Vec<f32>,
    power_sums: Vec<f32>,
    /// By subframe: the windows in which it was monitored.
    samples: Vec<f32>,
    candidates: Vec<Candidate>,
    levels: Vec<f32>,
}

impl Selector {
    /// `vehicle` is where to look first for the requester in earlier windows.
    pub fn select(
        &mut self,
        rules: &Mode4,
        vehicle: usize,
        request: Request,
        key: Key,
    ) -> [Option<Grant>; 2] {
        self.sense(rules, vehicle, request);
        self.list_candidates(rules, request.width, key);
        let wanted = ((rules.settings.candidate_share * self.candidates.len() as f64 - 1e-9).ceil()
            as usize)
            .max(1);
        self.exclude_reserved(rules, wanted);
        // Steps 8 and 9: keep the quietest.
        let wanted = wanted.min(self.candidates.len());
        self.candidates.select_nth_unstable_by_key(wanted - 1, |candidate| candidate.rank);
        self.candidates.truncate(wanted);
        let pick = |among: &mut [Candidate], draw: u32| {
            let place = key.with(draw).below(among.len());
            (!among.is_empty()).then(|| {
                among.select_nth_unstable_by_key(place, |candidate| candidate.rank).1.grant
            })
        };
        let first = pick(&mut self.candidates, 1);
        let Some(first) = first.filter(|_| rules.retransmits) else { return [first, None] };
        let gaps_ms = 1..=rules.settings.retransmission_gap_ms;
        self.candidates
            .retain(|second| gaps_ms.contains(&second.grant.subframe().abs_diff(first.subframe())));
        [Some(first), pick(&mut self.candidates, 2)]
    }

    /// Steps 2, 5 and 6: goes through the sensing window, latest first.
    fn sense(&mut self, rules: &Mode4, vehicle: usize, request: Request) {
        let (subframes, subchannels) = (rules.grid.subframes, rules.grid.subchannels);
        for (list, len) in [
            (&mut self.reserved, subframes * subchannels),
            (&mut self.power_sums, subframes * subchannels),
            (&mut self.samples, subframes),
        ] {
            list.clear();
            list.resize(len, 0.0);
        }
        let (own, control_sinr) =
            (request.period_windows, db_to_ratio(rules.settings.control_sinr_db) as f32);
        let spacing = if own * subframes > STEP_MS && STEP_MS.is_multiple_of(subframes) {
            STEP_MS / subframes
        } else {
            own
        };
        // Found in one go, so that the waits for memory overlap.
        self.listeners.clear();
        self.listeners
            .extend(rules.history.iter().map(|air| Listener::find(air, request.id, vehicle)));
        for (age, (air, listener)) in (1usize..).zip(rules.history.iter().zip(&self.listeners)) {
            // Whether a reservation heard then, with this period, falls on one of our messages.
            let falls_on_ours = |period: usize| {
                let repeats = (STEP_MS / (period * subframes)).max(1);
                age <= period
                    && (1..=repeats).any(|repeat| (repeat * period - age).is_multiple_of(own))
            };
            let may_reserve = rules.periods.iter().any(|&period| falls_on_ours(period));
            let is_averaged = age.is_multiple_of(spacing);
            let Some(listener) = listener.as_ref().filter(|_| may_reserve || is_averaged) else {
                continue;
            };
            self.heard.listen(air, listener, may_reserve.then_some(control_sinr));
            for reservation in
                self.heard.reservations.iter().filter(|heard| falls_on_ours(heard.after_windows))
            {
                for subchannel in reservation.grant.subchannels() {
                    let reserved =
                        &mut self.reserved[reservation.grant.subframe() * subchannels + subchannel];
                    *reserved = reserved.max(reservation.power);
                }
            }
            for &deaf in &self.heard.deaf_subframes {
                self.heard.powers[deaf * subchannels..][..subchannels].fill(0.0);
                self.samples[deaf] -= f32::from(is_averaged);
                if may_reserve {
                    self.reserved[deaf * subchannels..][..subchannels].fill(f32::INFINITY);
                }
            }
            if is_averaged {
                self.samples.iter_mut().for_each(|samples| *samples += 1.0);
                self.power_sums
                    .iter_mut()
                    .zip(&self.heard.powers)
                    .for_each(|(sum, power)| *sum += power);
            }
        }
    }

    /// Steps 1 and 4: every run of adjacent subchannels.
    fn list_candidates(&mut self, rules: &Mode4, width: usize, key: Key) {
        let subchannels = rules.grid.subchannels;
        let tie_key = key.halves().0;
        self.candidates.clear();
        for (subframe, &samples) in self.samples.iter().enumerate() {
            for first in 0..=subchannels - width {
                let resources =
                    subframe * subchannels + first..subframe * subchannels + first + width;
                // The measurement includes the noise, which is 1.
                let power =
                    1.0 + self.power_sums[resources.clone()].iter().sum::<f32>() / samples.max(1.0);
                let tie = crate::vector::scramble(tie_key.wrapping_add(resources.start as u32));
                self.candidates.push(Candidate {
                    grant: Grant::adjacent(subframe, first, width),
                    reserved: self.reserved[resources]
                        .iter()
                        .copied()
                        .fold(0.0, crate::vector::max),
                    rank: u64::from(power.to_bits()) << 32 | u64::from(tie),
                });
            }
        }
    }

    /// Steps 6 and 7: raises the threshold until enough are left.
    fn exclude_reserved(&mut self, rules: &Mode4, wanted: usize) {
        let Some(air) = rules.history.front() else { return };
        let subcarriers_db = 10.0 * (rules.grid.subchannel_mhz / SUBCARRIER_MHZ).log10();
        let mut threshold =
            air.scene.channel.over_noise(rules.settings.rsrp_threshold_dbm + subcarriers_db);
        self.levels.clear();
        self.levels.extend(self.candidates.iter().map(|candidate| candidate.reserved));
        let count_up_to = |most: f32| {
            self.levels.iter().map(|&level| u32::from(level <= most)).sum::<u32>() as usize
        };
        let monitored = count_up_to(f32::MAX);
        let enough = wanted.min(monitored);
        while count_up_to(threshold) < enough {
            threshold *= db_to_ratio(rules.settings.rsrp_step_db) as f32;
        }
        // In a window of one subframe nothing can be monitored, and the vehicle still sends.
        if enough > 0 {
            // `retain` would branch on what is as good as a coin toss.
            let mut kept = 0;
            for place in 0..self.candidates.len() {
                let candidate = self.candidates[place];
                self.candidates[kept] = candidate;
                kept += usize::from(candidate.reserved <= threshold);
            }
            self.candidates.truncate(kept);
        }
    }
}
