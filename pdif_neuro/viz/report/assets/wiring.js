// The section on the network: the matrix of edges, and one unit's inputs and outputs.

const MAX_CHIPS = 60;
const MAX_CARDS = 9; // they take the place of the map where positions are unknown
const MAX_WHOLE_MATRIX = 100; // units; a larger matrix starts with the connected ones alone

class WiringSection {
  constructor(report, openPair) {
    Object.assign(this, { report, openPair, unit: null, pair: null, zoom: null });
    const colourOf = (cell) => (cell >= Cells.TESTED ? COLOURS.tested : COLOURS.missing);
    this.matrix = new Matrix("call-matrix", report, colourOf, {
      openPair,
      openUnit: (unit) => this.chooseUnit(unit),
      zoomed: (...sides) => this.zoomTo(sides),
    });
    const { units, sides } = report;
    const analysed = new Set([...sides.source.units, ...sides.target.units]);
    const options = units.sorted.filter((unit) => analysed.has(unit));
    byId("unit").append(
      ...options.map((unit) => html("option", { value: unit }, units.labels[unit])),
    );
    byId("unit").oninput = ({ target }) =>
      this.showUnit(target.value ? Number(target.value) : null);
    byId("compact").checked = analysed.size > MAX_WHOLE_MATRIX;
    byId("compact").oninput = byId("zoom-out").onclick = () => this.zoomTo(null);
  }

  show(network) {
    this.network = network;
    this.matrix.edges = network.edges;
    this.zoomTo(this.zoom);
  }

  /** Follow a changed call. The axes stay as they are, unless the matrix lacks an edge's units. */
  refresh() {
    const { edges } = this.network;
    const allShown = edges.every((edge) => this.matrix.shows(edge));
    if (!this.zoom && !allShown) return this.show(this.network);
    this.matrix.markEdges(edges);
    this.showUnit(this.unit);
  }

  zoomTo(zoom) {
    const { network, report, matrix } = this;
    const linked = new Set(network.edges.flatMap(({ source, target }) => [source, target]));
    const compact = byId("compact").checked && linked.size > 0;
    const whole = ["source", "target"].map((end) =>
      report.sides[end].units.filter((unit) => !compact || linked.has(unit)),
    );
    this.zoom = zoom;
    matrix.draw(network.cells, ...(zoom ?? whole));
    byId("zoom-out").hidden = !zoom;
    const enlarged = Math.min(matrix.rows.step, matrix.columns.step) < MATRIX.leastMark;
    fill(
      "matrix-caption",
      "Point at a mark to name its edge, click to inspect it, and drag a box to zoom in. ",
      enlarged && "Marks are larger than their cells, so close ones overlap. ",
      network.cutNotice("edges"),
    );
    this.markPair(this.pair);
    this.showUnit(this.unit);
  }

  markPair(pair) {
    this.pair = pair;
    if (this.network) this.matrix.markPair(pair);
  }

  /** Follow a click on a unit, and take the keyboard along. */
  chooseUnit(unit) {
    this.showUnit(unit);
    byId("unit").focus({ preventScroll: true });
  }

  showUnit(unit) {
    const { units } = this.report;
    const { edges } = this.network;
    const own = edges.filter(
      (edge) => unit === null || edge.source === unit || edge.target === unit,
    );
    this.unit = unit;
    byId("unit").value = unit ?? "";
    this.matrix.markUnit(unit);
    const options = { chosen: unit, openUnit: (other) => this.chooseUnit(other) };
    fill("unit-map", ...(units.places ? unitMap(units, own, options) : []));
    const card = (edge) =>
      filled(
        galleryCard(this.report, edge, this.report.zoom),
        { onclick: () => this.openPair(edge) },
        [],
      );
    const drawn = units.places ? [] : own.filter((edge) => edge.curves).slice(0, MAX_CARDS);
    fill("unit-gallery", ...drawn.map(card));
    fill("unit-facts", ...(unit === null ? this.busiestUnits() : this.unitFacts(unit, own)));
  }

  busiestUnits() {
    const degrees = new Map();
    for (const { source, target } of this.network.edges) {
      for (const unit of [source, target]) degrees.set(unit, (degrees.get(unit) ?? 0) + 1);
    }
    const chip = ([unit, degree]) =>
      button(
        { onclick: () => this.chooseUnit(unit) },
        this.report.units.labels[unit],
        html("small", {}, counted(degree, "edge")),
      );
    const busiest = [...degrees].sort((a, b) => b[1] - a[1]).slice(0, 8);
    return busiest.length
      ? [
          html("h4", {}, "Units with the most edges"),
          html("div", { class: "chips" }, ...busiest.map(chip)),
        ]
      : [];
  }

  unitFacts(unit, edges) {
    const { units } = this.report;
    const partners = (noun, own, other) => {
      const found = edges.filter((edge) => edge[own] === unit);
      const chip = (edge) =>
        button(
          { class: signName(edge.sign), onclick: () => this.openPair(edge) },
          units.labels[edge[other]],
          known(edge.efficacy) &&
            html("small", {}, `${percent(edge.efficacy)}%, ${latency(edge.latency)} ms`),
        );
      const more = found.length > MAX_CHIPS && `and ${count(found.length - MAX_CHIPS)} more`;
      return [
        html("h4", {}, counted(found.length, noun)),
        html(
          "div",
          { class: "chips", id: `unit-${noun}s` },
          ...found.slice(0, MAX_CHIPS).map(chip),
          more,
        ),
      ];
    };
    const findings = this.report.findings.filter((finding) => finding.units.includes(unit));
    return [
      html("h3", { class: "on-paper" }, `Unit ${units.labels[unit]}`),
      html(
        "p",
        {},
        [units.describe(unit), counted(units.n_spikes[unit], "spike")].filter(Boolean).join(", "),
      ),
      findingList(findings, "this unit"),
      ...partners("input", "target", "source"),
      ...partners("output", "source", "target"),
      caption(
        "The matrix shades the unit's column (inputs) and row (outputs). Click a partner to " +
          "inspect the edge.",
      ),
    ];
  }
}
