//! The charts, after a list of them. Each carries its points, so that a reader can save them.

use super::{embedded, escape};
use crate::report::charts::Chart;

/// A chart that is wider than this takes a row to itself.
const WIDEST_SHARING_PX: f64 = 640.0;

pub(super) fn section(charts: &[Chart]) -> String {
    let entry = |chart: &Chart| {
        let (stem, heading) = (escape(&chart.stem), escape(&chart.heading));
        format!("<li><a href=\"#chart-{stem}\">{heading}</a></li>\n")
    };
    format!(
        "<ul id=\"chart-list\">\n{}</ul>\n{}",
        charts.iter().map(entry).collect::<String>(),
        charts.iter().map(figure).collect::<String>()
    )
}

fn figure(chart: &Chart) -> String {
    let (heading, drawing) = (escape(&chart.heading), &chart.images.drawing);
    let class = if drawing.width_px > WIDEST_SHARING_PX { "wide" } else { "narrow" };
    let files: Vec<String> =
        chart.file_names().iter().map(|it| format!("<code>{}</code>", escape(it))).collect();
    format!(
        "<figure class=\"{class}\" id=\"chart-{stem}\" data-name=\"{stem}\">\n<h3>{heading}</h3>\n\
         <div role=\"img\" aria-label=\"{heading}\" style=\"--width: {:.0}px\">{}</div>\n\
         <script type=\"application/json\">{}</script>\n\
         <figcaption>{} {}</figcaption>\n</figure>\n",
        drawing.width_px,
        drawing.svg,
        embedded(&front_coded(&String::from_utf8_lossy(&chart.points_csv))),
        chart.caption,
        files.join(", "),
        stem = escape(&chart.stem),
    )
}

/// Each line as the length of the start that it shares with the line before, in JavaScript's
/// units, and the rest. Most of a chart's table is the names of its panels and curves, repeated.
fn front_coded(text: &str) -> Vec<(usize, &str)> {
    let (mut coded, mut before) = (Vec::new(), "");
    for line in text.lines() {
        let same = before.chars().zip(line.chars()).take_while(|(a, b)| a == b);
        let (shared, rest) = line.split_at(same.map(|(c, _)| c.len_utf8()).sum());
        coded.push((shared.encode_utf16().count(), rest));
        before = line;
    }
    coded
}
