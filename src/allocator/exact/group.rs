//! Splits a problem into connected groups of clusters, which can be solved independently.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::allocator::Problem;
use crate::allocator::occupancy::Occupancy;
use crate::allocator::topology::Topology;
use crate::radio::grid::Grant;
use crate::{Error, Result};

/// A vehicle has up to 2^K choices in each subframe.
pub(crate) const MAX_SUBCHANNELS: usize = 12;
const MAX_VEHICLES: usize = 10_000;
/// The most capacities, and the most choices, of one group.
pub(super) const MAX_ENTRIES: usize = 1 << 25;

/// Vehicles that are in exactly the same clusters, and so conflict with the same others.
#[derive(Debug, Clone)]
pub(super) struct Cohort {
    pub members: Range<usize>,
    /// Type II: the vehicles that share a cluster with the members, the members included.
    pub mates: Vec<u32>,
    /// Type IV: their hidden partners, whose clusters overlap theirs.
    pub hidden: Vec<u32>,
}

/// An independent part of a problem. Fixed vehicles are not members: they only take subchannels
/// away. The vehicles are numbered from 0, cohort by cohort, from one end of the group to the
/// other.
#[derive(Debug, Clone)]
pub(super) struct Group {
    pub subframes: usize,
    pub subchannels: usize,
    /// Each vehicle's number in the problem.
    pub vehicles: Vec<usize>,
    pub clusters: Vec<Vec<usize>>,
    /// By cluster: the clusters with which it shares a vehicle, ascending. That vehicle may be fixed.
    meeting: Vec<Vec<usize>>,
    pub cohorts: Vec<Cohort>,
    pub cohort_of: Vec<usize>,
    /// What each vehicle was granted last.
    pub current_grants: Vec<Option<Grant>>,
    /// The capacities by vehicle, subframe and subchannel. They are stored, since a simulation
    /// works them out on every request.
    capacity_mbps: Vec<f64>,
    /// By vehicle and subframe: the subchannels on which it conflicts with no fixed vehicle.
    free_subchannels: Vec<u16>,
}

/// The problem's groups, built one at a time.
pub(super) fn groups(problem: &Problem) -> impl Iterator<Item = Result<Group>> {
    let topology = &*problem.topology;
    // A cluster with nobody to serve counts as seen already, so it joins no group.
    let all_fixed = |members: &Vec<usize>| members.iter().all(|&vehicle| problem.is_fixed(vehicle));
    let mut found: Vec<bool> = topology.clusters().iter().map(all_fixed).collect();
    let (mut ordered, mut rank) = (found.clone(), vec![None; found.len()]);
    let fixed = Occupancy::new(problem);
    (0..found.len()).filter_map(move |start| {
        if found[start] {
            return None;
        }
        let far_end = *breadth_first(topology, start, &mut found).last()?;
        let clusters = breadth_first(topology, far_end, &mut ordered);
        clusters.iter().enumerate().for_each(|(place, &cluster)| rank[cluster] = Some(place));
        Some(Group::new(&fixed, &clusters, &rank))
    })
}

fn breadth_first(topology: &Topology, start: usize, seen: &mut [bool]) -> Vec<usize> {
    seen[start] = true;
    let mut order = vec![start];
    let mut next = 0;
    while let Some(&cluster) = order.get(next) {
        let met = topology.meeting(cluster).iter();
        order.extend(met.filter(|&&met| !std::mem::replace(&mut seen[met], true)));
        next += 1;
    }
    order
}

pub(super) fn too_large(what: &str, limit: usize) -> Error {
    Error::input(format!("`exact` takes at most {limit} {what} in one connected group of clusters"))
        .help("use fewer vehicles or a smaller grid, or another allocator, such as `mikp`")
}

impl Group {
    /// `rank` gives each cluster's index in `clusters`.
    fn new(fixed: &Occupancy, clusters: &[usize], rank: &[Option<usize>]) -> Result<Self> {
        let problem = fixed.problem();
        let vehicles = ordered_vehicles(problem, clusters, rank);
        check_size(problem, vehicles.len())?;
        let mut members = vec![Vec::new(); clusters.len()];
        for (local, &vehicle) in vehicles.iter().enumerate() {
            ranks(problem.clusters_of(vehicle), rank).for_each(|own| members[own].push(local));
        }
        let meeting = |&cluster: &usize| {
            let mut met: Vec<usize> = ranks(problem.topology.meeting(cluster), rank).collect();
            met.sort_unstable();
            met
        };
        let (mut capacity_mbps, mut free_subchannels) = (Vec::new(), Vec::new());
        for &vehicle in &vehicles {
            for subframe in 0..problem.subframes {
                capacity_mbps
                    .extend(&problem.capacity_row(vehicle, subframe)[..problem.subchannels]);
                free_subchannels.push(fixed.conflict_free_subchannels(vehicle, subframe) as u16);
            }
        }
        let cohorts = find_cohorts(&problem.topology, &vehicles, &members, rank);
        let cohort_of = cohorts.iter().enumerate();
        let cohort_of =
            cohort_of.flat_map(|(index, cohort)| cohort.members.clone().map(move |_| index));
        Ok(Self {
            subframes: problem.subframes,
            subchannels: problem.subchannels,
            current_grants: vehicles.iter().map(|&v| problem.current_grant(v)).collect(),
            vehicles,
            clusters: members,
            meeting: clusters.iter().map(meeting).collect(),
            cohort_of: cohort_of.collect(),
            cohorts,
            capacity_mbps,
            free_subchannels,
        })
    }

