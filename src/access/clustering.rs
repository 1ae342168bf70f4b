//! Overlapping clusters from a Gaussian affinity kernel.
//!
//! A sweep picks a seed among the vehicles left, and takes out a *core*: the seed and those within
//! half the kernel's reach of it. The cluster is the core, and every vehicle left that has affinity
//! to one of the core. So of any two with affinity, the first to be taken out brings the other
//! into its cluster. On a road, a cluster spans one and a half reaches.

use std::f64::consts::{PI, TAU};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::space::{Index, Plane, Point, TILE};
use crate::base::units::kmh_to_mps;
use crate::road::mobility::Traffic;

/// How the network groups vehicles. Affinity is exp(−Δp²/2σp² − Δv²/2σv² − Δθ²/2σθ²).
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct ClusteringSettings {
    /// The kernel's width in position, σp. With the defaults, two vehicles within about 300 m share
    /// a cluster.
    #[schemars(range(min = 0.1, max = 1e7))]
    pub sigma_position_m: f64,
    /// The kernel's width in speed, σv.
    #[schemars(range(min = 0.01, max = 1e9))]
    pub sigma_speed_kmh: f64,
    /// The kernel's width in heading, σθ. Radio waves ignore heading, so the default is wide
    /// enough for passing vehicles to share a cluster.
    #[schemars(range(min = 0.01, max = 1e9))]
    pub sigma_heading_deg: f64,
    /// Two vehicles whose affinity reaches this share a cluster.
    #[schemars(range(min = 1e-9, max = 1))]
    pub threshold: f64,
    /// Clusters that replace the kernel, as lists of vehicles counted from 0. A vehicle that is
    /// in none has a cluster to itself.
    pub fixed: Option<Vec<Vec<usize>>>,
}

impl Default for ClusteringSettings {
    fn default() -> Self {
        Self {
            sigma_position_m: 270.0,
            sigma_speed_kmh: 300.0,
            sigma_heading_deg: 540.0,
            threshold: 0.5,
            fixed: None,
        }
    }
}

/// A vehicle, with its speed in units of σv.
#[derive(Clone, Copy)]
struct State {
    position_m: Point,
    speed: f64,
    heading_rad: f64,
}

/// Measures how far apart two vehicles are: affinity is exp(−`gap`/2).
struct Kernel {
    per_square_m: f64,
    per_square_rad: f64,
}

impl Kernel {
    #[inline]
    fn gap(&self, a: &State, b: &State) -> f64 {
        let [dx_m, dy_m] = [0, 1].map(|axis| b.position_m[axis] - a.position_m[axis]);
        let turn_rad = (a.heading_rad - b.heading_rad).abs();
        let turn_rad = if turn_rad > PI { TAU - turn_rad } else { turn_rad };
        (dx_m * dx_m + dy_m * dy_m) * self.per_square_m
            + (a.speed - b.speed).powi(2)
            + turn_rad * turn_rad * self.per_square_rad
    }
}

impl ClusteringSettings {
    /// The number of vehicles that the fixed clusters name.
    pub fn fixed_vehicles(&self) -> usize {
        self.fixed.iter().flatten().flatten().max().map_or(0, |last| last.saturating_add(1))
    }

    /// The distance at which two vehicles that move alike are just at the threshold.
    pub fn reach_m(&self) -> f64 {
        self.sigma_position_m * self.largest_gap().sqrt()
    }

    fn largest_gap(&self) -> f64 {
        -2.0 * self.threshold.ln() + 1e-12
    }

    /// Groups the vehicles into clusters, as lists of indices into `traffic`.
    pub fn cluster(&self, traffic: &Traffic, plane: Plane) -> Vec<Vec<usize>> {
        let Some(fixed) = &self.fixed else { return self.by_affinity(traffic, plane) };
        let place_of = |&id: &usize| traffic.ids.binary_search(&(id as u32)).ok();
        fixed.iter().map(|members| members.iter().filter_map(place_of).collect()).collect()
    }

    /// Clusters by the kernel. A ring is cut open, and its start repeated past its end. Clusters on
    /// the seam would otherwise reach both ways, and be twice as large as all others.
    fn by_affinity(&self, traffic: &Traffic, plane: Plane) -> Vec<Vec<usize>> {
        let is_repeated =
            |&(_, [x_m, _]): &(usize, Point)| plane.ring_m.is_finite() && x_m <= self.reach_m();
        let once = traffic.positions_m.iter().copied().enumerate();
        let again = once
            .clone()
            .filter(is_repeated)
            .map(|(vehicle, [x_m, y_m])| (vehicle, [x_m + plane.ring_m, y_m]));
        let (vehicles, positions_m): (Vec<usize>, Vec<Point>) = once.chain(again).unzip();
        let kernel = Kernel {
            per_square_m: self.sigma_position_m.powi(-2),
            per_square_rad: self.sigma_heading_deg.to_radians().powi(-2),
        };
        let state = |&place: &u32| {
            let vehicle = vehicles[place as usize];
            let [east, north] = traffic.headings[vehicle];
            State {
                position_m: positions_m[place as usize],
                speed: traffic.speeds_mps[vehicle] / kmh_to_mps(self.sigma_speed_kmh),
                heading_rad: north.atan2(east),
            }
        };
        let index = Index::new(Plane::OPEN, &positions_m);
        let states: Vec<State> = index.order().iter().map(state).collect();
        let mut sweep = Sweep {
            kernel,
            largest_gap: self.largest_gap(),
            taken_out: vec![false; states.len()],
            states,
        };
        let mut clusters = Vec::new();
        let mut last_cluster = vec![usize::MAX; traffic.len()];
        for tile in 0..index.tiles() {
            let later_tiles = index
                .tiles_within(index.bounds(tile), 1.5 * self.reach_m())
                .into_iter()
                .filter(|&near| near >= tile);
            let mut left: Vec<usize> = later_tiles
                .flat_map(|near| near * TILE..near * TILE + index.members(near).len())
                .collect();
            for seed in sweep.seeds(&index, tile) {
                if sweep.taken_out[seed] {
                    continue;
                }
                let mut members: Vec<usize> = sweep
                    .take_out(seed, &mut left)
                    .map(|slot| vehicles[index.order()[slot] as usize])
                    .collect();
                members.sort_unstable();
                members.dedup();
                // A cluster that lies inside an earlier one would add nothing.
                let earlier = last_cluster[members[0]];
                if earlier == usize::MAX
                    || members.iter().any(|&vehicle| last_cluster[vehicle] != earlier)
                {
                    members.iter().for_each(|&vehicle| last_cluster[vehicle] = clusters.len());
                    clusters.push(members);
                }
            }
        }
        clusters
    }
}

