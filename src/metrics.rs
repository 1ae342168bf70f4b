//! What is measured, and what a finished run leaves behind.

mod meter;
mod rates;
pub(crate) mod record;
pub(crate) mod sample;
mod settings;
pub(crate) mod statistics;
mod tally;
mod timing;

pub(crate) use meter::{LinkPath, Meter, SenderCount};
pub(crate) use settings::MetricsSettings;
