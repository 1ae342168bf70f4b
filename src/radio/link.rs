//! The link level: from a message's bits to its width, its airtime and the SINR that it needs.
//!
//! There is one file for each technology. A [`MessageFormat`] holds the result for one message on
//! every width and MCS that might be granted, so no allocator can gain from a gap in the model.

mod budget;
mod ieee80211p;
mod lte;
mod nr;
mod parameters;
#[cfg(test)]
mod tests;
mod width;

use std::sync::Arc;

pub use self::budget::MessageBudget;
pub(crate) use self::ieee80211p::FrameRate;
pub(super) use self::lte::CONTROL_RBS as LTE_CONTROL_RBS;
pub(crate) use self::parameters::TxParameters;
use crate::Result;
use crate::base::limits;
use crate::base::units::{db_to_ratio, ns_to_ms, ns_to_s, ratio_to_db};
use crate::radio::grid::{NrSettings, Technology};
use crate::radio::{
    CarrierSense, Channel, CurvePreset, DecoderModel, TEN_PER_CENT_DEVIATIONS, Waveform,
};
use crate::road::class::Class;
use crate::road::class::Pattern;

/// The modulations, in ascending order of bits per symbol.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Modulation {
    Qpsk,
    Qam16,
    Qam64,
    Qam256,
}

/// The capacity and code rate of one MCS on one width.
#[derive(Debug, Clone, Copy)]
struct Coding {
    capacity_bits: u64,
    /// Information bits in each resource element that carries data.
    bits_per_element: f64,
    /// The gap from Shannon's bound to the SINR at which one block in ten is lost.
    gap_db: f64,
    /// Whether the code rate is one at which the public curves stray from the formula.
    is_beyond_fit: bool,
}

impl Coding {
    fn sinr_at_ten_per_cent_db(&self) -> f64 {
        ratio_to_db(self.bits_per_element.exp2() - 1.0) + self.gap_db
    }
}

/// How messages go on the air.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Framing<'a> {
    /// In slots of the channel's grid.
    Slots(&'a NrSettings),
    /// As 802.11p frames, each with `overhead_bytes` of headers.
    Frames { rate: FrameRate, overhead_bytes: u64, sense: CarrierSense },
}

impl Framing<'_> {
    pub fn waveform(self) -> Waveform {
        match self {
            Self::Slots(_) => Waveform::Slots,
            Self::Frames { sense, .. } => Waveform::Frames(sense),
        }
    }
}

/// How one size of message of one class is sent.
#[derive(Debug, Clone)]
pub(crate) struct MessageFormat {
    /// The bytes in one transmission.
    pub bytes: u64,
    /// More than 1 if the message is too large for one transmission, and is split evenly.
    pub parts: usize,
    pub message_bytes: u64,
    /// The width in subchannels, unless a grant says otherwise.
    pub width: usize,
    pub airtime_ns: u64,
    /// The transmit power, as a multiple of `radio.tx_power_dbm`.
    pub power: f32,
    /// The SINR needed on 1, 2, … subchannels, or `None` where the message does not fit.
    needed_sinr: Vec<Option<f32>>,
    /// The modulation on 1, 2, … subchannels.
    modulations: Vec<Modulation>,
    /// For each MCS that a grant may set: its modulation, and the needed SINR by width.
    by_mcs: Vec<(Modulation, Vec<Option<f32>>)>,
    pub is_beyond_fit: bool,
    /// The same figures, as allocators and selectors are told them.
    pub budget: Arc<MessageBudget>,
}

/// How one copy of a message is sent.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Signal {
    /// The transmit power, as a multiple of `radio.tx_power_dbm`.
    pub power: f32,
    pub needed_sinr: f32,
    pub modulation: Modulation,
}

impl MessageFormat {
    /// How a copy is sent on this width, or `None` if the message does not fit at the chosen MCS.
    #[inline]
    pub fn signal(&self, width: usize, tx: TxParameters) -> Option<Signal> {
        let (modulation, needed_sinr) = match tx.mcs() {
            Some(mcs) => self.by_mcs.get(mcs).map(|(it, by_width)| (*it, by_width[width - 1]))?,
            None => (self.modulation(width), self.needed_sinr(width)),
        };
        let power = self.power * self.budget.power_share(tx);
        Some(Signal { power, needed_sinr: needed_sinr?, modulation })
    }

