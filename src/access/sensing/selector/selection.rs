//! What a selector is asked: all that one vehicle knows when it selects.

use std::sync::Arc;

use super::super::outlook::Search;
use super::super::rules::Rules;
use super::super::survey::Survey;
use super::{Choice, Terms};
use crate::access::{Message, Now};
use crate::base::random::Key;
use crate::base::units::{ns_to_ms, ratio_to_db};
use crate::base::vector::log2;
use crate::radio::grid::{Copies, Grant, Resource, low_bits};
use crate::radio::link::MessageBudget;

/// Why a selector is asked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Occasion {
    /// The message has no resources that it can use.
    Selection,
    /// In mode 2, resources that are about to be used for the first time are no longer free.
    Reevaluation,
    /// In mode 2, a more urgent message has reserved resources that the vehicle holds.
    Preemption,
    /// The message has a reservation, and an earlier choice [asked](Choice::ask_after) for this call.
    Reminder,
}

/// What the vehicle has when it is asked.
pub(in crate::access::sensing) struct Held {
    pub occasion: Occasion,
    pub resources: Copies,
    pub counter: u32,
    pub terms: Terms,
    /// Whether the standard would keep these resources.
    pub is_kept: bool,
}

/// One vehicle's selection for one message.
///
/// A *candidate* is a run of [`width`](Selection::width) adjacent subchannels in one slot of the
/// selection window. Candidates are numbered from 0, by slot and then by subchannel, and each list
/// of them is in that order. Slots and times count from the start of the run.
#[derive(Clone)]
#[non_exhaustive]
pub struct Selection {
    /// Why the selector is asked.
    pub occasion: Occasion,
    /// A number that stays with the vehicle. Each of its further flows has one of its own.
    pub id: u64,
    /// The vehicle's id, which all its flows share.
    pub station_id: u64,
    /// The name of the message's class or flow.
    pub class: String,
    /// The vehicle's position, east and north.
    pub position_m: [f64; 2],
    /// The vehicle's velocity, east and north.
    pub velocity_mps: [f64; 2],
    /// When the message was made.
    pub birth_ms: f64,
    /// How long after its birth the message must have been sent.
    pub deadline_ms: f64,
    /// The message's size.
    pub packet_bytes: u64,
    /// The power and the MCS that the message may be sent with, and the SINR that each needs.
    pub link_budget: Arc<MessageBudget>,
    /// The resources that the message has, each with its slot as the subframe.
    pub current: Vec<Grant>,
    /// How many more messages the current resources are reserved for, this one included.
    pub counter: u32,
    pub(in crate::access::sensing) search: Search,
    pub(super) rules: Arc<Rules>,
    pub(super) terms: Terms,
    is_kept: bool,
    survey: Arc<Survey>,
    draw_key: Key,
}

impl Selection {
    pub(in crate::access::sensing) fn new(
        now: &Now,
        rules: &Arc<Rules>,
        (search, message): (&Search, &Message),
        (survey, draw_key): (Survey, Key),
        held: Held,
    ) -> Self {
        let (fleet, format) = (now.fleet, now.world.format_of(message));
        let station = fleet.station_of(search.vehicle);
        let grant = |it: &Resource| Grant::from_mask(it.slot as usize, it.mask).with_tx(it.tx);
        Self {
            occasion: held.occasion,
            id: fleet.ids[search.vehicle].into(),
            station_id: fleet.ids[station].into(),
            class: now.world.settings.class[usize::from(message.class)].name(),
            position_m: fleet.traffic.positions_m[station],
            velocity_mps: fleet.traffic.velocity_mps(station),
            birth_ms: ns_to_ms(message.birth_ns),
            deadline_ms: ns_to_ms(message.deadline_ns - message.birth_ns),
            packet_bytes: format.bytes,
            link_budget: Arc::clone(&format.budget),
            current: held.resources.iter().flatten().map(grant).collect(),
            counter: held.counter,
            search: search.clone(),
            rules: Arc::clone(rules),
            terms: held.terms,
            is_kept: held.is_kept,
            survey: Arc::new(survey),
            draw_key,
        }
    }

