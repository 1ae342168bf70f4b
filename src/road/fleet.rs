//! Everyone who carries a radio, as parallel arrays that follow them in and out.
//!
//! The *stations* come first: the equipped vehicles on the road, and then the roadside units. Each is
//! the *sender* of its class's own flow. Then come the senders of their further flows, which move with
//! them, and which the schemes treat as vehicles. A vehicle that leaves stays in the arrays for a
//! while, so that it can send the messages that it has made.

mod deck;
mod roadside;
mod senders;
mod turnover;

use std::sync::Arc;

use self::deck::Deck;
pub(crate) use self::deck::deal;
pub(crate) use self::roadside::RoadsideSettings;
pub(crate) use self::senders::sender_id;
use self::senders::{GroupKey, Groups, split_id};
pub(crate) use self::turnover::Turnover;
use crate::Result;
use crate::base::random::{Key, Purpose, Stream};
use crate::base::space::{Plane, Point};
use crate::base::units::{NS_PER_MS, ns_to_s};
use crate::road::class::Class;
use crate::road::mobility::{
    Command, Mobility, MobilitySettings, Model, Platoons, Source, Traffic,
};

/// Bits for the streets that a vehicle can see along, where streets follow the axes.
pub(crate) const ALONG_X: u32 = 1;
pub(crate) const ALONG_Y: u32 = 2;
/// The id of a trace's first roadside unit, above that of any vehicle.
const FIRST_UNIT_IN_TRACE: u32 = 1 << 30;
const NO_RADIO: u8 = u8::MAX;

/// What a fleet needs to know of a scenario.
pub(crate) struct FleetInputs<'a> {
    pub seed: u64,
    pub mobility: &'a MobilitySettings,
    pub roadside: &'a [RoadsideSettings],
    pub classes: &'a [Class],
}

pub(crate) struct Fleet<'a> {
    pub plane: Plane,
    pub traffic: Traffic,
    /// The traffic's ids, in a list that is replaced only when they change.
    pub ids: Arc<[u32]>,
    pub classes: Vec<u8>,
    pub driven_m: Vec<f64>,
    /// When the positions were taken.
    pub moved_ns: u64,
    /// The vehicles on the road that carry no radio.
    pub unequipped: Traffic,
    /// For a vehicle that has left the road, the time at which it left.
    left_ns: Vec<Option<u64>>,
    /// The station of each further sender.
    further_stations: Vec<u32>,
    /// The class of a station's further sender, by further flow and then by the station's class.
    further_classes: Vec<Vec<Option<u8>>>,
    groups: Groups,
    lingers_ns: u64,
    inputs: FleetInputs<'a>,
    mobility: Box<dyn Mobility>,
    first_unit_id: u32,
    unit_classes: Vec<u8>,
    unit_positions_m: Vec<Point>,
    /// Each vehicle's class, by id; `None` for a vehicle that has not been seen.
    class_of_id: Vec<Option<u8>>,
    deck: Deck,
    equipment_key: Key,
}

impl<'a> Fleet<'a> {
    /// The fleet is empty until it first advances. A vehicle that leaves is kept for `lingers_ns`.
    pub fn new(
        inputs: FleetInputs<'a>,
        source: &Source,
        run: u64,
        lingers_ns: u64,
    ) -> Result<Self> {
        let FleetInputs { seed, mobility, roadside, .. } = inputs;
        let stream = |purpose| Stream::derive(seed, run, purpose);
        let is_shuffled = mobility.model != Model::Static;
        let unit_classes = RoadsideSettings::class_numbers(inputs.roadside, inputs.classes)?;
        let shares = inputs.classes.iter().map(Class::dealt_share).collect();
        Ok(Self {
            plane: source.plane(),
            traffic: Traffic::default(),
            ids: Arc::default(),
            classes: Vec::new(),
            driven_m: Vec::new(),
            moved_ns: 0,
            unequipped: Traffic::default(),
            left_ns: Vec::new(),
            further_stations: Vec::new(),
            further_classes: senders::further_classes(inputs.classes),
            groups: Groups::default(),
            lingers_ns,
            inputs,
            mobility: source.start(stream(Purpose::Mobility))?,
            first_unit_id: mobility.vehicles().map_or(FIRST_UNIT_IN_TRACE, |count| count as u32),
            unit_classes,
            unit_positions_m: RoadsideSettings::positions_m(roadside, source)?,
            class_of_id: Vec::new(),
            deck: Deck::new(shares, is_shuffled.then(|| stream(Purpose::Classes))),
            equipment_key: stream(Purpose::Equipment).key(),
        })
    }

