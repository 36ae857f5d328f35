// Small SVG charts: the correlogram, PDIF against the delay, and the mixture.

const CHART = { width: 410, left: 52, right: 12, top: 16, bottom: 40 };

function roundTicks(low, high, wanted) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) ticks.push(+(i * step).toPrecision(12));
  return ticks;
}

/** Axes over the ranges `x` and `y`, with methods that draw in data coordinates. */
function chart({ title, height, x, y, xLabel, yLabel, yTicks, yText = count }) {
  const { width, left, right, top, bottom } = CHART;
  const floor = height - bottom;
  const toX = (value) => left + ((value - x[0]) / (x[1] - x[0])) * (width - left - right);
  const toY = (value) => floor - ((value - y[0]) / (y[1] - y[0])) * (floor - top);
  const point = (a, b) => `${toX(a).toFixed(1)},${toY(Math.min(b, y[1])).toFixed(1)}`;
  const node = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  const path = (kind, d) => node.append(svg("path", { class: kind, d }));
  const text = (words, attributes) =>
    node.append(svg("text", { "text-anchor": "middle", ...attributes }, words));

  path("axis", `M${left},${top}V${floor}H${width - right}`);
  for (const tick of roundTicks(...x, 7)) {
    path("axis", `M${toX(tick)},${floor}v4`);
    text(withMinus(String(tick)), { x: toX(tick), y: floor + 17 });
  }
  for (const tick of yTicks ?? roundTicks(...y, 4)) {
    path("axis", `M${left},${toY(tick)}h-4`);
    text(yText(tick), { x: left - 6, y: toY(tick) + 4, "text-anchor": "end" });
  }
  text(xLabel, { x: (left + width - right) / 2, y: height - 6 });
  text(yLabel, { transform: `translate(10,${(top + floor) / 2}) rotate(-90)` });

  return {
    node,
    bars(edges, heights) {
      const tops = heights.map((h, i) => `L${point(edges[i], h)}L${point(edges[i + 1], h)}`);
      path("bars", `M${point(edges[0], 0)}${tops.join("")}V${floor}Z`);
    },
    curve(xs, ys, kind = "") {
      const known = xs.flatMap((a, i) => (ys[i] === null ? [] : [point(a, ys[i])]));
      if (known.length) path(`curve ${kind}`, `M${known.join("L")}`);
    },
    dot(a, b) {
      node.append(svg("circle", { class: "dot", cx: toX(a), cy: toY(b), r: 2.5 }));
    },
    pointer(at, kind) {
      path(`pointer ${kind}`, `M${toX(at)},${top}l-5,-9h10Z`);
    },
    rule(at, kind, label) {
      if (at < x[0] || at > x[1]) return;
      path(kind, `M${toX(at)},${top}V${floor}`);
      if (label) text(label, { x: toX(at), y: top - 4 });
    },
  };
}

const brief = (number) => (number >= 1e4 ? `${count(number / 1e3)}k` : count(number));

function correlogramChart(lagSeconds, curves, edge) {
  const lags = lagSeconds.map((lag) => 1e3 * lag);
  const half = (lags[1] - lags[0]) / 2;
  const bins = [...lags.map((lag) => lag - half), lags.at(-1) + half];
  const plot = chart({
    title: "Cross-correlogram",
    height: 230,
    x: [bins[0], bins.at(-1)],
    y: [0, 1.05 * Math.max(4, ...curves.correlogram, ...curves.baseline)],
    xLabel: "target spike after source spike (ms)",
    yLabel: "spike pairs",
    yText: brief,
  });
  plot.bars(bins, curves.correlogram);
  plot.curve(lags, curves.baseline);
  plot.rule(0, "zero");
  if (edge.latency !== null) plot.pointer(1e3 * edge.latency, signName(edge.sign));
  return plot.node;
}

function delayChart(delaySeconds, pdif) {
  const order = [...delaySeconds.keys()].sort((a, b) => delaySeconds[a] - delaySeconds[b]);
  const delays = order.map((i) => 1e3 * delaySeconds[i]);
  const highest = Math.max(...pdif) || 1;
  const exponent = Math.floor(Math.log10(highest));
  const values = order.map((i) => (pdif[i] === null ? null : pdif[i] / 10 ** exponent));
  const plot = chart({
    title: "PDIF against the delay",
    height: 160,
    x: [delays[0], delays.at(-1)],
    y: [0, (1.1 * highest) / 10 ** exponent],
    xLabel: "delay τ (ms)",
    yLabel: `PDIF (1e${withMinus(String(exponent))} nats)`,
  });
  plot.curve(delays, values);
  values.forEach((value, i) => value !== null && plot.dot(delays[i], value));
  return plot.node;
}

/** Counts are on a logarithmic axis, where the few connected pairs stay visible. */
function mixtureChart(mixture, markedPdif = null) {
  const BASE = 0.5;
  const raised = (pairs) => Math.log10(Math.max(pairs, BASE) / BASE);
  const most = 2 * Math.max(...mixture.counts);
  const decades = Array.from({ length: Math.floor(Math.log10(most)) + 1 }, (_, i) => 10 ** i);
  const margin = 0.02 * (mixture.edges.at(-1) - mixture.edges[0]);
  const plot = chart({
    title: "Histogram of log PDIF",
    height: 240,
    x: [mixture.edges[0] - margin, mixture.edges.at(-1) + margin],
    y: [0, raised(most)],
    xLabel: "log₁₀ PDIF (nats per bin)",
    yLabel: "pairs",
    yTicks: decades.map(raised),
    yText: (tick) => brief(Math.round(BASE * 10 ** tick)),
  });
  plot.bars(mixture.edges, mixture.counts.map(raised));
  mixture.components.forEach((curve, i) => {
    const visible = curve.map((pairs) => (pairs < BASE ? null : raised(pairs)));
    plot.curve(mixture.grid, visible, i ? "upper" : "");
  });
  const label = markedPdif === null ? "threshold" : "";
  if (mixture.threshold !== null) plot.rule(Math.log10(mixture.threshold), "threshold", label);
  if (markedPdif !== null) plot.pointer(Math.log10(markedPdif), "excitatory");
  return plot.node;
}
