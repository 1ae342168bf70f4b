//! When each key has an effect. A test fails for a key that is not declared here.

use super::{Contender, Settings};
use crate::access::network::{Coordination, Fallback, NetworkSettings};
use crate::access::{self, CongestionControl};
use crate::allocator::snapshot::SinrDistribution;
use crate::radio::grid::Technology;
use crate::radio::{DecoderModel, FadingModel, PathLossModel};
use crate::road::buildings::BuildingsModel;
use crate::road::class::Class;
use crate::road::class::{Pattern, TrafficKind};
use crate::road::mobility::Model;

/// A user's code that runs inside the program, such as from Python.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Embedded {
    /// It may call any built-in allocator.
    Allocator,
    /// They are subject to congestion control.
    Agents,
}

/// One allocator under its settings.
#[derive(Clone, Copy)]
pub(crate) struct KeyUse<'a> {
    pub allocator: &'a str,
    pub settings: &'a Settings,
    /// The class whose key is asked about; none for any.
    class: Option<usize>,
    embedded: Option<Embedded>,
}

/// What must hold for a key to have an effect, and the words that follow "has no effect" if not.
type Condition = (fn(&KeyUse) -> bool, &'static str);

const ROAD: Condition =
    (|it| it.settings.snapshot.is_none(), "in a snapshot, where nothing moves or is sent");
const GRID: Condition = (|it| it.allocator != "csma", "with csma, which has no grid");
const NETWORK: Condition = (|it| it.is_network(), "unless the network allocates");
const STANDING: Condition = (|it| !it.settings.has_dynamic_grants(), "with dynamic grants");
const NR: Condition =
    (|it| it.settings.grid.technology == Technology::Nr, "unless grid.technology is nr");
const HAS_MCS: Condition = (|it| it.settings.has_mcs(), "without a class.mcs");
const MCS_DECODER: Condition = (|it| it.settings.decoder() == DecoderModel::Mcs, DECODER);
const SHADOWING: Condition =
    (|it| it.settings.radio.shadowing_db > 0.0, "while radio.shadowing_db is 0");
const EXACT: Condition = (|it| it.may_call("exact"), "without the allocator exact");
const MIN_INTERFERENCE: Condition =
    (|it| it.may_call("min-interference"), "without min-interference");
const REUSE_DISTANCE: Condition = (|it| it.may_call("reuse-distance"), "without reuse-distance");
const FIXED: Condition = (|it| it.may_call("fixed"), "without the allocator fixed");
const MODE4: Condition = (|it| it.runs("mode4"), "without mode4");
const MODE2: Condition = (|it| it.runs("mode2"), "without mode2");
const CELLS: Condition =
    (|it| it.network(|it| it.coordination != Coordination::Central), COORDINATION);
const OWN_CONTROL: Condition =
    (|it| !it.is_network() || it.embedded == Some(Embedded::Agents), "where the network allocates");
const RANDOM_ROAD: Condition =
    (|it| matches!(it.settings.mobility.model, Model::Highway | Model::Manhattan), MODEL);
const SIZE_COUNTS: Condition = (
    |it| {
        let is_by_size = matches!(it.settings.decoder(), DecoderModel::Shannon | DecoderModel::Mcs);
        is_by_size
            || it.allocator == "csma"
            || it.class(|class, pattern| class.mcs.is_some() || pattern.sizes_bytes.len() > 1)
    },
    "on reception with this radio.decoder, which needs the same SINR for any size",
);
const MODEL: &str = "with this mobility.model";
const DECODER: &str = "with this radio.decoder";
const PATH_LOSS: &str = "with this radio.path_loss";
const COORDINATION: &str = "with this network.coordination";
const SINR: &str = "with this snapshot.sinr";
const SENSING_KEYS: &str =
    "t1_ms t2_ms rsrp_threshold_dbm rsrp_step_db candidate_share control_sinr_db sensing_ms";
const RESERVATION_KEYS: &str = "reservation_ms keep_probability counter";

/// A table, some of its keys, and all that must hold for them to have an effect.
#[rustfmt::skip]
const DECLARATIONS: &[(&str, &str, &[Condition])] = &[
    ("", "name seed runs allocators overlay published figure table labels", &[]),
    ("", "duration_s warmup_s roadside precision search", &[ROAD]),
    ("mobility", "model step_ms equipped_share", &[ROAD]),
    ("mobility", "network_path origin_deg", &[ROAD, (|it| it.settings.buildings.is_some() || it.settings.network.is_some() || !it.settings.roadside.is_empty(), "without buildings, a network or roadside units")]),
    ("mobility", "length_m ring", &[ROAD, (|it| it.settings.mobility.model == Model::Highway, MODEL)]),
    ("mobility", "lanes_per_direction lane_width_m density_per_km speed_kmh speed_spread_kmh", &[ROAD, RANDOM_ROAD]),
    ("mobility", "blocks block_m turn_probability", &[ROAD, (|it| it.settings.mobility.model == Model::Manhattan, MODEL)]),
    ("mobility", "positions_m", &[ROAD, (|it| it.settings.mobility.model == Model::Static, MODEL)]),
    ("mobility", "path activity_path coordinates start_s area include_persons include_containers teleport_kmh max_gap_s setdest frame_rate_hz date_order",
        &[ROAD, (|it| it.settings.mobility.model == Model::Trace, MODEL)]),
    ("buildings", "path model types inside coordinates network_path origin_deg retrace_m traced_within_m", &[ROAD]),
    ("buildings", "wall_db inside_db_per_m", &[ROAD, (|it| it.buildings() == Some(BuildingsModel::Walls), "with this buildings.model")]),
    ("grid", "channel_mhz", &[]),
    ("grid", "technology subchannels subchannel_rbs", &[GRID]),
    ("grid", "subframes", &[(|it| it.allocator != "csma" || it.class(|class, _| class.period_ms.is_none()), GRID.1)]),
    ("grid", "subchannel_mhz", &[GRID, (|it| it.settings.grid.subchannel_rbs.is_none(), "beside grid.subchannel_rbs")]),
    ("grid", "subcarrier_khz", &[GRID, NR]),
    ("grid.nr", "mcs_table dmrs_symbols pscch_rbs pscch_symbols", &[ROAD, GRID, NR, HAS_MCS]),
    ("class", "name", &[]),
    ("class", "share", &[(|it| it.class(|class, _| class.types.is_empty()), "beside class.types")]),
    ("class", "rate_mbps", &[(|it| it.allocator != "csma" || it.class(|class, _| !class.has_size()), GRID.1)]),
    ("class", "types", &[ROAD, (|it| it.settings.mobility.model == Model::Trace, MODEL)]),
    ("class", "preset traffic period_ms deadline_ms copies tx_power_dbm", &[ROAD]),
    ("class", "min_gap_ms", &[ROAD, (|it| it.class(|_, it| it.kind == TrafficKind::Aperiodic), "unless class.traffic is aperiodic")]),
    ("class", "packet_bytes", &[ROAD, (|it| it.class(|class, _| class.sizes_bytes.is_none()), "beside class.sizes_bytes"), SIZE_COUNTS]),
    ("class", "sizes_bytes", &[ROAD, SIZE_COUNTS]),
    ("class", "size_order", &[ROAD, (|it| it.class(|_, it| it.sizes_bytes.len() > 1), "with one size of message")]),
    ("class", "priority", &[ROAD, (|it| it.heeds_priority(), "without mode2, csma's access categories or the cr-limit control")]),
    ("class", "mcs", &[ROAD, (|it| it.allocator != "csma" || it.settings.radio.decoder.is_none(), GRID.1)]),
    ("class", "subchannels", &[GRID]),
    ("class", "antenna_height_m", &[ROAD, (|it| it.settings.radio.path_loss != PathLossModel::FreeSpace, PATH_LOSS)]),
    ("radio", "tx_power_dbm", &[ROAD, (|it| it.class(|class, _| class.tx_power_dbm.is_none()), "while every class has its own")]),
    ("radio", "antenna_gain_dbi carrier_ghz noise_figure_db sensitivity_dbm path_loss shadowing_db fading decoder lump_below_noise_db", &[ROAD]),
    ("radio", "antenna_height_m", &[ROAD, (|it| it.settings.radio.path_loss != PathLossModel::FreeSpace, PATH_LOSS)]),
    ("radio", "street_width_m", &[ROAD, (|it| it.settings.radio.has_street_grid(), PATH_LOSS), (|it| it.buildings().is_none(), "with [buildings]")]),
    ("radio", "shadowing_nlos_db", &[ROAD, SHADOWING, (|it| it.settings.radio.has_street_grid() || it.buildings().is_some(), "where no building blocks a link")]),
    ("radio", "shadowing_decorrelation_m", &[ROAD, SHADOWING]),
    ("radio", "shadowing_follows", &[ROAD, SHADOWING, (|it| it.settings.radio.shadowing_decorrelation_m > 0.0, "while shadowing is drawn for each message")]),
    ("radio", "nakagami_m", &[ROAD, (|it| it.settings.radio.fading == FadingModel::Nakagami, "with this radio.fading")]),
    ("radio", "in_band_emission", &[ROAD, GRID, (|it| it.settings.grid.subchannels > 1, "with one subchannel")]),
    ("radio", "sinr_threshold_db", &[ROAD, (|it| it.settings.decoder() == DecoderModel::Threshold, DECODER)]),
    ("radio", "bler_table", &[ROAD, (|it| it.settings.decoder() == DecoderModel::Bler, DECODER)]),
    ("radio", "bler_curve extra_gap_db", &[ROAD, MCS_DECODER]),
    ("radio", "combine_copies", &[ROAD, (|it| it.class(|_, it| it.copies > 1), "while each message is sent once")]),
    ("clustering", "fixed", &[GRID]),
    ("clustering", "sigma_position_m threshold", &[ROAD, GRID]),
    ("clustering", "sigma_speed_kmh sigma_heading_deg", &[GRID, (|it| it.settings.clustering.fixed.is_none(), "beside clustering.fixed")]),
    ("allocation", "epsilon_mbps", &[(|it| it.allocator != "csma" || it.class(|class, _| !class.has_size()), GRID.1)]),
    ("allocation", "surplus", &[GRID]),
    ("allocation", "period_ms", &[ROAD, GRID]),
    ("allocation", "target_range_m", &[ROAD, (|it| it.aims_at_range(), "with these allocators, unless it decides a class's width")]),
    ("allocation", "retransmission", &[ROAD, (|it| it.class(|class, _| class.copies.is_none()), "while every class gives its copies")]),
    ("allocation", "overflow", &[NETWORK, (|it| !matches!(it.allocator, "random" | "fixed" | "max-reuse"), "with allocators that never run out of resources")]),
    ("allocation", "grants delay_ms position_error_m report_loss_probability report_late_probability", &[ROAD, NETWORK]),
    ("allocation", "gain_map", &[ROAD, (|it| it.reads_radio_model(), "without min-interference or an allocator of your own")]),
    ("allocation", "request_period_ms", &[ROAD, NETWORK, (|it| it.settings.has_dynamic_grants(), "with standing grants")]),
    ("allocation", "grant_period", &[ROAD, NETWORK, STANDING]),
    ("allocation", "synchronise_messages", &[ROAD, NETWORK, STANDING, (|it| it.class(|_, it| it.kind == TrafficKind::Periodic), "without periodic traffic")]),
    ("allocation", "on_infeasible", &[EXACT]),
    ("allocation.exact", "backend budget_msteps proof_msteps gap relax_step_mbps relax_steps", &[EXACT]),
    ("allocation.min_interference", "reassignment_cost sweeps near_weight", &[MIN_INTERFERENCE]),
    ("allocation.reuse_distance", "distance_m subframe_distance_m", &[REUSE_DISTANCE]),
    ("allocation.fixed", "grants", &[FIXED]),
    ("allocation.external", "command directory timeout_s places_arrivals", &[(|it| it.allocator == "external", "without the allocator external")]),
    ("allocation.mode4", SENSING_KEYS, &[MODE4]),
    ("allocation.mode4", RESERVATION_KEYS, &[MODE4]),
    ("allocation.mode4", "retransmission_gap_ms", &[MODE4, (|it| it.class(|_, it| it.copies > 1), "while each message is sent once")]),
    ("allocation.mode2", SENSING_KEYS, &[MODE2]),
    ("allocation.mode2", RESERVATION_KEYS, &[MODE2, (|it| !it.settings.allocation.mode2.is_dynamic(), "with dynamic scheduling")]),
    ("allocation.mode2", "scheduling reevaluation preemption threshold", &[MODE2]),
    ("allocation.mode2", "resources_per_reservation", &[MODE2, (|it| it.class(|_, it| it.copies > 1), "while each message is sent once")]),
    ("allocation.csma", "rate_mbps overhead_bytes aifsn cw detect_dbm energy_dbm", &[(|it| it.allocator == "csma", "without csma")]),
    ("network", "sites_m path site_spacing_m coverage_m holes_m coordination hysteresis_m handover_ms grant_loss_probability fallback outage", &[ROAD, NETWORK]),
    ("network", "backhaul_ms exchange_range_m", &[ROAD, NETWORK, (|it| it.network(|it| it.coordination == Coordination::Exchange), COORDINATION)]),
    ("network", "reuse_factor", &[ROAD, NETWORK, CELLS]),
    ("network", "fallback_pool_share", &[ROAD, NETWORK, (|it| it.network(|it| it.fallback != Fallback::Silent), "without a network.fallback")]),
    ("congestion", "control", &[ROAD, OWN_CONTROL]),
    ("congestion", "busy_threshold_dbm", &[ROAD, OWN_CONTROL, GRID, (|it| it.settings.congestion.control != CongestionControl::None, "without a congestion.control")]),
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

/// The conditions of a key, which has no numbers in it. A list of tables is declared as a whole.
fn conditions(key: &[&str]) -> Option<&'static [Condition]> {
    (1..=key.len()).find_map(|parts| {
        let (table, name) = (key[..parts - 1].join("."), key[parts - 1]);
        let declared = DECLARATIONS
            .iter()
            .find(|it| it.0 == table && it.1.split(' ').any(|known| known == name));
        declared.map(|it| it.2)
    })
}

impl<'a> KeyUse<'a> {
    pub fn new(allocator: &'a str, settings: &'a Settings) -> Self {
        Self { allocator, settings, class: None, embedded: None }
    }

    pub(super) fn of(contender: &'a Contender) -> Self {
        Self::new(contender.allocator(), &contender.settings)
    }

    pub(super) fn embedded_as(self, embedded: Option<Embedded>) -> Self {
        Self { embedded, ..self }
    }

    fn may_call(&self, allocator: &str) -> bool {
        self.allocator == allocator || self.embedded == Some(Embedded::Allocator)
    }

    /// None if the key has an effect. Otherwise how many of its conditions come before the first
    /// that fails, and that one's words.
    pub fn why_idle(&self, key: &[String]) -> Option<(usize, &'static str)> {
        let class = key.get(1).filter(|_| key[0] == "class").and_then(|place| place.parse().ok());
        let names: Vec<&str> =
            key.iter().map(String::as_str).filter(|part| part.parse::<usize>().is_err()).collect();
        // A scenario may have replaced the list of classes.
        let class = class.filter(|&class| class < self.settings.class.len());
        let mut conditions = conditions(&names)?.iter().enumerate();
        conditions
            .find(|(_, (holds, _))| !holds(&Self { class, ..*self }))
            .map(|(met, it)| (met, it.1))
    }

    fn is_network(&self) -> bool {
        access::scheme(self.allocator).is_none()
    }

    /// Whether the scheme is in use, as the allocator or as the network's fallback.
    fn runs(&self, scheme: &str) -> bool {
        self.allocator == scheme
            || self.is_network() && self.network(|it| it.fallback_scheme() == Some(scheme))
    }

    fn network(&self, holds: impl Fn(&NetworkSettings) -> bool) -> bool {
        self.settings.network.as_ref().is_some_and(holds)
    }

    fn buildings(&self) -> Option<BuildingsModel> {
        self.settings.buildings.as_ref().map(|buildings| buildings.model)
    }

    fn snapshot_sinr(&self) -> Option<SinrDistribution> {
        self.settings.snapshot.as_ref().map(|snapshot| snapshot.sinr)
    }

    fn class(&self, holds: impl Fn(&Class, &Pattern) -> bool) -> bool {
        let mut classes = self.settings.class.iter().enumerate();
        classes.any(|(number, class)| {
            self.class.is_none_or(|it| it == number) && holds(class, &self.settings.pattern(class))
        })
    }

    fn heeds_priority(&self) -> bool {
        let csma = &self.settings.allocation.csma;
        self.runs("mode2")
            || self.allocator == "csma" && (csma.aifsn.is_none() || csma.cw.is_none())
            || !self.is_network() && self.settings.congestion.control == CongestionControl::CrLimit
    }

    fn reads_radio_model(&self) -> bool {
        matches!(self.allocator, "min-interference" | "external")
            || crate::access::names().all(|name| name != self.allocator)
    }

    fn aims_at_range(&self) -> bool {
        let derives_width = self.allocator != "csma"
            && self.settings.decoder() == DecoderModel::Shannon
            && self.class(|class, _| class.mcs.is_none() && class.subchannels.is_none());
        derives_width || self.allocator == "ordered" || self.reads_radio_model()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value as Json;

    use super::*;
    use crate::study::config::schema;

    fn undeclared(schema: &Json, key: &[&str]) -> Vec<String> {
        match schema.get("items").unwrap_or(schema)["properties"].as_object() {
            _ if conditions(key).is_some() => Vec::new(),
            Some(keys) => keys
                .iter()
                .flat_map(|(name, below)| undeclared(below, &[key, &[name]].concat()))
                .collect(),
            None => vec![key.join(".")],
        }
    }

    #[test]
    fn every_key_is_declared_once_and_nothing_else_is() {
        assert_eq!(undeclared(&schema::SETTINGS, &[]), [""; 0]);
        let mut seen = std::collections::HashSet::new();
        for (table, names, _) in DECLARATIONS {
            for name in names.split(' ') {
                let key: Vec<String> = table
                    .split('.')
                    .chain([name])
                    .filter(|it| !it.is_empty())
                    .map(String::from)
                    .collect();
                assert!(!schema::at(&key).is_null() && seen.insert(key), "{table}.{name}");
            }
        }
    }
}