    pub fn len(&self) -> usize {
        self.traffic.len()
    }

    /// The number of senders that are stations.
    pub fn stations(&self) -> usize {
        self.ids.len() - self.further_stations.len()
    }

    pub fn has_further_flows(&self) -> bool {
        !self.further_classes.is_empty()
    }

    #[inline]
    pub fn station_of(&self, sender: usize) -> usize {
        sender.checked_sub(self.stations()).map_or(sender, |it| self.further_stations[it] as usize)
    }

    /// The index of the sender or station with this id, if it is in the fleet now.
    pub fn index_of(&self, id: u32) -> Option<usize> {
        self.ids.binary_search(&id).ok()
    }

    /// The id of the station's sender of this flow, if the station's class sends the flow.
    pub fn sender_id(&self, station_id: u32, flow: usize) -> Option<u32> {
        let class = usize::from(self.class_of(station_id));
        let Some(further) =
            flow.checked_sub(self.further_classes.first().map_or(usize::MAX, Vec::len))
        else {
            return (flow == class).then_some(station_id);
        };
        self.further_classes.get(further)?.get(class)?.map(|_| sender_id(station_id, further))
    }

    /// The ids of the stations in the sender's group, including its own station. `None` if it has
    /// no group.
    pub fn group_of(&self, sender: usize) -> Option<&[u32]> {
        self.groups.members(self.ids[sender])
    }

    /// The indices of the other stations of the sender's group that are on the road now.
    pub fn addressees(&self, sender: usize) -> Option<impl Iterator<Item = usize>> {
        let own = self.station_of(sender);
        let members = self.group_of(sender)?.iter().filter_map(|&id| self.index_of(id));
        Some(members.filter(move |&station| station != own && self.is_present(station)))
    }

    /// False for a vehicle that has left the road.
    #[inline]
    pub fn is_present(&self, vehicle: usize) -> bool {
        self.left_ns[vehicle].is_none()
    }

    /// Moves all vehicles to this time. Returns the turnover if any have come or gone.
    pub fn advance(&mut self, now_ns: u64) -> Result<Option<Turnover>> {
        let elapsed_s = ns_to_s(now_ns - std::mem::replace(&mut self.moved_ns, now_ns));
        for (driven_m, speed_mps) in self.driven_m.iter_mut().zip(&self.traffic.speeds_mps) {
            *driven_m += speed_mps * elapsed_s;
        }
        let mut on_road = self.mobility.at(now_ns / NS_PER_MS)?;
        self.give_classes(&on_road.ids);
        for (id, &position_m) in (self.first_unit_id..).zip(&self.unit_positions_m) {
            on_road.push(id, position_m, 0.0, [1.0, 0.0]);
        }
        let stations = self.stations();
        self.unequipped = Traffic::default();
        if on_road.ids == self.ids[..stations] {
            self.traffic = on_road;
            self.left_ns = vec![None; stations];
        } else {
            for (it, &id) in on_road.ids.iter().enumerate() {
                if self.class_of(id) == NO_RADIO {
                    self.unequipped.push(
                        id,
                        on_road.positions_m[it],
                        on_road.speeds_mps[it],
                        on_road.headings[it],
                    );
                }
            }
            (self.traffic, self.left_ns) = self.equipped_and_lingering(&on_road, now_ns);
        }
        let is_same = self.traffic.ids == self.ids[..stations];
        self.add_further_senders();
        if is_same {
            return Ok(None);
        }
        let turnover = Turnover::between(&self.ids, &self.traffic.ids);
        turnover.apply(&mut self.driven_m);
        self.ids = self.traffic.ids.as_slice().into();
        self.classes = self.ids.iter().map(|&id| self.class_of(id)).collect();
        self.join_groups();
        Ok(Some(turnover))
    }

