//! Plays a schedule, holding one leg for each vehicle on the road.

use std::sync::Arc;

use super::checks::too_crowded;
use super::leg::Leg;
use super::schedule::Schedule;
use super::spool::Legs;
use super::time::to_us;
use crate::Result;
use crate::base::limits;
use crate::base::space::Point;
use crate::road::mobility::{Mobility, Traffic, holds};

const NONE: u32 = u32::MAX;

pub(super) struct TraceReplay {
    schedule: Arc<Schedule>,
    unread: Legs,
    current: Vec<Leg>,
    /// For each of the schedule's vehicles, its index in `current`.
    slots: Vec<u32>,
    /// For each of the schedule's vehicles, the id that it got when it was first seen.
    ids: Vec<u32>,
    /// For each id, the schedule's vehicle.
    seen: Vec<u32>,
}

impl TraceReplay {
    pub fn new(schedule: Arc<Schedule>) -> Self {
        let (unread, unset) = (schedule.legs.legs(), vec![NONE; schedule.names.len()]);
        Self {
            schedule,
            unread,
            current: Vec::new(),
            slots: unset.clone(),
            ids: unset,
            seen: Vec::new(),
        }
    }

    /// Makes `current` the legs that hold at this time, in order of id, and new vehicles last.
    fn advance(&mut self, time_us: i64) -> Result<()> {
        while let Some(leg) = self.unread.next_by(time_us)? {
            let slot = &mut self.slots[leg.vehicle as usize];
            if *slot != NONE {
                self.current[*slot as usize] = leg;
            } else if leg.end_us >= time_us {
                *slot = self.current.len() as u32;
                self.current.push(leg);
            }
        }
        self.current.retain(|leg| {
            self.slots[leg.vehicle as usize] = NONE;
            leg.end_us >= time_us
        });
        self.current.sort_by_key(|leg| (self.ids[leg.vehicle as usize], leg.vehicle));
        for (slot, leg) in self.current.iter().enumerate() {
            self.slots[leg.vehicle as usize] = slot as u32;
        }
        Ok(())
    }

    fn takes_part(&self, vehicle: u32, position_m: Point, time_us: i64) -> bool {
        let lifetimes = self.schedule.lifetimes.get(vehicle as usize).and_then(Option::as_ref);
        self.schedule.area_m.is_none_or(|area_m| holds(area_m, position_m))
            && lifetimes.is_none_or(|lives| lives.iter().any(|life| life.contains(&time_us)))
    }
}

impl Mobility for TraceReplay {
    fn at(&mut self, time_ms: u64) -> Result<Traffic> {
        let time_us = self.schedule.start_us + to_us(time_ms as f64 / 1e3);
        self.advance(time_us)?;
        let mut traffic = Traffic::default();
        for leg in &self.current {
            let (position_m, speed_mps) = leg.at(time_us);
            if !self.takes_part(leg.vehicle, position_m, time_us) {
                continue;
            }
            let id = &mut self.ids[leg.vehicle as usize];
            if *id == NONE {
                *id = self.seen.len() as u32;
                self.seen.push(leg.vehicle);
            }
            traffic.push(*id, position_m, speed_mps, leg.heading);
        }
        if traffic.len() > limits::VEHICLES { Err(too_crowded()) } else { Ok(traffic) }
    }

    fn start_us(&self) -> i64 {
        self.schedule.start_us
    }

    fn name(&self, id: u32) -> String {
        self.schedule.names[self.seen[id as usize] as usize].to_string()
    }

    fn vehicle_type(&self, id: u32) -> Option<&str> {
        let index = self.schedule.type_indices[self.seen[id as usize] as usize]?;
        Some(&self.schedule.types[index as usize])
    }
}
