//! Tells, for each node, whether its `setdest` points are destinations or positions.
//!
//! Positions come at regular times, each within reach of the one before, and the first is where the
//! node was placed. A node with too little evidence follows the majority.

use crate::base::space::{Plane, Point};
use crate::road::mobility::trace::settings::Setdest;
use crate::road::mobility::trace::time::to_s;

/// How far rounding may separate a node's starting place from its first position.
const ROUNDING_M: f64 = 1.0;
/// The share of moves that must fit positions. The rest may be teleports.
const FITTING_SHARE: f64 = 0.8;
/// Commands this close in time are samples, even if they come unevenly.
const SHORT_STEP_S: f64 = 5.0;
/// With evenly spaced commands, a move at up to this speed fits whatever speed the file gives.
const ROAD_SPEED_MPS: f64 = 60.0;
/// Fewer moves than this may fit by chance.
const ENOUGH_MOVES: u32 = 3;

/// One `setdest`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Aim {
    pub time_us: i64,
    pub point: Point,
    pub speed_mps: f64,
}

/// What one node's `setdest`s look like.
#[derive(Debug, Clone, Copy)]
pub(super) struct MovePattern {
    first: Aim,
    latest: Aim,
    first_step_s: f64,
    latest_step_s: f64,
    /// The number of pairs of successive `setdest`s.
    moves: u32,
    /// The number of moves that could be from one position to the next.
    fitting_moves: u32,
    has_moved: bool,
    has_speed: bool,
}

/// What a node's own commands say about the meaning of `setdest`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Clear(Setdest),
    Likely(Setdest),
    Unknown,
}

impl MovePattern {
    pub fn new(aim: Aim) -> Self {
        Self {
            first: aim,
            latest: aim,
            first_step_s: 0.0,
            latest_step_s: f64::NAN,
            moves: 0,
            fitting_moves: 0,
            has_moved: false,
            has_speed: aim.speed_mps > 0.0,
        }
    }

    pub fn add(&mut self, aim: Aim) {
        let before = std::mem::replace(&mut self.latest, aim);
        let step_s = to_s(aim.time_us - before.time_us);
        let is_even = (step_s - std::mem::replace(&mut self.latest_step_s, step_s)).abs() < 1e-3;
        let is_short = step_s <= SHORT_STEP_S;
        // The slack is for speeding up, and for a change of lane.
        let given_mps = 1.5 * before.speed_mps.max(aim.speed_mps) + 5.0;
        let fastest_mps =
            if is_even && is_short { given_mps.max(ROAD_SPEED_MPS) } else { given_mps };
        let distance_m = Plane::OPEN.distance_m(before.point, aim.point);
        let is_on_a_clock = step_s > 0.0 && (is_short || is_even || self.moves == 0);
        if self.moves == 0 {
            self.first_step_s = step_s;
        }
        self.moves = self.moves.saturating_add(1);
        self.fitting_moves = self
            .fitting_moves
            .saturating_add((is_on_a_clock && distance_m <= fastest_mps * step_s + 5.0).into());
        self.has_moved |= distance_m > 0.0;
        self.has_speed |= aim.speed_mps > 0.0;
    }

    /// Whether the points change although every speed is 0, so that ns-2 would move nothing.
    pub fn lacks_speeds(&self) -> bool {
        self.has_moved && !self.has_speed
    }

    pub fn verdict(&self, start: Option<Point>) -> Verdict {
        use Setdest::{Destination, Position};
        let gap_m =
            start.map_or(f64::INFINITY, |start| Plane::OPEN.distance_m(start, self.first.point));
        let starts_in_place = gap_m <= ROUNDING_M;
        // The distance that the node would drive before its second command, if the points were
        // destinations.
        let first_drive_m = self.first.speed_mps * self.first_step_s;
        let arrives_on_time = first_drive_m > 0.0 && (gap_m / first_drive_m - 1.0).abs() < 0.05;
        let fits = f64::from(self.fitting_moves) >= FITTING_SHARE * f64::from(self.moves);
        let has_enough = self.moves >= ENOUGH_MOVES;
        let firm_if = |is_firm, meaning| {
            if is_firm { Verdict::Clear(meaning) } else { Verdict::Likely(meaning) }
        };
        if self.lacks_speeds() {
            Verdict::Clear(Position)
        } else if !self.has_moved {
            match (starts_in_place, self.has_speed) {
                (true, _) if self.fitting_moves >= ENOUGH_MOVES => Verdict::Likely(Position),
                (false, true) if start.is_some() => Verdict::Clear(Destination),
                _ => Verdict::Unknown,
            }
        } else if !fits {
            firm_if(!starts_in_place || self.moves - self.fitting_moves > 1, Destination)
        } else if arrives_on_time {
            firm_if(!starts_in_place, Destination)
        } else if starts_in_place {
            firm_if(has_enough, Position)
        } else if has_enough && gap_m > 2.0 * first_drive_m + 100.0 {
            // The starting place is a stand-in, such as the origin.
            Verdict::Likely(Position)
        } else {
            Verdict::Likely(Destination)
        }
    }
}

/// The meaning for nodes with no clear one: that of most clear nodes, or else of most likely ones.
pub(super) fn majority(verdicts: &[Verdict]) -> Setdest {
    let votes = |meaning| {
        [Verdict::Clear(meaning), Verdict::Likely(meaning)]
            .map(|wanted| verdicts.iter().filter(|&&verdict| verdict == wanted).count())
    };
    if votes(Setdest::Position) > votes(Setdest::Destination) {
        Setdest::Position
    } else {
        Setdest::Destination
    }
}
