//! `report.html`: one page that needs nothing else, with the warnings and the ranking first.

mod overview;
mod ranking;
mod replay;

use super::charts::Chart;
use super::files::{self, ReportFile};
use super::results::Results;
use super::text;

/// The page may load nothing, whatever it holds.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";

pub(super) fn file(results: &Results, charts: &[Chart], warnings: &[String]) -> ReportFile {
    let plan = results.plan;
    let mut sections = Vec::new();
    if !warnings.is_empty() {
        sections.push(("warnings", format!("Warnings ({})", warnings.len()), list(warnings)));
    }
    sections.push(("ranking", "Ranking".to_owned(), ranking::section(results)));
    sections.push(("charts", "Charts".to_owned(), charts.iter().map(figure).collect()));
    sections.extend(replay::section(results).map(|body| ("replay", "Replay".to_owned(), body)));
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
         <nav>{links}</nav>\n</header>\n<main>\n{sections}</main>\n</body>\n</html>\n",
        name = escape(&plan.name),
        style = include_str!("page/style.css"),
        scenarios = text::counted(plan.scenarios.len() as u64, "scenario"),
        allocators = text::counted(results.allocators.len() as u64, "allocator"),
        seed = plan.seed,
        sections = sections.iter().map(section).collect::<String>(),
    );
    ReportFile { name: files::PAGE.to_owned(), bytes: html.into_bytes() }
}

/// Text that stays text, in an element or an attribute.
fn escape(text: &str) -> String {
    quick_xml::escape::escape(text::visible(text)).into_owned()
}

fn figure(chart: &Chart) -> String {
    let (heading, drawing) = (escape(&chart.heading), &chart.images.drawing);
    let class = if drawing.width_px > 640.0 { "wide" } else { "narrow" };
    let files: Vec<String> =
        chart.file_names().iter().map(|it| format!("<code>{}</code>", escape(it))).collect();
    format!(
        "<figure class=\"{class}\">\n<h3>{heading}</h3>\n\
         <div role=\"img\" aria-label=\"{heading}\" style=\"--width: {:.0}px\">{}</div>\n\
         <figcaption>{} {}</figcaption>\n</figure>\n",
        drawing.width_px,
        drawing.svg,
        chart.caption,
        files.join(", "),
    )
}

fn list(warnings: &[String]) -> String {
    let items: String = warnings.iter().map(|it| format!("<li>{}</li>\n", escape(it))).collect();
    format!("<ul>\n{items}</ul>")
}
