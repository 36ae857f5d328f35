// A list of pairs as a table, and as a gallery of correlograms.

/** For each column: its heading, the value that sorts it, and its cell's content. */
function pairColumns(report, network) {
  const { units, tested } = report;
  const severalAreas = new Set(units.areas).size > 1;
  const number = (heading, name, format, kind = "") =>
    name in network.pairs[0] && {
      heading,
      kind,
      value: (pair) => pair[name],
      cell: (pair) => [format(pair[name])],
    };
  const unit = (heading, end) => ({
    heading,
    kind: "text unit",
    value: (pair) => units.rank[pair[end]],
    cell: (pair) => [
      units.labels[pair[end]],
      severalAreas && html("small", {}, units.areas[pair[end]]),
    ],
  });
  const verdict = {
    heading: "Verdict",
    kind: "text verdict",
    value: (pair) =>
      8 * report.verdicts.indexOf(pair.verdict) - 2 * (pair.sign ?? 0) + flagsOf(pair).length / 2,
    cell: verdictTags,
  };
  const decision = {
    heading: "Decision",
    kind: "text decision",
    value: (pair) => 2 * Object.keys(DECISION_WORDS).indexOf(pair.decision) + !pair.note,
    cell: (pair) => {
      const [mark, word] = DECISION_WORDS[pair.decision];
      const note = pair.note !== "" && html("small", { class: "note" }, pair.note);
      return [mark, html("span", { class: "minor" }, word), note];
    },
  };
  const nConditions = report.conditions.length;
  return [
    number("#", "rank", count, "minor"),
    unit("Source", "source"),
    unit("Target", "target"),
    verdict,
    number("Latency (ms)", "latency", latency),
    number("Efficacy (%)", "efficacy", percent),
    number("q", "q_value", probability),
    number("PDIF", "pdif", scientific, tested ? "minor" : ""),
    !tested && number("Delay τ (ms)", "best_delay", milliseconds),
    nConditions > 1 &&
      number("Seen in", "n_conditions", (n) => (known(n) ? `${n}/${nConditions}` : ""), "minor"),
    decision,
  ].filter(Boolean);
}

function verdictTags(pair) {
  const signed = (pair.verdict === "edge" || (pair.bare && pair.connected)) && pair.sign;
  const name = signed
    ? html("span", { class: signName(pair.sign) }, pair.sign > 0 ? "exc." : "inh.")
    : verdictName(pair);
  return [name, ...flagsOf(pair).map((flag) => html("span", { class: "flag" }, `${flag}?`))];
}

function tableRow(columns, pair) {
  const cells = columns.map((column) => html("td", { class: column.kind }, ...column.cell(pair)));
  return html("tr", { class: pair.decision }, ...cells);
}

function withoutCurves(report, pairs) {
  const number = pairs.filter((pair) => !pair.curves).length;
  if (!report.tested || !number) return "";
  return (
    `This file has no correlogram of ${count(number)} of these ${count(pairs.length)}; ` +
    "pn.viz.plot_correlogram draws any pair from the spikes."
  );
}

function galleryCard(report, pair, zoom) {
  const figures =
    pair.verdict === "edge" &&
    known(pair.efficacy) &&
    ` ${latency(pair.latency)} ms, ${percent(pair.efficacy)}%`;
  const nearMiss = pair.verdict === "no_effect" && `, q ${probability(pair.q_value)}`;
  const decision = html(
    "span",
    { class: "decision" },
    DECISION_WORDS[pair.decision][0],
    pair.note && "✎",
  );
  return html(
    "figure",
    { class: pair.decision },
    html("figcaption", {}, html("strong", {}, report.units.arrow(pair)), decision),
    pair.curves
      ? correlogramChart(report.lag_edges, pair, zoom, SMALL)
      : html("p", { class: "muted" }, "no correlogram in this file"),
    html("div", { class: "muted" }, ...verdictTags(pair), figures, nearMiss),
  );
}
