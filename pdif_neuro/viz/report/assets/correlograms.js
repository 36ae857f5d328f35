// Cross- and autocorrelograms. Their cells widen with the lag, so heights are counts per ms.

const ZOOMS = [5, 10, 25, 50]; // ms
const BARS_PER_SIDE = 50;
const SMALL = { width: 200, height: 110, margins: { left: 34, right: 10, top: 9, bottom: 20 } };

/**
 * Return the bars within ±zoom ms. Narrow cells are merged outwards from lag 0, since beside wide
 * ones their noise would pass for a peak.
 */
function barsWithin(cellEdges, zoom) {
  const leastWidth = (0.99 * zoom) / BARS_PER_SIDE;
  const outwards = (indices) =>
    indices.reduce((kept, i) => {
      const inner = kept.length ? Math.abs(cellEdges[kept.at(-1)]) : null;
      const lag = Math.abs(cellEdges[i]);
      const wide = inner === null ? 2 * lag >= leastWidth : lag - inner >= leastWidth;
      return wide && (inner ?? 0) < zoom ? [...kept, i] : kept;
    }, []);
  const all = [...cellEdges.keys()];
  const bounds = [
    ...outwards(all.filter((i) => cellEdges[i] < 0).reverse()).reverse(),
    ...outwards(all.filter((i) => cellEdges[i] > 0)),
  ];
  const edges = bounds.map((i) => cellEdges[i]);
  const each = (value) => bounds.slice(1).map((_, bar) => value(bar));
  return {
    edges,
    centres: each((bar) => (edges[bar] + edges[bar + 1]) / 2),
    perMs: (counts) =>
      each(
        (bar) => sum(counts.slice(bounds[bar], bounds[bar + 1])) / (edges[bar + 1] - edges[bar]),
      ),
  };
}

function lagAxes(title, zoom, heights, layout) {
  const y = [0, 1.05 * largest(heights, 1)];
  const sparse = layout.width && { xTicks: [-zoom, 0, zoom], yTicks: roundTicks(...y, 2.5) };
  return chart({ title, x: [-zoom, zoom], y, ...layout, ...sparse });
}

function correlogramChart(cellEdges, pair, zoom, layout) {
  const bars = barsWithin(cellEdges, zoom);
  const [counts, baseline] = [pair.curves.counts, pair.curves.baseline].map(bars.perMs);
  const effect = bars.perMs(pair.curves.effect ?? []);
  const fitted = baseline.map((level, i) => level + effect[i]);
  const plot = lagAxes("Cross-correlogram", zoom, [...counts, ...fitted], layout);
  plot.bars(bars.edges, counts);
  if (effect.some(Boolean)) plot.curve(bars.centres, fitted, `fit ${signName(pair.sign)}`);
  plot.curve(bars.centres, baseline, "baseline");
  plot.rule(0, "zero");
  if (known(pair.latency)) plot.pointer(1e3 * pair.latency, signName(pair.sign));
  return plot.node;
}

function autocorrelogramChart(cellEdges, counts, zoom) {
  const bars = barsWithin(cellEdges, zoom);
  const heights = bars.perMs(counts);
  const plot = lagAxes("Autocorrelogram", zoom, heights, { ...SMALL, height: 92 });
  plot.bars(bars.edges, heights);
  return plot.node;
}
