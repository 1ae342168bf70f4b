
// The replay's controls. They are the only state, besides the pinned and the pointed-at choice.

const STEP_MS = 500;
const ARROWS = { ArrowRight: [1, 0], ArrowLeft: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

let timer = null;
// The frame that the controls name, unpacked.
let now = null;
// Each is a vehicle's `{ name }`, a resource's `{ slot, subchannel }`, or null.
let pinned = null;
let pointedAt = null;

const offered = () => clips.filter((it) => String(it.about.scenario) === element("scenario").value);
const currentClip = () => offered()[element("allocator").selectedIndex];

function draw() {
  const { about } = now;
  const focus = focusOf(now, pinned ?? pointedAt);
  element("status").textContent = status(now);
  element("coverage").textContent = about.coverage ?? "";
  element("vehicle").value = pinned?.name ?? "";
  element("map-part").hidden = !about.view;
  if (about.view) drawMap(now, focus);
  element("grid-part").hidden = !about.grid;
  if (about.grid) drawGrid(now, focus);
  tell(now, focus, pinned !== null);
}

function point(choice) {
  const isNew = JSON.stringify(choice) !== JSON.stringify(pointedAt);
  pointedAt = choice;
  if (isNew && !pinned) draw();
}

function pin(choice) {
  [pinned, pointedAt] = [choice, null];
  draw();
}

function pinInView(choice) {
  pin(choice);
  reveal(now, choice?.name);
}

// `entries` are texts and values. It keeps the value that is `wanted`, if that is still on offer.
function offer(select, entries, wanted = select.value) {
  const option = ([text, value]) => new Option(text, value, false, String(value) === wanted);
  select.replaceChildren(...entries.map(option));
}

// Those that met a conflict come first.
function offerVehicles({ vehicles, losses }) {
  const entry = (vehicle) => {
    const causes = losses.filter((it) => it.receiver === vehicle && it.cause.is_conflict);
    const names = [...new Set(causes.map((it) => it.cause.name))].join(", ");
    return [names ? `${vehicle.name}: ${names}` : vehicle.name, vehicle.name];
  };
  const isPlain = ([text, name]) => text === name;
  offer(element("vehicle"), [["none", ""], ...vehicles.map(entry).sort((a, b) => isPlain(a) - isPlain(b))]);
}

// Makes everything follow the controls, after setting those that are given.
function follow({ allocator, time } = {}) {
  const names = offered().map(({ about }) => [about.allocator, about.allocator]);
  offer(element("allocator"), names, allocator);
  const [clip, slider] = [currentClip(), element("time")];
  slider.max = clip.frames.length - 1;
  slider.value = time ?? slider.value;
  slider.disabled = element("play").disabled = clip.frames.length < 2;
  if (timer !== null && slider.disabled) playOrPause();
  now = unpack(clip, slider.valueAsNumber);
  offerVehicles(now);
  pin(pinned && ("name" in pinned || isOnGrid(now.about.grid, pinned)) ? pinned : null);
}

function layOutAfresh() {
  element("replay").style.minHeight = "";
  follow();
}

function playOrPause() {
  const advance = () => follow({ time: (element("time").valueAsNumber + 1) % currentClip().frames.length });
  clearInterval(timer);
  timer = timer === null ? setInterval(advance, STEP_MS) : null;
  element("play").textContent = timer === null ? "Play" : "Pause";
}

// A browser would restore the controls but not the picture, so the page restores both itself.
function remember() {
  const [scenario, allocator, time] = ["scenario", "allocator", "time"].map((id) => element(id).value);
  history.replaceState({ scenario, allocator, time, pinned }, "");
}

function restore() {
  const scenarios = [...new Set(clips.map((clip) => clip.about.scenario))];
  offer(element("scenario"), scenarios.map((it) => [titles[it], it]), history.state?.scenario);
  pinned = history.state?.pinned ?? null;
  follow(history.state ?? {});
}

function listen(canvas, choiceAt, step) {
  canvas.addEventListener("mousemove", (event) => point(choiceAt(now, event)));
  canvas.addEventListener("mouseleave", () => point(null));
  canvas.addEventListener("click", (event) => pinInView(choiceAt(now, event)));
  canvas.addEventListener("keydown", (event) => {
    // Alt with an arrow is the browser's Back or Forward.
    if (!(event.key in ARROWS) || event.altKey || event.metaKey) return;
    event.preventDefault();
    pinInView(step(now, pinned, ARROWS[event.key]));
  });
}

restore();
listen(element("map"), choiceOnMap, stepOnMap);
listen(element("grid"), choiceOnGrid, stepOnGrid);
["scenario", "allocator"].forEach((id) => element(id).addEventListener("change", layOutAfresh));
element("time").addEventListener("input", () => follow());
element("play").addEventListener("click", playOrPause);
element("vehicle").addEventListener("change", ({ target }) => pinInView(target.value ? { name: target.value } : null));
element("release").addEventListener("click", () => pin(null));
element("pointed").addEventListener("scroll", showIfCut);
element("replay").addEventListener("keydown", ({ key }) => key === "Escape" && pin(null));
// A link within the page starts a new entry in the history, which needs the choices too.
["change", "click", "keyup"].forEach((event) => element("replay").addEventListener(event, remember));
window.addEventListener("hashchange", remember);
window.addEventListener("resize", layOutAfresh);
