//! What one vehicle knows when it picks its resources.

use std::sync::Arc;

use crate::access::Now;
use crate::base::vector::log2;
use crate::radio::grid::{Copies, Grant, set_bits};
use crate::radio::link::MessageBudget;
use crate::radio::{Heard, Listener};

/// A control message is decoded from an SINR of 0 dB on, as by default in modes 4 and 2.
const CONTROL_SINR: f32 = 1.0;

/// What a vehicle knows of itself, and what it has sensed since the last choice, for 1 s at most.
///
/// A list by resource has subchannel `k` of subframe `l` at `l * subchannels + k`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// A number that stays with the vehicle.
    pub id: u64,
    /// The position (east, north).
    pub position_m: [f64; 2],
    /// The velocity (east, north).
    pub velocity_mps: [f64; 2],
    /// The number of adjacent subchannels that the vehicle's largest message needs.
    pub width: usize,
    /// How many times the vehicle sends each message.
    pub copies: usize,
    /// The vehicle's current grants.
    pub grants: Vec<Grant>,
    /// By resource: the mean power with the noise, over the noise. 0 where nothing was sensed.
    pub power_db: Vec<f32>,
    /// By resource: the power of the strongest decoded reservation, with the noise, over the noise.
    /// 0 if there was none.
    pub reserved_db: Vec<f32>,
    /// By subframe: whether the vehicle listened there. It cannot while it sends.
    pub is_sensed: Vec<bool>,
    /// The power and the MCS that the vehicle may choose for its largest message, and what each
    /// needs.
    pub link_budget: Arc<MessageBudget>,
}

/// The width of the vehicle's largest message, and the number of copies.
pub(super) fn demand(now: &Now, vehicle: usize) -> (usize, usize) {
    let (world, class) = (now.world, usize::from(now.fleet.classes[vehicle]));
    (world.formats[class][world.largest_size(class)].width, world.patterns[class].copies)
}

impl Observation {
    /// `heard` is working memory.
    pub(super) fn new(
        now: &Now,
        vehicle: usize,
        grants: &Copies,
        since_ns: u64,
        heard: &mut Heard,
    ) -> Self {
        let (grid, traffic) = (now.world.grid(), &now.fleet.traffic);
        let first_resource = |slot: u64| (slot % grid.slots as u64) as usize * grid.subchannels;
        let mut powers = vec![0.0; grid.slots * grid.subchannels];
        let (mut reserved, mut samples) = (powers.clone(), vec![0_u16; grid.slots]);
        let listeners: Vec<Listener> = Listener::since(now.medium, vehicle, since_ns).collect();
        for (age, listener) in listeners.iter().enumerate() {
            let in_step = listener.log.slots();
            let slots = in_step.start.max(since_ns / grid.slot_ns)..in_step.end.min(now.slot());
            if slots.is_empty() {
                continue;
            }
            heard.listen(listener, listeners.get(age + 1).filter(|_| age == 0), Some(CONTROL_SINR));
            for slot in slots.clone().filter(|slot| !heard.own_slots.contains(slot)) {
                let in_slot = &heard.powers[(slot - in_step.start) as usize * grid.subchannels..];
                let sums = &mut powers[first_resource(slot)..][..grid.subchannels];
                sums.iter_mut().zip(in_slot).for_each(|(sum, power)| *sum += power);
                samples[(slot % grid.slots as u64) as usize] += 1;
            }
            for it in heard.announcements.iter().filter(|it| slots.contains(&it.resource.slot)) {
                for subchannel in set_bits(it.resource.mask) {
                    let strongest = &mut reserved[first_resource(it.resource.slot) + subchannel];
                    *strongest = it.power.max(*strongest);
                }
            }
        }
        for (sums, &count) in powers.chunks_mut(grid.subchannels).zip(&samples) {
            sums.iter_mut().for_each(|sum| *sum /= f32::from(count.max(1)));
        }
        let ((width, copies), class) = (demand(now, vehicle), now.fleet.classes[vehicle].into());
        Self {
            id: now.fleet.ids[vehicle].into(),
            position_m: traffic.positions_m[vehicle],
            velocity_mps: traffic.velocity_mps(vehicle),
            width,
            copies,
            grants: grants.iter().flatten().map(|resource| resource.in_period(grid)).collect(),
            power_db: powers.into_iter().map(with_noise_db).collect(),
            reserved_db: reserved.into_iter().map(with_noise_db).collect(),
            is_sensed: samples.into_iter().map(|count| count > 0).collect(),
            link_budget: Arc::clone(
                &now.world.formats[class][now.world.largest_size(class)].budget,
            ),
        }
    }

    /// Why the vehicle may not choose these grants, worded to follow its name in an error; `None`
    /// if it may.
    pub(crate) fn choice_fault(&self, grants: &[Grant]) -> Option<String> {
        let (subframes, copies) = (self.is_sensed.len(), self.copies);
        let subchannels = self.power_db.len() / subframes;
        if grants.len() > copies {
            return Some(format!("has {} grants, and may have {copies} at most", grants.len()));
        }
        grants.iter().find_map(|grant| {
            if !grant.fits(subframes, subchannels) {
                return Some(format!(
                    "is empty, or outside the grid of {subframes} subframes by {subchannels} subchannels"
                ));
            }
            grant.gap_fault().or_else(|| self.link_budget.fault(grant.tx()))
        })
    }
}

/// Power plus noise over the noise, in dB. `power` is a multiple of the noise.
fn with_noise_db(power: f32) -> f32 {
    if power > 0.0 { (10.0 * std::f32::consts::LOG10_2 * log2(1.0 + power)).max(0.0) } else { 0.0 }
}