    /// A copy with further subframes and no capacities, for
    /// [choices](super::choices::Choices::with_spare_subframes) that are listed already.
    pub fn with_spare_subframes(&self, spares: usize) -> Self {
        let subframes = self.subframes + spares;
        Self { subframes, capacity_mbps: Vec::new(), free_subchannels: Vec::new(), ..self.clone() }
    }

    pub fn len(&self) -> usize {
        self.vehicles.len()
    }

    pub fn cohort(&self, vehicle: usize) -> &Cohort {
        &self.cohorts[self.cohort_of[vehicle]]
    }

    pub fn capacity_mbps(&self, vehicle: usize, subframe: usize) -> &[f64] {
        let start = (vehicle * self.subframes + subframe) * self.subchannels;
        &self.capacity_mbps[start..][..self.subchannels]
    }

    pub fn free_subchannels(&self, vehicle: usize, subframe: usize) -> u16 {
        self.free_subchannels[vehicle * self.subframes + subframe]
    }

    /// Unions of clusters that all meet each other, so that no two members may share a subchannel.
    /// Every two clusters that meet are together in one. They are grown greedily, since there can be
    /// exponentially many maximal ones.
    pub fn no_reuse_sets(&self) -> Vec<Vec<usize>> {
        let mut covered = FxHashSet::default();
        let mut sets = Vec::new();
        for a in 0..self.clusters.len() {
            for &b in self.meeting[a].iter().filter(|&&b| b > a) {
                if covered.contains(&(a, b)) {
                    continue;
                }
                let mut clique = vec![a, b];
                for &c in self.meeting[a].iter().filter(|&&c| c != a && c != b) {
                    if clique.iter().all(|member| self.meeting[c].binary_search(member).is_ok()) {
                        clique.push(c);
                    }
                }
                covered.extend(clique.iter().flat_map(|&x| clique.iter().map(move |&y| (x, y))));
                let mut members: Vec<usize> =
                    clique.iter().flat_map(|&cluster| &self.clusters[cluster]).copied().collect();
                members.sort_unstable();
                members.dedup();
                sets.push(members);
            }
        }
        sets
    }
}

fn check_size(problem: &Problem, vehicles: usize) -> Result<()> {
    let subchannels = problem.subchannels;
    if subchannels > MAX_SUBCHANNELS {
        let cause =
            format!("`exact` takes at most {MAX_SUBCHANNELS} subchannels, not {subchannels}");
        Err(Error::input(cause)
            .help("use fewer, wider subchannels, or another allocator, such as `mikp`"))
    } else if vehicles > MAX_VEHICLES {
        Err(too_large("vehicles", MAX_VEHICLES))
    } else if vehicles * problem.subframes * subchannels > MAX_ENTRIES {
        Err(too_large("capacities (vehicles × subframes × subchannels)", MAX_ENTRIES))
    } else {
        Ok(())
    }
}

/// The indices within the group of those `clusters` that belong to it.
fn ranks(clusters: &[usize], rank: &[Option<usize>]) -> impl Iterator<Item = usize> + Clone {
    clusters.iter().filter_map(|&cluster| rank[cluster])
}

/// The vehicles to serve, sorted by the middle rank of their clusters, so that neighbours are near
/// each other in the list.
fn ordered_vehicles(problem: &Problem, clusters: &[usize], rank: &[Option<usize>]) -> Vec<usize> {
    let is_first = |cluster: usize, vehicle: usize| problem.clusters_of(vehicle)[0] == cluster;
    let mut vehicles: Vec<usize> = Vec::new();
    for &cluster in clusters {
        vehicles.extend(problem.clusters()[cluster].iter().filter(|&&v| is_first(cluster, v)));
    }
    vehicles.retain(|&vehicle| !problem.is_fixed(vehicle));
    vehicles.sort_by_cached_key(|&vehicle| {
        let own = problem.clusters_of(vehicle);
        let ranks = ranks(own, rank);
        (ranks.clone().min().zip(ranks.max()).map(|(first, last)| first + last), own, vehicle)
    });
    vehicles
}

fn find_cohorts(
    topology: &Topology,
    vehicles: &[usize],
    members: &[Vec<usize>],
    rank: &[Option<usize>],
) -> Vec<Cohort> {
    // For each cluster and vehicle: the first member of the last cohort that listed it. This keeps
    // a cohort from listing one twice.
    let mut cluster_listed = vec![usize::MAX; members.len()];
    let mut vehicle_listed = vec![usize::MAX; vehicles.len()];
    let mut list_new = |first: usize, clusters: &mut dyn Iterator<Item = &usize>| {
        let is_new = |listed: &mut usize| std::mem::replace(listed, first) != first;
        let clusters =
            clusters.filter_map(|&c| rank[c]).filter(|&c| is_new(&mut cluster_listed[c]));
        let found = clusters.flat_map(|c| &members[c]).filter(|&&v| is_new(&mut vehicle_listed[v]));
        found.map(|&vehicle| vehicle as u32).collect()
    };
    let mut first = 0;
    let alike = vehicles.chunk_by(|&a, &b| topology.clusters_of(a) == topology.clusters_of(b));
    let cohorts = alike.map(|alike| {
        let own = topology.clusters_of(alike[0]);
        let mates = list_new(first, &mut own.iter());
        let hidden = list_new(first, &mut own.iter().flat_map(|&own| topology.meeting(own)));
        let members = first..first + alike.len();
        first = members.end;
        Cohort { members, mates, hidden }
    });
    cohorts.collect()
}
