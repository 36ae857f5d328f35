// Reads the embedded data, joins the sections, and shows one network at a time.

const CONTROLS = "#condition, #inspector :is(select, input:not(#note)), #compact";

/** Bring back the controls, the selected pair and the decisions after a reload or a step back. */
function keepPlace(report, inspector, decisions) {
  const controls = [...document.querySelectorAll(CONTROLS)];
  const property = ({ type }) => (["radio", "checkbox"].includes(type) ? "checked" : "value");
  // The file may have been written anew in the meantime.
  const key = JSON.stringify([report.storage_key, report.conditions, report.units.ids.length]);
  addEventListener("beforeunload", () => {
    const { source, target } = inspector.selected ?? {};
    const values = controls.map((control) => control[property(control)]);
    const place = { order: inspector.order, selected: { source, target } };
    history.replaceState({ key, values, place, kept: decisions.kept }, "");
  });
  if (history.state?.key !== key) return;
  controls.forEach((control, i) => (control[property(control)] = history.state.values[i]));
  Object.assign(inspector, history.state.place);
  decisions.restore(history.state.kept);
}

function start(report) {
  report.units = new Units(report.units);
  for (const view of report.views) view.cells = new Cells(view.matrix, report.sides);
  const decisions = new Decisions(report);
  // The one that the top of the page speaks of.
  const leading = new Network(report, report.views[0], decisions);
  let shown = leading;
  const openUnit = (unit) => {
    wiring.chooseUnit(unit);
    byId("network").scrollIntoView();
  };
  const wiring = new WiringSection(report, (pair) => inspector.open(pair));
  const inspector = new Inspector(report, decisions, {
    openUnit,
    selected: (pair) => wiring.markPair(pair),
    decided(mayChangeCall) {
      followDecisions();
      keepDecisions();
      if (mayChangeCall) wiring.refresh();
    },
  });

  function keepDecisions() {
    const advice = "This browser will not keep the decisions. Save them before you leave the page.";
    if (!decisions.store()) notify(advice, true);
  }

  function followDecisions() {
    for (const network of new Set([leading, shown])) network.followDecisions();
    showTally(decisions);
    showPending(decisions, [leading, shown]);
  }

  function show() {
    const view = report.views[Math.max(byId("condition").selectedIndex, 0)];
    const pool = leading.condition === EVERYWHERE ? leading : null;
    shown = view === report.views[0] ? leading : new Network(report, view, decisions, pool);
    followDecisions();
    for (const label of document.querySelectorAll(".where")) label.textContent = view.where;
    wiring.show(shown);
    inspector.show(shown);
    showSummaries(view);
    showPaperFigures(report, view.condition === null ? report.views[1] : view);
  }

  fill("graph", ...(leading.edges.length ? circleGraph(report, leading, openUnit) : []));
  keepPlace(report, inspector, decisions);
  show();
  byId("condition").oninput = () => {
    show();
    // Nothing above the list depends on the condition.
    if (!listOnScreen() && byId("browser").getBoundingClientRect().top > 0) inspector.jumpHere();
  };
  byId("to-list").onclick = (event) => {
    event.preventDefault();
    inspector.jumpHere();
  };
  listenToKeys(inspector);
  listenToPrint(inspector);
  listenToFiles(decisions, () => {
    keepDecisions();
    show();
  });
  const catchUp = () => decisions.fetch() && show();
  addEventListener("storage", catchUp);
  // On a busy computer, Chromium gives a local file a storage that is empty and keeps nothing,
  // if it is asked for before the page is on the screen.
  addEventListener("load", () => requestAnimationFrame(() => setTimeout(catchUp, 100)));
}

start(JSON.parse(byId("data").textContent));
