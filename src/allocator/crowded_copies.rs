//! What the built-in allocators do with blind copies on a grid that is too full for them all.
//!
//! An allocator that treats every copy alike gives each the same near interferers, so a listener
//! who misses one copy misses all. That is worse than drawing at random. Where it would happen, the
//! first copies are allocated as if they were the only ones, and the later copies share a few
//! resources with each other.

use super::ordered::along_the_road;
use super::reuse::{Clearance, NearbySenders};
use super::{Allocation, Allocator, Grant, Problem, Stream};
use crate::Result;

/// Two senders on one resource jam each other's listeners if they are within this many target
/// ranges.
const JAMMING_RANGES: f64 = 2.0;
/// How many of the copies still to be placed are considered when a shared resource is chosen.
const LOOKAHEAD_COPIES: usize = 128;

/// Wraps an allocator, and changes its answer only where all copies of a message would be jammed.
pub(super) struct FirstCopiesFirst<A> {
    allocator: A,
    /// Whether the allocator is a local search, which can fit all first copies around the shared
    /// resources.
    is_search: bool,
}

impl<A> FirstCopiesFirst<A> {
    pub fn new(allocator: A) -> Self {
        Self { allocator, is_search: false }
    }

    pub fn around_search(allocator: A) -> Self {
        Self { allocator, is_search: true }
    }
}

impl<A: Allocator> Allocator for FirstCopiesFirst<A> {
    fn allocate(&mut self, problem: &Problem, rng: &mut Stream) -> Result<Allocation> {
        let allocation = self.allocator.allocate(problem, rng)?;
        let later_copies = jammed_later_copies(problem, &allocation.grants);
        if later_copies.is_empty() {
            return Ok(allocation);
        }
        let mut without_them = problem.clone();
        without_them.context.fixed.resize(problem.vehicles(), false);
        without_them.context.current_grants = problem.current_grants();
        for &copy in &later_copies {
            without_them.context.fixed[copy] = true;
            without_them.context.current_grants[copy] = None;
        }
        let mut grants = self.allocator.allocate(&without_them, rng)?.grants;

        let mut to_move = place_later_copies(problem, &later_copies, self.is_search, &mut grants);
        if self.is_search {
            to_move = problem.free_vehicles().filter(|&it| problem.copy_number(it) == 0).collect();
        }
        let mut gathered = problem.clone();
        gathered.context.current_grants = grants.clone();
        let moved = self.allocator.admit(&gathered, &to_move, rng)?.grants;
        to_move.into_iter().for_each(|copy| grants[copy] = moved[copy].or(grants[copy]));
        Ok(Allocation::from_grants(grants))
    }

    fn admit(
        &mut self,
        problem: &Problem,
        arrivals: &[usize],
        rng: &mut Stream,
    ) -> Result<Allocation> {
        self.allocator.admit(problem, arrivals, rng)
    }
}

fn jamming_m2(problem: &Problem) -> f32 {
    (JAMMING_RANGES * problem.target_range_m()).powi(2) as f32
}

/// The later copies of each message whose copies all have a near interferer, in order along the
/// road.
fn jammed_later_copies(problem: &Problem, grants: &[Option<Grant>]) -> Vec<usize> {
    let is_later = |copy: &usize| problem.copy_number(*copy) > 0;
    if problem.context.positions_m.is_empty() || !problem.free_vehicles().any(|it| is_later(&it)) {
        return Vec::new();
    }
    let senders = NearbySenders::new(problem, 0.0, &[], grants);
    let is_jammed = |copy: usize| {
        grants[copy].is_some_and(|it| senders.nearest_m2(copy, it, grants) < jamming_m2(problem))
    };
    let mut copies = along_the_road(problem);
    copies.retain(|copy| is_later(copy) && problem.copies(*copy).all(is_jammed));
    copies
}

/// Places the later `copies`. Each takes a resource that nobody near it uses. If there is none, it
/// joins the nearest later copy, whose resource is jammed already. Failing that, it starts a new
/// shared resource. Returns the first copies that are now jammed on a shared resource.
fn place_later_copies(
    problem: &Problem,
    copies: &[usize],
    plans_ahead: bool,
    grants: &mut [Option<Grant>],
) -> Vec<usize> {
    let senders = NearbySenders::new(problem, 0.0, copies, grants);
    let mut gathered = vec![None; grants.len()];
    for (place, &copy) in copies.iter().enumerate() {
        let [from_all, from_gathered] = [&*grants, &gathered].map(|it| senders.clearance(copy, it));
        let may_use: Vec<bool> =
            (0..problem.subframes()).map(|it| problem.may_use(copy, it, grants)).collect();
        let usable = || problem.adjacent_grants(copy).filter(|it| may_use[it.subframe()]);
        let clearest = usable().max_by_key(|&grant| from_all.of_grant(grant).to_bits());
        let is_clear = |grant: &Grant| from_all.of_grant(*grant) >= jamming_m2(problem);
        if clearest.as_ref().is_some_and(is_clear) {
            grants[copy] = clearest;
            continue;
        }
        // Every subchannel of the grant must be jammed already, or the copy would jam a further
        // one.
        let spoilt_m2 = |grant: Grant| {
            let each = grant.subchannels().map(|it| Grant::new(grant.subframe(), [it]));
            each.map(|part| from_gathered.of_grant(part)).fold(0.0, f32::max)
        };
        let spoilt = usable().filter(|&grant| spoilt_m2(grant) < jamming_m2(problem));
        let opened = || {
            let (to_come, placed) = (&copies[place + 1..], [&*grants, &gathered]);
            let subframe_scores = plans_ahead
                .then(|| subframe_scores(problem, copy, to_come, &from_gathered, placed));
            let score = |grant: Grant| {
                subframe_scores.as_ref().map(|subframe_scores| subframe_scores[grant.subframe()])
            };
            usable().max_by_key(|&grant| (score(grant), from_all.of_grant(grant).to_bits()))
        };
        gathered[copy] = spoilt.min_by_key(|&grant| spoilt_m2(grant).to_bits()).or_else(opened);
        grants[copy] = gathered[copy];
    }
    let is_spoilt = |&copy: &usize| {
        let is_jammed = |grant| senders.nearest_m2(copy, grant, &gathered) < jamming_m2(problem);
        problem.copy_number(copy) == 0 && grants[copy].is_some_and(is_jammed)
    };
    problem.free_vehicles().filter(is_spoilt).collect()
}

/// Scores each subframe as the place for a new shared resource. The best can be joined by many of
/// the copies `to_come` that have no shared resource to join so far. A message's further copies go
/// right beside its first shared one, so that the same messages can join both.
fn subframe_scores(
    problem: &Problem,
    copy: usize,
    to_come: &[usize],
    from_gathered: &Clearance,
    [grants, gathered]: [&[Option<Grant>]; 2],
) -> Vec<usize> {
    let subframes = 0..problem.subframes();
    if let Some(beside) = problem.other_copies(copy).find_map(|other| gathered[other]) {
        return subframes.map(|it| problem.subframes() - it.abs_diff(beside.subframe())).collect();
    }
    let is_open = |&subframe: &usize| from_gathered.of_subframe(subframe) < jamming_m2(problem);
    let open: Vec<usize> = subframes.clone().filter(is_open).collect();
    let lacks_one = |&other: &usize| !open.iter().any(|&it| problem.may_use(other, it, grants));
    let lacking: Vec<usize> =
        to_come.iter().copied().take(LOOKAHEAD_COPIES).filter(lacks_one).collect();
    subframes
        .map(|it| lacking.iter().filter(|&&other| problem.may_use(other, it, grants)).count())
        .collect()
}
