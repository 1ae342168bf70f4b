//! SUMO's floating-car data as XML, from `--fcd-output`.

use std::borrow::Cow;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::checks::refuse_backwards;
use super::kinds::Kind;
use super::settings::Coordinates;
use super::time;
use super::tracks::{Sample, Sampling, Tracks};
use crate::input::number::{self, DecimalMark};
use crate::input::{Text, limits, quoted};
use crate::{Error, Result};

const WRITE_IT: &str = "write the trace with sumo --fcd-output FILE";

pub(super) fn read(text: Text, tracks: &mut Tracks) -> Result<()> {
    tracks.sampling = Sampling::EveryStep;
    tracks.is_in_time_order = true;
    let mut document =
        Document { tracks, depth: 0, has_root: false, step_us: None, is_in_step: false };
    let (mut reader, mut buffer) = (Reader::from_reader(text), Vec::new());
    loop {
        buffer.clear();
        reader.get_mut().begin("tag or comment", limits::LINE_BYTES);
        let outcome = match reader.read_event_into(&mut buffer) {
            Ok(Event::Eof) if document.depth == 0 && document.has_root => return Ok(()),
            Ok(event) => document.take(&event),
            Err(quick_xml::Error::Io(error)) => Err(reader.get_ref().explain(&error)),
            Err(quick_xml::Error::Syntax(_)) if reader.get_mut().ahead()?.is_empty() => {
                Err(cut_short())
            }
            Err(error) => Err(malformed(error)),
        };
        outcome.map_err(|error| reader.get_ref().fault(error))?;
    }
}

/// Where in the file the reader is.
struct Document<'a> {
    tracks: &'a mut Tracks,
    depth: usize,
    has_root: bool,
    step_us: Option<i64>,
    is_in_step: bool,
}

impl Document<'_> {
    fn take(&mut self, event: &Event<'_>) -> Result<()> {
        match event {
            Event::Empty(element) => self.element(element)?,
            Event::Start(element) => {
                self.element(element)?;
                self.depth += 1;
            }
            Event::End(_) => self.depth = self.depth.saturating_sub(1),
            Event::Comment(comment) if comment.contains("<fcd-output ") => {
                let is_geo = comment.contains("<fcd-output.geo value=\"true\"");
                let hint = if is_geo { Coordinates::Degrees } else { Coordinates::Metres };
                self.tracks.evidence.hinted = Some(hint);
            }
            Event::Eof => return Err(cut_short()),
            _ => {}
        }
        if self.depth > limits::NESTING {
            let cause = format!("elements nest deeper than the limit of {}", limits::NESTING);
            return Err(Error::input(cause).help(WRITE_IT));
        }
        Ok(())
    }

    fn element(&mut self, element: &BytesStart<'_>) -> Result<()> {
        let name = element.local_name().into_inner();
        let kind = match name {
            _ if self.depth == 0 => return self.root(name),
            "timestep" if self.depth == 1 => return self.step(element),
            "timestep" => return Err(malformed("a <timestep> begins inside another element")),
            "vehicle" => Kind::Vehicle,
            "person" => Kind::Person,
            "container" => Kind::Container,
            _ => {
                self.is_in_step &= self.depth > 1;
                return Ok(());
            }
        };
        match self.step_us.filter(|_| self.is_in_step && self.depth > 1) {
            None => {
                Err(Error::input(format!("this <{name}> is outside any <timestep>")).help(WRITE_IT))
            }
            Some(time_us) => self.mover(kind, element, time_us),
        }
    }

    fn root(&mut self, name: &str) -> Result<()> {
        self.has_root = true;
        if name == "fcd-export" {
            return Ok(());
        }
        let cause =
            format!("this XML file holds {}, not floating-car data (\"fcd-export\")", quoted(name));
        Err(Error::input(cause).help(WRITE_IT))
    }

    fn step(&mut self, element: &BytesStart<'_>) -> Result<()> {
        let [time] = attributes(element, ["time"])?;
        let time_us = time::parse_us(&required(time, "time")?, DecimalMark::Unknown, 1.0)?;
        refuse_backwards(self.step_us.unwrap_or(time_us), time_us)?;
        (self.step_us, self.is_in_step) = (Some(time_us), true);
        self.tracks.add_step(time_us)
    }

    fn mover(&mut self, kind: Kind, element: &BytesStart<'_>, time_us: i64) -> Result<()> {
        let [id, x, y, speed, angle, given_type] =
            attributes(element, ["id", "x", "y", "speed", "angle", "type"])?;
        let Some(role) = self.tracks.kinds.admit(kind, given_type.unwrap_or_default().trim())?
        else {
            return Ok(());
        };
        let number = |name, text: Cow<'_, str>| number::parse(name, &text, DecimalMark::Unknown);
        let sample = Sample {
            time_us,
            position: [number("x", required(x, "x")?)?, number("y", required(y, "y")?)?],
            speed_mps: speed.map(|text| number("speed", text)).transpose()?,
            angle_deg: angle.map(|text| number("angle", text)).transpose()?,
        };
        self.tracks.add(role, required(id, "id")?.trim(), sample)
    }
}

/// The values of the named attributes.
fn attributes<'a, const N: usize>(
    element: &'a BytesStart<'_>,
    names: [&str; N],
) -> Result<[Option<Cow<'a, str>>; N]> {
    let mut values = [const { None }; N];
    for attribute in element.attributes().with_checks(false) {
        let attribute = attribute.map_err(malformed)?;
        let Some(index) = names.iter().position(|&name| name == attribute.key.0) else { continue };
        let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(malformed)?;
        if values[index].replace(value).is_some() {
            return Err(malformed(format!("the attribute {} is given twice", names[index])));
        }
    }
    Ok(values)
}

fn required<'a>(value: Option<Cow<'a, str>>, name: &str) -> Result<Cow<'a, str>> {
    value.ok_or_else(|| {
        Error::input(format!("this element has no attribute {name}"))
            .help("a timestep needs time, and a vehicle id, x and y: see --fcd-output.attributes")
    })
}

fn cut_short() -> Error {
    Error::input("the file is cut short: it ends before </fcd-export>")
        .help("let SUMO finish, or copy the file again")
}

fn malformed(cause: impl ToString) -> Error {
    let cause: String = cause.to_string().chars().take(200).filter(|c| !c.is_control()).collect();
    Error::input(format!("the XML is malformed: {cause}")).help(WRITE_IT)
}
