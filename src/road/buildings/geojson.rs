//! GeoJSON (RFC 7946): a collection, a feature, a geometry, or a sequence of them.
//!
//! The file is read one feature at a time, so that only the outlines stay in memory.

mod parts;

use std::cell::{Cell, RefCell};
use std::fmt;
use std::io::{self, BufReader, Read};

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use self::parts::{Any, Coordinates, Nest, Part, Tags, Word};
use super::map::{FORMATS, OutlineCollector};
use crate::base::space::Point;
use crate::input::{Text, limits};
use crate::road::frame::Georeference;
use crate::{Error, Result};

/// Properties whose value is a type.
const TYPE_KEYS: [&str; 4] = ["fclass", "type", "class", "kind"];
/// OpenStreetMap's keys for areas. Their type is `key.value`, as in SUMO.
const AREA_KEYS: [&str; 16] = [
    "building", "landuse", "natural", "leisure", "amenity", "highway", "water", "waterway",
    "boundary", "place", "shop", "aeroway", "railway", "tourism", "power", "man_made",
];

pub(super) fn read(mut text: Text, collector: &mut OutlineCollector) -> Result<()> {
    let path = text.path().to_owned();
    text.begin("file", limits::MAP_BYTES);
    let progress = ReadProgress { line: 1.into(), feature_bytes: 0.into(), failure: None.into() };
    let mut json = serde_json::Deserializer::from_reader(CountingReader {
        text: BufReader::new(text),
        progress: &progress,
    });
    loop {
        if let Err(error) = Features(collector, &progress).deserialize(&mut json) {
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
    /// The crate's own error and its line, which serde cannot carry.
    failure: RefCell<Option<(u64, Error)>>,
}

/// The parser's input. It counts lines, and enforces the limit on a feature's size.
struct CountingReader<'a> {
    text: BufReader<Text>,
    progress: &'a ReadProgress,
}

impl Read for CountingReader<'_> {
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
struct Features<'a>(&'a mut OutlineCollector, &'a ReadProgress);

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
        let (Self(collector, progress), mut feature) = (self, Feature::default());
        let mut geometry = Geometry::new(&mut feature.shapes);
        while let Some(key) = entries.next_key_seed(Any(Word))? {
            match key.as_str() {
                "features" => entries.next_value_seed(Features(collector, progress))?,
                "properties" => entries.next_value_seed(Any(Tags(&mut feature.tags)))?,
                "crs" => entries.next_value_seed(Any(Tags(&mut feature.crs)))?,
                key => geometry.read_member(key, &mut entries)?,
            }
        }
        geometry.finish();
        progress.feature_bytes.set(0);
        feature.hand_to(collector).map_err(|error| {
            progress.failure.replace(Some((progress.line.get(), error)));
            de::Error::custom("")
        })
    }
}

/// What is kept of a feature, or of a geometry that stands alone.
#[derive(Default)]
struct Feature {
    tags: Vec<(String, String)>,
    crs: Vec<(String, String)>,
    shapes: Shapes,
}

#[derive(Default)]
struct Shapes {
    /// Each polygon as its list of rings.
    polygons: Vec<Vec<Vec<Point>>>,
    lines: Vec<Vec<Point>>,
    has_misshapen_polygon: bool,
    has_misshapen_line: bool,
    is_topology: bool,
}