    /// The SINR at which half of such messages are decoded; none if they do not fit this width.
    #[inline]
    pub fn needed_sinr(&self, width: usize) -> Option<f32> {
        *self.needed_sinr.get(width - 1)?
    }

    /// The modulation on this width, which decides the in-band emission.
    #[inline]
    pub fn modulation(&self, width: usize) -> Modulation {
        self.modulations[width - 1]
    }
}

/// Works out the formats of one class.
pub(crate) struct ClassLink<'a> {
    pub channel: &'a Channel,
    pub framing: Framing<'a>,
    pub class: &'a Class,
    pub pattern: &'a Pattern,
    pub target_range_m: f64,
}

impl ClassLink<'_> {
    /// The class's formats, one for each of the pattern's sizes.
    pub fn formats(&self) -> Result<Vec<MessageFormat>> {
        if self.pattern.is_silent() {
            return Ok(vec![self.format(1, 1, (1, 1))]);
        }
        self.check_mcs()?;
        let reference = self.split(self.pattern.largest_bytes())?.1;
        let format = |&message_bytes: &u64| {
            let (parts, (bytes, width)) = self.split(message_bytes)?;
            let format =
                MessageFormat { parts, message_bytes, ..self.format(bytes, width, reference) };
            self.check_deadline(&format)?;
            Ok(format)
        };
        self.pattern.sizes_bytes.iter().map(format).collect()
    }

    /// Splits a message into the fewest equal parts that each fit a transmission. Returns their
    /// number, and the bytes and the width of one part.
    fn split(&self, bytes: u64) -> Result<(usize, (u64, usize))> {
        let in_parts = |parts: usize| {
            let part_bytes = bytes.div_ceil(parts as u64);
            Ok((parts, (part_bytes, self.width(part_bytes)?)))
        };
        (1..limits::PARTS)
            .map(in_parts)
            .find(Result::is_ok)
            .unwrap_or_else(|| in_parts(limits::PARTS))
    }

    /// The format of `bytes` on `width` subchannels. `reference` is the size and width for which a
    /// threshold or a user's table holds.
    pub fn format(&self, bytes: u64, width: usize, reference: (u64, usize)) -> MessageFormat {
        let widths = 1..=self.channel.grid.subchannels;
        let usual_sinr = |granted: usize| {
            let coding = self.coding_on(bytes, width, granted);
            (coding.is_some() || !self.has_transport_blocks())
                .then(|| self.needed_sinr(bytes, granted, coding, reference))
        };
        let chosen_sinr = |mcs: usize, granted: usize| {
            let coding = self.coding(mcs, granted, bytes)?;
            let sinr = self.needed_sinr(bytes, granted, Some(coding), reference);
            // The other decoders know only the usual code rate, so their SINR is scaled to this
            // one.
            let usual = self.coding_on(bytes, width, granted).unwrap_or(coding);
            let code_rate = coding.bits_per_element / usual.bits_per_element;
            let is_by_mcs = self.channel.settings.decoder() == DecoderModel::Mcs;
            Some(if is_by_mcs { sinr } else { at_code_rate(sinr, code_rate) })
        };
        let narrowed = |sinr: Option<f64>| sinr.map(|sinr| sinr.min(1e20) as f32);
        let needed_sinr: Vec<_> = widths.clone().map(usual_sinr).map(narrowed).collect();
        let of_mcs = |mcs: usize| {
            let by_width = widths.clone().map(|granted| narrowed(chosen_sinr(mcs, granted)));
            (self.modulation(mcs), by_width.collect::<Vec<_>>())
        };
        let choices = if self.has_transport_blocks() { self.highest_mcs() + 1 } else { 0 };
        let by_mcs: Vec<_> = (0..choices).map(of_mcs).collect();
        let budget = MessageBudget {
            tx_power_dbm: self.power_dbm(),
            needed_sinr_db: in_db(&needed_sinr),
            decoder_spread_db: self.channel.decoder_spread_db(),
            mcs: self.class.mcs.filter(|_| self.has_transport_blocks()),
            needed_sinr_by_mcs_db: by_mcs.iter().map(|(_, by_width)| in_db(by_width)).collect(),
        };
        MessageFormat {
            bytes,
            parts: 1,
            message_bytes: bytes,
            width,
            airtime_ns: match self.framing {
                Framing::Slots(_) => self.channel.grid.slot_ns,
                Framing::Frames { rate, overhead_bytes, .. } => {
                    rate.airtime_ns(bytes + overhead_bytes)
                }
            },
            power: self.power(),
            needed_sinr,
            modulations: widths
                .map(|granted| self.modulation(self.mcs_on(bytes, width, granted)))
                .collect(),
            by_mcs,
            is_beyond_fit: self.channel.settings.decoder() == DecoderModel::Mcs
                && self.coding_on(bytes, width, width).is_some_and(|coding| coding.is_beyond_fit),
            budget: Arc::new(budget),
        }
    }

    fn needed_sinr(
        &self,
        bytes: u64,
        granted: usize,
        coding: Option<Coding>,
        reference: (u64, usize),
    ) -> f64 {
        match (self.channel.settings.decoder(), coding) {
            (DecoderModel::Mcs, Some(coding)) => db_to_ratio(
                coding.sinr_at_ten_per_cent_db() + self.channel.settings.extra_gap_db
                    - TEN_PER_CENT_DEVIATIONS * self.channel.decoder_spread_db(),
            ),
            (DecoderModel::Shannon | DecoderModel::Mcs, _) => self.shannon_sinr(bytes, granted),
            (DecoderModel::Threshold | DecoderModel::Bler, _) => {
                let code_rate = match self.framing {
                    Framing::Slots(_) => {
                        (bytes * reference.1 as u64) as f64 / (reference.0 * granted as u64) as f64
                    }
                    Framing::Frames { .. } => 1.0,
                };
                at_code_rate(self.channel.reference_sinr().into(), code_rate)
            }
        }
    }

    fn has_transport_blocks(&self) -> bool {
        matches!(self.framing, Framing::Slots(_)) && self.class.mcs.is_some()
    }

    fn power_dbm(&self) -> f64 {
        self.class.tx_power_dbm.unwrap_or(self.channel.settings.tx_power_dbm)
    }

    fn power(&self) -> f32 {
        db_to_ratio(self.power_dbm() - self.channel.settings.tx_power_dbm) as f32
    }

    /// The SINR at which the capacity of the granted subchannels equals the message's rate.
    fn shannon_sinr(&self, bytes: u64, width: usize) -> f64 {
        let grid = &self.channel.grid;
        let rate_mbps = match self.framing {
            Framing::Slots(slot) => {
                8e-6 * bytes as f64 / (nr::data_share(slot) * ns_to_s(grid.slot_ns))
            }
            Framing::Frames { rate, .. } => rate.mbps(),
        };
        (rate_mbps / (grid.subchannel_mhz * width as f64)).exp2() - 1.0
    }

    fn width(&self, bytes: u64) -> Result<usize> {
        let subchannels = self.channel.grid.subchannels;
        let class = self.class;
        if let Framing::Frames { overhead_bytes, .. } = self.framing {
            let most_bytes = ieee80211p::LONGEST_FRAME_BYTES - overhead_bytes;
            if bytes > most_bytes {
                let cause = format!(
                    "is more than {} frames of 802.11p hold, with {most_bytes} bytes each",
                    limits::PARTS
                );
                return Err(self.class.fault("packet_bytes", cause, "send fewer bytes"));
            }
            return Ok(1);
        }
        if let Some(width) = class.subchannels.filter(|&width| width > subchannels) {
            let cause = format!("= {width} is more than the grid's {subchannels}");
            return Err(self.class.fault(
                "subchannels",
                cause,
                "lower it, or raise grid.subchannels",
            ));
        }
        let Some(mcs) = class.mcs else {
            return Ok(class.subchannels.unwrap_or_else(|| width::without_mcs(self, bytes)));
        };
        let mut widths = class.subchannels.unwrap_or(1)..=class.subchannels.unwrap_or(subchannels);
        let widest = *widths.end();
        widths.find(|&width| self.coding(mcs, width, bytes).is_some()).ok_or_else(|| {
            let most_bytes = self.coding(mcs, widest, 0).map_or(0, |it| it.capacity_bits / 8);
            let cause = format!(
                "= {mcs} fits at most {most_bytes} bytes in a transport block of {widest} \
                 subchannels, and a message cannot be split into more than {}",
                limits::PARTS
            );
            let wider =
                if class.subchannels.is_some() { "class.subchannels" } else { "grid.subchannels" };
            self.class.fault("mcs", cause, format!("raise the MCS or {wider}, or send fewer bytes"))
        })
    }

    fn coding_on(&self, bytes: u64, own_width: usize, granted: usize) -> Option<Coding> {
        match self.framing {
            Framing::Frames { rate, .. } => Some(rate.coding(self.channel.settings.bler_curve)),
            Framing::Slots(_) => {
                self.coding(self.mcs_on(bytes, own_width, granted), granted, bytes)
            }
        }
    }

    /// The MCS on `granted` subchannels. On the message's own width that is the class's MCS. On any
    /// other it is the lowest that fits, or the highest if none does.
    fn mcs_on(&self, bytes: u64, own_width: usize, granted: usize) -> usize {
        let fits = |&mcs: &usize| self.coding(mcs, granted, bytes).is_some();
        (self.class.mcs.filter(|_| granted == own_width))
            .or_else(|| (0..self.highest_mcs()).find(fits))
            .unwrap_or(self.highest_mcs())
    }

    fn modulation(&self, mcs: usize) -> Modulation {
        match (self.channel.grid.technology, self.framing) {
            (Technology::Nr, Framing::Slots(slot)) => nr::modulation(mcs, slot.mcs_table),
            _ => lte::modulation(mcs),
        }
    }

    /// The coding at this MCS and width, or `None` if the transport block cannot hold the bytes.
    fn coding(&self, mcs: usize, width: usize, bytes: u64) -> Option<Coding> {
        let (grid, curve) = (&self.channel.grid, self.channel.settings.bler_curve);
        let rbs = width * grid.subchannel_rbs;
        let coding = match (grid.technology, self.framing) {
            (Technology::Nr, Framing::Slots(slot)) => {
                nr::coding(mcs, rbs, grid.subchannel_rbs, slot, curve)
            }
            _ => lte::coding(mcs, rbs, curve),
        };
        coding.filter(|coding| coding.capacity_bits >= 8 * bytes)
    }

    fn highest_mcs(&self) -> usize {
        match (self.channel.grid.technology, self.framing) {
            (Technology::Nr, Framing::Slots(slot)) => nr::highest_mcs(slot.mcs_table),
            _ => lte::HIGHEST_MCS,
        }
    }

    fn check_mcs(&self) -> Result<()> {
        let (Framing::Slots(_), highest) = (self.framing, self.highest_mcs()) else {
            return Ok(());
        };
        match self.class.mcs {
            Some(mcs) if mcs > highest => {
                let cause = format!("= {mcs} is not in this technology's table");
                Err(self.class.fault("mcs", cause, format!("use 0 to {highest}")))
            }
            None if self.channel.settings.decoder() == DecoderModel::Mcs => {
                let cause = "is missing, and the mcs decoder needs it";
                Err(self.class.fault("mcs", cause, "give every class an MCS, or set radio.decoder"))
            }
            _ => Ok(()),
        }
    }

    fn check_deadline(&self, format: &MessageFormat) -> Result<()> {
        let needed_ns = format.parts as u64 * format.airtime_ns;
        if self.pattern.deadline_ns >= needed_ns {
            return Ok(());
        }
        let [deadline_ms, needed_ms] = [self.pattern.deadline_ns, needed_ns].map(ns_to_ms);
        let unit = if matches!(self.framing, Framing::Slots(_)) { "slot" } else { "frame" };
        let cause = match format.parts {
            1 => format!("= {deadline_ms} is shorter than a {unit}, which takes {needed_ms} ms"),
            parts => format!(
                "= {deadline_ms} is shorter than a message's {parts} {unit}s, which take {needed_ms} ms"
            ),
        };
        Err(self.class.fault("deadline_ms", cause, "raise it: no message could be sent in time"))
    }
}

/// The SINR that carries `code_rate` times the bits that `sinr` does, by Shannon's bound.
fn at_code_rate(sinr: f64, code_rate: f64) -> f64 {
    if code_rate == 1.0 { sinr } else { (1.0 + sinr).powf(code_rate) - 1.0 }
}

fn in_db(ratios: &[Option<f32>]) -> Vec<Option<f64>> {
    ratios.iter().map(|ratio| ratio.map(|it| ratio_to_db(f64::from(it).max(1e-30)))).collect()
}
