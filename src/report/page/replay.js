// Draws the frames that replay.rs has embedded. Names reach the page only as text nodes.
"use strict";

const element = (id) => document.getElementById(id);
const { palette, buildings, clips } = JSON.parse(element("replay-data").textContent);
const scenarios = [...new Set(clips.map((clip) => clip.about.scenario))];

const STEP_MS = 500;
const STRIP_PX = 240;
const BUILDING_COLOUR = "#d4cfc7";
const REACH_PX = 14;
const GRID_LEFT_PX = 44;
const GRID_BELOW_PX = 36;
const SIGNS = [
  { key: "type2", glyph: "×", colour: "#000000", rise: 0.22, name: "Type II conflict" },
  { key: "type4", glyph: "◆", colour: "#000000", rise: -0.22, name: "Type IV conflict" },
];
const HINT = "Point at a vehicle or a resource to see who shares it, and in a town its clusters.";

let timer = null;
// The vehicles under the pointer, or sharing the resource that is.
let pointed = [];

const offered = () => clips.filter((it) => it.about.scenario === element("scenario").value);
const currentClip = () => offered()[element("allocator").selectedIndex];
const holds = ({ grant }, slot, subchannel) =>
  grant?.[0] === slot && ((grant[1] >>> subchannel) & 1) === 1;

function current() {
  const { about, frames } = currentClip();
  const frame = frames[element("time").valueAsNumber];
  const vehicles = frame.vehicles.map(([name, kind, at, grant, roadside]) => ({ name, kind, at, grant, roadside }));
  return { about, frame, vehicles };
}

function subchannelsOf(vehicle, about) {
  const all = Array.from({ length: about.grid?.subchannels ?? 0 }, (_, subchannel) => subchannel);
  return all.filter((subchannel) => holds(vehicle, vehicle.grant?.[0] ?? -1, subchannel));
}

// Clears a canvas, and returns a pen that draws on it in CSS pixels.
function prepare(canvas, height) {
  const scale = window.devicePixelRatio;
  canvas.style.height = `${height}px`;
  canvas.width = canvas.clientWidth * scale;
  canvas.height = height * scale;
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.font = "12px system-ui, sans-serif";
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  return pen;
}

function trace(pen, points) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
}

