//! Splits a sweep's groups into *waves*: sets of groups that can be searched in parallel.

use super::forecast::Neighbourhood;

/// No group of a wave reads a grant that another one changes, so the result does not depend on the
/// order in which threads take them. Each group joins the first wave that allows this.
pub(super) fn into_waves(groups: Vec<Neighbourhood>, tiles: usize) -> Vec<Vec<Neighbourhood>> {
    let mut waves: Vec<Vec<Neighbourhood>> = Vec::new();
    // By tile: the waves that change its grants, and those that look at them.
    let [mut changed_in, mut seen_in] = [(); 2].map(|()| vec![Vec::<usize>::new(); tiles]);
    for group in groups {
        let mut is_barred = vec![false; waves.len()];
        let disturbing = group.seen.iter().flat_map(|seen| &changed_in[seen.tile]);
        let disturbed = group.own_tiles.iter().flat_map(|&tile| &seen_in[tile]);
        disturbing.chain(disturbed).for_each(|&wave| is_barred[wave] = true);
        let wave = is_barred.iter().position(|barred| !barred).unwrap_or_else(|| {
            waves.push(Vec::new());
            waves.len() - 1
        });
        group.own_tiles.iter().for_each(|&tile| changed_in[tile].push(wave));
        group.seen.iter().for_each(|seen| seen_in[seen.tile].push(wave));
        waves[wave].push(group);
    }
    waves
}

#[cfg(test)]
mod tests {
    use super::super::forecast::SeenTile;
    use super::*;
    use crate::base::random::Stream;

    #[test]
    fn a_long_road_takes_few_waves_and_no_group_sees_another_of_its_wave() {
        let mut rng = Stream::new(1);
        // Each group has its own reach, so that one may see another without being seen.
        let group = |tile: usize| {
            let reach = rng.below(6);
            let seen = (tile.saturating_sub(reach)..(tile + 2 + reach).min(300))
                .map(|tile| SeenTile { tile, outsiders: 0, is_near: true });
            Neighbourhood { members: &[], own_tiles: vec![tile, tile + 1], seen: seen.collect() }
        };
        let waves = into_waves((0..299).map(group).collect(), 300);
        assert!(waves.len() <= 7 && waves.iter().map(Vec::len).sum::<usize>() == 299);
        for wave in &waves {
            for group in wave {
                let is_seen = |other: &&Neighbourhood| {
                    group.seen.iter().any(|seen| other.own_tiles.contains(&seen.tile))
                };
                assert_eq!(wave.iter().filter(is_seen).count(), 1);
            }
        }
    }
}
