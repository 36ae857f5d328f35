// The edge table. Only one page of rows is ever in the document, so it stays quick at any size.

const PAGE_SIZE = 15;

/** For each column: its heading, the value that sorts it, and its cell's content. */
function edgeColumns(report, hasFlags) {
  const { ids, areas } = report.units;
  const collator = new Intl.Collator("en", { numeric: true });
  const idRank = [];
  [...ids.keys()]
    .sort((a, b) => collator.compare(ids[a], ids[b]))
    .forEach((unit, rank) => (idRank[unit] = rank));
  const unit = (heading, end) => ({
    heading,
    isText: true,
    value: (edge) => idRank[edge[end]],
    cell: (edge) => [ids[edge[end]], ...(areas ? [html("small", {}, areas[edge[end]])] : [])],
  });
  const number = (heading, name, format) => ({
    heading,
    value: (edge) => edge[name],
    cell: (edge) => [format(edge[name])],
  });
  const sign = {
    heading: "Sign",
    isText: true,
    value: (edge) => -edge.sign,
    cell: (edge) => [html("span", { class: signName(edge.sign) }, edge.sign > 0 ? "exc." : "inh.")],
  };
  const flags = {
    heading: "Flags",
    isText: true,
    value: (edge) => -2 * edge.artefact - edge.indirect,
    cell: (edge) => flagsOf(edge).map((flag) => html("span", { class: "flag" }, `${flag}?`)),
  };
  const { tested } = report;
  const nConditions = report.conditions.length;
  return [
    number("#", "rank", count),
    unit("Source", "source"),
    unit("Target", "target"),
    tested && sign,
    tested && number("Latency (ms)", "latency", latency),
    tested && number("Efficacy (%)", "efficacy", percent),
    tested && number("q", "q_value", probability),
    number("PDIF", "pdif", scientific),
    !tested && number("Delay τ (ms)", "best_delay", milliseconds),
    nConditions > 1 && number("Seen in", "n_conditions", (n) => `${n}/${nConditions}`),
    hasFlags && flags,
  ].filter(Boolean);
}

/** Return, for each unit, whether it matches. A whole id or area matches nothing longer. */
function matchingUnits({ ids, areas }, search) {
  const query = search.trim().toLowerCase();
  const names = ids.map((id, i) => [id, ...(areas ? [areas[i]] : [])].map((n) => n.toLowerCase()));
  const exact = names.map((own) => query !== "" && own.includes(query));
  return exact.includes(true) ? exact : names.map((own) => own.some((n) => n.includes(query)));
}

class EdgeTable {
  constructor(report) {
    this.report = report;
    const hasFlags = report.conditions.some(({ edges }) =>
      Object.keys(FLAGS).some((flag) => edges[flag]?.includes(1)),
    );
    byId("flag-filter").hidden = !hasFlags;
    this.columns = edgeColumns(report, hasFlags);
    this.sortedBy = this.columns[0];
    this.direction = 1;
    this.selected = null;
    for (const id of ["search", "sign", "unflagged"]) byId(id).oninput = () => this.arrange();
    byId("previous").onclick = () => this.showPage(this.page - 1);
    byId("next").onclick = () => this.showPage(this.page + 1);
    for (const column of this.columns) {
      const button = html("button", { type: "button" }, column.heading);
      column.header = html("th", { scope: "col", class: column.isText ? "text" : "" }, button);
      column.header.onclick = () => this.sortBy(column);
    }
    byId("edges").tHead.append(html("tr", {}, ...this.columns.map((column) => column.header)));
  }

  showCondition(condition) {
    const columns = Object.entries(condition.edges);
    this.condition = condition;
    this.edges = condition.edges.source.map((_, i) => {
      const edge = { rank: i + 1 };
      for (const [name, values] of columns) edge[name] = values[i];
      return edge;
    });
    byId("no-edges").hidden = this.edges.length > 0;
    byId("edge-browser").hidden = this.edges.length === 0;
    byId("cut").textContent =
      this.edges.length < condition.n_edges
        ? `This table holds the strongest ${count(this.edges.length)} of ` +
          `${count(condition.n_edges)} edges. edges.csv and pn.edges list them all.`
        : "";
    this.arrange();
  }

  sortBy(column) {
    this.direction = column === this.sortedBy ? -this.direction : 1;
    this.sortedBy = column;
    this.arrange();
  }

  /** Filter and sort. The selected pair stays selected for as long as it is listed. */
  arrange() {
    const matches = matchingUnits(this.report.units, byId("search").value);
    const sign = Number(byId("sign").value);
    const unflagged = byId("unflagged").checked;
    const { value } = this.sortedBy;
    const missing = (edge) => value(edge) === null;
    this.listed = this.edges
      .filter((edge) => matches[edge.source] || matches[edge.target])
      .filter((edge) => (!sign || edge.sign === sign) && !(unflagged && flagsOf(edge).length))
      .sort((a, b) => missing(a) - missing(b) || this.direction * (value(a) - value(b)));
    for (const { header } of this.columns) header.removeAttribute("aria-sort");
    this.sortedBy.header.setAttribute("aria-sort", this.direction > 0 ? "ascending" : "descending");
    const { source, target } = this.selected ?? {};
    const samePair = this.listed.find((edge) => edge.source === source && edge.target === target);
    this.showPage(0);
    this.select(samePair ?? this.listed[0]);
  }

  showPage(page) {
    const first = page * PAGE_SIZE;
    const last = Math.min(first + PAGE_SIZE, this.listed.length);
    this.page = page;
    this.rows = new Map(this.listed.slice(first, last).map((edge) => [edge, this.row(edge)]));
    byId("edges").tBodies[0].replaceChildren(...this.rows.values());
    byId("shown").textContent = last
      ? `${count(first + 1)}–${count(last)} of ${count(this.listed.length)}`
      : "No edge matches the filter.";
    byId("previous").disabled = page === 0;
    byId("next").disabled = last === this.listed.length;
  }

  row(edge) {
    const cells = this.columns.map((column) =>
      html("td", { class: column.isText ? "text" : "" }, ...column.cell(edge)),
    );
    const row = html("tr", { tabindex: 0, "aria-current": edge === this.selected }, ...cells);
    row.onclick = () => {
      this.select(edge);
      byId("evidence").scrollIntoView({ block: "nearest" });
    };
    row.onkeydown = (event) => {
      const neighbour = { ArrowDown: row.nextSibling, ArrowUp: row.previousSibling, Enter: row };
      const chosen = neighbour[event.key];
      if (!chosen) return;
      event.preventDefault();
      chosen.focus();
      chosen.click();
    };
    return row;
  }

  select(edge) {
    this.selected = edge;
    for (const [own, row] of this.rows) row.setAttribute("aria-current", own === edge);
    showEvidence(this.report, this.condition, edge);
  }
}
