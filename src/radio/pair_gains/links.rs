//! The listed gains at one moment, by place in a scene.

use super::PairGains;
use crate::base::space::TILE;
use crate::radio::Channel;
use crate::radio::links::Links;
use crate::radio::scene::{Antenna, Tile};
use crate::road::fleet::Fleet;

/// A message is lumped as in the scene of its birth, but sent in a later one. So a pair that is
/// listed within this time of a scene is not lumped in it.
const NEVER_LUMPED_WITHIN_US: i64 = 1_000_000;

#[derive(Debug, Clone, Copy)]
struct Partner {
    place: u32,
    /// The gains to the partner and from it. `None` while the pair is not listed.
    gains_db: Option<[f32; 2]>,
}

#[derive(Debug)]
pub(crate) struct ListedLinks {
    /// Each station's partners, by the station's place. Each list ascends by place.
    partners: Vec<Vec<Partner>>,
    /// Each station's key, by place. It tells a station of this scene from one of another scene
    /// that borrows its place.
    keys: Vec<u32>,
}

impl ListedLinks {
    /// Looks up the gains at the fleet's present time. `antennas` are by place.
    pub(in crate::radio) fn new(gains: &PairGains, fleet: &Fleet, antennas: &[Antenna]) -> Self {
        let number =
            |antenna: &Antenna| Some((gains.number_of(&fleet.name(antenna.id))?, antenna.place));
        let listed: Vec<(usize, u32)> = antennas.iter().filter_map(number).collect();
        let mut places = vec![None; gains.names.len()];
        listed.iter().for_each(|&(number, place)| places[number] = Some(place));
        let (time_us, mut partners) = (fleet.clock_us(), vec![Vec::new(); antennas.len()]);
        for &(number, place) in &listed {
            for pair in &gains.pairs[number] {
                let Some(other) = places[pair.other as usize] else { continue };
                let [(there, is_there_near), (back, is_back_near)] =
                    pair.rows.each_ref().map(|it| gains.at(it, time_us, NEVER_LUMPED_WITHIN_US));
                if is_there_near || is_back_near {
                    // A direction that is not listed takes the gain of the other direction.
                    let both = there.or(back).zip(back.or(there));
                    let gains_db = both.map(|(there, back)| [there, back]);
                    partners[place as usize].push(Partner { place: other, gains_db });
                    let gains_db = both.map(|(there, back)| [back, there]);
                    partners[other as usize].push(Partner { place, gains_db });
                }
            }
        }
        partners.iter_mut().for_each(|it| it.sort_unstable_by_key(|partner| partner.place));
        Self { partners, keys: antennas.iter().map(|antenna| antenna.key).collect() }
    }

    /// The listed gains from `from` to `to`, and back.
    pub(in crate::radio) fn gains_db(&self, from: &Antenna, to: &Antenna) -> Option<[f32; 2]> {
        self.among(self.partners_of(from), to.place, to.key)
    }

    /// Replaces the powers of the listed links between the antenna and the tile.
    pub(in crate::radio) fn overwrite(
        &self,
        antenna: &Antenna,
        is_sending: bool,
        tile: &Tile,
        channel: &Channel,
        links: &mut Links,
    ) {
        let (all, places) = (self.partners_of(antenna), &tile.places[..tile.len]);
        let (least, most) = places.iter().fold((u32::MAX, 0), |(a, b), &it| (a.min(it), b.max(it)));
        let from_least = &all[all.partition_point(|it| it.place < least)..];
        let partners = &from_least[..from_least.partition_point(|it| it.place <= most)];
        if partners.is_empty() {
            return;
        }
        for (lane, &place) in places.iter().enumerate() {
            if let Some(gains_db) = self.among(partners, place, tile.keys[lane]) {
                links.powers[lane] = channel.power_after(-gains_db[usize::from(!is_sending)]);
            }
        }
    }

    /// The tiles that hold a partner of anyone in this tile, ascending.
    pub fn partner_tiles(&self, tile: usize) -> Vec<usize> {
        let partners = self.partners.iter().skip(tile * TILE).take(TILE).flatten();
        let mut is_partner = vec![false; self.partners.len().div_ceil(TILE)];
        partners.for_each(|partner| is_partner[partner.place as usize / TILE] = true);
        (0..is_partner.len()).filter(|&tile| is_partner[tile]).collect()
    }

    fn partners_of(&self, antenna: &Antenna) -> &[Partner] {
        self.partners.get(antenna.place as usize).map_or(&[], Vec::as_slice)
    }

    fn among(&self, partners: &[Partner], place: u32, key: u32) -> Option<[f32; 2]> {
        let found = partners.binary_search_by_key(&place, |partner| partner.place).ok()?;
        partners[found].gains_db.filter(|_| self.keys[place as usize] == key)
    }
}
