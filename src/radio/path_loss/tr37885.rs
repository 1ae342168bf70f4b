//! The vehicle-to-vehicle models of 3GPP TR 37.885, Tables 6.2-1 and 6.2.1-1.
//!
//! In one street, other vehicles may block the line of sight (NLOSv). Each pair keeps one uniform
//! draw against the probability of that, so its state changes only as its distance does.

use super::{Path, Propagation, Slope};
use crate::base::vector::{OCTAVES_PER_DB, exp2, log2, max, min, normal, uniform};
use crate::radio::RadioSettings;
use crate::radio::channel::Draw;

/// The height of a passenger car, the vehicle that blocks.
const BLOCKER_M: f64 = 1.6;

/// A link along one street.
#[derive(Clone, Copy)]
struct Street {
    clear_db: f32,
    clear_probability: f32,
    blockage_db: f32,
    blockage_sigma_db: f32,
}

/// 1 for an antenna above the blocker, and -1 for one below it.
fn height_term(height_m: f64) -> f32 {
    f32::from(height_m.total_cmp(&BLOCKER_M) as i8)
}

/// The report has one formula for no line of sight, and gives it for towns.
fn behind_building(radio: &RadioSettings) -> Slope {
    Slope::new(36.85 + 18.9 * radio.carrier_ghz.log10(), 30.0)
}

impl Street {
    /// The report's three cases: both antennas above the blocker, both below it, and all others.
    #[inline(always)]
    fn new(line_of_sight: Slope, path: Path, clear_probability: f32) -> Self {
        let log2_square = path.log2_square;
        let growth_db = max(7.5 * std::f32::consts::LOG10_2 * log2_square - 41.0, 0.0);
        let are_below = path.heights < -1.5;
        Self {
            clear_db: line_of_sight.at(log2_square),
            clear_probability: if path.heights > 1.5 { 1.0 } else { clear_probability },
            blockage_db: growth_db + if are_below { 9.0 } else { 5.0 },
            blockage_sigma_db: if are_below { 4.5 } else { 4.0 },
        }
    }

    #[inline(always)]
    fn loss_db(self, pair_key: u32) -> f32 {
        let drawn_db =
            self.blockage_db + self.blockage_sigma_db * normal(Draw::BlockageDepth.bits(pair_key));
        let is_clear = uniform(Draw::Blockage.bits(pair_key)) < self.clear_probability;
        self.clear_db + if is_clear { 0.0 } else { max(drawn_db, 0.0) }
    }

