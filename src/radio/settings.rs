//! The `[radio]` table of a config.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// The transmitters, the channel and the receivers. `docs/radio.md` has the formulas.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct RadioSettings {
    /// Transmit power, split evenly over the subchannels of a grant.
    #[schemars(range(min = -50, max = 60))]
    pub tx_power_dbm: f64,
    /// The gain of each vehicle's antenna. It counts twice in a link: sending and receiving.
    #[schemars(range(min = -30, max = 30))]
    pub antenna_gain_dbi: f64,
    /// The carrier frequency.
    #[schemars(range(min = 0.1, max = 100))]
    pub carrier_ghz: f64,
    /// Added to the thermal noise of -174 dBm/Hz.
    #[schemars(range(min = 0, max = 50))]
    pub noise_figure_db: f64,
    /// A message that arrives with less power than this is lost.
    #[schemars(range(min = -200, max = 0))]
    pub sensitivity_dbm: f64,
    /// The path-loss model.
    pub path_loss: PathLossModel,
    /// For the path loss `table`: a file with the columns `distance_m` and `loss_db`, and perhaps
    /// `blocked_loss_db` for links that a building blocks.
    pub path_loss_table: Option<PathBuf>,
    /// A file with the columns `time_s`, `from`, `to` and `gain_db`, as from a ray tracer. A gain
    /// stands for a link's path loss, buildings and shadowing. Other pairs follow `path_loss`.
    pub gains_path: Option<PathBuf>,
    /// The longest that a row of `gains_path` holds. If unset, it holds until the link's next row,
    /// unless the file lists its links at a steady rate and goes on without this one.
    #[schemars(range(min = 0.001, max = 1e9))]
    pub gains_hold_s: Option<f64>,
    /// In the WINNER+ models, the effective height, which is 1 m less than the real one; by
    /// default 1.5. In the TR 37.885 models, the real height; by default that of their usual car, 1.6.
    #[schemars(range(min = 0.1, max = 50))]
    pub antenna_height_m: Option<f64>,
    /// In `winner-b1-manhattan` and `tr37885-urban`, two vehicles are in one street if they are no
    /// farther apart than this across it. Otherwise a building stands between them.
    #[schemars(range(min = 3, max = 200))]
    pub street_width_m: f64,
    /// The standard deviation of log-normal shadowing; 0 switches all shadowing off.
    #[schemars(range(min = 0, max = 20))]
    pub shadowing_db: f64,
    /// The same for links that a building blocks.
    #[schemars(range(min = 0, max = 20))]
    pub shadowing_nlos_db: f64,
    /// The distance after which a link's shadowing has a correlation of 1/e with what it was. 0
    /// draws it afresh for each message.
    #[schemars(range(min = 0, max = 100_000))]
    pub shadowing_decorrelation_m: f64,
    /// What that distance is: how far the two vehicles have `driven` together, or the change in
    /// the `link-length`, so that a convoy keeps its shadowing.
    pub shadowing_follows: ShadowingDistance,
    /// Small-scale fading, drawn for each message, receiver and subchannel.
    pub fading: FadingModel,
    /// The shape m of Nakagami fading. 1 is Rayleigh, and larger is milder.
    #[schemars(range(min = 0.5, max = 100))]
    pub nakagami_m: f64,
    /// Whether a transmitter leaks into the other subchannels, as much as its modulation allows.
    pub in_band_emission: bool,
    /// How a receiver's SINR decides whether it gets the message. By default `mcs` if a class has an
    /// MCS, and else `shannon`.
    pub decoder: Option<DecoderModel>,
    /// The SINR that the `threshold` decoder needs for a class's largest message on its own width.
    #[schemars(range(min = -50, max = 60))]
    pub sinr_threshold_db: f64,
    /// For the `bler` decoder: a table with the columns `sinr_db` and `bler`.
    pub bler_table: Option<PathBuf>,
    /// For the `mcs` decoder: the channel that its curves were fitted to. The highway curves
    /// include fading.
    pub bler_curve: CurvePreset,
    /// For the `mcs` decoder: how much more SINR a receiver needs than those curves say.
    #[schemars(range(min = -30, max = 30))]
    pub extra_gap_db: f64,
    /// Whether a receiver adds up the linear SINRs of a message's copies.
    pub combine_copies: bool,
    /// Interferers whose mean power is surely this far below the noise and the unavoidable
    /// interference are lumped together by place, which keeps large runs fast. Raise it for less
    /// error; 200 lumps none.
    #[schemars(range(min = 0, max = 200))]
    pub lump_below_noise_db: f64,
}

