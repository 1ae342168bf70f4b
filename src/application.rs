//! What makes messages.

pub(crate) mod class;
pub(crate) mod traffic;
