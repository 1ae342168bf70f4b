//! A second search, which scores each move by every listener's whole SINR.
//!
//! Costs by pairs cannot see that interferers add up, that a listener can lose a message only once,
//! or that another copy may reach it. This search can, and so it can also choose each grant's power
//! and MCS ([`formats`]), and whether a further copy is worth what it costs others. It is far
//! slower, so it starts from the answer of the search by pairs.

mod air;
mod formats;
mod links;

use std::sync::Arc;

use self::air::{Air, Placement};
use self::formats::{Format, Formats};
use super::loss_tables::TableCache;
use super::{LEAST_SAVING, Lever, MinInterference, MinInterferenceSettings};
use crate::allocator::crowded_copies::FirstCopiesFirst;
use crate::allocator::{Allocation, Allocator, Grant, Problem, Stream};
use crate::{Error, Result};

/// The limit on vehicles × resources. Each such pair takes 8 bytes.
const MOST_PLACES: usize = 1 << 25;
/// Every format is tried in a vehicle's own subframe, and this many random formats in all
/// subframes.
const ROAMING_FORMATS: usize = 2;

/// Runs the search by pairs, and then polishes its answer.
pub(super) struct Polished {
    by_pairs: FirstCopiesFirst<MinInterference>,
    /// The search by pairs without [`FirstCopiesFirst`], for when the polish itself drops the
    /// copies that lack room.
    by_pairs_alone: MinInterference,
    settings: MinInterferenceSettings,
    tables: TableCache,
    formats: Formats,
}

impl Allocator for Polished {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let sweeps = self.sweeps(problem)?;
        if sweeps == 0 || problem.free_vehicles().next().is_none() {
            return self.by_pairs.allocate(problem, rng);
        }
        let street = self.tables.street_of(problem)?;
        let mut problem = problem.clone();
        problem.positions_for("min-interference")?;
        // Both searches need the map's gains, which are slow to work out.
        problem.context.listed_gains = links::listed_gains(&problem).map(Arc::new);
        let as_chosen = self.as_chosen(&problem);
        let mut grants = match self.settings.choose.contains(&Lever::Copies) {
            true => self.by_pairs_alone.allocate(&as_chosen, rng)?.grants,
            false => self.by_pairs.allocate(&as_chosen, rng)?.grants,
        };
        keep_formats(&problem, &mut grants);

        let mut air = Air::new(&problem, links::Links::new(&problem, &street)?);
        let mut formats = vec![Vec::new(); problem.vehicles()];
        for (vehicle, grant) in grants.iter().enumerate() {
            if !problem.is_fixed(vehicle) {
                formats[vehicle] = self.formats.on_offer(&problem, vehicle, &self.settings.choose);
            }
            let held = grant.map(|it| self.formats.of_grant(&problem, vehicle, it));
            air.note_formats(vehicle, formats[vehicle].iter().chain(&held));
            air.put(vehicle, grant.zip(held).map(|(grant, format)| Placement { grant, format }));
        }
        air.refresh_all();
        let mut order: Vec<usize> = problem.free_vehicles().collect();
        let is_first = order.iter().all(|&vehicle| problem.current_grant(vehicle).is_none());
        // Later allocations build on the first, so the first is searched for longer. Its search
        // begins with the classes' own formats, or wide grants would take the room in which copies
        // gain more.
        let (plain, further) = if is_first { (sweeps, 2 * sweeps) } else { (0, sweeps) };
        for sweep in 0..plain + further {
            rng.shuffle(&mut order);
            // A second copy gains more than a third, so it gets the first pick of the room.
            order.sort_by_key(|&vehicle| problem.copy_number(vehicle));
            for &vehicle in &order {
                let on_offer =
                    if sweep < plain { &formats[vehicle][..1] } else { &formats[vehicle] };
                self.improve(&problem, &mut air, vehicle, on_offer, rng);
            }
        }
        Ok(Allocation::from_grants(air.into_grants()))
    }

    /// Arrivals start with their class's power and MCS.
    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        if self.settings.choose.is_empty() || problem.radio().is_none() {
            return self.by_pairs.admit(problem, arrivals, rng);
        }
        let as_chosen = self.as_chosen(problem);
        let mut grants = self.by_pairs.admit(&as_chosen, arrivals, rng)?.grants;
        keep_formats(problem, &mut grants);
        Ok(Allocation::from_grants(grants))
    }
}

/// Restores each grant's current power and MCS, which the search by pairs drops when it moves the
/// grant.
fn keep_formats(problem: &Problem, grants: &mut [Option<Grant>]) {
    for (vehicle, grant) in grants.iter_mut().enumerate() {
        if let Some((grant, current)) = grant.as_mut().zip(problem.current_grant(vehicle))
            && grant.width() == current.width()
        {
            *grant = grant.with_tx(current.tx());
        }
    }
}

