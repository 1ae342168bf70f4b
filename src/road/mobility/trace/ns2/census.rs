//! The first pass over an ns-2 file: its nodes, their starting places, and what `setdest` means.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::drive::Drive;
use super::meaning::{Aim, MovePattern, Verdict, majority};
use super::statement::{Action, Statement};
use crate::base::space::Point;
use crate::input::quoted;
use crate::road::mobility::trace::checks::{check_newcomer, refuse_backwards};
use crate::road::mobility::trace::settings::Setdest;
use crate::{Error, Result};

#[derive(Debug, Default)]
pub(super) struct Ns2Node {
    /// The node's position from the beginning, if the file gives one.
    start: [Option<f64>; 2],
    /// Otherwise, where the node is first placed, at `entry_us`.
    entry: [Option<f64>; 2],
    entry_us: i64,
    pub pattern: Option<MovePattern>,
    latest_us: Option<i64>,
}

impl Ns2Node {
    /// The node's first position, with its time unless the node is there from the beginning.
    fn first_place(&self) -> Option<(Option<i64>, Point)> {
        match (self.start, self.entry) {
            ([Some(x), Some(y)], _) => Some((None, [x, y])),
            (_, [Some(x), Some(y)]) => Some((Some(self.entry_us), [x, y])),
            _ => None,
        }
    }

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
    pub nodes: IndexMap<Box<str>, Ns2Node, FxBuildHasher>,
    /// The time of the first command.
    earliest_us: Option<i64>,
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
        self.earliest_us =
            Some(self.earliest_us.map_or(time_us, |earliest_us| earliest_us.min(time_us)));
        refuse_backwards(node.latest_us.replace(time_us).unwrap_or(time_us), time_us)?;
        match action {
            Action::Setdest { point, speed_mps } => {
                let aim = Aim { time_us, point, speed_mps };
                match &mut node.pattern {
                    Some(pattern) => pattern.add(aim),
                    None => node.pattern = Some(MovePattern::new(aim)),
                }
            }
            Action::Place { axis, value }
                if node.pattern.is_none() && node.entry[axis].is_none() =>
            {
                (node.entry[axis], node.entry_us) = (Some(value), time_us);
            }
            _ => {}
        }
        Ok(())
    }

    /// What `setdest` means for each node. A node without any stands where it is put, as in ns-2.
    pub fn meanings(&self, chosen: Setdest) -> Vec<Setdest> {
        let verdict = |node: &Ns2Node| match (node.pattern, chosen) {
            (None, _) => Verdict::Unknown,
            (Some(pattern), Setdest::Auto) => {
                pattern.verdict(node.first_place().map(|(_, place)| place))
            }
            (Some(_), chosen) => Verdict::Clear(chosen),
        };
        let verdicts: Vec<_> = self.nodes.values().map(verdict).collect();
        let usual = majority(&verdicts);
        let meaning = |(node, verdict): (&Ns2Node, _)| match verdict {
            _ if node.pattern.is_none() => Setdest::Destination,
            Verdict::Clear(meaning) => meaning,
            _ => usual,
        };
        self.nodes.values().zip(verdicts).map(meaning).collect()
    }

    /// A drive for each node that has destinations, at its starting place. These nodes are there
    /// from time 0, or from the first command if others have positions, so that the run starts with
    /// those others.
    pub fn drives(&self, meanings: &[Setdest]) -> Result<Vec<Option<Drive>>> {
        let earliest_us = self.earliest_us.unwrap_or(0);
        let start_us =
            if meanings.contains(&Setdest::Position) { earliest_us } else { earliest_us.min(0) };
        let drive = |name: &str, node: &Ns2Node, meaning: Setdest| match node.first_place() {
            _ if meaning == Setdest::Position => Ok(None),
            Some((time_us, place)) => Ok(Some(Drive::new(time_us.unwrap_or(start_us), place))),
            None => Err(Error::input(format!("node {} has no starting place", quoted(name)))
                .help("add lines like $node_(0) set X_ 10.0, for X_ and Y_")),
        };
        self.nodes
            .iter()
            .zip(meanings)
            .map(|((name, node), &meaning)| drive(name, node, meaning))
            .collect()
    }

    fn index_of(&mut self, name: &str) -> Result<usize> {
        if let Some(index) = self.nodes.get_index_of(name) {
            return Ok(index);
        }
        check_newcomer(name, self.nodes.len())?;
        Ok(self.nodes.insert_full(name.into(), Ns2Node::default()).0)
    }
}
