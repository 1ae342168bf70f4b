//! Splits a problem into connected groups of clusters, which constrain each other in no way.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::allocator::Problem;
use crate::allocator::topology::Topology;
use crate::grid::Grant;
use crate::{Error, Result};

/// A vehicle has up to 2^K choices in each subframe.
pub(crate) const MAX_SUBCHANNELS: usize = 12;
const MAX_VEHICLES: usize = 10_000;
/// The most capacities, and the most choices, of one group.
pub(super) const MAX_ENTRIES: usize = 1 << 25;

/// Vehicles that are in just the same clusters, and so have the same neighbours.
#[derive(Debug)]
pub(super) struct Kind {
    pub members: Range<usize>,
    /// Type II: those in a cluster with them, themselves included.
    pub mates: Vec<u32>,
    /// Type IV.
    pub hidden: Vec<u32>,
}

/// An independent part of a problem. Its vehicles are numbered from 0, kind by kind, from one end
/// of the group to the other.
#[derive(Debug)]
pub(super) struct Group {
    pub subframes: usize,
    pub subchannels: usize,
    /// Each vehicle's number in the problem.
    pub vehicles: Vec<usize>,
    pub clusters: Vec<Vec<usize>>,
    pub kinds: Vec<Kind>,
    pub kind_of: Vec<usize>,
    /// What each vehicle was granted last.
    pub current_grants: Vec<Option<Grant>>,
    /// Read once, since a simulation works them out on demand.
    capacity_mbps: Vec<f64>,
}

