//! The choice of resources from what one vehicle heard: TS 36.213 §14.1.1.6 for mode 4, and
//! TS 38.214 §8.1.4 for mode 2.

use std::ops::Range;

use super::rules::{Release, Rules};
use crate::grid::{Copies, Resource, low_bits, set_bits};
use crate::radio::{Heard, Listener, Medium};
use crate::random::Key;
use crate::units::db_to_ratio;
use crate::vector::{max, scramble};

/// What a vehicle is looking for. Times are in slots.
#[derive(Debug, Clone)]
pub(super) struct Search {
    pub vehicle: usize,
    pub now: u64,
    /// The selection window; never empty.
    pub window: Range<u64>,
    pub width: usize,
    pub copies: usize,
    pub priority: u8,
    /// Its own reservation interval, or 0.
    pub interval: u64,
}

/// What the vehicle has learnt about its selection window.
#[derive(Default)]
struct Outlook {
    /// By resource: the strongest reservation against it, as a multiple of its threshold.
    reserved: Vec<f32>,
    /// The same, of the reservations for more urgent messages.
    outranked: Vec<f32>,
    /// By slot: whether a reservation for it may have been missed, as the vehicle was sending.
    is_unmonitored: Vec<bool>,
    /// For mode 4, by slot of the averaging step: the power heard on each subchannel, summed, and
    /// how many slots went into that.
    power_sums: Vec<f32>,
    samples: Vec<f32>,
}

/// A run of adjacent subchannels in one slot.
#[derive(Clone, Copy)]
struct Candidate {
    /// Its first subchannel, counted through the window.
    resource: u32,
    /// As in [`Outlook::reserved`]; infinite in a slot that was not monitored.
    reserved: f32,
    /// The mean power on it, and below that a random number that breaks ties.
    rank: u64,
}

/// Working memory, reused from one choice to the next.
#[derive(Default)]
pub(super) struct Selector {
    heard: Heard,
    outlook: Outlook,
    candidates: Vec<Candidate>,
    levels: Vec<f32>,
    /// How far the thresholds were raised, as a factor.
    raised: f32,
}

impl Selector {
    /// Senses, and keeps the candidates that no reservation rules out.
    pub fn survey(&mut self, rules: &Rules, medium: &Medium, search: &Search, key: Key) {
        self.sense(rules, medium, search);
        self.list_candidates(rules, search, key);
        self.exclude_reserved(rules);
    }

    /// After a survey: whether the resource is among the candidates.
    pub fn is_candidate(&self, rules: &Rules, search: &Search, resource: Resource) -> bool {
        let first = place(rules, search, resource.slot) + resource.mask.trailing_zeros() as usize;
        self.candidates.iter().any(|candidate| candidate.resource as usize == first)
    }

    /// After a survey: whether a more urgent message has reserved the resource, above the threshold.
    pub fn is_preempted(&self, rules: &Rules, search: &Search, resource: Resource) -> bool {
        let levels = &self.outlook.outranked[place(rules, search, resource.slot)..];
        set_bits(resource.mask).any(|subchannel| levels[subchannel] > self.raised)
    }

    /// After a survey: draws a resource for each copy, in order of time. There are fewer if no
    /// candidate lies near enough to the others.
    pub fn choose(&mut self, rules: &Rules, search: &Search, key: Key) -> Copies {
        if matches!(rules.release, Release::Lte { .. }) && !self.candidates.is_empty() {
            // Steps 8 and 9 of mode 4: keep the quietest.
            let wanted = self.wanted(rules).min(self.candidates.len());
            self.candidates.select_nth_unstable_by_key(wanted - 1, |candidate| candidate.rank);
            self.candidates.truncate(wanted);
        }
        let resource = |candidate: &Candidate| {
            let (slot, first) = (
                candidate.resource as usize / rules.subchannels,
                candidate.resource as usize % rules.subchannels,
            );
            Resource {
                slot: search.window.start + slot as u64,
                mask: low_bits(search.width) << first,
            }
        };
        let mut chosen = Copies::default();
        for copy in 0..search.copies {
            let is_open = |candidate: &&Candidate| {
                let gaps = || {
                    chosen
                        .iter()
                        .flatten()
                        .map(|other| other.slot.abs_diff(resource(candidate).slot))
                };
                gaps().all(|gap| gap > 0) && (copy == 0 || gaps().any(|gap| gap <= rules.copy_gap))
            };
            // The lowest of independent draws picks evenly, in whatever order the candidates are.
            let draw_key = key.with(copy as u32).halves().0;
            let draw = |candidate: &&Candidate| scramble(draw_key.wrapping_add(candidate.resource));
            chosen[copy] = self.candidates.iter().filter(is_open).min_by_key(draw).map(resource);
        }
        chosen.sort_unstable_by_key(|copy| copy.map_or(u64::MAX, |resource| resource.slot));
        chosen
    }

