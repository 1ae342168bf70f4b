//! What every listener is expected to receive under the grants so far, and what a further grant
//! would change.

use std::sync::Arc;

use super::super::reception::{LEVELS, ReceptionChances, from_db, lost_at_power};
use super::formats::Format;
use super::links::Links;
use crate::allocator::{Grant, Problem};

/// A reception with less at stake is left out when a move is priced.
const LEAST_STAKE: f32 = 1e-3;

#[derive(Clone)]
pub(super) struct Placement {
    pub grant: Grant,
    pub format: Arc<Format>,
}

/// One copy at one listener. Powers are ratios to the noise on a subchannel.
#[derive(Clone, Copy, Default)]
struct Reception {
    interference: f32,
    /// The chance that the copy arrives with no interference.
    heard: f32,
    /// The chance that the listener is not sending.
    listens: f32,
    /// The chance that the copy arrives, under the current interference.
    chance: f32,
    /// The receptions that depend on this copy, because the message's other copies fail.
    stake: f32,
}

pub(super) struct Air<'a> {
    problem: &'a Problem,
    links: Links,
    leak: f32,
    /// Each vehicle's grant and format; `None` while it is off the air.
    placements: Vec<Option<Placement>>,
    /// Indexed by vehicle, then by listener.
    receptions: Vec<Vec<Reception>>,
    /// By first copy and listener: the chance that shadowing, which is the same for all copies, lets
    /// any through. Beyond that, copies are taken to fail independently.
    reachable: Vec<Vec<f32>>,
    /// The senders in each subframe.
    senders: Vec<Vec<usize>>,
    /// The received power, by resource and station. Subtracting a strong signal again needs double
    /// precision.
    powers: Vec<f64>,
    /// By subframe and station: the share of the periods in which it sends.
    busy: Vec<f32>,
    /// By station: the gain from the vehicle that is being moved.
    gains: Vec<f32>,
}

impl<'a> Air<'a> {
    pub fn new(problem: &'a Problem, links: Links) -> Self {
        let (vehicles, subframes) = (problem.vehicles(), problem.subframes());
        let listeners = |vehicle: usize| links.listeners[problem.copies(vehicle).start].len();
        Self {
            problem,
            leak: problem.radio().map_or(0.0, |radio| radio.adjacent_leak as f32),
            placements: vec![None; vehicles],
            receptions: (0..vehicles).map(|it| vec![Reception::default(); listeners(it)]).collect(),
            reachable: links.listeners.iter().map(|it| vec![f32::MIN_POSITIVE; it.len()]).collect(),
            senders: vec![Vec::new(); subframes],
            powers: vec![0.0; subframes * problem.subchannels() * vehicles],
            busy: vec![0.0; subframes * vehicles],
            gains: vec![0.0; vehicles],
            links,
        }
    }

