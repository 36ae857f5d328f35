// The decisions' part of the toolbar: how many there are, and their file.

function notify(words, isError = false) {
  fill(
    "notice",
    words &&
      html(
        "p",
        { class: isError ? "warning" : "banner" },
        words,
        button({ class: "link", onclick: () => notify(null) }, "Close"),
      ),
  );
}

function showTally(decisions) {
  const { rows } = decisions;
  const having = (decision) => count(rows.filter((row) => row.decision === decision).length);
  fill(
    "tally",
    rows.length ? `${having("accept")} accepted, ${having("reject")} rejected` : "No decision yet",
  );
  byId("save").disabled = rows.length === 0;
}

function listenToFiles(decisions, loaded) {
  byId("save").onclick = () => {
    const href = URL.createObjectURL(new Blob([decisions.toCsv()], { type: "text/csv" }));
    html("a", { href, download: "decisions.csv" }).click();
    notify(
      "To apply the saved decisions to the result, run: pdif curate result.nc decisions.csv " +
        "--out curated",
    );
  };
  byId("load").onclick = () => byId("file").click();
  byId("file").onchange = async ({ target }) => {
    const [file] = target.files;
    if (!file) return;
    try {
      const text = new TextDecoder("utf-8", { fatal: true }).decode(await file.arrayBuffer());
      notify(`Loaded ${counted(decisions.loadCsv(text), "row")} from ${file.name}.`);
      loaded();
    } catch (error) {
      const cause = error instanceof TypeError ? "it is no CSV file in UTF-8." : error.message;
      notify(`${file.name} was not loaded: ${cause}`, true);
    }
    target.value = ""; // so that the same file can be chosen again
  };
}
