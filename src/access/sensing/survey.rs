//! The choice of resources from what one vehicle heard: TS 36.213 §14.1.1.6 for mode 4, and
//! TS 38.214 §8.1.4 for mode 2.

mod tally;

use super::outlook::{Outlook, Search};
use super::rules::{Release, Rules};
use crate::base::random::Key;
use crate::base::units::db_to_ratio;
use crate::base::vector::{max, scramble};
use crate::radio::grid::{Copies, Resource, low_bits, set_bits};
use crate::radio::{Heard, Medium};

/// One vehicle's candidates; the memory is reused for the next. A *candidate* is a run of adjacent
/// subchannels in one slot, and is named by its first resource, counted through the window.
#[derive(Clone, Default)]
pub(super) struct Survey {
    pub outlook: Outlook,
    /// The candidates that the standard's steps leave.
    pub candidates: Vec<u32>,
    /// The reservation level of each candidate before any is excluded, as in [`Outlook::reserved`].
    /// It is infinite in a slot that was not monitored.
    levels: Vec<f32>,
    /// How far the thresholds were raised, as a factor.
    pub raised: f32,
    tie_key: u32,
    /// Working memory, with a value for each resource.
    by_resource: Vec<f32>,
    ranked: Vec<(u64, u32)>,
}

impl Survey {
    /// Senses, and narrows the candidates down. A `foreseen` outlook saves sensing the steps that
    /// have ended. `heard` is working memory.
    pub fn make(
        &mut self,
        rules: &Rules,
        medium: &Medium,
        search: &Search,
        foreseen: Option<&Outlook>,
        key: Key,
        heard: &mut Heard,
    ) {
        match foreseen {
            Some(foreseen) => self.outlook.copy_from(foreseen),
            None => self.outlook.sense_closed_steps(rules, medium, search, heard),
        }
        self.outlook.add_open_step(rules, medium, search, heard);
        self.tie_key = key.halves().0;
        self.narrow_down(rules, search);
    }

    /// The standard's steps, for the search's width.
    pub fn narrow_down(&mut self, rules: &Rules, search: &Search) {
        self.list_candidates(rules, search);
        self.exclude_reserved(rules);
        if matches!(rules.release, Release::Lte { .. }) && !self.candidates.is_empty() {
            self.keep_quietest(rules, search);
        }
    }

    /// Whether the resource is among the candidates.
    pub fn is_candidate(&self, rules: &Rules, search: &Search, resource: Resource) -> bool {
        let first = place(rules, search, resource.slot) + resource.mask.trailing_zeros() as usize;
        self.candidates.contains(&(first as u32))
    }

    /// Whether a more urgent message has reserved the resource, above the threshold.
    pub fn is_preempted(&self, rules: &Rules, search: &Search, resource: Resource) -> bool {
        let levels = &self.outlook.outranked[place(rules, search, resource.slot)..];
        set_bits(resource.mask).any(|subchannel| levels[subchannel] > self.raised)
    }

    /// Draws a resource for each copy, in order of time. There are fewer if no
    /// candidate lies near enough to the others.
    pub fn draw(&self, rules: &Rules, search: &Search, key: Key) -> Copies {
        let resource = |&candidate: &u32| {
            let (slot, first) =
                (candidate as usize / rules.subchannels, candidate as usize % rules.subchannels);
            Resource::new(search.window.start + slot as u64, low_bits(search.width) << first)
        };
        let mut chosen = Copies::default();
        for copy in 0..search.copies {
            let is_open = |candidate: &&u32| {
                let gaps = || {
                    chosen
                        .iter()
                        .flatten()
                        .map(|other| other.slot.abs_diff(resource(candidate).slot))
                };
                gaps().all(|gap| gap >= search.least_gap)
                    && (copy == 0 || gaps().any(|gap| gap <= rules.copy_gap))
            };
            // The lowest of independent draws picks evenly, in whatever order the candidates are.
            let draw_key = key.with(copy as u32).halves().0;
            let draw = |&&candidate: &&u32| scramble(draw_key.wrapping_add(candidate));
            let open = || self.candidates.iter().filter(is_open);
            let leaves_room = |candidate: &&u32| {
                let slots =
                    chosen.iter().flatten().map(|it| it.slot).chain([resource(candidate).slot]);
                room_for_copies(search, slots) >= search.copies as u64
            };
            let roomy = (search.least_gap > 1).then(|| open().filter(leaves_room).min_by_key(draw));
            chosen[copy] = roomy.flatten().or_else(|| open().min_by_key(draw)).map(resource);
        }
        chosen.sort_unstable_by_key(|copy| copy.map_or(u64::MAX, |resource| resource.slot));
        chosen
    }

