//! What a class asks of the model that makes its messages. The built-in models are in `application`.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::TrafficKind;
use crate::base::random::Stream;
use crate::base::space::Plane;
use crate::{Error, Result};

/// The most messages from one vehicle in one span. A built-in model makes a message a millisecond
/// at most, on average.
const MOST_MESSAGES: usize = 1000;

/// Says when one vehicle has a message. Each vehicle of a class gets an instance of its own.
pub trait TrafficModel: Send + Sync {
    /// Adds the messages of a span of time, in order. Spans follow each other, and last 100 ms at most.
    fn run(&mut self, span_ns: Range<u64>, vehicle: &Kinematics, messages: &mut Messages);

    /// Tells the model that congestion control will pass no message before this time. The model may
    /// wait until then.
    fn learn_gap_end(&mut self, _end_ns: u64) {}
}

/// Where a vehicle is at the start of a span of time, and how it moves.
#[derive(Debug, Clone, Copy)]
pub struct Kinematics {
    pub(crate) plane: Plane,
    /// The position (east, north).
    pub position_m: [f64; 2],
    /// The speed along the heading.
    pub speed_mps: f64,
    /// The direction of travel, as a unit vector.
    pub heading: [f64; 2],
}

/// What a model is made from, when its vehicle enters.
#[derive(Debug)]
#[non_exhaustive]
pub struct Sender {
    /// A number that stays with the vehicle.
    pub id: u64,
    /// The start of the model's first span.
    pub start_ns: u64,
    /// `class.period_ms`. The schemes take it for the mean time between messages.
    pub period_ns: u64,
    /// `class.min_gap_ms`, by default 0. The schemes take it for the least time between messages.
    pub min_gap_ns: u64,
    /// The sizes that the class's messages may have.
    pub sizes_bytes: Vec<u64>,
    /// The vehicle's own stream, which is the same under every allocator.
    pub rng: Stream,
}

/// One vehicle's messages in one span.
#[derive(Debug, Default)]
pub struct Messages {
    /// Each message's time, and its size if the model gives one.
    pub(crate) made: Vec<(u64, Option<u64>)>,
}

impl Messages {
    /// Adds a message whose size follows from `class.size_order`.
    #[inline]
    pub fn add(&mut self, time_ns: u64) {
        self.push(time_ns, None);
    }

    /// Adds a message that is padded to the smallest of the class's sizes that holds `bytes`.
    pub fn add_bytes(&mut self, time_ns: u64, bytes: u64) {
        self.push(time_ns, Some(bytes));
    }

    #[inline]
    fn push(&mut self, time_ns: u64, bytes: Option<u64>) {
        if self.made.len() <= MOST_MESSAGES {
            self.made.push((time_ns, bytes));
        }
    }

    /// Refuses messages that a user's model may not make. The error is a cause, worded to follow
    /// the model's name, and a remedy.
    pub(crate) fn check(
        &self,
        span_ns: &Range<u64>,
        largest_bytes: u64,
    ) -> Result<(), (String, &str)> {
        let mut earliest_ns = span_ns.start;
        for &(time_ns, bytes) in &self.made {
            if !(earliest_ns..span_ns.end).contains(&time_ns) {
                let cause =
                    format!("a message at {time_ns} ns, outside {earliest_ns}..{}", span_ns.end);
                return Err((cause, "add only the messages of the given span, in order of time"));
            } else if let Some(bytes) = bytes.filter(|&bytes| bytes > largest_bytes) {
                let cause =
                    format!("a message of {bytes} bytes, where the most is {largest_bytes}");
                return Err((cause, "add a larger size to class.sizes_bytes"));
            }
            earliest_ns = time_ns;
        }
        if self.made.len() > MOST_MESSAGES {
            return Err((format!("more than {MOST_MESSAGES} messages in one span"), "make fewer"));
        }
        Ok(())
    }
}

/// A value of `class.traffic`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum TrafficName {
    BuiltIn(TrafficKind),
    Own(String),
}

impl From<TrafficKind> for TrafficName {
    fn from(kind: TrafficKind) -> Self {
        Self::BuiltIn(kind)
    }
}

impl TrafficName {
    /// The kind of traffic that the schemes expect. A user's model counts as aperiodic.
    pub fn kind(&self) -> TrafficKind {
        match self {
            Self::BuiltIn(kind) => *kind,
            Self::Own(_) => TrafficKind::Aperiodic,
        }
    }

    /// The user's model that this names, if any, still without its factory.
    pub fn own(&self) -> Option<OwnTraffic> {
        match self {
            Self::BuiltIn(_) => None,
            Self::Own(name) => Some(OwnTraffic { name: name.clone(), make: None }),
        }
    }
}

pub(crate) type TrafficFactory = Arc<dyn Fn(Sender) -> Box<dyn TrafficModel> + Send + Sync>;

/// A user's traffic model.
#[derive(Clone)]
pub(crate) struct OwnTraffic {
    pub name: String,
    /// The model's factory; `None` until the registry has added it.
    pub make: Option<TrafficFactory>,
}

impl OwnTraffic {
    pub fn start(&self, sender: Sender) -> Result<Box<dyn TrafficModel>> {
        let lacking =
            || Error::failure(format!("the traffic model {:?} is not registered", self.name));
        Ok(self.make.as_ref().ok_or_else(lacking)?(sender))
    }
}

impl fmt::Debug for OwnTraffic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name.fmt(f)
    }
}
