//! The platoons that applications add to a highway. Their vehicles have the first ids.

use std::ops::Range;

/// The length of every vehicle, for gaps and lines of sight.
pub(crate) const VEHICLE_LENGTH_M: f64 = 4.0;

/// The platoons of one application.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Platoons {
    /// The index of the application's flow among those that are not a class's own. Only the members
    /// send that flow.
    pub further_flow: usize,
    /// The members' class; `None` if they get classes by the shares, as other vehicles do.
    pub class: Option<usize>,
    pub count: u32,
    pub size: u32,
    pub gap_m: f64,
}

/// Where a vehicle belongs among the platoons.
pub(crate) struct Seat<'a> {
    pub platoons: &'a Platoons,
    /// The ids of the vehicle's platoon, from the leader back.
    pub members: Range<u32>,
}

impl Platoons {
    pub fn vehicles(all: &[Self]) -> usize {
        all.iter().map(|it| (it.count * it.size) as usize).sum()
    }

    pub fn seat_of(all: &[Self], id: u32) -> Option<Seat<'_>> {
        let mut first = 0;
        for platoons in all {
            if id < first + platoons.count * platoons.size {
                let leader = id - (id - first) % platoons.size;
                return Some(Seat { platoons, members: leader..leader + platoons.size });
            }
            first += platoons.count * platoons.size;
        }
        None
    }

    /// The distance between the leaders of neighbouring platoons, which drive in opposite directions.
    pub(super) fn spacing_m(all: &[Self], road_m: f64) -> f64 {
        road_m / f64::from(all.iter().map(|it| it.count).sum::<u32>())
    }

    /// The length of road that each platoon has to itself.
    pub fn room_m(all: &[Self], road_m: f64) -> f64 {
        Self::spacing_m(all, road_m).min(0.5 * road_m)
    }
}
