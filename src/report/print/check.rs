//! Checks figures against a plan, so that a mistake shows before anything is simulated.

use crate::base::escape::file_name;
use crate::report::charts::{self, ChartKind, ChartShape};
use crate::report::measures::check_measure;
use crate::report::plan::Plan;
use crate::report::selection::Picks;
use crate::report::settings::{AxisScale, FigureSettings};
use crate::report::text::choices;
use crate::{Error, Result};

const MOST_FIGURES: usize = 200;
/// No quantity that is drawn comes near these, and ticks between them stay readable.
const LARGEST_END: f64 = 1e12;
const SMALLEST_SPAN: f64 = 1e-9;

pub(crate) fn check_figures(plan: &Plan, figures: &[FigureSettings]) -> Result<()> {
    if figures.len() > MOST_FIGURES {
        return Err(Error::setting("figure", format!("has {} entries", figures.len()))
            .help(format!("the limit is {MOST_FIGURES}")));
    }
    for (index, figure) in figures.iter().enumerate() {
        let key = |name: &str| format!("figure[{index}].{name}");
        let earlier = figures[..index].iter().map(|other| other.name.as_str());
        check_name(&key("name"), &figure.name, "figure", earlier)?;
        check_range(&key("x_range"), figure.x_range, figure.x_scale)?;
        check_range(&key("y_range"), figure.y_range, figure.y_scale)?;
        let labels = || plan.overlays.iter().map(|overlay| overlay.label.as_str());
        if let Some(label) =
            figure.overlays.iter().flatten().find(|it| labels().all(|known| known != *it))
        {
            let cause = format!("has {label:?}, but no overlay has that label");
            return Err(Error::setting(key("overlays"), cause).help(choices(label, labels())));
        }
        resolve(plan, index, figure)?;
    }
    Ok(())
}

/// The figure's chart, and what it shows of the plan.
pub(super) fn resolve<'a>(
    plan: &'a Plan,
    index: usize,
    figure: &FigureSettings,
) -> Result<(&'static ChartKind, Picks<'a>)> {
    let (at, chart) = (format!("figure[{index}]"), &figure.chart);
    let fault = |key: &str, cause: &str, help: &str| {
        Err(Error::setting(format!("{at}.{key}"), cause).help(help))
    };
    let Some(kind) = charts::kinds().find(|kind| kind.name == chart) else {
        let help = choices(chart, charts::kinds().map(|kind| kind.name));
        return fault("chart", &format!("= {chart:?} is not a chart"), &help);
    };
    let picks = Picks::of(plan, figure, &at)?;
    if kind.needs_messages && picks.scenarios().all(|scenario| scenario.snapshot) {
        let help = choices("", charts::kinds().filter(|it| !it.needs_messages).map(|it| it.name));
        return fault(
            "chart",
            &format!("= {chart:?} is about messages, and a snapshot sends none"),
            &help,
        );
    }
    if !figure.measures.is_empty() && !charts::OF_MEASURES.contains(&kind.name) {
        let help = format!("remove it, or set chart to one of {}", charts::OF_MEASURES.join(", "));
        return fault("measures", &format!("has no meaning for the chart {chart}"), &help);
    }
    for measure in &figure.measures {
        check_measure(plan, &format!("{at}.measures"), measure)?;
    }
    match kind.shape {
        ChartShape::AcrossSweep if picks.x_keys().is_empty() => fault(
            "chart",
            &format!("= {chart:?} needs a swept key for its x axis"),
            "give a key several values under [sweep], and leave it out of curves and panels",
        ),
        ChartShape::Series | ChartShape::Panels if picks.x_key.is_some() => fault(
            "x_key",
            &format!("has no meaning for the chart {chart}"),
            "use a chart across the sweep, such as sweep_prr, or name the key in curves",
        ),
        ChartShape::Panels if !picks.curves.is_empty() => fault(
            "curves",
            &format!("has no meaning for the chart {chart}, which has only panels"),
            "remove it, and choose the panels with allocators, scenarios and values",
        ),
        _ => Ok((kind, picks)),
    }
}

/// Checks the name of a figure or a table. `kind` is `figure` or `table`.
pub(in crate::report) fn check_name<'a>(
    key: &str,
    name: &str,
    kind: &str,
    mut earlier: impl Iterator<Item = &'a str>,
) -> Result<()> {
    let extension = [".pdf", ".svg", ".png", ".csv", ".points", ".tex", ".md"]
        .into_iter()
        .find(|it| name.ends_with(it));
    let (cause, help) = if name.is_empty() {
        ("is missing".to_owned(), format!("add name = \"my-{kind}\", which names its files"))
    } else if file_name(name) != name {
        (
            format!("= {name:?} cannot name a file"),
            format!("use letters, digits, - and _, as in {:?}", file_name(name)),
        )
    } else if let Some(extension) = extension {
        (
            format!("= {name:?} has an extension"),
            format!("remove {extension}: every format is written"),
        )
    } else if earlier.any(|other| other.to_lowercase() == name.to_lowercase()) {
        (format!("= {name:?} is the name of an earlier {kind}"), "give each its own".to_owned())
    } else {
        return Ok(());
    };
    Err(Error::setting(key, cause).help(help))
}

fn check_range(key: &str, range: Option<[f64; 2]>, scale: Option<AxisScale>) -> Result<()> {
    let Some([start, end]) = range else { return Ok(()) };
    let help =
        if start.abs().max(end.abs()) > LARGEST_END || (0.0 < start && start < 1.0 / LARGEST_END) {
            "use ends of a size from 1e-12 to 1e12, or 0"
        } else if end - start <= SMALLEST_SPAN * start.abs().max(1e-3) {
            "give the lower end first, and then a higher one"
        } else if scale == Some(AxisScale::Log) && start <= 0.0 {
            "a logarithmic axis starts above 0"
        } else {
            return Ok(());
        };
    Err(Error::setting(key, format!("= [{start:?}, {end:?}] cannot be an axis")).help(help))
}
