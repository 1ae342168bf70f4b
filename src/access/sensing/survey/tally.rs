//! Counts what became of a selection's candidates, for `sidelink explain`.

use super::Survey;
use crate::access::journal::SelectionTally;
use crate::base::units::ratio_to_db;

impl Survey {
    pub fn tally(&self) -> SelectionTally {
        let above = |most: f32| self.levels.iter().filter(|&&level| level > most).count();
        SelectionTally {
            candidates: self.levels.len(),
            unmonitored: above(f32::MAX),
            reserved: above(self.raised) - above(f32::MAX),
            raised_db: ratio_to_db(self.raised.into()),
            drawn_from: self.candidates.len(),
        }
    }
}
