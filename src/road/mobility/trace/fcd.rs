//! SUMO's floating-car data as XML, from `--fcd-output`.

use std::borrow::Cow;
use std::path::Path;

use super::checks::refuse_backwards;
use super::invalid::{self, Flaw};
use super::kinds::Kind;
use super::settings::Coordinates;
use super::time::TimeFormat;
use super::tracks::{Sampling, TrackSample, Tracks};
use crate::input::number::DecimalMark;
use crate::input::xml::{self, Element, XmlNode};
use crate::input::{Text, quoted, sumo};
use crate::{Error, Result};

const WRITE_IT: &str = "write the trace with sumo --fcd-output FILE";

pub(super) fn read(text: Text, tracks: &mut Tracks) -> Result<()> {
    tracks.sampling = Sampling::EveryStep;
    tracks.is_in_time_order = true;
    let path = text.path().to_owned();
    let mut document = Document { path: &path, tracks, step_us: None, is_in_step: false };
    xml::read(text, WRITE_IT, |node| {
        match node {
            XmlNode::Element(element) => document.element(&element)?,
            XmlNode::Comment(comment) if comment.contains("<fcd-output ") => {
                let is_geo = comment.contains("<fcd-output.geo value=\"true\"");
                let hint = if is_geo { Coordinates::Degrees } else { Coordinates::Metres };
                document.tracks.evidence.hinted = Some(hint);
            }
            XmlNode::Comment(_) => {}
        }
        Ok(true)
    })
}

/// Where in the file the reader is.
struct Document<'a> {
    path: &'a Path,
    tracks: &'a mut Tracks,
    step_us: Option<i64>,
    is_in_step: bool,
}

impl Document<'_> {
    fn element(&mut self, element: &Element<'_>) -> Result<()> {
        let name = element.name();
        let kind = match name {
            _ if element.depth == 0 => return self.check_root(name),
            "timestep" if element.depth == 1 => return self.step(element),
            "timestep" => {
                return Err(element.malformed("a <timestep> begins inside another element"));
            }
            "vehicle" => Kind::Vehicle,
            "person" => Kind::Person,
            "container" => Kind::Container,
            _ => {
                self.is_in_step &= element.depth > 1;
                return Ok(());
            }
        };
        let Some(time_us) = self.step_us.filter(|_| self.is_in_step && element.depth > 1) else {
            return Err(
                Error::input(format!("this <{name}> is outside any <timestep>")).help(WRITE_IT)
            );
        };
        let (outcome, line) = (self.mover(kind, element, time_us), element.line);
        let locate = |error: Error| (format!("line {line}"), error.at_line(self.path, line));
        self.tracks.dropped.count_or_fail(outcome, locate)
    }

    fn check_root(&self, name: &str) -> Result<()> {
        if name == "fcd-export" {
            return Ok(());
        }
        Err(sumo::in_place_of_a_trace(name, self.path).unwrap_or_else(|| {
            let cause = format!(
                "this XML file holds {}, not floating-car data (\"fcd-export\")",
                quoted(name)
            );
            Error::input(cause).help(WRITE_IT)
        }))
    }

    fn step(&mut self, element: &Element<'_>) -> Result<()> {
        let [time] = element.attributes(["time"])?;
        let time_us = TimeFormat::SECONDS.parse_us(&required(time, "time")?)?;
        refuse_backwards(self.step_us.unwrap_or(time_us), time_us)?;
        (self.step_us, self.is_in_step) = (Some(time_us), true);
        self.tracks.add_step(time_us)
    }

    fn mover(&mut self, kind: Kind, element: &Element<'_>, time_us: i64) -> Result<(), Flaw> {
        let [id, x, y, speed, angle, given_type] =
            element.attributes(["id", "x", "y", "speed", "angle", "type"])?;
        let Some(role) = self.tracks.kinds.admit(kind, given_type.unwrap_or_default().trim())?
        else {
            return Ok(());
        };
        let mark = DecimalMark::Unknown;
        let coordinate = |name, text| {
            invalid::coordinate(name, &required(text, name).map_err(Flaw::Invalid)?, mark)
        };
        let sample = TrackSample {
            time_us,
            position: [coordinate("x", x)?, coordinate("y", y)?],
            speed_mps: invalid::optional("speed", &speed.unwrap_or_default(), mark)?,
            angle_deg: invalid::optional("angle", &angle.unwrap_or_default(), mark)?,
        };
        Ok(self.tracks.add(role, required(id, "id")?.trim(), sample)?)
    }
}

fn required<'a>(value: Option<Cow<'a, str>>, name: &str) -> Result<Cow<'a, str>> {
    value.ok_or_else(|| {
        Error::input(format!("this element has no attribute {name}"))
            .help("a timestep needs time, and a vehicle id, x and y: see --fcd-output.attributes")
    })
}
