//! Draws the report from a folder's stored runs.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use rayon::prelude::*;

use super::manifest::{self, Found, Manifest, Timings};
use super::store::{Absence, RunName};
use super::{folder, presentation};
use crate::report::plan::Plan;
use crate::{Config, Error, Report, Result, report};

/// Draws a folder's report again. With `is_partial`, runs that are missing or damaged are left out
/// with a warning. The file `figures` adds to the stored figures, for this report alone.
pub(crate) fn redraw(folder: &Path, is_partial: bool, figures: Option<&Config>) -> Result<Report> {
    let start = Instant::now();
    let _in_use = folder::share(folder);
    let manifest = whole_manifest(folder)?;
    let mut plan = manifest.plan.clone();
    if let Some(file) = figures {
        presentation::add_from(&mut plan, file)?;
    }
    let gaps = gaps(folder, &manifest.plan);
    if !gaps.is_empty() && !is_partial {
        return Err(Error::input(format!("the results are not complete:\n  {}", gaps.join("\n  ")))
            .at(folder.display())
            .help("repeat the `sidelink run` command, which does only these runs, or add --partial to go without them"));
    }
    draw_plan(folder, manifest, plan, gaps, start)
}

pub(super) fn whole_manifest(folder: &Path) -> Result<Manifest> {
    let fault = |cause: String, help: &str| {
        Err(Error::input(cause).at(folder.join(manifest::FILE).display()).help(help))
    };
    match Manifest::read(folder)? {
        Found::Whole(manifest) => Ok(*manifest),
        Found::Missing => fault(
            "there is no such file".into(),
            "name a folder that `sidelink run` has written, such as output/highway",
        ),
        Found::Damaged(cause) => fault(
            format!("the file is damaged: {cause}"),
            "repeat the `sidelink run` command, which reuses the stored runs",
        ),
    }
}

/// Draws the report of the manifest's plan. `gaps` names the runs that are known to be absent.
pub(super) fn draw(
    folder: &Path,
    manifest: Manifest,
    gaps: Vec<String>,
    start: Instant,
) -> Result<Report> {
    let plan = manifest.plan.clone();
    draw_plan(folder, manifest, plan, gaps, start)
}

/// Draws the report of `plan`, which is the manifest's plan with any further figures.
fn draw_plan(
    folder: &Path,
    mut manifest: Manifest,
    mut plan: Plan,
    gaps: Vec<String>,
    start: Instant,
) -> Result<Report> {
    let is_complete = gaps.is_empty();
    plan.notes.extend(gaps);
    let runs_us = AtomicU64::new(0);
    let load = |scenario: usize, allocator: usize, run: u64| {
        let name = RunName { allocator: &plan.scenarios[scenario].allocators[allocator], run };
        let record = name.load(folder).ok();
        if record.is_none() && is_complete {
            return Err(Error::failure("this run has just gone or been damaged")
                .at(name.path(folder).display())
                .help("repeat the `sidelink run` command"));
        }
        runs_us.fetch_add(
            record.as_ref().map_or(0, |record| (record.wall_s * 1e6) as u64),
            Ordering::Relaxed,
        );
        Ok(record)
    };
    let report = report::write(folder, &plan, &load)?;
    if manifest.timings.is_none() && is_complete {
        manifest.timings = Some(Timings {
            runs_s: runs_us.into_inner() as f64 / 1e6,
            command_s: start.elapsed().as_secs_f64(),
        });
        manifest.write(folder)?;
    }
    Ok(report)
}

/// A line for each open decision and each damaged run, and one for each allocator that misses some in a scenario.
fn gaps(folder: &Path, plan: &Plan) -> Vec<String> {
    let mut lines = plan.undecided.clone();
    for scenario in &plan.scenarios {
        for allocator in &scenario.allocators {
            let absence = |run| Some((run, RunName { allocator, run }.load(folder).err()?));
            let absent: Vec<(u64, Absence)> =
                (0..scenario.runs).into_par_iter().filter_map(absence).collect();
            let runs_that_are = |kind| {
                absent.iter().filter(move |(_, absence)| *absence == kind).map(|&(run, _)| run)
            };
            let whose = format!("of {} in scenario {}", allocator.name, scenario.name);
            match runs_that_are(Absence::Missing).collect::<Vec<_>>().as_slice() {
                [] => {}
                &[run] => lines.push(format!(
                    "missing: run {run} {whose} ({})",
                    RunName { allocator, run }.path(Path::new("")).display()
                )),
                runs => lines.push(format!("missing: runs {} {whose}", ranges(runs))),
            }
            let damaged = |run| {
                format!(
                    "damaged: run {run} {whose} ({})",
                    RunName { allocator, run }.path(Path::new("")).display()
                )
            };
            lines.extend(runs_that_are(Absence::Damaged).map(damaged));
        }
    }
    lines
}

/// Writes ascending numbers as ranges, such as `0-3, 7`.
fn ranges(ascending: &[u64]) -> String {
    let spell = |run: &[u64]| match run {
        [first, .., last] => format!("{first}-{last}"),
        lone => lone[0].to_string(),
    };
    ascending.chunk_by(|a, b| a + 1 == *b).map(spell).collect::<Vec<_>>().join(", ")
}
