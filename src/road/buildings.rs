//! Buildings: their outlines, and what they put between two places.
//!
//! The [`Atlas`] reads a `map` from SUMO's `polygons` or from `geojson`, and `placing` brings it
//! into the vehicles' coordinates. `lattice` indexes the outlines and follows a ray through
//! them. [`Obstructions`] holds the result for the pairs of one moment, and carries over those
//! whose ends have hardly moved. `plain` is the ray test with no index and no shortcut.
//!
//! The world is flat: every building is taller than every antenna.

mod atlas;
mod chains;
mod courtyards;
mod geojson;
mod lattice;
mod map;
mod obstructions;
mod placing;
#[cfg(any(test, feature = "internals"))]
mod plain;
mod polygons;
mod settings;
#[cfg(test)]
mod tests;
mod types;
mod walls;

use std::ops::ControlFlow;
use std::sync::Arc;

pub(crate) use atlas::Atlas;
pub(crate) use obstructions::{Obstructions, Site};
pub(crate) use settings::{BuildingsModel, BuildingsSettings};

use crate::base::space::{Plane, Point};
use crate::road::frame::gap_m;
use crate::road::mobility::Corners;
use lattice::{Lattice, Passage};
use settings::Inside;
use walls::FACADE_M;

/// A vehicle farther than this from the map's rectangle is outside the map.
const NEAR_M: f64 = 250.0;
/// If more of the vehicles than this are inside outlines, the map is probably out of place.
const SUSPECT_SHARE: f64 = 0.05;

/// What buildings do to one link.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Obstruction(u16);

impl Obstruction {
    pub const CLEAR: Self = Self(0);
    pub const OPAQUE: Self = Self(u16::MAX);
    /// The only value other than `CLEAR` under the model `blockage`.
    const BLOCKED: Self = Self(1);
    const STEPS_PER_DB: f32 = 256.0;
    /// A ray is not followed beyond this loss, behind which no signal matters.
    const MAX_LOSS_DB: f64 = 150.0;

    fn of_loss(loss_db: f64) -> Self {
        let steps = loss_db.min(Self::MAX_LOSS_DB) * f64::from(Self::STEPS_PER_DB);
        Self(((steps + 0.5) as u16).max(1))
    }

    /// Whether any building lies between the two ends.
    #[inline(always)]
    pub fn is_obstructed(self) -> bool {
        self.0 != 0
    }

    /// The loss under the model `walls`.
    #[inline(always)]
    pub fn loss_db(self) -> f32 {
        f32::from(self.0) * (1.0 / Self::STEPS_PER_DB)
    }
}

/// A map in the vehicles' coordinates, ready for rays.
#[derive(Debug)]
pub(crate) struct Buildings {
    pub settings: BuildingsSettings,
    plane: Plane,
    lattice: Arc<Lattice>,
    notes: Vec<String>,
}

impl Buildings {
    fn new(settings: &BuildingsSettings, plane: Plane, lattice: Arc<Lattice>) -> Self {
        Self { settings: settings.clone(), plane, lattice, notes: Vec::new() }
    }

    /// A copy that shares the map, for settings that differ only in their losses and shortcuts.
    pub fn with_physics_of(&self, settings: &BuildingsSettings) -> Self {
        let lattice = Arc::clone(&self.lattice);
        Self { notes: self.notes.clone(), ..Self::new(settings, self.plane, lattice) }
    }

    /// What the user should know about how the map was read.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The closed rings of the buildings that reach into a rectangle.
    pub fn outlines_within(&self, corners_m: Corners) -> Vec<Vec<Point>> {
        self.lattice.rings_within(corners_m)
    }

    /// The exact obstruction, which is the same in both directions.
    pub fn between(&self, a_m: Point, b_m: Point) -> Obstruction {
        self.between_standpoints(self.standpoint(a_m).0, self.standpoint(b_m).0)
    }

