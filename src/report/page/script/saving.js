// Buttons that save each chart and each table. All that they save is in the page already.
"use strict";

const PNG_DOTS_PER_PX = 3;
// Browsers refuse canvases much larger than this.
const PNG_MOST_DOTS = 16e6;

function save(name, blob) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

const csvBlob = (text) => new Blob([text], { type: "text/csv;charset=utf-8" });
const svgText = (svg) => new XMLSerializer().serializeToString(svg);

async function pngBlob(svg) {
  const image = new Image();
  image.src = `data:image/svg+xml;charset=utf-8,${encodeURIComponent(svgText(svg))}`;
  await image.decode();
  const scale = Math.min(PNG_DOTS_PER_PX, Math.sqrt(PNG_MOST_DOTS / (image.width * image.height)));
  const canvas = document.createElement("canvas");
  canvas.width = Math.round(scale * image.width);
  canvas.height = Math.round(scale * image.height);
  const pen = canvas.getContext("2d");
  pen.fillStyle = "#fff";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

// Quoted where need be, and with an apostrophe before what a spreadsheet would take for a formula.
function csvCell(text) {
  const isFormula = /^\s*[=+\-@]/.test(text) && !Number.isFinite(Number(text));
  const inert = isFormula ? `'${text}` : text;
  return /[",\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

// A column of "0.93 ± 0.01" becomes two columns of numbers.
function csvColumns(heading, cells) {
  const [name, ...texts] = [heading, ...cells].map((it) => it.textContent.replace(/\s/g, " ").trim());
  if (!cells.some((cell) => cell.classList.contains("figure"))) {
    return [[name, ...texts.map((text) => (text === "-" ? "" : text))]];
  }
  const parts = texts.map((text) => (text === "-" ? [] : text.replace("−", "-").split(" ± ")));
  const part = (index) => parts.map((it) => it[index] ?? "");
  const values = [name, ...part(0)];
  return parts.some((it) => it.length > 1) ? [values, [`${name} ci95`, ...part(1)]] : [values];
}

function tableCsv(table) {
  const [headings, ...rows] = [...table.rows].map((row) => [...row.cells]);
  const columns = headings.flatMap((heading, at) => csvColumns(heading, rows.map((row) => row[at])));
  return columns[0].map((_, row) => `${columns.map((it) => csvCell(it[row])).join(",")}\n`).join("");
}

// Each line is stored as the length of what it shares with the line before, and the rest.
function chartCsv(figure) {
  let line = "";
  const coded = JSON.parse(figure.querySelector("script").textContent);
  return coded.map(([shared, rest]) => `${(line = line.slice(0, shared) + rest)}\n`).join("");
}

// `makers` has a function for each extension, which gives the file's content.
function savingBar(name, makers) {
  const buttons = Object.entries(makers).map(([extension, make]) => {
    const button = document.createElement("button");
    button.textContent = extension.toUpperCase();
    button.title = `Save ${name}.${extension}`;
    button.addEventListener("click", async () => save(`${name}.${extension}`, await make()));
    return button;
  });
  const bar = document.createElement("p");
  bar.className = "saving";
  bar.append("Save as", ...buttons);
  return bar;
}

for (const figure of document.querySelectorAll("figure")) {
  const svg = figure.querySelector("svg");
  const bar = savingBar(figure.dataset.name, {
    svg: () => new Blob([svgText(svg)], { type: "image/svg+xml" }),
    png: () => pngBlob(svg),
    csv: () => csvBlob(chartCsv(figure)),
  });
  bar.append(Object.assign(document.createElement("a"), { href: "#charts", text: "All charts" }));
  figure.append(bar);
}

for (const table of document.querySelectorAll(".table table")) {
  table.parentElement.after(savingBar(table.id, { csv: () => csvBlob(tableCsv(table)) }));
}
