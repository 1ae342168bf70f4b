//! A map as its file has it: which polygons are buildings, and in what coordinates.

use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::types::{Pile, Types};
use super::{BuildingsSettings, chains, geojson, polygons};
use crate::base::limits;
use crate::base::space::Point;
use crate::input::{Text, limits as file_limits};
use crate::road::frame::{Georeference, fits_the_globe, mercator};
use crate::road::mobility::trace::Coordinates;
use crate::road::mobility::{Corners, NO_CORNERS, including};
use crate::{Error, Result};

pub(super) const FORMATS: &str =
    "name a SUMO polygon file, as polyconvert writes it, or GeoJSON with polygons";
/// The largest plausible size of a building in degrees. In metres, no building is this small.
const LARGEST_DEG: f64 = 0.05;

/// One building. A point is inside it if it is inside an odd number of rings, which covers
/// courtyards and rings that cross themselves.
#[derive(Debug, Clone)]
pub(super) struct Outline {
    /// Each ring has three corners at least, and does not repeat the first at its end.
    pub rings: Vec<Vec<Point>>,
    /// The index of the building's type if the file's format has no holes, in which case the
    /// outline may be another building's courtyard.
    pub loose_type: Option<u32>,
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
            loose_type: self.loose_type,
        }
    }

    fn is_on_the_globe(&self) -> bool {
        self.points().all(fits_the_globe)
    }

    fn looks_like_degrees(&self) -> bool {
        let [low, high] = self.corners();
        self.is_on_the_globe() && (high[0] - low[0]).max(high[1] - low[1]) < LARGEST_DEG
    }

    /// The outline's corners, in an order that does not depend on where and which way the rings
    /// start.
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
    /// Reads the file. The outer error is for a malformed file, and the inner one says why a valid
    /// file has no building.
    pub fn read(settings: &BuildingsSettings, notes: &mut Vec<String>) -> Result<Result<Self>> {
        let path = &settings.path;
        let mut text = Text::open(path)?;
        text.limit_to_map();
        let first = text.preview()?.trim_start().chars().next();
        let mut collector = OutlineCollector::new(Types::new(&settings.types, first == Some('<')));
        match first {
            Some('<') => polygons::read(text, &mut collector),
            Some('{' | '[' | '\u{1e}') => geojson::read(text, &mut collector),
            _ => Err(Error::input("this file is neither XML nor JSON")
                .at_line(path, 1)
                .help(FORMATS)),
        }?;
        let in_file = |error: Error| error.at(path.display());
        Ok(collector.finish(settings.coordinates, notes).map_err(in_file)?.map_err(in_file))
    }
}

/// What a file says about a line, apart from its points.
#[derive(Debug, Clone, Copy)]
pub(super) struct Label {
    pile: Pile,
    type_number: u32,
    is_marked_degrees: bool,
}

/// Collects the polygons that a reader finds.
pub(super) struct OutlineCollector {
    pub types: Types,
    type_numbers: FxHashMap<String, u32>,
    /// By [`Pile`]: each outline, and whether the file marks it as in degrees.
    piles: [Vec<(Outline, bool)>; 2],
    /// By [`Pile`]: the open lines that may be pieces of one outline.
    chains: [Vec<(Vec<Point>, Label)>; 2],
    corners: usize,
    /// By [`Pile`]: the number of polygons that were dropped for having no area.
    without_area: [u64; 2],
    pub georeference: Option<Georeference>,
    /// Whether the file says that it is in Web Mercator, whose metres are not true ones.
    pub is_web_mercator: bool,
}

impl OutlineCollector {
    fn new(types: Types) -> Self {
        Self {
            types,
            type_numbers: FxHashMap::default(),
            piles: Default::default(),
            chains: Default::default(),
            corners: 0,
            without_area: [0; 2],
            georeference: None,
            is_web_mercator: false,
        }
    }

    pub fn label(&mut self, pile: Pile, type_name: &str, is_marked_degrees: bool) -> Label {
        let next = self.type_numbers.len() as u32;
        let type_number = *self.type_numbers.entry(type_name.into()).or_insert(next);
        Label { pile, type_number, is_marked_degrees }
    }