    fn between_standpoints(&self, a_m: Point, b_m: Point) -> Obstruction {
        self.along(a_m, b_m, |from_m, to_m, visit| {
            self.lattice.follow(from_m, to_m, |passage, _| visit(passage))
        })
    }

    /// Adds up the passages that `follow` finds.
    #[inline(always)]
    fn along(
        &self,
        a_m: Point,
        b_m: Point,
        follow: impl Fn(Point, Point, &mut dyn FnMut(Passage) -> ControlFlow<()>) -> ControlFlow<()>,
    ) -> Obstruction {
        let BuildingsSettings { model, wall_db, inside_db_per_m, inside, .. } = self.settings;
        let (from_m, to_m) = if a_m <= b_m { (a_m, b_m) } else { (b_m, a_m) };
        let (mut found, mut loss_db) = (Obstruction::CLEAR, 0.0);
        let mut add = |passage: Passage| {
            if passage.holds_an_end && inside == Inside::Open {
                return ControlFlow::Continue(());
            }
            if model == BuildingsModel::Blockage {
                if passage.walls == 0 {
                    return ControlFlow::Continue(());
                }
                found = Obstruction::BLOCKED;
                return ControlFlow::Break(());
            }
            loss_db += wall_db * f64::from(passage.walls) + inside_db_per_m * passage.inside_m;
            found = Obstruction::of_loss(loss_db);
            if loss_db < Obstruction::MAX_LOSS_DB {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        };
        let ring_m = self.plane.ring_m;
        if to_m[0] - from_m[0] <= 0.5 * ring_m {
            let _ = follow(from_m, to_m, &mut add);
        } else if follow([to_m[0] - ring_m, to_m[1]], from_m, &mut add).is_continue() {
            // Across the seam of a ring, the ray passes the buildings at both ends of the road.
            let _ = follow(to_m, [from_m[0] + ring_m, from_m[1]], &mut add);
        }
        found
    }

    /// Notes on how well the map fits these positions of vehicles.
    fn notes_on_vehicles(&self, positions_m: Vec<Point>) -> Vec<String> {
        let share = |test: &dyn Fn(Point) -> bool| {
            positions_m.iter().filter(|&&point| test(point)).count() as f64
                / positions_m.len().max(1) as f64
        };
        let percent = |share: f64| match 100.0 * share {
            ..1.0 => "under 1 %".into(),
            percent => format!("{percent:.0} %"),
        };
        let outside = share(&|point| gap_m([point; 2], self.lattice.corners_m()) > NEAR_M);
        let inside = share(&|point| self.lattice.holds(point));
        let mut notes = Vec::new();
        if outside > SUSPECT_SHARE {
            notes.push(format!(
                "{} of the vehicles are more than {NEAR_M} m outside the map of buildings, and \
                 are in open country there; mobility.area can leave them out",
                percent(outside)
            ));
        }
        if inside > 0.0 {
            let rule = self.rule_inside();
            let doubt = if inside > SUSPECT_SHARE {
                ". So many may mean that the map is shifted against the roads"
            } else {
                ""
            };
            notes.push(format!(
                "{} of the vehicles are inside a building's outline, as under a roof or in a \
                 tunnel; {rule}{doubt}",
                percent(inside)
            ));
        }
        notes
    }

    /// A note that counts the roadside units inside a building, and names the first.
    pub fn note_on_units(&self, positions_m: &[Point]) -> Option<String> {
        let mut inside = (0..positions_m.len()).filter(|&it| self.lattice.holds(positions_m[it]));
        let (first, count) = (inside.next()?, 1 + inside.count());
        Some(format!(
            "roadside units inside a building's outline: {count}, from roadside[{first}] on; {}",
            self.rule_inside()
        ))
    }

    fn rule_inside(&self) -> String {
        match self.settings.inside {
            Inside::Open => format!(
                "within {FACADE_M} m of an outer wall they are taken to stand just outside it, and \
                 farther in that building does not obstruct their links, unless buildings.inside = \
                 \"walled\""
            ),
            Inside::Walled => "its walls and its inside count for their links".into(),
        }
    }
}
