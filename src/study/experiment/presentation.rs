//! Reads and checks the parts of a config that change only how results are shown.

mod overlay;

use crate::report::plan::Plan;
use crate::study::config::{FigureSettings, Settings};
use crate::{Config, Result, report};

/// Completes a plan whose scenarios are known.
pub(super) fn add_to(plan: &mut Plan, settings: &Settings) -> Result<()> {
    plan.overlays = overlay::read_all(&settings.overlay)?;
    plan.published = settings.published.clone();
    report::check_figures(plan, &settings.figure)?;
    plan.figures = settings.figure.clone();
    Ok(())
}

/// Adds a file's figures and overlays to a stored plan's. They replace those of the same name.
pub(super) fn add_from(plan: &mut Plan, file: &Config) -> Result<()> {
    let (figures, overlays) = file.figures()?;
    let locate = |error| file.locate(error, None);
    let overlays = overlay::read_all(&overlays).map_err(locate)?;
    plan.overlays.retain(|stored| overlays.iter().all(|new| new.label != stored.label));
    plan.overlays.extend(overlays);
    report::check_figures(plan, &figures).map_err(locate)?;
    let name = |figure: &FigureSettings| figure.name.to_lowercase();
    plan.figures.retain(|stored| figures.iter().all(|new| name(new) != name(stored)));
    plan.figures.extend(figures);
    Ok(())
}
