//! Reads and checks the parts of a config that change only how results are shown.

mod overlay;

use crate::report::plan::Plan;
use crate::study::config::{Presentation, Settings};
use crate::{Config, Result, report};

/// Adds the config's overlays, published rates, labels, figures and tables to a plan whose
/// scenarios are known. Returns notes for the user.
pub(super) fn add_to(plan: &mut Plan, settings: &Settings) -> Result<Vec<String>> {
    plan.overlays = overlay::read_all(&settings.overlay)?;
    plan.published = settings.published.clone();
    let notes = report::check_labels(plan, &settings.labels)?;
    plan.labels = settings.labels.clone();
    report::check_figures(plan, &settings.figure)?;
    plan.figures = settings.figure.clone();
    report::check_tables(plan, &settings.table)?;
    plan.tables = settings.table.clone();
    Ok(notes)
}

/// Adds a file's figures, overlays, tables and labels to a stored plan's. They replace those of the
/// same name.
pub(super) fn add_from(plan: &mut Plan, file: &Config) -> Result<()> {
    let Presentation { figures, overlays, tables, labels } = file.presentation()?;
    let locate = |error| file.locate(error, None);
    replace(&mut plan.overlays, overlay::read_all(&overlays).map_err(locate)?, |it| {
        it.label.clone()
    });
    let notes = report::check_labels(plan, &labels).map_err(locate)?;
    plan.notes.retain(|note| !notes.contains(note));
    plan.notes.extend(notes);
    for allocator in plan.scenarios.iter_mut().flat_map(|scenario| &mut scenario.allocators) {
        if let Some(label) = labels.get(&allocator.name).and_then(toml::Value::as_str) {
            allocator.label = Some(label.into());
        }
    }
    plan.labels.extend(labels);
    report::check_figures(plan, &figures).map_err(locate)?;
    replace(&mut plan.figures, figures, |it| it.name.to_lowercase());
    report::check_tables(plan, &tables).map_err(locate)?;
    replace(&mut plan.tables, tables, |it| it.name.to_lowercase());
    Ok(())
}

fn replace<T>(stored: &mut Vec<T>, new: Vec<T>, name: fn(&T) -> String) {
    stored.retain(|stored| new.iter().all(|new| name(new) != name(stored)));
    stored.extend(new);
}
