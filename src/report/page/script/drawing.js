
// What the map and the grid both draw with. Names reach the page only as text nodes.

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

// An element with a text, after a coloured glyph if there is one.
function signed(tag, { glyph, colour, name }) {
  const [entry, sign] = [document.createElement(tag), document.createElement("b")];
  sign.style.color = colour;
  sign.textContent = `${glyph} `;
  entry.append(...(glyph ? [sign] : []), name);
  return entry;
}

const showKeys = (id, keys) => element(id).replaceChildren(...keys.map((key) => signed("span", key)));
const ringOf = (cause) => ({ glyph: cause.is_conflict ? "◯" : "∘", colour: cause.colour });
