//! The physics of a link.

use std::sync::Arc;

use super::decoder::Decoder;
use super::emission::Emission;
use super::fading::Fading;
use super::pair_gains::PairGains;
use super::path_loss::{PathLoss, Propagation, log2_square, with_model};
use super::reception::frames::lock_threshold;
use super::settings::RadioSettings;
use super::shadowing::Shadowing;
use crate::Result;
use crate::base::space::Point;
use crate::base::units::db_to_ratio;
use crate::base::vector::{OCTAVES_PER_DB, exp2, scramble};
use crate::radio::MetricsSettings;
use crate::radio::grid::Grid;
use crate::radio::link::{MessageFormat, Modulation};
use crate::road::buildings::{Buildings, BuildingsModel, Obstruction};
use crate::road::class::Class;
use crate::road::class::Pattern;
use crate::road::fleet::RoadsideSettings;
use crate::road::fleet::{ALONG_X, ALONG_Y};

/// Lumping assumes at most this much noise plus interference, as a multiple of the noise. Reception
/// may tolerate more, but sensing tells weaker powers apart.
const MOST_TOLERATED_POWER: f32 = 4.0;

/// A safety factor on the interference and on the lock threshold, when deciding what may be lumped.
/// With a larger factor, the error in PRR nears 0.002 for free space in a city.
const LUMPING_MARGIN: f32 = 0.4;

/// The independent draws that one key yields.
#[derive(Clone, Copy)]
pub(super) enum Draw {
    Shadowing,
    Decoding,
    Blockage,
    BlockageDepth,
    /// The first of the fading draws, of which there is one for each subchannel.
    Fading,
}

impl Draw {
    #[inline(always)]
    pub fn bits(self, key: u32) -> u32 {
        Self::nth_bits(key, self as u32)
    }

    #[inline(always)]
    pub fn fading_bits(link_key: u32, subchannel: usize) -> u32 {
        Self::nth_bits(link_key, Self::Fading as u32 + subchannel as u32)
    }

    #[inline(always)]
    fn nth_bits(key: u32, draw: u32) -> u32 {
        scramble(key ^ draw.wrapping_mul(0x9e37_79b9))
    }
}

/// How transmissions lie in time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Waveform {
    /// Each transmission fills one slot of the grid.
    Slots,
    /// Each transmission fills the channel and may start at any moment. A receiver locks on one at
    /// a time.
    Frames(CarrierSense),
}

/// When an 802.11p receiver finds the channel busy.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct CarrierSense {
    /// The threshold for a frame whose preamble the receiver hears. Never above `energy_dbm`.
    pub detect_dbm: f64,
    /// The threshold for frames whose preamble the receiver missed.
    pub energy_dbm: f64,
    /// How long a frame has been on the air before it is noticed.
    pub assessment_ns: u64,
}

/// The classes and roadside units, from which the channel takes powers and antenna heights.
#[derive(Clone, Copy)]
pub(crate) struct Stations<'a> {
    pub classes: &'a [Class],
    pub roadside: &'a [RoadsideSettings],
}

/// Everything about the radio that is the same in every run.
#[derive(Debug, Clone)]
pub(crate) struct Channel {
    pub settings: RadioSettings,
    pub grid: Grid,
    pub waveform: Waveform,
    pub sensitivity: f32,
    pub buildings: Option<Arc<Buildings>>,
    /// The gains that `radio.gains_path` lists.
    pub pair_gains: Option<Arc<PairGains>>,
    /// Whether a link is blocked unless it follows a street along an axis. Buildings replace that.
    pub(super) has_streets: bool,
    pub(super) path_loss: PathLoss,
    /// `radio.tx_power_dbm` and the antenna gains, over one subchannel's noise.
    pub(super) budget_db: f32,
    /// The summed height terms of two antennas at `radio.antenna_height_m`.
    pub(super) usual_heights: f32,
    /// Twice the height term of the highest antenna.
    highest_heights: f32,
    /// The height term of each class.
    pub(super) class_heights: Vec<f32>,
    pub(super) shadowing: Shadowing,
    pub(super) fading: Fading,
    pub(super) emission: Option<Emission>,
    pub(super) decoder: Decoder,
    /// No sender this near a receiver is lumped, since its messages are counted there.
    pub(super) horizon_m: f64,
    /// The highest transmit power, as a multiple of `radio.tx_power_dbm`.
    pub(super) strongest_power: f32,
    /// The least [load](super::Medium::load) that the classes offer.
    pub(super) offered_load: f32,
    /// The noise and interference that every message above the sensitivity survives.
    tolerated_power: f32,
    /// The factor from a tolerated power to [`Channel::faint_power`].
    faint_share: f32,
    /// A sender whose mean power reaches this is no hidden node, in any technology.
    pub(super) audible: f32,
    /// The power from which a frame's preamble is detected. On a grid, the sensitivity.
    pub(super) detectable: f32,
    /// The lowest modulation that a class uses on its own width, which leaks the most.
    leakiest_modulation: Modulation,
    /// The corners of the rectangle in which receivers count; none if all do.
    pub counted_area_m: Option<[Point; 2]>,
    /// By class: whether its stations have this technology.
    pub is_used_by: Vec<bool>,
    /// Whether the [scalar reference](super::reference) works out what vehicles sense.
    #[cfg(any(test, feature = "internals"))]
    pub is_sensed_plainly: bool,
}

