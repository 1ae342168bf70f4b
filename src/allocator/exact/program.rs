//! The problem as a 0-1 linear programme, for other solvers.
//!
//! There is a variable for each choice, so Types I and III hold by construction. Each vehicle takes
//! one, and Types II and IV are rows of which at most one variable is set.

use super::choices::{Choice, Choices};
use super::group::{Group, groups};
use crate::Result;
use crate::allocator::{Grant, Problem};

/// Set if the vehicle gets the grant.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Variable {
    /// Its number in the problem.
    pub vehicle: usize,
    pub grant: Grant,
    pub rate_mbps: f64,
}

/// What a row says of the sum of its variables.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rule {
    /// It is 1, so that the vehicle is served.
    Serve { vehicle: usize },
    /// It is at most 1 (Type II).
    Subframe { subframe: usize },
    /// It is at most 1 (Type IV).
    Subchannel { subframe: usize, subchannel: usize },
}

#[derive(Debug)]
pub(crate) struct Row {
    pub rule: Rule,
    pub variables: Vec<usize>,
}

/// Maximise the rates of the variables that are set.
#[derive(Debug, Default)]
pub(crate) struct Program {
    pub variables: Vec<Variable>,
    pub rows: Vec<Row>,
}

impl Program {
    pub fn new(problem: &Problem) -> Result<Self> {
        let mut program = Self::default();
        for group in groups(problem) {
            let group = group?;
            program.add(&group, &Choices::new(problem, &group, problem.epsilon_mbps)?);
        }
        Ok(program)
    }

    /// Adds a variable for each choice, in their order, and the group's rows.
    pub(super) fn add(&mut self, group: &Group, choices: &Choices) {
        // The first variable of each vehicle in each subframe.
        let mut first = Vec::new();
        for (local, &vehicle) in group.vehicles.iter().enumerate() {
            let start = self.variables.len();
            for subframe in 0..group.subframes {
                first.push(self.variables.len());
                let variable =
                    |c: &Choice| Variable { vehicle, grant: c.grant(), rate_mbps: c.rate_mbps };
                self.variables.extend(choices.at(local, subframe).iter().map(variable));
            }
            let variables = (start..self.variables.len()).collect();
            self.rows.push(Row { rule: Rule::Serve { vehicle }, variables });
        }
        let mut at_most_one = |rule, members: &[usize], subframe: usize, mask: u16| {
            let mut variables = Vec::new();
            for &vehicle in members {
                let own = (first[vehicle * group.subframes + subframe]..)
                    .zip(choices.at(vehicle, subframe));
                variables.extend(own.filter(|(_, c)| c.mask & mask != 0).map(|(index, _)| index));
            }
            if variables.len() > 1 {
                self.rows.push(Row { rule, variables });
            }
        };
        let no_reuse = no_reuse_sets(group);
        for subframe in 0..group.subframes {
            for cluster in group.clusters.iter().filter(|cluster| cluster.len() > 1) {
                at_most_one(Rule::Subframe { subframe }, cluster, subframe, u16::MAX);
            }
            for members in &no_reuse {
                for subchannel in 0..group.subchannels {
                    let rule = Rule::Subchannel { subframe, subchannel };
                    at_most_one(rule, members, subframe, 1 << subchannel);
                }
            }
        }
    }
}

/// Unions of clusters that all meet each other, so that no two members may share a subchannel.
/// Every two clusters that meet are together in one. They are grown greedily, since there can be
/// exponentially many maximal ones.
fn no_reuse_sets(group: &Group) -> Vec<Vec<usize>> {
    let topology = crate::allocator::topology::Topology::new(group.len(), group.clusters.clone());
    let mut covered = rustc_hash::FxHashSet::default();
    let mut sets = Vec::new();
    for a in 0..group.clusters.len() {
        for &b in topology.meeting(a).iter().filter(|&&b| b > a) {
            if covered.contains(&(a, b)) {
                continue;
            }
            let mut clique = vec![a, b];
            for &c in topology.meeting(a).iter().filter(|&&c| c != a && c != b) {
                if clique.iter().all(|member| topology.meeting(c).binary_search(member).is_ok()) {
                    clique.push(c);
                }
            }
            covered.extend(clique.iter().flat_map(|&x| clique.iter().map(move |&y| (x, y))));
            let mut members: Vec<usize> =
                clique.iter().flat_map(|&cluster| &group.clusters[cluster]).copied().collect();
            members.sort_unstable();
            members.dedup();
            sets.push(members);
        }
    }
    sets
}
