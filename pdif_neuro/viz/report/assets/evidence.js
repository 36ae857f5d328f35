// The panel that explains one pair.

const LARGE = {
  height: 215,
  xLabel: "target spike after source spike (ms)",
  yLabel: "spike pairs per ms",
};
const MAX_NAMED_CONDITIONS = 8;
const FLAG_WORDS = {
  artefact: "A spike-sorting artefact or noise could also explain this, or it is too fast for its distance.",
  indirect: "Two stronger edges, through a third unit, explain part of this effect.",
};
// What a verdict means. The verdicts themselves, and their names, are the result's.
const MEANINGS = {
  untested: "The pair was not tested.",
  no_effect: "The effect is too weak to be called at this false discovery rate.",
  too_few_spikes: "The units give too few coincidences to tell.",
  synchrony:
    "The units fire together around lag 0, which explains the correlogram better than a " +
    "directed effect.",
  duplicate: "The same spikes seem to be counted in both units.",
  split_unit: "The two units seem to be one neuron that the sorting split.",
  dead_time:
    "The gap at lag 0 seems to be the sorter's dead time, in which it misses one of two " +
    "overlapping spikes.",
  indirect: "Two stronger edges, through a third unit, explain the effect.",
  stimulus: "The two units' responses to the stimulus explain the effect.",
  noise: "Electrical noise that both units picked up explains the effect.",
  poor_fit: "The test's model does not fit this correlogram, so its effect cannot be trusted.",
  zero_lag: "A sharp peak or hole at lag 0 points to spike sorting, or to tight synchrony.",
};
const verdictName = (pair) => pair.verdict?.replaceAll("_", " ") ?? "";

function verdictInWords(report, pair) {
  if (pair.bare) return ["This file holds no figures for this pair here."];
  if (!report.tested) {
    const side = pair.verdict === "edge" ? "Over" : "Under";
    const delay = milliseconds(pair.best_delay);
    return [
      html("strong", {}, `${side} the mixture's threshold.`),
      ` PDIF is ${scientific(pair.pdif)} nats per bin at a delay of ${delay} ms.`,
    ];
  }
  const kind = pair.sign > 0 ? "Excitatory" : "Inhibitory";
  const verdict =
    pair.verdict === "edge"
      ? [html("strong", { class: signName(pair.sign) }, `${kind} edge.`)]
      : [html("strong", {}, "Not called. "), MEANINGS[pair.verdict] ?? `${verdictName(pair)}.`];
  const interval = `95% interval ${percent(pair.efficacy_low)} to ${percent(pair.efficacy_high)}`;
  const size = `efficacy ${percent(pair.efficacy)}% (${interval})`;
  const effect = ` Latency ${latency(pair.latency)} ms, ${size},`;
  const q = pair.q_value < 1e-99 ? probability(0) : `= ${probability(pair.q_value)}`;
  return [...verdict, known(pair.efficacy) && effect, known(pair.q_value) && ` q ${q}.`];
}

function pairHeading(report, pair, openUnit) {
  const unit = (end) =>
    button({ class: "link", onclick: () => openUnit(pair[end]) }, report.units.labels[pair[end]]);
  const facts = [
    ["source", "target"].map((end) => report.units.describe(pair[end])).join(" → "),
    known(pair.distance) && `${count(Math.round(pair.distance))} µm apart`,
    pair.same_channel && "same channel",
  ];
  return [
    html("h3", {}, unit("source"), " → ", unit("target")),
    caption(facts.filter(Boolean).join("; ")),
  ];
}