    /// The slot that starts now.
    pub fn now_slot(&self) -> u64 {
        self.search.now
    }

    /// The length of a slot.
    pub fn slot_ms(&self) -> f64 {
        ns_to_ms(self.rules.slot_ns)
    }

    /// The message's priority; 1 is the most urgent.
    pub fn priority(&self) -> u8 {
        self.search.priority
    }

    /// The number of subchannels in a candidate.
    pub fn width(&self) -> usize {
        self.search.width
    }

    /// The most copies that the message may have.
    pub fn copies(&self) -> usize {
        self.search.copies
    }

    /// In slots: the least distance between two copies, and the most that a control message announces.
    pub fn copy_gap_slots(&self) -> [u64; 2] {
        [self.search.least_gap, self.rules.copy_gap]
    }

    /// The interval at which the resources repeat unless the choice sets one; 0 if they do not.
    pub fn reservation_ms(&self) -> f64 {
        ns_to_ms(self.terms.interval.unwrap_or(self.search.interval) * self.rules.slot_ns)
    }

    /// The number of candidates.
    pub fn candidates(&self) -> usize {
        self.open_slots().count() * self.per_slot()
    }

    /// Each candidate's slot.
    pub fn slots(&self) -> Vec<u64> {
        self.by_candidate(|nth, _| self.search.window.start + nth as u64)
    }

    /// Each candidate's first subchannel.
    pub fn subchannels(&self) -> Vec<usize> {
        self.by_candidate(|_, first| first)
    }

    /// For each candidate, the power on one subcarrier of the strongest decoded reservation that it
    /// or one of its repeats would meet; −∞ if there is none.
    pub fn rsrp_dbm(&self) -> Vec<f32> {
        let dbm = |(power, _)| match power {
            0.0 => f32::NEG_INFINITY,
            power => decibels(power) + self.rules.subcarrier_noise_dbm,
        };
        self.by_candidate(|nth, first| dbm(self.strongest(nth, first)))
    }

    /// For each candidate, the priority of that reservation; 0 if there is none.
    pub fn reserved_priorities(&self) -> Vec<u8> {
        self.by_candidate(|nth, first| self.strongest(nth, first).1)
    }

    /// For each candidate, the mean power on its subchannels with the noise, in the slots that lie
    /// whole reservation intervals back, or multiples of 100 ms if that is less. Mode 4 averages over
    /// its sensing window, and mode 2 over 100 ms. It is the noise where nothing was measured.
    pub fn rssi_dbm(&self) -> Vec<f32> {
        let (mut powers, width) = (Vec::new(), self.width());
        self.survey.outlook.fill_mean_powers(&self.rules, &self.search, &mut powers);
        self.by_candidate(|nth, first| {
            let start = (nth * self.rules.subchannels + first) % powers.len();
            let mean = powers[start..][..width].iter().sum::<f32>() / width as f32;
            decibels(1.0 + mean) + self.rules.noise_dbm
        })
    }

    /// For each candidate: false if the vehicle was sending when it could have been reserved.
    pub fn is_monitored(&self) -> Vec<bool> {
        self.by_candidate(|nth, _| !self.survey.outlook.is_unmonitored[nth])
    }

    /// The share of the resources above −94 dBm, in the last 100 ms in which the vehicle listened.
    pub fn busy_ratio(&self) -> f64 {
        self.survey.outlook.busy_ratio()
    }

    /// The candidates that the standard's steps leave, ascending.
    pub fn remaining(&self) -> Vec<usize> {
        let mut is_left = vec![false; self.survey.outlook.reserved.len()];
        self.survey.candidates.iter().for_each(|&first| is_left[first as usize] = true);
        let is_left = self.by_candidate(|nth, first| is_left[nth * self.rules.subchannels + first]);
        (0..is_left.len()).filter(|&candidate| is_left[candidate]).collect()
    }

    /// How far the standard raised its RSRP thresholds to leave enough.
    pub fn raised_db(&self) -> f64 {
        ratio_to_db(self.survey.raised.into())
    }

