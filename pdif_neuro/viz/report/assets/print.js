// On paper, the list is printed whole, under a line that says which pairs it holds.
// All that can be folded away is printed open.

const MAX_PRINTED = { table: 2000, gallery: 200 };

function preparePrint(inspector) {
  const { report, network, listed, columns, layout } = inspector;
  const printed = listed.slice(0, MAX_PRINTED[layout]);
  const filters = filtersInWords();
  const nRejected = listed.filter((pair) => pair.decision === "reject").length;
  const statement = [
    `${chosenList().dataset.name}${network.where && ` ${network.where}`}:`,
    printed.length < listed.length ? `the first ${count(printed.length)} of` : "all",
    `${counted(listed.length, "pair")}${filters && ` that pass the filter (${filters})`}.`,
    nRejected ? `Rejected among them: ${count(nRejected)}.` : "",
    network.cutNotice(chosenList().value),
  ];
  const headings = columns.map(({ heading, kind }) => html("th", { class: kind }, heading));
  const body =
    layout === "table"
      ? html(
          "table",
          { class: "pairs" },
          html("thead", {}, html("tr", {}, ...headings)),
          html("tbody", {}, ...printed.map((pair) => tableRow(columns, pair))),
        )
      : html(
          "div",
          { class: "gallery" },
          ...printed.map((pair) => galleryCard(report, pair, inspector.zoom)),
        );
  fill("printed", html("p", {}, statement.join(" ")), printed.length > 0 && body);
  for (const folded of document.querySelectorAll("details:not([open])")) {
    folded.open = true;
    folded.classList.add("opened-for-print");
  }
}

function endPrint() {
  fill("printed");
  for (const opened of document.querySelectorAll(".opened-for-print")) {
    opened.open = false;
    opened.classList.remove("opened-for-print");
  }
}

function listenToPrint(inspector) {
  addEventListener("beforeprint", () => preparePrint(inspector));
  addEventListener("afterprint", endPrint);
  matchMedia("print").onchange = ({ matches }) => (matches ? preparePrint(inspector) : endPrint());
}
