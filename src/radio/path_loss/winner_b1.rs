//! WINNER+ B1, the urban micro-cell model that 3GPP TR 36.885 uses between vehicles.
//!
//! The line-of-sight form is that of González-Martín et al., IEEE TVT 68(2), 2019. The corner
//! term is that of WINNER+ D5.3 and ITU-R M.2135.

use super::{Propagation, Slope, in_different_streets, log2_square};
use crate::radio::RadioSettings;
use crate::units::LIGHT_SPEED_MPS;
use crate::vector::{max, min};

/// Two slopes that meet near a breakpoint, and never less than free space.
#[derive(Debug, Clone, Copy)]
pub(crate) struct LineOfSight {
    breakpoint_log2_square: f32,
    near: Slope,
    far: Slope,
    floor: Slope,
}

impl LineOfSight {
    pub fn new(radio: &RadioSettings) -> Self {
        let (ghz, height_m) = (radio.carrier_ghz, radio.antenna_height_m);
        let breakpoint_m = 4.0 * height_m * height_m * ghz * 1e9 / LIGHT_SPEED_MPS;
        Self {
            breakpoint_log2_square: (2.0 * breakpoint_m.log2()) as f32,
            near: Slope::new(27.0 + 20.0 * ghz.log10(), 22.7),
            far: Slope::new(7.56 - 34.6 * height_m.log10() + 2.7 * ghz.log10(), 40.0),
            floor: Slope::new(46.4 + 20.0 * (ghz / 5.0).log10(), 20.0),
        }
    }

    #[inline(always)]
    fn at(&self, log2_square: f32) -> f32 {
        let (near_db, far_db) = (self.near.at(log2_square), self.far.at(log2_square));
        max(
            if log2_square < self.breakpoint_log2_square { near_db } else { far_db },
            self.floor.at(log2_square),
        )
    }
}

impl Propagation for LineOfSight {
    #[inline(always)]
    fn mean_loss_db(&self, dx_m: f32, dy_m: f32) -> f32 {
        self.at(log2_square(dx_m, dy_m))
    }
}

/// Line of sight along a street, and one corner between different streets.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Manhattan {
    line_of_sight: LineOfSight,
    corner_db: f32,
    street_width_m: f32,
}

impl Manhattan {
    pub fn new(radio: &RadioSettings) -> Self {
        Self {
            line_of_sight: LineOfSight::new(radio),
            corner_db: (17.9 + 3.0 * radio.carrier_ghz.log10()) as f32,
            street_width_m: radio.street_width_m as f32,
        }
    }

    /// `first_m` to the corner, and then round it.
    #[inline(always)]
    fn round_corner_db(
        &self,
        first_m: f32,
        first_log2_square: f32,
        second_log2_square: f32,
    ) -> f32 {
        let exponent = max(2.8 - 0.0024 * first_m, 1.84);
        let second_db = 5.0 * std::f32::consts::LOG10_2 * second_log2_square;
        self.line_of_sight.at(first_log2_square) + self.corner_db + exponent * (second_db - 12.5)
    }
}

impl Propagation for Manhattan {
    #[inline(always)]
    fn mean_loss_db(&self, dx_m: f32, dy_m: f32) -> f32 {
        let (x, y) = (log2_square(dx_m, 0.0), log2_square(dy_m, 0.0));
        let corner_db = min(self.round_corner_db(dx_m, x, y), self.round_corner_db(dy_m, y, x));
        let straight_db = self.line_of_sight.mean_loss_db(dx_m, dy_m);
        if self.is_blocked(dx_m, dy_m) { max(corner_db, straight_db) } else { straight_db }
    }

    #[inline(always)]
    fn is_blocked(&self, dx_m: f32, dy_m: f32) -> bool {
        in_different_streets(dx_m, dy_m, self.street_width_m)
    }
}

#[cfg(test)]
mod tests {
    use super::super::assert_close;
    use super::*;

    fn radio() -> RadioSettings {
        RadioSettings { carrier_ghz: 5.91, ..RadioSettings::default() }
    }

    #[test]
    fn line_of_sight_follows_free_space_and_then_the_far_slope() {
        let model = LineOfSight::new(&radio());
        // 20 log d + 46.4 + 20 log(5.91 / 5), with d at least 3 m.
        assert_close(model.mean_loss_db(0.0, 0.0), 57.395);
        assert_close(model.mean_loss_db(50.0, 0.0), 81.832);
        // 22.7 log 150 + 27 + 20 log 5.91, below the breakpoint at 177 m.
        assert_close(model.mean_loss_db(90.0, 120.0), 91.829);
        // 40 log 450 + 7.56 - 34.6 log 1.5 + 2.7 log 5.91.
        assert_close(model.mean_loss_db(450.0, 0.0), 109.679);
    }

    #[test]
    fn a_corner_costs_the_cheaper_of_its_two_directions() {
        let model = Manhattan::new(&radio());
        // 100 m then 50 m: 87.852 + 17.9 + 2.56 (10 log 50 - 12.5) + 3 log 5.91 = 119.561.
        // 50 m then 100 m: 81.832 + 17.9 + 2.68 (10 log 100 - 12.5) + 3 log 5.91 = 122.147.
        assert_close(model.mean_loss_db(100.0, 50.0), 119.561);
        assert_close(model.mean_loss_db(50.0, 100.0), 119.561);
        assert_close(model.mean_loss_db(450.0, 4.0), 109.680);
    }
}
