//! The `[radio]` table of a config.

use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The transmitters, the channel and the receivers. `docs/model.md` has the formulas.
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
    /// The effective antenna height in the WINNER+ models, used as given.
    #[schemars(range(min = 0.1, max = 50))]
    pub antenna_height_m: f64,
    /// In `winner-b1-manhattan` and `tr37885-urban`, two vehicles are in one street if their x or
    /// their y differ by no more than this. Otherwise a building stands between them.
    #[schemars(range(min = 3, max = 200))]
    pub street_width_m: f64,
    /// The standard deviation of log-normal shadowing; 0 switches all shadowing off.
    #[schemars(range(min = 0, max = 20))]
    pub shadowing_db: f64,
    /// The same for links that a building blocks.
    #[schemars(range(min = 0, max = 20))]
    pub shadowing_nlos_db: f64,
    /// How far two vehicles drive, added together, until their link's shadowing has a correlation
    /// of 1/e with what it was. 0 draws it afresh for each message.
    #[schemars(range(min = 0, max = 100_000))]
    pub shadowing_decorrelation_m: f64,
    /// Small-scale fading, drawn for each message, receiver and subchannel.
    pub fading: FadingModel,
    /// The shape m of Nakagami fading. 1 is Rayleigh, and larger is milder.
    #[schemars(range(min = 0.5, max = 100))]
    pub nakagami_m: f64,
    /// Whether a transmitter leaks into the other subchannels, by the mask of TS 36.101.
    pub in_band_emission: bool,
    /// How a receiver's SINR decides whether it gets the message.
    pub decoder: DecoderModel,
    /// The SINR that the `threshold` decoder needs.
    #[schemars(range(min = -50, max = 60))]
    pub sinr_threshold_db: f64,
    /// For the `bler` decoder: a table with the columns `sinr_db` and `bler`.
    pub bler_table: Option<PathBuf>,
    /// Interferers whose mean power is surely more than this far below the noise are lumped
    /// together by place, which keeps large runs fast. Raise it for less error; 200 lumps none.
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
            antenna_height_m: 1.5,
            street_width_m: 20.0,
            shadowing_db: 3.0,
            shadowing_nlos_db: 4.0,
            shadowing_decorrelation_m: 25.0,
            fading: FadingModel::None,
            nakagami_m: 3.0,
            in_band_emission: false,
            decoder: DecoderModel::Shannon,
            sinr_threshold_db: 5.0,
            bler_table: None,
            lump_below_noise_db: 10.0,
        }
    }
}

impl RadioSettings {
    pub fn bler_table_in_use(&self) -> Option<&Path> {
        self.bler_table.as_deref().filter(|_| self.decoder == DecoderModel::Bler)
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
}
