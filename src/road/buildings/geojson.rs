//! GeoJSON (RFC 7946): a collection, a feature, a geometry, or a sequence of them.
//!
//! The file is read one feature at a time, so that only the outlines stay in memory.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::io::{self, BufReader, Read};

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::map::{FORMATS, Picker, Pile};
use super::mercator::Georeference;
use crate::base::space::Point;
use crate::input::{Text, limits};
use crate::{Error, Result};

/// Properties whose value is a type.
const TYPE_KEYS: [&str; 4] = ["fclass", "type", "class", "kind"];
/// OpenStreetMap's keys for areas. Their type is `key.value`, as in SUMO.
const AREA_KEYS: [&str; 11] = [
    "building", "landuse", "natural", "leisure", "amenity", "highway", "water", "waterway",
    "boundary", "place", "shop",
];

pub(super) fn read(mut text: Text, picker: &mut Picker) -> Result<()> {
    let path = text.path().to_owned();
    text.begin("file", limits::MAP_BYTES);
    let progress = ReadProgress { line: 1.into(), feature_bytes: 0.into(), failure: None.into() };
    let mut json = serde_json::Deserializer::from_reader(Counted {
        text: BufReader::new(text),
        progress: &progress,
    });
    loop {
        if let Err(error) = Features(picker, &progress).deserialize(&mut json) {
            let (line, error) =
                progress.failure.take().unwrap_or_else(|| (error.line() as u64, malformed(&error)));
            return Err(error.at_line(&path, line));
        }
        if json.end().is_ok() {
            return Ok(());
        }
    }
}

fn malformed(error: &serde_json::Error) -> Error {
    if error.is_eof() {
        return Error::input("the file is cut short: it ends inside a bracket")
            .help("copy or write the file again");
    }
    let cause: String = error.to_string().chars().take(200).filter(|c| !c.is_control()).collect();
    Error::input(format!("the JSON is malformed: {cause}")).help(FORMATS)
}

/// What the parser's input and its visitor share.
struct ReadProgress {
    line: Cell<u64>,
    feature_bytes: Cell<u64>,
    /// Our own error with its line, which serde cannot carry.
    failure: RefCell<Option<(u64, Error)>>,
}

/// Counts lines, and keeps to the limit on a feature.
struct Counted<'a> {
    text: BufReader<Text>,
    progress: &'a ReadProgress,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let ReadProgress { line, feature_bytes, failure } = self.progress;
        let error = match self.text.read(buffer) {
            Ok(length) if feature_bytes.get() <= limits::FEATURE_BYTES => {
                feature_bytes.update(|bytes| bytes + length as u64);
                for byte in &mut buffer[..length] {
                    line.update(|line| line + u64::from(*byte == b'\n'));
                    // RFC 8142 starts each text of a sequence with a record separator.
                    *byte = if *byte == 0x1e { b' ' } else { *byte };
                }
                return Ok(length);
            }
            Ok(_) => {
                let cause = format!(
                    "this feature is longer than the limit of {}",
                    limits::in_words(limits::FEATURE_BYTES)
                );
                Error::input(cause).help("split it into one feature for each building")
            }
            Err(error) => self.text.get_ref().explain(&error),
        };
        failure.replace(Some((line.get(), error)));
        Err(io::ErrorKind::Other.into())
    }
}

/// Reads an object that is or holds features, or a list of such objects.
struct Features<'a>(&'a mut Picker, &'a ReadProgress);

impl<'de> DeserializeSeed<'de> for Features<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Features<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a GeoJSON object")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(Features(self.0, self.1))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let (Self(picker, progress), mut object) = (self, Map::new());
        while let Some(key) = entries.next_key::<String>()? {
            if key == "features" {
                entries.next_value_seed(Features(picker, progress))?;
            } else {
                object.insert(key, entries.next_value()?);
            }
        }
        progress.feature_bytes.set(0);
        take(&object.into(), picker).map_err(|error| {
            progress.failure.replace(Some((progress.line.get(), error)));
            de::Error::custom("")
        })
    }
}

