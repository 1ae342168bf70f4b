//! Scenarios × allocators × runs, in parallel, and the result store.

pub(crate) mod plan;
