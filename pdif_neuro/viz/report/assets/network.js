// The two matrices and the table of areas. A matrix cell is one byte; network.py has its layout.

const MATRIX = {
  size: 400, left: 86, top: 4, bottom: 86, minLabelGap: 13, maxLabelLength: 11,
  cellsPerMargin: 200, maxEnlargedShare: 0.002,
};
const N_LEVELS = 63;
const MISSING = [221, 224, 228];
const CALL_COLOURS = [[255, 255, 255], [213, 94, 0], [0, 114, 178], [28, 36, 48]];
const VIRIDIS = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];
const rgb = (colour) => `rgb(${colour.join(",")})`;

function pdifColour(cell) {
  const level = cell & N_LEVELS;
  if (level === 0) return MISSING;
  const place = ((level - 1) / (N_LEVELS - 1)) * (VIRIDIS.length - 1);
  const i = Math.min(Math.floor(place), VIRIDIS.length - 2);
  return VIRIDIS[i].map((low, channel) => low + (place - i) * (VIRIDIS[i + 1][channel] - low));
}

const callColour = (cell) => (cell === 0 ? MISSING : CALL_COLOURS[cell >> 6]);

/** Return the cells to add around each edge: a few single pixels would look like no edge. */
function edgeMargin(matrix) {
  const cells = atob(matrix.cells);
  let edges = 0;
  for (let i = 0; i < cells.length; i++) edges += cells.charCodeAt(i) > N_LEVELS;
  const sparse = edges > 0 && edges / cells.length < MATRIX.maxEnlargedShare;
  return sparse ? Math.floor(Math.min(...matrix.shape) / MATRIX.cellsPerMargin) : 0;
}

function matrixImage(matrix, colourOf, margin) {
  const [height, width] = matrix.shape;
  const palette = Array.from({ length: 256 }, (_, cell) => [...colourOf(cell), 255]);
  const cells = atob(matrix.cells);
  const pixels = new ImageData(width, height);
  for (let i = 0; i < cells.length; i++) pixels.data.set(palette[cells.charCodeAt(i)], 4 * i);
  const canvas = html("canvas", { width, height });
  const context = canvas.getContext("2d");
  context.putImageData(pixels, 0, 0);
  for (let i = 0; margin && i < cells.length; i++) {
    if (cells.charCodeAt(i) <= N_LEVELS) continue;
    const [x, y, side] = [(i % width) - margin, Math.floor(i / width) - margin, 2 * margin + 1];
    context.fillStyle = rgb(colourOf(cells.charCodeAt(i)));
    context.fillRect(x, y, side, side);
  }
  return canvas.toDataURL();
}

/** Return the labels of one side that have room, and its borders, as shares of its length. */
function sideMarks(side, length) {
  const labels = [];
  const borders = [];
  let start = 0;
  side.names.forEach((name, i) => {
    const at = (start + side.sizes[i] / 2) / length;
    if (!labels.length || (at - labels.at(-1).at) * MATRIX.size >= MATRIX.minLabelGap) {
      labels.push({ name, at });
    }
    if (side.grouped && i > 0) borders.push(start / length);
    start += side.sizes[i];
  });
  return { labels, borders };
}

function matrixLabel(name, attributes) {
  const { maxLabelLength } = MATRIX;
  // Long ids tend to differ at their end, and long names at their start.
  const kept = maxLabelLength - 1;
  const cut = /\d$/.test(name) ? `…${name.slice(-kept)}` : `${name.slice(0, kept)}…`;
  const short = name.length > maxLabelLength ? cut : name;
  return svg("text", { "font-size": 10, ...attributes }, short, svg("title", {}, name));
}

function pairUnder({ target, clientX, clientY }, sides) {
  const { left, top, width, height } = target.getBoundingClientRect();
  const unit = ({ ids }, share) => ids[Math.floor(Math.min(Math.max(share, 0), 0.9999) * ids.length)];
  const source = unit(sides.source, (clientY - top) / height);
  return `${source} → ${unit(sides.target, (clientX - left) / width)}`;
}

