// Units as dots and edges as arrows: on a circle, and where the units lie.

const GRAPH = { maxEdges: 800, maxNamed: 60, radius: 150, mapHeight: 400, mapWidth: 480 };
const MAP_KEY = {
  chosen: "chosen unit",
  linked: "unit with a drawn edge",
  idle: "other unit",
  excitatory: "excites (arrow)",
  inhibitory: "inhibits (bar)",
  unsigned: "edge without a sign",
};

function arrowPath(from, to, bend, head) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const via = bend(from, to, length);
  const toEnd = Math.hypot(to.x - via.x, to.y - via.y) || 1;
  const [dx, dy] = [(to.x - via.x) / toEnd, (to.y - via.y) / toEnd];
  const point = ({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`;
  const back = (along, across = 0) =>
    point({ x: to.x - along * dx - across * dy, y: to.y - along * dy + across * dx });
  const ends = {
    arrow: `M${back(11, 3.2)}L${back(4)}L${back(11, -3.2)}`,
    bar: `M${back(4, 3.5)}L${back(4, -3.5)}`,
  };
  return `M${point(from)}Q${point(via)} ${back(4)}${ends[head]}`;
}

/** Draw the strongest edges between the units that have a place, and then those units. */
function graphParts(units, places, edges, bend, { openUnit, chosen = null }) {
  const placed = edges.filter(({ source, target }) => places.has(source) && places.has(target));
  const drawn = placed.slice(0, GRAPH.maxEdges);
  const linked = new Set(drawn.flatMap(({ source, target }) => [source, target]));
  const arrows = ["excitatory", "inhibitory", "unsigned"].map((name) => {
    const head = name === "inhibitory" ? "bar" : "arrow";
    const own = drawn.filter((edge) => signName(edge.sign) === name);
    const d = own.map((edge) =>
      arrowPath(places.get(edge.source), places.get(edge.target), bend, head),
    );
    return svg("path", {
      class: `arrow ${name} ${drawn.length > 150 ? "crowded" : ""}`,
      d: d.join(""),
    });
  });
  const prominence = (unit) => (unit === chosen ? 2 : Number(linked.has(unit)));
  const dots = [...places]
    .sort(([a], [b]) => prominence(a) - prominence(b))
    .map(([unit, { x, y }]) => {
      const kind = ["idle", "linked", "chosen"][prominence(unit)];
      const r = (places.size > 200 ? 2 : 3) + (unit === chosen ? 3 : 0);
      const title = svg("title", {}, `${units.labels[unit]}: ${units.describe(unit)}`);
      return svg(
        "circle",
        { class: `unit ${kind}`, cx: x, cy: y, r, onclick: () => openUnit(unit) },
        title,
      );
    });
  const cut =
    drawn.length < placed.length ? ` The strongest ${count(drawn.length)} edges are drawn.` : "";
  return { parts: [...arrows, ...dots], cut };
}

/** The units stand clockwise by area. Of many units, only those with a drawn edge are shown. */
function circleGraph(report, { edges, where }, openUnit) {
  const { units } = report;
  const areaOf = (unit) => units.areas?.[unit] ?? "";
  const all = [...new Set([...report.sides.source.units, ...report.sides.target.units])];
  const linked = new Set(
    edges.slice(0, GRAPH.maxEdges).flatMap((edge) => [edge.source, edge.target]),
  );
  const shown = all
    .filter((unit) => all.length <= GRAPH.maxNamed || linked.has(unit))
    .sort((a, b) => areaOf(a).localeCompare(areaOf(b)));
  const areas = [...new Set(shown.map(areaOf))];
  const gap = areas.length > 1 ? Math.max(0.015 * shown.length, 0.7) : 0;
  const angleOf = (unit) =>
    (2 * Math.PI * (shown.indexOf(unit) + 0.5 + gap * (areas.indexOf(areaOf(unit)) + 0.5))) /
    (shown.length + gap * areas.length);
  const at = (angle, radius) => ({ x: radius * Math.sin(angle), y: -radius * Math.cos(angle) });
  const places = new Map(shown.map((unit) => [unit, at(angleOf(unit), GRAPH.radius)]));
  // Edges bow towards the centre, and the two directions of a pair to different sides.
  const bend = (from, to) => ({
    x: 0.25 * (from.x + to.x) + 0.05 * (to.y - from.y),
    y: 0.25 * (from.y + to.y) - 0.05 * (to.x - from.x),
  });
  const { parts, cut } = graphParts(units, places, edges, bend, { openUnit });

  const names =
    shown.length <= GRAPH.maxNamed
      ? shortened(
          shown.map((u) => units.labels[u]),
          12,
        )
      : [];
  const outer = GRAPH.radius + 24 + 6 * largest(names.map((name) => name.length));
  const upright = names.length <= 40 && names.every((name) => name.length <= 3);
  const labels = names.map((name, i) => {
    const link = { class: "label link", onclick: () => openUnit(shown[i]), y: 3.5 };
    const degrees = (180 * angleOf(shown[i])) / Math.PI - 90;
    const onRim = `rotate(${degrees}) translate(${GRAPH.radius + (upright ? 15 : 7)})`;
    const [turn, anchor] = upright
      ? [-degrees, "middle"]
      : degrees > 90
        ? [180, "end"]
        : [0, "start"];
    return svg(
      "text",
      { ...link, transform: `${onRim} rotate(${turn})`, "text-anchor": anchor },
      name,
    );
  });
  const areaNames = areas.length > 1 ? shortened(areas, 18) : [];
  const areaLabels = areaNames.map((name, i) => {
    const angles = shown.filter((unit) => areaOf(unit) === areas[i]).map(angleOf);
    const { x, y } = at(sum(angles) / angles.length, outer);
    return svg(
      "text",
      { class: "area", x, y: y + 4, "text-anchor": x < 0 ? "end" : "start" },
      name,
    );
  });
  const [halfWidth, halfHeight] = [
    Math.max(outer + 8 * largest(areaNames.map((n) => n.length)), 270),
    outer + 10,
  ];
  const viewBox = `${-halfWidth} ${-halfHeight} ${2 * halfWidth} ${2 * halfHeight}`;
  const hidden =
    shown.length < all.length
      ? ` Only the ${count(shown.length)} units that they join are shown.`
      : "";
  return [
    svg(
      "svg",
      { viewBox, role: "img", "aria-label": "Graph of the edges" },
      ...parts,
      ...labels,
      ...areaLabels,
    ),
    caption(
      `The edges${where && ` ${where}`}${report.tested ? ": arrows excite, bars inhibit" : ""}.`,
      cut,
      hidden,
      " Click a unit to see its inputs and outputs.",
    ),
  ];
}

/** Each probe gets a column of its own, and all share the vertical axis. */
function unitMap(units, edges, options) {
  const { x, y, probes, xLabel, yLabel } = units.places;
  const placed = [...x.keys()].filter((unit) => known(x[unit]) && known(y[unit]));
  const names = [...new Set(placed.map((unit) => probes[unit]))].sort();
  const span = (values) => {
    const [low, high] = [smallest(values), largest(values, -Infinity)];
    return [low - 0.04 * (high - low) - 5, high + 0.04 * (high - low) + 5];
  };
  const [heights, widths] = [y, x].map((values) => span(placed.map((unit) => values[unit])));
  const short = shortened(names, Math.max(Math.floor(56 / names.length), 4));
  const [width, height] = [GRAPH.mapWidth, GRAPH.mapHeight];
  const margins = { ...MARGINS, left: 62 };
  const plot = chart({
    title: "Map of the units",
    ...{ width, height, margins, y: heights, yLabel, yText: count },
    yTicks: roundTicks(...heights, 8),
    ...(names.length > 1
      ? {
          x: [-0.5, names.length - 0.5],
          xTicks: [...names.keys()],
          xText: (i) => short[i],
          xLabel: "probe",
        }
      : { x: widths, xLabel, xText: count }),
  });
  const share = (value, [low, high]) => (value - low) / (high - low);
  const across = (unit) => {
    const within = share(x[unit], widths);
    return names.length > 1
      ? (names.indexOf(probes[unit]) + 0.25 + within / 2) / names.length
      : within;
  };
  const { left, right, top, bottom } = margins;
  const place = (unit) => ({
    x: left + across(unit) * (width - left - right),
    y: height - bottom - share(y[unit], heights) * (height - top - bottom),
  });
  const places = new Map(placed.map((unit) => [unit, place(unit)]));
  const bend = (from, to, length) => {
    // Between units on one channel, an edge goes out and comes back.
    if (length < 4) return { x: to.x + 40, y: to.y - 20 };
    const out = Math.min(0.25 * length + 8, 40) / length;
    const [x, y] = [(from.x + to.x) / 2, (from.y + to.y) / 2];
    return { x: x + out * (to.y - from.y), y: y - out * (to.x - from.x) };
  };
  const { parts, cut } = graphParts(units, places, edges, bend, options);
  plot.node.append(...parts);
  const lacking = x.length - placed.length;
  const missing = lacking ? ` The position of ${counted(lacking, "unit")} is unknown.` : "";
  const isDrawn = (kind) => plot.node.querySelector(`.unit.${kind}, .arrow.${kind}:not([d=""])`);
  const key = Object.entries(MAP_KEY)
    .filter(([kind]) => isDrawn(kind))
    .flatMap(([kind, words]) => [html("i", { class: kind }), words]);
  return [
    plot.node,
    html("div", { class: "key caption" }, ...key),
    caption(`The two axes are scaled differently.${cut}${missing}`),
  ];
}