    /// The candidate that starts at this subchannel of this slot, if there is one.
    pub fn candidate_at(&self, slot: u64, subchannel: usize) -> Option<usize> {
        let rank = self.open_slots().position(|open| open == slot)?;
        (subchannel < self.per_slot()).then(|| rank * self.per_slot() + subchannel)
    }

    /// The same selection for the width that the message needs at this MCS. Its choices set that MCS.
    /// None if the class has no MCS, or the message does not fit the grid at this one.
    pub fn at_mcs(&self, mcs: usize) -> Option<Self> {
        let search = Search { width: self.link_budget.width_at(mcs)?, ..self.search.clone() };
        let mut survey = Survey::clone(&self.survey);
        survey.narrow_down(&self.rules, &search);
        let terms = Terms { tx: self.terms.tx.with_mcs(mcs), ..self.terms };
        Some(Self { search, survey: Arc::new(survey), terms, ..self.clone() })
    }

    /// What the standard does: it [draws](Selection::draw), unless it [keeps](Selection::keep) what
    /// the message has.
    pub fn standard(&self) -> Choice {
        if self.is_kept { self.keep() } else { self.draw() }
    }

    /// The standard's random draw among the remaining candidates. It is the same at each call.
    pub fn draw(&self) -> Choice {
        let drawn = self.survey.draw(&self.rules, &self.search, self.draw_key);
        let candidate =
            |it: &Resource| self.candidate_at(it.slot, it.mask.trailing_zeros() as usize);
        self.choose(drawn.iter().flatten().filter_map(candidate))
    }

    /// Chooses a candidate for each copy; any may be taken. With none, the message is not sent.
    pub fn choose(&self, candidates: impl IntoIterator<Item = usize>) -> Choice {
        Choice::new(self, Some(candidates.into_iter().collect()))
    }

    /// Stays on the [current](Selection::current) resources.
    pub fn keep(&self) -> Choice {
        Choice::new(self, None)
    }

    /// Why the choice is no valid answer to this selection, in words that follow "the choice".
    pub fn fault(&self, choice: &Choice) -> Option<String> {
        choice.resolve(self).err()
    }

    /// The resource of a candidate of `listed_width`, made `width` wide. It moves down if it would
    /// pass the last subchannel.
    pub(super) fn resource(
        &self,
        candidate: usize,
        listed_width: usize,
        width: usize,
    ) -> Option<Resource> {
        let per_slot = (self.rules.subchannels + 1).checked_sub(listed_width)?.max(1);
        let first = (candidate % per_slot).min(self.rules.subchannels - width);
        Some(Resource::new(self.open_slots().nth(candidate / per_slot)?, low_bits(width) << first))
    }

    fn open_slots(&self) -> impl Iterator<Item = u64> {
        self.search.window.clone().filter(|&slot| self.rules.may_select(slot))
    }

    fn per_slot(&self) -> usize {
        self.rules.subchannels - self.width() + 1
    }

    /// A value for each candidate. `value` gets the candidate's slot, counted from the window's
    /// start, and its first subchannel.
    fn by_candidate<T>(&self, value: impl Fn(usize, usize) -> T) -> Vec<T> {
        let mut values = Vec::with_capacity(self.survey.outlook.reserved.len());
        for nth in self.open_slots().map(|slot| (slot - self.search.window.start) as usize) {
            values.extend((0..self.per_slot()).map(|first| value(nth, first)));
        }
        values
    }

    /// The power and the priority of the strongest reservation against a candidate.
    fn strongest(&self, nth: usize, first: usize) -> (f32, u8) {
        let of_resources = &self.survey.outlook.strongest[nth * self.rules.subchannels + first..];
        let stronger = |most: (f32, u8), &it: &(f32, u8)| if it.0 > most.0 { it } else { most };
        of_resources[..self.width()].iter().fold((0.0, 0), stronger)
    }
}

impl std::fmt::Debug for Selection {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (f.debug_struct("Selection").field("occasion", &self.occasion).field("id", &self.id))
            .field("now_slot", &self.now_slot())
            .finish_non_exhaustive()
    }
}

fn decibels(ratio: f32) -> f32 {
    10.0 * std::f32::consts::LOG10_2 * log2(ratio)
}
