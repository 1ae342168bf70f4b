//! What one vehicle has learnt by sensing about the slots that it may select.

use std::ops::Range;

use super::rules::{Release, Rules};
use crate::base::vector::max;
use crate::radio::grid::{Resource, set_bits};
use crate::radio::{Heard, Listener, Medium};

/// What a vehicle is looking for. Times are in slots.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Search {
    pub vehicle: usize,
    pub now: u64,
    /// The selection window; never empty.
    pub window: Range<u64>,
    pub width: usize,
    pub copies: usize,
    /// The least distance between two copies.
    pub least_gap: u64,
    pub priority: u8,
    /// The vehicle's own reservation interval, or 0.
    pub interval: u64,
}

impl Search {
    /// The sensing window.
    fn sensed(&self, rules: &Rules) -> Range<u64> {
        self.now.saturating_sub(rules.sensing)..self.now.saturating_sub(rules.processing)
    }

    /// Nothing that was announced before this slot can still reach the selection window.
    fn announced_from(&self, rules: &Rules) -> u64 {
        let reach = rules.longest_interval() + rules.copy_gap * u64::from(rules.has_copies);
        self.window.start.saturating_sub(reach).max(self.sensed(rules).start)
    }

    /// The first slot that the standard's steps look at.
    fn needed_from(&self, rules: &Rules) -> u64 {
        match rules.release {
            Release::Lte { .. } => self.sensed(rules).start,
            Release::Nr { .. } => self.announced_from(rules).min(self.now),
        }
    }

    /// The first slot whose power is averaged. Mode 2 does that only for a selector.
    fn averaged_from(&self, rules: &Rules) -> u64 {
        match rules.release {
            Release::Lte { .. } => self.sensed(rules).start,
            Release::Nr { .. } if rules.is_detailed => self.lately_from(rules),
            Release::Nr { .. } => self.now,
        }
    }

    /// The start of the last 100 ms of the sensing window.
    fn lately_from(&self, rules: &Rules) -> u64 {
        let sensed = self.sensed(rules);
        sensed.end.saturating_sub(rules.step()).max(sensed.start)
    }

    /// The vehicle as a listener in each step that matters to the search, from the open one back.
    fn listeners<'a>(
        &self,
        rules: &Rules,
        medium: &'a Medium,
    ) -> impl Iterator<Item = Listener<'a>> + use<'a> {
        let since = self.needed_from(rules).min(self.averaged_from(rules));
        Listener::since(medium, self.vehicle, since * rules.slot_ns)
    }
}

/// What a vehicle has sensed about its selection window, from whose start resources and slots are
/// counted.
#[derive(Clone, Default)]
pub(super) struct Outlook {
    /// By resource: the strongest reservation against it, as a multiple of its threshold.
    pub reserved: Vec<f32>,
    /// Like `reserved`, but only of reservations for more urgent messages. Empty in mode 4, where
    /// nobody pre-empts.
    pub outranked: Vec<f32>,
    /// By slot: whether a reservation for it may have been missed, as the vehicle was sending.
    pub is_unmonitored: Vec<bool>,
    /// For a selector, by resource: the power and the priority of the strongest reservation.
    pub strongest: Vec<(f32, u8)>,
    /// For a selector: how many resources were busy in the last 100 ms, and how many were sensed.
    busy_counts: [usize; 2],
    /// By slot of the averaging step: the power heard on each subchannel, summed, and
    /// how many slots went into that.
    power_sums: Vec<f32>,
    samples: Vec<f32>,
}

impl Outlook {
    /// Starts afresh, and senses the steps that have ended. The result is the same at any time in
    /// the open step.
    pub fn sense_closed_steps(
        &mut self,
        rules: &Rules,
        medium: &Medium,
        search: &Search,
        heard: &mut Heard,
    ) {
        let step = match (&rules.release, search.interval) {
            (Release::Nr { .. }, _) if !rules.is_detailed => 0,
            (_, 0) => rules.step() as usize,
            (_, interval) => interval.min(rules.step()) as usize,
        };
        let slots = search.window.clone().count();
        let resources_if = |is_kept: bool| usize::from(is_kept) * slots * rules.subchannels;
        reset(&mut self.reserved, resources_if(true));
        reset(&mut self.outranked, resources_if(matches!(rules.release, Release::Nr { .. })));
        reset(&mut self.is_unmonitored, slots);
        reset(&mut self.strongest, resources_if(rules.is_detailed));
        self.busy_counts = [0; 2];
        reset(&mut self.power_sums, step * rules.subchannels);
        reset(&mut self.samples, step);
        let listeners: Vec<Listener> = search.listeners(rules, medium).skip(1).collect();
        Listener::preload(&listeners);
        for listener in &listeners {
            self.add_step(rules, search, listener, None, heard);
        }
    }

    /// Adds what was heard in the open step, up to the time of the search.
    pub fn add_open_step(
        &mut self,
        rules: &Rules,
        medium: &Medium,
        search: &Search,
        heard: &mut Heard,
    ) {
        let mut listeners = search.listeners(rules, medium);
        if let Some(listener) = listeners.next() {
            // What is sensed for a selector alone must not change what the standard decodes.
            let before =
                listeners.next().filter(|it| it.log.slots().end > search.needed_from(rules));
            self.add_step(rules, search, &listener, before.as_ref(), heard);
        }
    }

