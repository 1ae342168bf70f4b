//! Quick proofs that a group has no solution.

use super::choices::Choices;
use super::group::Group;

/// Looks for more vehicles than there are subframes, of which every two share a cluster, and
/// returns their number. No ε makes such a group feasible. The search is greedy, so it may miss some.
pub(super) fn oversized_clique(group: &Group) -> Option<usize> {
    let mut mates_inside = vec![0; group.len()];
    let mut inside = vec![false; group.len()];
    let mut grown = |cluster: &Vec<usize>| {
        let candidates = &group.cohort(cluster[0]).mates;
        if candidates.len() <= group.subframes || cluster.len() > group.subframes {
            return cluster.len();
        }
        mates_inside.fill(0);
        inside.fill(false);
        let mut size = 0;
        for vehicle in cluster.iter().copied().chain(candidates.iter().map(|&v| v as usize)) {
            if !inside[vehicle] && mates_inside[vehicle] == size {
                inside[vehicle] = true;
                size += 1;
                group
                    .cohort(vehicle)
                    .mates
                    .iter()
                    .for_each(|&mate| mates_inside[mate as usize] += 1);
            }
        }
        size
    };
    group.clusters.iter().map(&mut grown).find(|&size| size > group.subframes)
}

/// Whether two necessary conditions hold, one for Type II and one for Type IV.
pub(super) fn may_be_feasible(group: &Group, choices: &Choices) -> bool {
    clusters_fit(group, choices) && subchannels_suffice(group, choices)
}

/// Whether the grid holds the narrowest grants of vehicles that may not share a subchannel.
fn subchannels_suffice(group: &Group, choices: &Choices) -> bool {
    let narrowest = |vehicle| choices.of(vehicle).iter().map(|c| c.mask.count_ones()).min();
    let widths: Vec<usize> = (0..group.len()).map(|v| narrowest(v).unwrap_or(0) as usize).collect();
    let needed = |members: &Vec<usize>| members.iter().map(|&v| widths[v]).sum::<usize>();
    group.no_reuse_sets().iter().all(|set| needed(set) <= group.subframes * group.subchannels)
}

/// Whether, in each cluster taken alone, every member can have a subframe of its own in which it
/// has a choice: a bipartite matching.
fn clusters_fit(group: &Group, choices: &Choices) -> bool {
    let mut visited = vec![false; group.subframes];
    group.clusters.iter().all(|cluster| {
        let mut holder = vec![None; group.subframes];
        cluster.iter().all(|&vehicle| {
            visited.fill(false);
            augment(choices, vehicle, &mut holder, &mut visited)
        })
    })
}

fn augment(
    choices: &Choices,
    vehicle: usize,
    holder: &mut [Option<usize>],
    visited: &mut [bool],
) -> bool {
    let usable = |subframe: usize| !choices.at(vehicle, subframe).is_empty();
    let free = (0..holder.len()).find(|&subframe| holder[subframe].is_none() && usable(subframe));
    let found = free.or_else(|| {
        (0..holder.len()).find(|&subframe| {
            usable(subframe)
                && !std::mem::replace(&mut visited[subframe], true)
                && holder[subframe].is_some_and(|other| augment(choices, other, holder, visited))
        })
    });
    found.inspect(|&subframe| holder[subframe] = Some(vehicle)).is_some()
}
