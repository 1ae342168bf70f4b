//! Where vehicles and buildings are, and which vehicles carry a radio.

pub(crate) mod buildings;
pub(crate) mod class;
pub(crate) mod fleet;
pub(crate) mod frame;
pub(crate) mod mobility;
