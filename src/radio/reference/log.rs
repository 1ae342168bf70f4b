//! The transmissions as the medium logged them, with no sorting by tile and no choice by distance.

use std::ops::Deref;

use crate::base::units::ns_to_s;
use crate::radio::air::FASTEST_MPS;
use crate::radio::emission::PowerSpread;
use crate::radio::grid::set_bits;
use crate::radio::scene::Antenna;
use crate::radio::{Scene, StepLog, Transmission};

pub(super) struct Logged<'a> {
    sent: &'a Transmission,
    /// The scene in which the transmission was sent.
    pub scene: &'a Scene,
    pub sender: Antenna,
    /// Each subchannel on which the transmission puts power, with its share of that power.
    pub shares: Vec<(usize, f64)>,
}

impl Deref for Logged<'_> {
    type Target = Transmission;

    fn deref(&self) -> &Transmission {
        self.sent
    }
}

impl<'a> Logged<'a> {
    /// The log's transmissions that `is_kept` accepts, in order of time, as the stations of
    /// `seen_from` meet them.
    pub fn of_step(
        log: &'a StepLog,
        seen_from: &Scene,
        is_kept: impl Fn(&Transmission) -> bool,
    ) -> Vec<Self> {
        let (scene, mut spread) = (&*log.scene, PowerSpread::new(log.scene.channel.emission));
        let logged = |sent: &'a Transmission| {
            spread.learn(sent);
            let share = |subchannel| (subchannel, f64::from(spread.share(sent, subchannel)));
            let shares = set_bits(spread.reach(sent.mask)).map(share).collect();
            let sender = station_in(scene, seen_from, scene.id_at(sent.place as usize));
            Self { sent, scene, sender, shares }
        };
        log.sent.iter().filter(|sent| is_kept(sent)).map(logged).collect()
    }
}

/// The station with this id, as it is in the `sending` scene. One that is missing there, or has
/// jumped, stays as it is in the scene that it is `seen_from`.
pub(super) fn station_in(sending: &Scene, seen_from: &Scene, id: u32) -> Antenna {
    let [then, here] =
        [sending, seen_from].map(|scene| scene.place_of_id(id, 0).map(|it| scene.antennas[it]));
    let most_m = FASTEST_MPS * ns_to_s(sending.moved_ns.abs_diff(seen_from.moved_ns));
    let has_driven = |then: &Antenna| {
        here.iter()
            .all(|it| sending.index.plane.distance_m(it.position_m, then.position_m) <= most_m)
    };
    let unmoved = || here.map(|here| Antenna { place: sending.stations() as u32, ..here });
    then.filter(has_driven).or_else(unmoved).expect("the station is in one of the scenes")
}
