//! The second back end: hands a group's 0-1 programme to HiGHS.

use highs::{HighsModelStatus, HighsSolutionStatus, RowProblem, Sense};

use super::GroupOutcome;
use super::assignment::{Chosen, sum_rate_mbps};
use super::budget::Budget;
use super::choices::Choices;
use super::group::Group;
use super::program::{Program, RowRule};
use crate::{Error, Result};

/// HiGHS counts no steps, so the budget becomes a limit on nodes, which is repeatable too.
const STEPS_PER_NODE: u64 = 100_000;

pub(super) fn solve(group: &Group, choices: &Choices, budget: &mut Budget) -> Result<GroupOutcome> {
    let mut model = build(group, choices).try_optimise(Sense::Maximise).map_err(failure)?;
    model.make_quiet();
    model.set_option("threads", 1);
    model.set_option("mip_rel_gap", budget.final_gap());
    model.set_option("mip_abs_gap", 0.0);
    model.set_option("mip_max_nodes", (budget.left() / STEPS_PER_NODE).min(1 << 30) as i32);
    let solved = model.try_solve().map_err(failure)?;
    if solved.status() == HighsModelStatus::Infeasible {
        return Ok(GroupOutcome::Infeasible);
    }
    let dual_bound_mbps = solved.double_info_value(c"mip_dual_bound").map_err(failure)?;
    let bound_mbps = match dual_bound_mbps.is_finite() {
        true => dual_bound_mbps.min(choices.ceiling_mbps()),
        false => choices.ceiling_mbps(),
    };
    if solved.primal_solution_status() != HighsSolutionStatus::Feasible {
        return Ok(GroupOutcome::Unknown { bound_mbps });
    }
    let solution = solved.get_solution();
    let mut values = solution.columns().iter();
    let choice_of = |vehicle| {
        let own = choices.of(vehicle).iter().zip(values.by_ref());
        own.fold(None, |taken, (&choice, &value)| if value > 0.5 { Some(choice) } else { taken })
    };
    let chosen: Chosen = (0..group.len()).map(choice_of).collect();
    Ok(GroupOutcome::Solved { bound_mbps: bound_mbps.max(sum_rate_mbps(&chosen)), chosen })
}

fn build(group: &Group, choices: &Choices) -> RowProblem {
    let mut program = Program::default();
    program.add(group, choices);
    let mut model = RowProblem::new();
    let variables = program.variables.iter();
    let columns: Vec<_> = variables.map(|v| model.add_integer_column(v.rate_mbps, 0..=1)).collect();
    for row in &program.rows {
        let least = i32::from(matches!(row.rule, RowRule::Serve { .. }));
        model.add_row(least..=1, row.variables.iter().map(|&variable| (columns[variable], 1.0)));
    }
    model
}

fn failure(status: highs::HighsStatus) -> Error {
    Error::failure(format!("HiGHS failed with the status {status:?}"))
        .help("set allocation.exact.backend = \"native\"")
}
