//! A map as its file has it: which polygons are buildings, and in what coordinates.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::mercator::Georeference;
use super::{BuildingsSettings, geojson, polygons};
use crate::base::limits;
use crate::base::space::Point;
use crate::input::{Text, limits as file_limits, quoted};
use crate::road::mobility::trace::Coordinates;
use crate::road::mobility::{Corners, NO_CORNERS, including};
use crate::{Error, Result};

pub(super) const FORMATS: &str =
    "name a SUMO polygon file, as polyconvert writes it, or GeoJSON with polygons";
/// OpenStreetMap's buildings that have no walls, or are none. They count only if they are named.
const WITHOUT_WALLS: [&str; 4] =
    ["building.roof", "building.carport", "building.no", "building.false"];
/// No building is this many metres across, and none is more degrees.
const LARGEST_DEG: f64 = 0.05;
/// How many types that are left out are counted by name, and how many of those a message names.
const COUNTED_TYPES: usize = 1000;
const NAMED_TYPES: usize = 5;

/// One building. A point is inside it if it is inside an odd number of rings, which covers
/// courtyards and rings that cross themselves.
#[derive(Debug, Clone)]
pub(super) struct Outline {
    /// Each has three corners at least, and does not repeat the first at its end.
    pub rings: Vec<Vec<Point>>,
}

impl Outline {
    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.rings.iter().flatten().copied()
    }

    pub fn corners(&self) -> Corners {
        self.points().fold(NO_CORNERS, including)
    }

    pub fn edges(&self) -> impl Iterator<Item = [Point; 2]> {
        self.rings.iter().flat_map(|ring| {
            (0..ring.len()).map(|index| [ring[index], ring[(index + 1) % ring.len()]])
        })
    }

    pub fn mapped(&self, change: impl Fn(Point) -> Point) -> Self {
        Self {
            rings: self
                .rings
                .iter()
                .map(|ring| ring.iter().map(|&point| change(point)).collect())
                .collect(),
        }
    }

    fn is_on_the_globe(&self) -> bool {
        self.points().all(|[x, y]| x.abs() <= 360.0 && y.abs() <= 90.0)
    }

    fn looks_like_degrees(&self) -> bool {
        let [low, high] = self.corners();
        self.is_on_the_globe() && (high[0] - low[0]).max(high[1] - low[1]) < LARGEST_DEG
    }

    /// Its corners, in an order that does not depend on where and which way the rings start.
    fn identity(&self) -> impl Hash + Eq + use<> {
        let mut bits: Vec<_> = self.points().map(|point| point.map(f64::to_bits)).collect();
        bits.sort_unstable();
        bits
    }
}

/// The buildings of a file, all in one unit.
pub(super) struct Map {
    pub outlines: Vec<Outline>,
    pub is_in_degrees: bool,
    /// What the file says about its place on the globe.
    pub georeference: Option<Georeference>,
}

impl Map {
    pub fn read(settings: &BuildingsSettings, notes: &mut Vec<String>) -> Result<Self> {
        settings.validate_map()?;
        let path = &settings.path;
        let mut text = Text::open(path)?;
        text.limit_to_map();
        let mut picker = Picker::new(&settings.types);
        match text.preview()?.trim_start().chars().next() {
            Some('<') => polygons::read(text, &mut picker),
            Some('{' | '[' | '\u{1e}') => geojson::read(text, &mut picker),
            _ => Err(Error::input("this file is neither XML nor JSON")
                .at_line(path, 1)
                .help(FORMATS)),
        }?;
        picker.finish(settings.coordinates, notes).map_err(|error| error.at(path.display()))
    }
}

/// Where a polygon goes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Pile {
    Chosen,
    /// These are the buildings of a file that has no chosen ones.
    Untyped,
}

/// Collects the polygons that a reader finds.
pub(super) struct Picker {
    wanted: Vec<String>,
    is_found: Vec<bool>,
    /// By [`Pile`]: each outline, and whether the file marks it as in degrees.
    piles: [Vec<(Outline, bool)>; 2],
    corners: usize,
    left_out: BTreeMap<String, u64>,
    left_out_count: u64,
    without_area: u64,
    pub georeference: Option<Georeference>,
    /// Whether the file says that it is in Web Mercator, whose metres are not true ones.
    pub is_web_mercator: bool,
}