fn take(object: &Value, picker: &mut Picker) -> Result<()> {
    // The GeoJSON of before 2016, which GDAL still writes, may name its projection.
    let digits = |name: &str| name.rsplit(|c: char| !c.is_ascii_digit()).next()?.parse().ok();
    if let Some(code) = object["crs"]["properties"]["name"].as_str().and_then(digits) {
        picker.is_web_mercator = [3857, 900_913].contains(&code);
        picker.georeference = Georeference::from_epsg(code);
    }
    let geometry = object.get("geometry").unwrap_or(object);
    let (main_type, other_types) = types(&object["properties"]);
    // Some exports give a building as its closed line. Other lines are roads and fences.
    let takes_lines = main_type.starts_with("building");
    let mut polygons = Vec::new();
    collect_polygons(geometry, takes_lines, &mut polygons)?;
    if polygons.is_empty() {
        return Ok(());
    }
    let pile: Option<Pile> = picker.pile_for(&main_type, &other_types);
    pile.into_iter().try_for_each(|pile| {
        polygons.iter().try_for_each(|rings| {
            picker.add(pile, rings.iter().map(ring).collect::<Result<_>>()?, false)
        })
    })
}

/// The type that says most, and every other that `buildings.types` may name.
fn types(properties: &Value) -> (String, Vec<String>) {
    let tables = [properties, &properties["tags"]].into_iter().filter_map(Value::as_object);
    let tags: Vec<(String, String)> = tables
        .flatten()
        .filter_map(|(key, value)| {
            let value = match value {
                Value::String(text) if !text.is_empty() => text.clone(),
                Value::Bool(_) | Value::Number(_) => value.to_string(),
                _ => return None,
            };
            Some((key.to_lowercase(), value))
        })
        .collect();
    let value_of =
        |wanted: &str| tags.iter().find(|(key, _)| key == wanted).map(|(_, value)| value);
    let area = AREA_KEYS.iter().find_map(|key| Some(format!("{key}.{}", value_of(key)?)));
    let plain = TYPE_KEYS.iter().filter_map(|key| value_of(key).cloned());
    // A key such as building:levels does not make a building.
    let dotted = tags.iter().filter(|(key, _)| !key.starts_with("building") || key == "building");
    let dotted = dotted.map(|(key, value)| format!("{key}.{value}"));
    (area.or_else(|| plain.clone().next()).unwrap_or_default(), plain.chain(dotted).collect())
}

/// Each polygon as its list of rings.
fn collect_polygons<'a>(
    geometry: &'a Value,
    takes_lines: bool,
    found: &mut Vec<&'a [Value]>,
) -> Result<()> {
    let coordinates = &geometry["coordinates"];
    match geometry["type"].as_str().unwrap_or_default() {
        "Polygon" => found.push(list(coordinates)?),
        "MultiPolygon" => {
            for polygon in list(coordinates)? {
                found.push(list(polygon)?);
            }
        }
        "LineString" if takes_lines => found.push(std::slice::from_ref(coordinates)),
        "MultiLineString" if takes_lines => found.push(list(coordinates)?),
        "GeometryCollection" => {
            for member in list(&geometry["geometries"])? {
                collect_polygons(member, takes_lines, found)?;
            }
        }
        "Topology" => {
            return Err(
                Error::input("this is TopoJSON").help("convert it to GeoJSON, as with ogr2ogr")
            );
        }
        _ => {}
    }
    Ok(())
}

fn ring(positions: &Value) -> Result<Vec<Point>> {
    let point = |position: &Value| match list(position)? {
        [x, y, ..] => x.as_f64().zip(y.as_f64()).map(Point::from).ok_or_else(misshapen),
        _ => Err(misshapen()),
    };
    list(positions)?.iter().map(point).collect()
}

fn list(value: &Value) -> Result<&[Value]> {
    value.as_array().map(Vec::as_slice).ok_or_else(misshapen)
}

fn misshapen() -> Error {
    Error::input("the feature that ends here has coordinates that do not fit its type")
        .help("write a Polygon's coordinates like [[[0, 0], [10, 0], [10, 10], [0, 0]]]")
}
