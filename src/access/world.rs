//! A scenario with its files read and its defaults worked out: all that its runs have in common.

mod mixing;
mod settings;

use std::sync::Arc;

pub(crate) use self::settings::WorldSettings;
use crate::Result;
use crate::access::network::Sites;
use crate::access::{Message, Scheme};
use crate::allocator::Allocator;
use crate::allocator::radio_model::{MessageBudget, RadioModel};
use crate::allocator::registry::Setup;
use crate::base::units::ratio_to_db;
use crate::radio::grid::Grid;
use crate::radio::link::{ClassLink, Framing, MessageFormat};
use crate::radio::{Channel, Stations, Waveform};
use crate::road::buildings::Buildings;
use crate::road::class::Pattern;
use crate::road::fleet::RoadsideSettings;
use crate::road::mobility::Source;

#[derive(Clone)]
pub(crate) struct World {
    pub scheme: &'static Scheme,
    /// The code of a user's scheme, which the registry adds.
    pub own_scheme: Option<super::own::SchemeFactory>,
    /// Who selects for mode 4 or 2 in place of the standard, which the registry adds too.
    pub selector: Option<super::sensing::SelectorSource>,
    pub settings: WorldSettings,
    /// The code of the world's applications, whose type only the layer above knows.
    pub applications: Option<Arc<dyn std::any::Any + Send + Sync>>,
    pub channel: Arc<Channel>,
    /// The pattern of each class's messages.
    pub patterns: Vec<Pattern>,
    /// How messages are sent, by class and then by size. Empty in a snapshot experiment.
    pub formats: Vec<Vec<MessageFormat>>,
    /// Where the vehicles come from. `None` in a snapshot experiment.
    pub source: Option<Arc<Source>>,
    /// The network's sites. `None` without a `[network]`.
    pub sites: Option<Sites>,
    /// The worlds of the classes that name their own allocator. Their own `others` are empty.
    pub others: Vec<World>,
    /// In one of the `others`: what makes the allocator of a cell, given the number of the run.
    pub own_allocator: Option<Arc<MakeAllocator>>,
}

pub(crate) type MakeAllocator = dyn Fn(u64) -> Result<Box<dyn Allocator>> + Send + Sync;

impl World {
    pub fn new(
        settings: WorldSettings,
        source: Option<Arc<Source>>,
        buildings: Option<Arc<Buildings>>,
        scheme: &'static Scheme,
    ) -> Result<Self> {
        let for_framing = settings.clone();
        let framing = (scheme.framing)(&for_framing)?;
        let stations = Stations { classes: &settings.class, roadside: &settings.roadside };
        let (radio, grid) = (&settings.radio, settings.grid.grid());
        let channel =
            Channel::new(radio, grid, framing.waveform(), stations, &settings.metrics, buildings)?;
        let network =
            settings.network.as_ref().filter(|_| scheme.is_network()).zip(source.as_ref());
        let mut world = Self {
            scheme,
            own_scheme: None,
            selector: None,
            channel: Arc::new(channel),
            patterns: settings.patterns(),
            formats: Vec::new(),
            applications: None,
            sites: network.map(|(network, source)| Sites::new(network, source)).transpose()?,
            source,
            settings,
            others: Vec::new(),
            own_allocator: None,
        };
        if let Some(source) = &world.source {
            RoadsideSettings::positions_m(&world.settings.roadside, source)?;
            let classes = 0..world.patterns.len();
            world.formats =
                classes.map(|class| world.link(class, framing).formats()).collect::<Result<_>>()?;
            let channel = Arc::make_mut(&mut world.channel);
            channel.fit_lumping_to(&world.patterns, &world.formats);
            channel.counted_area_m = world.settings.metrics.area_m(source)?;
            super::feedback::check(&world)?;
            super::coexistence::check(&world)?;
        }
        Ok(world)
    }

    #[inline]
    pub fn format_of(&self, message: &Message) -> &MessageFormat {
        &self.formats[usize::from(message.class)][usize::from(message.size)]
    }

    fn link<'a>(&'a self, number: usize, framing: Framing<'a>) -> ClassLink<'a> {
        ClassLink {
            channel: &self.channel,
            framing,
            class: &self.settings.class[number],
            pattern: &self.patterns[number],
            target_range_m: self.settings.target_range_m,
        }
    }

    pub fn grid(&self) -> &Grid {
        &self.channel.grid
    }

    /// Whether transmissions keep to slots. In 802.11p they may start at any moment.
    pub fn has_grid(&self) -> bool {
        self.channel.waveform == Waveform::Slots
    }

    /// Messages are born at multiples of this: on a grid, at the start of a slot.
    pub fn tick_ns(&self) -> u64 {
        if self.has_grid() { self.grid().slot_ns } else { 1 }
    }

    /// The index of the class's largest size, for which a standing grant is made.
    pub fn largest_size(&self, class: usize) -> usize {
        let sizes_bytes = &self.patterns[class].sizes_bytes;
        (0..sizes_bytes.len()).max_by_key(|&size| sizes_bytes[size]).unwrap_or(0)
    }

    pub fn setup(&self) -> Setup {
        self.settings.allocation.setup(true)
    }

    /// What allocators are told of the radio, for messages of these bytes and widths that are
    /// otherwise like the first class's.
    pub fn radio_model(&self, messages: &[(u64, usize)]) -> RadioModel {
        let link = self.link(0, Framing::Slots(&self.settings.grid.nr));
        let format = |&(bytes, width): &(u64, usize)| link.format(bytes, width, (bytes, width));
        self.radio_model_of(&messages.iter().map(format).collect::<Vec<_>>())
    }

    /// What allocators are told of the radio, with a link budget for each of these formats.
    pub fn radio_model_of<'a>(
        &self,
        formats: impl IntoIterator<Item = &'a MessageFormat>,
    ) -> RadioModel {
        let (channel, radio) = (&self.channel, &self.settings.radio);
        let to_db = |ratio: f32| ratio_to_db(f64::from(ratio).max(1e-30));
        // Eight points to each doubling of the distance, from 2 m to 131 km.
        let gain_db = |point: i32| {
            let distance_m = (f64::from(point) / 8.0).exp2();
            let power_dbm = to_db(channel.mean_power([distance_m, 0.0])) + channel.noise_dbm();
            (distance_m, power_dbm - radio.tx_power_dbm)
        };
        let budget = |format: &MessageFormat| MessageBudget::clone(&format.budget);
        RadioModel {
            noise_dbm: channel.noise_dbm(),
            sensitivity_dbm: radio.sensitivity_dbm,
            shadowing_db: radio.shadowing_db,
            fading_shape: radio.fading_shape(),
            adjacent_leak: channel.adjacent_leak().into(),
            mean_gain_db: (8..=136).map(gain_db).collect(),
            link_budgets: formats.into_iter().map(budget).collect(),
        }
    }
}
