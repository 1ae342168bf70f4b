//! What makes messages.

pub(crate) mod traffic;
