//! How the vehicles changed from one step to the next.

pub(crate) struct Turnover {
    /// For each vehicle now, its index before.
    origins: Vec<Option<u32>>,
    /// For each vehicle before, its index now.
    destinations: Vec<Option<u32>>,
}

impl Turnover {
    /// Matches two lists of ids, both in ascending order.
    pub fn between(before: &[u32], now: &[u32]) -> Self {
        let (mut earlier, mut destinations) = (0, vec![None; before.len()]);
        let origin = |(vehicle, id): (u32, &u32)| {
            while before.get(earlier).is_some_and(|other| other < id) {
                earlier += 1;
            }
            (before.get(earlier) == Some(id)).then(|| {
                destinations[earlier] = Some(vehicle);
                earlier as u32
            })
        };
        Self { origins: (0..).zip(now).map(origin).collect(), destinations }
    }

    /// Updates a vehicle's index. Returns false if the vehicle has gone.
    pub fn renumber(&self, vehicle: &mut u32) -> bool {
        self.destinations[*vehicle as usize].map(|now| *vehicle = now).is_some()
    }

    /// Reorders a by-vehicle list, with defaults for newcomers. Returns the old list, in which only
    /// the vehicles that have gone keep their values.
    pub fn apply<T: Default>(&self, values: &mut Vec<T>) -> Vec<T> {
        let carried = |origin: &Option<u32>| {
            origin.map(|before| std::mem::take(&mut values[before as usize])).unwrap_or_default()
        };
        let now = self.origins.iter().map(carried).collect();
        std::mem::replace(values, now)
    }
}