impl Channel {
    /// Builds the channel. For frames, the whole channel becomes one subchannel.
    pub fn new(
        radio: &RadioSettings,
        grid: Grid,
        waveform: Waveform,
        Stations { classes, roadside }: Stations,
        metrics: &MetricsSettings,
        buildings: Option<Arc<Buildings>>,
    ) -> Result<Self> {
        let grid = match waveform {
            Waveform::Slots => grid,
            Waveform::Frames(_) => {
                Grid { subchannels: 1, subchannel_mhz: grid.channel_mhz, ..grid }
            }
        };
        let (noise_dbm, path_loss) = (radio.noise_dbm(grid.subchannel_mhz), PathLoss::new(radio)?);
        let buildings_model = buildings.as_ref().map(|it| it.settings.model);
        path_loss.table().iter().try_for_each(|table| table.check(buildings_model))?;
        let height_term = |height_m: Option<f64>| with_model!(path_loss, model => model.height_term(height_m.unwrap_or(radio.antenna_height_m())));
        let detectable_dbm = match waveform {
            Waveform::Slots => radio.sensitivity_dbm,
            Waveform::Frames(sense) => sense.detect_dbm,
        };
        let class_heights: Vec<f32> =
            classes.iter().map(|class| height_term(class.antenna_height_m)).collect();
        let unit_heights = roadside.iter().map(|unit| height_term(unit.antenna_height_m));
        let highest = class_heights.iter().copied().chain(unit_heights).fold(f32::MIN, f32::max);
        let strongest_dbm = (classes.iter())
            .map(|class| class.tx_power_dbm.unwrap_or(radio.tx_power_dbm))
            .fold(f64::MIN, f64::max);
        let (strongest_power, shadowing) =
            (db_to_ratio(strongest_dbm - radio.tx_power_dbm) as f32, Shadowing::new(radio));
        Ok(Self {
            settings: radio.clone(),
            grid,
            waveform,
            sensitivity: db_to_ratio(radio.sensitivity_dbm - noise_dbm) as f32,
            has_streets: radio.has_street_grid() && buildings.is_none(),
            buildings,
            pair_gains: None,
            budget_db: (radio.tx_power_dbm + 2.0 * radio.antenna_gain_dbi - noise_dbm) as f32,
            usual_heights: 2.0 * height_term(None),
            path_loss,
            highest_heights: 2.0 * highest,
            class_heights,
            shadowing,
            fading: Fading::new(radio),
            emission: Emission::new(radio, &grid),
            decoder: Decoder::new(radio, &grid, waveform)?,
            horizon_m: metrics.horizon_m(),
            strongest_power,
            offered_load: 0.0,
            tolerated_power: 1.0,
            faint_share: db_to_ratio(-radio.lump_below_noise_db) as f32
                / (strongest_power * shadowing.mean_ratio()),
            audible: db_to_ratio(metrics.hidden_below_dbm - noise_dbm) as f32,
            detectable: db_to_ratio(detectable_dbm - noise_dbm) as f32,
            leakiest_modulation: Modulation::Qpsk,
            counted_area_m: None,
            is_used_by: vec![true; classes.len()],
            #[cfg(any(test, feature = "internals"))]
            is_sensed_plainly: false,
        })
    }

    /// Sets how much can be lumped, from what the classes send.
    pub fn fit_lumping_to(&mut self, patterns: &[Pattern], formats: &[Vec<MessageFormat>]) {
        let (subchannels, mut most_needed) = (self.grid.subchannels, 0.0f32);
        // A class with its own allocator may be louder than the first world knew.
        let strongest =
            formats.iter().flatten().map(|it| it.power).fold(self.strongest_power, f32::max);
        self.faint_share *= self.strongest_power / strongest;
        self.strongest_power = strongest;
        self.offered_load = self.strongest_power;
        let sending = || patterns.iter().zip(formats).filter(|(pattern, _)| !pattern.is_silent());
        for (pattern, formats) in sending() {
            for format in formats {
                let duty = format.airtime_ns as f32 / pattern.usual_gap_ns() as f32;
                self.offered_load = self.offered_load.min(format.power * duty / subchannels as f32);
                let needed = |width| Some(width as f32 * format.needed_sinr(width)?);
                most_needed = (1..=subchannels).filter_map(needed).fold(most_needed, f32::max);
            }
        }
        let modulations =
            sending().flat_map(|it| it.1).map(|format| format.modulation(format.width));
        self.leakiest_modulation = modulations.min().unwrap_or(Modulation::Qpsk);
        let unlucky = db_to_ratio(2.0 * self.decoder_spread_db()) as f32;
        self.tolerated_power =
            (self.sensitivity / (most_needed * unlucky)).clamp(1.0, MOST_TOLERATED_POWER);
    }

