// The panel that explains one edge.

const FLAGS = {
  artefact: "A sharp peak or hole at zero lag suggests a spike-sorting artefact.",
  indirect: "Two stronger edges, through a third unit, explain part of this one.",
};
const flagsOf = (edge) => Object.keys(FLAGS).filter((flag) => edge[flag]);

function effectInWords(edge) {
  const interval = `${percent(edge.efficacy_low)} to ${percent(edge.efficacy_high)}`;
  return html(
    "p",
    {},
    html("strong", { class: signName(edge.sign) }, edge.sign > 0 ? "Excitatory" : "Inhibitory"),
    `, after ${latency(edge.latency)} ms: an efficacy of ${percent(edge.efficacy)} target spikes ` +
      `per 100 source spikes (95% interval ${interval}). The paper's mixture rule ` +
      (edge.connected_gmm ? "calls it too." : "does not call it."),
  );
}

function testEvidence(report, condition, edge) {
  const parts = [effectInWords(edge)];
  for (const flag of flagsOf(edge)) parts.push(html("p", { class: "warning" }, FLAGS[flag]));
  const curves = condition.curves[edge.rank - 1];
  if (!curves) {
    const advice = "Correlograms are kept for the strongest edges only. Get any pair's with ";
    return [...parts, caption(advice, html("code", {}, "pn.pair_evidence"), ".")];
  }
  parts.push(
    correlogramChart(report.lags, curves, edge),
    caption("The line is the slow baseline; the triangle the latency."),
  );
  if (report.delays.length > 1) parts.push(delayChart(report.delays, curves.pdif));
  return parts;
}

function mixtureEvidence(condition, edge) {
  const { mixture } = condition;
  const words =
    `PDIF is ${scientific(edge.pdif)} nats per bin at a delay of ` +
    `${milliseconds(edge.best_delay)} ms, and the threshold ${scientific(mixture.threshold)}.`;
  return [
    html("p", {}, words),
    mixtureChart(mixture, edge.pdif),
    caption(
      "The triangle marks this pair among all. The mixture rule gives no sign and keeps no " +
        "correlograms; the calibrated test does both.",
    ),
  ];
}

function showEvidence(report, condition, edge) {
  if (!edge) return byId("evidence").replaceChildren();
  const pair = `${report.units.ids[edge.source]} → ${report.units.ids[edge.target]}`;
  const apart = Number.isFinite(edge.distance) ? ` ${count(Math.round(edge.distance))} µm apart` : "";
  byId("evidence").replaceChildren(
    html("h3", {}, pair, html("span", { class: "caption" }, apart)),
    ...(report.tested ? testEvidence(report, condition, edge) : mixtureEvidence(condition, edge)),
  );
}
