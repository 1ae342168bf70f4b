//! ns-2 movement files, as ns-2's `setdest`, BonnMotion and SUMO's `traceExporter.py` write them.
//!
//! In ns-2, `setdest x y v` starts a drive to (x, y). SUMO's exporter writes where the vehicle
//! already is, so that a literal replay would lag a step. A first pass tells the two apart, and
//! finds the starting places, which may stand anywhere in the file.

mod activity;
mod census;
mod drive;
mod statement;

use super::TraceSettings;
use super::kinds::Role;
use super::settings::Setdest;
use super::time::FOREVER_US;
use super::tracks::{Sample, Sampling, Tracks};
use crate::Result;
use crate::input::Text;
use census::Census;
use statement::{Action, Statement};

pub(super) fn is_movement_file(preview: &str) -> bool {
    preview.lines().map(str::trim_start).any(|line| line.starts_with("$n") && line.contains('('))
}

pub(super) fn read(text: Text, settings: &TraceSettings, tracks: &mut Tracks) -> Result<()> {
    let path = text.path().to_owned();
    let mut census = Census::default();
    statement::for_each(text, |statement| census.take(statement))?;
    if let Some(activity_path) = &settings.activity_path {
        tracks.lifetimes = activity::read(activity_path, |node| census.nodes.contains_key(node))?;
        let unlisted = census.nodes.len() - tracks.lifetimes.len();
        if unlisted > 0 {
            let note = format!("the activity file lacks {unlisted} of the nodes, which stay on");
            tracks.notes.push(note);
        }
    }
    let text = Text::open(&path)?;
    let gives_positions = match settings.setdest {
        Setdest::Auto => census.gives_positions(),
        chosen => chosen == Setdest::Position,
    };
    if gives_positions {
        read_positions(text, tracks)
    } else {
        read_destinations(text, &census, tracks)
    }
    .map_err(|error| error.at(path.display()))
}

/// Each `setdest` is a sample, and a node is on the road from its first to its last, or to the
/// time at which it is stopped.
fn read_positions(text: Text, tracks: &mut Tracks) -> Result<()> {
    statement::for_each(text, |Statement { time_us, node, action }| {
        let Action::Setdest { point: position, speed_mps } = action else { return Ok(()) };
        let (time_us, speed_mps) = (time_us.unwrap_or(0), Some(speed_mps));
        tracks.add(
            Role::UNTYPED_VEHICLE,
            node,
            Sample { time_us, position, speed_mps, angle_deg: None },
        )
    })?;
    if !tracks.lifetimes.is_empty() {
        tracks.sampling = Sampling::Waypoints;
    }
    let stops =
        tracks.lifetimes.iter().filter_map(|(node, lives)| Some((node.clone(), lives.last()?.end)));
    let stops: Vec<_> = stops.filter(|&(_, stop_us)| stop_us < FOREVER_US).collect();
    stops.iter().try_for_each(|(node, stop_us)| tracks.stay(node, *stop_us))
}

/// Nodes are there from time 0, and remain after their last move.
fn read_destinations(text: Text, census: &Census, tracks: &mut Tracks) -> Result<()> {
    tracks.sampling = Sampling::Waypoints;
    let mut drives = census.drives()?;
    statement::for_each(text, |Statement { time_us, node, action }| {
        let is_initial = time_us.is_none() && matches!(action, Action::Place { .. });
        match census.nodes.get_index_of(node).filter(|_| !is_initial) {
            Some(index) => drives[index].obey(node, time_us.unwrap_or(0), action, tracks),
            None => Ok(()),
        }
    })?;
    census.nodes.keys().zip(&mut drives).try_for_each(|(node, drive)| {
        drive.finish(node, tracks)?;
        tracks.stay(node, FOREVER_US)
    })
}
