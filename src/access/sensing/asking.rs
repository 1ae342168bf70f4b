//! Puts a vehicle's selections to a user's [selector](super::selector), and carries out the answers.

use std::sync::Arc;

use super::foresight::Foresight;
use super::outlook::Search;
use super::selector::{Choice, Held, Occasion, Pick, Selection, Selector, Terms};
use super::{Sensing, SensingStation, Trigger};
use crate::access::{Cause, Now, Question, World};
use crate::base::random::{Purpose, Stream};
use crate::base::units::ns_to_ms;
use crate::road::fleet::Turnover;
use crate::{Error, Result};

/// Who selects in a world, in place of the standard.
#[derive(Clone)]
pub(crate) enum SelectorSource {
    /// A factory that makes a selector, given the seed and the number of the run.
    Code(Arc<MakeSelector>),
    /// The run's owner, who is asked [questions](Question::Selections).
    Owner,
}

pub(crate) type MakeSelector = dyn Fn(u64, u64) -> Box<dyn Selector> + Send + Sync;

/// What a selector has set for one vehicle.
#[derive(Debug, Clone, Default)]
struct Arrangement {
    terms: Terms,
    /// The number of messages until the selector is asked again; 0 if it will not be.
    reminder_in: u32,
    /// The reservation that stands while one message is sent without it.
    set_aside: Option<Box<(SensingStation, Terms)>>,
}

pub(super) struct Asking {
    /// The selector and its random stream, or `None` if the run's owner answers.
    selector: Option<(Box<dyn Selector>, Stream)>,
    /// What the selector has set, by vehicle.
    arrangements: Vec<Arrangement>,
    /// The selections that wait for the owner's answer, each with the ticket of its message.
    unanswered: Vec<(Selection, u64)>,
    failure: Option<Error>,
    /// The time of the last selection.
    asked_ns: u64,
}

impl Asking {
    /// Returns `None` where the standard selects.
    pub fn new(world: &World, run: u64) -> Option<Self> {
        let seed = world.settings.seed;
        let selector = match world.selector.as_ref()? {
            SelectorSource::Code(make) => {
                // The standard's own draws come from branch 0, and the cells' from the next ones.
                Some((
                    make(seed, run),
                    Stream::derive(seed, run, Purpose::Allocator).branch(u64::MAX),
                ))
            }
            SelectorSource::Owner => None,
        };
        let (arrangements, unanswered) = Default::default();
        Some(Self { selector, arrangements, unanswered, failure: None, asked_ns: 0 })
    }

    pub fn follow(&mut self, turnover: &Turnover) {
        turnover.apply(&mut self.arrangements);
    }

    /// Notes that the vehicle has a new message. Returns whether the selector wants to be asked
    /// now.
    pub fn note_message(&mut self, vehicle: usize, station: &mut SensingStation) -> bool {
        let own = &mut self.arrangements[vehicle];
        if let Some((standing, terms)) = own.set_aside.take().map(|it| *it) {
            (*station, own.terms) = (SensingStation { gap: station.gap, ..standing }, terms);
        }
        let is_due = own.reminder_in == 1;
        own.reminder_in = own.reminder_in.saturating_sub(1);
        is_due
    }

    pub fn has_set_interval(&self, vehicle: usize) -> bool {
        self.arrangements[vehicle].terms.interval.is_some()
    }

    /// The present time, if there is a question for the owner or a failure to report.
    pub fn next_wake_ns(&self) -> Option<u64> {
        (self.failure.is_some() || self.awaits_owner()).then_some(self.asked_ns)
    }

    pub fn awaits_owner(&self) -> bool {
        !self.unanswered.is_empty()
    }

    pub fn take_failure(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    pub fn question(&mut self, now: &Now) -> Option<Question> {
        // A newer message of the same moment may have replaced one that asked.
        let stands = |(it, ticket): &(Selection, u64)| {
            now.outbox.with_ticket(it.search.vehicle, *ticket).is_some()
        };
        self.unanswered.retain(stands);
        self.awaits_owner().then(|| Question::Selections {
            selections: self.unanswered.iter().map(|(it, _)| it.clone()).collect(),
            sender_ids: Arc::clone(&now.fleet.ids),
        })
    }

    /// The terms that an answer starts from. A fresh selection has none.
    fn terms(&self, vehicle: usize, trigger: Trigger) -> Terms {
        let terms = self.arrangements[vehicle].terms;
        if trigger == Trigger::Need && !terms.is_once { Terms::default() } else { terms }
    }

    /// Adapts the search to the width of the MCS that the selector has set.
    fn at_own_mcs(&self, now: &Now, search: &Search, trigger: Trigger) -> Search {
        let mcs =
            self.terms(search.vehicle, trigger).tx.mcs().filter(|_| trigger != Trigger::Check);
        let width = mcs
            .zip(now.outbox.waiting(search.vehicle))
            .and_then(|(mcs, waiting)| now.world.format_of(&waiting.message).budget.width_at(mcs));
        Search { width: width.unwrap_or(search.width), ..search.clone() }
    }
}

impl Sensing {
    /// [`Sensing::select`], with a selector.
    pub(super) fn ask(&mut self, now: &mut Now, searches: &[Search], trigger: Trigger) {
        let asking = self.asking();
        asking.asked_ns = now.time_ns;
        let searches: Vec<Search> =
            searches.iter().map(|search| asking.at_own_mcs(now, search, trigger)).collect();
        let (rules, moment) = (Arc::clone(&self.rules), &*now);
        let terms: Vec<Terms> =
            searches.iter().map(|it| self.asking().terms(it.vehicle, trigger)).collect();
        let surveyed = self.survey_each(moment, &searches, |station, survey, search, key| {
            let is_kept = station.would_keep(&rules, survey, search, trigger);
            (std::mem::take(survey), key, is_kept)
        });
        let ask = |((search, terms), (survey, key, is_kept)): ((&Search, Terms), _)| {
            let held = held(&self.stations[search.vehicle], terms, trigger, is_kept)?;
            let waiting = moment.outbox.waiting(search.vehicle)?;
            let selection =
                Selection::new(moment, &rules, (search, &waiting.message), (survey, key), held);
            Some((selection, waiting.ticket))
        };
        let selections: Vec<_> = searches.iter().zip(terms).zip(surveyed).filter_map(ask).collect();
        for (selection, ticket) in selections {
            let Asking { selector, unanswered, failure, .. } = self.asking();
            match selector {
                None => unanswered.push((selection, ticket)),
                Some(_) if failure.is_some() => return,
                Some((selector, rng)) => match selector.select(&selection, rng) {
                    Ok(choice) => self.carry_out(now, &selection, &choice),
                    Err(error) => *failure = Some(error),
                },
            }
        }
    }

