//! The signalling of all runs, cell by cell.

use super::Totals;
use crate::access::accounts::{CellCounts, NetworkCounts};

/// [`NetworkCounts`], summed over the runs.
#[derive(Debug, Default)]
pub(in crate::report) struct NetworkTotals {
    pub cells: Vec<CellCounts>,
    fallback_vehicle_s: f64,
    uncovered_vehicle_s: f64,
}

impl NetworkTotals {
    pub(super) fn add(&mut self, counts: &NetworkCounts) {
        let unseen = counts.cells.iter().skip(self.cells.len());
        self.cells.extend(unseen.map(|it| CellCounts { site_m: it.site_m, ..Default::default() }));
        for (sum, more) in self.cells.iter_mut().zip(&counts.cells) {
            sum.vehicle_s += more.vehicle_s;
            sum.handovers += more.handovers;
            sum.reports += more.reports;
            sum.grants += more.grants;
            sum.grants_lost += more.grants_lost;
        }
        self.fallback_vehicle_s += counts.fallback_vehicle_s;
        self.uncovered_vehicle_s += counts.uncovered_vehicle_s;
    }
}

impl Totals<'_> {
    pub fn handovers(&self) -> Option<u64> {
        Some(self.network.as_ref()?.cells.iter().map(|cell| cell.handovers).sum())
    }

    pub fn fallback_share(&self) -> Option<f64> {
        super::ratio(
            self.network.as_ref()?.fallback_vehicle_s,
            self.sum(|run| run.served_vehicle_s),
        )
    }

    pub fn uncovered_share(&self) -> Option<f64> {
        super::ratio(
            self.network.as_ref()?.uncovered_vehicle_s,
            self.sum(|run| run.served_vehicle_s),
        )
    }
}