    /// Goes through the sensing window, step by step.
    fn sense(&mut self, rules: &Rules, medium: &Medium, search: &Search) {
        let sensed =
            search.now.saturating_sub(rules.sensing)..search.now.saturating_sub(rules.processing);
        // Nothing that was announced earlier can still reach the selection window.
        let announced_from = search
            .window
            .start
            .saturating_sub(rules.longest_interval + rules.copy_gap * u64::from(rules.has_copies))
            .max(sensed.start);
        let step = match rules.release {
            Release::Lte { step } => Some(search.interval.min(step) as usize),
            Release::Nr { .. } => None,
        };
        self.outlook.clear(search.window.clone().count(), step.unwrap_or(0), rules.subchannels);
        let since = if step.is_some() { sensed.start } else { announced_from };
        let listeners: Vec<Listener> =
            Listener::since(medium, search.vehicle, since * rules.slot_ns).collect();
        for (age, listener) in listeners.iter().enumerate() {
            let in_step = listener.log.slots();
            let slots = in_step.start.max(sensed.start)..in_step.end.min(sensed.end);
            if slots.is_empty() {
                continue;
            }
            let decodes = slots.end > announced_from;
            self.heard.listen(
                listener,
                listeners.get(age + 1).filter(|_| age == 0),
                decodes.then_some(rules.control_sinr),
            );
            self.heard.own_slots.retain(|slot| slots.contains(slot));
            if decodes {
                self.outlook.add_reservations(rules, search, &self.heard, &slots);
            }
            if step.is_some() {
                self.outlook.add_powers(rules.subchannels, &mut self.heard, in_step.start, slots);
            }
        }
    }

    fn list_candidates(&mut self, rules: &Rules, search: &Search, key: Key) {
        let Outlook { reserved, is_unmonitored, power_sums, samples, .. } = &self.outlook;
        let (subchannels, width, tie_key) = (rules.subchannels, search.width, key.halves().0);
        let slots =
            || search.window.clone().enumerate().filter(|&(_, slot)| rules.may_select(slot));
        // A vehicle must send somewhere, so it trusts unmonitored slots if too few others are left.
        let monitored = slots().filter(|&(nth, _)| !is_unmonitored[nth]).count();
        let is_nr = matches!(rules.release, Release::Nr { .. });
        let trusts_all = monitored == 0
            || is_nr
                && (monitored as f64) < rules.settings.candidate_share * slots().count() as f64;
        self.candidates.clear();
        let mut in_steps = (0..samples.len())
            .cycle()
            .skip(search.window.start.checked_rem(samples.len() as u64).unwrap_or(0) as usize);
        for (nth, slot) in search.window.clone().enumerate() {
            let in_step = in_steps.next();
            if !rules.may_select(slot) {
                continue;
            }
            let floor = if is_unmonitored[nth] && !trusts_all { f32::INFINITY } else { 0.0 };
            for first in 0..=subchannels - width {
                let resource = nth * subchannels + first;
                // The measurement includes the noise, which is 1.
                let power = in_step.map_or(1.0, |slot| {
                    1.0 + power_sums[slot * subchannels + first..][..width].iter().sum::<f32>()
                        / samples[slot].max(1.0)
                });
                self.candidates.push(Candidate {
                    resource: resource as u32,
                    reserved: reserved[resource..][..width].iter().copied().fold(floor, max),
                    rank: u64::from(power.to_bits()) << 32
                        | u64::from(scramble(tie_key.wrapping_add(resource as u32))),
                });
            }
        }
        self.levels.clear();
        self.levels.extend(self.candidates.iter().map(|candidate| candidate.reserved));
    }

    /// The number of candidates that must be left.
    fn wanted(&self, rules: &Rules) -> usize {
        ((rules.settings.candidate_share * self.levels.len() as f64 - 1e-9).ceil() as usize).max(1)
    }

    /// Raises the thresholds until enough candidates are left, and drops the others.
    fn exclude_reserved(&mut self, rules: &Rules) {
        let count_up_to = |most: f32| {
            self.levels.iter().map(|&level| u32::from(level <= most)).sum::<u32>() as usize
        };
        let (enough, step) = (
            self.wanted(rules).min(count_up_to(f32::MAX)),
            db_to_ratio(rules.settings.rsrp_step_db) as f32,
        );
        let mut raised = 1.0;
        while count_up_to(raised) < enough {
            raised *= step;
        }
        self.raised = raised;
        // `retain` would branch on what is as good as a coin toss.
        let mut kept = 0;
        for place in 0..self.candidates.len() {
            let candidate = self.candidates[place];
            self.candidates[kept] = candidate;
            kept += usize::from(candidate.reserved <= raised);
        }
        self.candidates.truncate(kept);
    }
}

