//! WINNER+ B1, the urban micro-cell model that 3GPP TR 36.885 uses between vehicles.
//!
//! The line-of-sight form is that of González-Martín et al., IEEE TVT 68(2), 2019. The corner
//! term is that of WINNER+ D5.3 and ITU-R M.2135.

use super::{Path, Propagation, Slope, log2_square};
use crate::base::units::LIGHT_SPEED_MPS;
use crate::base::vector::{max, min};
use crate::radio::RadioSettings;

/// The far slope falls by 17.3 log h for each antenna.
const DB_PER_DOUBLED_HEIGHT: f32 = 17.3 * std::f32::consts::LOG10_2;

/// Two slopes that meet near a breakpoint, and never less than free space.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LineOfSight {
    /// The breakpoint and the far slope are for effective heights of 1 m.
    breakpoint_log2_square: f32,
    far: Slope,
    near: Slope,
    floor: Slope,
    corner_db: f32,
}

impl LineOfSight {
    pub fn new(radio: &RadioSettings) -> Self {
        let ghz = radio.carrier_ghz;
        Self {
            breakpoint_log2_square: (2.0 * (4e9 * ghz / LIGHT_SPEED_MPS).log2()) as f32,
            far: Slope::new(7.56 + 2.7 * ghz.log10(), 40.0),
            near: Slope::new(27.0 + 20.0 * ghz.log10(), 22.7),
            floor: Slope::new(46.4 + 20.0 * (ghz / 5.0).log10(), 20.0),
            corner_db: (17.9 + 3.0 * ghz.log10()) as f32,
        }
    }

    #[inline(always)]
    fn at(&self, log2_square: f32, heights: f32) -> f32 {
        let is_near = log2_square < self.breakpoint_log2_square + 2.0 * heights;
        let (near_db, far_db) =
            (self.near.at(log2_square), self.far.at(log2_square) - DB_PER_DOUBLED_HEIGHT * heights);
        max(if is_near { near_db } else { far_db }, self.floor.at(log2_square))
    }

    /// The loss over `first_m` to a corner and then round it. `first` and `second` are the
    /// `log2_square` of the two legs.
    #[inline(always)]
    fn round_corner_db(&self, first_m: f32, [first, second]: [f32; 2], heights: f32) -> f32 {
        let exponent = max(2.8 - 0.0024 * first_m, 1.84);
        let second_db = 5.0 * std::f32::consts::LOG10_2 * second;
        self.at(first, heights) + self.corner_db + exponent * (second_db - 12.5)
    }
}

impl Propagation for LineOfSight {
    #[inline(always)]
    fn mean_loss_db(&self, path: Path) -> f32 {
        self.at(path.log2_square, path.heights)
    }

    /// A map does not say where the corner is, so it is taken to be a right angle with equal legs.
    #[inline(always)]
    fn behind_buildings_db(&self, path: Path) -> f32 {
        let leg_m = (0.5 * (path.dx_m * path.dx_m + path.dy_m * path.dy_m)).sqrt();
        let leg = log2_square(leg_m, 0.0);
        max(self.round_corner_db(leg_m, [leg; 2], path.heights), self.mean_loss_db(path))
    }

    fn height_term(&self, height_m: f64) -> f32 {
        height_m.log2() as f32
    }
}

/// Line of sight along a street, and one corner between different streets.
#[derive(Debug, Clone, Copy)]
pub(crate) struct CornerLoss {
    line_of_sight: LineOfSight,
    street_width_m: f32,
}

impl CornerLoss {
    pub fn new(radio: &RadioSettings) -> Self {
        Self { line_of_sight: LineOfSight::new(radio), street_width_m: radio.street_width_m as f32 }
    }
}

impl Propagation for CornerLoss {
    /// A link straight through a block has no corner, and counts as if it just went round one.
    #[inline(always)]
    fn mean_loss_db(&self, path: Path) -> f32 {
        let (x_m, y_m) = (max(path.dx_m, self.street_width_m), max(path.dy_m, self.street_width_m));
        let (x, y) = (log2_square(x_m, 0.0), log2_square(y_m, 0.0));
        let corner_db = min(
            self.line_of_sight.round_corner_db(x_m, [x, y], path.heights),
            self.line_of_sight.round_corner_db(y_m, [y, x], path.heights),
        );
        let straight_db = self.line_of_sight.mean_loss_db(path);
        if path.is_blocked { max(corner_db, straight_db) } else { straight_db }
    }

    #[inline(always)]
    fn behind_buildings_db(&self, path: Path) -> f32 {
        self.line_of_sight.behind_buildings_db(path)
    }

    fn height_term(&self, height_m: f64) -> f32 {
        self.line_of_sight.height_term(height_m)
    }

    #[inline(always)]
    fn street_width_m(&self) -> Option<f32> {
        Some(self.street_width_m)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{assert_close, path};
    use super::*;

    fn radio() -> RadioSettings {
        RadioSettings { carrier_ghz: 5.91, ..RadioSettings::default() }
    }

    #[test]
    fn line_of_sight_follows_free_space_and_then_the_far_slope() {
        let model = LineOfSight::new(&radio());
        // 20 log d + 46.4 + 20 log(5.91 / 5), with d at least 3 m.
        assert_close(model.mean_loss_db(path(&model, 0.0, 0.0, 1.5)), 57.395);
        assert_close(model.mean_loss_db(path(&model, 50.0, 0.0, 1.5)), 81.832);
        // 22.7 log 150 + 27 + 20 log 5.91, below the breakpoint at 177 m.
        assert_close(model.mean_loss_db(path(&model, 90.0, 120.0, 1.5)), 91.829);
        // 40 log 450 + 7.56 - 34.6 log 1.5 + 2.7 log 5.91.
        assert_close(model.mean_loss_db(path(&model, 450.0, 0.0, 1.5)), 109.679);
    }

    #[test]
    fn a_corner_costs_the_cheaper_of_its_two_directions() {
        let model = CornerLoss::new(&radio());
        // 100 m then 50 m: 87.852 + 17.9 + 2.56 (10 log 50 - 12.5) + 3 log 5.91 = 119.561.
        // 50 m then 100 m: 81.832 + 17.9 + 2.68 (10 log 100 - 12.5) + 3 log 5.91 = 122.147.
        assert_close(model.mean_loss_db(path(&model, 100.0, 50.0, 1.5)), 119.561);
        assert_close(model.mean_loss_db(path(&model, 50.0, 100.0, 1.5)), 119.561);
        assert_close(model.mean_loss_db(path(&model, 450.0, 4.0, 1.5)), 109.680);
    }

    #[test]
    fn a_block_stands_between_parallel_streets() {
        let model = CornerLoss::new(&radio());
        let across =
            model.path((2.0, 250.0), 2.0 * model.height_term(1.5), crate::road::fleet::ALONG_X);
        // 250 m then 20 m: 99.468 + 17.9 + 2.2 (10 log 20 - 12.5) + 3 log 5.91.
        assert_close(model.mean_loss_db(across), 120.806);
    }

    #[test]
    fn each_antenna_counts_with_its_own_height() {
        let model = LineOfSight::new(&radio());
        let heights = model.height_term(0.5) + model.height_term(4.0);
        // 40 log 450 + 7.56 - 17.3 log 0.5 - 17.3 log 4 + 2.7 log 5.91.
        assert_close(model.mean_loss_db(model.path((450.0, 0.0), heights, 0)), 110.564);
    }
}
