// The decisions as a whole: how many there are, what they change, and their file.

/** `links` maps the words of any further buttons to what they do. */
function notify(words, isError = false, links = {}) {
  const buttons = Object.entries({ ...links, Close: () => notify(null) }).map(([name, onclick]) =>
    button({ class: "link", onclick }, name),
  );
  const kind = isError ? "warning" : "banner";
  fill("notice", words && html("p", { class: kind }, html("span", {}, words), ...buttons));
}

function showTally(decisions) {
  const { rows, wayBack } = decisions;
  const having = (decision) => count(rows.filter((row) => row.decision === decision).length);
  fill(
    "tally",
    rows.length ? `${having("accept")} accepted, ${having("reject")} rejected` : "No decision yet",
  );
  byId("save").disabled = rows.length === 0;
  byId("clear").disabled = decisions.nPending(["decision", "note"]) === 0;
  byId("way-back").hidden = !wayBack;
  fill("way-back", wayBack && `Undo ${wayBack.action}`);
}

/** Beside what was written from the saved result, say what the page's decisions make of it. */
function showPending(decisions, networks) {
  const nPairs = decisions.nPending();
  const totals = [...new Set(networks)].map((network) =>
    [counted(network.nEdges, "edge"), network.where, `(before: ${count(network.n_saved)})`]
      .filter(Boolean)
      .join(" "),
  );
  const words =
    `Not counted here: your decisions on ${counted(nPairs, "pair")}, which leave ` +
    `${totals.join(", and ")}. Save them and run pdif curate for a report that counts them.`;
  const place = () => byId("inspector").getBoundingClientRect().top;
  const before = place();
  for (const note of document.querySelectorAll(".pending")) {
    note.hidden = !nPairs;
    note.textContent = nPairs ? words : "";
  }
  // The note at the top must not push the buttons from under the pointer.
  if (scrollY > 0 || byId("inspector").contains(document.activeElement)) {
    scrollBy(0, place() - before);
  }
}

function listenToFiles(decisions, changed) {
  const after = (change, words) => () => {
    change();
    notify(words);
    changed();
  };
  byId("save").onclick = () => {
    const href = URL.createObjectURL(new Blob([decisionsAsCsv(decisions)], { type: "text/csv" }));
    html("a", { href, download: "decisions.csv" }).click();
    notify(
      "To apply the saved decisions to the result, run: pdif curate result.nc decisions.csv " +
        "--out curated",
    );
  };
  byId("clear").onclick = after(
    () => decisions.clear(),
    "The decisions and notes made on this page are cleared. “Undo Clear” brings them back.",
  );
  byId("way-back").onclick = after(() => decisions.goBack(), "Your decisions are as they were.");
  byId("load").onclick = () => byId("file").click();
  byId("file").onchange = async ({ target }) => {
    const [file] = target.files;
    if (!file) return;
    try {
      const text = new TextDecoder("utf-8", { fatal: true }).decode(await file.arrayBuffer());
      const rows = decisionsInCsv(text, decisions);
      const conflicts = decisions.load(rows);
      const keepMine = after(
        () => decisions.revert(conflicts, ["decision"]),
        `Your own decisions hold again on ${counted(conflicts.length, "pair")}.`,
      );
      const words = `Loaded ${counted(rows.length, "row")} from ${file.name}`;
      if (!conflicts.length) notify(`${words}, with no conflict.`);
      else {
        const overruled = `${counted(conflicts.length, "conflict")} with your decisions`;
        notify(`${words}. ${overruled}: the file's now hold.`, true, { "Keep mine": keepMine });
      }
      changed();
    } catch (error) {
      const cause = error instanceof TypeError ? "it is no CSV file in UTF-8." : error.message;
      notify(`${file.name} was not loaded: ${cause}`, true);
    }
    target.value = ""; // so that the same file can be chosen again
  };
}