    /// Carries out the owner's choices, one for each selection of the last question.
    pub(super) fn take_choices(&mut self, now: &mut Now, choices: &[Choice]) {
        for ((selection, _), choice) in
            std::mem::take(&mut self.asking().unanswered).iter().zip(choices)
        {
            self.carry_out(now, selection, choice);
        }
    }

    fn asking(&mut self) -> &mut Asking {
        self.asking.as_mut().expect("only a scheme with a selector asks")
    }

    fn carry_out(&mut self, now: &mut Now, selection: &Selection, choice: &Choice) {
        let (search, vehicle) = (&selection.search, selection.search.vehicle);
        let pick = match choice.resolve(selection) {
            Ok(pick) => pick,
            Err(cause) => {
                let (name, time_ms) =
                    (now.fleet.name(now.fleet.ids[vehicle]), ns_to_ms(now.time_ns));
                let error = Error::failure(format!(
                    "the selector answered wrongly: the choice of vehicle {name} at {time_ms} ms {cause}"
                ));
                self.asking().failure = Some(error.help("correct it; finished runs are kept"));
                return;
            }
        };
        let station = self.stations[vehicle];
        let own = &mut self.asking().arrangements[vehicle];
        if pick.terms.is_once && own.set_aside.is_none() {
            own.set_aside = Some(Box::new((station, own.terms)));
        }
        own.terms = pick.terms;
        let standing_reminder =
            if selection.occasion == Occasion::Selection { 0 } else { own.reminder_in };
        own.reminder_in = pick.ask_after.unwrap_or(standing_reminder);
        self.allow_interval(pick.terms.interval.unwrap_or(0));
        let Some(resources) = pick.resources else { return self.keep_on(now, selection, &pick) };
        self.reserve(now, search, resources, pick.terms);
        if resources[0].is_none() && selection.candidates() > 0 {
            now.outbox.replan(vehicle, Cause::NoGrant);
            now.outbox.finish(vehicle);
        }
    }

    /// Leaves the vehicle on its resources, under the pick's terms.
    fn keep_on(&mut self, now: &mut Now, selection: &Selection, pick: &Pick) {
        let (vehicle, terms) = (selection.search.vehicle, pick.terms);
        let station = &mut self.stations[vehicle];
        station.interval = terms.interval.unwrap_or(station.interval);
        station.counter = terms.counter.filter(|_| pick.sets_counter).unwrap_or(station.counter);
        if station.resources[0].is_some_and(|first| first.tx != terms.tx) {
            station.resources.iter_mut().flatten().for_each(|resource| resource.tx = terms.tx);
            match selection.occasion {
                Occasion::Reminder => self.plan(now, vehicle),
                // The resources have just been checked, so no further check is planned.
                _ => drop(self.plan_transmissions(now, vehicle)),
            }
        }
    }

    /// Adds an interval to those that everyone allows for when sensing, as if the resource pool
    /// listed it.
    fn allow_interval(&mut self, interval: u64) {
        if let (1.., Err(place)) = (interval, self.rules.intervals.binary_search(&interval)) {
            Arc::make_mut(&mut self.rules).intervals.insert(place, interval);
            self.foresight = Foresight::default();
        }
    }
}

/// What the vehicle holds when the selector is asked. `None` at a check that the selector does not
/// want to see.
fn held(station: &SensingStation, terms: Terms, trigger: Trigger, is_kept: bool) -> Option<Held> {
    let occasion = match trigger {
        Trigger::Need => Occasion::Selection,
        Trigger::Reminder => Occasion::Reminder,
        Trigger::Check if is_kept && !terms.asks_at_every_check => return None,
        Trigger::Check if station.is_announced => Occasion::Preemption,
        Trigger::Check => Occasion::Reevaluation,
    };
    let (resources, counter) = match trigger {
        Trigger::Need => Default::default(),
        _ => (station.resources, if station.interval > 0 { station.counter } else { 1 }),
    };
    Some(Held { occasion, resources, counter, terms, is_kept })
}