    /// Keeps the candidates with the least mean power: steps 8 and 9 of mode 4.
    fn keep_quietest(&mut self, rules: &Rules, search: &Search) {
        self.outlook.fill_mean_powers(rules, search, &mut self.by_resource);
        let powers = &self.by_resource;
        // Candidates rank by power, and a random number in the lower bits breaks ties.
        let rank = |&candidate: &u32| {
            let first = match candidate as usize {
                first if first < powers.len() => first,
                later => later.checked_rem(powers.len()).unwrap_or(0),
            };
            // The measurement includes the noise, which is 1.
            let power = 1.0 + powers[first..].iter().take(search.width).sum::<f32>();
            let tie = scramble(self.tie_key.wrapping_add(candidate));
            (u64::from(power.to_bits()) << 32 | u64::from(tie), candidate)
        };
        self.ranked.clear();
        self.ranked.extend(self.candidates.iter().map(rank));
        let wanted = self.wanted(rules).min(self.ranked.len());
        self.ranked.select_nth_unstable_by_key(wanted - 1, |&(rank, _)| rank);
        self.candidates.clear();
        self.candidates.extend(self.ranked[..wanted].iter().map(|&(_, candidate)| candidate));
    }

    fn list_candidates(&mut self, rules: &Rules, search: &Search) {
        let Outlook { reserved, is_unmonitored, .. } = &self.outlook;
        let (subchannels, width) = (rules.subchannels, search.width);
        let slots =
            || search.window.clone().enumerate().filter(|&(_, slot)| rules.may_select(slot));
        // A vehicle must send somewhere, so it trusts unmonitored slots if too few others are left.
        let monitored = slots().filter(|&(nth, _)| !is_unmonitored[nth]).count();
        let is_nr = matches!(rules.release, Release::Nr { .. });
        let trusts_all = monitored == 0
            || is_nr
                && (monitored as f64) < rules.settings.candidate_share * slots().count() as f64;
        // Each run of subchannels takes its strongest reservation. Runs that cross into the next
        // slot are never read.
        self.by_resource.clone_from(reserved);
        for shift in 1..width {
            let pairs = self.by_resource.iter_mut().zip(&reserved[shift..]);
            pairs.for_each(|(level, &next)| *level = max(*level, next));
        }
        self.candidates.clear();
        for (nth, _) in slots() {
            let firsts = nth * subchannels..(nth + 1) * subchannels + 1 - width;
            if is_unmonitored[nth] && !trusts_all {
                self.by_resource[firsts.clone()].fill(f32::INFINITY);
            }
            self.candidates.extend(firsts.map(|resource| resource as u32));
        }
        self.levels.clear();
        self.levels.extend(self.candidates.iter().map(|&it| self.by_resource[it as usize]));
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
        // `retain` would branch on an unpredictable condition.
        let mut kept = 0;
        for (place, &level) in self.levels.iter().enumerate() {
            self.candidates[kept] = self.candidates[place];
            kept += usize::from(level <= raised);
        }
        self.candidates.truncate(kept);
    }
}

/// The most copies that the window can hold, if some are in these slots.
fn room_for_copies(search: &Search, slots: impl Iterator<Item = u64> + Clone) -> u64 {
    let up_to_next = |slot: u64| match slots.clone().filter(|&other| other > slot).min() {
        Some(next) => (next - slot) / search.least_gap,
        None => (search.window.end - 1 - slot) / search.least_gap + 1,
    };
    let before_first = slots.clone().min().map_or(0, |first| first - search.window.start);
    before_first / search.least_gap + slots.clone().map(up_to_next).sum::<u64>()
}

/// Where a slot's resources start in the lists that are by resource.
fn place(rules: &Rules, search: &Search, slot: u64) -> usize {
    (slot - search.window.start) as usize * rules.subchannels
}
