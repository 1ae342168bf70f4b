//! The checks of a scenario that span more than one table.

use std::path::Path;

use super::Settings;
use crate::allocator::exact;
use crate::allocator::problem::check_clusters;
use crate::allocator::snapshot::SnapshotSettings;
use crate::base::limits;
use crate::base::units::ns_to_s;
use crate::road::class;
use crate::road::class::Pattern;
use crate::road::fleet::RoadsideSettings;
use crate::{Error, Result, input};

impl Settings {
    /// Checks all that the schema cannot, without reading any file.
    pub fn validate(&self) -> Result<()> {
        self.validate_applications()?;
        self.filled_grid_settings().validate()?;
        class::validate(&class::with_flows(&self.class, &[]))?;
        class::Flow::validate(&self.further_flows(), &self.class)?;
        self.validate_questions()?;
        self.allocation.exact.validate()?;
        self.allocation.mode4.common.validate("mode4")?;
        self.allocation.mode2.common.validate("mode2")?;
        let vehicles = match &self.snapshot {
            Some(snapshot) => Some(self.validate_snapshot(snapshot)?),
            None => self.validate_road()?,
        };
        if let Some(fixed) = &self.clustering.fixed {
            check_clusters("clustering.fixed", fixed, vehicles.unwrap_or(limits::VEHICLES))?;
        }
        if self.uses("fixed") {
            let needed = vehicles.map(|it| (it + self.roadside.len()) * self.most_copies());
            let grid = self.filled_grid();
            self.allocation.fixed.validate(grid.slots, grid.subchannels, needed)?;
        }
        if self.uses("exact") && self.grid.subchannels > exact::MAX_SUBCHANNELS {
            let cause = format!(
                "= {} is more than the {} that `exact` takes",
                self.grid.subchannels,
                exact::MAX_SUBCHANNELS
            );
            return Err(Error::setting("grid.subchannels", cause)
                .help("use fewer, wider subchannels, or another allocator, such as `mikp`"));
        }
        if self.uses("external") {
            self.allocation.external.validate()?;
        }
        if let Some(twice) = (1..self.allocators.len())
            .find(|&place| self.allocators[..place].contains(&self.allocators[place]))
        {
            return Err(Error::setting(
                "allocators",
                format!("names {:?} twice", self.allocators[twice]),
            )
            .help("list it once; to try it with other settings, add a [variant.NAME]"));
        }
        let overlays = self
            .overlay
            .iter()
            .enumerate()
            .map(|(place, overlay)| (format!("overlay[{place}].path"), &*overlay.path));
        self.input_files()
            .into_iter()
            .map(|(key, path)| (key.into(), path))
            .chain(overlays)
            .try_for_each(require_file)
    }

    fn validate_road(&self) -> Result<Option<usize>> {
        self.mobility.validate()?;
        self.metrics.validate()?;
        self.radio.validate(self.decoder())?;
        let is_free_space = self.radio.path_loss == crate::radio::PathLossModel::FreeSpace;
        let map = self.buildings.as_ref().map(|it| it.or_of_scenario(&self.mobility));
        map.iter().try_for_each(|it| it.validate(is_free_space))?;
        if self.warmup_ms() >= self.duration_ms() {
            let cause =
                format!("= {} leaves no time after warmup_s = {}", self.duration_s, self.warmup_s);
            return Err(Error::setting("duration_s", cause)
                .help("raise duration_s, which includes the warm-up, or lower warmup_s"));
        }
        let slots = self.filled_grid().slots;
        for (class, pattern) in self.sender_classes().iter().zip(self.patterns()) {
            pattern.validate(class, self.allocation.epsilon_mbps)?;
            if pattern.copies > slots {
                let key = class.copies.map_or("allocation.retransmission".into(), |_| {
                    format!("{}.copies", class.origin.table)
                });
                return Err(Error::setting(
                    key,
                    format!("needs {} subframes, one for each copy", pattern.copies),
                )
                .help("raise grid.subframes"));
            }
        }
        RoadsideSettings::class_numbers(&self.roadside, &self.class)?;
        self.network.iter().try_for_each(|network| network.validate(slots, self.most_copies()))?;
        self.check_size(self.mobility.vehicles().unwrap_or(0))?;
        Ok(self.mobility.vehicles())
    }

    fn most_copies(&self) -> usize {
        self.patterns().iter().map(|pattern| pattern.copies).max().unwrap_or(1)
    }

    fn validate_snapshot(&self, snapshot: &SnapshotSettings) -> Result<usize> {
        snapshot.validate()?;
        let vehicles = self.clustering.fixed_vehicles();
        if vehicles == 0 || vehicles > limits::VEHICLES {
            return Err(Error::setting(
                "clustering.fixed",
                format!("must name 1 to {} vehicles for a snapshot", limits::VEHICLES),
            )
            .help("list the clusters, such as fixed = [[0, 1, 2], [2, 3]]"));
        }
        if !self.flow.is_empty() {
            return Err(
                Error::setting("flow", "is set, but a snapshot sends nothing").help("remove it")
            );
        }
        if self.allocation.retransmission {
            return Err(Error::setting(
                "allocation.retransmission",
                "is set, but a snapshot sends nothing",
            )
            .help("remove it"));
        }
        self.check_size(vehicles)?;
        Ok(vehicles)
    }

    /// Refuses a scenario whose messages, or tables by vehicle and resource, would not fit in memory.
    pub fn check_size(&self, vehicles: usize) -> Result<()> {
        if self.snapshot.is_none() {
            self.check_message_rate(vehicles)?;
        }
        let resources = self.filled_grid().slots * self.grid.subchannels;
        let holds_all = self.snapshot.is_some() || self.uses("exact") || self.uses("external");
        let (limit, when) = if holds_all {
            (limits::CAPACITIES, " with exact, external or a snapshot")
        } else {
            (limits::VEHICLE_RESOURCES, "")
        };
        if vehicles as u64 * resources as u64 > limit {
            return Err(Error::setting(
                "grid.subframes",
                format!("gives {resources} resources for each of {vehicles} vehicles"),
            )
            .help(format!("the limit on their product is {limit}{when}: use fewer of either")));
        }
        Ok(())
    }

    fn check_message_rate(&self, vehicles: usize) -> Result<()> {
        let all_shares: f64 = self.class.iter().map(|class| class.share).sum();
        let rate = |(class, pattern): (&class::Class, Pattern)| {
            let class = &self.class[class.origin.station_class];
            let share =
                if class.types.is_empty() { class.share / all_shares.max(1e-300) } else { 1.0 };
            vehicles as f64 * share / ns_to_s(pattern.usual_gap_ns())
        };
        let classes = self.sender_classes();
        let rates: Vec<f64> = classes.iter().zip(self.patterns()).map(rate).collect();
        let total: f64 = rates.iter().sum();
        if total <= limits::MESSAGES_PER_S {
            return Ok(());
        }
        let busiest = (0..rates.len()).max_by(|&a, &b| rates[a].total_cmp(&rates[b])).unwrap_or(0);
        let cause = format!("makes {total:.0} messages a second among {vehicles} vehicles");
        let help = format!(
            "the limit is {}: lengthen the period, or use fewer vehicles",
            limits::MESSAGES_PER_S
        );
        Err(classes[busiest].fault("period_ms", cause, help))
    }
}

fn require_file((key, path): (String, &Path)) -> Result<()> {
    if input::is_bundled(path) || path.is_file() {
        return Ok(());
    }
    Err(Error::setting(key, format!("names {}, which is not a file", path.display()))
        .help("a relative path starts from the config's folder"))
}
