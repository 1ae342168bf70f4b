//! Keeps legs in order of their start, in a temporary file once they outgrow a fixed buffer.
//!
//! This is an external merge sort: batches are sorted and written, and merged as they are read.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use tempfile::SpooledTempFile;

use super::leg::Leg;
use crate::{Error, Result};

/// The legs that are sorted in memory at once. It is small in tests, so that they merge many
/// batches.
const BATCH_LEGS: usize = if cfg!(test) { 1 << 6 } else { 1 << 17 };
const BLOCK_BYTES: usize = 256 * Leg::BYTES;
const IN_MEMORY_BYTES: usize = 8 << 20;

/// Takes legs in any order, and sorts them into a [`Spool`].
pub(super) struct Sorter {
    batch: Vec<Leg>,
    file: SpooledTempFile,
    /// The stretches of the file that are each in order.
    stretches: Vec<Range<u64>>,
    last_start_us: i64,
}

impl Sorter {
    pub fn new() -> Self {
        let file = SpooledTempFile::new(IN_MEMORY_BYTES);
        Self { batch: Vec::new(), file, stretches: Vec::new(), last_start_us: i64::MAX }
    }

    pub fn push(&mut self, leg: Leg) -> Result<()> {
        self.batch.push(leg);
        if self.batch.len() == BATCH_LEGS { self.write_batch() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Spool> {
        self.write_batch()?;
        Ok(Spool { file: Arc::new(Mutex::new(self.file)), stretches: self.stretches })
    }

    fn write_batch(&mut self) -> Result<()> {
        self.batch.sort_by_key(|leg| leg.start_us);
        let (Some(first), Some(last)) = (self.batch.first(), self.batch.last()) else {
            return Ok(());
        };
        let mut bytes = Vec::with_capacity(BLOCK_BYTES);
        for block in self.batch.chunks(BLOCK_BYTES / Leg::BYTES) {
            bytes.clear();
            block.iter().for_each(|leg| leg.encode(&mut bytes));
            self.file.write_all(&bytes).map_err(|error| failure(&error))?;
        }
        let start = self.stretches.last().map_or(0, |stretch| stretch.end);
        let end = start + (self.batch.len() * Leg::BYTES) as u64;
        match self.stretches.last_mut() {
            Some(stretch) if self.last_start_us <= first.start_us => stretch.end = end,
            _ => self.stretches.push(start..end),
        }
        self.last_start_us = last.start_us;
        self.batch.clear();
        Ok(())
    }
}

/// Sorted legs, which many threads may read at once.
pub(super) struct Spool {
    file: Arc<Mutex<SpooledTempFile>>,
    stretches: Vec<Range<u64>>,
}

impl Spool {
    pub fn legs(&self) -> Legs {
        let cursor =
            |unread: &Range<u64>| Cursor { unread: unread.clone(), block: Vec::new(), used: 0 };
        Legs {
            file: Arc::clone(&self.file),
            cursors: self.stretches.iter().map(cursor).collect(),
            heads: (0..self.stretches.len()).map(|index| Reverse((None, index))).collect(),
        }
    }
}

/// One reading of a spool. Legs that start together come in the order in which they were pushed.
pub(super) struct Legs {
    file: Arc<Mutex<SpooledTempFile>>,
    cursors: Vec<Cursor>,
    /// When each cursor's next leg starts; `None`, which comes first, until it has been read.
    heads: BinaryHeap<Reverse<(Option<i64>, usize)>>,
}

impl Legs {
    /// When the next leg starts.
    pub fn next_start_us(&mut self) -> Result<Option<i64>> {
        while let Some(mut head) = self.heads.peek_mut() {
            let Reverse((start_us, index)) = *head;
            if start_us.is_some() {
                return Ok(start_us);
            }
            match self.cursors[index].peek(&self.file).map_err(|error| failure(&error))? {
                Some(leg) => head.0.0 = Some(leg.start_us),
                None => drop(PeekMut::pop(head)),
            }
        }
        Ok(None)
    }

    /// The next leg, if it starts no later than `time_us`.
    pub fn next_by(&mut self, time_us: i64) -> Result<Option<Leg>> {
        let is_due = self.next_start_us()?.is_some_and(|start_us| start_us <= time_us);
        Ok(self.heads.peek_mut().filter(|_| is_due).map(|mut head| {
            head.0.0 = None;
            self.cursors[head.0.1].take()
        }))
    }
}

struct Cursor {
    unread: Range<u64>,
    block: Vec<u8>,
    used: usize,
}

impl Cursor {
    fn peek(&mut self, file: &Mutex<SpooledTempFile>) -> io::Result<Option<Leg>> {
        if self.used == self.block.len() {
            let length = (self.unread.end - self.unread.start).min(BLOCK_BYTES as u64);
            if length == 0 {
                self.block = Vec::new();
                return Ok(None);
            }
            self.block.resize(length as usize, 0);
            let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(self.unread.start))?;
            file.read_exact(&mut self.block)?;
            self.unread.start += length;
            self.used = 0;
        }
        Ok(Some(Leg::decode(&self.block[self.used..])))
    }

    /// The leg that [`Cursor::peek`] has found.
    fn take(&mut self) -> Leg {
        self.used += Leg::BYTES;
        Leg::decode(&self.block[self.used - Leg::BYTES..])
    }
}

fn failure(error: &io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::failure(format!("cannot keep the trace's working copy in {}: {error}", folder.display()))
        .help("free some space there, or set TMPDIR to another folder")
}
