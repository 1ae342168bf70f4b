//! What is measured, and what a finished run leaves behind.

pub(crate) mod record;
pub(crate) mod sample;
pub(crate) mod statistics;
