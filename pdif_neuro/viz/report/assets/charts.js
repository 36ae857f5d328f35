// Axes for the small SVG charts.

const MARGINS = { left: 52, right: 12, top: 16, bottom: 38 };
const brief = (number) => (number >= 1e3 ? `${count(number / 1e3)}k` : withMinus(count(number)));

function roundTicks(low, high, wanted) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++)
    ticks.push(+(i * step).toPrecision(12));
  return ticks;
}

/** Axes over the ranges `x` and `y`, with methods that draw in data coordinates. */
function chart({ title, width = 410, height, margins = MARGINS, x, y, xLabel, yLabel, ...ticks }) {
  const { left, right, top, bottom } = margins;
  const { xTicks = roundTicks(...x, 7), yTicks = roundTicks(...y, 4) } = ticks;
  const { xText = brief, yText = brief } = ticks;
  const floor = height - bottom;
  const share = (value, [low, high]) => Math.min(Math.max((value - low) / (high - low), 0), 1);
  const toX = (value) => +(left + share(value, x) * (width - left - right)).toFixed(2);
  const toY = (value) => +(floor - share(value, y) * (floor - top)).toFixed(2);
  const point = (a, b) => `${toX(a)},${toY(b)}`;
  const outline = (edges, heights) =>
    heights.map((h, i) => `${point(edges[i], h)}L${point(edges[i + 1], h)}`).join("L");
  const node = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  const path = (kind, d) => node.append(svg("path", { class: kind, d }));
  const text = (words, attributes) =>
    node.append(svg("text", { "text-anchor": "middle", ...attributes }, words));

  path("axis", `M${left},${top}V${floor}H${width - right}`);
  for (const tick of xTicks) {
    path("axis", `M${toX(tick)},${floor}v4`);
    text(xText(tick), { x: toX(tick), y: floor + 16 });
  }
  for (const tick of yTicks) {
    path("axis", `M${left},${toY(tick)}h-4`);
    text(yText(tick), { x: left - 6, y: toY(tick) + 4, "text-anchor": "end" });
  }
  if (xLabel) text(xLabel, { x: (left + width - right) / 2, y: height - 5 });
  if (yLabel) text(yLabel, { transform: `translate(10,${(top + floor) / 2}) rotate(-90)` });

  return {
    node,
    bars(edges, heights) {
      path("bars", `M${toX(edges[0])},${floor}L${outline(edges, heights)}V${floor}Z`);
    },
    curve(xs, ys, kind = "") {
      const points = xs.flatMap((a, i) => (known(ys[i]) ? [point(a, ys[i])] : []));
      if (points.length) path(`curve ${kind}`, `M${points.join("L")}`);
    },
    dot(a, b, kind = "", name = "") {
      const place = { cx: toX(a), cy: toY(b), r: 3 };
      node.append(svg("circle", { class: `dot ${kind}`, ...place }, svg("title", {}, name)));
    },
    pointer(at, kind) {
      if (at >= x[0] && at <= x[1]) path(`pointer ${kind}`, `M${toX(at)},${top}l-4,-7h8Z`);
    },
    rule(at, kind, label) {
      if (at < x[0] || at > x[1]) return;
      path(kind, `M${toX(at)},${top}V${floor}`);
      if (label) text(label, { x: toX(at), y: top - 4 });
    },
  };
}