/// Where a slot's resources start in the lists that are by resource.
fn place(rules: &Rules, search: &Search, slot: u64) -> usize {
    (slot - search.window.start) as usize * rules.subchannels
}

impl Outlook {
    fn clear(&mut self, slots: usize, step: usize, subchannels: usize) {
        let resources = slots * subchannels;
        for (list, len) in [
            (&mut self.reserved, resources),
            (&mut self.outranked, resources),
            (&mut self.power_sums, step * subchannels),
            (&mut self.samples, step),
        ] {
            list.clear();
            list.resize(len, 0.0);
        }
        self.is_unmonitored.clear();
        self.is_unmonitored.resize(slots, false);
    }

    fn add_reservations(
        &mut self,
        rules: &Rules,
        search: &Search,
        heard: &Heard,
        sensed: &Range<u64>,
    ) {
        for &own_slot in &heard.own_slots {
            for &interval in rules.intervals.iter().filter(|&&interval| interval > 0) {
                for_each_clash(rules, search, own_slot, (own_slot, interval), |nth| {
                    self.is_unmonitored[nth] = true
                });
            }
        }
        for heard in
            heard.announcements.iter().filter(|heard| sensed.contains(&heard.resource.slot))
        {
            let (Resource { slot, mask }, control) = (heard.resource, heard.control);
            let level = heard.power
                / rules.thresholds[usize::from(search.priority)][usize::from(control.priority)];
            let urgent_level = if control.priority < search.priority { level } else { 0.0 };
            for (offset, mask) in
                [(0, mask)].into_iter().chain(control.other_copies).filter(|&(_, mask)| mask != 0)
            {
                let announced =
                    (slot.saturating_add_signed(offset.into()), control.interval_slots.into());
                for_each_clash(rules, search, slot, announced, |nth| {
                    for resource in
                        set_bits(mask).map(|subchannel| nth * rules.subchannels + subchannel)
                    {
                        self.reserved[resource] = max(self.reserved[resource], level);
                        self.outranked[resource] = max(self.outranked[resource], urgent_level);
                    }
                });
            }
        }
    }

    /// Adds the monitored ones of `slots`, from a step that begins with `first_slot`.
    fn add_powers(
        &mut self,
        subchannels: usize,
        heard: &mut Heard,
        first_slot: u64,
        slots: Range<u64>,
    ) {
        let step = self.samples.len() as u64;
        for &own in &heard.own_slots {
            heard.powers[(own - first_slot) as usize * subchannels..][..subchannels].fill(0.0);
            self.samples[(own % step) as usize] -= 1.0;
        }
        let mut slot = slots.start;
        while slot < slots.end {
            let (in_step, count) =
                ((slot % step) as usize, (step - slot % step).min(slots.end - slot) as usize);
            let powers =
                &heard.powers[(slot - first_slot) as usize * subchannels..][..count * subchannels];
            self.power_sums[in_step * subchannels..]
                .iter_mut()
                .zip(powers)
                .for_each(|(sum, power)| *sum += power);
            self.samples[in_step..][..count].iter_mut().for_each(|samples| *samples += 1.0);
            slot += count as u64;
        }
    }
}

/// Visits each slot of the window, counted from its start, in which a candidate or one of its own
/// repeats would meet an announced slot or that slot's repeats. The announcement came in `heard_in`.
#[inline]
fn for_each_clash(
    rules: &Rules,
    search: &Search,
    heard_in: u64,
    (slot, interval): (u64, u64),
    mut visit: impl FnMut(usize),
) {
    let window = &search.window;
    // A short interval that is still in use is taken to repeat all through the window.
    let horizon = match rules.release {
        Release::Lte { step } => step,
        Release::Nr { .. } => window.end - 1 - search.now,
    };
    let repeats = match interval {
        0 => 0,
        _ if interval < horizon && search.now - heard_in <= interval => horizon.div_ceil(interval),
        _ => 1,
    };
    for taken in
        (0..=repeats).map(|repeat| slot + repeat * interval).filter(|&taken| taken >= window.start)
    {
        let (ahead, len) = (taken - window.start, window.end - window.start);
        if search.interval == 0 || ahead < search.interval {
            if ahead < len {
                visit(ahead as usize);
            }
        } else {
            (ahead % search.interval..len.min(ahead + 1))
                .step_by(search.interval as usize)
                .for_each(|nth| visit(nth as usize));
        }
    }
}
