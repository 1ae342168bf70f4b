//! When a problem's messages are made and must be sent, and so which subframes each may use.

use serde::{Deserialize, Serialize};

use super::context::MOST_COPIES;
use super::{Grant, Problem};

/// Times closer than this are equal.
const ROUNDING_MS: f64 = 1e-6;

/// When one vehicle's messages are made, and by when they must be sent.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MessageTiming {
    /// When the message is made, on the clock of [`Problem::subframe_start_ms`]. With standing
    /// grants it is the same in every period, or `None` if it varies.
    pub birth_ms: Option<f64>,
    /// The time between two messages: the mean, or for a CAM the last.
    pub interval_ms: f64,
    /// How long after its birth the message must have been sent.
    pub deadline_ms: f64,
}

/// The timing of a problem's messages and subframes. Each list is either empty or complete.
#[derive(Debug, Clone, Default)]
pub(crate) struct Schedule {
    /// One entry for each vehicle.
    pub messages: Vec<MessageTiming>,
    /// The start of each subframe, in ascending order.
    pub subframe_starts_ms: Vec<f64>,
    /// Whether each subframe is [contested](Problem::is_contested).
    pub contested: Vec<bool>,
    pub slot_ms: Option<f64>,
    pub grant_period_ms: Option<f64>,
    pub copy_span_ms: Option<f64>,
}

impl Problem {
    /// When the vehicle's messages are made and must be sent, if the problem has timing.
    pub fn message_timing(&self, vehicle: usize) -> Option<MessageTiming> {
        self.context.schedule.messages.get(vehicle).copied()
    }

    /// The length of a subframe.
    pub fn slot_ms(&self) -> f64 {
        self.context.schedule.slot_ms.unwrap_or(1.0)
    }

    /// When the subframe starts. Subframes leave gaps where other cells or the fallback have slots.
    pub fn subframe_start_ms(&self, subframe: usize) -> f64 {
        let listed_ms = self.context.schedule.subframe_starts_ms.get(subframe).copied();
        listed_ms.unwrap_or_else(|| subframe as f64 * self.slot_ms())
    }

    /// The time after which the grants repeat. `None` if each grant is for one message, or if the
    /// problem has no timing.
    pub fn grant_period_ms(&self) -> Option<f64> {
        self.context.schedule.grant_period_ms
    }

    /// The longest time between two copies of a message that a grant can signal.
    pub fn copy_span_ms(&self) -> Option<f64> {
        self.context.schedule.copy_span_ms
    }

    /// Whether a neighbouring cell may be granting the subframe at this moment, unknown to this one.
    pub fn is_contested(&self, subframe: usize) -> bool {
        self.context.schedule.contested.get(subframe).copied().unwrap_or(false)
    }

    /// The time from the birth of the vehicle's message to the subframe, if its birth is known.
    pub fn wait_ms(&self, vehicle: usize, subframe: usize) -> Option<f64> {
        let wait_ms = self.subframe_start_ms(subframe) - self.message_timing(vehicle)?.birth_ms?;
        Some(self.grant_period_ms().map_or(wait_ms, |period_ms| wait_ms.rem_euclid(period_ms)))
    }

    /// Whether the subframe lies between the birth and the deadline of the vehicle's message, as far
    /// as the problem says.
    pub fn is_in_time(&self, vehicle: usize, subframe: usize) -> bool {
        let Some(deadline_ms) = self.binding_deadline_ms(vehicle) else { return true };
        self.wait_ms(vehicle, subframe).is_none_or(|wait_ms| {
            wait_ms > -ROUNDING_MS && wait_ms + self.slot_ms() < deadline_ms + ROUNDING_MS
        })
    }

    /// Whether the vehicle may take the subframe, while all others have these `grants`. The
    /// subframe must be [in time](Problem::is_in_time) and not [contested](Problem::is_contested),
    /// differ from those of all other vehicles of the [station](Problem::station), and lie within
    /// the [span](Problem::copy_span_ms) of the message's other [copies](Problem::copies). It must
    /// keep the [least gap](Problem::least_copy_gap) from those copies, and leave room for any that
    /// lack a grant.
    pub fn may_use(&self, vehicle: usize, subframe: usize, grants: &[Option<Grant>]) -> bool {
        self.may_use_beside(vehicle, subframe, |copy| Some(grants[copy]?.subframe()))
    }