/** A row for each condition; of many conditions, the pointer names each. */
function efficacyChart(report, network, pair) {
  const own = report.efficacies[pairKey(pair)];
  const [names, values] = [report.conditions, own.efficacy];
  const rows = [...names.keys()].filter((i) => known(values[i]) && known(own.efficacy_low[i]));
  const interval = (i) => [100 * own.efficacy_low[i], 100 * own.efficacy_high[i]];
  const ends = [0, ...rows.flatMap(interval)];
  const margin = 0.05 * (largest(ends) - smallest(ends));
  if (!margin) return [];
  const named = names.length <= MAX_NAMED_CONDITIONS;
  const short = shortened(names, 18);
  const left = named ? 14 + 7 * largest(short.map((name) => name.length)) : MARGINS.left;
  const plot = chart({
    title: "Efficacy in each condition",
    height: 40 + 15 * Math.min(names.length, MAX_NAMED_CONDITIONS),
    margins: { ...MARGINS, top: 2, left },
    x: [smallest(ends) - margin, largest(ends) + margin],
    y: [names.length + 0.6, 0.4],
    xLabel: "efficacy (%), with 95% interval",
    yLabel: !named && "condition",
    yTicks: named ? names.map((_, i) => i + 1) : roundTicks(1, names.length, 4),
    yText: (tick) => (named ? short[tick - 1] : count(tick)),
  });
  plot.rule(0, "zero");
  plot.node.classList.toggle("crowded", names.length > 3 * MAX_NAMED_CONDITIONS);
  for (const i of rows) {
    const kind = names[i] === network.condition ? signName(pair.sign) : "";
    plot.curve(interval(i), [i + 1, i + 1], kind);
    plot.dot(100 * values[i], i + 1, kind, `${names[i]}: ${percent(values[i])}%`);
  }
  const ownShapes = "Each condition has its own best shape here, which inflates weak effects.";
  return [plot.node, !own.fixed_shape && caption(ownShapes)];
}

function correlogramFigures(report, network, pair, zoom) {
  if (!pair.curves) {
    const advice =
      "This file holds the correlograms of the strongest pairs only. Get any pair's from the " +
      "spikes with ";
    const pooled = report.views[0].condition === null && network.condition !== EVERYWHERE;
    const hint = pooled && " The pooled network also has those of near misses and sorting errors.";
    return [caption(advice, html("code", {}, "pn.pair_evidence"), ".", hint)];
  }
  const autocorrelogram = (end) =>
    html(
      "figure",
      {},
      autocorrelogramChart(report.lag_edges, network.autocorrelograms[pair[end]], zoom),
      caption(`autocorrelogram of ${report.units.labels[pair[end]]}`),
    );
  const fit = pair.curves.effect?.some(Boolean) ? "; coloured: with the fitted effect" : "";
  const beyond = 1e3 * pair.latency > zoom ? " The latency lies outside this range." : "";
  return [
    correlogramChart(report.lag_edges, pair, zoom, LARGE),
    caption(`Black: the background${fit}. The triangle marks the latency.${beyond}`),
    pair.source in network.autocorrelograms &&
      html("div", { class: "halves" }, ...["source", "target"].map(autocorrelogram)),
  ];
}

function paperEvidence(report, pair) {
  if (!known(pair.pdif)) return null;
  const calls = pair.connected_gmm ? "calls" : "does not call";
  const words =
    `PDIF ${scientific(pair.pdif)} nats per bin` +
    (known(pair.connected_gmm) ? `; the mixture rule ${calls} it` : ", the conditions' mean");
  const profile = pair.curves?.pdif && report.delays.length > 1;
  if (!profile) return caption(`${words}.`);
  return html(
    "details",
    { class: "caption" },
    html("summary", {}, words),
    delayChart(report.delays, pair.curves.pdif),
  );
}

function evidenceFigures(report, network, pair, zoom) {
  if (pair.bare) return [];
  if (!report.tested) {
    const words =
      "The triangle marks this pair among all. The mixture rule gives no sign and keeps no " +
      "correlograms; the test does both.";
    return [network.mixture && mixtureChart(network.mixture, pair.pdif), caption(words)];
  }
  return [
    ...correlogramFigures(report, network, pair, zoom),
    ...(pairKey(pair) in report.efficacies ? efficacyChart(report, network, pair) : []),
    paperEvidence(report, pair),
  ];
}

function findingList(findings, about) {
  const items = findings.map(({ message }) => html("li", {}, message));
  const line = html("summary", {}, `${counted(items.length, "warning")} about ${about}`);
  return items.length > 0 && html("details", { class: "warning" }, line, html("ul", {}, ...items));
}

function showEvidence(report, network, pair, { zoom, openUnit }) {
  byId("evidence").hidden = !pair;
  if (!pair) return;
  const flags = flagsOf(pair);
  const ends = [pair.source, pair.target];
  const findings = report.findings.filter(({ units }) => units.some((unit) => ends.includes(unit)));
  fill("evidence-pair", ...pairHeading(report, pair, openUnit));
  fill(
    "evidence-words",
    html("p", {}, ...verdictInWords(report, pair)),
    ...flags.map((flag) => html("p", { class: "warning" }, FLAG_WORDS[flag])),
    findingList(findings, "these units"),
  );
  fill("evidence-figures", ...evidenceFigures(report, network, pair, zoom));
}
