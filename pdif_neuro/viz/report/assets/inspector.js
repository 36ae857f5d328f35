// The section in which pairs are listed, inspected and decided on.
// Only one page of them is ever in the document, and it is always the selected pair's page.

const PAGE_SIZES = { table: 15, gallery: 20 };

class Inspector {
  /** `actions` holds `openUnit`, `selected` and `decided`. */
  constructor(report, decisions, actions) {
    Object.assign(this, {
      report,
      decisions,
      actions,
      selected: null,
      order: { heading: "#", direction: 1 },
    });
    for (const id of ["list", "search", "sign", "flagged", "decided"])
      byId(id).oninput = () => this.arrange();
    for (const id of ["layout", "zoom"]) byId(id).oninput = () => this.select(this.selected);
    byId("previous").onclick = () => this.turn(-1);
    byId("next").onclick = () => this.turn(1);
    for (const decision of Object.keys(DECISION_WORDS))
      byId(decision).onclick = () => this.decide(decision);
    byId("note").oninput = () => this.record({ note: byId("note").value });
    byId("note").onchange = () => this.markNote();
  }

  get layout() {
    return byId("layout").value;
  }

  get zoom() {
    return Number(byId("zoom").value);
  }

  show(network) {
    this.network = network;
    this.columns = network.pairs.length ? pairColumns(this.report, network) : [];
    byId("everywhere-label").hidden =
      this.report.views.length === 1 || network.condition === EVERYWHERE;
    this.arrange();
  }

  sortBy(heading) {
    this.order = { heading, direction: heading === this.order.heading ? -this.order.direction : 1 };
    this.arrange(null);
  }

  /** Filter and sort, and select this pair if it is listed, or else the first. */
  arrange(wanted = this.selected) {
    const { network, order } = this;
    const { passed, notice } = filterPairs(this.report.units, network.pairs);
    const value =
      this.columns.find(({ heading }) => heading === order.heading)?.value ?? ((pair) => pair.rank);
    const missing = (pair) => !known(value(pair));
    this.listed = passed.sort(
      (a, b) => missing(a) - missing(b) || order.direction * (value(a) - value(b)),
    );
    for (const input of byId("list").querySelectorAll("input")) {
      const own =
        input.value === "edges"
          ? network.edges
          : network.pairs.filter((pair) => isIn(pair, input.value));
      const [kept, all] = network.cutOf(input.value);
      input.labels[0].querySelector("small").textContent = count(own.length + all - kept);
    }
    const empty = filtersInWords()
      ? "No pair in this list matches the filter."
      : chosenList().dataset.none;
    fill("no-pairs", !passed.length && (notice ?? empty));
    fill("list-caption", chosenList().dataset.about, " ", network.cutNotice(chosenList().value));
    const same = wanted && network.byKey.get(pairKey(wanted));
    this.select(this.listed.includes(same) ? same : this.listed[0]);
  }

  /** Show a pair, changing the list and dropping the filters if they hide it. */
  open(wanted) {
    const pair = this.network.byKey.get(pairKey(wanted));
    if (!pair) return false;
    if (!this.listed.includes(pair)) {
      clearFilters();
      byId("list").querySelector(`[value="${pair.list ?? "all"}"]`).checked = true;
    }
    this.arrange(pair);
    byId("inspector").scrollIntoView();
    this.focus();
    return true;
  }

  select(pair = null) {
    this.selected = pair;
    this.drawPage();
    showEvidence(this.report, this.network, pair, {
      zoom: this.zoom,
      openUnit: this.actions.openUnit,
    });
    this.actions.selected(pair);
    if (!pair) return;
    for (const decision of ["accept", "reject"])
      byId(decision).setAttribute("aria-pressed", pair.decision === decision);
    byId("note").value = pair.note;
    const pooled = this.network.condition === EVERYWHERE;
    const inherited = pair.inherited && pair.decision !== UNDECIDED && this.report.views.length > 1;
    fill(
      "scope",
      pooled
        ? "A decision here holds in every condition that has none of its own."
        : inherited && "This decision was made for all conditions.",
    );
  }

  drawPage() {
    const size = PAGE_SIZES[this.layout];
    this.first = size * Math.floor(Math.max(this.listed.indexOf(this.selected), 0) / size);
    const items = this.listed.slice(this.first, this.first + size).map((pair) => this.item(pair));
    const last = this.first + items.length;
    const isTable = this.layout === "table";
    byId("pairs").hidden = !isTable || !last;
    byId("pairs").tHead.replaceChildren(
      html("tr", {}, ...this.columns.map((column) => this.heading(column))),
    );
    byId("pairs").tBodies[0].replaceChildren(...(isTable ? items : []));
    fill("gallery", ...(isTable ? [] : items));
    byId("pager").hidden = !last;
    fill("shown", `${count(this.first + 1)}–${count(last)} of ${count(this.listed.length)}`);
    byId("previous").disabled = this.first === 0;
    byId("next").disabled = last === this.listed.length;
  }

  heading({ heading, kind }) {
    const sorted = heading === this.order.heading && {
      "aria-sort": this.order.direction > 0 ? "ascending" : "descending",
    };
    const onclick = () => {
      this.sortBy(heading);
      byId("pairs").querySelector("[aria-sort] button").focus();
    };
    return html("th", { scope: "col", class: kind, onclick, ...sorted }, button({}, heading));
  }

  item(pair) {
    const node =
      this.layout === "table"
        ? tableRow(this.columns, pair)
        : galleryCard(this.report, pair, this.zoom);
    const onclick = () => {
      this.select(pair);
      this.focus();
      const below = byId("evidence").offsetTop > byId("pager").offsetTop;
      if (below) byId("evidence").scrollIntoView({ block: "nearest" });
    };
    const current = pair === this.selected;
    return filled(node, { tabindex: current ? 0 : -1, "aria-current": current, onclick }, []);
  }

  get current() {
    return byId("inspector").querySelector('[aria-current="true"]');
  }

  focus() {
    this.current?.focus({ preventScroll: true });
    this.current?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  move(steps) {
    const index = this.listed.indexOf(this.selected) + steps;
    this.select(this.listed[Math.min(Math.max(index, 0), this.listed.length - 1)]);
    this.focus();
  }

  turn(pages) {
    this.select(this.listed[this.first + pages * PAGE_SIZES[this.layout]] ?? this.selected);
  }

  record(change) {
    const scope = byId("everywhere").checked ? EVERYWHERE : this.network.condition;
    this.decisions.set(this.selected, scope, change);
    this.network.followDecisions();
    this.actions.decided("decision" in change);
  }

  /** Show the note in place: a new page would swallow the click that ended the typing. */
  markNote() {
    const fresh = this.item(this.selected).querySelector(".decision");
    this.current?.querySelector(".decision").replaceChildren(...fresh.childNodes);
  }

  canAccept(pair) {
    return pair.bare || known(this.report.tested ? pair.q_value : pair.pdif);
  }

  /** Record a decision, and go on to the next pair unless it was taken back. */
  decide(decision) {
    const pair = this.selected;
    if (!pair) return;
    if (decision === "accept" && !this.canAccept(pair)) {
      return notify("This pair has too few spikes to be tested, so it cannot be an edge.", true);
    }
    const index = this.listed.indexOf(pair);
    const [previous, next] = [this.listed[index - 1], this.listed[index + 1]];
    this.record({ decision });
    const stays = filterPairs(this.report.units, [pair]).passed.length > 0;
    this.arrange(stays && (decision === UNDECIDED || !next) ? pair : (next ?? previous));
    this.current?.focus({ preventScroll: true });
  }
}