    /// Raises `reachable` to cover the formats in which the vehicle may send.
    pub fn note_formats<'f>(
        &mut self,
        vehicle: usize,
        formats: impl Iterator<Item = &'f Arc<Format>>,
    ) {
        let copies = self.problem.copies(vehicle);
        for format in formats.filter(|_| copies.len() > 1) {
            for (best, it) in
                self.reachable[copies.start].iter_mut().zip(&self.links.listeners[copies.start])
            {
                let heard =
                    |chances: &ReceptionChances| chances.chance_heard(format.power_db + it.gain_db);
                *best = best.max(heard(&format.chances)).max(heard(&format.unfaded));
            }
        }
    }

    pub fn into_grants(self) -> Vec<Option<Grant>> {
        self.placements.into_iter().map(|it| Some(it?.grant)).collect()
    }

    pub fn may_use(&self, vehicle: usize, subframe: usize) -> bool {
        let subframe_of = |other: usize| Some(self.placements[other].as_ref()?.grant.subframe());
        self.problem.may_use_beside(vehicle, subframe, subframe_of)
    }

    /// Puts the vehicle on the air, where it must not be yet. Call [`Air::refresh_all`] afterwards.
    pub fn put(&mut self, vehicle: usize, placement: Option<Placement>) {
        let Some(placement) = placement else { return };
        self.radiate(vehicle, &placement, 1.0);
        self.senders[placement.grant.subframe()].push(vehicle);
        let (listeners, format) =
            (&self.links.listeners[self.problem.copies(vehicle).start], &placement.format);
        for (reception, it) in self.receptions[vehicle].iter_mut().zip(listeners) {
            reception.heard = format.chances.chance_heard(format.power_db + it.gain_db);
        }
        self.placements[vehicle] = Some(placement);
    }

    pub fn refresh_all(&mut self) {
        (0..self.problem.vehicles()).for_each(|vehicle| self.refresh(vehicle));
    }

    /// Takes the vehicle off the air, until it is [settled](Air::settle).
    pub fn lift(&mut self, vehicle: usize) -> Option<Placement> {
        for &(station, gain) in &self.links.reached[self.problem.station(vehicle)] {
            self.gains[station as usize] = gain;
        }
        let placement = self.placements[vehicle].take()?;
        self.radiate(vehicle, &placement, -1.0);
        self.senders[placement.grant.subframe()].retain(|&sender| sender != vehicle);
        self.receptions[vehicle].iter_mut().for_each(|it| it.chance = 0.0);
        self.refresh_stakes(vehicle);
        self.refresh_around(vehicle, placement.grant.subframe());
        Some(placement)
    }

    pub fn settle(&mut self, vehicle: usize, placement: Option<Placement>) {
        let subframe = placement.as_ref().map(|it| it.grant.subframe());
        self.put(vehicle, placement);
        subframe.into_iter().for_each(|subframe| self.refresh_around(vehicle, subframe));
        for &(station, _) in &self.links.reached[self.problem.station(vehicle)] {
            self.gains[station as usize] = 0.0;
        }
    }

    /// The share of a sender's power that lands on some subchannels.
    fn share_on(&self, sent: Grant, mask: u32) -> f32 {
        let common = (sent.mask() & mask).count_ones();
        common as f32 / sent.width() as f32 + self.leak * (mask.count_ones() - common) as f32
    }

    /// Adds the vehicle's signal if `sign` is 1, and subtracts it if `sign` is -1.
    fn radiate(&mut self, vehicle: usize, Placement { grant, format }: &Placement, sign: f32) {
        let (problem, duty) = (self.problem, self.problem.duty(vehicle) as f32);
        let (station, stations) = (problem.station(vehicle), problem.vehicles());
        self.busy[grant.subframe() * stations + station] += sign * duty;
        for subchannel in 0..problem.subchannels() {
            let power =
                f64::from(sign * duty * format.power * self.share_on(*grant, 1 << subchannel));
            let resource = grant.subframe() * problem.subchannels() + subchannel;
            let powers = &mut self.powers[resource * stations..][..stations];
            for &(other, gain) in self.links.reached[station].iter().filter(|_| power != 0.0) {
                powers[other as usize] += power * f64::from(gain);
            }
        }
    }

    /// All power that a station gets on a grant's subchannels.
    #[inline]
    fn power_on(&self, grant: Grant, station: usize) -> f64 {
        let first = grant.subframe() * self.problem.subchannels();
        grant.subchannels().map(|it| self.powers[(first + it) * self.gains.len() + station]).sum()
    }

    #[inline]
    fn listens(&self, subframe: usize, station: usize) -> f32 {
        (1.0 - self.busy[subframe * self.gains.len() + station]).max(0.0)
    }

    /// Whether either vehicle may disturb a listener of the other.
    fn are_near(&self, a: usize, b: usize) -> bool {
        let within_m = self.links.reach_m + self.problem.target_range_m();
        self.problem.distance_m(a, b).is_some_and(|distance_m| distance_m <= within_m)
    }

    fn refresh_around(&mut self, vehicle: usize, subframe: usize) {
        for sender in self.senders[subframe].clone() {
            if self.are_near(vehicle, sender) {
                self.refresh(sender);
            }
        }
    }

    fn refresh(&mut self, vehicle: usize) {
        let mut receptions = std::mem::take(&mut self.receptions[vehicle]);
        if let Some(Placement { grant, format }) = &self.placements[vehicle] {
            let (listeners, duty) = (
                &self.links.listeners[self.problem.copies(vehicle).start],
                self.problem.duty(vehicle) as f32,
            );
            let on_each = f64::from(
                duty * format.power
                    * self.share_on(*grant, grant.mask() & grant.mask().wrapping_neg()),
            );
            for (reception, it) in receptions.iter_mut().zip(listeners) {
                let own = on_each * grant.width() as f64 * f64::from(from_db(it.gain_db));
                reception.interference = (self.power_on(*grant, it.station as usize) - own) as f32;
                reception.listens = self.listens(grant.subframe(), it.station as usize);
                let lost = format.chances.chances_lost(format.power_db + it.gain_db);
                reception.chance = reception.chance_under(lost, reception.interference);
            }
        }
        self.receptions[vehicle] = receptions;
        self.refresh_stakes(vehicle);
    }

    /// Recomputes the stakes of all copies of the vehicle's message.
    fn refresh_stakes(&mut self, vehicle: usize) {
        let (problem, copies) = (self.problem, self.problem.copies(vehicle));
        let (listeners, reachable) =
            (&self.links.listeners[copies.start], &self.reachable[copies.start]);
        for copy in copies.clone() {
            let mut own = std::mem::take(&mut self.receptions[copy]);
            own.iter_mut().zip(listeners).for_each(|(reception, it)| reception.stake = it.weight);
            // Further entries with the same copy number are other messages of a faster vehicle.
            for other in
                copies.clone().filter(|&it| problem.copy_number(it) != problem.copy_number(copy))
            {
                for ((own, theirs), reachable) in
                    own.iter_mut().zip(&self.receptions[other]).zip(reachable)
                {
                    own.stake *= (1.0 - theirs.chance / reachable).max(0.0);
                }
            }
            self.receptions[copy] = own;
        }
    }

    /// Starts pricing grants for a vehicle that [`Air::lift`] has taken off the air.
    pub fn mover(&self, vehicle: usize) -> Mover<'_> {
        let duty = self.problem.duty(vehicle) as f32;
        Mover { air: self, vehicle, duty, half_duplex_loss: vec![None; self.problem.subframes()] }
    }
}

