//! A selector's answer, and the limits that it must keep.

use super::Selection;
use crate::base::units::ms_to_ns;
use crate::radio::grid::{Copies, Resource};
use crate::radio::link::TxParameters;

/// The longest interval of either standard.
const LONGEST_RESERVATION_MS: f64 = 1000.0;
/// The highest counter, which is also the limit of the config's `counter`.
const HIGHEST_COUNTER: u32 = 10_000;

/// A selector's answer. Get one from the [`Selection`], and add what is to differ from the standard.
///
/// At a [selection](super::Occasion::Selection), what it does not set follows the config. On the other
/// occasions it stays as the selector last set it.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Choice {
    /// The chosen candidates, or `None` to keep the current resources.
    candidates: Option<Vec<usize>>,
    /// The candidates' width in the selection from which their numbers come.
    listed_width: usize,
    tx: TxParameters,
    reservation_ms: Option<f64>,
    counter: Option<u32>,
    is_once: bool,
    ask_after: Option<u32>,
    asks_at_every_check: bool,
}

/// What a selector has set for some resources. The rest follows the standard.
#[derive(Debug, Clone, Copy, Default)]
pub(in crate::access::sensing) struct Terms {
    pub tx: TxParameters,
    /// The reservation interval, in slots.
    pub interval: Option<u64>,
    pub counter: Option<u32>,
    pub is_once: bool,
    pub asks_at_every_check: bool,
}

/// A choice that fits its selection.
pub(in crate::access::sensing) struct Pick {
    /// The new resources in order of time, or `None` to keep the current ones.
    pub resources: Option<Copies>,
    pub terms: Terms,
    pub sets_counter: bool,
    pub ask_after: Option<u32>,
}

impl Choice {
    pub(super) fn new(selection: &Selection, candidates: Option<Vec<usize>>) -> Self {
        Self {
            candidates,
            listed_width: selection.width(),
            tx: selection.terms.tx,
            reservation_ms: None,
            counter: None,
            is_once: false,
            ask_after: None,
            asks_at_every_check: false,
        }
    }

    /// The chosen candidates, one for each copy, or `None` if the current resources are kept.
    pub fn candidates(&self) -> Option<&[usize]> {
        self.candidates.as_deref()
    }

    /// Sends at this power, which must not exceed that of the vehicle's class.
    pub fn with_tx_power_dbm(self, tx_power_dbm: f64) -> Self {
        Self { tx: self.tx.with_power_dbm(tx_power_dbm), ..self }
    }

    /// Sends with this MCS, if the class has one. Each candidate becomes as wide as the message then
    /// needs, and moves down if it would pass the last subchannel. To sense for that width, choose
    /// from [`Selection::at_mcs`] instead.
    pub fn with_mcs(self, mcs: usize) -> Self {
        Self { tx: self.tx.with_mcs(mcs), ..self }
    }

    /// Reserves the resources at this interval: whole slots, from 1 to 1000 ms.
    pub fn with_reservation_ms(self, reservation_ms: f64) -> Self {
        Self { reservation_ms: Some(reservation_ms), ..self }
    }

    /// Keeps the resources for this many messages, the present one included.
    pub fn with_counter(self, counter: u32) -> Self {
        Self { counter: Some(counter), ..self }
    }

    /// Sends only this message on the chosen resources, and announces no reservation. Any
    /// reservation that the vehicle holds stands, with its counter, and its turn stays empty.
    pub fn once(self) -> Self {
        Self { is_once: true, ..self }
    }

    /// Has the selector asked again this many messages later, even if the reservation stands then;
    /// 1 is the next message. A selection in between cancels that.
    pub fn ask_after(self, messages: u32) -> Self {
        Self { ask_after: Some(messages), ..self }
    }

    /// Has the selector asked at every re-evaluation and check for pre-emption of these resources, and
    /// not only where the standard gives them up.
    pub fn ask_at_every_check(self) -> Self {
        Self { asks_at_every_check: true, ..self }
    }

