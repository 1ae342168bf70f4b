//! Fetching memory ahead of its use.
//!
//! Events come in order of time, so they meet the vehicles' states in random order. With many
//! vehicles, a handler would wait for each state in turn. A short loop that only reads lets the
//! processor wait for many at once.

/// This many vehicles are read ahead. Their states stay in the fastest cache until they are used.
pub(crate) const PRELOADED: usize = 64;

/// Reads the values, and does nothing with them.
#[inline]
pub(crate) fn preload<T>(values: impl Iterator<Item = T>) {
    for value in values {
        std::hint::black_box(value);
    }
}
