//! ns-2 movement files, as ns-2's `setdest`, BonnMotion and SUMO's `traceExporter.py` write them.
//!
//! In ns-2, `setdest x y v` starts a drive to (x, y). SUMO's exporter writes where the vehicle
//! already is, so that a literal replay would lag a step. A first pass tells the two apart for
//! each node, and finds the starting places, which may stand anywhere in the file.

mod activity;
mod census;
mod drive;
mod meaning;
mod statement;

use std::path::Path;

use super::TraceSettings;
use super::invalid::Dropped;
use super::kinds::Role;
use super::settings::Setdest;
use super::time::FOREVER_US;
use super::tracks::{Sampling, TrackSample, Tracks};
use crate::Result;
use census::{Census, Ns2Node};
use statement::{Action, Statement};

pub(super) fn is_movement_file(preview: &str) -> bool {
    preview.lines().map(str::trim_start).any(|line| line.starts_with("$n") && line.contains('('))
}

pub(super) fn read(path: &Path, settings: &TraceSettings, tracks: &mut Tracks) -> Result<()> {
    let mut census = Census::default();
    statement::for_each(path, &mut tracks.dropped, |statement| census.take(statement))?;
    if let Some(activity_path) = &settings.activity_path {
        tracks.lifetimes = activity::read(activity_path, |node| census.nodes.contains_key(node))?;
        let unlisted = census.nodes.len() - tracks.lifetimes.len();
        if unlisted > 0 {
            let note = format!("the activity file lacks {unlisted} of the nodes, which stay on");
            tracks.notes.push(note);
        }
    }
    let meanings = census.meanings(settings.setdest);
    tracks.notes.extend(notes(&census, &meanings));
    if !meanings.contains(&Setdest::Position) || !tracks.lifetimes.is_empty() {
        tracks.sampling = Sampling::Waypoints;
    }
    follow(path, &census, &meanings, tracks).map_err(|error| error.at(path.display()))
}

/// The second pass, which turns the commands into samples. A node with positions is on the road
/// from its first to its last, or until it is stopped. A node with destinations remains after its
/// last move.
fn follow(path: &Path, census: &Census, meanings: &[Setdest], tracks: &mut Tracks) -> Result<()> {
    let mut drives = census.drives(meanings)?;
    // The first pass has counted the invalid lines.
    statement::for_each(path, &mut Dropped::default(), |Statement { time_us, node, action }| {
        let Some((index, _, facts)) = census.nodes.get_full(node) else { return Ok(()) };
        match (&mut drives[index], action) {
            (_, Action::Place { .. }) if time_us.is_none() => Ok(()),
            (Some(drive), _) => drive.obey(node, time_us.unwrap_or(0), action, tracks),
            (None, Action::Setdest { point: position, speed_mps }) => {
                let speed_mps = Some(speed_mps).filter(|_| !lacks_speeds(facts));
                let sample = TrackSample {
                    time_us: time_us.unwrap_or(0),
                    position,
                    speed_mps,
                    angle_deg: None,
                };
                tracks.add(Role::UNTYPED_VEHICLE, node, sample)
            }
            (None, _) => Ok(()),
        }
    })?;
    census.nodes.keys().zip(&mut drives).try_for_each(|(node, drive)| {
        let Some(drive) = drive else {
            let stop_us = tracks.lifetimes.get(node).and_then(|lives| Some(lives.last()?.end));
            return stop_us
                .filter(|&stop_us| stop_us < FOREVER_US)
                .map_or(Ok(()), |stop_us| tracks.stay(node, stop_us));
        };
        drive.finish(node, tracks)?;
        tracks.stay(node, FOREVER_US)
    })
}

fn lacks_speeds(node: &Ns2Node) -> bool {
    node.pattern.is_some_and(|pattern| pattern.lacks_speeds())
}

/// Says which meaning was chosen for how many nodes.
fn notes(census: &Census, meanings: &[Setdest]) -> Vec<String> {
    let count = |meaning, test: fn(&Ns2Node) -> bool| {
        census
            .nodes
            .values()
            .zip(meanings)
            .filter(|&(node, &its)| its == meaning && test(node))
            .count()
    };
    let of_all = |count: usize| format!("{count} of the trace's {} nodes", meanings.len());
    let aims: fn(&Ns2Node) -> bool = |node| node.pattern.is_some();
    let counted = [
        (
            count(Setdest::Position, aims),
            "setdest is read as a position, where the node is at that time, as SUMO exports it; mobility.setdest overrides that",
        ),
        (
            count(Setdest::Destination, aims),
            "setdest is read as a destination, which the node drives to, as in ns-2; mobility.setdest overrides that",
        ),
        (
            count(Setdest::Destination, |node| node.pattern.is_none()),
            "there is no setdest, so the node stands where it is put",
        ),
        (
            count(Setdest::Position, lacks_speeds),
            "every speed is 0, so speeds are derived from the positions",
        ),
        (count(Setdest::Destination, lacks_speeds), "every speed is 0, so the node never moves"),
    ];
    let found = counted.into_iter().filter(|&(count, _)| count > 0);
    found.map(|(count, what)| format!("for {}, {what}", of_all(count))).collect()
}
