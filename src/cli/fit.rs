//! `sidelink fit`: fits a channel to a measured curve, and prints how well it does.

use super::arguments::FitArguments;
use super::progress::Progress;
use super::{print, tell};
use crate::study::fitting::{Fit, Fitting};
use crate::{Config, Result};

/// A fit whose mean error at held-out distances is above this draws a warning.
const POOR_ERROR: f64 = 0.05;

pub(super) fn fit(arguments: &FitArguments) -> Result<()> {
    let config = arguments.overrides.apply(Config::load(&arguments.config)?)?;
    let fitting = Fitting {
        measured_path: &arguments.measured,
        column: arguments.column.as_deref(),
        folder: &arguments.out,
        threads: arguments.threads.count(),
        allows_external: arguments.allow_external,
        observer: &Progress::new(arguments.quiet),
    };
    let Fit { channel, allocator, points, errors_before, errors_after, keys, page, warnings } =
        fitting.run(config)?;
    warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
    if errors_after[1] > POOR_ERROR {
        tell(
            "warning: this channel predicts the held-out distances poorly. The curve may not fall \
             steadily with distance, the config may lose messages that the real radios did not, or \
             its runs may be too few; fit.csv shows where",
        );
    } else if errors_after[1] > errors_before[1] {
        tell(
            "warning: the config's own channel predicts the held-out distances better than this one",
        );
    }
    print(format_args!(
        "Path loss with the exponent {:.2} up to {:.0} m and {:.2} beyond, and {:.1} dB of shadowing.\n\n\
         Mean absolute error in PRR, with {allocator}:\n  \
         distances     config's own  fitted\n  \
         {:>4} fitted   {:>12.3}  {:>6.3}\n  \
         {:>4} held out {:>12.3}  {:>6.3}\n\n\
         To use it, put this into a config:\n{keys}\n\n\
         The curve against the measured one: {}\n",
        channel.near_exponent,
        channel.breakpoint_m,
        channel.far_exponent,
        channel.shadowing_db,
        points[0],
        errors_before[0],
        errors_after[0],
        points[1],
        errors_before[1],
        errors_after[1],
        page.display()
    ))
}
