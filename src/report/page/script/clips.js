// Unpacks the frames that replay.rs has embedded.
"use strict";

const element = (id) => document.getElementById(id);
const { palette, titles, buildings, clips } = JSON.parse(element("replay-data").textContent);

const outlinesOf = ({ scenario }) =>
  buildings.find((map) => map.scenarios.includes(scenario))?.outlines ?? [];

const subchannelsOf = (mask) => [...Array(32).keys()].filter((it) => (mask >>> it) & 1);
const resourceKey = (slot, subchannel) => `${slot} ${subchannel}`;

// One frame, with objects in place of numbers that refer to each other.
function unpack({ about, frames }, index) {
  const frame = frames[index];
  const vehicles = frame.vehicles.map(([name, kind, at, isRoadside]) => ({ name, kind, at, isRoadside }));
  const senders = [...vehicles, ...frame.outsiders.map(([name, at]) => ({ name, at }))];
  const sendings = frame.sendings.map(([sender, startUs, slot, mask, lost]) => ({
    sender: senders[sender],
    timeMs: startUs === null ? null : (1000 * frame.time_ms + startUs) / 1000,
    slot,
    mask,
    lost,
  }));
  const losses = frame.losses.map(([sender, receiver, cause], nth) => ({
    sender: vehicles[sender],
    receiver: vehicles[receiver],
    cause: palette.outcomes[cause],
    ...unpackDetail(frame.loss_details[nth], sendings, vehicles[sender]),
  }));
  return { about, frame, vehicles, sendings, losses, resources: byResource(sendings) };
}

function unpackDetail(detail, sendings, sender) {
  // Older runs have no details, and one grant for each vehicle.
  if (!detail) return { sending: sendings.find((it) => it.sender === sender) };
  const [message, distanceM, isInSight, sending, powerDbm, sinrDb, blamed, reason] = detail;
  const interferer = blamed && { sending: sendings[blamed[0]], distanceM: blamed[1] };
  return { message, distanceM, isInSight, sending: sendings[sending], powerDbm, sinrDb, interferer, reason };
}

// The transmissions on each resource in use. They may be from different periods.
function byResource(sendings) {
  const resources = new Map();
  for (const sending of sendings) {
    for (const subchannel of subchannelsOf(sending.mask)) {
      const key = resourceKey(sending.slot, subchannel);
      if (!resources.has(key)) resources.set(key, { slot: sending.slot, subchannel, sendings: [] });
      resources.get(key).sendings.push(sending);
    }
  }
  return resources;
}

const share = (a, b) => a.timeMs === b.timeMs && a.slot === b.slot && (a.mask & b.mask) !== 0;

// What a choice of a vehicle's `name`, or of a `slot` and a `subchannel`, comes to in a frame.
function focusOf({ vehicles, sendings, losses, resources }, choice) {
  if (!choice) return null;
  const isVehicle = "name" in choice;
  const vehicle = vehicles.find((it) => it.name === choice.name);
  const own = isVehicle
    ? sendings.filter((it) => it.sender === vehicle)
    : resources.get(resourceKey(choice.slot, choice.subchannel))?.sendings ?? [];
  const sharing = sendings.filter((it) => isVehicle && it.sender !== vehicle && own.some((one) => share(one, it)));
  const missed = losses.filter((it) => (isVehicle ? it.receiver === vehicle : own.includes(it.sending)));
  missed.sort((a, b) => b.cause.is_conflict - a.cause.is_conflict);
  return { ...choice, isVehicle, vehicle, own, sharing, missed };
}
