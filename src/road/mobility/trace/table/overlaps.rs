//! Rows that go back in time. Where exports overlap they repeat earlier rows, and are dropped.
//! The earlier rows are not in memory, so the table is read again to look for them.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::columns::{CONTAINER, DATE, ID, PERSON, TIME, TraceTable, X, Y};
use crate::input::Rows;
use crate::{Error, Result};

/// The table is read again whenever this many rows are waiting.
const MOST_WAITING: usize = 1 << 20;

#[derive(Default)]
pub(super) struct Overlaps {
    /// The rows that went back in time, by the hash of their content: each row's number, and the
    /// error to give if it repeats no earlier row.
    waiting: FxHashMap<u64, (u64, Error)>,
}

impl Overlaps {
    /// Remembers a row that goes back in time. `number` counts the rows from 0.
    pub fn add(&mut self, row: &dyn Rows, number: u64, refusal: Error) {
        self.waiting.entry(content(row)).or_insert((number, refusal));
    }

    pub fn is_full(&self) -> bool {
        self.waiting.len() >= MOST_WAITING
    }

    /// Refuses the first of the rows so far that repeats no earlier one.
    pub fn settle(&mut self, table: TraceTable<'_>) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let (mut rows, mut number) = (table.open()?, 0);
        while !self.waiting.is_empty() && rows.next_row()? {
            match self.waiting.remove(&content(&*rows)) {
                Some((own, refusal)) if own == number => return Err(rows.fault(refusal)),
                _ => number += 1,
            }
        }
        Ok(())
    }
}

fn content(row: &dyn Rows) -> u64 {
    let columns = [DATE, TIME, ID, X, Y].into_iter().chain(PERSON..=CONTAINER + Y - ID);
    FxBuildHasher.hash_one(columns.map(|column| row.text(column)).collect::<Vec<_>>())
}
