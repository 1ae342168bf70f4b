//! When each key has an effect. This table has the keys that all allocators share; those of one
//! scheme or allocator are in its descriptor. A test fails for a key that is declared nowhere.

use super::{Contender, Settings, schema};
use crate::access::CongestionControl;
use crate::access::keys::{self, Given, Keys};
use crate::allocator::registry::GoesBy;
use crate::allocator::snapshot::SinrDistribution;
use crate::radio::grid::Technology;
use crate::radio::{DecoderModel, FadingModel, PathLossModel};
use crate::road::buildings::BuildingsModel;
use crate::road::class::Class;
use crate::road::class::{Cast, Feedback, Pattern, TrafficKind};
use crate::road::mobility::Model;
use crate::study::registry::{Descriptor, Registry};

/// One allocator under its settings.
#[derive(Clone, Copy)]
pub(crate) struct KeyUse<'a> {
    descriptor: &'a Descriptor,
    pub settings: &'a Settings,
    /// The key that is asked about, without its numbers.
    key: &'a [&'a str],
    /// The index of the class or further flow that the key belongs to, numbered as flows are;
    /// `None` for any.
    flow: Option<usize>,
}

/// What must hold for a key to have an effect, and the words that follow "has no effect" if not.
type Condition = (fn(&KeyUse) -> bool, &'static str);

const ROAD: Condition =
    (|it| it.settings.snapshot.is_none(), "in a snapshot, where nothing moves or is sent");
const GRID: Condition = (|it| it.has_grid(), "with csma, which has no grid");
const NETWORK: Condition = (|it| it.is_network(), "unless the network allocates");
const NR: Condition =
    (|it| it.settings.grid.technology == Technology::Nr, "unless grid.technology is nr");
const HAS_MCS: Condition = (|it| it.settings.has_mcs(), "without a class.mcs");
const MCS_DECODER: Condition = (|it| it.settings.decoder() == DecoderModel::Mcs, DECODER);
const SHADOWING: Condition =
    (|it| it.settings.radio.shadowing_db > 0.0, "while radio.shadowing_db is 0");
const OWN_CONTROL: Condition = (|it| !it.is_network(), "where the network allocates");
const RANDOM_ROAD: Condition =
    (|it| matches!(it.settings.mobility.model, Model::Highway | Model::Manhattan), MODEL);
const SIZE_COUNTS: Condition = (
    |it| {
        let is_by_size = matches!(it.settings.decoder(), DecoderModel::Shannon | DecoderModel::Mcs);
        is_by_size
            || !it.has_grid()
            || it.class(|class, pattern| class.mcs.is_some() || pattern.sizes_bytes.len() > 1)
    },
    "on reception with this radio.decoder, which needs the same SINR for any size",
);
const SENDS: Condition = (|it| it.class(|_, it| !it.is_silent()), "where class.traffic is none");
const FEEDBACK: Condition = (|it| it.class(|_, it| it.has_feedback()), "without feedback");
const MIN_INTERFERENCE: Condition = (|it| it.is_read(), "without the allocator min-interference");
const STANDING: Condition = (|it| !it.settings.has_dynamic_grants(), "with dynamic grants");
const MODEL: &str = "with this mobility.model";
const DECODER: &str = "with this radio.decoder";
const PATH_LOSS: &str = "with this radio.path_loss";
const SINR: &str = "with this snapshot.sinr";

#[rustfmt::skip]
const DECLARATIONS: &[Keys<Condition>] = &[
    ("", "name seed runs allocators overlay published figure table labels", &[]),
    ("", "duration_s warmup_s roadside precision search", &[ROAD]),
    ("mobility", "model step_ms equipped_share", &[ROAD]),
    ("mobility", "network_path origin_deg", &[ROAD, (|it| it.settings.buildings.is_some() || it.settings.mobility.takes_sumo_buildings() || it.settings.network.is_some() || !it.settings.roadside.is_empty(), "without buildings, a network or roadside units")]),
    ("mobility", "length_m ring", &[ROAD, (|it| it.settings.mobility.model == Model::Highway, MODEL)]),
    ("mobility", "lanes_per_direction lane_width_m density_per_km speed_kmh speed_spread_kmh", &[ROAD, RANDOM_ROAD]),
    ("mobility", "blocks block_m turn_probability", &[ROAD, (|it| it.settings.mobility.model == Model::Manhattan, MODEL)]),
    ("mobility", "positions_m", &[ROAD, (|it| it.settings.mobility.model == Model::Static, MODEL)]),
    ("mobility", "start_s area include_persons teleport_kmh", &[ROAD, (|it| it.settings.mobility.model.is_imported(), MODEL)]),
    ("mobility", "sumo sumo_timeout_s", &[ROAD, (|it| it.settings.mobility.model == Model::Sumo, MODEL)]),
    ("mobility", "sumo_buildings", &[ROAD, (|it| it.settings.mobility.model == Model::Sumo, MODEL), (|it| it.buildings().is_none(), "with [buildings]")]),
    ("mobility", "path activity_path coordinates include_containers max_gap_s setdest frame_rate_hz date_order",
        &[ROAD, (|it| it.settings.mobility.model == Model::Trace, MODEL)]),
    ("buildings", "path model types inside coordinates network_path origin_deg retrace_m traced_within_m", &[ROAD]),
    ("buildings", "wall_db inside_db_per_m", &[ROAD, (|it| it.buildings() == Some(BuildingsModel::Walls), "with this buildings.model")]),
    ("grid", "channel_mhz", &[]),
    ("grid", "technology subchannels subchannel_rbs", &[GRID]),
    ("grid", "subframes", &[(|it| it.has_grid() || it.class(|class, _| class.period_ms.is_none()), GRID.1)]),
    ("grid", "subchannel_mhz", &[GRID, (|it| it.settings.grid.subchannel_rbs.is_none(), "beside grid.subchannel_rbs")]),
    ("grid", "subcarrier_khz", &[GRID, NR]),
    ("grid.nr", "mcs_table dmrs_symbols pscch_rbs pscch_symbols", &[ROAD, GRID, NR, HAS_MCS]),
    ("grid.nr", "psfch_period", &[ROAD, GRID, NR]),
    ("grid.nr", "psfch_shift_pairs psfch_sinr_db", &[ROAD, GRID, NR, FEEDBACK]),
    ("", "flow application", &[ROAD]),
    ("class", "name", &[]),
    ("class", "allocator traffic", &[ROAD]),
    ("class", "jitter_ms queue_messages cast feedback", &[ROAD, SENDS]),
    ("class", "group_size", &[ROAD, SENDS, (|it| it.class(|class, _| class.cast == Some(Cast::Groupcast)), "unless cast is groupcast")]),
    ("class", "feedback_range_m", &[ROAD, (|it| it.class(|_, it| it.feedback == Feedback::Nack), "unless feedback is nack")]),
    ("class", "share", &[(|it| it.class(|class, _| class.types.is_empty()), "beside class.types")]),
    ("class", "rate_mbps", &[(|it| it.has_grid() || it.class(|class, _| !class.has_size()), GRID.1)]),
    ("class", "types", &[ROAD, (|it| it.settings.mobility.model.is_imported(), MODEL)]),
    ("class", "preset period_ms deadline_ms copies", &[ROAD, SENDS]),
    ("class", "tx_power_dbm", &[ROAD]),
    ("class", "min_gap_ms", &[ROAD, (|it| it.class(|_, it| it.kind == TrafficKind::Aperiodic), "unless class.traffic is aperiodic")]),
    ("class", "packet_bytes", &[ROAD, SENDS, (|it| it.class(|class, _| class.sizes_bytes.is_none()), "beside class.sizes_bytes"), SIZE_COUNTS]),
    ("class", "sizes_bytes", &[ROAD, SENDS, SIZE_COUNTS]),
    ("class", "size_order", &[ROAD, (|it| it.class(|_, it| it.sizes_bytes.len() > 1), "with one size of message")]),
    ("class", "priority", &[ROAD, (|it| it.is_read() || it.settings.sender_classes().len() > it.settings.class.len() || it.class(|_, it| it.has_feedback()) || !it.is_network() && it.settings.congestion.control == CongestionControl::CrLimit, "without mode2, csma's access categories or the cr-limit control")]),
    ("class", "mcs", &[ROAD, (|it| it.has_grid() || it.settings.radio.decoder.is_none(), GRID.1)]),
    ("class", "subchannels", &[GRID]),
    ("class", "antenna_height_m", &[ROAD, (|it| it.settings.radio.heeds_heights(), PATH_LOSS)]),
    ("radio", "tx_power_dbm", &[ROAD, (|it| it.class(|class, _| class.tx_power_dbm.is_none()), "while every class has its own")]),
    ("radio", "antenna_gain_dbi gains_path noise_figure_db sensitivity_dbm path_loss shadowing_db fading decoder lump_below_noise_db", &[ROAD]),
    ("radio", "antenna_height_m", &[ROAD, (|it| it.settings.radio.heeds_heights(), PATH_LOSS)]),
    ("radio", "carrier_ghz", &[ROAD, (|it| it.settings.radio.path_loss != PathLossModel::Table, PATH_LOSS)]),
    ("radio", "path_loss_table", &[ROAD, (|it| it.settings.radio.path_loss == PathLossModel::Table, "unless radio.path_loss is \"table\"")]),
    ("radio", "gains_hold_s", &[ROAD, (|it| it.settings.radio.gains_path.is_some(), "without radio.gains_path")]),
    ("radio", "street_width_m", &[ROAD, (|it| it.settings.radio.has_street_grid(), PATH_LOSS), (|it| it.buildings().is_none(), "with [buildings]")]),
    ("radio", "shadowing_nlos_db", &[ROAD, SHADOWING, (|it| it.settings.radio.has_street_grid() || it.buildings().is_some() || it.settings.mobility.takes_sumo_buildings(), "where no building blocks a link")]),
    ("radio", "shadowing_decorrelation_m", &[ROAD, SHADOWING]),
    ("radio", "shadowing_follows", &[ROAD, SHADOWING, (|it| it.settings.radio.shadowing_decorrelation_m > 0.0, "while shadowing is drawn for each message")]),
    ("radio", "nakagami_m", &[ROAD, (|it| it.settings.radio.fading == FadingModel::Nakagami, "with this radio.fading")]),
    ("radio", "in_band_emission", &[ROAD, GRID, (|it| it.settings.grid.subchannels > 1, "with one subchannel")]),
    ("radio", "sinr_threshold_db", &[ROAD, (|it| it.settings.decoder() == DecoderModel::Threshold, DECODER)]),
    ("radio", "bler_table", &[ROAD, (|it| it.settings.decoder() == DecoderModel::Bler, DECODER)]),
    ("radio", "bler_curve extra_gap_db", &[ROAD, MCS_DECODER]),
    ("radio", "combine_copies", &[ROAD, (|it| it.class(|_, it| it.copies > 1), "while each message is sent once"), (|it| !it.has_grid() || it.class(|_, it| it.copies > 1 && !it.has_feedback()), "with feedback, whose copies are always combined")]),
    ("clustering", "fixed", &[GRID]),
    ("clustering", "sigma_position_m threshold", &[ROAD, GRID]),
    ("clustering", "sigma_speed_kmh sigma_heading_deg", &[GRID, (|it| it.settings.clustering.fixed.is_none(), "beside clustering.fixed")]),
    ("allocation", "epsilon_mbps", &[(|it| it.has_grid() || it.class(|class, _| !class.has_size()), GRID.1)]),
    ("allocation", "surplus", &[GRID]),
    ("allocation", "period_ms", &[ROAD, GRID]),
    ("allocation", "target_range_m", &[ROAD, (|it| it.aims_at_range(), "with these allocators, unless it decides a class's width")]),
    ("allocation", "retransmission", &[ROAD, (|it| it.class(|class, _| class.copies.is_none()), "while every class gives its copies")]),
    ("allocation", "overflow", &[NETWORK, (|it| it.is_read(), "with allocators that never run out of resources")]),
    ("allocation", "gain_map", &[ROAD, (|it| it.is_read(), "without min-interference or an allocator of your own")]),
    ("allocation.min_interference", "polish_sweeps", &[MIN_INTERFERENCE, STANDING]),
    ("allocation.min_interference", "choose", &[MIN_INTERFERENCE, STANDING, (|it| it.settings.allocation.min_interference.polish_sweeps != Some(0), "while polish_sweeps is 0"),
        (|it| it.settings.allocation.min_interference.has_a_lever(it.settings.has_mcs(), it.class(|_, it| it.copies > 1 && !it.has_feedback())), "unless it has power, mcs with a class.mcs, or copies with several blind class.copies")]),
    ("congestion", "control", &[ROAD, OWN_CONTROL]),
    ("congestion", "busy_threshold_dbm", &[ROAD, OWN_CONTROL, GRID, (|it| it.settings.congestion.control != CongestionControl::None, "without a congestion.control")]),
    ("coexistence", "method", &[ROAD]),
    ("coexistence", "superframe_ms sidelink_ms", &[ROAD, (|it| it.settings.coexistence.time_split().is_some(), "with this coexistence.method")]),
    ("metrics", "range_m max_distance_m bin_m area hidden_below_dbm timed_senders", &[ROAD]),
    ("metrics", "busy_threshold_dbm", &[ROAD, (GRID.0, "with csma, which goes by allocation.csma.detect_dbm")]),
    ("snapshot", "sinr sinr_db_per_mbps sinr_vehicle_std_db placement", &[]),
    ("snapshot", "sinr_mean_db", &[(|it| it.snapshot_sinr() != Some(SinrDistribution::Uniform), SINR)]),
    ("snapshot", "sinr_std_db", &[(|it| it.snapshot_sinr() == Some(SinrDistribution::Normal), SINR)]),
    ("snapshot", "sinr_range_db", &[(|it| it.snapshot_sinr() == Some(SinrDistribution::Uniform), SINR)]),
    ("output", "save_problems", &[GRID]),
    ("output", "log_transmissions log_receptions", &[ROAD]),
    ("output", "log_format", &[ROAD, (|it| it.settings.output.log_transmissions || it.settings.output.log_receptions, "without a log")]),
];

impl<'a> KeyUse<'a> {
    pub fn new(descriptor: &'a Descriptor, settings: &'a Settings) -> Self {
        Self { descriptor, settings, key: &[], flow: None }
    }

    pub(super) fn of(contender: &'a Contender) -> Self {
        Self::new(&contender.descriptor, &contender.settings)
    }

    /// Why the key has no effect, or `None` if it has one. The answer is the number of conditions
    /// that hold before the first that fails, and the words for that failure.
    pub fn why_idle(&self, key: &[String]) -> Option<(usize, String)> {
        let mut names: Vec<&str> =
            key.iter().map(String::as_str).filter(|part| part.parse::<usize>().is_err()).collect();
        let (classes, place) =
            (self.settings.class.len(), key.get(1).and_then(|it| it.parse::<usize>().ok()));
        // A scenario may have replaced the lists, so the index may be out of range.
        let flow = match names[0] {
            "class" => place.filter(|&it| it < classes),
            "flow" => place.filter(|&it| it < self.settings.flow.len()).map(|it| classes + it),
            "application" => place
                .filter(|&it| it < self.settings.application.len())
                .map(|it| classes + self.settings.flow.len() + it),
            _ => None,
        };
        if let ["flow" | "application", name] = names[..]
            && !schema::at(&["class".into(), name.into()]).is_null()
        {
            names[0] = "class";
        }
        let asked = KeyUse { key: &names, flow, ..*self };
        let Some(shared) = keys::conditions(DECLARATIONS, &names) else {
            return asked.why_unread();
        };
        let met = shared.iter().position(|(holds, _)| !holds(&asked))?;
        Some((met, shared[met].1.into()))
    }

    /// [`KeyUse::why_idle`], judged by the keys that the descriptor and the network's fallback
    /// declare that they read.
    fn why_unread(&self) -> Option<(usize, String)> {
        let (settings, network) = (self.settings, self.settings.network.as_ref());
        let fallback = network.filter(|_| self.is_network()).and_then(|it| it.fallback_scheme());
        let of_fallback = || Registry::built_in().get(fallback?).conditions(self.key);
        let Some(conditions) = self.descriptor.conditions(self.key).or_else(of_fallback) else {
            return Some((0, without_reader(self.key)?));
        };
        let patterns: Vec<Pattern> = self.classes().map(|class| settings.pattern(&class)).collect();
        let given = Given {
            is_snapshot: settings.snapshot.is_some(),
            allocation: &settings.allocation,
            network,
            patterns: &patterns,
        };
        let met = conditions.iter().position(|(holds, _)| !holds(&given))?;
        Some((1 + met, conditions[met].1.into()))
    }

    fn is_read(&self) -> bool {
        self.why_unread().is_none()
    }

    fn is_network(&self) -> bool {
        self.descriptor.scheme.is_network()
    }

    fn has_grid(&self) -> bool {
        self.descriptor.scheme.has_grid
    }

    fn buildings(&self) -> Option<BuildingsModel> {
        self.settings.buildings.as_ref().map(|buildings| buildings.model)
    }

    fn snapshot_sinr(&self) -> Option<SinrDistribution> {
        self.settings.snapshot.as_ref().map(|snapshot| snapshot.sinr)
    }

    fn classes(&self) -> impl Iterator<Item = Class> {
        let all = self.settings.sender_classes().into_iter();
        all.filter(|class| self.flow.is_none_or(|flow| flow == class.origin.flow))
    }

    fn class(&self, holds: impl Fn(&Class, &Pattern) -> bool) -> bool {
        self.classes().any(|class| holds(&class, &self.settings.pattern(&class)))
    }

    fn aims_at_range(&self) -> bool {
        let derives_width = self.has_grid()
            && self.settings.decoder() == DecoderModel::Shannon
            && self.class(|class, _| class.mcs.is_none() && class.subchannels.is_none());
        // Where copies overfill the grid, the range decides which of them are kept.
        let weighs_copies = self.is_network()
            && self.descriptor.goes_by != GoesBy::Neither
            && self.class(|_, it| it.copies > 1);
        let has_nack_range = self.class(|class, it| {
            it.feedback == Feedback::Nack
                && class.group_size.is_none()
                && class.feedback_range_m.is_none()
        });
        derives_width || has_nack_range || weighs_copies || self.is_read()
    }
}

/// Says which built-in scheme or allocator would read the key. `None` if there is no such reader.
fn without_reader(key: &[&str]) -> Option<String> {
    let reader = Registry::built_in().iter().find(|it| it.conditions(key).is_some())?;
    Some(match keys::conditions(reader.scheme.reads, key) {
        Some(_) if reader.scheme.is_network() => NETWORK.1.into(),
        Some(_) => format!("without {}", reader.name),
        None => format!("without the allocator {}", reader.name),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::Value as Json;

    use super::*;

    fn undeclared(schema: &Json, key: &[&str]) -> Vec<String> {
        match schema.get("items").unwrap_or(schema)["properties"].as_object() {
            _ if keys::conditions(DECLARATIONS, key).is_some() => Vec::new(),
            _ if without_reader(key).is_some() => Vec::new(),
            Some(keys) => keys
                .iter()
                .flat_map(|(name, below)| undeclared(below, &[key, &[name]].concat()))
                .collect(),
            None => vec![key.join(".")],
        }
    }

    fn split(table: &str, names: &str) -> Vec<Vec<String>> {
        let parts = |name| table.split_terminator('.').chain([name]).map(String::from).collect();
        names.split_whitespace().map(parts).collect()
    }

    #[test]
    fn every_key_is_declared_once_and_nothing_else_is() {
        assert_eq!(undeclared(&schema::SETTINGS, &[]), [""; 0]);
        let mut seen = std::collections::HashSet::new();
        for key in DECLARATIONS.iter().flat_map(|it| split(it.0, it.1)) {
            assert!(!schema::at(&key).is_null() && seen.insert(key.clone()), "{key:?}");
        }
        let schemes = Registry::built_in().iter().flat_map(|it| it.scheme.reads);
        let allocators = crate::allocator::registry::all().iter();
        let of_models =
            schemes.map(|it| (it.0, it.1)).chain(allocators.map(|it| ("allocation", it.reads)));
        for key in of_models.flat_map(|(table, names)| split(table, names)) {
            assert!(!schema::at(&key).is_null(), "{key:?}");
        }
    }
}