impl Polished {
    pub fn new(settings: &MinInterferenceSettings) -> Self {
        let tables = || TableCache::new(settings.near_weight as f32);
        let by_pairs = || MinInterference { settings: settings.clone(), tables: tables() };
        Self {
            by_pairs: FirstCopiesFirst::around_search(by_pairs()),
            by_pairs_alone: by_pairs(),
            settings: settings.clone(),
            tables: tables(),
            formats: Formats::default(),
        }
    }

    fn sweeps(&self, problem: &Problem) -> Result<usize> {
        // Problems of one-off grants come every few slots, each for a handful of messages.
        if problem.has_one_off_grants() {
            return Ok(0);
        }
        let places = problem.vehicles() * problem.subframes() * problem.subchannels();
        // The polish fits the gains so closely that it does harm where they are wrong.
        let knows_gains = problem.has_gain_map() && problem.position_error_m() == 0.0;
        let is_wanted = !self.settings.choose.is_empty() || knows_gains && places <= MOST_PLACES;
        let sweeps = self.settings.polish_sweeps.unwrap_or(is_wanted.into());
        if sweeps == 0 || places <= MOST_PLACES {
            return Ok(sweeps);
        }
        Err(Error::input(format!(
            "the polish of min-interference takes at most {MOST_PLACES} vehicles × subframes × subchannels, not {places}"
        ))
        .help("use smaller cells, or set allocation.min_interference.polish_sweeps = 0"))
    }

    /// Whether the polish may leave this copy unsent. Never with feedback, which already drops the
    /// copies that are not needed.
    fn may_drop(&self, problem: &Problem, vehicle: usize) -> bool {
        self.settings.choose.contains(&Lever::Copies)
            && problem.copy_number(vehicle) > 0
            && problem.least_copy_gap(vehicle) == 1
    }

    /// The problem for the search by pairs: as if each vehicle's class had the power, the MCS and
    /// the copies that were chosen for it last.
    fn as_chosen(&mut self, problem: &Problem) -> Problem {
        let mut as_chosen = problem.clone();
        if self.settings.choose.is_empty() {
            return as_chosen;
        }
        self.formats.apply_current(&mut as_chosen);
        let is_dropped = |it| self.may_drop(problem, it) && problem.current_grant(it).is_none();
        if !problem.has_one_off_grants() && self.settings.polish_sweeps != Some(0) {
            let fixed = (0..problem.vehicles()).map(|it| problem.is_fixed(it) || is_dropped(it));
            as_chosen.context.fixed = fixed.collect();
        }
        as_chosen
    }

    /// Gives one vehicle the grant and the format with which the most messages arrive.
    fn improve(
        &self,
        problem: &Problem,
        air: &mut Air,
        vehicle: usize,
        formats: &[Arc<Format>],
        rng: &mut Stream,
    ) {
        let held = air.lift(vehicle);
        // Even a move back to the current grant must save this much. The search by pairs may have
        // left that grant for a risk that the polish does not price, such as a neighbour who may
        // turn a corner.
        let least_saving = LEAST_SAVING + self.settings.reassignment_cost as f32;
        let mut mover = air.mover(vehicle);
        let held_cost = held.as_ref().map_or(0.0, |it| {
            let prospect = mover.prospect(&it.format);
            mover.cost(&prospect, it.grant, f32::INFINITY)
        });
        let (mut best, mut least) = (held.clone(), held_cost - least_saving);
        if self.may_drop(problem, vehicle) {
            if least > 0.0 {
                (best, least) = (None, 0.0);
            }
        } else if held.is_none() {
            least = f32::INFINITY;
        }
        let usable: Vec<usize> =
            (0..problem.subframes()).filter(|&it| air.may_use(vehicle, it)).collect();
        let own_subframe =
            held.as_ref().map(|it| it.grant.subframe()).filter(|it| usable.contains(it));
        let roaming = [(); ROAMING_FORMATS].map(|()| rng.below(formats.len()));
        for (number, format) in formats.iter().enumerate() {
            let prospect = mover.prospect(format);
            let roams = roaming.contains(&number)
                || held.as_ref().map_or(number == 0, |it| Arc::ptr_eq(&it.format, format));
            for &subframe in if roams { &usable[..] } else { own_subframe.as_slice() } {
                for first in 0..=problem.subchannels() - format.width {
                    let grant = Grant::adjacent(subframe, first, format.width).with_tx(format.tx);
                    let cost = mover.cost(&prospect, grant, least);
                    if cost < least {
                        (best, least) =
                            (Some(Placement { grant, format: Arc::clone(format) }), cost);
                    }
                }
            }
        }
        air.settle(vehicle, best);
    }
}
