//! The figures that applications report by name.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::base::error::suggest;
use crate::{Error, Result};

/// Each measure gets a column and a panel, so names made from ids would swamp the report.
const MOST_MEASURES: usize = 64;

/// A figure that an application reports, and how a run's samples of it become one value.
#[derive(Debug, Clone)]
pub struct Measure {
    pub(crate) name: Cow<'static, str>,
    statistic: Statistic,
    pub(crate) better: Option<Better>,
}

#[derive(Debug, Clone, Copy)]
enum Statistic {
    Mean,
    Rms,
    Sum,
    Min,
    Max,
}

impl Measure {
    /// The mean of the samples. A name should end in its unit, as in `gap_m`, and has no dot.
    pub const fn mean(name: &'static str) -> Self {
        Self::new(name, Statistic::Mean)
    }

    /// The root mean square of the samples.
    pub const fn rms(name: &'static str) -> Self {
        Self::new(name, Statistic::Rms)
    }

    /// The sum of the samples, which is 0 in a run without any.
    pub const fn sum(name: &'static str) -> Self {
        Self::new(name, Statistic::Sum)
    }

    /// The smallest sample.
    pub const fn min(name: &'static str) -> Self {
        Self::new(name, Statistic::Min)
    }

    /// The greatest sample.
    pub const fn max(name: &'static str) -> Self {
        Self::new(name, Statistic::Max)
    }

    /// Lets charts and tables mark the allocator with the greatest value as the best.
    #[must_use]
    pub const fn more_is_better(mut self) -> Self {
        self.better = Some(Better::More);
        self
    }

    /// Lets charts and tables mark the allocator with the smallest value as the best.
    #[must_use]
    pub const fn less_is_better(mut self) -> Self {
        self.better = Some(Better::Less);
        self
    }

    const fn new(name: &'static str, statistic: Statistic) -> Self {
        Self { name: Cow::Borrowed(name), statistic, better: None }
    }

    /// Parses a description such as `max` or `max, less is better`.
    #[doc(hidden)]
    pub fn described(name: &str, words: &str) -> Result<Self> {
        let (statistic, better) = words.split_once(',').unwrap_or((words, ""));
        let unknown = || {
            Error::input(format!("the measure {name:?} is described as {words:?}")).help(
                "write mean, rms, sum, min or max, and perhaps \", less is better\" or \", more is better\"",
            )
        };
        let statistic = match statistic.trim() {
            "mean" => Statistic::Mean,
            "rms" => Statistic::Rms,
            "sum" => Statistic::Sum,
            "min" => Statistic::Min,
            "max" => Statistic::Max,
            _ => return Err(unknown()),
        };
        let better = match better.trim() {
            "" => None,
            "more is better" => Some(Better::More),
            "less is better" => Some(Better::Less),
            _ => return Err(unknown()),
        };
        Ok(Self { name: name.to_owned().into(), statistic, better })
    }

    pub(super) fn check_name(name: &str) -> Result<()> {
        if name.trim().is_empty() || name.contains('.') {
            return Err(Error::input(format!("{name:?} cannot name a measure"))
                .help("use words without a dot, such as gap_m"));
        }
        Ok(())
    }
}

/// The samples of one application in one run.
#[derive(Clone)]
pub(super) struct Samples {
    /// Each measure with the number of its samples, and their sum, sum of squares or extreme.
    measures: Vec<(Measure, u64, f64)>,
    takes_any_name: bool,
}

impl Samples {
    pub fn new(declared: &[Measure]) -> Self {
        let measures = declared.iter().map(|it| (it.clone(), 0, 0.0)).collect();
        Self { measures, takes_any_name: declared.is_empty() }
    }

    #[inline]
    pub fn add(&mut self, name: &str, value: f64) -> Result<()> {
        let known = self.measures.iter().position(|it| it.0.name == name);
        let place = known.map_or_else(|| self.declare(name), Ok)?;
        let (measure, count, total) = &mut self.measures[place];
        *total = match measure.statistic {
            Statistic::Mean | Statistic::Sum => *total + value,
            Statistic::Rms => *total + value * value,
            Statistic::Min | Statistic::Max if *count == 0 => value,
            Statistic::Min => total.min(value),
            Statistic::Max => total.max(value),
        };
        *count += 1;
        if !(value.is_finite() && total.is_finite()) {
            return Err(Error::input(format!("the measure {name:?} was given {value:e}"))
                .help("give finite numbers, and skip a sample that has no value"));
        }
        Ok(())
    }

    fn declare(&mut self, name: &str) -> Result<usize> {
        Measure::check_name(name)?;
        if !self.takes_any_name {
            return Err(Error::input(format!("{name:?} is not among the declared measures"))
                .help(suggest(name, self.measures.iter().map(|it| &*it.0.name))));
        } else if self.measures.len() == MOST_MEASURES {
            return Err(Error::input(format!("{name:?} is one measure too many"))
                .help(format!("the limit is {MOST_MEASURES} names")));
        }
        self.measures.push((Measure { name: name.to_owned().into(), ..Measure::mean("") }, 0, 0.0));
        Ok(self.measures.len() - 1)
    }

    pub fn values(&self, application: &str) -> impl Iterator<Item = MeasureValue> {
        self.measures.iter().filter_map(move |(measure, count, total)| {
            let value = match measure.statistic {
                Statistic::Sum => *total,
                _ if *count == 0 => return None,
                Statistic::Mean => total / *count as f64,
                Statistic::Rms => (total / *count as f64).sqrt(),
                Statistic::Min | Statistic::Max => *total,
            };
            Some(MeasureValue { name: format!("{application}.{}", measure.name), value })
        })
    }
}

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
    /// The name as `APPLICATION.MEASURE`. A measure's own name has no dot.
    pub name: String,
    pub value: f64,
}
