//! A curve called "exact" must not hide that some of its grants are a heuristic's.

use super::plan::Plan;
use super::results::Results;
use super::text;
use crate::metrics::statistics::share;

/// The plan with a remark in the label of each allocator that fell back; `None` if none did. A
/// curve may span scenarios, so an allocator has the same remark in all.
pub(super) fn remarked(results: &Results) -> Option<Plan> {
    results.totals().find(|totals| totals.allocations.fell_back > 0)?;
    let mut plan = results.plan.clone();
    for &name in &results.allocators {
        let Some(remark) = remark(results, name) else { continue };
        let allocators = plan.scenarios.iter_mut().flat_map(|it| &mut it.allocators);
        for allocator in allocators.filter(|it| it.name == name) {
            allocator.label = Some(format!("{}{remark}", allocator.label()));
        }
        if let Some(toml::Value::String(label)) = plan.labels.get_mut(name) {
            label.push_str(&remark);
        }
    }
    Some(plan)
}

fn remark(results: &Results, name: &str) -> Option<String> {
    let counts = results.totals().filter(|totals| totals.name() == name).map(|it| &it.allocations);
    let touched: Vec<_> = counts.clone().filter(|it| it.fell_back > 0).collect();
    let first = touched.first()?;
    let extent = match counts.count() {
        1 => text::percent(share(first.fell_back, first.total)?),
        scenarios => format!("{} of {scenarios} scenarios", touched.len()),
    };
    Some(format!(" (fell back in {extent})"))
}
