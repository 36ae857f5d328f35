// Reads the embedded data, joins the sections, and shows one network at a time.

const CONTROLS =
  "#condition, #list input, #search, #sign, #flagged, #decided, #layout, #zoom, #everywhere, #compact";

/** Bring back the controls and the selected pair after a reload, or on coming back to the page. */
function keepPlace(key, inspector) {
  const controls = [...document.querySelectorAll(CONTROLS)];
  const property = (control) =>
    ["radio", "checkbox"].includes(control.type) ? "checked" : "value";
  addEventListener("pagehide", () => {
    const { source, target } = inspector.selected ?? {};
    const values = controls.map((control) => control[property(control)]);
    remembered("sessionStorage", key, {
      values,
      order: inspector.order,
      selected: { source, target },
    });
  });
  const returning = performance.getEntriesByType("navigation")[0]?.type !== "navigate";
  const place = returning && remembered("sessionStorage", key);
  if (!place) return;
  controls.forEach((control, i) => (control[property(control)] = place.values[i]));
  Object.assign(inspector, { order: place.order, selected: place.selected });
}

function start(report) {
  report.units = new Units(report.units);
  const decisions = new Decisions(report);
  const openUnit = (unit) => {
    wiring.showUnit(unit);
    byId("network").scrollIntoView();
  };
  const wiring = new WiringSection(report, (pair) => inspector.open(pair));
  const inspector = new Inspector(report, decisions, {
    openUnit,
    selected: (pair) => wiring.markPair(pair),
    decided(mayChangeCall) {
      keepDecisions();
      if (mayChangeCall) wiring.refresh();
    },
  });

  function keepDecisions() {
    if (!decisions.keep())
      notify(
        "This browser will not keep the decisions. Save them before you leave the page.",
        true,
      );
    showTally(decisions);
  }

  function show() {
    const view = report.views[Math.max(byId("condition").selectedIndex, 0)];
    const network = new Network(report, view, decisions);
    for (const label of document.querySelectorAll(".where")) label.textContent = view.where;
    wiring.show(network);
    inspector.show(network);
    showSummaries(view);
    showPaperFigures(report, view.condition === null ? report.views[1] : view);
    showTally(decisions);
  }

  const saved = new Network(report, report.views[0], new Decisions({ ...report, storage_key: "" }));
  fill("graph", ...(saved.edges.length ? circleGraph(report, saved, openUnit) : []));
  keepPlace(`${report.storage_key} ${location.pathname} ${report.views.length}`, inspector);
  show();
  byId("condition").oninput = show;
  listenToKeys(inspector);
  listenToPrint(inspector);
  listenToFiles(decisions, () => {
    keepDecisions();
    show();
  });
  // The same report may be open in another tab, whose decisions must not be written over.
  addEventListener("storage", ({ key }) => {
    if (key !== report.storage_key) return;
    decisions.restore();
    show();
  });
}

start(JSON.parse(byId("data").textContent));