    /// [`Problem::may_use`], with a function that gives the subframes of the station's other vehicles.
    #[inline]
    pub(crate) fn may_use_beside(
        &self,
        vehicle: usize,
        subframe: usize,
        subframe_of: impl Fn(usize) -> Option<usize>,
    ) -> bool {
        !self.is_contested(subframe) && self.can_carry(vehicle, subframe, subframe_of)
    }

    /// [`Problem::may_use_beside`] without the test for contested subframes, for an allocator that
    /// ignores other cells.
    #[inline]
    pub(crate) fn can_carry(
        &self,
        vehicle: usize,
        subframe: usize,
        subframe_of: impl Fn(usize) -> Option<usize>,
    ) -> bool {
        // A fixed entry with the vehicle's id is for another message.
        let is_copy = |other: usize| !self.is_fixed(other) && self.copies(vehicle).contains(&other);
        let fits_beside = |other: usize| {
            subframe_of(other).is_none_or(|theirs| {
                theirs != subframe
                    && (!is_copy(other) || self.are_well_spaced(vehicle, [subframe, theirs]))
            })
        };
        self.is_in_time(vehicle, subframe)
            && self.siblings(vehicle).all(fits_beside)
            && (self.least_copy_gap(vehicle) == 1
                || self.leaves_room_for_copies(vehicle, subframe, subframe_of))
    }

    /// Whether [`Problem::may_use`] can be false for the vehicle.
    pub(crate) fn is_restricted(&self, vehicle: usize) -> bool {
        self.binding_deadline_ms(vehicle).is_some()
            || !self.context.schedule.contested.is_empty()
            || self.siblings(vehicle).next().is_some()
    }

    /// Whether each grant is for one message.
    pub(crate) fn has_one_off_grants(&self) -> bool {
        !self.context.schedule.messages.is_empty() && self.grant_period_ms().is_none()
    }

    /// The deadline of the vehicle's message, or `None` if every subframe meets it.
    #[inline]
    fn binding_deadline_ms(&self, vehicle: usize) -> Option<f64> {
        let deadline_ms = self.context.schedule.messages.get(vehicle)?.deadline_ms;
        self.grant_period_ms().is_none_or(|it| deadline_ms < it).then_some(deadline_ms)
    }

    /// Whether two copies in these subframes keep both the least gap and the span.
    fn are_well_spaced(&self, vehicle: usize, subframes: [usize; 2]) -> bool {
        let apart_ms = self.offset_ms(vehicle, subframes).abs();
        apart_ms > self.least_copy_gap(vehicle) as f64 * self.slot_ms() - ROUNDING_MS
            && self.copy_span_ms().is_none_or(|span_ms| apart_ms < span_ms + ROUNDING_MS)
    }

    /// The time from a copy in the first subframe to one in the second. If the message's birth is
    /// not known, the time is taken the short way round the period.
    fn offset_ms(&self, vehicle: usize, subframes: [usize; 2]) -> f64 {
        if let [Some(from_ms), Some(to_ms)] = subframes.map(|it| self.wait_ms(vehicle, it)) {
            return to_ms - from_ms;
        }
        let offset_ms = self.subframe_start_ms(subframes[1]) - self.subframe_start_ms(subframes[0]);
        match self.grant_period_ms() {
            Some(period_ms) if 2.0 * offset_ms.abs() > period_ms => {
                offset_ms - period_ms.copysign(offset_ms)
            }
            _ => offset_ms,
        }
    }

