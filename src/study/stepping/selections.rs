//! An episode in which each vehicle acts at its own selections of mode 4 or 2.

use std::sync::Arc;

use super::Period;
use super::episodes::{SteppedRun, episode_is_over};
use crate::access::sensing::selector::{Choice, Selection};
use crate::access::{Answer, Question, World};
use crate::{Error, Result};

/// One run of mode 4 or 2, in which you are the [selector](crate::selector).
pub struct SelectionEpisode {
    run: SteppedRun,
    /// The open selections, with the ids of all senders.
    turn: Option<(Vec<Selection>, Arc<[u32]>)>,
}

impl SelectionEpisode {
    pub(super) fn start(world: &World, seed: u64, run: u64) -> Result<Self> {
        let mut episode = Self { run: SteppedRun::new(world, seed, run)?, turn: None };
        episode.ask_after(None)?;
        Ok(episode)
    }

    /// The selections of the vehicles that select at this moment; `None` when the run is over.
    pub fn selections(&self) -> Option<&[Selection]> {
        self.turn.as_ref().map(|(selections, _)| &selections[..])
    }

    /// The [ids](Selection::id) of all who are on the road or have only just left it, ascending.
    pub fn ids(&self) -> impl Iterator<Item = u64> {
        self.turn.iter().flat_map(|(_, ids)| ids.iter()).map(|&id| id.into())
    }

    /// The simulated time.
    pub fn time_s(&self) -> f64 {
        self.run.time_s()
    }

    /// Takes a choice for each selection, and simulates up to the next moment at which a vehicle
    /// selects.
    ///
    /// # Errors
    /// If the run is over or fails; or if a choice does not fit, in which case the turn stands.
    pub fn step(&mut self, choices: Vec<Choice>) -> Result<Period> {
        let selections = self.selections().ok_or_else(episode_is_over)?;
        if choices.len() != selections.len() {
            let (given, asked) = (choices.len(), selections.len());
            return Err(Error::input(format!("{given} choices for {asked} selections"))
                .help("give one for each"));
        }
        for (selection, choice) in selections.iter().zip(&choices) {
            if let Some(fault) = selection.fault(choice) {
                return Err(Error::input(format!(
                    "the choice of vehicle {} {fault}",
                    selection.id
                )));
            }
        }
        self.ask_after(Some(Answer::Selected(choices)))?;
        Ok(self.run.take_period())
    }

    fn ask_after(&mut self, answer: Option<Answer>) -> Result<()> {
        self.turn = None;
        if let Some(Question::Selections { selections, sender_ids }) =
            self.run.next_question(answer)?
        {
            self.turn = Some((selections, sender_ids));
        }
        Ok(())
    }
}
