//! SUMO's polygon files, from `polyconvert` or `netedit`.

use std::path::Path;

use super::map::{FORMATS, OutlineCollector};
use crate::input::Text;
use crate::input::sumo::{self, Configuration, is_true};
use crate::input::xml::{self, Element, XmlNode};
use crate::road::frame::location;
use crate::{Error, Result};

/// Reads a polygon file, or the additional files of a `.sumocfg`.
pub(super) fn read(text: Text, collector: &mut OutlineCollector) -> Result<()> {
    let path = text.path().to_owned();
    if read_polygons(text, collector)? {
        return Ok(());
    }
    for file in Configuration::read(&path)?.additional_files()? {
        let mut text = Text::open(&file)?;
        text.limit_to_map();
        read_polygons(text, collector)?;
    }
    Ok(())
}

/// Reads the file's polygons. Returns false if the file is a `.sumocfg` instead.
fn read_polygons(text: Text, collector: &mut OutlineCollector) -> Result<bool> {
    let (path, mut is_configuration) = (text.path().to_owned(), false);
    xml::read(text, FORMATS, |node| {
        let XmlNode::Element(element) = node else { return Ok(true) };
        match (element.name(), element.depth) {
            (root, 0) if sumo::is_configuration(root) => is_configuration = true,
            (root, 0) => check_root(root, &path)?,
            ("location", _) => collector.georeference = location::of_element(&element)?.ok(),
            ("poly", _) => polygon(&element, collector)?,
            _ => {}
        }
        Ok(!is_configuration)
    })?;
    Ok(!is_configuration)
}

fn check_root(root: &str, path: &Path) -> Result<()> {
    let (what, remedy) = match root {
        "osm" => {
            let file = sumo::shell_word(path);
            let command = format!(
                "polyconvert --osm-files {file} --osm.keep-full-type --net-file YOUR.net.xml \
                 -o buildings.poly.xml"
            );
            ("OpenStreetMap's own data", format!("convert it: {command}"))
        }
        "net" => ("a road network", "name the .poly.xml that goes with it".into()),
        "fcd-export" => ("a trace", "name it in mobility.path".into()),
        _ => return Ok(()),
    };
    Err(Error::input(format!("this XML file holds {what}, not polygons")).help(remedy))
}

fn polygon(element: &Element<'_>, collector: &mut OutlineCollector) -> Result<()> {
    let [given_type, shape, geo, fill] = element.attributes(["type", "shape", "geo", "fill"])?;
    let given_type = given_type.unwrap_or_default();
    let Some(pile) = collector.types.pile_for(given_type.trim(), &[]) else { return Ok(()) };
    let shape = shape.ok_or_else(|| {
        Error::input("this <poly> has no attribute shape").help("give its corners, or delete it")
    })?;
    let label = collector.label(pile, given_type.trim(), geo.is_some_and(|geo| is_true(&geo)));
    collector.add_line(label, sumo::points(&shape)?, fill.is_some_and(|fill| !is_true(&fill)))
}
