//! Deals the results that a chart shows into panels, and those of a panel into series.

use indexmap::{IndexMap, IndexSet};

use super::figure::{DASHES_PX, LegendKey, Style, Symbol, colour};
use super::results::Results;
use super::selection::{Dimension, Picks};
use super::totals::Totals;
use crate::report::settings::FigureSettings;

/// The most panels in a row of a table of panels.
const WIDEST_TABLE: usize = 4;

/// The results that one chart shows.
pub(super) struct View<'a> {
    pub results: &'a Results<'a>,
    pub figure: &'a FigureSettings,
    pub picks: Picks<'a>,
    /// The results, in the order in which they are shown.
    pub totals: Vec<&'a Totals<'a>>,
}

/// How a chart tells series apart, which decides what they are unless the figure says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// A line for each allocator.
    Lines,
    /// A line for each allocator, across the values of this swept key.
    Across(usize),
    /// A marker for each allocator.
    Markers,
    /// A row for each allocator in each scenario.
    Rows,
    /// One allocator in one scenario to a panel.
    Single,
}

/// The results of one panel.
pub(super) struct Facet<'a> {
    pub title: String,
    pub series: Vec<Series<'a>>,
}

pub(super) struct Series<'a> {
    /// Everything that sets the series apart in its panel.
    pub label: String,
    /// The label without the allocator.
    pub setting: String,
    pub style: Style,
    /// The results in the series: one, unless it runs across a swept key.
    pub members: Vec<&'a Totals<'a>>,
}

#[derive(Default)]
pub(super) struct Facets<'a> {
    pub panels: Vec<Facet<'a>>,
    pub legend: Vec<Vec<LegendKey>>,
    /// The number of columns, if the panels form a table.
    pub columns: Option<usize>,
}

impl<'a> Series<'a> {
    pub fn totals(&self) -> &'a Totals<'a> {
        self.members[0]
    }
}

impl<'a> Facets<'a> {
    pub fn totals(&self) -> impl Iterator<Item = &'a Totals<'a>> {
        self.panels
            .iter()
            .flat_map(|it| &it.series)
            .flat_map(|series| series.members.iter().copied())
    }
}

impl<'a> View<'a> {
    pub fn new(results: &'a Results<'a>, figure: &'a FigureSettings, picks: Picks<'a>) -> Self {
        let placed = |totals: &'a Totals<'a>| {
            Some((picks.places(totals.scenario, totals.allocator)?, totals))
        };
        let mut totals: Vec<_> = results.totals().filter_map(placed).collect();
        totals.sort_by(|a, b| a.0.cmp(&b.0));
        Self {
            results,
            figure,
            totals: totals.into_iter().map(|(_, totals)| totals).collect(),
            picks,
        }
    }

    /// Sorts the results that `has_data` accepts into panels and series.
    pub fn facets(&self, form: Form, has_data: impl Fn(&Totals) -> bool) -> Facets<'a> {
        let totals: Vec<&Totals> = self.totals.iter().copied().filter(|it| has_data(it)).collect();
        let varying = Dimension::all(self.results.plan).filter(|&dimension| {
            let is_x =
                matches!((form, dimension), (Form::Across(x), Dimension::Swept(key)) if x == key);
            !is_x && self.combinations(&totals, &[dimension]).len() > 1
        });
        let (curves, panels): (Vec<_>, Vec<_>) = varying.partition(|&it| self.is_curve(form, it));
        let styles = SeriesStyles::new(self, form, &totals, &curves);
        let mut dealt: IndexMap<Vec<usize>, IndexMap<Vec<usize>, Vec<&Totals>>> = IndexMap::new();
        for &one in &totals {
            let panel = dealt.entry(self.places(one, &panels)).or_default();
            panel.entry(self.places(one, &curves)).or_default().push(one);
        }
        let columns = tabulate(&mut dealt);
        let facet = |series: IndexMap<_, Vec<&'a Totals<'a>>>| Facet {
            title: self.label(series[0][0], &panels),
            series: series.into_values().map(|members| styles.series(members)).collect(),
        };
        let facets: Vec<Facet> = dealt.into_values().map(facet).collect();
        let has_legend = !curves.is_empty() || !panels.contains(&Dimension::Allocator);
        let legend = if has_legend { styles.legend(&facets) } else { Vec::new() };
        Facets { panels: facets, legend, columns }
    }

    fn is_curve(&self, form: Form, dimension: Dimension) -> bool {
        let is_usually = form == Form::Rows || dimension == Dimension::Allocator;
        let is_asked = self.picks.curves.contains(&dimension);
        form != Form::Single
            && (is_asked || (is_usually && !self.picks.panels.contains(&dimension)))
    }

    fn places(&self, totals: &Totals, dimensions: &[Dimension]) -> Vec<usize> {
        let place =
            |&it: &Dimension| self.picks.place(it, it.value(totals.scenario, totals.allocator));
        dimensions.iter().filter_map(place).collect()
    }

    /// The combinations of values that occur, in order.
    fn combinations(&self, totals: &[&Totals], dimensions: &[Dimension]) -> IndexSet<Vec<usize>> {
        let mut all: IndexSet<_> = totals.iter().map(|it| self.places(it, dimensions)).collect();
        all.sort();
        all
    }

    /// What a result is called in these dimensions.
    pub fn label(&self, totals: &Totals, dimensions: &[Dimension]) -> String {
        let label = |&it: &Dimension| self.picks.label(it, totals.scenario, totals.allocator);
        dimensions.iter().map(label).collect::<Vec<_>>().join(", ")
    }

    /// What a scenario is called: all that sets it apart from the others shown.
    pub fn scenario_label(&self, totals: &Totals) -> String {
        let differs = |&it: &Dimension| it != Dimension::Allocator && self.picks.count(it) > 1;
        self.label(totals, &Dimension::all(self.results.plan).filter(differs).collect::<Vec<_>>())
    }

    pub fn allocator_label(&self, totals: &Totals) -> String {
        self.label(totals, &[Dimension::Allocator])
    }

    pub fn allocator_style(&self, totals: &Totals) -> Style {
        self.results.looks.style(totals.name())
    }
}