    /// The two states averaged as powers, with the blockage at its median.
    #[inline(always)]
    fn mean_loss_db(self) -> f32 {
        let blocked = (1.0 - self.clear_probability) * exp2(-OCTAVES_PER_DB * self.blockage_db);
        self.clear_db - log2(self.clear_probability + blocked) / OCTAVES_PER_DB
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Tr37885Highway {
    line_of_sight: Slope,
    behind_building: Slope,
}

impl Tr37885Highway {
    pub fn new(radio: &RadioSettings) -> Self {
        Self {
            line_of_sight: Slope::new(32.4 + 20.0 * radio.carrier_ghz.log10(), 20.0),
            behind_building: behind_building(radio),
        }
    }

    #[inline(always)]
    fn street(&self, path: Path) -> Street {
        let d = (path.dx_m * path.dx_m + path.dy_m * path.dy_m).sqrt();
        let near = min(2.1013e-6 * d * d - 0.002 * d + 1.0193, 1.0);
        let far = max(0.54 - 0.001 * (d - 475.0), 0.0);
        Street::new(self.line_of_sight, path, if d <= 475.0 { near } else { far })
    }
}

impl Propagation for Tr37885Highway {
    fn height_term(&self, height_m: f64) -> f32 {
        height_term(height_m)
    }

    #[inline(always)]
    fn mean_loss_db(&self, path: Path) -> f32 {
        self.street(path).mean_loss_db()
    }

    #[inline(always)]
    fn loss_db(&self, path: Path, pair_key: u32) -> f32 {
        self.street(path).loss_db(pair_key)
    }

    #[inline(always)]
    fn behind_buildings_db(&self, path: Path) -> f32 {
        self.behind_building.at(path.log2_square)
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Urban {
    line_of_sight: Slope,
    behind_building: Slope,
    street_width_m: f32,
}

impl Urban {
    pub fn new(radio: &RadioSettings) -> Self {
        let log_ghz = radio.carrier_ghz.log10();
        Self {
            line_of_sight: Slope::new(38.77 + 18.2 * log_ghz, 16.7),
            behind_building: behind_building(radio),
            street_width_m: radio.street_width_m as f32,
        }
    }

    #[inline(always)]
    fn street(&self, path: Path) -> Street {
        let d = (path.dx_m * path.dx_m + path.dy_m * path.dy_m).sqrt();
        let clear_probability = min(1.05 * exp2(-0.0114 * std::f32::consts::LOG2_E * d), 1.0);
        Street::new(self.line_of_sight, path, clear_probability)
    }

    #[inline(always)]
    fn unless_blocked(&self, path: Path, in_street_db: f32) -> f32 {
        let blocked_db = self.behind_building.at(path.log2_square);
        if path.is_blocked { blocked_db } else { in_street_db }
    }
}

impl Propagation for Urban {
    fn height_term(&self, height_m: f64) -> f32 {
        height_term(height_m)
    }

    #[inline(always)]
    fn mean_loss_db(&self, path: Path) -> f32 {
        self.unless_blocked(path, self.street(path).mean_loss_db())
    }

    #[inline(always)]
    fn loss_db(&self, path: Path, pair_key: u32) -> f32 {
        self.unless_blocked(path, self.street(path).loss_db(pair_key))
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

    /// The share of pairs with no extra loss, and the mean extra loss.
    fn blockage(model: &impl Propagation, distance_m: f32, clear_db: f32) -> (f32, f32) {
        let extra_db: Vec<f32> = (0..100_000)
            .map(|pair| model.loss_db(path(model, distance_m, 0.0, BLOCKER_M), pair) - clear_db)
            .collect();
        assert_close(extra_db.iter().copied().fold(f32::MAX, f32::min), 0.0);
        let clear = extra_db.iter().filter(|&&db| db < 0.006).count();
        (clear as f32 / 1e5, extra_db.iter().sum::<f32>() / 1e5)
    }

    // max(0, N(5, 4²)) is 0 with probability Φ(-1.25) = 0.1056, and has the mean 5.202.

    #[test]
    fn highway_links_are_blocked_as_often_and_as_deeply_as_the_report_says() {
        let model = Tr37885Highway::new(&RadioSettings::default());
        // At 100 m: 32.4 + 40 + 20 log 5.9 = 87.817 dB, clear with probability 0.8403.
        let (clear, extra_db) = blockage(&model, 100.0, 87.817);
        assert!((clear - (0.8403 + 0.1597 * 0.1056)).abs() < 0.004, "{clear}");
        assert!((extra_db - 0.1597 * 5.202).abs() < 0.03, "{extra_db}");
        // At 1000 m: clear with probability 0.015, and the blockage has grown to N(9, 4²).
        let (_, extra_db) = blockage(&model, 1000.0, 107.817);
        assert!((extra_db - 0.985 * 9.017).abs() < 0.05, "{extra_db}");
    }

    #[test]
    fn urban_links_are_blocked_by_vehicles_in_a_street_and_by_buildings_between_streets() {
        let model = Urban::new(&RadioSettings::default());
        // At 100 m: 38.77 + 33.4 + 18.2 log 5.9 = 86.200 dB, clear with probability 0.3358.
        let (clear, _) = blockage(&model, 100.0, 86.200);
        assert!((clear - (0.3358 + 0.6642 * 0.1056)).abs() < 0.005, "{clear}");
        // 36.85 + 60 + 18.9 log 5.9.
        assert_close(model.loss_db(path(&model, 60.0, 80.0, 1.6), 1), 111.419);
    }

    #[test]
    fn low_antennas_are_blocked_more_deeply_and_high_ones_never() {
        let model = Tr37885Highway::new(&RadioSettings::default());
        let extra_db = |height_m: f64| {
            let losses =
                (0..100_000).map(|pair| model.loss_db(path(&model, 100.0, 0.0, height_m), pair));
            losses.map(|db| db - 87.817).sum::<f32>() / 1e5
        };
        // max(0, N(9, 4.5²)) has the mean 9.038.
        assert!((extra_db(1.5) - 0.1597 * 9.038).abs() < 0.04);
        assert_close(extra_db(3.0), 0.0);
    }
}
