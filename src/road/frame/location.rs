//! What relates metres to degrees: the `<location>` of SUMO's files, or an origin in the config.

use std::path::Path;

use super::Georeference;
use crate::base::space::Point;
use crate::input::xml::{self, Element, XmlNode};
use crate::input::{Text, quoted, sumo};
use crate::{Error, Result};

/// A georeference, with where it comes from.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Relation {
    pub georeference: Georeference,
    /// Where the georeference comes from, such as a config key, for notes.
    pub source: &'static str,
}

/// The keys `network_path` and `origin_deg` of one table.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RelationKeys<'a> {
    pub network_path: (&'static str, Option<&'a Path>),
    pub origin_deg: (&'static str, Option<Point>),
}

impl RelationKeys<'_> {
    /// Checks what the schema cannot.
    pub fn validate(self) -> Result<()> {
        let ((network_key, path), (key, origin_deg)) = (self.network_path, self.origin_deg);
        match origin_deg {
            Some(_) if path.is_some() => {
                Err(Error::setting(key, format!("is set together with {network_key}"))
                    .help("keep one of them"))
            }
            Some([_, latitude]) if latitude.abs() >= 89.0 => {
                Err(Error::setting(key, format!("has the latitude {latitude}"))
                    .help("write [longitude, latitude], the latter between -89 and 89"))
            }
            _ => Ok(()),
        }
    }

    /// The relation that the keys give, or `None` if neither is set.
    pub fn read(self) -> Result<Option<Relation>> {
        let (georeference, source) = match (self.network_path, self.origin_deg) {
            ((key, Some(path)), (origin_key, _)) => (of_network(path, origin_key)?, key),
            (_, (key, Some(origin_deg))) => (Georeference::centred_on(origin_deg), key),
            _ => return Ok(None),
        };
        Ok(Some(Relation { georeference, source }))
    }
}

fn of_network(path: &Path, origin_key: &str) -> Result<Georeference> {
    let remedy = "name the .net.xml that the trace was made on, or set origin_deg in its place";
    let mut found = None;
    xml::read(Text::open(path)?, remedy, |node| {
        if let XmlNode::Element(element) = node
            && element.name() == "location"
        {
            let unknown = |projection: String| {
                Error::input(format!(
                    "the network's projection {} is not UTM or transverse Mercator",
                    quoted(&projection)
                ))
                .help(format!(
                    "set {origin_key} in its place, or bring a map into the network with \
                     polyconvert --net-file"
                ))
            };
            found = Some(of_element(&element)?.map_err(unknown)?);
        }
        Ok(found.is_none())
    })?;
    found.ok_or_else(|| Error::input("the file has no <location>").at(path.display()).help(remedy))
}

/// Reads a `<location>`. The inner error is a projection that is not known.
pub(crate) fn of_element(element: &Element<'_>) -> Result<Result<Georeference, String>> {
    let [offset, projection] = element.attributes(["netOffset", "projParameter"])?;
    let offset_m = sumo::points(&offset.unwrap_or_default())?.first().copied().unwrap_or_default();
    let projection = projection.unwrap_or_default();
    Ok(Georeference::from_proj(&projection, offset_m).ok_or_else(|| projection.into()))
}
