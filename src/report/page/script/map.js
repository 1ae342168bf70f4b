
// The map: coverage, buildings, vehicles, and the messages that they missed.

const STRIP_PX = 240;
const BUILDING_COLOUR = "#d4cfc7";
const REACH_PX = 14;
const NARROW_PX = 600;
// A conflict's ring is the larger and is drawn last, so that no other loss hides it.
const CONFLICT_RING = { radius: 7, width: 2 };
const OTHER_RING = { radius: 4.2, width: 1 };

function mapGeometry({ x, y, strip }) {
  const room = element("map").clientWidth;
  // A map fills the page's width, unless that would make it much taller than wide.
  const widest = strip ? room : (1.25 * room * (x.end - x.start)) / (y.end - y.start);
  const width = Math.min(room, widest);
  const perMetre = width / (x.end - x.start);
  const height = strip ? STRIP_PX : perMetre * (y.end - y.start);
  const place = (at) => [
    (room - width) / 2 + (at[0] - x.start) * perMetre,
    (height * (y.end - at[1])) / (y.end - y.start),
  ];
  return { width, height, perMetre, place };
}

function drawMap(now, focus) {
  const { about, vehicles } = now;
  const { width, height, perMetre, place } = mapGeometry(about.view);
  const pen = prepare(element("map"), height + 24);
  pen.save();
  pen.rect(0, 0, element("map").clientWidth, height);
  pen.clip();
  drawGround(pen, place, now);
  drawClusters(pen, place, now, focus);
  drawLossLines(pen, place, now, focus);
  for (const { at, kind } of vehicles) {
    pen.fillStyle = about.classes[kind].colour;
    circle(pen, place(at), 2.8);
    pen.fill();
  }
  drawStations(pen, place, now);
  drawRings(pen, place, now, focus);
  if (focus) drawFocus(pen, place, focus);
  pen.restore();
  const barM = roundDown(width / perMetre / 5);
  pen.fillRect(8, height + 11, barM * perMetre, 2);
  pen.textAlign = "left";
  const stretch = about.view.strip ? " along the road, drawn wider than it is" : "";
  pen.fillText(`${barM} m${stretch}`, 14 + barM * perMetre, height + 12);
  showKeys("map-keys", mapKeys(now));
}

function drawGround(pen, place, { about, frame }) {
  const working = about.reaches.filter(([site]) => !frame.sites_down.includes(site));
  const layers = [
    [palette.covered, working.map(([, outline]) => outline)],
    [palette.hole, about.holes],
    [BUILDING_COLOUR, outlinesOf(about)],
  ];
  for (const [colour, outlines] of layers) {
    pen.fillStyle = colour;
    for (const outline of outlines) {
      trace(pen, outline.map(place));
      pen.fill();
    }
  }
}

// In a town the clusters overlap so much that only those of the chosen vehicle are drawn.
function drawClusters(pen, place, { about, frame, vehicles }, focus) {
  pen.fillStyle = about.view.strip ? "#77777760" : "#77777708";
  pen.strokeStyle = "#77777790";
  const chosen = vehicles.indexOf(focus?.vehicle);
  const isShown = (_, index) => about.view.strip || frame.members[index].includes(chosen);
  for (const outline of frame.clusters.filter(isShown)) {
    trace(pen, outline.map(place));
    pen.closePath();
    pen.fill();
    pen.stroke();
  }
}

// A line from each sender, and for the chosen losses a dashed one from the interferer.
function drawLossLines(pen, place, { about, losses }, focus) {
  const line = (from, to, distanceM) => {
    // A line that is longer than its link would cross the seam of a ring road.
    if (Math.hypot(to.at[0] - from.at[0], to.at[1] - from.at[1]) > 1.1 * distanceM + 10) return;
    trace(pen, [place(from.at), place(to.at)]);
    pen.stroke();
  };
  for (const { sender, receiver, cause, interferer } of focus?.missed ?? losses) {
    pen.strokeStyle = cause.colour;
    pen.globalAlpha = focus ? 1 : cause.is_conflict ? 0.3 : 0.12;
    pen.lineWidth = focus && cause.is_conflict ? 2 : 1;
    line(sender, receiver, about.range_m);
    if (!focus || !interferer) continue;
    pen.setLineDash([5, 4]);
    line(interferer.sending.sender, receiver, interferer.distanceM);
    pen.setLineDash([]);
  }
  pen.globalAlpha = 1;
}

function drawStations(pen, place, { about, frame, vehicles }) {
  pen.strokeStyle = pen.fillStyle = "#000";
  pen.lineWidth = 1.5;
  for (const [x, y] of vehicles.filter((it) => it.isRoadside).map((it) => place(it.at))) {
    pen.strokeRect(x - 5, y - 5, 10, 10);
  }
  about.sites.map(place).forEach(([x, y], site) => {
    trace(pen, [[x, y - 9], [x + 8, y + 5], [x - 8, y + 5], [x, y - 9]]);
    if (frame.sites_down.includes(site)) pen.stroke();
    else pen.fill();
  });
}