impl Default for RadioSettings {
    fn default() -> Self {
        Self {
            tx_power_dbm: 23.0,
            antenna_gain_dbi: 0.0,
            carrier_ghz: 5.9,
            noise_figure_db: 9.0,
            sensitivity_dbm: -90.5,
            path_loss: PathLossModel::WinnerB1,
            path_loss_table: None,
            gains_path: None,
            gains_hold_s: None,
            antenna_height_m: None,
            street_width_m: 20.0,
            shadowing_db: 3.0,
            shadowing_nlos_db: 4.0,
            shadowing_decorrelation_m: 25.0,
            shadowing_follows: ShadowingDistance::Driven,
            fading: FadingModel::None,
            nakagami_m: 3.0,
            in_band_emission: false,
            decoder: None,
            sinr_threshold_db: 5.0,
            bler_table: None,
            bler_curve: CurvePreset::NoFading,
            extra_gap_db: 0.0,
            combine_copies: false,
            lump_below_noise_db: 6.0,
        }
    }
}

impl RadioSettings {
    /// For settings that are filled.
    pub fn decoder(&self) -> DecoderModel {
        self.decoder.unwrap_or(DecoderModel::Shannon)
    }

    pub fn antenna_height_m(&self) -> f64 {
        self.antenna_height_m.unwrap_or(match self.path_loss {
            PathLossModel::Tr37885Highway | PathLossModel::Tr37885Urban => 1.6,
            _ => 1.5,
        })
    }

    /// Whether the path loss takes the streets to run along the axes.
    pub fn has_street_grid(&self) -> bool {
        matches!(self.path_loss, PathLossModel::WinnerB1Manhattan | PathLossModel::Tr37885Urban)
    }

    /// The Nakagami shape m of the fading.
    pub fn fading_shape(&self) -> Option<f64> {
        match self.fading {
            FadingModel::None => None,
            FadingModel::Rayleigh => Some(1.0),
            FadingModel::Nakagami => Some(self.nakagami_m),
        }
    }

    /// The standard deviation of a link's power, from shadowing and fading together.
    pub fn link_spread_db(&self) -> f64 {
        // The logarithm of a gamma variable of shape m has a variance of about 1/m + 1/2m².
        let variance = self.fading_shape().map_or(0.0, |m| (1.0 + 0.5 / m) / m);
        self.shadowing_db.hypot(10.0 * std::f64::consts::LOG10_E * variance.sqrt())
    }

    pub fn validate(&self, decoder: DecoderModel) -> Result<()> {
        if self.path_loss == PathLossModel::Table && self.path_loss_table.is_none() {
            return Err(Error::setting("radio.path_loss", "= \"table\" needs a file")
                .help("set radio.path_loss_table to one with the columns distance_m and loss_db"));
        }
        let has_fading_curves =
            decoder == DecoderModel::Mcs && self.bler_curve != CurvePreset::NoFading;
        if has_fading_curves && self.fading != FadingModel::None {
            return Err(Error::setting(
                "radio.bler_curve",
                "includes fading, which radio.fading would add again",
            )
            .help("set radio.fading = \"none\", or radio.bler_curve = \"no-fading\""));
        }
        Ok(())
    }

    /// Whether the path loss depends on how high the antennas are.
    pub fn heeds_heights(&self) -> bool {
        !matches!(self.path_loss, PathLossModel::FreeSpace | PathLossModel::Table)
    }

    pub fn path_loss_table_in_use(&self) -> Option<&Path> {
        self.path_loss_table.as_deref().filter(|_| self.path_loss == PathLossModel::Table)
    }

    pub fn bler_table_in_use(&self) -> Option<&Path> {
        self.bler_table.as_deref().filter(|_| self.decoder() == DecoderModel::Bler)
    }

    /// Thermal noise over the bandwidth, plus the noise figure.
    pub fn noise_dbm(&self, bandwidth_mhz: f64) -> f64 {
        -174.0 + 10.0 * (bandwidth_mhz * 1e6).log10() + self.noise_figure_db
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum PathLossModel {
    FreeSpace,
    WinnerB1,
    WinnerB1Manhattan,
    Tr37885Highway,
    Tr37885Urban,
    Table,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum FadingModel {
    None,
    Rayleigh,
    Nakagami,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum DecoderModel {
    Shannon,
    Threshold,
    Bler,
    Mcs,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum CurvePreset {
    NoFading,
    HighwayLos,
    HighwayNlos,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum ShadowingDistance {
    Driven,
    LinkLength,
}
