// The reader's decisions. They follow the rules of pn.curate, which are numbered as there.

const UNDECIDED = "undecided";
const EVERYWHERE = "";
const DECISION_COLUMNS = ["source", "target", "condition", "decision", "note"];
const DECISION_WORDS = {
  accept: ["✓", " accepted"],
  reject: ["✗", " rejected"],
  [UNDECIDED]: ["", ""],
};
const NO_DECISION = { decision: UNDECIDED, note: "" };

/** A row has the DECISION_COLUMNS, with units by id; `pair` arguments hold their positions. */
class Decisions {
  constructor(report) {
    this.report = report;
    this.unitOf = new Map(report.units.ids.map((id, unit) => [id, unit]));
    this.labels = {
      source: new Set(report.sides.source.units.map((unit) => report.units.ids[unit])),
      target: new Set(report.sides.target.units.map((unit) => report.units.ids[unit])),
      condition: new Set([EVERYWHERE, ...report.conditions, ...report.analysed]),
    };
    this.restore([]);
    this.inResult = this.snapshot([...this.byPair.keys()]);
    this.wayBack = null; // what the last Load or Clear has replaced
  }

  /** Start from the result's own decisions, and add those that the browser has kept. */
  restore(kept) {
    // A report of other units of the same result shares the storage.
    this.foreign = kept.filter((row) => this.unknownIn(row));
    this.byPair = new Map();
    for (const row of this.report.decisions) this.put({ ...row, inResult: true });
    for (const row of kept) if (!this.unknownIn(row)) this.put(row);
  }

  get kept() {
    return [...this.foreign, ...this.rows];
  }

  /** Take over what an earlier visit or another tab has stored, and tell whether that was new. */
  fetch() {
    try {
      const text = localStorage.getItem(this.report.storage_key);
      if (text === null || text === this.stored) return false;
      const { kept, wayBack } = JSON.parse(text);
      this.restore(kept);
      Object.assign(this, { wayBack, stored: text });
      return true;
    } catch {
      return false; // the storage is switched off
    }
  }

  /** Return whether the browser has stored the decisions. */
  store() {
    try {
      const text = JSON.stringify({ kept: this.kept, wayBack: this.wayBack });
      localStorage.setItem(this.report.storage_key, text);
      this.stored = text;
      return true;
    } catch {
      return false;
    }
  }

  unknownIn(row) {
    return Object.keys(this.labels).find((name) => !this.labels[name].has(row[name]));
  }

  pairOf(row) {
    return { source: this.unitOf.get(row.source), target: this.unitOf.get(row.target) };
  }

  /** Name a pair by its ids, which mean the same in every report of the result. */
  keyOf(pair) {
    return rowKey(this.endsOf(pair));
  }

  endsOf({ source, target }) {
    return { source: this.report.units.ids[source], target: this.report.units.ids[target] };
  }

  rowsOf(key) {
    return [...(this.byPair.get(key)?.values() ?? [])];
  }

  put(row) {
    const rows = this.byPair.get(rowKey(row)) ?? new Map();
    const earlier = rows.get(row.condition) ?? NO_DECISION;
    this.byPair.set(rowKey(row), rows.set(row.condition, { ...earlier, ...row }));
  }

  /** An empty row is kept only where it takes back a decision that the result holds. */
  get rows() {
    return [...this.byPair.keys()]
      .flatMap((key) => this.rowsOf(key))
      .filter((row) => row.decision !== UNDECIDED || row.note || row.inResult);
  }

  /** Rule 4: later rows replace earlier ones, and one for all conditions those for single ones. */
  apply(rows) {
    for (const row of rows) {
      const forAll = row.condition === EVERYWHERE && (row.decision ?? UNDECIDED) !== UNDECIDED;
      if (forAll) this.withdraw(rowKey(row));
    }
    for (const row of rows) this.put(row);
  }

  withdraw(key) {
    for (const row of this.rowsOf(key)) row.decision = UNDECIDED;
  }

  /** Change a pair's decision or note, and return its snapshot from before. */
  set(pair, condition, change) {
    this.fetch();
    const key = this.keyOf(pair);
    const before = this.snapshot([key]);
    // To take a decision back, also take back those from which it follows.
    const follows = condition === EVERYWHERE ? this.unanimous(key) : this.isOnlyCondition;
    if (change.decision === UNDECIDED && follows) this.withdraw(key);
    this.apply([{ ...this.endsOf(pair), condition, ...change }]);
    return before;
  }