/// The problem's groups, built one at a time.
pub(super) fn groups(problem: &Problem) -> impl Iterator<Item = Result<Group>> {
    let topology = &*problem.topology;
    let count = topology.clusters().len();
    let (mut found, mut ordered) = (vec![false; count], vec![false; count]);
    let mut rank = vec![0; count];
    (0..count).filter_map(move |start| {
        if found[start] || topology.clusters()[start].is_empty() {
            return None;
        }
        let far_end = *breadth_first(topology, start, &mut found).last()?;
        let clusters = breadth_first(topology, far_end, &mut ordered);
        clusters.iter().enumerate().for_each(|(place, &cluster)| rank[cluster] = place);
        Some(Group::new(problem, &clusters, &rank))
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
    /// `rank` gives each cluster's place in `clusters`.
    fn new(problem: &Problem, clusters: &[usize], rank: &[usize]) -> Result<Self> {
        let vehicles = ordered_vehicles(problem, clusters, rank);
        check_size(problem, vehicles.len())?;
        let mut members = vec![Vec::new(); clusters.len()];
        for (local, &vehicle) in vehicles.iter().enumerate() {
            problem.clusters_of(vehicle).iter().for_each(|&own| members[rank[own]].push(local));
        }
        let mut capacity_mbps = Vec::new();
        for &vehicle in &vehicles {
            for subframe in 0..problem.subframes {
                capacity_mbps
                    .extend(&problem.capacity_row(vehicle, subframe)[..problem.subchannels]);
            }
        }
        let kinds = find_kinds(&problem.topology, &vehicles, &members, rank);
        let kind_of = kinds.iter().enumerate();
        let kind_of = kind_of.flat_map(|(index, kind)| kind.members.clone().map(move |_| index));
        Ok(Self {
            subframes: problem.subframes,
            subchannels: problem.subchannels,
            current_grants: vehicles.iter().map(|&v| problem.current_grant(v)).collect(),
            vehicles,
            clusters: members,
            kind_of: kind_of.collect(),
            kinds,
            capacity_mbps,
        })
    }

    pub fn len(&self) -> usize {
        self.vehicles.len()
    }

    pub fn kind(&self, vehicle: usize) -> &Kind {
        &self.kinds[self.kind_of[vehicle]]
    }

    pub fn capacity_mbps(&self, vehicle: usize, subframe: usize) -> &[f64] {
        let start = (vehicle * self.subframes + subframe) * self.subchannels;
        &self.capacity_mbps[start..][..self.subchannels]
    }

    /// Unions of clusters that all meet each other, so that no two members may share a subchannel.
    /// Every two clusters that meet are together in one. They are grown greedily, since there can be
    /// exponentially many maximal ones.
    pub fn no_reuse_sets(&self) -> Vec<Vec<usize>> {
        let topology = Topology::new(self.len(), self.clusters.clone());
        let mut covered = FxHashSet::default();
        let mut sets = Vec::new();
        for a in 0..self.clusters.len() {
            for &b in topology.meeting(a).iter().filter(|&&b| b > a) {
                if covered.contains(&(a, b)) {
                    continue;
                }
                let mut clique = vec![a, b];
                for &c in topology.meeting(a).iter().filter(|&&c| c != a && c != b) {
                    if clique.iter().all(|member| topology.meeting(c).binary_search(member).is_ok())
                    {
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

    /// The number of vehicles that are unserved or in a conflict.
    pub fn troubled(&self, grants: &[Option<Grant>]) -> usize {
        let is_troubled = |vehicle: usize| {
            let Some(own) = grants[vehicle] else { return true };
            let held = |&other: &u32| grants[other as usize].filter(|_| other as usize != vehicle);
            let Kind { mates, hidden, .. } = self.kind(vehicle);
            mates.iter().filter_map(held).any(|grant| grant.subframe() == own.subframe())
                || hidden.iter().filter_map(held).any(|grant| grant.overlaps(own))
        };
        (0..self.len()).filter(|&vehicle| is_troubled(vehicle)).count()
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

/// By the middle of their clusters' ranks, so that neighbours are near in the order.
fn ordered_vehicles(problem: &Problem, clusters: &[usize], rank: &[usize]) -> Vec<usize> {
    let is_first = |cluster: usize, vehicle: usize| problem.clusters_of(vehicle)[0] == cluster;
    let mut vehicles: Vec<usize> = Vec::new();
    for &cluster in clusters {
        vehicles.extend(problem.clusters()[cluster].iter().filter(|&&v| is_first(cluster, v)));
    }
    vehicles.sort_by_cached_key(|&vehicle| {
        let own = problem.clusters_of(vehicle);
        let ranks = own.iter().map(|&cluster| rank[cluster]);
        (ranks.clone().min().zip(ranks.max()).map(|(first, last)| first + last), own, vehicle)
    });
    vehicles
}

fn find_kinds(
    topology: &Topology,
    vehicles: &[usize],
    members: &[Vec<usize>],
    rank: &[usize],
) -> Vec<Kind> {
    // The kind, by its first member, that listed each cluster and each vehicle last.
    let mut cluster_listed = vec![usize::MAX; members.len()];
    let mut vehicle_listed = vec![usize::MAX; vehicles.len()];
    let mut list_new = |first: usize, clusters: &mut dyn Iterator<Item = &usize>| {
        let is_new = |listed: &mut usize| std::mem::replace(listed, first) != first;
        let clusters = clusters.map(|&c| rank[c]).filter(|&c| is_new(&mut cluster_listed[c]));
        let found = clusters.flat_map(|c| &members[c]).filter(|&&v| is_new(&mut vehicle_listed[v]));
        found.map(|&vehicle| vehicle as u32).collect()
    };
    let mut first = 0;
    let alike = vehicles.chunk_by(|&a, &b| topology.clusters_of(a) == topology.clusters_of(b));
    let kinds = alike.map(|alike| {
        let own = topology.clusters_of(alike[0]);
        let mates = list_new(first, &mut own.iter());
        let hidden = list_new(first, &mut own.iter().flat_map(|&own| topology.meeting(own)));
        let members = first..first + alike.len();
        first = members.end;
        Kind { members, mates, hidden }
    });
    kinds.collect()
}
