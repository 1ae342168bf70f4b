//! What a SUMO scenario's files say, without starting SUMO.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::base::space::{Point, length};
use crate::input::sumo::{self, Configuration};
use crate::input::xml::{self, Element, XmlNode};
use crate::input::{Text, quoted};
use crate::road::frame::{Relation, location};
use crate::road::mobility::trace::{Overview, TimeFormat};
use crate::road::mobility::{MobilitySettings, holds};
use crate::{Error, Result};

const REMEDY: &str = "correct the file, until sumo takes it";
/// The types that SUMO has without their being defined, and `person`, which stands for all persons.
const BUILT_IN_TYPES: [&str; 6] = [
    "DEFAULT_BIKETYPE",
    "DEFAULT_PEDTYPE",
    "DEFAULT_RAILTYPE",
    "DEFAULT_TAXITYPE",
    "DEFAULT_VEHTYPE",
    "person",
];
/// The lanes are sampled about this often, in place of the vehicles that will drive on them.
const LANE_SAMPLE_M: f64 = 50.0;
const MOST_LANE_SAMPLES: usize = 20_000;

pub(crate) struct Scenario {
    pub(super) path: PathBuf,
    pub(super) settings: MobilitySettings,
    pub(super) wanted_types: Vec<String>,
    /// The scenario's end. SUMO ignores its `end` while a client steps it, so the session enforces
    /// it.
    pub(super) end_us: Option<i64>,
    /// The decimals that SUMO would write in a trace.
    pub(super) decimals: usize,
    pub(super) is_left_hand: bool,
    is_allowed: bool,
    /// The overview of the lanes in `mobility.area`.
    pub overview: Overview,
    pub lane_points_m: Vec<Point>,
    pub relation: Option<Relation>,
    /// The scenario's vehicle types, sorted. They are read only if a class names a type.
    pub vehicle_types: Vec<String>,
    pub notes: Vec<String>,
}

impl Scenario {
    /// `is_allowed` says whether the user lets runs start SUMO.
    pub fn open(
        settings: &MobilitySettings,
        duration_ms: u64,
        wanted_types: &[String],
        is_allowed: bool,
    ) -> Result<Self> {
        settings.trace.validate_area()?;
        let path = settings.sumo.as_deref().expect("the settings are validated");
        let configuration = Configuration::read(path)?;
        let time_us = |names| {
            let time_us =
                configuration.value(names).map(|it| TimeFormat::SECONDS.parse_us(it)).transpose();
            time_us.map_err(|error| error.at(path.display()))
        };
        let (begin_us, end_us) = (time_us(&["begin", "b"])?, time_us(&["end", "e"])?);
        let decimals = configuration.value(&["precision"]).and_then(|it| it.parse().ok());
        let mut scenario = Self {
            path: path.into(),
            settings: settings.clone(),
            wanted_types: wanted_types.into(),
            end_us: end_us.filter(|&end_us| end_us >= 0),
            decimals: decimals.unwrap_or(2).min(17),
            is_left_hand: false,
            is_allowed,
            overview: Overview::default(),
            lane_points_m: Vec::new(),
            relation: None,
            vehicle_types: Vec::new(),
            notes: Vec::new(),
        };
        scenario.check_span(begin_us.unwrap_or(0), duration_ms)?;
        scenario.read_network(&configuration)?;
        if !wanted_types.is_empty() {
            scenario.vehicle_types = vehicle_types(&configuration)?;
        }
        let outputs = configuration.outputs();
        if !outputs.is_empty() {
            scenario.notes.push(format!(
                "the SUMO scenario writes files ({}), and every run writes to the same ones, so \
                 trust them only after a single run of one allocator",
                outputs.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
            ));
        }
        Ok(scenario)
    }

    /// Fails unless the user has allowed runs to start SUMO.
    pub fn check_permission(&self) -> Result<()> {
        if self.is_allowed {
            return Ok(());
        }
        Err(Error::setting("mobility.sumo", "would start SUMO").help(
            "a config alone never starts a program: if you trust this scenario, which may write \
             files, add --allow-external",
        ))
    }

