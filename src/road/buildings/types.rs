//! Which polygons of a map are buildings, by their types.

use std::collections::BTreeMap;

use crate::input::quoted;
use crate::{Error, Result};

/// OpenStreetMap's values of `building` that mean no walls or no building. They count only if the
/// config names them.
const WITHOUT_WALLS: [&str; 4] = ["roof", "carport", "no", "false"];
/// Plain types that are no kind of building, as `polyconvert` and Geofabrik name them.
#[rustfmt::skip]
const OPEN_GROUND: &[&str] = &[
    "admin", "administrative", "aerialway", "aeroway", "allotments", "amenity", "area", "barrier",
    "beach", "boundary", "cemetery", "farmland", "field", "forest", "garden", "grass", "green",
    "heath", "highway", "lake", "land", "landuse", "lawn", "leisure", "meadow", "natural",
    "orchard", "park", "parking", "pitch", "place", "playground", "plaza", "pond", "railway",
    "reservoir", "river", "riverbank", "road", "scrub", "sidewalk", "sport", "square", "street",
    "tree", "unknown", "vegetation", "vineyard", "water", "waterway", "wetland", "wood",
];
/// The most left-out types that are counted by name, and the most that a message names.
const COUNTED_TYPES: usize = 1000;
const NAMED_TYPES: usize = 5;

/// How a polygon is sorted while the file is read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Pile {
    Chosen,
    /// The polygon has no type, or one such as `school`. The rest of the file shows whether it is a
    /// building.
    Doubtful,
}

/// Polygons, counted by type.
#[derive(Default)]
struct Tally {
    by_type: BTreeMap<String, u64>,
    total: u64,
}

impl Tally {
    fn add(&mut self, name: &str, count: u64) {
        self.total += count;
        if self.by_type.len() < COUNTED_TYPES || self.by_type.contains_key(name) {
            *self.by_type.entry(name.into()).or_default() += count;
        }
    }

    /// The commonest types, with their counts.
    fn commonest(&self) -> String {
        let mut types: Vec<_> = self.by_type.iter().collect();
        types.sort_by_key(|&(_, &count)| std::cmp::Reverse(count));
        let named = types.iter().take(NAMED_TYPES).map(|(name, count)| match name.as_str() {
            "" => format!("{count} of no type"),
            name => format!("{count} of {}", quoted(name)),
        });
        named.collect::<Vec<_>>().join(", ")
            + if types.len() > NAMED_TYPES { ", and more" } else { "" }
    }
}

pub(super) struct Types {
    wanted: Vec<String>,
    is_found: Vec<bool>,
    /// Whether the config says `building.*`, which asks for typed buildings only.
    is_strict: bool,
    /// In SUMO's files, `school` and `residential` are grounds. In GeoJSON they are buildings.
    plain_types_are_grounds: bool,
    has_other_things: bool,
    has_untyped: bool,
    doubtful: Tally,
    left_out: Tally,
}

impl Types {
    pub fn new(wanted: &[String], plain_types_are_grounds: bool) -> Self {
        let stem = |name: &String| name.trim().trim_end_matches(".*").to_lowercase();
        Self {
            wanted: wanted.iter().map(stem).collect(),
            is_found: vec![false; wanted.len()],
            is_strict: wanted.iter().any(|name| name.trim().eq_ignore_ascii_case("building.*")),
            plain_types_are_grounds,
            has_other_things: false,
            has_untyped: false,
            doubtful: Tally::default(),
            left_out: Tally::default(),
        }
    }

    /// The pile for a polygon, or `None` if it is left out. `main_type` is empty for a polygon with
    /// no type, and the config may name it by `other_types` too.
    pub fn pile_for(&mut self, main_type: &str, other_types: &[String]) -> Option<Pile> {
        let (mut is_chosen, mut lacks_walls) = (false, false);
        for given in other_types.iter().map(String::as_str).chain([main_type]) {
            let given = given.trim().to_lowercase();
            let is_open = WITHOUT_WALLS.contains(&given.trim_start_matches("building."));
            lacks_walls |= is_open;
            for (wanted, is_found) in self.wanted.iter().zip(&mut self.is_found) {
                let is_subtype = given
                    .strip_prefix(wanted)
                    .is_some_and(|rest| rest.starts_with(['.', ':', '_', '=']));
                if wanted == "*" || given == *wanted || (is_subtype && !is_open) {
                    (is_chosen, *is_found) = (true, true);
                }
            }
        }
        if is_chosen {
            return Some(Pile::Chosen);
        }
        let is_other_thing =
            main_type.contains('.') || OPEN_GROUND.contains(&&*main_type.to_lowercase());
        if lacks_walls || is_other_thing || self.wanted.iter().all(|it| it != "building") {
            self.has_other_things |= !lacks_walls;
            self.left_out.add(main_type, 1);
            return None;
        }
        self.has_untyped |= main_type.is_empty();
        self.has_other_things |= self.plain_types_are_grounds && !main_type.is_empty();
        self.doubtful.add(main_type, 1);
        Some(Pile::Doubtful)
    }

    /// Decides, once all polygons are read, whether the doubtful ones are buildings. They are if
    /// the file shows nothing but buildings, or if its buildings can only be the polygons with no
    /// type.
    pub fn takes_doubtful(&mut self, has_chosen: bool, notes: &mut Vec<String>) -> bool {
        let is_taken = match has_chosen {
            true => !self.has_other_things && !self.is_strict,
            false => !self.has_other_things || self.has_untyped,
        };
        let doubtful = std::mem::take(&mut self.doubtful);
        if is_taken && doubtful.total > 0 {
            let commonest = doubtful.commonest();
            notes.push(match has_chosen {
                true => format!(
                    "the map seems to hold only buildings, so its other polygons are taken too \
                     ({commonest}); buildings.types = [\"building.*\"] leaves them out"
                ),
                false => format!(
                    "no polygon of the map is typed as a building, so those with no type, or one \
                     that a building may have, are taken ({commonest})"
                ),
            });
            return true;
        }
        if let Some(count) = doubtful.by_type.get("").filter(|_| !self.is_strict) {
            notes.push(format!(
                "the map's polygons with no type ({count}) are left out, since it holds other \
                 things than buildings; buildings.types = [\"building\", \"\"] takes them"
            ));
        } else if doubtful.total > 0 && !self.plain_types_are_grounds && !self.is_strict {
            notes.push(format!(
                "the map's polygons of other types are left out ({}); add those that are \
                 buildings to buildings.types",
                doubtful.commonest()
            ));
        }
        doubtful.by_type.iter().for_each(|(name, &count)| self.left_out.add(name, count));
        let missing = self.wanted.iter().zip(&self.is_found).filter(|(_, is_found)| !**is_found);
        notes.extend(missing.map(|(name, _)| {
            format!("buildings.types names {}, which the map does not have", quoted(name))
        }));
        false
    }

    /// How many polygons are left out for their type, and of which types.
    pub fn left_out(&self) -> (u64, String) {
        (self.left_out.total, self.left_out.commonest())
    }

    /// For a map with no building: blames the types, if any polygon was left out for its type.
    pub fn refuse_all_left_out(&self) -> Result<()> {
        if self.left_out.total == 0 {
            return Ok(());
        }
        let cause = format!("the map has no building: its polygons are {}", self.left_out().1);
        Err(Error::input(cause).help("name those to use in buildings.types, or all with [\"*\"]"))
    }
}
