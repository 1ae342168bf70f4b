//! Joins open lines into rings. OpenStreetMap draws a large outline as several lines, in any order
//! and direction, and `polyconvert` passes them on one by one.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::space::Point;

type End = [u64; 2];

/// A closed ring, or an open line that could not be closed.
pub(super) struct Joined {
    pub points: Vec<Point>,
    /// The index of one of the chains from which it was joined.
    pub chain: usize,
    pub is_closed: bool,
}

fn end(point: Point) -> End {
    // Adding 0 turns -0 into 0.
    point.map(|part| (part + 0.0).to_bits())
}

/// Joins the chains into rings. Each chain has two points at least. Chains meet where their ends
/// are exactly equal.
pub(super) fn join(chains: &[&[Point]]) -> Vec<Joined> {
    let mut unused = Unused::new(chains);
    let mut joined = Vec::new();
    for (first, chain) in chains.iter().enumerate() {
        if !std::mem::take(&mut unused.is_free[first]) {
            continue;
        }
        let mut points = chain.to_vec();
        // Extend from each end in turn, since the first chain may be the middle of a line that
        // stays open.
        for _ in 0..2 {
            unused.extend(&mut points, &mut joined);
            points.reverse();
        }
        if points.len() > 1 {
            joined.push(Joined { points, chain: first, is_closed: false });
        }
    }
    joined
}

struct Unused<'a> {
    chains: &'a [&'a [Point]],
    is_free: Vec<bool>,
    by_end: FxHashMap<End, Vec<usize>>,
}

impl<'a> Unused<'a> {
    /// Indexes the chains by their ends. A chain that repeats another would close a ring with no
    /// area, so it is left out.
    fn new(chains: &'a [&'a [Point]]) -> Self {
        let (mut seen, mut by_end) = (FxHashSet::default(), FxHashMap::<_, Vec<_>>::default());
        let mut is_free = Vec::new();
        for (number, chain) in chains.iter().enumerate() {
            let forward: Vec<End> = chain.iter().copied().map(end).collect();
            let backward: Vec<End> = forward.iter().rev().copied().collect();
            for tip in [forward[0], backward[0]] {
                by_end.entry(tip).or_default().push(number);
            }
            is_free.push(seen.insert(forward.min(backward)));
        }
        Self { chains, is_free, by_end }
    }

    /// Adds chains to the line's end while any fits, and cuts off each ring that this closes.
    fn extend(&mut self, line: &mut Vec<Point>, joined: &mut Vec<Joined>) {
        let mut joints = FxHashMap::from_iter([(end(line[0]), 0)]);
        while let Some(tip) = line.last().copied().map(end)
            && let Some(number) = self.take_at(tip)
        {
            joints.insert(tip, line.len() - 1);
            let chain = self.chains[number];
            if end(chain[0]) == tip {
                line.extend(&chain[1..]);
            } else {
                line.extend(chain.iter().rev().skip(1));
            }
            let new_tip = end(line[line.len() - 1]);
            // The joints of a ring that was cut off are still listed, but no longer in the line.
            let is_current = |&at: &usize| at + 1 < line.len() && end(line[at]) == new_tip;
            if let Some(at) = joints.get(&new_tip).copied().filter(is_current) {
                let points = line.split_off(at + 1);
                joined.push(Joined { points, chain: number, is_closed: true });
            }
        }
    }

    fn take_at(&mut self, tip: End) -> Option<usize> {
        let waiting = self.by_end.get_mut(&tip)?;
        std::iter::from_fn(|| waiting.pop()).find(|&it| std::mem::take(&mut self.is_free[it]))
    }
}