    /// Checks the choice against its selection. An error gives the cause, in words that follow "the
    /// choice".
    pub(in crate::access::sensing) fn resolve(
        &self,
        selection: &Selection,
    ) -> Result<Pick, String> {
        selection.link_budget.fault(self.tx).map_or(Ok(()), Err)?;
        if self.ask_after == Some(0) {
            return Err("has ask_after = 0, but the next message is 1".into());
        }
        let resources = match &self.candidates {
            Some(candidates) => Some(self.resources(selection, candidates)?),
            None => self.check_kept(selection).map(|()| None)?,
        };
        let (terms, sets_counter) = (self.terms(selection)?, self.counter.is_some());
        Ok(Pick { resources, terms, sets_counter, ask_after: self.ask_after })
    }

    fn terms(&self, selection: &Selection) -> Result<Terms, String> {
        let (before, slot_ns) = (selection.terms, selection.rules.slot_ns);
        let is_once = self.is_once || before.is_once;
        if is_once && (self.reservation_ms.is_some() || self.counter.is_some()) {
            return Err(
                "sets a reservation's interval or counter for a message that is sent once".into()
            );
        }
        let in_slots = |ms: f64| {
            let is_allowed = (1.0..=LONGEST_RESERVATION_MS).contains(&ms)
                && ms_to_ns(ms).is_multiple_of(slot_ns);
            is_allowed.then(|| ms_to_ns(ms) / slot_ns).ok_or_else(|| {
                format!(
                    "has reservation_ms = {ms}, which must be whole slots of {} ms, from 1 to \
                     {LONGEST_RESERVATION_MS}",
                    selection.slot_ms()
                )
            })
        };
        let interval = self.reservation_ms.map(in_slots).transpose()?.or(before.interval);
        match self.counter {
            Some(counter) if !(1..=HIGHEST_COUNTER).contains(&counter) => {
                Err(format!("has counter = {counter}, which must be from 1 to {HIGHEST_COUNTER}"))
            }
            Some(_) if interval.unwrap_or(selection.search.interval) == 0 => Err(
                "has a counter, but dynamic scheduling reserves nothing; set reservation_ms too"
                    .into(),
            ),
            _ => Ok(Terms {
                tx: self.tx,
                interval: if is_once { Some(0) } else { interval },
                counter: self.counter.or(before.counter),
                is_once,
                asks_at_every_check: self.asks_at_every_check || before.asks_at_every_check,
            }),
        }
    }

    fn check_kept(&self, selection: &Selection) -> Result<(), String> {
        let Some(&held) = selection.current.first() else {
            return Err("keeps the message's resources, but it has none".into());
        };
        if self.is_once && !selection.terms.is_once {
            return Err("keeps the reservation and sends once without it; choose candidates".into());
        }
        match self.tx.mcs() {
            Some(mcs) if selection.link_budget.needed_sinr_of_db(held.with_mcs(mcs)).is_none() => {
                Err(format!("keeps resources that are too narrow for the message at MCS {mcs}"))
            }
            _ => Ok(()),
        }
    }

    fn resources(&self, selection: &Selection, candidates: &[usize]) -> Result<Copies, String> {
        if candidates.len() > selection.copies() {
            let (given, most) = (candidates.len(), selection.copies());
            return Err(format!("has {given} candidates, but class.copies allows {most}"));
        }
        let width = match self.tx.mcs().filter(|_| self.tx.mcs() != selection.terms.tx.mcs()) {
            Some(mcs) => (selection.link_budget.width_at(mcs)).ok_or_else(|| {
                format!("has mcs = {mcs}, at which the message does not fit the grid")
            })?,
            None => selection.width(),
        };
        let mut resources = Copies::default();
        for (copy, &candidate) in candidates.iter().enumerate() {
            let resource =
                selection.resource(candidate, self.listed_width, width).ok_or_else(|| {
                    format!(
                        "has the candidate {candidate}, but there are {}",
                        selection.candidates()
                    )
                })?;
            let [least_gap, _] = selection.copy_gap_slots();
            let is_too_near = |other: &&Resource| other.slot.abs_diff(resource.slot) < least_gap;
            if let Some(other) = resources.iter().flatten().find(is_too_near) {
                return Err(format!(
                    "has copies in the slots {} and {}, which must be at least {least_gap} apart",
                    other.slot, resource.slot
                ));
            }
            resources[copy] = Some(Resource { tx: self.tx, ..resource });
        }
        resources.sort_unstable_by_key(|copy| copy.map_or(u64::MAX, |resource| resource.slot));
        Ok(resources)
    }
}