    /// The highest [best power](Channel::best_power) at which a sender may be lumped, where there
    /// is this much interference anyway. A receiver must not be able to lock on a lumped frame.
    pub(super) fn faint_power(&self, interference: f32) -> f32 {
        self.faint_share
            * match self.waveform {
                Waveform::Slots => self.tolerated_power.max(1.0 + LUMPING_MARGIN * interference),
                Waveform::Frames { .. } => {
                    (LUMPING_MARGIN * lock_threshold(self)).min(1.0 + LUMPING_MARGIN * interference)
                }
            }
    }

    pub(super) fn height_term(&self, height_m: f64) -> f32 {
        with_model!(self.path_loss, model => model.height_term(height_m))
    }

    /// `radio.tx_power_dbm` as it arrives over this offset, without shadowing or fading. Both
    /// antennas have the usual height, and stand at crossings.
    #[inline]
    pub fn mean_power(&self, offset_m: Point) -> f32 {
        self.mean_power_with(offset_m, self.usual_heights, ALONG_X | ALONG_Y, Obstruction::CLEAR)
    }

    #[inline]
    pub(super) fn mean_power_with(
        &self,
        offset_m: Point,
        heights: f32,
        streets: u32,
        obstruction: Obstruction,
    ) -> f32 {
        let offset_m = (offset_m[0].abs() as f32, offset_m[1].abs() as f32);
        let loss_db = with_model!(self.path_loss, model => {
            let path = model.path(offset_m, heights, streets);
            match self.buildings_model() {
                None => model.mean_loss_db(path),
                Some(BuildingsModel::Blockage) if obstruction.is_obstructed() => model.behind_buildings_db(path),
                Some(_) => model.mean_loss_db(path.blocked(false)) + obstruction.loss_db(),
            }
        });
        self.power_after(loss_db)
    }

    /// `radio.tx_power_dbm` as it arrives after this loss.
    #[inline]
    pub(super) fn power_after(&self, loss_db: f32) -> f32 {
        exp2(OCTAVES_PER_DB * (self.budget_db - loss_db))
    }

    /// The highest mean power from this distance or farther, in line of sight or round a corner.
    pub(super) fn best_power(&self, distance_m: f64, is_round_corner: bool) -> f32 {
        if let Some(table) = self.path_loss.table() {
            return self.power_after(table.least_loss_from_db(log2_square(distance_m as f32, 0.0)));
        }
        let streets = if is_round_corner { 0 } else { ALONG_X };
        self.mean_power_with([distance_m, 0.0], self.highest_heights, streets, Obstruction::CLEAR)
    }

    /// The mean power over this offset, if the link is blocked in every possible way.
    pub(super) fn worst_power(&self, offset_m: Point) -> f32 {
        self.mean_power_with(offset_m, self.usual_heights, 0, Obstruction::OPAQUE)
    }

    #[inline(always)]
    pub(super) fn buildings_model(&self) -> Option<BuildingsModel> {
        self.buildings.as_ref().map(|buildings| buildings.settings.model)
    }

    /// What the user should know about a table of path loss.
    pub fn notes(&self) -> Vec<String> {
        self.path_loss
            .table()
            .map_or(Vec::new(), |it| it.notes(self.buildings_model(), self.horizon_m))
    }

    pub fn noise_dbm(&self) -> f64 {
        self.settings.noise_dbm(self.grid.subchannel_mhz)
    }

    /// Converts a power in dBm to a multiple of one subchannel's noise.
    pub fn over_noise(&self, power_dbm: f64) -> f32 {
        db_to_ratio(power_dbm - self.noise_dbm()) as f32
    }

    /// The share of a sender's power that leaks into the next subchannel, for the worst class.
    pub fn adjacent_leak(&self) -> f32 {
        self.emission.map_or(0.0, |emission| emission.shares(1, self.leakiest_modulation)[1])
    }

    /// Whether a receiver at this position counts.
    #[inline]
    pub(super) fn counts_at(&self, position_m: Point) -> bool {
        self.counted_area_m.is_none_or(|[low, high]| {
            (0..2).all(|axis| (low[axis]..=high[axis]).contains(&position_m[axis]))
        })
    }

    /// The threshold, or the SINR at which a user's table loses half of the blocks.
    pub fn reference_sinr(&self) -> f32 {
        self.decoder.reference_sinr
    }

    /// The standard deviation of the SINR that a message needs.
    pub fn decoder_spread_db(&self) -> f64 {
        self.decoder.spread_db.into()
    }
}