function drawRings(pen, place, { losses }, focus) {
  const inOrder = [...losses].sort((a, b) => a.cause.is_conflict - b.cause.is_conflict);
  const scale = element("map").clientWidth < NARROW_PX ? 0.75 : 1;
  for (const loss of inOrder) {
    const { radius, width } = loss.cause.is_conflict ? CONFLICT_RING : OTHER_RING;
    pen.globalAlpha = !focus || focus.missed.includes(loss) ? 1 : 0.35;
    pen.strokeStyle = loss.cause.colour;
    pen.lineWidth = scale * width;
    circle(pen, place(loss.receiver.at), scale * radius);
    pen.stroke();
  }
  pen.globalAlpha = 1;
}

// Boxes round the chosen and those that share with them, and names on the parties to a conflict.
function drawFocus(pen, place, { vehicle, isVehicle, own, sharing, missed }) {
  const box = ({ at }, half) => pen.strokeRect(...place(at).map((it) => it - half), 2 * half, 2 * half);
  pen.strokeStyle = "#000";
  pen.lineWidth = 1;
  sharing.forEach((it) => box(it.sender, 6));
  pen.lineWidth = 2;
  (isVehicle ? [vehicle].filter(Boolean) : own.map((it) => it.sender)).forEach((it) => box(it, 10));
  const conflicts = missed.filter((it) => isVehicle && it.cause.is_conflict);
  const parties = new Set(conflicts.flatMap((it) => [it.sender, it.interferer?.sending.sender ?? vehicle]));
  parties.delete(vehicle);
  pen.strokeStyle = "#fff";
  pen.fillStyle = "#000";
  pen.lineWidth = 3;
  for (const { name, at } of parties) {
    const [x, y] = place(at);
    pen.strokeText(name, x, y - 15);
    pen.fillText(name, x, y - 15);
  }
}

function mapKeys({ about, frame, vehicles }) {
  const features = [
    frame.clusters.length > 0 && { glyph: "▬", colour: "#aaa", name: "cluster" },
    outlinesOf(about).length > 0 && { glyph: "■", colour: BUILDING_COLOUR, name: "building" },
    about.sites.length > 0 && { glyph: "▲", colour: "#000", name: "site" },
    frame.sites_down.length > 0 && { glyph: "△", colour: "#000", name: "site that is down" },
    about.reaches.length > 0 && { glyph: "■", colour: palette.covered, name: "coverage" },
    about.holes.length > 0 && { glyph: "■", colour: palette.hole, name: "hole in coverage" },
    vehicles.some((it) => it.isRoadside) && { glyph: "□", colour: "#000", name: "roadside unit" },
  ];
  const causes = palette.outcomes.map((cause, index) => {
    const count = frame.lost_by_cause[index];
    return { ...ringOf(cause), name: `lost: ${cause.name}${count === undefined ? "" : ` (${count})`}` };
  });
  const classes = about.classes.map((it) => ({ ...it, glyph: "●" }));
  return [...classes, ...features.filter(Boolean), ...causes.slice(1)];
}

function choiceOnMap({ about, vehicles }, { offsetX, offsetY }) {
  const { place } = mapGeometry(about.view);
  const away = vehicles.map(({ at }) => Math.hypot(place(at)[0] - offsetX, place(at)[1] - offsetY));
  const nearest = vehicles[away.indexOf(Math.min(REACH_PX, ...away))];
  return nearest ? { name: nearest.name } : null;
}

// Scrolls until a vehicle is clear of the controls above and of the story below.
function reveal({ about, vehicles }, name) {
  const vehicle = vehicles.find((it) => it.name === name);
  if (!vehicle || !about.view) return;
  const boxOf = (id) => element(id).getBoundingClientRect();
  const y = boxOf("map").top + mapGeometry(about.view).place(vehicle.at)[1];
  const [top, bottom] = [boxOf("dashboard").bottom, boxOf("story").top];
  if (y < top + REACH_PX || y > bottom - REACH_PX) window.scrollBy(0, y - (top + bottom) / 2);
}

// The next vehicle to the right or left, or above or below. Without a choice, it is the first.
function stepOnMap({ vehicles }, choice, [right, up]) {
  const along = ({ at }) => right * at[0] + up * at[1];
  const inOrder = [...vehicles].sort((a, b) => along(a) - along(b));
  const next = inOrder[inOrder.findIndex((it) => it.name === choice?.name) + 1];
  return next ? { name: next.name } : choice;
}
