// A matrix with sources in rows: an image of all pairs, and over it a mark for each edge.

const MATRIX = {
  size: 480,
  labelRoom: 9.5,
  letterWidth: 6.2,
  maxLabel: 20,
  leastMark: 4.5,
  leastDrag: 6,
};
const COLOURS = { missing: [221, 224, 228], tested: [255, 255, 255] };

/** One side of a matrix: its units in order, and which of their labels have room. */
class Side {
  constructor(units, groupOf, labels) {
    this.units = units;
    this.step = MATRIX.size / units.length;
    this.indexOf = new Map(units.map((unit, i) => [unit, i]));
    const allFit = this.step >= MATRIX.labelRoom;
    const every = allFit ? 1 : Math.ceil((1.6 * MATRIX.labelRoom) / this.step);
    const named = units.filter((_, i) => i % every === 0);
    this.labels = Side.spaced(
      named.map((unit) => ({ unit, name: labels[unit], at: this.centre(unit) })),
    );
    const starts = [...units.keys()].filter(
      (i) => groupOf?.get(units[i]) !== groupOf?.get(units[i - 1]),
    );
    const ends = [...starts.slice(1), units.length];
    this.borders = starts.slice(1).map((i) => i * this.step);
    this.groups = Side.spaced(
      starts.map((i, k) => ({ name: groupOf.get(units[i]), at: (this.step * (i + ends[k])) / 2 })),
    );
  }

  static spaced(labels) {
    const texts = shortened(
      labels.map(({ name }) => name),
      MATRIX.maxLabel,
    );
    const kept = [];
    labels.forEach((label, i) => {
      const room = label.at - (kept.at(-1)?.at ?? -Infinity);
      if (room > 0.99 * MATRIX.labelRoom) kept.push({ ...label, text: texts[i] });
    });
    return kept;
  }

  centre(unit) {
    return (this.indexOf.get(unit) + 0.5) * this.step;
  }

  indexAt(place) {
    return Math.min(Math.max(Math.floor(place / this.step), 0), this.units.length - 1);
  }
}

