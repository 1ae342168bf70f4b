//! SUMO's polygon files, from `polyconvert` or `netedit`, and the `<location>` of its networks.

use std::path::Path;

use super::map::{FORMATS, Picker};
use super::mercator::Georeference;
use crate::base::space::Point;
use crate::input::number::{self, DecimalMark};
use crate::input::xml::{self, Element, XmlNode};
use crate::input::{Text, quoted};
use crate::{Error, Result};

pub(super) fn read(text: Text, picker: &mut Picker) -> Result<()> {
    let path = text.path().to_owned();
    xml::read(text, FORMATS, |node| {
        let XmlNode::Element(element) = node else { return Ok(true) };
        match (element.name(), element.depth) {
            (root, 0) => check_root(root, &path)?,
            ("location", _) => picker.georeference = location(&element)?.ok(),
            ("poly", _) => polygon(&element, picker)?,
            _ => {}
        }
        Ok(true)
    })
}

/// How a network's metres lie on the globe.
pub(super) fn georeference_of_network(path: &Path) -> Result<Georeference> {
    let remedy = "name the .net.xml that the trace was made on, or set buildings.origin_deg";
    let mut found = None;
    xml::read(Text::open(path)?, remedy, |node| {
        if let XmlNode::Element(element) = node
            && element.name() == "location"
        {
            let unknown = |projection: String| {
                let cause = format!(
                    "the network's projection {} is not UTM or transverse Mercator",
                    quoted(&projection)
                );
                Error::input(cause).help("set buildings.origin_deg, or bring the map into the network with polyconvert --net-file")
            };
            found = Some(location(&element)?.map_err(unknown)?);
        }
        Ok(found.is_none())
    })?;
    found.ok_or_else(|| Error::input("the file has no <location>").at(path.display()).help(remedy))
}

fn check_root(root: &str, path: &Path) -> Result<()> {
    let (what, remedy) = match root {
        "osm" => {
            let file = crate::input::sumo::shell_word(path);
            let command = format!(
                "polyconvert --osm-files {file} --net-file YOUR.net.xml -o buildings.poly.xml"
            );
            ("OpenStreetMap's own data", format!("convert it: {command}"))
        }
        "net" => ("a road network", "name the .poly.xml that goes with it".into()),
        "fcd-export" => ("a trace", "name it in mobility.path".into()),
        _ => return Ok(()),
    };
    Err(Error::input(format!("this XML file holds {what}, not polygons")).help(remedy))
}

fn polygon(element: &Element<'_>, picker: &mut Picker) -> Result<()> {
    let [given_type, shape, geo] = element.attributes(["type", "shape", "geo"])?;
    let Some(pile) = picker.pile_for(given_type.unwrap_or_default().trim(), &[]) else {
        return Ok(());
    };
    let shape = shape.ok_or_else(|| {
        Error::input("this <poly> has no attribute shape").help("give its corners, or delete it")
    })?;
    let ring = points(&shape)?;
    let is_geo = geo
        .is_some_and(|geo| ["1", "true", "yes", "on", "x"].contains(&&*geo.trim().to_lowercase()));
    picker.add(pile, vec![ring], is_geo)
}

/// Reads `x,y x,y`, where each point may have a height too.
fn points(shape: &str) -> Result<Vec<Point>> {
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

/// The inner error is a projection that is not known.
fn location(element: &Element<'_>) -> Result<Result<Georeference, String>> {
    let [offset, projection] = element.attributes(["netOffset", "projParameter"])?;
    let offset_m = points(&offset.unwrap_or_default())?.first().copied().unwrap_or_default();
    let projection = projection.unwrap_or_default();
    Ok(Georeference::from_proj(&projection, offset_m).ok_or_else(|| projection.into()))
}
