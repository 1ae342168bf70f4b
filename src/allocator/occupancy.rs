//! What the grants so far leave open to a vehicle under Types II and IV.

use super::context::runs_within;
use super::{Allocation, Problem};
use crate::base::random::Stream;
use crate::radio::grid::{Grant, low_bits, set_bits};

/// A subframe as one cluster sees it.
#[derive(Debug, Clone, Copy, Default)]
struct SubframeUse {
    /// The number of the cluster's members that send in the subframe.
    holders: u32,
    /// Subchannels taken in this cluster, or in one that it meets.
    taken: u32,
}

/// An allocation under construction.
pub(crate) struct Occupancy<'a> {
    problem: &'a Problem,
    grants: Vec<Option<Grant>>,
    all_subchannels: u32,
    /// Indexed by `cluster * subframes + subframe`.
    uses: Vec<SubframeUse>,
    /// For each cluster, the number of its members without a grant. `usable` counts the subframes
    /// left for them.
    waiting: Vec<usize>,
    usable: Vec<usize>,
}

impl<'a> Occupancy<'a> {
    /// Starts from the grants of the fixed vehicles.
    pub fn new(problem: &'a Problem) -> Self {
        Self::with_grants(problem, problem.fixed_grants())
    }

    /// Starts from these grants.
    pub fn with_grants(problem: &'a Problem, grants: Vec<Option<Grant>>) -> Self {
        let clusters = problem.clusters();
        let mut occupancy = Self {
            problem,
            grants: vec![None; problem.vehicles()],
            all_subchannels: low_bits(problem.subchannels),
            uses: vec![SubframeUse::default(); clusters.len() * problem.subframes],
            waiting: clusters.iter().map(Vec::len).collect(),
            usable: vec![problem.subframes; clusters.len()],
        };
        for (vehicle, grant) in grants.into_iter().enumerate() {
            if let Some(grant) = grant {
                occupancy.grant(vehicle, grant);
            } else if problem.is_fixed(vehicle) {
                problem.clusters_of(vehicle).iter().for_each(|&own| occupancy.waiting[own] -= 1);
            }
        }
        occupancy
    }

