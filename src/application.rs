//! What makes messages.

pub(crate) mod reaction;
pub(crate) mod traffic;
