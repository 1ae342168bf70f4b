//! Free-space loss, 20 log10(4πd/λ) (Friis).

use super::{Path, Propagation, Slope};
use crate::base::units::LIGHT_SPEED_MPS;
use crate::radio::RadioSettings;

#[derive(Debug, Clone, Copy)]
pub(crate) struct FreeSpace(Slope);

impl FreeSpace {
    pub fn new(radio: &RadioSettings) -> Self {
        let wavelength_m = LIGHT_SPEED_MPS / (radio.carrier_ghz * 1e9);
        Self(Slope::new(20.0 * (4.0 * std::f64::consts::PI / wavelength_m).log10(), 20.0))
    }
}

impl Propagation for FreeSpace {
    #[inline(always)]
    fn mean_loss_db(&self, path: Path) -> f32 {
        self.0.at(path.log2_square)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{assert_close, path};
    use super::*;

    #[test]
    fn a_kilometre_at_one_gigahertz_loses_the_textbook_92_45_db() {
        let model = FreeSpace::new(&RadioSettings { carrier_ghz: 1.0, ..RadioSettings::default() });
        assert_close(model.mean_loss_db(path(&model, 600.0, 800.0, 1.5)), 92.45);
        assert_close(model.mean_loss_db(path(&model, 100.0, 0.0, 1.5)), 72.45);
    }
}