function matrixImage(rows, columns, cells, colourOf) {
  const [width, height] = [columns.units.length, rows.units.length];
  const bytes = Array.from({ length: 256 }, (_, cell) => [...colourOf(cell), 255]).flat();
  const palette = new Uint32Array(Uint8ClampedArray.from(bytes).buffer);
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  let i = 0;
  for (const source of rows.units) {
    for (const target of columns.units) pixels[i++] = palette[cells.at(source, target)];
  }
  const canvas = html("canvas", { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

class Matrix {
  /** `actions` may hold `openPair`, `openUnit` and `zoomed`. */
  constructor(id, report, colourOf, actions = {}) {
    Object.assign(this, { id, report, colourOf, actions, edges: [] });
    this.groupOf = ["source", "target"].map((end) => {
      const { units, groups } = report.sides[end];
      return groups && new Map(units.map((unit, i) => [unit, groups[i]]));
    });
    this.tip = html("div", { class: "tip", role: "tooltip", hidden: "" });
  }

  /** Draw the frame and the image for these sources and targets; the marks stay. */
  draw(cells, sources = this.report.sides.source.units, targets = this.report.sides.target.units) {
    const { size, letterWidth } = MATRIX;
    const [rows, columns] = [sources, targets].map(
      (units, axis) => new Side(units, this.groupOf[axis], this.report.units.labels),
    );
    Object.assign(this, { cells, rows, columns });
    const room = (labels) => 6 + letterWidth * largest(labels.map(({ text }) => text.length));
    const [left, right] = [18 + room(rows.labels), room(rows.groups)];
    const [top, bottom] = [0.75 * room(columns.groups) + 4, 18 + room(columns.labels)];
    const label = ({ name, text, unit }, anchor, transform) => {
      const open = known(unit) && this.actions.openUnit;
      const link = open && { class: "label link", onclick: () => open(unit) };
      const attributes = { class: "label", "text-anchor": anchor, transform, ...link };
      return svg("text", attributes, text, svg("title", {}, name));
    };
    const heading = (words, transform) =>
      svg("text", { "text-anchor": "middle", transform }, words);
    const borders = [
      ...rows.borders.map((at) => `M0,${at}h${size}`),
      ...columns.borders.map((at) => `M${at},0v${size}`),
    ];
    const box = { width: size, height: size };
    const href = matrixImage(rows, columns, cells, this.colourOf);
    this.layers = {
      unit: svg("path", { class: "band" }),
      marks: svg("g"),
      pair: svg("path", { class: "ring" }),
    };
    this.frame = svg("rect", { ...box, class: "frame" });
    this.dragged = svg("path", { class: "ring" });
    const viewBox = `${-left} ${-top} ${left + size + right} ${top + size + bottom}`;
    const node = svg(
      "svg",
      { viewBox, role: "img", "aria-label": "Matrix, with sources in rows", class: "matrix" },
      svg("image", { ...box, href, preserveAspectRatio: "none" }),
      svg("path", { class: "border", d: borders.join("") }),
      ...Object.values(this.layers),
      this.dragged,
      this.frame,
      ...rows.labels.map((one) => label(one, "end", `translate(-4,${one.at + 3})`)),
      ...rows.groups.map((one) => label(one, "start", `translate(${size + 4},${one.at + 3})`)),
      ...columns.labels.map((one) =>
        label(one, "end", `translate(${one.at + 3},${size + 4}) rotate(-90)`),
      ),
      ...columns.groups.map((one) =>
        label(one, "start", `translate(${one.at + 2},-4) rotate(-45)`),
      ),
      heading("source", `translate(${10 - left},${size / 2}) rotate(-90)`),
      heading("target", `translate(${size / 2},${size + bottom - 3})`),
    );
    this.listen();
    fill(this.id, node, this.tip);
    this.markEdges(this.edges);
  }

  /** The width and height of an edge's mark, which is enlarged where a cell is too small to see. */
  get markSize() {
    return [this.columns, this.rows].map(({ step }) => Math.max(step, MATRIX.leastMark));
  }

  shows({ source, target }) {
    return this.rows.indexOf.has(source) && this.columns.indexOf.has(target);
  }

  square({ source, target }, margin = 0) {
    const [width, height] = this.markSize.map((length) => length + 2 * margin);
    const [x, y] = [this.columns.centre(target) - width / 2, this.rows.centre(source) - height / 2];
    return `M${x.toFixed(2)},${y.toFixed(2)}h${width}v${height}h${-width}Z`;
  }

  markEdges(edges) {
    this.edges = edges;
    this.marked = edges.filter((edge) => this.shows(edge));
    const paths = ["excitatory", "inhibitory", "unsigned"].map((name) => {
      const own = this.marked.filter((edge) => signName(edge.sign) === name);
      return svg("path", {
        class: `mark ${name}`,
        d: own.map((edge) => this.square(edge)).join(""),
      });
    });
    const flagged = this.marked.filter((edge) => flagsOf(edge).length);
    const d = flagged.map((edge) => this.square(edge, 1)).join("");
    this.layers.marks.replaceChildren(...paths, svg("path", { class: "flagged", d }));
  }

  markPair(pair) {
    this.layers.pair.setAttribute("d", pair && this.shows(pair) ? this.square(pair, 2) : "");
  }

  /** Shade a unit's row, which holds its outputs, and its column, which holds its inputs. */
  markUnit(unit) {
    const { size } = MATRIX;
    const [width, height] = this.markSize;
    const bands = [
      this.rows.indexOf.has(unit) &&
        `M0,${this.rows.centre(unit) - height / 2}h${size}v${height}H0Z`,
      this.columns.indexOf.has(unit) &&
        `M${this.columns.centre(unit) - width / 2},0h${width}v${size}h${-width}Z`,
    ];
    this.layers.unit.setAttribute("d", bands.filter(Boolean).join(""));
  }

  placeOf({ clientX, clientY }) {
    const { left, top, width, height } = this.frame.getBoundingClientRect();
    return {
      x: (MATRIX.size * (clientX - left)) / width,
      y: (MATRIX.size * (clientY - top)) / height,
    };
  }

  /** Return the edges whose marks lie under a place, the nearest first. */
  edgesAt({ x, y }) {
    const [width, height] = this.markSize;
    // An enlarged mark also takes the pixel that its border runs through.
    const reach = (length) => length / 2 + (length === MATRIX.leastMark ? 1 : 0);
    const offset = (edge) => [
      this.columns.centre(edge.target) - x,
      this.rows.centre(edge.source) - y,
    ];
    const covers = ([dx, dy]) => Math.abs(dx) <= reach(width) && Math.abs(dy) <= reach(height);
    return this.marked
      .filter((edge) => covers(offset(edge)))
      .sort((a, b) => Math.hypot(...offset(a)) - Math.hypot(...offset(b)));
  }

  cellAt({ x, y }) {
    const { rows, columns } = this;
    return { source: rows.units[rows.indexAt(y)], target: columns.units[columns.indexAt(x)] };
  }

  explain(event) {
    const place = this.placeOf(event);
    const [edge, ...others] = this.edgesAt(place);
    const kind = edge?.sign ? `${signName(edge.sign)} edge` : "edge";
    const untested = this.cells.tested(this.cellAt(place)) ? "" : "not tested";
    const detail = edge ? [kind, ...flagsOf(edge).map((flag) => `${flag}?`)].join(", ") : untested;
    this.tip.replaceChildren(
      html("strong", {}, this.report.units.arrow(edge ?? this.cellAt(place))),
      ` ${detail}${others.length ? `; drag to zoom in on ${count(others.length)} more here` : ""}`,
    );
    this.tip.hidden = false;
    const left = Math.min(event.clientX + 14, innerWidth - this.tip.offsetWidth - 20);
    Object.assign(this.tip.style, { left: `${left}px`, top: `${event.clientY + 16}px` });
  }

  /** Pointing names a pair, a click opens it, and a drag zooms in. */
  listen() {
    let start = null;
    const isDrag = (end) => Math.hypot(end.x - start.x, end.y - start.y) > MATRIX.leastDrag;
    this.frame.onpointerleave = () => (this.tip.hidden = true);
    this.frame.onpointercancel = () => (start = null);
    this.frame.onpointerdown = (event) => {
      start = event.button === 0 && this.actions.zoomed ? this.placeOf(event) : null;
      if (start) this.frame.setPointerCapture(event.pointerId);
    };
    this.frame.onpointermove = (event) => {
      this.explain(event);
      const end = this.placeOf(event);
      const outline =
        start && isDrag(end) ? `M${start.x},${start.y}H${end.x}V${end.y}H${start.x}Z` : "";
      this.dragged.setAttribute("d", outline);
    };
    this.frame.onpointerup = (event) => {
      if (!start) return;
      const end = this.placeOf(event);
      const between = (side, axis) => {
        const [a, b] = [start[axis], end[axis]].map((place) => side.indexAt(place));
        return side.units.slice(Math.min(a, b), Math.max(a, b) + 1);
      };
      this.tip.hidden = true;
      if (isDrag(end)) this.actions.zoomed(between(this.rows, "y"), between(this.columns, "x"));
      else this.actions.openPair(this.edgesAt(end)[0] ?? this.cellAt(end));
      start = null;
    };
  }
}
