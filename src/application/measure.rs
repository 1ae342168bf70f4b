//! The figures that applications report by name.

use serde::{Deserialize, Serialize};

/// Which way a measure improves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Better {
    More,
    Less,
}

impl Better {
    /// The factor that makes a better value the greater one.
    pub(crate) fn sign(self) -> f64 {
        if self == Self::More { 1.0 } else { -1.0 }
    }
}

/// What one run found for one measure. It is part of the result store's format.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MeasureValue {
    /// `APPLICATION.MEASURE`. A measure's own name has no dot.
    pub name: String,
    pub value: f64,
}
