//! From powers to outcomes: propagation, interference and decoding.
//!
//! A [`Channel`] is the physics, and a [`Scene`] is where the vehicles are. The [`Medium`] is the
//! log of all transmissions, which an access scheme can sense. An [`Air`] is a span of that log,
//! sorted for decoding. Every random draw is a function of who and which message, so any link can
//! be worked out at any time, in any order, with the same result.
//!
//! Powers are in units of one subchannel's noise.

mod air;
mod bler;
mod channel;
mod counting;
mod decoder;
mod delivery;
mod due;
mod emission;
mod fading;
mod foreign;
mod gain_map;
pub(crate) mod grid;
pub(crate) mod inspection;
pub(crate) mod link;
mod links;
mod listening;
mod lumps;
mod medium;
mod pair_gains;
mod path_loss;
mod quality;
mod quantiles;
mod reception;
#[cfg(any(test, feature = "internals"))]
pub(crate) mod reference;
mod scene;
mod settings;
mod shadowing;
mod streets;
mod surroundings;

pub(crate) use air::Air;
pub(crate) use channel::{CarrierSense, Channel, Stations, Waveform};
pub(crate) use counting::MetricsSettings;
pub(crate) use decoder::TEN_PER_CENT_DEVIATIONS;
pub(crate) use delivery::{Delivery, Outcome};
pub(crate) use due::{DueMessage, Wanted, WantedBy, parts_from};
pub(crate) use gain_map::{GainMap, MeanGains};
pub(crate) use listening::{Heard, HeardFrame, Listener};
pub(crate) use medium::{Control, Medium, MessageId, StepLog, Transmission};
pub(crate) use pair_gains::PairGains;
pub(crate) use quality::{Background, Quality, weakest_links};
pub(crate) use reception::frames::CAPTURE_NS;
pub(crate) use reception::heard::{FrameReport, decode_heard};
pub(crate) use reception::{CopyHeard, Receivers, busy_ratios};
pub(crate) use scene::Scene;
pub(crate) use settings::{CurvePreset, DecoderModel, FadingModel, PathLossModel, RadioSettings};
