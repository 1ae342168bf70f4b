//! Several schemes in one run: each has a world of its own, which serves some of the classes.

use std::sync::Arc;

use super::{World, WorldSettings};
use crate::radio::grid::Grid;
use crate::road::fleet::Fleet;

impl World {
    /// Adds the worlds of the classes that name their own allocator. Worlds of one technology then
    /// share the first one's channel, and know of each other's traffic.
    pub fn join(&mut self, others: Vec<World>) {
        let mut worlds: Vec<World> = [self.clone()].into_iter().chain(others).collect();
        let alone = worlds.clone();
        for world in &mut worlds {
            let first = alone.iter().find(|other| other.has_technology_of(world)).unwrap_or(world);
            let mut channel = (*first.channel).clone();
            for class in 0..world.patterns.len() {
                let Some(serving) = alone.iter().find(|it| it.settings.is_served[class]) else {
                    continue;
                };
                world.formats[class].clone_from(&serving.formats[class]);
                world.settings.class[class].clone_from(&serving.settings.class[class]);
                channel.is_used_by[class] = serving.has_technology_of(world);
                if channel.is_used_by[class] {
                    world.patterns[class].clone_from(&serving.patterns[class]);
                }
            }
            channel.fit_lumping_to(&world.patterns, &world.formats);
            world.channel = Arc::new(channel);
        }
        *self = worlds.remove(0);
        self.others = worlds;
    }

    /// Whether the stations of the two worlds can decode each other.
    pub fn has_technology_of(&self, other: &Self) -> bool {
        let layout = |it: &Self| Grid { slots: 0, ..*it.grid() };
        match (self.has_grid(), other.has_grid()) {
            (true, true) => layout(self) == layout(other),
            (false, false) => self.grid().channel_mhz == other.grid().channel_mhz,
            _ => false,
        }
    }

    /// Changes keys on which this world and its `others` must agree.
    pub fn change_settings(&mut self, change: impl Fn(&mut WorldSettings)) {
        change(&mut self.settings);
        self.others.iter_mut().for_each(|other| change(&mut other.settings));
    }

    pub fn with_others(&self) -> impl Iterator<Item = &Self> + Clone {
        [self].into_iter().chain(&self.others)
    }

    /// This world and its `others`, in groups that share a medium. This world comes first.
    pub fn by_technology(&self) -> Vec<Vec<&Self>> {
        let mut groups: Vec<Vec<&Self>> = Vec::new();
        for world in self.with_others() {
            match groups.iter_mut().find(|group| group[0].has_technology_of(world)) {
                Some(group) => group.push(world),
                None => groups.push(vec![world]),
            }
        }
        groups
    }

    /// The world whose scheme serves the class.
    pub fn serving(&self, class: u8) -> &Self {
        self.others.iter().find(|it| it.settings.is_served[usize::from(class)]).unwrap_or(self)
    }

    /// Whether the sender is on the road, and this world's scheme serves it.
    #[inline]
    pub fn serves(&self, fleet: &Fleet, sender: usize) -> bool {
        fleet.is_present(sender) && self.settings.is_served[usize::from(fleet.classes[sender])]
    }
}