    /// Like `clone_from`, but reuses the lists' memory, which the derived one would not.
    pub fn copy_from(&mut self, other: &Self) {
        let Self {
            reserved,
            outranked,
            is_unmonitored,
            strongest,
            busy_counts,
            power_sums,
            samples,
        } = other;
        self.reserved.clone_from(reserved);
        self.outranked.clone_from(outranked);
        self.is_unmonitored.clone_from(is_unmonitored);
        self.strongest.clone_from(strongest);
        self.busy_counts = *busy_counts;
        self.power_sums.clone_from(power_sums);
        self.samples.clone_from(samples);
    }

    pub fn busy_ratio(&self) -> f64 {
        self.busy_counts[0] as f64 / self.busy_counts[1].max(1) as f64
    }

    /// The mean power that was heard on each resource, without the noise. It repeats
    /// after one averaging step.
    pub fn fill_mean_powers(&self, rules: &Rules, search: &Search, powers: &mut Vec<f32>) {
        powers.clone_from(&self.power_sums);
        for (powers, samples) in powers.chunks_exact_mut(rules.subchannels).zip(&self.samples) {
            powers.iter_mut().for_each(|power| *power /= max(*samples, 1.0));
        }
        let first = search.window.start.checked_rem(self.samples.len() as u64).unwrap_or(0);
        powers.rotate_left(first as usize * rules.subchannels);
    }

    fn add_step(
        &mut self,
        rules: &Rules,
        search: &Search,
        listener: &Listener,
        before: Option<&Listener>,
        heard: &mut Heard,
    ) {
        let (in_step, sensed) = (listener.log.slots(), search.sensed(rules));
        let slots = in_step.start.max(sensed.start)..in_step.end.min(sensed.end);
        if slots.is_empty() {
            return;
        }
        let decodes = slots.end > search.announced_from(rules);
        heard.listen(listener, before, decodes.then_some(rules.control_sinr));
        heard.own_slots.retain(|slot| slots.contains(slot));
        if decodes {
            self.add_reservations(rules, search, heard, &slots);
        }
        let from = |first: u64| slots.start.max(first)..slots.end;
        if rules.is_detailed {
            self.count_busy(rules, heard, in_step.start, from(search.lately_from(rules)));
        }
        self.add_powers(rules.subchannels, heard, in_step.start, from(search.averaged_from(rules)));
    }

    /// Adds the monitored ones of `slots` to `busy_counts`. Their step begins with `first_slot`.
    fn count_busy(&mut self, rules: &Rules, heard: &Heard, first_slot: u64, slots: Range<u64>) {
        let counts = |slots: Range<u64>| {
            let [from, to] =
                [slots.start, slots.end].map(|it| (it - first_slot) as usize * rules.subchannels);
            let powers = heard.powers.get(from..to).unwrap_or_default();
            [powers.iter().filter(|&&power| 1.0 + power > rules.busy_power).count(), powers.len()]
        };
        let own = heard.own_slots.iter().filter(|slot| slots.contains(slot));
        let mut found = counts(slots.clone());
        for unheard in own.map(|&slot| counts(slot..slot + 1)) {
            found = [0, 1].map(|it| found[it].saturating_sub(unheard[it]));
        }
        self.busy_counts = [0, 1].map(|it| self.busy_counts[it] + found[it]);
    }

    fn add_reservations(
        &mut self,
        rules: &Rules,
        search: &Search,
        heard: &Heard,
        sensed: &Range<u64>,
    ) {
        for &own_slot in &heard.own_slots {
            for &interval in &rules.intervals {
                for_each_clash(rules, search, own_slot, (own_slot, interval), |nth| {
                    self.is_unmonitored[nth] = true
                });
            }
        }
        for heard in
            heard.announcements.iter().filter(|heard| sensed.contains(&heard.resource.slot))
        {
            let (Resource { slot, mask, .. }, control) = (heard.resource, heard.control);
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
                        if let Some(outranked) = self.outranked.get_mut(resource) {
                            *outranked = max(*outranked, urgent_level);
                        }
                        if let Some(weaker) =
                            self.strongest.get_mut(resource).filter(|it| it.0 < heard.power)
                        {
                            *weaker = (heard.power, control.priority);
                        }
                    }
                });
            }
        }
    }

    /// Adds the powers in the monitored ones of `slots`. Their step begins with `first_slot`.
    fn add_powers(
        &mut self,
        subchannels: usize,
        heard: &mut Heard,
        first_slot: u64,
        slots: Range<u64>,
    ) {
        let step = self.samples.len() as u64;
        for &own in heard.own_slots.iter().filter(|slot| slots.contains(slot)) {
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

fn reset<T: Clone + Default>(values: &mut Vec<T>, len: usize) {
    values.clear();
    values.resize(len, T::default());
}

/// Visits each slot of the window, counted from its start, in which a candidate or one of its own
/// repeats would meet an announced slot or that slot's repeats. The announcement was heard in the
/// slot `heard_in`.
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
