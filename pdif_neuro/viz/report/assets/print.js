// On paper, the list is printed whole, under a line that says which pairs it holds.

const MAX_PRINTED = { table: 2000, gallery: 200 };

function preparePrint(inspector) {
  const { report, network, listed, columns, layout } = inspector;
  const printed = listed.slice(0, MAX_PRINTED[layout]);
  const filters = filtersInWords();
  const statement = [
    `${chosenList().dataset.name}${network.where && ` ${network.where}`}:`,
    printed.length < listed.length ? `the first ${count(printed.length)} of` : "all",
    `${counted(listed.length, "pair")}${filters && ` that pass the filter (${filters})`}.`,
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
}

function listenToPrint(inspector) {
  addEventListener("beforeprint", () => preparePrint(inspector));
  addEventListener("afterprint", () => fill("printed"));
  matchMedia("print").onchange = ({ matches }) => matches && preparePrint(inspector);
}