function circle(pen, [x, y], radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

// The greatest of 1, 2 or 5 times a power of ten that does not exceed `most`.
function roundDown(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return [5, 2, 1].find((multiple) => multiple * power <= most) * power;
}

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

function drawMap({ about, frame, vehicles }) {
  const { width, height, perMetre, place } = mapGeometry(about.view);
  const pen = prepare(element("map"), height + 24);
  pen.save();
  pen.rect(0, 0, element("map").clientWidth, height);
  pen.clip();
  pen.fillStyle = BUILDING_COLOUR;
  for (const outline of outlinesOf(about)) {
    trace(pen, outline.map(place));
    pen.fill();
  }
  drawClusters(pen, place, { about, frame });
  pen.restore();
  drawLosses(pen, place, { about, frame, vehicles });
  vehicles.forEach(({ at, kind }) => {
    pen.fillStyle = about.classes[kind].colour;
    circle(pen, place(at), 2.8);
    pen.fill();
  });
  drawStations(pen, place, { about, vehicles });
  pen.strokeStyle = pen.fillStyle = "#000";
  pen.lineWidth = 2;
  for (const index of pointed) {
    const [x, y] = place(vehicles[index].at);
    pen.strokeRect(x - 8, y - 8, 16, 16);
  }
  const barM = roundDown(width / perMetre / 5);
  pen.fillRect(8, height + 11, barM * perMetre, 2);
  pen.textAlign = "left";
  const stretch = about.view.strip ? " along the road, which is drawn wider than it is" : "";
  pen.fillText(`${barM} m${stretch}`, 14 + barM * perMetre, height + 12);
}

const outlinesOf = ({ scenario }) =>
  buildings.find((map) => map.scenarios.includes(scenario))?.outlines ?? [];

// In a town the clusters overlap so much that only those of the vehicle pointed at are drawn.
function drawClusters(pen, place, { about, frame }) {
  pen.fillStyle = about.view.strip ? "#77777760" : "#77777718";
  pen.strokeStyle = "#77777790";
  const isShown = (_, index) => about.view.strip || frame.members[index].includes(pointed[0]);
  for (const outline of frame.clusters.filter(isShown)) {
    trace(pen, outline.map(place));
    pen.closePath();
    pen.fill();
    pen.stroke();
  }
}

function drawStations(pen, place, { about, vehicles }) {
  pen.strokeStyle = pen.fillStyle = "#000";
  pen.lineWidth = 1.5;
  for (const [x, y] of vehicles.filter((it) => it.roadside).map((it) => place(it.at))) {
    pen.strokeRect(x - 5, y - 5, 10, 10);
  }
  for (const [x, y] of about.sites.map(place)) {
    trace(pen, [[x, y - 9], [x + 8, y + 5], [x - 8, y + 5]]);
    pen.fill();
  }
}

// A line from the sender, and a ring round the vehicle that missed its message.
function drawLosses(pen, place, { about, frame, vehicles }) {
  for (const [sender, receiver, cause] of frame.losses) {
    const [from, to] = [vehicles[sender].at, vehicles[receiver].at];
    pen.strokeStyle = palette.outcomes[cause].colour;
    // A longer line would be a link across the seam of a ring road.
    if (Math.hypot(to[0] - from[0], to[1] - from[1]) < 1.1 * about.range_m) {
      pen.globalAlpha = pointed.length === 0 ? 0.2 : pointed.includes(sender) ? 1 : 0.08;
      pen.lineWidth = 1;
      trace(pen, [place(from), place(to)]);
      pen.stroke();
    }
    pen.globalAlpha = 1;
    pen.lineWidth = 1.5;
    circle(pen, place(to), 5);
    pen.stroke();
  }
}

function gridGeometry({ slots, subchannels }) {
  const cellWidth = (element("grid").clientWidth - GRID_LEFT_PX) / slots;
  const cellHeight = Math.min(28, 320 / subchannels);
  const corner = (slot, subchannel) => [
    GRID_LEFT_PX + slot * cellWidth,
    (subchannels - 1 - subchannel) * cellHeight + 1,
  ];
  return { cellWidth, cellHeight, height: subchannels * cellHeight, corner };
}

function drawGrid({ about, frame, vehicles }) {
  const geometry = gridGeometry(about.grid);
  const { cellWidth, cellHeight, height, corner } = geometry;
  const pen = prepare(element("grid"), height + GRID_BELOW_PX);
  const cell = (resource) => [...corner(...resource), cellWidth * 0.92, cellHeight - 1];
  const resources = (it) => subchannelsOf(it, about).map((subchannel) => [it.grant[0], subchannel]);
  pen.fillStyle = "#f3f3f3";
  pen.fillRect(GRID_LEFT_PX, 1, about.grid.slots * cellWidth, height);
  const users = new Map();
  for (const resource of vehicles.flatMap(resources)) {
    const earlier = users.get(String(resource)) ?? 0;
    users.set(String(resource), earlier + 1);
    pen.fillStyle = palette.users[Math.min(earlier, palette.users.length - 1)];
    pen.fillRect(...cell(resource));
  }
  for (const [slot, subchannel, lost] of frame.lossy) {
    pen.fillStyle = palette.levels.findLast((level) => lost >= level.fewest).colour;
    pen.fillRect(...cell([slot, subchannel]));
  }
  for (const { key, glyph, colour, rise } of SIGNS) {
    pen.fillStyle = colour;
    for (const [x, y] of frame[key].map((resource) => corner(...resource))) {
      pen.fillText(glyph, x + 0.46 * cellWidth, y + (0.5 - rise) * cellHeight);
    }
  }
  pen.lineWidth = 2;
  pointed.flatMap((index) => resources(vehicles[index])).forEach((it) => pen.strokeRect(...cell(it)));
  drawGridAxes(pen, about.grid, geometry);
}

function drawGridAxes(pen, grid, { cellWidth, cellHeight, height, corner }) {
  const { slots, subchannels } = grid;
  pen.fillStyle = "#222";
  for (let slot = 0; slot < slots; slot += roundDown(Math.max(1, 90 / cellWidth))) {
    pen.fillText(slot, corner(slot, 0)[0] + cellWidth / 2, height + 11);
  }
  for (let subchannel = 0; subchannel < subchannels; subchannel += Math.ceil(14 / cellHeight)) {
    pen.fillText(subchannel, GRID_LEFT_PX - 12, corner(0, subchannel)[1] + cellHeight / 2);
  }
  const name = grid.slot_name[0].toUpperCase() + grid.slot_name.slice(1);
  pen.fillText(name, GRID_LEFT_PX + (slots * cellWidth) / 2, height + 28);
  pen.rotate(-Math.PI / 2);
  pen.fillText("Subchannel", -Math.max(height / 2, 34), 10, height + GRID_BELOW_PX);
}

function showKeys(id, keys) {
  const entries = keys.map(({ glyph, colour, name }) => {
    const [entry, sign] = [document.createElement("span"), document.createElement("b")];
    sign.style.color = colour;
    sign.textContent = `${glyph} `;
    entry.append(sign, name);
    return entry;
  });
  element(id).replaceChildren(...entries);
}

function status({ about, frame }) {
  if (!about.view) return `One allocation: ${frame.headcount}`;
  const drawn = frame.losses.length < frame.lost ? `, ${frame.losses.length} of them drawn` : "";
  return `${frame.time_s} s: ${frame.headcount}; receptions lost in range in this period: ${frame.lost}${drawn}`;
}

function describe(vehicle, about) {
  if (!about.grid) return `${vehicle.name} (${about.classes[vehicle.kind].name})`;
  const grant = vehicle.grant
    ? `${about.grid.slot_name} ${vehicle.grant[0]}, subchannel ${subchannelsOf(vehicle, about).join("+")}`
    : "no grant";
  return `${vehicle.name} (${about.classes[vehicle.kind].name}; ${grant})`;
}

function draw() {
  const now = current();
  element("status").textContent = status(now);
  const names = pointed.map((index) => describe(now.vehicles[index], now.about));
  element("pointed").textContent = names.join(", ") || HINT;
  element("map-part").hidden = !now.about.view;
  if (now.about.view) drawMap(now);
  element("grid-part").hidden = !now.about.grid;
  if (now.about.grid) drawGrid(now);
}

function point(indices) {
  pointed = indices;
  draw();
}

const indicesWhere = (vehicles, test) => [...vehicles.keys()].filter((it) => test(vehicles[it]));

function pointAtMap({ offsetX, offsetY }) {
  const { about, vehicles } = current();
  const { place } = mapGeometry(about.view);
  const away = vehicles.map(({ at }) => Math.hypot(place(at)[0] - offsetX, place(at)[1] - offsetY));
  const nearest = away.indexOf(Math.min(REACH_PX, ...away));
  if (nearest < 0) return point([]);
  const own = vehicles[nearest];
  const subchannels = subchannelsOf(own, about);
  const shares = (it) => it !== own && subchannels.some((k) => holds(it, own.grant[0], k));
  return point([nearest, ...indicesWhere(vehicles, shares)]);
}

function pointAtGrid({ offsetX, offsetY }) {
  const { about, vehicles } = current();
  const { cellWidth, cellHeight, height } = gridGeometry(about.grid);
  const slot = Math.floor((offsetX - GRID_LEFT_PX) / cellWidth);
  const subchannel = Math.floor((height - offsetY) / cellHeight);
  point(indicesWhere(vehicles, (it) => subchannel >= 0 && holds(it, slot, subchannel)));
}

// Keeps the choice that was made, if it is still on offer.
function offer(select, names) {
  const chosen = select.value;
  select.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
}

function chooseScenario() {
  offer(element("allocator"), offered().map((clip) => clip.about.allocator));
  chooseAllocator();
}

function chooseAllocator() {
  const { about, frames } = currentClip();
  element("time").max = frames.length - 1;
  element("time").disabled = element("play").disabled = frames.length < 2;
  if (timer !== null && frames.length < 2) playOrPause();
  const causes = palette.outcomes.slice(1).map((it) => ({ ...it, glyph: "◯", name: `lost: ${it.name}` }));
  const features = [
    frames.some((it) => it.clusters.length > 0) && { glyph: "▬", colour: "#aaa", name: "cluster" },
    outlinesOf(about).length > 0 && { glyph: "■", colour: BUILDING_COLOUR, name: "building" },
    about.sites.length > 0 && { glyph: "▲", colour: "#000", name: "site" },
    current().vehicles.some((it) => it.roadside) && { glyph: "□", colour: "#000", name: "roadside unit" },
  ];
  const classes = about.classes.map((it) => ({ ...it, glyph: "●" }));
  showKeys("map-keys", [...classes, ...features.filter(Boolean), ...causes]);
  const counts = ["1 vehicle", "2", "3 or more"];
  const users = palette.users.map((colour, it) => ({ glyph: "■", colour, name: counts[it] }));
  const levels = palette.levels.map((it) => ({ ...it, glyph: "■" }));
  showKeys("grid-keys", [...users, ...(about.view ? levels : SIGNS)]);
  point([]);
}

function playOrPause() {
  const slider = element("time");
  const advance = () => {
    slider.value = (slider.valueAsNumber + 1) % currentClip().frames.length;
    point([]);
  };
  clearInterval(timer);
  timer = timer === null ? setInterval(advance, STEP_MS) : null;
  element("play").textContent = timer === null ? "Play" : "Pause";
}

offer(element("scenario"), scenarios);
chooseScenario();

element("scenario").addEventListener("change", chooseScenario);
element("allocator").addEventListener("change", chooseAllocator);
element("time").addEventListener("input", () => point([]));
element("play").addEventListener("click", playOrPause);
element("map").addEventListener("mousemove", pointAtMap);
element("grid").addEventListener("mousemove", pointAtGrid);
["map", "grid"].forEach((id) => element(id).addEventListener("mouseleave", () => point([])));
window.addEventListener("resize", draw);
