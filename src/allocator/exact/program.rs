//! The problem as a 0-1 linear programme, for other solvers.
//!
//! There is a variable for each choice, so Types I and III hold by construction. Each vehicle takes
//! one, and Types II and IV are rows of which at most one variable is set.

use super::choices::{Choice, Choices};
use super::group::{Group, groups};
use crate::Result;
use crate::allocator::{Grant, Problem};

/// A 0-1 variable, which is 1 if the vehicle gets the grant.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Variable {
    /// The vehicle's number in the problem.
    pub vehicle: usize,
    pub grant: Grant,
    pub rate_mbps: f64,
}

/// What a row says of the sum of its variables.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RowRule {
    /// The sum is 1, so that the vehicle is served.
    Serve { vehicle: usize },
    /// The sum is at most 1 (Type II).
    Subframe { subframe: usize },
    /// The sum is at most 1 (Type IV).
    Subchannel { subframe: usize, subchannel: usize },
}

#[derive(Debug)]
pub(crate) struct ProgramRow {
    pub rule: RowRule,
    pub variables: Vec<usize>,
}

/// A 0-1 programme that maximises the total rate of the variables that are 1.
#[derive(Debug, Default)]
pub(crate) struct Program {
    pub variables: Vec<Variable>,
    pub rows: Vec<ProgramRow>,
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
            self.rows.push(ProgramRow { rule: RowRule::Serve { vehicle }, variables });
        }
        let mut at_most_one = |rule, members: &[usize], subframe: usize, mask: u16| {
            let mut variables = Vec::new();
            for &vehicle in members {
                let own = (first[vehicle * group.subframes + subframe]..)
                    .zip(choices.at(vehicle, subframe));
                variables.extend(own.filter(|(_, c)| c.mask & mask != 0).map(|(index, _)| index));
            }
            if variables.len() > 1 {
                self.rows.push(ProgramRow { rule, variables });
            }
        };
        let no_reuse = group.no_reuse_sets();
        for subframe in 0..group.subframes {
            for cluster in group.clusters.iter().filter(|cluster| cluster.len() > 1) {
                at_most_one(RowRule::Subframe { subframe }, cluster, subframe, u16::MAX);
            }
            for members in &no_reuse {
                for subchannel in 0..group.subchannels {
                    let rule = RowRule::Subchannel { subframe, subchannel };
                    at_most_one(rule, members, subframe, 1 << subchannel);
                }
            }
        }
    }
}
