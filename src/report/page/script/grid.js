
// The grid of slots by subchannels: how many send on each resource, and what that loses.

const GRID_LEFT_PX = 44;
const GRID_BELOW_PX = 36;
const SIGNS = [
  { key: "type2", glyph: "×", colour: "#000000", rise: 0.22, name: "Type II conflict" },
  { key: "type4", glyph: "◆", colour: "#000000", rise: -0.22, name: "Type IV conflict" },
];

function gridGeometry({ slots, subchannels }) {
  const cellWidth = (element("grid").clientWidth - GRID_LEFT_PX) / slots;
  const cellHeight = Math.min(28, 320 / subchannels);
  const corner = (slot, subchannel) => [
    GRID_LEFT_PX + slot * cellWidth,
    (subchannels - 1 - subchannel) * cellHeight + 1,
  ];
  const cell = (slot, subchannel) => [...corner(slot, subchannel), cellWidth * 0.92, cellHeight - 1];
  return { cellWidth, cellHeight, height: subchannels * cellHeight, corner, cell };
}

function resourceColour(sendings) {
  const lost = sendings.reduce((sum, it) => sum + it.lost, 0);
  const atOnce = Math.max(...sendings.map((one) => sendings.filter((it) => share(one, it)).length));
  const level = palette.levels.findLast((it) => lost >= it.fewest);
  return level?.colour ?? palette.users[Math.min(atOnce, palette.users.length) - 1];
}

function drawGrid({ about, frame, resources }, focus) {
  const geometry = gridGeometry(about.grid);
  const { cellWidth, cellHeight, height, corner, cell } = geometry;
  const pen = prepare(element("grid"), height + GRID_BELOW_PX);
  pen.fillStyle = "#f3f3f3";
  pen.fillRect(GRID_LEFT_PX, 1, about.grid.slots * cellWidth, height);
  for (const { slot, subchannel, sendings } of resources.values()) {
    pen.fillStyle = resourceColour(sendings);
    pen.fillRect(...cell(slot, subchannel));
  }
  for (const { key, glyph, colour, rise } of SIGNS) {
    pen.fillStyle = colour;
    for (const [x, y] of frame[key].map((resource) => corner(...resource))) {
      pen.fillText(glyph, x + 0.46 * cellWidth, y + (0.5 - rise) * cellHeight);
    }
  }
  if (focus) outlineFocus(pen, cell, focus);
  drawGridAxes(pen, about.grid, geometry);
  const counts = ["1 vehicle", "2", "3 or more"];
  const users = palette.users.map((colour, it) => ({ glyph: "■", colour, name: counts[it] }));
  const levels = palette.levels.map((it) => ({ ...it, glyph: "■" }));
  showKeys("grid-keys", [...users, ...(about.view ? levels : SIGNS)]);
}

// Solid round the chosen resource or the chosen vehicle's own, and dashed where it met a conflict.
function outlineFocus(pen, cell, { isVehicle, slot, subchannel, own, missed }) {
  const outline = (it) => subchannelsOf(it.mask).forEach((k) => pen.strokeRect(...cell(it.slot, k)));
  pen.lineWidth = 2;
  if (!isVehicle) return pen.strokeRect(...cell(slot, subchannel));
  own.forEach(outline);
  pen.setLineDash([3, 3]);
  missed.filter((it) => it.cause.is_conflict && it.sending).forEach((it) => outline(it.sending));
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

const isOnGrid = (grid, { slot, subchannel }) =>
  slot >= 0 && slot < grid?.slots && subchannel >= 0 && subchannel < grid?.subchannels;

function choiceOnGrid({ about }, { offsetX, offsetY }) {
  const { cellWidth, cellHeight, height } = gridGeometry(about.grid);
  const slot = Math.floor((offsetX - GRID_LEFT_PX) / cellWidth);
  const choice = { slot, subchannel: Math.floor((height - offsetY) / cellHeight) };
  return isOnGrid(about.grid, choice) ? choice : null;
}

// The neighbouring resource. Without a choice, it is the first.
function stepOnGrid({ about }, choice, [right, up]) {
  if (!choice || "name" in choice) return { slot: 0, subchannel: 0 };
  const next = { slot: choice.slot + right, subchannel: choice.subchannel + up };
  return isOnGrid(about.grid, next) ? next : choice;
}