impl Reception {
    #[inline]
    fn chance_under(&self, lost: &[f32; LEVELS], interference: f32) -> f32 {
        self.listens * (self.heard - lost_at_power(lost, interference)).max(0.0)
    }
}

/// Prices grants for one vehicle, in receptions lost for each period.
pub(super) struct Mover<'a> {
    air: &'a Air<'a>,
    vehicle: usize,
    duty: f32,
    /// By subframe, cached: the receptions that the station would miss by sending in it.
    half_duplex_loss: Vec<Option<f32>>,
}

/// The vehicle's own receptions in one format.
pub(super) struct Prospect<'f> {
    format: &'f Format,
    /// Each listener's station, stake, chance with no interference, and chances of a loss.
    listeners: Vec<(usize, f32, f32, &'f [f32; LEVELS])>,
    /// The receptions that the vehicle would gain with no interference.
    most_gained: f32,
}

impl Mover<'_> {
    pub fn prospect<'f>(&self, format: &'f Format) -> Prospect<'f> {
        let air = self.air;
        let all = air.links.listeners[air.problem.copies(self.vehicle).start]
            .iter()
            .zip(&air.receptions[self.vehicle]);
        let listeners = Vec::from_iter(all.filter_map(|(it, reception)| {
            let level_db = format.power_db + it.gain_db;
            let (heard, lost) =
                (format.chances.chance_heard(level_db), format.chances.chances_lost(level_db));
            (reception.stake * heard > LEAST_STAKE).then_some((
                it.station as usize,
                reception.stake,
                heard,
                lost,
            ))
        }));
        let most_gained = listeners.iter().map(|&(_, stake, heard, _)| stake * heard).sum();
        Prospect { format, listeners, most_gained }
    }

    /// The receptions that others lose by the grant, less those that the vehicle gains. The sum
    /// only grows, so it stops early once it reaches `limit`, as most grants soon do.
    pub fn cost(&mut self, prospect: &Prospect, grant: Grant, limit: f32) -> f32 {
        let (air, subframe) = (self.air, grant.subframe());
        let mut cost = -prospect.most_gained;
        if cost < limit {
            cost += self.half_duplex_loss(subframe);
        }
        for &(station, stake, heard, lost) in &prospect.listeners {
            if cost >= limit {
                return cost;
            }
            let left = (heard - lost_at_power(lost, air.power_on(grant, station) as f32)).max(0.0);
            cost += stake * (heard - air.listens(subframe, station) * left);
        }
        // Senders on the same subchannels lose most, so they come first.
        for overlaps in [true, false] {
            for &sender in &air.senders[subframe] {
                let Some(theirs) = air.placements[sender]
                    .as_ref()
                    .filter(|it| it.grant.overlaps(grant) == overlaps)
                else {
                    continue;
                };
                let power =
                    self.duty * prospect.format.power * air.share_on(grant, theirs.grant.mask());
                if cost < limit && power > 0.0 && air.are_near(self.vehicle, sender) {
                    cost += self.jamming(sender, &theirs.format, power, limit - cost);
                }
            }
        }
        cost
    }

    /// What a sender's listeners lose to this much more power on its subchannels, up to `limit`.
    fn jamming(&self, sender: usize, format: &Format, power: f32, limit: f32) -> f32 {
        let (air, mut sum) = (self.air, 0.0);
        for (it, reception) in air.links.listeners[air.problem.copies(sender).start]
            .iter()
            .zip(&air.receptions[sender])
        {
            let gain = air.gains[it.station as usize];
            if gain > 0.0 && reception.stake * reception.chance > LEAST_STAKE {
                let lost = format.chances.chances_lost(format.power_db + it.gain_db);
                let after = reception.chance_under(lost, reception.interference + power * gain);
                sum += reception.stake * (reception.chance - after);
                if sum >= limit {
                    break;
                }
            }
        }
        sum
    }

    fn half_duplex_loss(&mut self, subframe: usize) -> f32 {
        let (air, duty) = (self.air, self.duty);
        let station = air.problem.station(self.vehicle) as u32;
        let missed = |&sender: &usize| {
            let listeners = &air.links.listeners[air.problem.copies(sender).start];
            let place = listeners.iter().position(|it| it.station == station)?;
            Some(duty * air.receptions[sender][place].stake * air.receptions[sender][place].chance)
        };
        let audible =
            air.senders[subframe].iter().filter(|&&it| air.gains[air.problem.station(it)] > 0.0);
        *self.half_duplex_loss[subframe].get_or_insert_with(|| audible.filter_map(missed).sum())
    }
}
