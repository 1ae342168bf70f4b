//! Reads and checks the parts of a config that change only how results are shown.

use crate::config::{OverlaySettings, Settings};
use crate::input::{Column, read_curve};
use crate::plan::{Overlay, Plan};
use crate::{Error, Result};

/// Completes a plan whose scenarios are known.
pub(super) fn add_to(plan: &mut Plan, settings: &Settings) -> Result<()> {
    plan.overlays = settings.overlay.iter().map(overlay).collect::<Result<_>>()?;
    plan.published = settings.published.clone();
    Ok(())
}

fn overlay(settings: &OverlaySettings) -> Result<Overlay> {
    let path = &settings.path;
    let names = settings.column.as_deref().map_or(vec!["prr", "pdr"], |column| vec![column]);
    let distance =
        Column { names: &["distance_m", "distance", "dist", "d"], meaning: "the distance in m" };
    let mut points = read_curve(path, &distance, &Column { names: &names, meaning: "the PRR" })?;
    if let Some(point) = points
        .iter()
        .find(|point| !(0.0..=1e6).contains(&point.x) || !(0.0..=1.0).contains(&point.y))
    {
        return Err(Error::input(format!("a PRR of {} at {} m is out of range", point.y, point.x))
            .at_line(path, point.line)
            .help("give distances in metres from 0, and PRRs from 0 to 1 or with a % sign"));
    }
    points.sort_by(|a, b| a.x.total_cmp(&b.x));
    let label = settings
        .label
        .clone()
        .unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into());
    Ok(Overlay { label, points: points.iter().map(|point| (point.x, point.y)).collect() })
}