/// If the panels differ in several ways and none is missing, orders them as a table, and returns
/// its columns. The last dimension runs along the rows, unless it would make them too long.
fn tabulate<T>(panels: &mut IndexMap<Vec<usize>, T>) -> Option<usize> {
    let across = panels.keys().map(|places| places.last()).collect::<IndexSet<_>>().len();
    let down =
        panels.keys().filter_map(|it| Some(it.split_last()?.1)).collect::<IndexSet<_>>().len();
    if across.min(down) < 2 || across * down != panels.len() {
        return None;
    }
    if across > WIDEST_TABLE && down < across {
        panels.sort_by(|a, _, b, _| a.last().cmp(&b.last()));
        return Some(down);
    }
    Some(across)
}

/// How the series of a chart look, in every panel alike.
struct SeriesStyles<'v, 'a> {
    view: &'v View<'a>,
    form: Form,
    coding: CurveCoding,
    curves: &'v [Dimension],
    /// The dimensions of the series other than the allocator.
    settings: &'v [Dimension],
    /// The combinations of values that occur, in the dimensions that `coding` tells apart.
    combinations: IndexSet<Vec<usize>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum CurveCoding {
    /// The allocator's own look.
    ByAllocator,
    /// The allocator's colour and marker, and dashes for the setting.
    Crossed,
    /// A look for each series.
    InTurn,
}

impl<'v, 'a> SeriesStyles<'v, 'a> {
    fn new(view: &'v View<'a>, form: Form, totals: &[&Totals], curves: &'v [Dimension]) -> Self {
        let settings = curves.strip_suffix(&[Dimension::Allocator]).unwrap_or(curves);
        let of_settings = view.combinations(totals, settings);
        let can_cross = form != Form::Markers && of_settings.len() <= DASHES_PX.len();
        let (coding, combinations) = if settings.is_empty() || form == Form::Rows {
            (CurveCoding::ByAllocator, of_settings)
        } else if settings.len() < curves.len() && can_cross {
            (CurveCoding::Crossed, of_settings)
        } else {
            (CurveCoding::InTurn, view.combinations(totals, curves))
        };
        Self { view, form, coding, curves, settings, combinations }
    }

    fn index(&self, totals: &Totals) -> usize {
        let counted = if self.coding == CurveCoding::InTurn { self.curves } else { self.settings };
        self.combinations.get_index_of(&self.view.places(totals, counted)).unwrap_or(0)
    }

    fn series(&self, members: Vec<&'a Totals<'a>>) -> Series<'a> {
        let (view, totals) = (self.view, members[0]);
        let (own, index) = (view.allocator_style(totals), self.index(totals));
        let style = match self.coding {
            CurveCoding::ByAllocator => own,
            CurveCoding::Crossed => Style {
                dashes_px: DASHES_PX[index],
                stagger: (own.stagger + 0.3 * index as f64).fract(),
                ..own
            },
            CurveCoding::InTurn => Style::nth(index),
        };
        let (allocator, setting) =
            (view.allocator_label(totals), view.label(totals, self.settings));
        let label = match (self.settings.len(), self.curves.len()) {
            (0, _) => allocator,
            (settings, curves) if settings == curves => setting.clone(),
            _ => format!("{allocator}, {setting}"),
        };
        Series { label, setting, style, members }
    }

    fn legend(&self, facets: &[Facet]) -> Vec<Vec<LegendKey>> {
        let keys = |key: &dyn Fn(&Series) -> (usize, LegendKey)| {
            let mut keys: IndexMap<usize, LegendKey> =
                facets.iter().flat_map(|it| &it.series).map(key).collect();
            keys.sort_keys();
            keys.into_values().collect()
        };
        let is_lines = matches!(self.form, Form::Lines | Form::Across(_));
        let symbol = if is_lines && self.coding != CurveCoding::Crossed {
            Symbol::Curve
        } else {
            Symbol::Point
        };
        let allocator = |series: &Series| {
            let place = self.view.places(series.totals(), &[Dimension::Allocator])[0];
            (
                place,
                LegendKey::new(self.view.allocator_label(series.totals()), symbol(series.style)),
            )
        };
        let dashes = |series: &Series| {
            let symbol = Symbol::Dashes(Style { colour: colour(0x333333), ..series.style });
            (self.index(series.totals()), LegendKey::new(&series.setting, symbol))
        };
        match self.coding {
            CurveCoding::ByAllocator => vec![keys(&allocator)],
            CurveCoding::Crossed => vec![keys(&allocator), keys(&dashes)],
            CurveCoding::InTurn => vec![keys(&|it| {
                (self.index(it.totals()), LegendKey::new(&it.label, symbol(it.style)))
            })],
        }
    }
}