impl Picker {
    fn new(types: &[String]) -> Self {
        Self {
            wanted: types
                .iter()
                .map(|name| name.trim().trim_end_matches(".*").to_lowercase())
                .collect(),
            is_found: vec![false; types.len()],
            piles: Default::default(),
            corners: 0,
            left_out: BTreeMap::new(),
            left_out_count: 0,
            without_area: 0,
            georeference: None,
            is_web_mercator: false,
        }
    }

    /// None if a polygon is left out. `main_type` is empty for one with no type, and it may go by
    /// `other_types` too.
    pub fn pile_for(&mut self, main_type: &str, other_types: &[String]) -> Option<Pile> {
        let mut is_chosen = false;
        for given in other_types.iter().map(String::as_str).chain([main_type]) {
            let given = given.trim().to_lowercase();
            for (wanted, is_found) in self.wanted.iter().zip(&mut self.is_found) {
                let is_subtype = given
                    .strip_prefix(wanted)
                    .is_some_and(|rest| rest.starts_with(['.', ':', '_', '=']));
                if wanted == "*"
                    || given == *wanted
                    || (is_subtype && !WITHOUT_WALLS.contains(&&*given))
                {
                    (is_chosen, *is_found) = (true, true);
                }
            }
        }
        if is_chosen {
            return Some(Pile::Chosen);
        }
        if main_type.is_empty() && self.wanted.iter().any(|wanted| wanted == "building") {
            return Some(Pile::Untyped);
        }
        self.leave_out(main_type, 1);
        None
    }

    /// Takes rings that may be open, and may repeat corners.
    pub fn add(
        &mut self,
        pile: Pile,
        mut rings: Vec<Vec<Point>>,
        is_marked_degrees: bool,
    ) -> Result<()> {
        let corners: usize = rings.iter().map(Vec::len).sum();
        self.corners += corners;
        if corners > file_limits::OUTLINE_CORNERS {
            let cause = format!(
                "this outline passes the limit of {} corners",
                file_limits::OUTLINE_CORNERS
            );
            return Err(
                Error::input(cause).help("simplify it, or leave its type out of buildings.types")
            );
        }
        if self.corners > file_limits::MAP_CORNERS {
            let cause = format!("the map passes the limit of {} corners", file_limits::MAP_CORNERS);
            return Err(Error::input(cause).help("cut the map to the area that you need"));
        }
        if let Some(far) =
            rings.iter().flatten().flatten().find(|part| part.abs() > limits::COORDINATE_M)
        {
            let cause =
                format!("the coordinate {far:e} passes the limit of ±{:e}", limits::COORDINATE_M);
            return Err(Error::input(cause).help("give positions in metres or degrees"));
        }
        for ring in &mut rings {
            ring.dedup();
            if ring.first() == ring.last() {
                ring.pop();
            }
        }
        rings.retain(|ring| ring.len() >= 3);
        if rings.is_empty() {
            self.without_area += 1;
        } else {
            self.piles[pile as usize].push((Outline { rings }, is_marked_degrees));
        }
        Ok(())
    }

    fn leave_out(&mut self, name: &str, count: u64) {
        self.left_out_count += count;
        if count > 0 && self.left_out.len() < COUNTED_TYPES {
            let name = if name.is_empty() { "no type".into() } else { quoted(name) };
            *self.left_out.entry(name).or_default() += count;
        }
    }

    /// The commonest types that are left out, with their counts.
    fn left_out_types(&self) -> String {
        let mut types: Vec<_> = self.left_out.iter().collect();
        types.sort_by_key(|&(_, &count)| std::cmp::Reverse(count));
        let named: Vec<_> = types
            .iter()
            .take(NAMED_TYPES)
            .map(|(name, count)| format!("{count} of {name}"))
            .collect();
        named.join(", ") + if types.len() > NAMED_TYPES { ", and more" } else { "" }
    }