    /// Whether, with a copy in this subframe, the message can still have as many copies as its
    /// deadline and the span allow. Allocators place copies one by one, and would otherwise leave
    /// spaces that are all just too short. A grid that lacks some slots is not checked.
    fn leaves_room_for_copies(
        &self,
        vehicle: usize,
        subframe: usize,
        subframe_of: impl Fn(usize) -> Option<usize>,
    ) -> bool {
        let schedule = &self.context.schedule;
        if !schedule.subframe_starts_ms.is_empty() || schedule.contested.contains(&true) {
            return true;
        }
        // Times are in slots from `subframe`.
        let (mut placed, mut count, mut copies) =
            ([0; MOST_COPIES], 1, self.copy_number(vehicle) + 1);
        for copy in self.other_copies(vehicle) {
            copies = copies.max(self.copy_number(copy) + 1);
            if let Some(theirs) = subframe_of(copy).filter(|_| !self.is_fixed(copy))
                && count < MOST_COPIES
            {
                let offset_ms = self.offset_ms(vehicle, [subframe, theirs]);
                placed[count] = (offset_ms / self.slot_ms()).round() as i64;
                count += 1;
            }
        }
        if count >= copies {
            return true;
        }
        let placed = &mut placed[..count];
        placed.sort_unstable();
        let (gap, first, last) =
            (self.least_copy_gap(vehicle) as i64, placed[0], placed[count - 1]);
        let [before, after] = self.slots_in_time_around(vehicle, subframe);
        let mut span =
            self.copy_span_ms().map_or(i64::MAX, |it| self.whole_slots(it)).min(before + after);
        if let Some(period_ms) =
            self.grant_period_ms().filter(|_| self.wait_ms(vehicle, 0).is_none())
        {
            // The last copy must keep the gap from the first one of the next period too.
            span = span.min(self.whole_slots(period_ms) - gap);
        }
        let between: i64 = placed.windows(2).map(|two| ((two[1] - two[0]) / gap - 1).max(0)).sum();
        let outside =
            ((first + before) / gap + (after - last) / gap).min((span - (last - first)) / gap);
        count as i64 + between + outside.max(0) >= (copies as i64).min(span / gap + 1)
    }

    /// How many slots before a subframe, and how many after it, are in time as well.
    fn slots_in_time_around(&self, vehicle: usize, subframe: usize) -> [i64; 2] {
        let in_grid = match self.grant_period_ms() {
            Some(period_ms) if self.whole_slots(period_ms) == self.subframes as i64 => {
                [self.subframes; 2]
            }
            _ => [subframe, self.subframes - 1 - subframe],
        };
        let [before, after] = in_grid.map(|slots| slots as i64);
        let Some((timing, wait_ms)) =
            self.message_timing(vehicle).zip(self.wait_ms(vehicle, subframe))
        else {
            return [before, after];
        };
        let latest_ms = match (self.binding_deadline_ms(vehicle), self.grant_period_ms()) {
            (None, Some(period_ms)) => period_ms - 2.0 * ROUNDING_MS,
            _ => timing.deadline_ms - self.slot_ms(),
        };
        [before.min(self.whole_slots(wait_ms)), after.min(self.whole_slots(latest_ms - wait_ms))]
    }

    fn whole_slots(&self, time_ms: f64) -> i64 {
        ((time_ms + ROUNDING_MS) / self.slot_ms()) as i64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two copies of a message that is born at 90 ms of a period of 100 ms.
    fn problem(birth_ms: Option<f64>, deadline_ms: f64) -> Problem {
        let capacities = vec![vec![1.0; 100]; 2];
        let mut problem = Problem::new(100, 1, 0.0, vec![1.0; 2], vec![], capacities).unwrap();
        problem.context.twins = true;
        problem.context.schedule = Schedule {
            messages: vec![MessageTiming { birth_ms, interval_ms: 100.0, deadline_ms }; 2],
            grant_period_ms: Some(100.0),
            copy_span_ms: Some(15.0),
            ..Schedule::default()
        };
        problem
    }

    fn usable(problem: &Problem, other_copy: Option<usize>) -> Vec<usize> {
        let grants = [None, other_copy.map(|subframe| Grant::new(subframe, [0]))];
        (0..100).filter(|&subframe| problem.may_use(0, subframe, &grants)).collect()
    }

    #[test]
    fn a_window_wraps_round_the_period_and_ends_with_the_last_whole_subframe() {
        assert_eq!(usable(&problem(Some(90.0), 12.5), None), Vec::from_iter((0..2).chain(90..100)));
        assert_eq!(usable(&problem(None, 12.5), None).len(), 100);
    }

    #[test]
    fn copies_stay_on_one_side_of_a_known_birth() {
        let after_birth = (0..=8).chain(90..93).chain(94..100);
        assert_eq!(usable(&problem(Some(90.0), 100.0), Some(93)), Vec::from_iter(after_birth));
        let either_side = (0..=8).chain(78..93).chain(94..100);
        assert_eq!(usable(&problem(None, 100.0), Some(93)), Vec::from_iter(either_side));
    }
}
