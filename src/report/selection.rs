//! What a figure picks of an experiment, with every name in it checked against the plan.

use std::collections::HashMap;

use toml::{Table, Value};

use super::text::{choices, distinct};
use super::{key_words, measures, paper_table};
use crate::report::plan::{Plan, PlannedAllocator, PlannedScenario};
use crate::report::settings::FigureSettings;
use crate::{Error, Result};

/// One of the ways in which the results of an experiment differ.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Dimension {
    /// The `[scenario.NAME]`.
    Scenario,
    /// A swept key, by its index in the plan.
    Swept(usize),
    Allocator,
}

impl Dimension {
    pub fn all(plan: &Plan) -> impl Iterator<Item = Self> + use<> {
        let swept = (0..plan.sweep_keys.len()).map(Self::Swept);
        [Self::Scenario].into_iter().chain(swept).chain([Self::Allocator])
    }

    fn name(self, plan: &Plan) -> &str {
        match self {
            Self::Scenario => "scenario",
            Self::Swept(key) => &plan.sweep_keys[key],
            Self::Allocator => "allocator",
        }
    }

    pub fn value<'a>(
        self,
        scenario: &'a PlannedScenario,
        allocator: &'a PlannedAllocator,
    ) -> &'a str {
        match self {
            Self::Scenario => &scenario.group,
            Self::Swept(key) => scenario.swept.get(key).map_or("", String::as_str),
            Self::Allocator => &allocator.name,
        }
    }

    /// The dimension's distinct values, in the config's order.
    pub fn values(self, plan: &Plan) -> Vec<&str> {
        distinct(pairs(plan).map(|(scenario, allocator)| self.value(scenario, allocator)))
    }
}

fn pairs(plan: &Plan) -> impl Iterator<Item = (&PlannedScenario, &PlannedAllocator)> {
    plan.scenarios
        .iter()
        .flat_map(|scenario| scenario.allocators.iter().map(move |it| (scenario, it)))
}

#[derive(Clone)]
pub(super) struct Picks<'a> {
    plan: &'a Plan,
    /// The dimensions that the figure asks to have as curves, and as panels.
    pub curves: Vec<Dimension>,
    pub panels: Vec<Dimension>,
    pub x_key: Option<usize>,
    /// The values to show of each dimension, with their order.
    shown: HashMap<Dimension, HashMap<&'a str, usize>>,
    labels: HashMap<String, String>,
}

impl<'a> Picks<'a> {
    /// Picks everything, in the config's order.
    pub fn all(plan: &'a Plan) -> Self {
        let shown =
            Dimension::all(plan).map(|it| (it, it.values(plan).into_iter().zip(0..).collect()));
        Self {
            plan,
            curves: Vec::new(),
            panels: Vec::new(),
            x_key: None,
            shown: shown.collect(),
            labels: known_labels(plan, &plan.labels),
        }
    }

    /// What a figure picks. `at` is its key, such as `figure[2]`.
    pub fn of(plan: &'a Plan, figure: &FigureSettings, at: &str) -> Result<Self> {
        let mut picks = Self::all(plan);
        let dimensions = |key: &str, names: &[String]| -> Result<Vec<Dimension>> {
            names.iter().map(|name| dimension(plan, &format!("{at}.{key}"), name)).collect()
        };
        picks.curves = dimensions("curves", &figure.curves)?;
        picks.panels = dimensions("panels", &figure.panels)?;
        picks.x_key = figure
            .x_key
            .as_ref()
            .map(|name| swept_key(plan, &format!("{at}.x_key"), name))
            .transpose()?;
        picks.check_roles(at)?;
        picks
            .narrowed(&figure.allocators, &figure.scenarios, &figure.values, at)?
            .labelled(&figure.labels, at)
    }

    /// Keeps only these allocators, scenarios and swept values. `at` is the key of their table.
    pub fn narrowed(
        mut self,
        allocators: &[String],
        scenarios: &[String],
        values: &Table,
        at: &str,
    ) -> Result<Self> {
        self.keep(Dimension::Allocator, allocators, &format!("{at}.allocators"))?;
        self.keep(Dimension::Scenario, scenarios, &format!("{at}.scenarios"))?;
        for (name, values) in leaves(values) {
            let key = swept_key(self.plan, &format!("{at}.values"), &name)?;
            let values = values.as_array().map_or(std::slice::from_ref(values), Vec::as_slice);
            let texts: Vec<String> = values.iter().map(as_written).collect();
            self.keep(Dimension::Swept(key), &texts, &format!("{at}.values"))?;
        }
        if self.scenarios().next().is_none() {
            return Err(Error::setting(
                format!("{at}.allocators"),
                "has none that runs in these scenarios",
            )
            .help("choose other allocators or scenarios"));
        }
        Ok(self)
    }

