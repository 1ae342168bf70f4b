//! Runs in which a standard says what the result must be.
