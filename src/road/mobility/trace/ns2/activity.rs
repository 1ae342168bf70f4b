//! An ns-2 activity file: when each node starts and stops.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::statement::{self, Action, Statement};
use crate::input::quoted;
use crate::road::mobility::trace::invalid::Dropped;
use crate::road::mobility::trace::time::FOREVER_US;
use crate::road::mobility::trace::tracks::Lifetimes;
use crate::{Error, Result};

/// Reads the lifetimes of nodes. `is_node` must accept each of their names.
pub(super) fn read(
    path: &Path,
    is_node: impl Fn(&str) -> bool,
) -> Result<FxHashMap<Box<str>, Lifetimes>> {
    let mut switches: FxHashMap<Box<str>, Vec<(i64, bool)>> = FxHashMap::default();
    statement::for_each(path, &mut Dropped::default(), |Statement { time_us, node, action }| {
        if !matches!(action, Action::Start | Action::Stop) {
            return Err(Error::input("an activity file only starts and stops nodes")
                .help("name the file of moves in mobility.path"));
        }
        if !is_node(node) {
            return Err(Error::input(format!("node {} is not in the trace", quoted(node)))
                .help("give the activity file that was written with this trace"));
        }
        switches
            .entry(node.into())
            .or_default()
            .push((time_us.unwrap_or(0), action == Action::Start));
        Ok(())
    })?;
    if switches.is_empty() {
        return Err(Error::input("the activity file starts no node")
            .at(path.display())
            .help("write it again, or remove mobility.activity_path"));
    }
    Ok(switches.into_iter().map(|(node, switches)| (node, lifetimes(switches))).collect())
}

/// The spans in which a node is on, from its starts and stops. A node that is only ever stopped is
/// on from the beginning.
fn lifetimes(mut switches: Vec<(i64, bool)>) -> Lifetimes {
    switches.sort_by_key(|&(time_us, _)| time_us);
    let mut on_since_us = switches.iter().all(|&(_, is_on)| !is_on).then_some(-FOREVER_US);
    let mut lifetimes = Vec::new();
    for (time_us, is_on) in switches {
        if is_on {
            on_since_us.get_or_insert(time_us);
        } else {
            lifetimes.extend(on_since_us.take().map(|start_us| start_us..time_us));
        }
    }
    lifetimes.extend(on_since_us.map(|start_us| start_us..FOREVER_US));
    lifetimes
}