    /// Commands a vehicle, with effect from the next advance.
    pub fn command(&mut self, id: u32, command: Command) -> Result<()> {
        self.mobility.command(id, command)
    }

    /// Replaces the source's mobility. Call it before the first advance.
    pub fn set_mobility(&mut self, mobility: Box<dyn Mobility>) {
        self.mobility = mobility;
    }

    /// Appends the further senders to the arrays, which so far hold only the stations.
    fn add_further_senders(&mut self) {
        let stations = self.traffic.len();
        self.further_stations.clear();
        for flow in 0..self.further_classes.len() {
            let platoons = &self.inputs.mobility.platoons;
            let is_of_platoons = platoons.iter().any(|it| it.further_flow == flow);
            let is_member = |id| {
                Platoons::seat_of(platoons, id).is_some_and(|it| it.platoons.further_flow == flow)
            };
            for station in 0..stations {
                let id = self.traffic.ids[station];
                if (!is_of_platoons || is_member(id))
                    && self.further_classes[flow][usize::from(self.class_of(id))].is_some()
                {
                    let Traffic { positions_m, speeds_mps, headings, .. } = &self.traffic;
                    let (at_m, speed_mps, heading) =
                        (positions_m[station], speeds_mps[station], headings[station]);
                    self.traffic.push(sender_id(id, flow), at_m, speed_mps, heading);
                    self.left_ns.push(self.left_ns[station]);
                    self.further_stations.push(station as u32);
                }
            }
        }
    }

    /// Puts new senders into groups in order of id. The built-in highway numbers its vehicles along
    /// the road, so a group's members are neighbours in a lane.
    fn join_groups(&mut self) {
        let mobility = self.inputs.mobility;
        for (sender, &id) in self.ids.iter().enumerate() {
            let class = &self.inputs.classes[usize::from(self.classes[sender])];
            let Some(size) = class.addressed_group_size() else { continue };
            let across = self.traffic.positions_m[sender][1] / mobility.lane_width_m;
            let key = || GroupKey {
                flow: class.origin.flow,
                allocator: class.allocator.clone(),
                lane: if mobility.model == Model::Highway { across.floor() as i64 } else { 0 },
                convoy: Platoons::seat_of(&mobility.platoons, split_id(id).0)
                    .map(|it| it.members.start),
            };
            self.groups.join(id, key, size);
        }
    }

    /// Merges the equipped vehicles on the road with those that have only just left it.
    fn equipped_and_lingering(
        &self,
        on_road: &Traffic,
        now_ns: u64,
    ) -> (Traffic, Vec<Option<u64>>) {
        let (mut merged, mut left_ns, before) = (Traffic::default(), Vec::new(), &self.traffic);
        let mut earlier = (0..self.stations()).peekable();
        let equipped =
            (0..on_road.len()).filter(|&vehicle| self.class_of(on_road.ids[vehicle]) != NO_RADIO);
        for next in equipped.map(Some).chain([None]) {
            let next_id = next.map_or(u32::MAX, |vehicle| on_road.ids[vehicle]);
            while let Some(gone) = earlier.next_if(|&vehicle| before.ids[vehicle] <= next_id) {
                let since_ns = self.left_ns[gone].unwrap_or(now_ns);
                if before.ids[gone] < next_id && now_ns < since_ns + self.lingers_ns {
                    merged.push(
                        before.ids[gone],
                        before.positions_m[gone],
                        0.0,
                        before.headings[gone],
                    );
                    left_ns.push(Some(since_ns));
                }
            }
            if let Some(it) = next {
                merged.push(
                    next_id,
                    on_road.positions_m[it],
                    on_road.speeds_mps[it],
                    on_road.headings[it],
                );
                left_ns.push(None);
            }
        }
        (merged, left_ns)
    }

