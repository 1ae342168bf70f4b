//! Named measures: those of applications, and the two that every run has.

use super::key_words;
use super::plan::Plan;
use super::results::Results;
use super::text::{self, choices};
use super::totals::Totals;
use super::warnings::place;
use crate::metrics::record::{AWARENESS, TRACKING_ERROR, names_measure};
use crate::{Error, Result};

/// The full names of the measures that are known before anything runs.
pub(super) fn declared(plan: &Plan) -> Vec<&str> {
    let own = plan.applications().flat_map(|it| &it.measures).map(|(name, _)| name.as_str());
    text::distinct(own.chain([AWARENESS, TRACKING_ERROR]))
}

/// Checks that the word at a config's `key` names one measure.
pub(crate) fn check_measure(plan: &Plan, key: &str, word: &str) -> Result<()> {
    let known = declared(plan);
    let named: Vec<&str> = known.iter().copied().filter(|it| names_measure(word, it)).collect();
    let owner = word.rsplit_once('.').map(|(application, _)| application);
    let may_be_reported =
        plan.applications().any(|it| it.measures.is_empty() && owner == Some(&it.name));
    match named[..] {
        [_] => Ok(()),
        [] if may_be_reported => Ok(()),
        [] => {
            let open = plan.applications().find(|it| it.measures.is_empty());
            let more = open.map(|it| format!("; or write {}.NAME for one of its own", it.name));
            Err(Error::setting(key, format!("has {word:?}, which is not a measure"))
                .help(choices(word, known) + &more.unwrap_or_default()))
        }
        _ => Err(Error::setting(key, format!("has {word:?}, which several applications measure"))
            .help(choices("", named))),
    }
}

/// The full names of the applications' measures in these results, each once.
pub(super) fn of_applications<'a>(totals: impl Iterator<Item = &'a Totals<'a>>) -> Vec<&'a str> {
    text::distinct(totals.flat_map(Totals::application_measures))
}

/// A measure's label, such as `Least gap (m)`. The application's name comes first if `among` has
/// measures of several applications.
pub(super) fn label(measure: &str, among: &[&str]) -> String {
    let Some((application, own)) = measure.rsplit_once('.') else {
        return key_words::axis_label(measure);
    };
    let is_other = |it: &&str| it.rsplit_once('.').is_some_and(|(other, _)| other != application);
    match (key_words::axis_label(own), among.iter().any(is_other)) {
        (words, true) => format!("{application}: {words}"),
        (words, false) => words,
    }
}

/// Names each declared measure that some runs have no value for.
pub(super) fn warnings(results: &Results) -> Vec<String> {
    let warning = |measure: &str| {
        let lacks = |totals: &Totals| {
            totals.application_measures().any(|it| it == measure)
                && totals.runs.iter().any(|run| run.measure(measure).is_none())
        };
        Some(format!(
            "{measure} had nothing to measure after the warm-up in some or all runs{}; its figure \
             leaves those runs out",
            place(results, lacks)?
        ))
    };
    of_applications(results.totals()).into_iter().filter_map(warning).collect()
}
