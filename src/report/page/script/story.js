
// The chosen vehicle or resource in words: what was missed, where, and who interfered.

const HINT =
  "Point at a vehicle or a resource for its story. A click pins it. So do the arrow keys, and Escape lets go.";

const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const signedText = (number) => number.toFixed(1).replace("-", "−");
const listed = (names) => names.sort((a, b) => a.localeCompare(b, "en", { numeric: true })).join(", ");
const named = ({ name, kind }, about) => `${name} (${about.classes[kind]?.name ?? "not shown"})`;

// "at 1207 ms in subframe 7, subchannel 0", or as much of that as there is.
function whenAndWhere({ timeMs, slot, mask }, { grid }) {
  const when = timeMs !== null && `at ${timeMs} ms`;
  const where = grid && `in ${grid.slot_name} ${slot}, subchannel ${subchannelsOf(mask).join("+")}`;
  return [when, where].filter(Boolean).join(" ");
}

function blame({ receiver, cause, sending, interferer, reason, powerDbm, sinrDb, isInSight, message }, about) {
  if (message === undefined) return cause.is_conflict ? "This older run does not record who interfered." : "";
  if (reason) return `It was never sent: ${reason.replace("_", " ")}.`;
  if (!cause.is_conflict) {
    return `It arrived with ${signedText(powerDbm)} dBm${isInSight ? "" : ", without line of sight"}.`;
  }
  if (interferer?.sending.sender === receiver) return `${receiver.name} was sending itself.`;
  const sinr = `The SINR was ${signedText(sinrDb)} dB.`;
  if (!interferer) return `Far senders interfered. ${sinr}`;
  const other = interferer.sending;
  const how = share(other, sending) ? "on the same resource" : `sending ${whenAndWhere(other, about)}`;
  return `${other.sender.name} interfered from ${interferer.distanceM} m, ${how}. ${sinr}`;
}

function lossLine(loss, about) {
  const { sender, receiver, cause, sending, message, distanceM } = loss;
  const what = message === undefined ? "a message" : `message ${message}`;
  const away = distanceM === undefined ? "" : `, ${distanceM} m away`;
  const sent = sending ? `, sent ${whenAndWhere(sending, about)}` : "";
  const missed = `${receiver.name} missed ${what} from ${sender.name}${away}${sent}: ${cause.name}.`;
  return { ...ringOf(cause), name: `${missed} ${blame(loss, about)}`.trim() };
}

function vehicleLines({ about, frame, losses }, { name, vehicle, own, sharing, missed }) {
  if (!vehicle) return [{ name: `${name} is not among the vehicles of this period.` }];
  const ownLine = (sending) => {
    const sharers = sharing.filter((it) => share(it, sending)).map((it) => it.sender.name);
    const shared = sharers.length > 0 ? `, as ${sharers.length > 1 ? "do" : "does"} ${listed(sharers)}` : "";
    return { name: `It sends ${whenAndWhere(sending, about)}${shared}.` };
  };
  const among = losses.length < frame.lost ? ", among the losses drawn" : "";
  const count = about.view ? ` missed ${plural(missed.length, "message")}${among}.` : "";
  const [conflicts, others] = [true, false].map((isConflict) =>
    missed.filter((it) => it.cause.is_conflict === isConflict).map((it) => lossLine(it, about)),
  );
  const silence = about.view ? "It sends no message of this period." : "It has no grant.";
  const sent = own.length > 0 || !about.grid ? own.map(ownLine) : [{ name: silence }];
  return [{ name: named(vehicle, about) + count }, ...conflicts, ...sent, ...others];
}

function resourceLines({ about }, { slot, subchannel, own, missed }) {
  const place = `In ${about.grid.slot_name} ${slot}, subchannel ${subchannel}`;
  if (own.length === 0) return [{ name: `${place}, none of these vehicles sends.` }];
  const times = [...new Set(own.map((it) => it.timeMs))].sort((a, b) => a - b);
  const senders = times.map((timeMs) => {
    const names = own.filter((it) => it.timeMs === timeMs).map((it) => named(it.sender, about));
    return { name: `${place}${timeMs === null ? "" : `, at ${timeMs} ms`}: ${listed(names)}.` };
  });
  return [...senders, ...missed.filter((it) => it.cause.is_conflict).map((it) => lossLine(it, about))];
}

function tell(now, focus, isPinned) {
  const lines = !focus ? [{ name: HINT }] : (focus.isVehicle ? vehicleLines : resourceLines)(now, focus);
  // A page that shrank while scrolled to its end would move the map from under the pointer.
  element("replay").style.minHeight = `${element("replay").offsetHeight}px`;
  element("pointed").replaceChildren(...lines.map((line) => signed("p", line)));
  element("pointed").scrollTop = 0;
  element("story").classList.toggle("chosen", focus !== null);
  element("story").classList.toggle("pinned", isPinned);
  element("release").hidden = !isPinned;
  element("more").textContent = isPinned ? "↓ Scroll for more" : "↓ There is more: click to pin it";
  showIfCut();
}

function showIfCut() {
  const { scrollTop, clientHeight, scrollHeight } = element("pointed");
  element("more").hidden = scrollTop + clientHeight >= scrollHeight - 2;
}

function status({ about, frame }) {
  if (!about.view) return `One allocation: ${frame.headcount}`;
  const drawn = frame.losses.length < frame.lost ? `, ${frame.losses.length} of them drawn` : "";
  const lost = `receptions lost in range in this period: ${frame.lost}${drawn}`;
  return `${frame.time_ms / 1000} s: ${frame.headcount}; ${lost}`;
}
