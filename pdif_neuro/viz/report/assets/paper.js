// The paper's figures: PDIF of all pairs, the mixture, and one pair's PDIF against the delay.

const VIRIDIS = [
  [68, 1, 84],
  [71, 45, 123],
  [59, 82, 139],
  [44, 114, 142],
  [33, 145, 140],
  [40, 174, 128],
  [94, 201, 98],
  [173, 220, 48],
  [253, 231, 37],
];

function pdifColour(cell) {
  const level = cell % Cells.TESTED;
  if (level === 0) return COLOURS.missing;
  const place = ((level - 1) / (Cells.N_LEVELS - 1)) * (VIRIDIS.length - 1);
  const i = Math.min(Math.floor(place), VIRIDIS.length - 2);
  return VIRIDIS[i].map((low, channel) => low + (place - i) * (VIRIDIS[i + 1][channel] - low));
}

function showPaperFigures(report, view) {
  const cells = new Cells(view.matrix, report.sides);
  new Matrix("pdif-matrix", report, pdifColour).draw(cells);
  const ramp = `background:linear-gradient(to right,${VIRIDIS.map((colour) => `rgb(${colour})`)})`;
  const [low, high] = cells.range.map(scientific);
  fill(
    "pdif-key",
    `≤ ${low}`,
    html("i", { class: "ramp", style: ramp }),
    `${high} nats per bin, log scale`,
  );
  const blocks = cells.block.some((length) => length > 1);
  fill(
    "pdif-caption",
    blocks && `Each colour is the highest PDIF among ${cells.block.join(" × ")} pairs.`,
  );
  fill("mixture", view.mixture && mixtureChart(view.mixture));
  fill("mixture-caption", view.mixture_caption);
  fill("paper-condition", report.views.length > 1 && view.where);
}

function delayChart(delaySeconds, pdif) {
  const order = [...delaySeconds.keys()].sort((a, b) => delaySeconds[a] - delaySeconds[b]);
  const delays = order.map((i) => 1e3 * delaySeconds[i]);
  const highest = Math.max(...pdif) || 1;
  const exponent = Math.floor(Math.log10(highest));
  const values = order.map((i) => (pdif[i] === null ? null : pdif[i] / 10 ** exponent));
  const plot = chart({
    title: "PDIF against the delay",
    height: 140,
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