/// The state of the sweep. Vehicles are numbered by their slot in the index.
struct Sweep {
    kernel: Kernel,
    largest_gap: f64,
    states: Vec<State>,
    taken_out: Vec<bool>,
}

impl Sweep {
    /// The tile's vehicles along its longer side, which keeps clusters one-sided and so small.
    fn seeds(&self, index: &Index, tile: usize) -> Vec<usize> {
        let half_size_m = index.bounds(tile).half_size_m;
        let axis = usize::from(half_size_m[1] > half_size_m[0]);
        let mut seeds: Vec<usize> =
            (tile * TILE..tile * TILE + index.members(tile).len()).collect();
        seeds.sort_by(|&a, &b| {
            self.states[a].position_m[axis].total_cmp(&self.states[b].position_m[axis])
        });
        seeds
    }

    /// Takes the seed's core out of `left`, and returns its cluster.
    fn take_out(
        &mut self,
        seed: usize,
        left: &mut Vec<usize>,
    ) -> impl Iterator<Item = usize> + use<> {
        left.retain(|&slot| !self.taken_out[slot]);
        let (mut core, mut members, mut doubtful) =
            (Vec::new(), Vec::with_capacity(TILE), Vec::new());
        for &slot in left.iter() {
            // Gaps are squares: half the reach is a quarter, and one and a half is 2.25.
            let gap = self.kernel.gap(&self.states[seed], &self.states[slot]);
            if gap <= 0.25 * self.largest_gap {
                core.push(self.states[slot]);
                self.taken_out[slot] = true;
            }
            if gap <= self.largest_gap {
                members.push(slot);
            } else if gap <= 2.25 * self.largest_gap {
                doubtful.push(slot);
            }
        }
        doubtful.retain(|&slot| {
            core.iter().any(|inner| self.kernel.gap(inner, &self.states[slot]) <= self.largest_gap)
        });
        members.into_iter().chain(doubtful)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::Stream;

    #[test]
    fn everyone_is_in_a_cluster_and_any_two_with_affinity_share_one() {
        let mut rng = Stream::new(5);
        for (plane, height_m) in [(Plane::OPEN, 1500.0), (Plane { ring_m: 3000.0 }, 16.0)] {
            let angles_deg: Vec<f64> = (0..400).map(|_| 360.0 * rng.uniform()).collect();
            let mut traffic = Traffic::default();
            for (id, angle) in (0..).zip(angles_deg.iter().map(|deg| deg.to_radians())) {
                let position_m = [3000.0 * rng.uniform(), height_m * rng.uniform()];
                traffic.push(id, position_m, 30.0 * rng.uniform(), [angle.cos(), angle.sin()]);
            }
            let settings = ClusteringSettings {
                sigma_speed_kmh: 50.0,
                sigma_heading_deg: 90.0,
                ..Default::default()
            };
            let clusters = settings.cluster(&traffic, plane);
            for (a, b) in (0..400).flat_map(|a| (a..400).map(move |b| (a, b))) {
                let distance_m = plane.distance_m(traffic.positions_m[a], traffic.positions_m[b]);
                let speed_kmh = 3.6 * (traffic.speeds_mps[a] - traffic.speeds_mps[b]);
                let turn_deg = (angles_deg[a] - angles_deg[b] + 540.0) % 360.0 - 180.0;
                let squares = (distance_m / 270.0).powi(2)
                    + (speed_kmh / 50.0).powi(2)
                    + (turn_deg / 90.0).powi(2);
                let share = clusters
                    .iter()
                    .any(|c| c.binary_search(&a).is_ok() && c.binary_search(&b).is_ok());
                assert!(share || (-squares / 2.0).exp() < 0.5, "{a} and {b} have affinity");
                assert!(!share || distance_m <= 3.0 * settings.reach_m());
            }
        }
    }

    #[test]
    fn no_cluster_on_a_ring_spans_more_than_one_and_a_half_reaches() {
        let (mut traffic, settings) = (Traffic::default(), ClusteringSettings::default());
        (0..500).for_each(|id| traffic.push(id, [10.0 * f64::from(id), 0.0], 20.0, [1.0, 0.0]));
        let largest =
            settings.cluster(&traffic, Plane { ring_m: 5000.0 }).iter().map(Vec::len).max();
        assert!(largest.unwrap() as f64 <= 1.0 + 1.5 * settings.reach_m() / 10.0);
    }

    #[test]
    fn by_default_vehicles_that_pass_each_other_share_a_cluster() {
        let mut traffic = Traffic::default();
        traffic.push(0, [0.0, 0.0], 40.0, [1.0, 0.0]);
        traffic.push(1, [280.0, 8.0], 10.0, [-1.0, 0.0]);
        assert_eq!(ClusteringSettings::default().cluster(&traffic, Plane::OPEN), [[0, 1]]);
    }
}
