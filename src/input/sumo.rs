//! SUMO's notation, and its inputs, which people offer in place of a trace.

mod configuration;

use std::path::Path;

pub(crate) use configuration::{Configuration, is_configuration};

use super::number::{self, DecimalMark};
use super::xml::{self, XmlNode};
use super::{Text, quoted};
use crate::base::escape;
use crate::base::space::Point;
use crate::{Error, Result};

const OUTPUT: &str = "--fcd-output trace.xml.gz";

/// The refusal of an XML file with this root, if it is one of SUMO's inputs.
pub(crate) fn in_place_of_a_trace(root: &str, path: &Path) -> Option<Error> {
    let file = shell_word(path);
    let (what, commands) = match root {
        _ if is_configuration(root) => (
            "configuration",
            format!("sumo -c {file} {OUTPUT}\n  or name it in mobility.sumo to run it live"),
        ),
        "net" => (
            "road network",
            format!(
                "python \"$SUMO_HOME/tools/randomTrips.py\" -n {file} -e 600 -o trips.xml \
                 --validate\n    sumo -n {file} -r trips.xml {OUTPUT}"
            ),
        ),
        "routes" => ("route file", format!("sumo -n YOUR.net.xml -r {file} {OUTPUT}")),
        _ => return None,
    };
    let cause = format!("this is a SUMO {what}, not floating-car data");
    let remedy = format!("make a trace, and name it in a config's mobility.path:\n    {commands}");
    Some(Error::input(cause).help(remedy))
}

/// The path as one word of a command, which no shell expands and no program takes for an option.
pub(crate) fn shell_word(path: &Path) -> String {
    let path = escape::visible(&path.to_string_lossy());
    let path = if path.starts_with('-') { format!("./{path}") } else { path };
    let is_plain = path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if is_plain { path } else { format!("'{}'", path.replace('\'', r"'\''")) }
}

/// Refuses one of SUMO's inputs that is given as a config, and lets all else pass.
pub(super) fn refuse_as_config(path: &Path) -> Result<()> {
    let mut refusal = None;
    // Other faults are for the reader of the config to find.
    let _ = xml::read(Text::open(path)?, "", |node| {
        let XmlNode::Element(root) = node else { return Ok(true) };
        refusal =
            in_place_of_a_trace(root.name(), path).map(|error| error.at_line(path, root.line));
        Ok(false)
    });
    refusal.map_or(Ok(()), Err)
}

/// Reads `x,y x,y`, where each point may have a height too.
pub(crate) fn points(shape: &str) -> Result<Vec<Point>> {
    let mended;
    let shape = if shape.contains(", ") {
        mended = shape.split(',').map(str::trim).collect::<Vec<_>>().join(",");
        &mended
    } else {
        shape
    };
    let point = |text: &str| {
        let mut parts = text.split(',');
        let (Some(x), Some(y), None) = (parts.next(), parts.next(), parts.nth(1)) else {
            return Err(Error::input(format!("{} is not a point", quoted(text)))
                .help("write points like 10.5,20 with spaces between them"));
        };
        Ok([number::parse("x", x, DecimalMark::Point)?, number::parse("y", y, DecimalMark::Point)?])
    };
    shape.split_whitespace().map(point).collect()
}

pub(crate) fn is_true(word: &str) -> bool {
    ["1", "true", "yes", "on", "x"].iter().any(|it| word.trim().eq_ignore_ascii_case(it))
}

/// A heading without the `timestep_` that `--output.column-header full` puts before it.
pub(super) fn short_heading(heading: &str) -> &str {
    let is_of_a_mover =
        |rest: &&str| ["vehicle_", "person_", "container_"].iter().any(|it| rest.starts_with(it));
    heading.strip_prefix("timestep_").filter(is_of_a_mover).unwrap_or(heading)
}
