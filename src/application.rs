//! What makes messages.

pub(crate) mod measure;
pub(crate) mod reaction;
pub(crate) mod traffic;
