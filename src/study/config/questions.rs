//! The `[precision]` and `[search]` tables of a config, which decide on runs by what earlier ones show.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::Value;

use super::keys::{self, ConfigKey};
use super::{Settings, schema};
use crate::base::limits;
use crate::{Error, Result};

const DEFAULT_PRR_CI95: f64 = 0.001;
/// These describe the study, and not what is simulated.
const STUDY_KEYS: [&str; 10] = [
    "seed",
    "runs",
    "duration_s",
    "warmup_s",
    "precision",
    "search",
    "figure",
    "table",
    "published",
    "variant",
];

/// With this table, runs are added until every allocator meets one of the targets given, or else
/// `prr_ci95 = 0.001`. `runs` is the least. All allocators of a scenario get the same number.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct PrecisionSettings {
    /// The widest half-width of the PRR's 95 % interval.
    #[schemars(range(min = 1e-12, max = 1))]
    pub prr_ci95: Option<f64>,
    /// The same, as a share of the loss, 1 − PRR.
    #[schemars(range(min = 1e-6, max = 10))]
    pub relative_loss_ci95: Option<f64>,
    /// A loss that the runs should show each allocator to be under or over.
    #[schemars(range(min = 1e-12, max = 0.5))]
    pub loss_below: Option<f64>,
    /// No runs are added beyond this number; by default 100, or `runs` if that is more.
    #[schemars(range(min = 2, max = limits::RUNS))]
    pub most_runs: Option<u64>,
}

impl PrecisionSettings {
    pub fn prr_ci95(&self) -> Option<f64> {
        let has_other = self.relative_loss_ci95.is_some() || self.loss_below.is_some();
        self.prr_ci95.or((!has_other).then_some(DEFAULT_PRR_CI95))
    }
}

/// With this table, the study also finds the value of one key at which each allocator's PRR falls
/// to a target.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct SearchSettings {
    /// The dotted key of a number.
    pub key: String,
    /// The lowest and the highest value to try, as far as the key allows. It must be given.
    pub range: Option<[f64; 2]>,
    /// The target.
    #[schemars(range(min = 1e-6, max = 0.999_999_999))]
    pub prr: f64,
    /// The distance at which the PRR is taken; by default it is the PRR within `metrics.range_m`.
    #[schemars(range(min = 0, max = 100_000))]
    pub at_m: Option<f64>,
    /// A measure to go by in place of the PRR, such as `platoon.least_gap_m` or `awareness`.
    pub measure: Option<String>,
    /// The value that `measure` is to reach.
    #[schemars(range(min = -1e12, max = 1e12))]
    pub target: Option<f64>,
}

impl Default for SearchSettings {
    fn default() -> Self {
        Self {
            key: "mobility.density_per_km".into(),
            range: None,
            prr: 0.9,
            at_m: None,
            measure: None,
            target: None,
        }
    }
}

impl SearchSettings {
    /// The target value of the PRR, or of the measure.
    pub fn target(&self) -> f64 {
        self.target.unwrap_or(self.prr)
    }

    pub(super) fn parts(&self) -> ConfigKey {
        keys::parse(&self.key)
    }

    /// The key as the tables spell it.
    pub fn dotted_key(&self) -> String {
        self.parts().join(".")
    }

    /// Whether the key takes only whole numbers.
    pub fn is_whole(&self) -> bool {
        schema::at(&self.parts())["type"] == "integer"
    }

    /// The lowest and the highest value that the key can have.
    pub fn limits(&self) -> [f64; 2] {
        let shape = schema::at(&self.parts());
        [
            shape["minimum"].as_f64().unwrap_or(f64::MIN),
            shape["maximum"].as_f64().unwrap_or(f64::MAX),
        ]
    }

    /// The part of the range that lies within the key's limits.
    pub fn range(&self) -> [f64; 2] {
        let [least, most] = self.limits();
        self.range.expect("a validated search has a range").map(|end| end.clamp(least, most))
    }

    fn validate(&self, max_distance_m: f64) -> Result<()> {
        let (parts, key) = (self.parts(), &self.key);
        let fault = |name: &str, cause: String, help: &str| {
            Err(Error::setting(format!("search.{name}"), cause).help(help))
        };
        match (&self.measure, self.target) {
            (Some(_), None) => {
                return fault(
                    "target",
                    "is missing".into(),
                    "give the value that search.measure is to reach",
                );
            }
            (None, Some(_)) => {
                return fault(
                    "target",
                    "has no measure".into(),
                    "add search.measure, or use search.prr",
                );
            }
            (Some(_), _) if self.at_m.is_some() || self.prr != Self::default().prr => {
                return fault(
                    "measure",
                    "takes the place of the PRR".into(),
                    "remove search.prr and search.at_m",
                );
            }
            _ => {}
        }
        let shape = schema::at(&parts);
        if STUDY_KEYS.contains(&parts[0].as_str()) {
            let help = "name a key of the model; a search sets it for every variant";
            return fault("key", format!("= {key:?} cannot be searched"), help);
        } else if shape.is_null() && parts[0] != "application" {
            return fault(
                "key",
                format!("= {key:?} is not a known key"),
                &schema::help_for(&parts),
            );
        } else if !shape.is_null() && shape["type"] != "number" && !self.is_whole() {
            let help = "to compare values of another kind, list them under [sweep]";
            return fault("key", format!("= {key:?} does not hold a number"), help);
        }
        let Some([low, high]) = self.range else {
            return fault("range", "is missing".into(), "add range = [low, high]");
        };
        if low >= high {
            let help = "give the lower end first, and then a higher one";
            return fault("range", format!("= [{low}, {high}] holds nothing"), help);
        }
        let is_outside = self.range()[0] == self.range()[1];
        for end in if is_outside { [low, high] } else { self.range() } {
            if !shape.is_null()
                && let Err(error) = schema::check(shape, key, &mut Value::Float(end))
            {
                return Err(Error::setting(
                    "search.range",
                    format!("does not suit its key: {error}"),
                ));
            }
        }
        match self.at_m.filter(|&at_m| at_m > max_distance_m) {
            Some(at_m) => fault(
                "at_m",
                format!(
                    "= {at_m} lies beyond the {max_distance_m} m up to which the PRR is counted"
                ),
                "raise metrics.max_distance_m",
            ),
            None => Ok(()),
        }
    }
}

impl Settings {
    /// The most runs that `[precision]` may ask for.
    pub fn most_runs(&self) -> u64 {
        self.precision.as_ref().map_or(self.runs, |it| it.most_runs.unwrap_or(self.runs.max(100)))
    }

    pub(super) fn validate_questions(&self) -> Result<()> {
        let tables = [("precision", self.precision.is_some()), ("search", self.search.is_some())];
        if let Some((table, _)) = tables.iter().find(|it| it.1 && self.snapshot.is_some()) {
            return Err(Error::setting(*table, "is about the PRR, and a snapshot sends nothing")
                .help("remove it, or remove [snapshot]"));
        }
        if self.most_runs() < self.runs {
            let cause = format!("= {} is less than runs = {}", self.most_runs(), self.runs);
            return Err(Error::setting("precision.most_runs", cause)
                .help("raise it, or lower runs, which is the least number"));
        }
        self.search.iter().try_for_each(|search| search.validate(self.metrics.max_distance_m()))
    }
}
