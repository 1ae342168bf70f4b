//! The vehicles on the road, as parallel arrays that follow them in and out.

use crate::class::Deck;
use crate::grid::Grant;
use crate::mobility::Traffic;

/// A vehicle's grant for its message, and for the retransmission.
pub(super) type Grants = [Option<Grant>; 2];

/// How the vehicles changed from one step to the next.
pub(super) struct Turnover {
    /// For each vehicle now, its place before.
    origins: Vec<Option<usize>>,
}

impl Turnover {
    /// Both lists ascend.
    pub fn between(before: &[u32], now: &[u32]) -> Self {
        let mut place = 0;
        let origin = |id: &u32| {
            while before.get(place).is_some_and(|earlier| earlier < id) {
                place += 1;
            }
            (before.get(place) == Some(id)).then_some(place)
        };
        Self { origins: now.iter().map(origin).collect() }
    }

    pub fn origin(&self, vehicle: usize) -> Option<usize> {
        self.origins[vehicle]
    }

    /// Reorders a by-vehicle list, with defaults for newcomers. Returns the old list, in which
    /// only those who left are not defaults.
    pub fn apply<T: Default>(&self, values: &mut Vec<T>) -> Vec<T> {
        let carried = |origin: &Option<usize>| {
            origin.map(|place| std::mem::take(&mut values[place])).unwrap_or_default()
        };
        let now = self.origins.iter().map(carried).collect();
        std::mem::replace(values, now)
    }
}

pub(super) struct Fleet {
    pub traffic: Traffic,
    pub classes: Vec<u8>,
    pub driven_m: Vec<f64>,
    /// The grants in force.
    pub grants: Vec<Grants>,
    /// By id; none for a vehicle of the trace that has not been seen.
    class_of_id: Vec<Option<u8>>,
    deck: Deck,
}

impl Fleet {
    pub fn new(deck: Deck) -> Self {
        let (traffic, classes, driven_m, grants, class_of_id) = Default::default();
        Self { traffic, classes, driven_m, grants, class_of_id, deck }
    }

    /// Moves on to `traffic`. Returns the turnover if anyone entered or left.
    pub fn advance(&mut self, traffic: Traffic, elapsed_s: f64) -> Option<Turnover> {
        for (driven_m, speed_mps) in self.driven_m.iter_mut().zip(&self.traffic.speeds_mps) {
            *driven_m += speed_mps * elapsed_s;
        }
        let before = std::mem::replace(&mut self.traffic, traffic);
        if before.ids == self.traffic.ids {
            return None;
        }
        let turnover = Turnover::between(&before.ids, &self.traffic.ids);
        turnover.apply(&mut self.driven_m);
        turnover.apply(&mut self.grants);
        let ids_needed = self.traffic.ids.last().map_or(0, |&id| id as usize + 1);
        self.class_of_id.resize(self.class_of_id.len().max(ids_needed), None);
        let is_new = |&&id: &&u32| self.class_of_id[id as usize].is_none();
        let newcomers: Vec<u32> = self.traffic.ids.iter().filter(is_new).copied().collect();
        for (&id, class) in newcomers.iter().zip(self.deck.draw(newcomers.len())) {
            self.class_of_id[id as usize] = Some(class);
        }
        let class = |&id: &u32| self.class_of_id[id as usize].unwrap_or_default();
        self.classes = self.traffic.ids.iter().map(class).collect();
        Some(turnover)
    }

    /// Puts grants in force, and returns whether they replace different ones.
    pub fn assign(&mut self, vehicle: usize, grants: Grants) -> bool {
        let before = std::mem::replace(&mut self.grants[vehicle], grants);
        before != grants && before[0].is_some() && grants[0].is_some()
    }

    pub fn distinct_vehicles(&self) -> u64 {
        self.class_of_id.iter().flatten().count() as u64
    }
}