    pub fn problem(&self) -> &'a Problem {
        self.problem
    }

    /// Whether the vehicle is yet to be served.
    pub fn waits(&self, vehicle: usize) -> bool {
        self.grants[vehicle].is_none() && !self.problem.is_fixed(vehicle)
    }

    pub fn into_allocation(self) -> Allocation {
        Allocation::from_grants(self.grants)
    }

    /// Serves a vehicle that has no grant yet.
    pub fn grant(&mut self, vehicle: usize, grant: Grant) {
        debug_assert!(self.grants[vehicle].is_none());
        self.grants[vehicle] = Some(grant);
        let topology = &self.problem.topology;
        for &cluster in topology.clusters_of(vehicle) {
            self.waiting[cluster] -= 1;
            self.update(cluster, grant.subframe(), |used| used.holders += 1);
            for &met in topology.meeting(cluster) {
                self.update(met, grant.subframe(), |used| used.taken |= grant.mask());
            }
        }
    }

    #[inline]
    fn update(&mut self, cluster: usize, subframe: usize, change: impl FnOnce(&mut SubframeUse)) {
        let all = self.all_subchannels;
        let is_usable = |used: &SubframeUse| usize::from((used.holders == 0) & (used.taken != all));
        let used = &mut self.uses[cluster * self.problem.subframes + subframe];
        let was_usable = is_usable(used);
        change(used);
        self.usable[cluster] -= was_usable - is_usable(used);
    }

    /// The subframe as seen from all of the vehicle's clusters together.
    #[inline]
    fn seen_by(&self, vehicle: usize, subframe: usize) -> SubframeUse {
        self.problem.clusters_of(vehicle).iter().fold(SubframeUse::default(), |seen, &cluster| {
            let used = self.uses[cluster * self.problem.subframes + subframe];
            SubframeUse { holders: seen.holders + used.holders, taken: seen.taken | used.taken }
        })
    }

    /// The subchannels that neither a cluster mate nor a hidden partner holds, as a mask.
    pub fn free_subchannels(&self, vehicle: usize, subframe: usize) -> u32 {
        self.all_subchannels & !self.seen_by(vehicle, subframe).taken
    }

    /// Whether the vehicle can send in the subframe with no conflict.
    pub fn is_open(&self, vehicle: usize, subframe: usize) -> bool {
        self.has_room(vehicle, self.conflict_free_subchannels(vehicle, subframe))
    }

    /// The subchannels that the vehicle can take within Types II and IV, as a mask. It has none in
    /// a subframe that it [may not use](Problem::may_use).
    pub fn conflict_free_subchannels(&self, vehicle: usize, subframe: usize) -> u32 {
        let seen = self.seen_by(vehicle, subframe);
        let is_usable = seen.holders == 0 && self.problem.may_use(vehicle, subframe, &self.grants);
        if is_usable { self.all_subchannels & !seen.taken } else { 0 }
    }

    /// Whether the `free` subchannels hold the vehicle's narrowest grant.
    #[inline]
    fn has_room(&self, vehicle: usize, free: u32) -> bool {
        free != 0 && runs_within(free, self.problem.least_width(vehicle)).next().is_some()
    }

    pub fn open_subframes(&self, vehicle: usize) -> impl Iterator<Item = usize> + '_ {
        let any_left =
            self.problem.clusters_of(vehicle).iter().all(|&cluster| self.usable[cluster] > 0);
        let candidates = if any_left { self.problem.subframes } else { 0 };
        (0..candidates).filter(move |&subframe| self.is_open(vehicle, subframe))
    }

    /// One of the open subframes, each equally likely.
    pub fn random_open_subframe(&self, vehicle: usize, rng: &mut Stream) -> Option<usize> {
        // Guessing is quicker than listing while many are open.
        let mut guesses = (0..8).map(|_| rng.below(self.problem.subframes));
        guesses.find(|&subframe| self.is_open(vehicle, subframe)).or_else(|| {
            let open: Vec<usize> = self.open_subframes(vehicle).collect();
            (!open.is_empty()).then(|| open[rng.below(open.len())])
        })
    }

    /// The number of hidden partners that will need this subframe: one for each neighbouring
    /// cluster that has no subframe to spare and does not use this one yet.
    pub fn partners_in_need(&self, vehicle: usize, subframe: usize) -> usize {
        let topology = &self.problem.topology;
        let own = topology.clusters_of(vehicle);
        let mut in_need: Vec<usize> =
            (own.iter().flat_map(|&cluster| topology.meeting(cluster)).copied())
                .filter(|&met| self.waiting[met] >= self.usable[met].max(1) && !own.contains(&met))
                .filter(|&met| self.uses[met * self.problem.subframes + subframe].holders == 0)
                .collect();
        in_need.sort_unstable();
        in_need.dedup();
        in_need.len()
    }

    /// Where a vehicle with no open subframe does least harm, as a subframe and the subchannels
    /// to choose from. Sharing a subframe costs two vehicles each other's message, but sharing a
    /// subchannel costs their neighbours too, so that is the last resort.
    /// `None` if it [may use](Problem::may_use) no subframe.
    pub fn least_harm(&self, vehicle: usize, rng: &mut Stream) -> Option<(usize, u32)> {
        let (subframes, subchannels) = (self.problem.subframes, self.problem.subchannels);
        let start = rng.below(subframes);
        let is_usable = |&subframe: &usize| self.problem.may_use(vehicle, subframe, &self.grants);
        let candidates = (start..subframes).chain(0..start).filter(is_usable);
        let least_shared =
            (candidates.clone().map(|subframe| (subframe, self.seen_by(vehicle, subframe))))
                .filter(|(_, seen)| self.has_room(vehicle, self.all_subchannels & !seen.taken))
                .min_by_key(|(_, seen)| seen.holders);
        if let Some((subframe, seen)) = least_shared {
            return Some((subframe, self.all_subchannels & !seen.taken));
        }
        let harm = self.harm_of_overlap(vehicle);
        let runs = runs_within(self.all_subchannels, self.problem.least_width(vehicle));
        let priced = |subframe: usize, run: u32| {
            let sum: f64 = set_bits(run).map(|k| harm[subframe * subchannels + k]).sum();
            (sum, (subframe, run))
        };
        let places = candidates.flat_map(|at| runs.clone().map(move |run| priced(at, run)));
        places.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, place)| place)
    }

    /// For each resource, a measure of the interference with those nearby who hold it.
    fn harm_of_overlap(&self, vehicle: usize) -> Vec<f64> {
        let (problem, topology) = (self.problem, &self.problem.topology);
        let mut met: Vec<usize> = topology
            .clusters_of(vehicle)
            .iter()
            .flat_map(|&cluster| topology.meeting(cluster))
            .copied()
            .collect();
        met.sort_unstable();
        met.dedup();
        let mut harm = vec![0.0; problem.subframes * problem.subchannels];
        for &other in met.iter().flat_map(|&cluster| &topology.clusters()[cluster]) {
            let Some(grant) = self.grants[other] else { continue };
            // Without positions, a cluster mate counts as half as far as a hidden partner.
            let distance = (problem.distance_m(vehicle, other)).unwrap_or_else(|| {
                if topology.share_a_cluster(vehicle, other) { 100.0 } else { 200.0 }
            });
            // A vehicle comes up once for each of its clusters, or most of them, so divide by their
            // number.
            let share =
                1.0 / ((1.0 + distance * distance) * topology.clusters_of(other).len() as f64);
            for subchannel in grant.subchannels() {
                harm[grant.subframe() * problem.subchannels + subchannel] += share;
            }
        }
        harm
    }
}
