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
      trail: [], // the decisions that led to the selected pair, for Undo and notes to go back to
      order: { heading: "#", direction: 1 },
    });
    for (const id of ["list", "search", "sign", "flagged", "decided"])
      byId(id).oninput = () => this.arrange();
    for (const id of ["layout", "zoom"])
      byId(id).oninput = () => this.select(this.selected, this.trail);
    byId("previous").onclick = () => this.turn(-1);
    byId("next").onclick = () => this.turn(1);
    for (const decision of Object.keys(DECISION_WORDS)) {
      // The second click of a double-click would fall on the next pair.
      byId(decision).onclick = ({ detail }) => detail < 2 && this.decide(decision);
    }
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
      this.decisions.isOnlyCondition || network.condition === EVERYWHERE;
    this.arrange();
  }

  sortBy(heading) {
    this.order = { heading, direction: heading === this.order.heading ? -this.order.direction : 1 };
    this.arrange(null);
  }

  /** Filter and sort, and select this pair if it is listed, or else the first. */
  arrange(wanted = this.selected, trail = []) {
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
    const notices = [network.cutNotice(chosenList().value), withoutCurves(this.report, passed)];
    fill("list-caption", [chosenList().dataset.about, ...notices].filter(Boolean).join(" "));
    const same = wanted && network.byKey.get(pairKey(wanted));
    this.select(this.listed.includes(same) ? same : this.listed[0], trail);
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
    this.jumpHere();
    return true;
  }

  jumpHere() {
    byId("inspector").scrollIntoView();
    this.focus();
  }

  select(pair = null, trail = []) {
    Object.assign(this, { selected: pair, trail, afterNote: null });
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
    const inherited = pair.inherited && pair.decision !== UNDECIDED && !this.decisions.isOnlyCondition;
    fill(
      "scope",
      pooled
        ? "A decision here holds in every condition."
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
    this.focus();
  }

  get scope() {
    return byId("everywhere").checked ? EVERYWHERE : this.network.condition;
  }

  /** Change the selected pair's decision or note, and return its snapshot from before. */
  record(change) {
    const before = this.decisions.set(this.selected, this.scope, change);
    this.actions.decided("decision" in change);
    return before;
  }

  /** Write a note on the pair that was just decided, or else on the selected one. */
  startNote() {
    const { selected, trail } = this;
    if (trail.length) {
      this.select(trail.at(-1).pair, trail);
      this.afterNote = selected;
    }
    byId("note").focus();
  }

  endNote() {
    if (this.afterNote) this.select(this.afterNote, this.trail);
    this.focus();
  }

  /** Show the note in place: a new page would swallow the click that ended the typing. */
  markNote() {
    const fresh = this.item(this.selected).querySelector(".decision");
    this.current?.querySelector(".decision").replaceChildren(...fresh.childNodes);
  }

  /** Record a decision, and go on to the next pair unless it was taken back. */
  decide(decision) {
    const pair = this.selected;
    if (decision === UNDECIDED && this.trail.length) return this.undo();
    if (!pair) return;
    if (decision === "accept" && !this.decisions.canAccept(pair, this.scope)) {
      return notify("This pair could not be tested, so it cannot be an edge.", true);
    }
    const index = this.listed.indexOf(pair);
    const [previous, next] = [this.listed[index - 1], this.listed[index + 1]];
    const before = this.record({ decision });
    if (decision === UNDECIDED && pair.decision !== UNDECIDED) {
      notify("This was decided for all conditions. Tick “Decide for all conditions” to undo it.");
    }
    const stays = filterPairs(this.report.units, [pair]).passed.length > 0;
    const trail = decision === UNDECIDED ? [] : [...this.trail, { pair, before }];
    this.arrange(stays && (decision === UNDECIDED || !next) ? pair : (next ?? previous), trail);
    this.current?.focus({ preventScroll: true });
  }

  /** Go back to the pair that was just decided, and give it the decisions that it had. */
  undo() {
    const { pair, before } = this.trail.at(-1);
    this.decisions.revert(before, ["decision"]);
    this.actions.decided(true);
    this.arrange(pair, this.trail.slice(0, -1));
    this.current?.focus({ preventScroll: true });
  }
}