    /// Adds one figure's or table's labels to those of the study.
    pub fn labelled(mut self, labels: &Table, at: &str) -> Result<Self> {
        let key = format!("{at}.labels");
        if let Some((name, help)) = unknown_labels(self.plan, labels, &key)?.first() {
            let cause = format!("has {name:?}, which names nothing in this experiment");
            return Err(Error::setting(key, cause).help(help));
        }
        self.labels.extend(known_labels(self.plan, labels));
        Ok(self)
    }

    fn check_roles(&self, at: &str) -> Result<()> {
        let x = self.x_key.map(Dimension::Swept);
        let panels = self.panels.iter().filter(|it| self.curves.contains(it) || x == Some(**it));
        let curves = self.curves.iter().filter(|it| x == Some(**it));
        match panels.map(|it| ("panels", it)).chain(curves.map(|it| ("curves", it))).next() {
            Some((key, twice)) => {
                let cause =
                    format!("has {}, which already has another place", twice.name(self.plan));
                Err(Error::setting(format!("{at}.{key}"), cause)
                    .help("name it in just one of curves, panels and x_key"))
            }
            None => Ok(()),
        }
    }

    /// Keeps only the `wanted` values of a dimension. An empty list keeps all.
    fn keep(&mut self, dimension: Dimension, wanted: &[String], key: &str) -> Result<()> {
        let known = dimension.values(self.plan);
        let find = |name: &String| {
            known.iter().copied().find(|it| it == name).ok_or_else(|| {
                let cause =
                    format!("has {name:?}, but there is no such {}", dimension.name(self.plan));
                Error::setting(key, cause).help(choices(name, known.iter().copied()))
            })
        };
        if !wanted.is_empty() {
            let kept = wanted.iter().map(find).collect::<Result<Vec<_>>>()?;
            self.shown.insert(dimension, kept.into_iter().zip(0..).collect());
        }
        Ok(())
    }

    /// A value's index among those shown; `None` if it is left out.
    pub fn place(&self, dimension: Dimension, value: &str) -> Option<usize> {
        self.shown.get(&dimension)?.get(value).copied()
    }

    pub fn count(&self, dimension: Dimension) -> usize {
        self.shown.get(&dimension).map_or(0, HashMap::len)
    }

    /// A result's index in every dimension, by which results are sorted; `None` if it is left out.
    pub fn places(
        &self,
        scenario: &PlannedScenario,
        allocator: &PlannedAllocator,
    ) -> Option<Vec<usize>> {
        Dimension::all(self.plan).map(|it| self.place(it, it.value(scenario, allocator))).collect()
    }

    /// The scenario of each allocator that is shown.
    pub fn scenarios(&self) -> impl Iterator<Item = &'a PlannedScenario> {
        pairs(self.plan)
            .filter(|(scenario, it)| self.places(scenario, it).is_some())
            .map(|pair| pair.0)
    }

    /// The swept keys that a chart across the sweep puts on an x axis.
    pub fn x_keys(&self) -> Vec<usize> {
        let is_free = |&key: &usize| {
            let key = Dimension::Swept(key);
            self.count(key) > 1 && !self.curves.contains(&key) && !self.panels.contains(&key)
        };
        let keys = 0..self.plan.sweep_keys.len();
        self.x_key.map_or_else(|| keys.filter(is_free).collect(), |key| vec![key])
    }

    /// The user's text for a name, or else `usual`.
    pub fn label_or(&self, name: &str, usual: &str) -> String {
        self.labels.get(name).map_or(usual, String::as_str).to_owned()
    }

    pub fn axis_label(&self, key: usize) -> String {
        self.key_label(&self.plan.sweep_keys[key])
    }

    /// A swept or searched key in words, with its unit.
    pub fn key_label(&self, key: &str) -> String {
        self.label_or(key, &key_words::axis_label(key))
    }

    /// The text for a result's value in one dimension.
    pub fn label(
        &self,
        dimension: Dimension,
        scenario: &PlannedScenario,
        allocator: &PlannedAllocator,
    ) -> String {
        let (key, value) = (dimension.name(self.plan), dimension.value(scenario, allocator));
        match (dimension, self.labels.get(key)) {
            (Dimension::Scenario, _) => self.label_or(value, value),
            (Dimension::Allocator, _) => self.label_or(value, allocator.label()),
            (Dimension::Swept(_), Some(words)) => {
                self.label_or(&format!("{key}={value}"), &format!("{words}: {value}"))
            }
            (Dimension::Swept(_), None) => {
                self.label_or(&format!("{key}={value}"), &key_words::value_label(key, value))
            }
        }
    }
}

