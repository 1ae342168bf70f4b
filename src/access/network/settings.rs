//! The `[network]` table of a config.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::limits;
use crate::base::space::Point;
use crate::{Error, Result};

/// The cells behind a network-assisted allocator. Without this table, one cell covers everything.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct NetworkSettings {
    /// Each site's `[x, y]`, in the coordinates of the vehicles. With no sites given in any way, one
    /// stands in the middle of the map.
    #[schemars(length(min = 1, max = limits::SITES))]
    pub sites_m: Option<Vec<Point>>,
    /// In place of `sites_m`: a table with the columns `x_m` and `y_m`, or `lon` and `lat`.
    pub path: Option<PathBuf>,
    /// In place of either: sites this far apart, along the highway or in a square grid over the map.
    #[schemars(range(min = 10, max = limits::COORDINATE_M))]
    pub site_spacing_m: Option<f64>,
    /// How far a site reaches; by default without limit.
    #[schemars(range(min = 0, max = limits::COORDINATE_M))]
    pub coverage_m: Option<f64>,
    /// Rectangles without coverage, such as a tunnel, each as `[x0, y0, x1, y1]`.
    #[schemars(length(max = 1000))]
    pub holes_m: Vec<[f64; 4]>,
    /// What a cell knows: its own vehicles (`none`), also its neighbours' near the border and their
    /// grants (`exchange`), or everything, as one allocator (`central`).
    pub coordination: Coordination,
    /// With `exchange`: how long news of a vehicle takes to reach the next cell.
    #[schemars(range(max = 60_000))]
    pub backhaul_ms: u64,
    /// With `exchange`: how far beyond its own farthest vehicle a cell knows of others.
    #[schemars(range(min = 0, max = 100_000))]
    pub exchange_range_m: f64,
    /// Splits the slots into so many parts, of which neighbouring cells get different ones.
    #[schemars(range(min = 1, max = 9))]
    pub reuse_factor: usize,
    /// A vehicle changes cell once another site is nearer than its own by this much.
    #[schemars(range(min = 0, max = 100_000))]
    pub hysteresis_m: f64,
    /// How long a vehicle that changes cell can neither report nor use a grant.
    #[schemars(range(max = 60_000))]
    pub handover_ms: u64,
    /// The chance that a grant never arrives. The vehicle then goes on with the one that it had.
    #[schemars(range(min = 0, max = 1))]
    pub grant_loss_probability: f64,
    /// What a vehicle without a grant does: stay `silent`, or choose for itself by `mode4` or `mode2`.
    pub fallback: Fallback,
    /// The share of the slots that is set aside for the fallback. At 0 it shares the network's.
    #[schemars(range(min = 0, max = 0.9))]
    pub fallback_pool_share: f64,
    #[schemars(length(max = 1000))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub outage: Vec<Outage>,
}

/// A time in which a site does not work. Repeat `[[network.outage]]` for each.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Outage {
    /// The site, counted from 0.
    #[schemars(range(max = limits::SITES))]
    pub site: usize,
    /// When it fails, from the start of the run.
    #[schemars(range(min = 0, max = 1e7))]
    pub from_s: f64,
    /// When it works again.
    #[schemars(range(min = 0, max = 1e7))]
    pub to_s: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Coordination {
    None,
    Exchange,
    Central,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Fallback {
    Silent,
    Mode4,
    Mode2,
}

impl Default for NetworkSettings {
    fn default() -> Self {
        Self {
            sites_m: None,
            path: None,
            site_spacing_m: None,
            coverage_m: None,
            holes_m: Vec::new(),
            coordination: Coordination::Central,
            backhaul_ms: 10,
            exchange_range_m: 1500.0,
            reuse_factor: 1,
            hysteresis_m: 20.0,
            handover_ms: 50,
            grant_loss_probability: 0.0,
            fallback: Fallback::Silent,
            fallback_pool_share: 0.0,
            outage: Vec::new(),
        }
    }
}

impl NetworkSettings {
    /// The settings, or the defaults for a config without the table.
    pub fn or_ideal(settings: Option<&Self>) -> Self {
        settings.cloned().unwrap_or_default()
    }

    /// The name of the access scheme that vehicles fall back on.
    pub fn fallback_scheme(&self) -> Option<&'static str> {
        match self.fallback {
            Fallback::Silent => None,
            Fallback::Mode4 => Some("mode4"),
            Fallback::Mode2 => Some("mode2"),
        }
    }

    /// Whether a slot of the period is set aside for the fallback. Such slots are evenly spread.
    pub fn is_fallback_slot(&self, slot: usize) -> bool {
        let before = |slot: usize| (slot as f64 * self.fallback_pool_share + 1e-9) as usize;
        self.fallback != Fallback::Silent && before(slot + 1) > before(slot)
    }

    /// The number of parts that the network's slots are split into.
    pub fn parts(&self) -> usize {
        if self.coordination == Coordination::Central { 1 } else { self.reuse_factor }
    }

    pub fn validate(&self, slots: usize, most_copies: usize) -> Result<()> {
        let ways = [self.sites_m.is_some(), self.path.is_some(), self.site_spacing_m.is_some()];
        if ways.iter().filter(|&&is_given| is_given).count() > 1 {
            let key = if self.site_spacing_m.is_some() { "site_spacing_m" } else { "path" };
            return Err(Error::setting(format!("network.{key}"), "gives the sites a second time")
                .help("keep one of sites_m, path and site_spacing_m"));
        }
        if let Some(number) = self.outage.iter().position(|outage| outage.from_s >= outage.to_s) {
            return Err(Error::setting(
                format!("network.outage[{number}].to_s"),
                "is not after from_s",
            )
            .help("give the time at which the site works again"));
        }
        let pool = (0..slots).filter(|&slot| self.is_fallback_slot(slot)).count();
        if pool == 0 && self.fallback_pool_share > 0.0 && self.fallback != Fallback::Silent {
            return Err(Error::setting(
                "network.fallback_pool_share",
                format!("is less than one of the {slots} slots"),
            )
            .help("raise it, or set it to 0 to share the network's slots"));
        }
        if (slots - pool) / self.parts() < most_copies {
            let key = if self.parts() > 1 { "reuse_factor" } else { "fallback_pool_share" };
            return Err(Error::setting(
                format!("network.{key}"),
                format!("leaves a cell too few of the {slots} slots"),
            )
            .help("lower it, or raise grid.subframes"));
        }
        Ok(())
    }
}
