//! Blocks of links, one tile by another, and how they are carried over to the next step's tiles.

use rayon::prelude::*;

use super::Site;
use super::retrace::Ends;
use super::rows::Row;
use crate::base::bits::set_bits;
use crate::base::space::TILE;
use crate::base::vector::Lanes;
use crate::road::buildings::Buildings;

/// For each antenna of one tile, its links to another.
type Block<R> = Box<Lanes<R>>;

/// For each tile, the tiles near it in ascending order, each with its block.
#[derive(Debug)]
pub(super) struct Blocks<R>(Vec<Vec<(usize, Block<R>)>>);

impl<R: Row> Blocks<R> {
    /// `partners` lists, for each tile, the near tiles with the same or a higher index, in
    /// ascending order.
    pub fn new(
        buildings: &Buildings,
        sites: &[Site],
        ends: &[Ends],
        partners: &[Vec<usize>],
        before: Option<&Self>,
    ) -> Self {
        let sites_of = |tile: usize| &sites[tile * TILE..sites.len().min((tile + 1) * TILE)];
        let of_tile = |(tile, partners): (usize, &Vec<usize>)| {
            let mut carried = Carried::new(sites_of(tile), before);
            let both_ways = |&other: &usize| {
                let (rows, unknown) = carried.seen_from(sites_of(other));
                updated(buildings, [&ends[tile], &ends[other]], rows, &unknown)
            };
            partners.iter().map(both_ways).collect::<Vec<_>>()
        };
        let found: Vec<_> = partners.par_iter().enumerate().map(of_tile).collect();
        let mut blocks: Vec<Vec<_>> = ends.iter().map(|_| Vec::new()).collect();
        for (tile, found) in found.into_iter().enumerate() {
            for (&other, [from_tile, from_other]) in partners[tile].iter().zip(found) {
                blocks[tile].push((other, from_tile));
                if other != tile {
                    blocks[other].push((tile, from_other));
                }
            }
        }
        Self(blocks)
    }

    #[inline]
    fn block(&self, rows: usize, lanes: usize) -> Option<&Lanes<R>> {
        let near = &self.0[rows];
        near.binary_search_by_key(&lanes, |&(tile, _)| tile).ok().map(|found| &*near[found].1)
    }

    /// The links from one antenna to a tile, or `None` if the two tiles are not near.
    #[inline]
    pub fn row(&self, place: usize, tile: usize) -> Option<&R> {
        self.block(place / TILE, tile).map(|block| &block[place % TILE])
    }
}

/// Traces the links that have changed or are `unknown`, and returns the block as seen from each of
/// the two tiles. `rows` has a row for each antenna of `other`.
fn updated<R: Row>(
    buildings: &Buildings,
    [own, other]: [&Ends; 2],
    mut rows: Lanes<R>,
    unknown: &Lanes<u64>,
) -> [Block<R>; 2] {
    // Within a tile, each link is traced once, and then copied to its other end.
    let is_one_tile = std::ptr::eq(own, other);
    let wanted: Lanes<u64> =
        std::array::from_fn(|row| if is_one_tile { u64::MAX << row << 1 } else { u64::MAX });
    let left = other.retrace(buildings, own, &mut rows, &wanted, unknown);
    let mut rows = R::transposed(&rows);
    own.retrace(buildings, other, &mut rows, &u64::transposed(&left), &[0; TILE]);
    if is_one_tile {
        for (row, lane) in (0..TILE).flat_map(|row| (row + 1..TILE).map(move |lane| (row, lane))) {
            let value = rows[lane].at(row);
            rows[row].set(1 << lane, value);
        }
    }
    [rows, R::transposed(&rows)].map(Box::new)
}

/// What the step before knew of one tile's links. Its antennas were in a few other tiles then.
struct Carried<'a, R> {
    sites: &'a [Site],
    before: Option<&'a Blocks<R>>,
    /// The previous step's tiles that held these antennas, each with the lanes that come from it.
    origins: Vec<(usize, u64)>,
    /// For a tile of the previous step: its index, its rows of links to the present lanes, and the
    /// lanes that those rows cover.
    gathered: Vec<(usize, Block<R>, u64)>,
}

impl<'a, R: Row> Carried<'a, R> {
    fn new(sites: &'a [Site], before: Option<&'a Blocks<R>>) -> Self {
        let mut origins = Vec::<(usize, u64)>::new();
        for (lane, site) in sites.iter().enumerate() {
            let Some(old) = site.place_before else { continue };
            match origins.iter_mut().find(|(tile, _)| *tile == old / TILE) {
                Some((_, members)) => *members |= 1 << lane,
                None => origins.push((old / TILE, 1 << lane)),
            }
        }
        Self { sites, before, origins, gathered: Vec::new() }
    }

    /// A row for each of the `others`, and the lanes that it has no value for.
    fn seen_from(&mut self, others: &[Site]) -> (Lanes<R>, Lanes<u64>) {
        let (mut rows, mut unknown, mut last) = ([R::CLEAR; TILE], [u64::MAX; TILE], 0);
        for (row, site) in others.iter().enumerate() {
            let Some((before, old)) = self.before.zip(site.place_before) else { continue };
            if self.gathered.get(last).is_none_or(|it| it.0 != old / TILE) {
                let known = self.gathered.iter().rposition(|it| it.0 == old / TILE);
                last = known.unwrap_or_else(|| self.gather(before, old / TILE));
            }
            let (_, block, covered) = &self.gathered[last];
            (rows[row], unknown[row]) = (block[old % TILE], !covered);
        }
        (rows, unknown)
    }

    /// Adds an entry to `gathered`, and returns its index. Rows are cheap to reorder, so lanes are
    /// reordered as the rows of the transposed block.
    fn gather(&mut self, before: &Blocks<R>, old_tile: usize) -> usize {
        let (mut rows, mut covered) = ([R::CLEAR; TILE], 0);
        for &(origin, members) in &self.origins {
            let Some(block) = before.block(origin, old_tile) else { continue };
            for lane in set_bits(members) {
                rows[lane] = block[self.sites[lane].place_before.unwrap_or(0) % TILE];
            }
            covered |= members;
        }
        self.gathered.push((old_tile, Box::new(R::transposed(&rows)), covered));
        self.gathered.len() - 1
    }
}
