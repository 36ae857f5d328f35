// One network by sign, distance, area and motif. These describe the result as it was saved.

const AREAS_ACROSS_PAPER = 8;
const roughPercent = (value) => `${Number((100 * value).toPrecision(2))}%`;

function plainTable(headings, rows) {
  const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const table = html(
    "table",
    { class: "plain" },
    row("th", headings),
    ...rows.map((cells) => row("td", cells)),
  );
  return html("div", { class: "scroll" }, table);
}

function signSummary(signs) {
  const spread = (quartiles, format) =>
    quartiles ? `${format(quartiles[1])} (${format(quartiles[0])} to ${format(quartiles[2])})` : "";
  const rows = {
    Edges: (own) => count(own.n_edges),
    "Source units": (own) => count(own.n_sources),
    "Latency (ms)": (own) => spread(own.latency, latency),
    "Efficacy (%)": (own) => spread(own.efficacy, percent),
  };
  const mixed = signs.of_both_signs;
  const dale = mixed.length
    ? html(
        "details",
        { class: "caption" },
        html(
          "summary",
          {},
          `Outputs of both signs, against Dale's law: ${counted(mixed.length, "unit")}`,
        ),
        mixed.join(", "),
      )
    : caption("No unit has outputs of both signs, which agrees with Dale's law.");
  return [
    plainTable(
      ["", "Excitatory", "Inhibitory"],
      Object.entries(rows).map(([name, cell]) => [
        name,
        cell(signs.excitatory),
        cell(signs.inhibitory),
      ]),
    ),
    caption("Medians, with the quartiles in brackets."),
    dale,
  ];
}

function distanceSummary(bins) {
  const highest = largest(bins.map((bin) => bin.density_high));
  const bar = (bin) => {
    const [low, at, high] = [bin.density_low, bin.density, bin.density_high].map(
      (d) => 4 + (112 * d) / highest,
    );
    return svg(
      "svg",
      { viewBox: "0 0 120 10", class: "interval", "aria-hidden": true },
      svg("path", { class: "zero", d: "M4,0v10" }),
      svg("path", { class: "curve", d: `M${low},5H${high}` }),
      svg("circle", { class: "dot", cx: at, cy: 5, r: 3 }),
    );
  };
  const interval = (bin) => `${roughPercent(bin.density_low)} to ${roughPercent(bin.density_high)}`;
  const row = (bin) => [
    known(bin.distance_to)
      ? `${count(bin.distance_from)}–${count(bin.distance_to)}`
      : `over ${count(bin.distance_from)}`,
    `${count(bin.n_connected)} of ${count(bin.n_pairs)}`,
    `${roughPercent(bin.density)} (${interval(bin)})`,
    bar(bin),
  ];
  return [
    plainTable(["Distance (µm)", "Edges", "Connected", ""], bins.map(row)),
    caption("The share of tested pairs that are connected, with its 95% interval."),
  ];
}

function areaSummary({ sources, targets, n_connected: edges, n_pairs: pairs, too_many: nAreas }) {
  if (nAreas) {
    const words = `${count(nAreas)} areas are too many for this page; pn.area_summary has them all.`;
    return [html("p", {}, words)];
  }
  const densities = edges.map((row, i) => row.map((number, j) => number / pairs[i][j] || 0));
  const densest = largest(densities.flat()) || 1;
  const cell = (i, j) => {
    if (!pairs[i][j]) return html("td", { class: "muted" }, "no pair");
    const style = `background:rgba(0,114,178,${(0.5 * densities[i][j]) / densest + 0.03})`;
    const numbers = html("small", {}, `${count(edges[i][j])} of ${count(pairs[i][j])}`);
    return html("td", { style }, roughPercent(densities[i][j]), numbers);
  };
  const table = (columns, attributes) =>
    html(
      "table",
      { class: "areas", ...attributes },
      html(
        "tr",
        {},
        ...["from ↓ to →", ...columns.map((j) => targets[j])].map((name) => html("th", {}, name)),
      ),
      ...sources.map((name, i) =>
        html("tr", {}, html("th", {}, name), ...columns.map((j) => cell(i, j))),
      ),
    );
  const all = [...targets.keys()];
  const pieces = all
    .filter((j) => j % AREAS_ACROSS_PAPER === 0)
    .map((j) => table(all.slice(j, j + AREAS_ACROSS_PAPER)));
  return [
    html("div", { class: "scroll on-screen" }, table(all, { id: "areas" })),
    html("div", { class: "on-paper" }, ...pieces),
    caption("The share of tested pairs that are connected, from the row's area to the column's."),
  ];
}

const MOTIFS = {
  reciprocal: "Reciprocal pair, a ⇄ b",
  convergent: "Convergent, a → c ← b",
  divergent: "Divergent, b ← a → c",
  chain: "Chain, a → b → c",
  feedforward_loop: "Feedforward loop",
  cycle: "Cycle of three",
};

function motifSummary(motifs) {
  if (!motifs.reciprocal) {
    return [html("p", {}, "The result is too large for this page; pn.network_summary has them.")];
  }
  const row = ([name, [observed, expected, low, high, p]]) => [
    MOTIFS[name],
    count(observed),
    `${expected < 100 ? expected.toFixed(1) : count(Math.round(expected))} ` +
      `(${count(Math.round(low))} to ${count(Math.round(high))})`,
    p < 0.001 ? "< 0.001" : p.toPrecision(2),
  ];
  return [
    plainTable(["", "Found", "Expected", "p"], Object.entries(motifs).map(row)),
    caption(
      "Expected, with its 95% range, if edges followed only the units' spike counts and any " +
        "known distances and areas. Cell types alone can give more, and the test favours " +
        "targets with many inputs. The six p-values are uncorrected.",
    ),
  ];
}

function showSummaries({ summaries }) {
  const kinds = [
    ["signs", "By sign", signSummary],
    ["distances", "By distance", distanceSummary],
    ["areas", "By area", areaSummary],
    ["motifs", "Motifs", motifSummary],
  ];
  const parts = kinds
    .filter(([name]) => summaries?.[name])
    .map(([name, heading, draw]) =>
      html("div", { id: `by-${name}` }, html("h3", {}, heading), ...draw(summaries[name])),
    );
  const elsewhere =
    "This file sums up the first conditions only. Get the others from pn.unit_summary, " +
    "pn.distance_summary, pn.area_summary and pn.network_summary.";
  fill("summary-parts", ...parts, !summaries && html("p", {}, elsewhere));
  byId("summaries").hidden = byId("summary-parts").childElementCount === 0;
}
