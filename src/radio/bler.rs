//! A user's table of block error rate against SINR.

use std::path::Path;

use crate::input::{Column, read_curve};
use crate::{Error, Result};

/// A measured curve may rise by this much. One that rises more is not an error rate.
const LARGEST_RISE: f64 = 0.05;

/// A curve that is linear between its rows. Below the first row every block is lost, and above the
/// last row that row's rate holds.
#[derive(Debug, Clone)]
pub(super) struct BlerTable {
    /// (SINR in dB, error rate), with the SINR ascending and the error rate never rising.
    pub rows: Vec<(f64, f64)>,
}

impl BlerTable {
    pub fn read(path: &Path) -> Result<Self> {
        let sinr =
            Column { names: &["sinr_db", "sinr", "snr_db", "snr"], meaning: "the SINR in dB" };
        let bler =
            Column { names: &["bler", "per", "error_rate"], meaning: "the block error rate" };
        let mut points = read_curve(path, &sinr, &bler)?;
        points.sort_by(|a, b| a.x.total_cmp(&b.x).then(b.y.total_cmp(&a.y)));
        let mut lowest = 1f64;
        let mut rows = Vec::new();
        for point in points {
            let fault = |cause: String, help: &str| {
                Err(Error::input(cause).at_line(path, point.line).help(help))
            };
            if !(-100.0..=200.0).contains(&point.x) {
                return fault(
                    format!("sinr_db = {} is out of range", point.x),
                    "give dB, from -100 to 200",
                );
            }
            if !(0.0..=1.0).contains(&point.y) {
                return fault(
                    format!("bler = {} is not a probability", point.y),
                    "give 0 to 1, or add a % sign",
                );
            }
            if point.y > lowest + LARGEST_RISE {
                let cause = format!("bler rises from {lowest} to {} at {} dB", point.y, point.x);
                return fault(cause, "give one curve of error rates, not success rates");
            }
            lowest = lowest.min(point.y);
            rows.push((point.x, lowest));
        }
        if rows.len() < 2 {
            return Err(Error::input("a BLER table needs two rows at least")
                .at(path.display())
                .help("for a single SINR, use radio.decoder = \"threshold\""));
        }
        Ok(Self { rows })
    }

    /// The lowest SINR at which the error rate is at most `draw`; infinite if there is none.
    pub fn sinr_needed_db(&self, draw: f64) -> f64 {
        match self.rows.partition_point(|&(_, bler)| bler > draw) {
            0 => self.rows[0].0,
            row if row == self.rows.len() => f64::INFINITY,
            row => {
                let ((low_db, high_bler), (high_db, low_bler)) =
                    (self.rows[row - 1], self.rows[row]);
                low_db + (high_db - low_db) * (high_bler - draw) / (high_bler - low_bler)
            }
        }
    }
}
