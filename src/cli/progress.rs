//! The progress bar on standard error. It is drawn only on a terminal.

use std::sync::atomic::{AtomicU64, Ordering};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::{counted, tell};
use crate::study::experiment::Observer;

const TEMPLATE: &str = "{wide_bar} {percent:>3} %, {eta} left";

pub(super) struct Progress {
    bar: ProgressBar,
    is_quiet: bool,
    rounds: AtomicU64,
}

impl Progress {
    pub fn new(is_quiet: bool) -> Self {
        let style = ProgressStyle::with_template(TEMPLATE).expect("the template is valid");
        Self { bar: ProgressBar::hidden().with_style(style), is_quiet, rounds: AtomicU64::new(0) }
    }
}

impl Observer for Progress {
    fn start(&self, runs_to_do: usize, runs_stored: usize, work: u64) {
        if self.is_quiet {
            return;
        }
        let stored =
            if runs_stored > 0 { format!("; {runs_stored} stored already") } else { String::new() };
        let round = 1 + self.rounds.fetch_add(1, Ordering::Relaxed);
        let round = if round > 1 { format!(" (round {round})") } else { String::new() };
        tell(format_args!("Simulating {}{stored}{round}", counted(runs_to_do as u64, "run")));
        self.bar.set_length(work);
        self.bar.reset();
        self.bar.set_draw_target(ProgressDrawTarget::stderr());
    }

    fn advance(&self, work: u64) {
        self.bar.inc(work);
    }

    fn finish(&self) {
        self.bar.finish_and_clear();
    }
}
