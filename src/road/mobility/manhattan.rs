//! A grid of two-way streets, after the urban case of 3GPP TR 36.885.
//!
//! Vehicles keep to the right, at their own speed, and never turn back. At the grid's edge each way
//! onward is equally likely, which keeps the density the same in every street.

use super::{Mobility, MobilitySettings, Traffic};
use crate::Result;
use crate::base::random::Stream;

/// A step of one block: east, north, west or south.
type Direction = [i64; 2];

struct Driver {
    /// The crossing that the vehicle passed last.
    crossing: [i64; 2],
    direction: Direction,
    past_crossing_m: f64,
    right_of_centre_m: f64,
    speed_mps: f64,
}

pub(super) struct Manhattan {
    settings: MobilitySettings,
    drivers: Vec<Driver>,
    time_ms: u64,
    rng: Stream,
}

impl Manhattan {
    pub fn new(settings: &MobilitySettings, vehicles: u32, mut rng: Stream) -> Self {
        let mut drivers: Vec<Driver> =
            (0..vehicles).map(|_| Driver::anywhere(settings, &mut rng)).collect();
        // Number the vehicles street by street, so that neighbours are near each other in memory
        // too.
        drivers.sort_by_key(|driver| driver.crossing);
        Self { settings: settings.clone(), drivers, time_ms: 0, rng }
    }
}

impl Mobility for Manhattan {
    fn at(&mut self, time_ms: u64) -> Result<Traffic> {
        let elapsed_s = (time_ms - std::mem::replace(&mut self.time_ms, time_ms)) as f64 / 1000.0;
        let mut traffic = Traffic::default();
        for (id, driver) in (0..).zip(&mut self.drivers) {
            driver.drive(elapsed_s, &self.settings, &mut self.rng);
            let heading = driver.direction.map(|part| part as f64);
            let right = [heading[1], -heading[0]];
            let position_m = [0, 1].map(|axis| {
                driver.crossing[axis] as f64 * self.settings.block_m[axis]
                    + heading[axis] * driver.past_crossing_m
                    + right[axis] * driver.right_of_centre_m
            });
            traffic.push(id, position_m, driver.speed_mps, heading);
        }
        Ok(traffic)
    }
}

impl Driver {
    fn anywhere(settings: &MobilitySettings, rng: &mut Stream) -> Self {
        let [along_x_m, along_y_m] = settings.street_lengths_m();
        let axis = usize::from(rng.uniform() * (along_x_m + along_y_m) >= along_x_m);
        let mut crossing =
            [0, 1].map(|each| rng.below(settings.blocks[each] + usize::from(each != axis)) as i64);
        let mut direction = [0; 2];
        direction[axis] = if rng.below(2) == 0 { 1 } else { -1 };
        crossing[axis] += i64::from(direction[axis] < 0);
        Self {
            crossing,
            direction,
            past_crossing_m: settings.block_m[axis] * rng.uniform(),
            right_of_centre_m: (rng.below(settings.lanes_per_direction) as f64 + 0.5)
                * settings.lane_width_m,
            speed_mps: settings.draw_speed_mps(rng),
        }
    }

    fn drive(&mut self, elapsed_s: f64, settings: &MobilitySettings, rng: &mut Stream) {
        self.past_crossing_m += self.speed_mps * elapsed_s;
        loop {
            let block_m = settings.block_m[usize::from(self.direction[0] == 0)];
            if self.past_crossing_m < block_m {
                return;
            }
            self.past_crossing_m -= block_m;
            self.crossing = [0, 1].map(|axis| self.crossing[axis] + self.direction[axis]);
            self.direction = self.next_direction(settings, rng);
        }
    }

    fn next_direction(&self, settings: &MobilitySettings, rng: &mut Stream) -> Direction {
        let [x, y] = self.direction;
        let stays_on_grid = |way: &Direction| {
            (0..2).all(|axis| {
                (0..=settings.blocks[axis] as i64).contains(&(self.crossing[axis] + way[axis]))
            })
        };
        let ways: Vec<Direction> =
            [[x, y], [-y, x], [y, -x]].into_iter().filter(stays_on_grid).collect();
        match ways.len() {
            3 if rng.uniform() >= settings.turn_probability => ways[0],
            3 => ways[1 + rng.below(2)],
            fewer => ways[rng.below(fewer)],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vehicles_stay_on_the_streets_and_do_not_drift_to_the_edge() {
        let settings = MobilitySettings {
            blocks: [3, 3],
            block_m: [100.0, 100.0],
            lane_width_m: 0.0,
            ..Default::default()
        };
        let traffic = Manhattan::new(&settings, 20_000, Stream::new(1)).at(600_000).unwrap();
        let on = |lines: &[f64]| {
            let is_on = |point: &&[f64; 2]| point.iter().any(|part| lines.contains(part));
            traffic.positions_m.iter().filter(is_on).count() as f64 / 20_000.0
        };
        assert_eq!(on(&[0.0, 100.0, 200.0, 300.0]), 1.0);
        assert!(traffic.positions_m.iter().flatten().all(|part| (0.0..=300.0).contains(part)));
        // Four of the eight streets are on the edge.
        assert!((on(&[0.0, 300.0]) - 0.5).abs() < 0.015);
    }
}