/// A key as the plan spells it: `sweep.class[0].mcs` is `class.0.mcs`.
fn plain_key(name: &str) -> String {
    name.strip_prefix("sweep.").unwrap_or(name).replace('[', ".").replace(']', "")
}

fn dimension(plan: &Plan, key: &str, name: &str) -> Result<Dimension> {
    let found = Dimension::all(plan).find(|it| it.name(plan) == plain_key(name));
    found.ok_or_else(|| {
        Error::setting(key, format!("has {name:?}, which is not swept"))
            .help(choices(name, Dimension::all(plan).map(|it| it.name(plan))))
    })
}

fn swept_key(plan: &Plan, key: &str, name: &str) -> Result<usize> {
    plan.sweep_keys.iter().position(|it| *it == plain_key(name)).ok_or_else(|| {
        Error::setting(key, format!("has {name:?}, which is not swept"))
            .help(choices(name, plan.sweep_keys.iter().map(String::as_str)))
    })
}

/// A value as the plan spells a swept one.
fn as_written(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Float(number) => number.to_string(),
        other => other.to_string(),
    }
}

/// Each value with its dotted key, which may have been written with or without quotes.
fn leaves(table: &Table) -> Vec<(String, &Value)> {
    let mut all = Vec::new();
    for (name, value) in table {
        match value.as_table() {
            Some(below) => all
                .extend(leaves(below).into_iter().map(|(rest, it)| (format!("{name}.{rest}"), it))),
            None => all.push((name.clone(), value)),
        }
    }
    all
}

/// Every name that a label can stand for.
fn labelled_names(plan: &Plan) -> Vec<String> {
    let classes =
        pairs(plan).flat_map(|(scenario, it)| scenario.classes_of(it)).map(|it| it.name.as_str());
    let flows = pairs(plan).flat_map(|(_, it)| &it.further_flows).map(String::as_str);
    let named =
        [Dimension::Allocator, Dimension::Scenario].into_iter().flat_map(|it| it.values(plan));
    let mut known: Vec<String> =
        distinct(named.chain(classes).chain(flows)).into_iter().map(String::from).collect();
    for (index, name) in plan.sweep_keys.iter().enumerate() {
        known.push(name.clone());
        known.extend(
            Dimension::Swept(index).values(plan).iter().map(|value| format!("{name}={value}")),
        );
    }
    known.extend(plan.search().map(|search| search.key.clone()));
    for measure in measures::declared(plan) {
        known.extend(measure.rsplit_once('.').map(|(_, own)| own.into()));
        known.push(measure.into());
    }
    known.extend(paper_table::column_names().map(String::from));
    known
}

/// A label's name as the plan spells it.
fn spelling(name: &str, known: &[String]) -> Option<String> {
    // `KEY = 100.0` stands for `KEY=100`.
    let swept = name.split_once('=').map(|(key, value)| {
        let (key, value) = (plain_key(key.trim()), value.trim());
        format!("{key}={}", value.parse::<f64>().map_or(value.to_owned(), |it| it.to_string()))
    });
    [Some(name.into()), Some(plain_key(name)), swept]
        .into_iter()
        .flatten()
        .find(|it| known.contains(it))
}

fn known_labels(plan: &Plan, table: &Table) -> HashMap<String, String> {
    let known = if table.is_empty() { Vec::new() } else { labelled_names(plan) };
    let entry =
        |(name, text): (String, &Value)| Some((spelling(&name, &known)?, text.as_str()?.into()));
    leaves(table).into_iter().filter_map(entry).collect()
}

/// The labels that name nothing, each with help. A label that is not text is an error at `key`.
fn unknown_labels(plan: &Plan, table: &Table, key: &str) -> Result<Vec<(String, String)>> {
    let (known, mut unknown) = (labelled_names(plan), Vec::new());
    for (name, text) in leaves(table) {
        if !text.is_str() {
            return Err(Error::setting(key, format!("gives {name:?} a label that is not text"))
                .help("put it in \"quotes\""));
        } else if spelling(&name, &known).is_none() {
            let own = known.iter().map(String::as_str);
            let help = choices(
                &name,
                own.filter(|it| paper_table::column_names().all(|column| column != *it)),
            );
            unknown.push((name, help));
        }
    }
    Ok(unknown)
}

/// Checks the labels of a whole study. A label that names nothing draws only a note, so that a run
/// with fewer allocators needs no other change.
pub(crate) fn check_labels(plan: &Plan, labels: &Table) -> Result<Vec<String>> {
    let note = |(name, help)| {
        format!("labels has {name:?}, which names nothing in this experiment; {help}")
    };
    Ok(unknown_labels(plan, labels, "labels")?.into_iter().map(note).collect())
}