function matrixChart(title, matrix, sides, colourOf, margin = 0) {
  const { size, left, top, bottom } = MATRIX;
  const box = { x: left, y: top, width: size, height: size };
  const href = matrixImage(matrix, colourOf, margin);
  const rows = sideMarks(sides.source, matrix.shape[0] * matrix.pooled[0]);
  const columns = sideMarks(sides.target, matrix.shape[1] * matrix.pooled[1]);
  const border = (d) => svg("path", { class: "border", d });
  const heading = (words, transform) => svg("text", { "text-anchor": "middle", transform }, words);
  const end = { "text-anchor": "end" };
  const upright = columns.labels.reduce((sum, { name }) => sum + name.length + 1, 0) < 50;
  const columnLabel = (x) =>
    upright
      ? { "text-anchor": "middle", x, y: top + size + 14 }
      : { ...end, transform: `translate(${x + 3},${top + size + 4}) rotate(-90)` };
  const height = top + size + (upright ? 38 : bottom);
  const image = svg("image", { ...box, href, preserveAspectRatio: "none" }, svg("title"));
  if (matrix.pooled.every((units) => units === 1)) {
    image.onmousemove = (event) => (image.firstChild.textContent = pairUnder(event, sides));
  }
  return svg(
    "svg",
    { viewBox: `0 0 ${left + size + 16} ${height}`, role: "img", "aria-label": title },
    image,
    svg("rect", { ...box, class: "axis" }),
    ...rows.borders.map((at) => border(`M${left},${top + at * size}h${size}`)),
    ...columns.borders.map((at) => border(`M${left + at * size},${top}v${size}`)),
    ...rows.labels.map(({ name, at }) =>
      matrixLabel(name, { ...end, x: left - 4, y: top + at * size + 3 }),
    ),
    ...columns.labels.map(({ name, at }) => matrixLabel(name, columnLabel(left + at * size))),
    heading("source", `translate(9,${top + size / 2}) rotate(-90)`),
    heading("target", `translate(${left + size / 2},${height - 4})`),
  );
}

function showMatrices(report, { matrix }) {
  const key = (...children) => html("div", { class: "key caption" }, ...children);
  const swatch = (colour, name) => [html("i", { style: `background:${rgb(colour)}` }), name];
  const pooled = matrix.pooled.some((units) => units > 1);
  const margin = edgeMargin(matrix);
  const calls = report.tested
    ? [...swatch(CALL_COLOURS[1], "excitatory"), ...swatch(CALL_COLOURS[2], "inhibitory")]
    : [];
  if (pooled || !report.tested) {
    calls.push(...swatch(CALL_COLOURS[3], report.tested ? "both" : "edge"));
  }
  byId("call-matrix").replaceChildren(
    matrixChart("Matrix of called edges", matrix, report.sides, callColour, margin),
    key(...calls, ...swatch(MISSING, "not estimated")),
  );
  const ramp = `background:linear-gradient(to right,${VIRIDIS.map(rgb).join(",")})`;
  byId("pdif-matrix").replaceChildren(
    matrixChart("Matrix of PDIF", matrix, report.sides, pdifColour),
    key(
      `≤ ${scientific(matrix.range[0])}`,
      html("i", { class: "ramp", style: ramp }),
      scientific(matrix.range[1]),
      html("span", {}, "(nats per bin, log scale)"),
    ),
  );
  byId("matrix-caption").textContent = pooled
    ? `Each cell stands for ${matrix.pooled.join(" × ")} pairs: it shows any edge among them, ` +
      "and their highest PDIF. Edges therefore look denser than they are."
    : `${margin ? "Edges are drawn enlarged. " : ""}Rest the pointer on a cell to see its two units.`;
}

function showAreas({ areas }) {
  byId("area-part").hidden = areas === null;
  if (areas === null) return;
  const densest = Math.max(...areas.density.flat()) || 1;
  const cell = (row, column) => {
    const density = areas.density[row][column];
    if (density === null) return html("td", { class: "muted" }, "no pair");
    const style = `background:rgba(0,114,178,${(0.5 * density) / densest + 0.03})`;
    const numbers = `${count(areas.n_connected[row][column])} of ${count(areas.n_pairs[row][column])}`;
    const small = html("small", {}, count(areas.n_connected[row][column]));
    return html("td", { style, title: numbers }, `${Number((100 * density).toPrecision(2))}%`, small);
  };
  const headings = ["from ↓ to →", ...areas.targets].map((name) => html("th", {}, name));
  byId("areas").replaceChildren(
    html("tr", {}, ...headings),
    ...areas.sources.map((name, row) =>
      html("tr", {}, html("th", {}, name), ...areas.targets.map((_, column) => cell(row, column))),
    ),
  );
}
