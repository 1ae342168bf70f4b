//! `report.html`: one page that needs nothing else, with the warnings and the ranking first.

mod gallery;
mod lead;
mod overview;
mod ranking;
mod replay;
mod table;

use serde::Serialize;

use super::charts::Chart;
use super::files::{self, ReportFile};
use super::results::{Results, ScenarioTotals};
use super::selection::Picks;
use super::text;
use super::view::View;
use crate::report::settings::FigureSettings;

/// The page's content security policy, which lets it load nothing from outside. `data:` images are
/// allowed because the page turns an SVG into a PNG through one.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";
const SCRIPT: &str =
    concat!(include_str!("page/script/saving.js"), include_str!("page/script/layout.js"));

pub(super) fn file(results: &Results, charts: &[Chart], warnings: &[String]) -> ReportFile {
    let plan = results.plan;
    let (mut sections, titles) = (Vec::new(), scenario_titles(results));
    if !warnings.is_empty() {
        sections.push(("warnings", format!("Warnings ({})", warnings.len()), list(warnings)));
    }
    sections.push(("ranking", "Ranking".to_owned(), ranking::section(results, &titles)));
    sections.push(("charts", "Charts".to_owned(), gallery::section(charts)));
    sections.extend(
        replay::section(results, &titles).map(|body| ("replay", "Replay".to_owned(), body)),
    );
    let config: Vec<String> = plan.config.lines().map(escape).collect();
    let config = format!(
        "<details>\n<summary>Every key, with its default filled in</summary>\n<pre>{}</pre></details>",
        config.join("\n")
    );
    sections.push(("config", "Config".to_owned(), config));

    let links: String =
        sections.iter().map(|(id, name, _)| format!("<a href=\"#{id}\">{name}</a>")).collect();
    let section = |(id, name, body): &(&str, String, String)| {
        format!("<section id=\"{id}\">\n<h2>{name}</h2>\n{body}\n</section>\n")
    };
    let html = format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <title>{name}: sidelink report</title>\n<style>\n{style}</style>\n</head>\n<body>\n\
         <header>\n<h1>{name}</h1>\n<p>{scenarios}, {allocators}, seed {seed}</p>\n\
         <nav>{links}</nav>\n</header>\n<main>\n{sections}</main>\n\
         <script>\n{SCRIPT}</script>\n</body>\n</html>\n",
        name = escape(&plan.name),
        style = include_str!("page/style.css"),
        scenarios = text::counted(plan.scenarios.len() as u64, "scenario"),
        allocators = text::counted(results.allocators.len() as u64, "allocator"),
        seed = plan.seed,
        sections = sections.iter().map(section).collect::<String>(),
    );
    ReportFile { name: files::PAGE.to_owned(), bytes: html.into_bytes() }
}

/// Escapes text for an HTML element or attribute.
fn escape(text: &str) -> String {
    quick_xml::escape::escape(text::visible(text)).into_owned()
}

/// JSON without a `<`, so that no name can end the script element that holds it.
fn embedded(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("every key is a string").replace('<', "\\u003c")
}

/// What each scenario is called, in the words of the charts.
fn scenario_titles(results: &Results) -> Vec<String> {
    let settings = FigureSettings::default();
    let view = View::new(results, &settings, Picks::all(results.plan));
    let title = |scenario: &ScenarioTotals| {
        let label = scenario.allocators.first().map(|totals| view.scenario_label(totals));
        label.filter(|it| !it.is_empty()).unwrap_or_else(|| results.title_of(scenario.plan).into())
    };
    results.scenarios.iter().map(title).collect()
}

fn list(warnings: &[String]) -> String {
    let items: String = warnings.iter().map(|it| format!("<li>{}</li>\n", escape(it))).collect();
    format!("<ul>\n{items}</ul>")
}
