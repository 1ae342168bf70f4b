//! From powers to outcomes: propagation, interference and decoding.
//!
//! A [`Channel`] is the physics, a [`Scene`] is where the vehicles are, and an [`Air`] is one
//! window's transmissions in a scene. Every random draw is a function of who and when, so any
//! link can be worked out at any time, in any order, with the same result.
//!
//! Powers are in units of one subchannel's noise.

mod air;
mod bler;
mod budget;
mod channel;
mod decoder;
mod emission;
mod fading;
mod listening;
mod outcome;
mod path_loss;
mod quality;
mod quantiles;
mod reception;
#[cfg(any(test, feature = "internals"))]
pub(crate) mod reference;
mod scene;
mod settings;
mod shadowing;
mod timetable;

pub(crate) use air::{Air, Message};
pub(crate) use budget::LinkBudget;
pub(crate) use channel::Channel;
pub(crate) use listening::{Heard, Listener};
pub(crate) use outcome::{Delivery, Outcome};
pub(crate) use quality::{Background, Quality, weakest_links};
pub(crate) use reception::Receivers;
pub(crate) use scene::Scene;
pub(crate) use settings::RadioSettings;
