//! The first pass over an ns-2 file: its nodes, their starting places, and what `setdest` means.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::drive::Drive;
use super::statement::{Action, Statement};
use crate::input::quoted;
use crate::mobility::trace::checks::{check_newcomer, refuse_backwards};
use crate::mobility::trace::time::to_s;
use crate::space::{Plane, Point};
use crate::{Error, Result};

/// The share of moves that must fit for `setdest` to be a position. The rest may be teleports.
const FITTING_SHARE: f64 = 0.8;

/// One `setdest`.
#[derive(Debug, Clone, Copy)]
struct Aim {
    time_us: i64,
    point: Point,
    speed_mps: f64,
}

impl Aim {
    /// Whether both could be positions, with slack for speeding up and for a change of lane.
    fn could_lead_to(self, next: Self) -> bool {
        let fastest_mps = 1.5 * self.speed_mps.max(next.speed_mps) + 5.0;
        let reach_m = fastest_mps * to_s(next.time_us - self.time_us) + 5.0;
        Plane::OPEN.distance_m(self.point, next.point) <= reach_m
    }
}

#[derive(Debug, Default)]
pub(super) struct Node {
    /// Where it is from the beginning.
    start: [Option<f64>; 2],
    /// Failing that, where and when it is first put.
    entry: [Option<f64>; 2],
    entry_us: i64,
    first_point: Option<Point>,
    aim: Option<Aim>,
    latest_us: Option<i64>,
}

impl Node {
    fn place(&mut self, name: &str, axis: usize, value: f64) -> Result<()> {
        if self.start[axis].replace(value).is_none_or(|other| other == value) {
            return Ok(());
        }
        Err(Error::input(format!("duplicate id: node {} is placed twice", quoted(name)))
            .help("give each node one starting place"))
    }
}

#[derive(Debug, Default)]
pub(super) struct Census {
    pub nodes: IndexMap<Box<str>, Node, FxBuildHasher>,
    /// 0, unless a command comes before that.
    earliest_us: i64,
    /// Pairs of one node's successive `setdest`s.
    moves: u64,
    /// Those whose points are no further apart than the node could drive in the time between.
    fitting_moves: u64,
}

impl Census {
    pub fn take(&mut self, Statement { time_us, node: name, action }: Statement<'_>) -> Result<()> {
        if matches!(action, Action::Start | Action::Stop) {
            return Err(Error::input("this starts or stops a node, as an activity file does")
                .help("put such lines in the file that mobility.activity_path names"));
        }
        let index = self.index_of(name)?;
        let node = &mut self.nodes[index];
        if let (Action::Place { axis, value }, None) = (action, time_us) {
            return node.place(name, axis, value);
        }
        let time_us = time_us.unwrap_or(0);
        self.earliest_us = self.earliest_us.min(time_us);
        refuse_backwards(node.latest_us.replace(time_us).unwrap_or(time_us), time_us)?;
        match action {
            Action::Setdest { point, speed_mps } => {
                let aim = Aim { time_us, point, speed_mps };
                node.first_point.get_or_insert(point);
                if let Some(before) = node.aim.replace(aim) {
                    self.moves += 1;
                    self.fitting_moves += u64::from(before.could_lead_to(aim));
                }
            }
            Action::Place { axis, value } if node.aim.is_none() && node.entry[axis].is_none() => {
                (node.entry[axis], node.entry_us) = (Some(value), time_us);
            }
            _ => {}
        }
        Ok(())
    }

    /// Each node at its starting place.
    pub fn drives(&self) -> Result<Vec<Drive>> {
        let drive = |name: &str, node: &Node| match (node.start, node.entry) {
            ([Some(x), Some(y)], _) => Ok(Drive::new(self.earliest_us, [x, y])),
            (_, [Some(x), Some(y)]) => Ok(Drive::new(node.entry_us, [x, y])),
            _ => Err(Error::input(format!("node {} has no starting place", quoted(name)))
                .help("add lines like $node_(0) set X_ 10.0, for X_ and Y_")),
        };
        self.nodes.iter().map(|(name, node)| drive(name, node)).collect()
    }

    fn index_of(&mut self, name: &str) -> Result<usize> {
        if let Some(index) = self.nodes.get_index_of(name) {
            return Ok(index);
        }
        check_newcomer(name, self.nodes.len())?;
        Ok(self.nodes.insert_full(name.into(), Node::default()).0)
    }

    /// Whether every node's first `setdest` is where it stands, and the rest follow it closely.
    pub fn gives_positions(&self) -> bool {
        let stays =
            |node: &Node| node.first_point.is_some_and(|point| point.map(Some) == node.start);
        self.nodes.values().all(stays)
            && self.moves > 0
            && self.fitting_moves as f64 >= FITTING_SHARE * self.moves as f64
    }
}
