//! One quantity of each allocator against each swept key.

use super::plots::{LossesOf, MOST_PANELS, Plots, loss_axis, positive_share, prr_label, sends};
use super::{ChartKind, ChartShape};
use crate::metrics::statistics::Estimate;
use crate::report::figure::{Axis, Figure, Mark, Plot, extent};
use crate::report::selection::Dimension;
use crate::report::text;
use crate::report::totals::Totals;
use crate::report::view::{Form, Series, View};

/// Numbers that span more than this factor get a logarithmic axis.
const LINEAR_FACTOR: f64 = 50.0;
/// Up to this many swept values are the ticks of their axis.
const MOST_TICKED_VALUES: usize = 6;

pub(super) const PRR: ChartKind = ChartKind {
    name: "sweep_prr",
    heading: "Reception across the sweep",
    caption: "Bars are 95 % intervals over the runs.",
    make: prr,
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

pub(super) const LOSS: ChartKind = ChartKind {
    name: "sweep_loss",
    heading: "Loss across the sweep",
    caption: "Bars are 95 % intervals over the runs. Where nothing was lost, a small hollow \
        triangle marks the 95 % upper bound.",
    make: |view| {
        losses(view, &format!("1 − {}", label_of_prr(view)), |pooled| &pooled.losses.all)
    },
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

pub(super) const CONFLICT_LOSS: ChartKind = ChartKind {
    name: "sweep_conflict_loss",
    heading: "Loss to conflicts across the sweep",
    caption: "The share lost in range to half duplex or interference. Bars are 95 % intervals \
        over the runs.",
    make: |view| losses(view, "Share lost to conflicts", |pooled| &pooled.losses.conflicts),
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

pub(super) const RATE: ChartKind = ChartKind {
    name: "sweep_rate",
    heading: "Granted rate across the sweep",
    caption: "The sum of the rates that the grants could carry. It is no throughput: it does not \
        fall when messages are lost. Bars are 95 % intervals over the runs.",
    make: granted_rate,
    shape: ChartShape::AcrossSweep,
    needs_messages: false,
};

pub(super) const LATENCY: ChartKind = ChartKind {
    name: "sweep_latency",
    heading: "Latency across the sweep",
    caption: "The mean over the receptions in range. Bars are 95 % intervals over the runs.",
    make: |view| from_zero(view, "Mean latency (ms)", |it| it.latency_mean_ms()),
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

pub(super) const GOODPUT: ChartKind = ChartKind {
    name: "sweep_goodput",
    heading: "Goodput across the sweep",
    caption: "What a vehicle receives from those in range. Bars are 95 % intervals over the \
        runs.",
    make: |view| from_zero(view, "Goodput per vehicle (kbps)", |it| it.goodput_kbps()),
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

pub(super) const RANGE: ChartKind = ChartKind {
    name: "sweep_range",
    heading: "Range across the sweep",
    caption: "A point is missing where the data end before the PRR falls below 90 %. Bars are 95 \
        % intervals over the runs.",
    make: |view| {
        from_zero(view, "Range at 90 % PRR (m)", |it| {
            it.range90().filter(|reach| !reach.is_lower_bound).map(|reach| reach.distance_m)
        })
    },
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

pub(super) const AGE: ChartKind = ChartKind {
    name: "sweep_age",
    heading: "Information age across the sweep",
    caption: "The mean age of the newest message held from a sender in range.",
    make: |view| from_zero(view, "Mean information age (ms)", |it| it.information_age_mean_ms()),
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

pub(super) const BUSY_RATIO: ChartKind = ChartKind {
    name: "sweep_busy_ratio",
    heading: "Channel busy ratio across the sweep",
    caption: "Bars are 95 % intervals over the runs.",
    make: |view| from_zero(view, "Channel busy ratio", |it| it.busy_ratio()),
    shape: ChartShape::AcrossSweep,
    needs_messages: true,
};

/// Reads a quantity of one allocator in one scenario.
type Reading = fn(&Totals) -> Option<Estimate>;

/// What a chart shows of each result.
pub(super) struct Quantity<'a> {
    pub reading: &'a dyn Fn(&Totals) -> Option<Estimate>,
    /// The least and the most that the reading can be.
    pub range: [f64; 2],
    /// Stands in for a reading that is missing since nothing was lost.
    pub bound: &'a dyn Fn(&Totals) -> Option<f64>,
}

fn prr(view: &View) -> Option<Figure> {
    let quantity =
        Quantity { reading: &|it| it.in_range.prr(), range: [0.0, 1.0], bound: &|_| None };
    chart(view, &quantity, |plots| Axis::shares(label_of_prr(view), plots.ys()))
}

fn losses(view: &View, label: &str, losses: LossesOf) -> Option<Figure> {
    let quantity = Quantity {
        reading: &|it| positive_share(losses(&it.in_range)),
        range: [0.0, 1.0],
        bound: &|it| it.lossless_bound(losses(&it.in_range)),
    };
    chart(view, &quantity, |plots| loss_axis(label.into(), plots))
}

fn granted_rate(view: &View) -> Option<Figure> {
    let is_on_road = view.totals.iter().any(|it| sends(it));
    from_zero(view, if is_on_road { "Granted rate (Mbps)" } else { "Sum rate (Mbps)" }, |it| {
        it.sum_rate_mbps()
    })
}

fn label_of_prr(view: &View) -> String {
    prr_label(view.totals.iter().copied().filter(|it| sends(it)))
}

fn from_zero(view: &View, label: &str, reading: Reading) -> Option<Figure> {
    chart(
        view,
        &Quantity { reading: &reading, range: [0.0, f64::INFINITY], bound: &|_| None },
        |plots| Axis::covering(label, plots.ys().chain([0.0])).padded(0.02),
    )
}

pub(super) fn chart(
    view: &View,
    quantity: &Quantity,
    y: impl Fn(&Plots) -> Axis,
) -> Option<Figure> {
    let (mut all, mut x_axes) = (None::<Plots>, Vec::new());
    for key in view.picks.x_keys() {
        let axis = SweptAxis::new(view, key);
        let facets = view.facets(Form::Across(key), |it| {
            (quantity.reading)(it).is_some() || (quantity.bound)(it).is_some()
        });
        let mut plots =
            Plots::of_series(&facets, |plot, series| axis.add_curve(plot, series, quantity));
        x_axes.extend(plots.plots.iter().map(|_| axis.axis.clone()));
        if let Some(mut earlier) = all {
            earlier.plots.append(&mut plots.plots);
            plots = Plots { wanted: earlier.wanted + plots.wanted, columns: None, ..earlier };
        }
        plots.plots.truncate(MOST_PANELS);
        all = Some(plots);
    }
    let all = all?.with_bound_key();
    let y = y(&all);
    all.on_each(|index| (x_axes[index].clone(), y.clone()))
}

/// An axis for the values of a swept key.
struct SweptAxis<'a> {
    key: Dimension,
    axis: Axis,
    /// Each value as written, and where it lies.
    places: Vec<(&'a str, f64)>,
}

impl<'a> SweptAxis<'a> {
    fn new(view: &View<'a>, index: usize) -> Self {
        let (key, label) = (Dimension::Swept(index), view.picks.axis_label(index));
        let values =
            text::distinct(view.totals.iter().map(|it| key.value(it.scenario, it.allocator)));
        let number = |value: &&str| value.parse().ok().filter(|number: &f64| number.is_finite());
        let (axis, places) = match values.iter().map(number).collect::<Option<Vec<f64>>>() {
            Some(numbers) => (numeric_axis(label, &numbers), numbers),
            None => {
                let key = &view.results.plan.sweep_keys[index];
                let names = values
                    .iter()
                    .map(|value| view.picks.label_or(&format!("{key}={value}"), value));
                (Axis::categories(label, names), (0..values.len()).map(|it| it as f64).collect())
            }
        };
        Self { key, axis, places: values.into_iter().zip(places).collect() }
    }

    /// Draws one series. A value that has no reading leaves a gap.
    fn add_curve(&self, plot: &mut Plot, series: &Series, quantity: &Quantity) {
        let Quantity { reading, range: [least, most], bound } = *quantity;
        let point = |&(value, x): &(&str, f64)| {
            let member =
                series.members.iter().find(|it| self.key.value(it.scenario, it.allocator) == value);
            (x, member)
        };
        let mut members: Vec<_> = self.places.iter().map(point).collect();
        members.sort_by(|a, b| a.0.total_cmp(&b.0));
        let name_last = |plot: &mut Plot, x: f64| {
            if self.axis.has_names() {
                plot.name_last(&self.axis.ticks[x as usize].1);
            }
        };
        for (x, y) in members.iter().filter_map(|&(x, member)| Some((x, bound(member?)?))) {
            plot.bound(series, (x, y));
            name_last(plot, x);
        }
        let points: Vec<_> =
            members.iter().map(|&(x, it)| (x, it.and_then(|it| reading(it)))).collect();
        for stretch in points.split(|(_, y)| y.is_none()) {
            let known = || stretch.iter().filter_map(|&(x, y)| Some((x, y?)));
            plot.marks
                .push(Mark::Curve(known().map(|(x, y)| (x, y.value)).collect(), series.style));
            for (x, y) in known() {
                let bar = y.ci95.map(|_| (y.low().max(least), y.high().min(most)));
                plot.marker(series, (x, y.value), bar);
                name_last(plot, x);
            }
        }
    }
}

fn numeric_axis(label: String, numbers: &[f64]) -> Axis {
    let range = extent(numbers.iter().copied()).unwrap_or(0.0..1.0);
    if range.start > 0.0 && range.end > LINEAR_FACTOR * range.start {
        return Axis::logarithmic(label, numbers.iter().copied()).padded(0.04);
    }
    let mut axis = Axis::linear(label, range).padded(0.05);
    let mut sorted = numbers.to_vec();
    sorted.sort_by(f64::total_cmp);
    if sorted.len() <= MOST_TICKED_VALUES {
        axis.ticks =
            sorted.into_iter().map(|it| (it, text::number(it).replace('-', "−"))).collect();
    } else if sorted.iter().all(|number| number.fract() == 0.0) {
        axis = axis.with_whole_ticks();
    }
    axis
}
