//! The paper's exact formulation: the highest sum rate under Types I to IV, with proof.
//!
//! Connected groups of clusters are solved one by one. `docs/exact.md` describes the method.

mod budget;
mod choices;
mod group;
#[cfg(feature = "highs")]
mod highs;
mod local;
mod native;
mod policy;
mod pricing;
pub(crate) mod program;
mod relaxation;
mod screen;
mod settings;
mod simplex;
mod tree;

pub(crate) use policy::Policy;
pub(crate) use settings::ExactSettings;

use budget::Budget;
use choices::{Choices, Window};
use group::Group;
use local::{Seats, sum_rate_mbps};

use super::allocation::Verdict;
use super::settings::OnInfeasible;
use super::{Allocation, Allocator, Grant, Problem, Status, Stream};
use crate::Result;

/// What a search found out about one group.
#[derive(Debug)]
enum Outcome {
    Solved { seats: Seats, bound_mbps: f64 },
    Infeasible,
    Unknown { bound_mbps: f64 },
}

/// The `exact` allocator.
pub(crate) struct Exact {
    settings: ExactSettings,
    policy: Option<Policy>,
}

impl Exact {
    /// With no policy, it solves each problem as posed, and gives no grants unless it serves all.
    pub fn new(settings: &ExactSettings, policy: Option<Policy>) -> Self {
        Self { settings: settings.clone(), policy }
    }
}

impl Allocator for Exact {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let settings = &self.settings;
        let on_infeasible = self.policy.as_ref().map(|policy| policy.on_infeasible);
        let mut tally = Tally::new(problem);
        let mut unsolved = Vec::new();
        for group in group::groups(problem) {
            let group = group?;
            let posed_mbps = problem.epsilon_mbps;
            let outcome = solve(settings, problem, &group, posed_mbps, &mut Budget::new(settings))?;
            tally.infeasible_as_posed |= matches!(outcome, Outcome::Infeasible);
            match (&outcome, on_infeasible) {
                (Outcome::Solved { .. }, _) => tally.add(&group, posed_mbps, outcome),
                (_, Some(OnInfeasible::Fail)) => {
                    return Err(policy::failure(problem, &group, &outcome));
                }
                (_, Some(OnInfeasible::Relax)) => match policy::relax(settings, problem, &group)? {
                    Some((epsilon_mbps, solved)) => tally.add(&group, epsilon_mbps, solved),
                    None => unsolved.push(group),
                },
                (Outcome::Unknown { .. }, _) => tally.add(&group, posed_mbps, outcome),
                (Outcome::Infeasible, _) => break,
            }
        }
        match &mut self.policy {
            Some(policy) if !unsolved.is_empty() => {
                policy.fall_back(settings, problem, &unsolved, &mut tally.grants, rng)?;
                Ok(tally.fallen_back())
            }
            policy => Ok(tally.conclude(policy.is_some())),
        }
    }
}

/// Solves one group at one ε.
fn solve(
    settings: &ExactSettings,
    problem: &Problem,
    group: &Group,
    epsilon_mbps: f64,
    budget: &mut Budget,
) -> Result<Outcome> {
    if !choices::everyone_has_a_choice(problem, group, epsilon_mbps)
        || screen::crowd(group).is_some()
    {
        return Ok(Outcome::Infeasible);
    }
    let choices = Choices::new(problem, group, epsilon_mbps)?;
    match settings.backend {
        #[cfg(feature = "highs")]
        settings::Backend::Highs => highs::solve(group, &choices, budget),
        _ => settings.validate().map(|()| native::solve(group, &choices, budget)),
    }
}

/// Joins the groups' outcomes into one allocation and its verdict.
struct Tally<'a> {
    problem: &'a Problem,
    grants: Vec<Option<Grant>>,
    sum_rate_mbps: f64,
    /// Each group's vehicles, its ε, and its bound at that ε.
    bounds: Vec<(Vec<usize>, f64, f64)>,
    infeasible_as_posed: bool,
}

impl<'a> Tally<'a> {
    fn new(problem: &'a Problem) -> Self {
        let grants = vec![None; problem.vehicles()];
        Self { problem, grants, sum_rate_mbps: 0.0, bounds: Vec::new(), infeasible_as_posed: false }
    }

    fn add(&mut self, group: &Group, epsilon_mbps: f64, outcome: Outcome) {
        if let Outcome::Solved { seats, .. } = &outcome {
            self.sum_rate_mbps += sum_rate_mbps(seats);
            for (&vehicle, seat) in group.vehicles.iter().zip(seats) {
                self.grants[vehicle] = seat.map(|seat| seat.grant());
            }
        }
        if let Outcome::Solved { bound_mbps, .. } | Outcome::Unknown { bound_mbps } = outcome {
            self.bounds.push((group.vehicles.clone(), epsilon_mbps, bound_mbps));
        }
    }

    fn relaxed_epsilon_mbps(&self) -> Option<f64> {
        let used = self.bounds.iter().map(|&(_, epsilon_mbps, _)| epsilon_mbps);
        used.filter(|&epsilon_mbps| epsilon_mbps > self.problem.epsilon_mbps).reduce(f64::max)
    }

    /// Valid at the widest ε that was used. A group that was solved at a narrower one might do
    /// better there, so only the tops of its windows cap it.
    fn bound_mbps(&self) -> f64 {
        let widest_mbps = self.relaxed_epsilon_mbps().unwrap_or(self.problem.epsilon_mbps);
        let top_mbps =
            |&vehicle: &usize| Window::new(self.problem, vehicle, widest_mbps).top_mbps();
        self.bounds.iter().fold(0.0, |sum, (vehicles, epsilon_mbps, bound_mbps)| {
            let is_widest = *epsilon_mbps == widest_mbps;
            sum + if is_widest { *bound_mbps } else { vehicles.iter().map(top_mbps).sum() }
        })
    }

    /// Claims nothing about the grants.
    fn fallen_back(self) -> Allocation {
        let verdict = Verdict {
            infeasible_as_posed: self.infeasible_as_posed,
            relaxed_epsilon_mbps: self.relaxed_epsilon_mbps(),
            fell_back: true,
            ..Verdict::default()
        };
        Allocation { verdict, ..Allocation::from_grants(self.grants) }
    }

    /// Serves everyone or nobody. Under a policy, the latter is a skipped draw.
    fn conclude(self, has_policy: bool) -> Allocation {
        let infeasible_as_posed = self.infeasible_as_posed;
        let mut verdict = Verdict { infeasible_as_posed, ..Verdict::default() };
        if self.grants.contains(&None) {
            verdict.status = if infeasible_as_posed { Status::Infeasible } else { Status::Unknown };
            verdict.bound_mbps = (!infeasible_as_posed).then(|| self.bound_mbps());
            verdict.skipped = has_policy;
            return Allocation { verdict, ..Allocation::empty(self.problem) };
        }
        let bound_mbps = self.bound_mbps();
        let is_optimal = budget::is_optimal(self.sum_rate_mbps, bound_mbps);
        verdict.status = if is_optimal { Status::Optimal } else { Status::Feasible };
        // The same rates, added up in another order, must not come out above the bound.
        verdict.bound_mbps = Some(bound_mbps * (1.0 + 1e-13));
        verdict.relaxed_epsilon_mbps = self.relaxed_epsilon_mbps();
        Allocation { verdict, ..Allocation::from_grants(self.grants) }
    }
}
