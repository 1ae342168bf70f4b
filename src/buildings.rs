//! Buildings: their outlines, and what they put between two places.

mod settings;

pub(crate) use settings::BuildingsSettings;