    /// Gives each new vehicle the class that names its type, or else a class by the shares.
    fn give_classes(&mut self, ids: &[u32]) {
        let needed = ids.last().map_or(0, |&id| id as usize + 1);
        self.class_of_id.resize(self.class_of_id.len().max(needed), None);
        let classes = &self.inputs.classes;
        let seat = |id| Platoons::seat_of(&self.inputs.mobility.platoons, id);
        let by_type = |id: u32| {
            if let Some(seat) = seat(id) {
                return seat.platoons.class;
            }
            let name = self.mobility.vehicle_type(id)?;
            classes.iter().position(|class| class.types.iter().any(|listed| listed == name))
        };
        let is_new = |&&id: &&u32| self.class_of_id[id as usize].is_none();
        let newcomers: Vec<_> = ids.iter().filter(is_new).map(|&id| (id, by_type(id))).collect();
        let has_shares = classes.iter().any(|class| class.dealt_share() > 0.0);
        let untyped = newcomers.iter().filter(|(_, class)| has_shares && class.is_none()).count();
        let mut dealt = self.deck.draw(untyped).into_iter();
        for (id, class) in newcomers {
            let is_equipped = seat(id).is_some()
                || self.equipment_key.with(id).uniform() < self.inputs.mobility.equipped_share;
            let class = class.map(|class| class as u8).or_else(|| dealt.next());
            self.class_of_id[id as usize] = Some(class.filter(|_| is_equipped).unwrap_or(NO_RADIO));
        }
    }

    fn unit_of(&self, id: u32) -> Option<usize> {
        id.checked_sub(self.first_unit_id).map(|unit| unit as usize)
    }

    /// The class of any sender that has been in the fleet.
    pub fn class_of(&self, id: u32) -> u8 {
        let (id, further_flow) = split_id(id);
        let class = self.unit_of(id).map_or_else(
            || self.class_of_id[id as usize].unwrap_or(NO_RADIO),
            |unit| self.unit_classes[unit],
        );
        further_flow
            .map_or(class, |it| self.further_classes[it][usize::from(class)].unwrap_or(NO_RADIO))
    }

    /// The user's name for anyone who has been in the fleet. A further sender's is `STATION/FLOW`.
    pub fn name(&self, id: u32) -> String {
        if let (station_id, Some(_)) = split_id(id) {
            let flow = self.inputs.classes[usize::from(self.class_of(id))].name();
            return format!("{}/{flow}", self.name(station_id));
        }
        self.unit_of(id).map_or_else(|| self.mobility.name(id), |unit| format!("roadside {unit}"))
    }

    /// When the positions were taken, on the clock of their trace or their SUMO.
    pub fn clock_us(&self) -> i64 {
        self.mobility.start_us() + (self.moved_ns / 1000) as i64
    }

    /// The roadside unit's settings, or `None` for the id of a vehicle.
    pub fn roadside(&self, id: u32) -> Option<&RoadsideSettings> {
        self.unit_of(id).map(|unit| &self.inputs.roadside[unit])
    }

    /// The bits of the streets that a vehicle sees along: its own, and at a known crossing the
    /// other too. Static vehicles and roadside units have no heading, and so see along both.
    pub fn streets(&self, vehicle: usize, street_width_m: f64) -> u32 {
        let mobility = self.inputs.mobility;
        if mobility.model == Model::Static || self.unit_of(self.ids[vehicle]).is_some() {
            return ALONG_X | ALONG_Y;
        }
        let (position_m, [east, north]) =
            (self.traffic.positions_m[vehicle], self.traffic.headings[vehicle]);
        let is_in_street = |across: usize| {
            let blocks = position_m[across] / mobility.block_m[across];
            mobility.model == Model::Manhattan
                && (blocks - blocks.round()).abs() * mobility.block_m[across]
                    <= 0.5 * street_width_m
        };
        let along_x = east.abs() >= north.abs();
        (ALONG_X * u32::from(along_x || is_in_street(1)))
            | (ALONG_Y * u32::from(!along_x || is_in_street(0)))
    }

    /// The number of stations that have carried a radio so far.
    pub fn distinct_vehicles(&self) -> u64 {
        let equipped = self.class_of_id.iter().flatten().filter(|&&class| class != NO_RADIO);
        (equipped.count() + self.unit_classes.len()) as u64
    }
}