    /// Refuses a run that starts after the scenario's end, and notes one that outlasts it. The run
    /// starts later than this assumes if the first vehicle comes after `begin_us`.
    fn check_span(&mut self, begin_us: i64, duration_ms: u64) -> Result<()> {
        let Some(end_us) = self.end_us else { return Ok(()) };
        let (length_s, start_s) = ((end_us - begin_us) as f64 / 1e6, self.settings.trace.start_s);
        let (left_s, run_s) = (length_s - start_s, duration_ms as f64 / 1e3);
        if left_s <= 0.0 {
            let cause = format!("= {start_s} is past the scenario's end: it lasts {length_s} s");
            return Err(Error::setting("mobility.start_s", cause)
                .help("count from the first vehicle, or raise end in the SUMO configuration"));
        }
        self.notes.extend((left_s < run_s).then(|| {
            format!(
                "the SUMO scenario ends within {left_s} s of the run of {run_s} s; after that the \
                 road is empty"
            )
        }));
        Ok(())
    }

    fn read_network(&mut self, configuration: &Configuration) -> Result<()> {
        for file in configuration.network_files()? {
            elements(&file, |element| {
                match element.name() {
                    "net" => {
                        let [left_hand] = element.attributes(["lefthand"])?;
                        self.is_left_hand = left_hand.is_some_and(|it| sumo::is_true(&it));
                    }
                    "location" if self.relation.is_none() => {
                        let source = "the network of mobility.sumo";
                        let georeference = location::of_element(element)?.ok();
                        self.relation =
                            georeference.map(|georeference| Relation { georeference, source });
                    }
                    "lane" => {
                        let [shape] = element.attributes(["shape"])?;
                        self.see_lane(&sumo::points(&shape.unwrap_or_default())?);
                    }
                    _ => {}
                }
                Ok(())
            })?;
        }
        if self.lane_points_m.is_empty() {
            return Err(match self.settings.trace.area {
                Some(_) => Error::setting("mobility.area", "holds no lane of the SUMO network")
                    .help("give it in the network's own metres"),
                None => Error::input("the scenario's network has no lane")
                    .at(self.path.display())
                    .help("name a .net.xml in net-file, as netconvert writes it"),
            });
        }
        let stride = self.lane_points_m.len().div_ceil(MOST_LANE_SAMPLES);
        self.lane_points_m = self.lane_points_m.iter().step_by(stride).copied().collect();
        Ok(())
    }

    fn see_lane(&mut self, shape_m: &[Point]) {
        let area_m = self.settings.trace.area_corners();
        for piece in shape_m.windows(2) {
            let offset_m = [0, 1].map(|axis| piece[1][axis] - piece[0][axis]);
            let length_m = length(offset_m);
            let parts = (length_m / LANE_SAMPLE_M).ceil().clamp(1.0, 1000.0);
            for part in 0..=parts as u32 {
                let share = f64::from(part) / parts;
                let point_m = [0, 1].map(|axis| piece[0][axis] + share * offset_m[axis]);
                if area_m.is_none_or(|area_m| holds(area_m, point_m)) {
                    // The short curves of a junction say little about the streets' directions.
                    let is_street = length_m >= 0.2 * LANE_SAMPLE_M;
                    let heading = is_street.then(|| offset_m.map(|part| part / length_m));
                    self.overview.see(point_m, heading);
                    self.lane_points_m.push(point_m);
                }
            }
        }
    }
}

fn vehicle_types(configuration: &Configuration) -> Result<Vec<String>> {
    let mut types = BTreeSet::from(BUILT_IN_TYPES.map(String::from));
    for file in [configuration.additional_files()?, configuration.route_files()?].concat() {
        elements(&file, |element| {
            if element.name() == "vType" {
                types.extend(element.attributes(["id"])?.into_iter().flatten().map(String::from));
            }
            Ok(())
        })?;
    }
    Ok(types.into_iter().collect())
}

fn elements(file: &Path, mut visit: impl FnMut(&Element<'_>) -> Result<()>) -> Result<()> {
    xml::read(Text::open(file)?, REMEDY, |node| match node {
        XmlNode::Element(element) => visit(&element).map(|()| true),
        XmlNode::Comment(_) => Ok(true),
    })
}
