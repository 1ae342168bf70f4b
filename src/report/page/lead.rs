//! Who leads a scenario, and whether beyond chance.

use crate::metrics::statistics::Estimate;
use crate::report::results::{Measure, ScenarioTotals};
use crate::report::text;
use crate::report::totals::Totals;

/// The allocator with the best figure, against each of the others.
pub(super) struct Lead<'a> {
    measure: Measure<'static>,
    leader: &'a Totals<'a>,
    /// The other allocators, best first, each with how far it is behind, run by run.
    others: Vec<(&'a Totals<'a>, Estimate)>,
}

impl<'a> Lead<'a> {
    /// The scenario's lead, or `None` unless two allocators have a figure from the same run.
    pub fn of(scenario: &'a ScenarioTotals<'a>) -> Option<Self> {
        let (measure, ranking) = (scenario.criterion(), scenario.ranking());
        let (&leader, others) = ranking.split_first()?;
        let behind = |&other| Some((other, measure.difference(leader, other).mean()?));
        let others: Vec<_> = others.iter().filter_map(behind).collect();
        (!others.is_empty()).then_some(Self { measure, leader, others })
    }

    /// The leader's name, if the 95 % interval of its lead over every other lies above zero.
    pub fn winner(&self) -> Option<&'a str> {
        self.rivals().is_empty().then(|| self.leader.name())
    }

    /// The allocators that the runs do not tell apart from the leader.
    fn rivals(&self) -> Vec<&'a str> {
        let is_beaten = |behind: &Estimate| behind.ci95.is_some() && behind.low() > 0.0;
        self.others.iter().filter(|(_, it)| !is_beaten(it)).map(|(it, _)| it.label()).collect()
    }

    pub fn sentence(&self) -> String {
        let (leader, (second, behind)) = (quoted(self.leader.label()), self.others[0]);
        let (figure, unit) = match self.measure {
            Measure::Prr => ("PRR", ""),
            Measure::SumRate => ("sum rate", " Mbps"),
            Measure::Named(name) => (name, ""),
        };
        let score = |totals| self.measure.of(totals).map(|it| it.value);
        let equals = self.others.iter().filter(|(other, _)| score(other) == score(self.leader));
        let equals: Vec<&str> = equals.map(|(other, _)| other.label()).collect();
        if !equals.is_empty() {
            return format!("None leads: {leader} has the same {figure} as {}.", listed(&equals));
        }
        let by = text::estimates([Some(behind)], self.measure.decimals()).remove(0);
        let lead = format!("{leader} leads {} by {by}{unit} in {figure}", quoted(second.label()));
        match self.rivals().as_slice() {
            [] => format!("{lead}, which is beyond chance."),
            _ if behind.ci95.is_none() => {
                format!("{lead}, but one run cannot tell that from chance.")
            }
            [only] if *only == second.label() => format!("{lead}, which may be chance."),
            [first, rest @ ..] if *first == second.label() => {
                format!("{lead}, which may be chance, as may its lead over {}.", listed(rest))
            }
            rivals => format!("{lead}, but its lead over {} may be chance.", listed(rivals)),
        }
    }
}

/// Quotes a label of several words, which may hold a comma, and would run into the sentence.
fn quoted(label: &str) -> String {
    if label.contains(' ') { format!("“{label}”") } else { label.to_owned() }
}

fn listed(labels: &[&str]) -> String {
    let labels: Vec<String> = labels.iter().map(|label| quoted(label)).collect();
    match labels.split_last() {
        Some((last, first @ [_, ..])) => format!("{} and {last}", first.join(", ")),
        _ => labels.concat(),
    }
}