    /// Adds an outer ring with its holes.
    pub fn add_polygon(&mut self, pile: Pile, rings: Vec<Vec<Point>>) -> Result<()> {
        self.check(&rings)?;
        self.keep(pile, Outline { rings, loose_type: None }, false);
        Ok(())
    }

    /// Adds a ring of a format that has no holes. If it is open and `may_go_on`, it is first joined
    /// with the lines that meet it.
    pub fn add_line(&mut self, label: Label, line: Vec<Point>, may_go_on: bool) -> Result<()> {
        self.check(std::slice::from_ref(&line))?;
        if may_go_on && line.first() != line.last() {
            self.chains[label.pile as usize].push((line, label));
        } else {
            self.keep_ring(label, line);
        }
        Ok(())
    }

    fn check(&mut self, rings: &[Vec<Point>]) -> Result<()> {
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
        Ok(())
    }

    fn keep_ring(&mut self, label: Label, ring: Vec<Point>) {
        let outline = Outline { rings: vec![ring], loose_type: Some(label.type_number) };
        self.keep(label.pile, outline, label.is_marked_degrees);
    }

    /// Cleans up the outline and keeps it, unless it has no area. The rings may be open, and may
    /// repeat corners.
    fn keep(&mut self, pile: Pile, mut outline: Outline, is_marked_degrees: bool) {
        for ring in &mut outline.rings {
            ring.dedup();
            if ring.first() == ring.last() {
                ring.pop();
            }
        }
        outline.rings.retain(|ring| ring.len() >= 3);
        if outline.rings.is_empty() {
            self.without_area[pile as usize] += 1;
        } else {
            self.piles[pile as usize].push((outline, is_marked_degrees));
        }
    }

    /// The pile's outlines, with its chains joined.
    fn take(&mut self, pile: Pile, notes: &mut Vec<String>) -> Vec<(Outline, bool)> {
        let (lines, labels): (Vec<_>, Vec<_>) =
            std::mem::take(&mut self.chains[pile as usize]).into_iter().unzip();
        let joined = chains::join(&lines.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let open = joined.iter().filter(|it| !it.is_closed && it.points.len() > 2).count();
        if open > 0 {
            notes.push(format!(
                "the map has outlines whose lines do not meet ({open}); each is closed by a \
                 straight wall"
            ));
        }
        joined.into_iter().for_each(|it| self.keep_ring(labels[it.chain], it.points));
        std::mem::take(&mut self.piles[pile as usize])
    }

    fn finish(mut self, coordinates: Coordinates, notes: &mut Vec<String>) -> Result<Result<Map>> {
        let mut marked = self.take(Pile::Chosen, notes);
        let mut without_area = self.without_area[Pile::Chosen as usize];
        if self.types.takes_doubtful(!marked.is_empty(), notes) {
            marked.extend(self.take(Pile::Doubtful, notes));
            without_area += self.without_area[Pile::Doubtful as usize];
        }
        if marked.is_empty() {
            let empty = Error::input("the map has no polygon with an area").help(FORMATS);
            return Ok(self.types.refuse_all_left_out().and(Err(empty)));
        }
        let (left_out, left_out_types) = self.types.left_out();
        let repeats = drop_repeats(&mut marked);
        let mut note = format!(
            "the map has {} outline{} of buildings",
            marked.len(),
            if marked.len() == 1 { "" } else { "s" }
        );
        for (count, what) in [
            (left_out, format!("not in buildings.types ({left_out_types})")),
            (without_area, "with fewer than three corners".into()),
            (repeats as u64, "that repeat another".into()),
        ] {
            if count > 0 {
                note += &format!("; left out: {count} {what}");
            }
        }
        // A few parks and ponds are usual. Many may be buildings of another type.
        if 5 * left_out > marked.len() as u64 || without_area > 0 || repeats > 0 {
            notes.push(note);
        }
        self.in_one_unit(marked, coordinates).map(Ok)
    }

    fn in_one_unit(
        self,
        mut marked: Vec<(Outline, bool)>,
        coordinates: Coordinates,
    ) -> Result<Map> {
        if self.is_web_mercator && coordinates == Coordinates::Auto {
            for (outline, is_in_degrees) in &mut marked {
                (*outline, *is_in_degrees) = (outline.mapped(mercator::web_to_degrees), true);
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

/// Drops repeated outlines, whose walls would count twice. Returns how many were dropped.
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