impl Feature {
    fn hand_to(self, collector: &mut OutlineCollector) -> Result<()> {
        // The GeoJSON of before 2016, which GDAL still writes, may name its projection.
        let digits = |name: &str| name.rsplit(|c: char| !c.is_ascii_digit()).next()?.parse().ok();
        if let Some(code) = value_of(&self.crs, "name").and_then(digits) {
            collector.is_web_mercator = [3857, 900_913].contains(&code);
            collector.georeference = Georeference::from_epsg(code);
        }
        let mut shapes = self.shapes;
        if shapes.is_topology {
            return Err(
                Error::input("this is TopoJSON").help("convert it to GeoJSON, as with ogr2ogr")
            );
        }
        let (main_type, other_types) = types(&self.tags);
        // Some exports give a building as lines. Other lines are roads and fences.
        if !main_type.starts_with("building") {
            (shapes.lines, shapes.has_misshapen_line) = Default::default();
        }
        let is_misshapen = shapes.has_misshapen_polygon || shapes.has_misshapen_line;
        if shapes.polygons.is_empty() && shapes.lines.is_empty() && !is_misshapen {
            return Ok(());
        }
        let Some(pile) = collector.types.pile_for(&main_type, &other_types) else { return Ok(()) };
        if is_misshapen {
            let cause = "the feature that ends here has coordinates that do not fit its type";
            return Err(Error::input(cause)
                .help("write a Polygon's coordinates like [[[0, 0], [10, 0], [10, 10], [0, 0]]]"));
        }
        shapes.polygons.into_iter().try_for_each(|rings| collector.add_polygon(pile, rings))?;
        let label = collector.label(pile, &main_type, false);
        shapes.lines.into_iter().try_for_each(|line| collector.add_line(label, line, true))
    }
}

/// An object that is or holds a geometry. Its members may come in any order.
struct Geometry<'a> {
    shapes: &'a mut Shapes,
    kind: String,
    coordinates: Nest,
}

impl<'a> Geometry<'a> {
    fn new(shapes: &'a mut Shapes) -> Self {
        Self { shapes, kind: String::new(), coordinates: Nest::Misshapen }
    }

    fn read_member<'de, A: MapAccess<'de>>(
        &mut self,
        key: &str,
        entries: &mut A,
    ) -> Result<(), A::Error> {
        match key {
            "type" => self.kind = entries.next_value_seed(Any(Word))?,
            "coordinates" => self.coordinates = entries.next_value_seed(Any(Coordinates))?,
            "geometry" | "geometries" => {
                entries.next_value_seed(Any(Geometry::new(self.shapes)))?
            }
            _ => drop(entries.next_value::<de::IgnoredAny>()?),
        }
        Ok(())
    }

    fn finish(self) {
        let shapes = self.shapes;
        match (self.kind.as_str(), self.coordinates) {
            ("Topology", _) => shapes.is_topology = true,
            (_, Nest::Empty) => {}
            ("Polygon", Nest::Lines(rings)) => shapes.polygons.push(rings),
            ("MultiPolygon", Nest::Polygons(polygons)) => shapes.polygons.extend(polygons),
            ("LineString", Nest::Line(line)) => shapes.lines.push(line),
            ("MultiLineString", Nest::Lines(lines)) => shapes.lines.extend(lines),
            ("Polygon" | "MultiPolygon", _) => shapes.has_misshapen_polygon = true,
            ("LineString" | "MultiLineString", _) => shapes.has_misshapen_line = true,
            _ => {}
        }
    }
}

impl<'de> Part<'de> for Geometry<'_> {
    type Value = ();

    fn object<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<(), A::Error> {
        while let Some(key) = entries.next_key_seed(Any(Word))? {
            self.read_member(&key, &mut entries)?;
        }
        self.finish();
        Ok(())
    }

    fn list<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(Any(Geometry::new(self.shapes)))?.is_some() {}
        Ok(())
    }
}

fn value_of<'a>(tags: &'a [(String, String)], wanted: &str) -> Option<&'a str> {
    tags.iter().find(|(key, _)| key == wanted).map(|(_, value)| value.as_str())
}

/// A feature's main type, and all other types by which `buildings.types` may name it.
fn types(tags: &[(String, String)]) -> (String, Vec<String>) {
    let area = AREA_KEYS.iter().find_map(|key| Some(format!("{key}.{}", value_of(tags, key)?)));
    let plain = TYPE_KEYS.iter().filter_map(|key| value_of(tags, key).map(String::from));
    // A key such as building:levels does not make a building.
    let dotted = tags.iter().filter(|(key, _)| !key.starts_with("building") || key == "building");
    let dotted = dotted.map(|(key, value)| format!("{key}.{value}"));
    (area.or_else(|| plain.clone().next()).unwrap_or_default(), plain.chain(dotted).collect())
}
