//! The named measures of all runs.

use super::{RunFigures, Totals};
use crate::metrics::record::{AWARENESS, TRACKING_ERROR, names_measure, p95_m};
use crate::metrics::statistics::Estimate;
use crate::report::text;

impl RunFigures {
    pub fn measure(&self, word: &str) -> Option<f64> {
        self.measures.iter().find(|(name, _)| names_measure(word, name)).map(|&(_, value)| value)
    }
}

impl Totals<'_> {
    /// The estimate of a named measure. An application's is the mean over the runs. The two others
    /// are pooled, as the PRR is.
    pub fn measure(&self, word: &str) -> Option<Estimate> {
        let spread = self.spread(|run| run.measure(word));
        match word {
            AWARENESS => spread.around(self.awareness.share()),
            TRACKING_ERROR => spread.around(p95_m(&self.tracking_error_cm)),
            _ => spread.mean(),
        }
    }

    /// The full names of all measures that the applications declare or have reported.
    pub fn application_measures(&self) -> impl Iterator<Item = &str> {
        let declared = self.allocator.applications.iter().flat_map(|it| &it.measures);
        let reported = self.runs.iter().flat_map(|run| &run.measures).map(|it| it.0.as_str());
        let names = declared.map(|it| it.0.as_str()).chain(reported);
        text::distinct(names.filter(|name| name.contains('.'))).into_iter()
    }
}