    fn finish(mut self, coordinates: Coordinates, notes: &mut Vec<String>) -> Result<Map> {
        let [mut marked, untyped] = std::mem::take(&mut self.piles);
        if marked.is_empty() && !untyped.is_empty() {
            notes.push(
                "no polygon of the map is typed as a building, so those with no type are taken"
                    .into(),
            );
            marked = untyped;
        } else {
            self.leave_out("", untyped.len() as u64);
            let missing =
                self.wanted.iter().zip(&self.is_found).filter(|(_, is_found)| !**is_found);
            notes.extend(missing.map(|(name, _)| {
                format!("buildings.types names {}, which the map does not have", quoted(name))
            }));
        }
        if marked.is_empty() && self.left_out_count == 0 {
            return Err(Error::input("the map has no polygon with an area").help(FORMATS));
        } else if marked.is_empty() {
            let cause =
                format!("the map has no building: its polygons are {}", self.left_out_types());
            return Err(Error::input(cause)
                .help("name those to use in buildings.types, or all with [\"*\"]"));
        }
        let repeats = drop_repeats(&mut marked);
        let mut note = format!(
            "the map has {} building{}",
            marked.len(),
            if marked.len() == 1 { "" } else { "s" }
        );
        for (count, what) in [
            (self.left_out_count, format!("not in buildings.types ({})", self.left_out_types())),
            (self.without_area, "with fewer than three corners".into()),
            (repeats as u64, "that repeat another".into()),
        ] {
            if count > 0 {
                note += &format!("; left out: {count} {what}");
            }
        }
        // A few parks and ponds are usual. Many may be buildings of another type.
        if 5 * self.left_out_count > marked.len() as u64 || self.without_area > 0 || repeats > 0 {
            notes.push(note);
        }
        self.in_one_unit(marked, coordinates)
    }

    fn in_one_unit(
        self,
        mut marked: Vec<(Outline, bool)>,
        coordinates: Coordinates,
    ) -> Result<Map> {
        if self.is_web_mercator && coordinates == Coordinates::Auto {
            for (outline, is_in_degrees) in &mut marked {
                (*outline, *is_in_degrees) =
                    (outline.mapped(super::mercator::web_to_degrees), true);
            }
        }
        let unmarked =
            || marked.iter().filter(|(_, is_marked)| !is_marked).map(|(outline, _)| outline);
        let others_are_degrees = match coordinates {
            Coordinates::Auto => {
                2 * unmarked().filter(|outline| outline.looks_like_degrees()).count()
                    >= unmarked().count()
            }
            chosen => chosen == Coordinates::Degrees,
        };
        let heeds_marks = coordinates == Coordinates::Auto;
        let mut outlines = Vec::with_capacity(marked.len());
        for (outline, is_marked) in marked {
            if !(others_are_degrees || is_marked && heeds_marks) {
                outlines.push(outline);
            } else if !outline.is_on_the_globe() {
                let [x, y] = outline.rings[0][0];
                return Err(Error::input(format!(
                    "the outline at {x}, {y} is not in longitude and latitude"
                ))
                .help("give the longitude first, or set buildings.coordinates = \"metres\""));
            } else if others_are_degrees {
                outlines.push(outline);
            } else if let Some(georeference) = self.georeference {
                outlines.push(outline.mapped(|point| georeference.to_metres(point)));
            } else {
                return Err(Error::input(
                    "the map mixes metres and degrees, and has no <location> to relate them",
                )
                .help("write it again with polyconvert --net-file"));
            }
        }
        Ok(Map { outlines, is_in_degrees: others_are_degrees, georeference: self.georeference })
    }
}

/// A building that is listed twice would have each wall twice. Returns how many were dropped.
fn drop_repeats(marked: &mut Vec<(Outline, bool)>) -> usize {
    let mut first_by_hash: FxHashMap<u64, usize> = FxHashMap::default();
    let is_repeat: Vec<bool> = (0..marked.len())
        .map(|index| {
            let identity = marked[index].0.identity();
            let first = *first_by_hash.entry(FxBuildHasher.hash_one(&identity)).or_insert(index);
            first != index && marked[first].0.identity() == identity
        })
        .collect();
    let mut verdicts = is_repeat.iter();
    marked.retain(|_| verdicts.next() == Some(&false));
    is_repeat.len() - marked.len()
}
