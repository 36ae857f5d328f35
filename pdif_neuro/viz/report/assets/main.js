// Reads the embedded data, and shows one condition at a time.

function showMixture({ mixture, mixture_caption: words }) {
  byId("mixture").replaceChildren(...(mixture ? [mixtureChart(mixture)] : []));
  byId("mixture-caption").textContent = words;
}

function start(report) {
  const table = new EdgeTable(report);
  const buttons = [...byId("switch").querySelectorAll("button")];
  function show(index) {
    const condition = report.conditions[index];
    buttons.forEach((button, i) => button.setAttribute("aria-pressed", i === index));
    for (const label of document.querySelectorAll(".condition-name")) {
      label.textContent = buttons.length > 1 ? `in ${condition.name}` : "";
    }
    table.showCondition(condition);
    showMatrices(report, condition);
    showAreas(condition);
    showMixture(condition);
  }
  buttons.forEach((button, i) => (button.onclick = () => show(i)));
  show(0);
}

start(JSON.parse(byId("data").textContent));