  get isOnlyCondition() {
    return this.report.analysed.length === 1;
  }

  snapshot(keys) {
    return [...new Set(keys)].map((key) => [key, this.rowsOf(key).map((row) => ({ ...row }))]);
  }

  /** Give the pairs of a snapshot these columns as they were. */
  revert(snapshot, columns = Object.keys(NO_DECISION)) {
    this.fetch();
    const part = (row) => Object.fromEntries(columns.map((name) => [name, row[name]]));
    for (const [key, rows] of snapshot) {
      for (const row of this.rowsOf(key)) Object.assign(row, part(NO_DECISION));
      for (const row of rows.filter((row) => !this.unknownIn(row))) {
        const { source, target, condition } = row;
        this.put({ source, target, condition, ...part(row) });
      }
    }
  }

  /** Add a file's rows, and return the snapshot of the pairs on which it overrules a decision. */
  load(rows) {
    this.fetch();
    const before = this.snapshot(rows.map(rowKey));
    const withOwnNote = (row) => {
      const own = this.byPair.get(rowKey(row))?.get(row.condition)?.note ?? "";
      const notes = row.note.includes(own) ? [row.note] : [own, !own.includes(row.note) && row.note];
      return { ...row, note: notes.filter(Boolean).join(" | ") };
    };
    const places = [...this.labels.condition];
    const holding = (key) => places.map((place) => this.holding(key, place).decision);
    const earlier = before.map(([key]) => holding(key));
    this.apply(rows.map(withOwnNote));
    this.wayBack = { action: "Load", before };
    return before.filter(([key], i) =>
      holding(key).some((now, place) => ![UNDECIDED, now].includes(earlier[i][place])),
    );
  }

  /** Go back to the decisions that the result itself holds. */
  clear() {
    this.fetch();
    const before = this.snapshot([...this.byPair.keys()]);
    this.revert([...before.map(([key]) => [key, []]), ...this.inResult]);
    this.wayBack = { action: "Clear", before };
  }

  goBack() {
    this.revert(this.wayBack.before);
    this.wayBack = null;
  }

  /** Count the pairs on which these columns differ from what the result holds. */
  nPending(columns = ["decision"]) {
    const saved = new Map(this.inResult);
    const differ = (rows, others) =>
      rows.some((row) => {
        const other = others.find(({ condition }) => condition === row.condition) ?? NO_DECISION;
        return columns.some((name) => row[name] !== other[name]);
      });
    return [...this.byPair.keys()].filter((key) => differ(this.rowsOf(key), saved.get(key) ?? []))
      .length;
  }

  /** Rule 2: the same decision in every condition of the analysis, if there is one. */
  unanimous(key) {
    const rows = this.byPair.get(key);
    const own = this.report.analysed.map((name) => rows?.get(name)?.decision ?? UNDECIDED);
    return own[0] !== UNDECIDED && own.every((decision) => decision === own[0]) ? own[0] : null;
  }

  /** Rule 1: return the decision and the note that hold in a condition, or when pooled. */
  holding(key, condition) {
    const rows = this.byPair.get(key);
    if (!rows) return { ...NO_DECISION, inherited: false };
    const [own, general] = [rows.get(condition), rows.get(EVERYWHERE)];
    const specific = condition === EVERYWHERE ? this.unanimous(key) : own?.decision;
    const isOwn = known(specific) && specific !== UNDECIDED;
    const decision = isOwn ? specific : (general?.decision ?? UNDECIDED);
    return { decision, note: own?.note || general?.note || "", inherited: !isOwn };
  }

  on(pair, condition) {
    return this.holding(this.byPair.size && this.keyOf(pair), condition);
  }

  /** Rule 3: a pair can be accepted only where it has an estimate. */
  canAccept(pair, condition) {
    const { views } = this.report;
    const own = views.filter((view) => view.condition === condition);
    return (own.length ? own : views).some((view) => view.cells.tested(pair));
  }
}

const rowKey = ({ source, target }) => JSON.stringify([source, target]);
