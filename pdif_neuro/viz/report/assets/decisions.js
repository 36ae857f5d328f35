// The reader's decisions. Which one holds where is settled as in results/curation.py.

const UNDECIDED = "undecided";
const EVERYWHERE = "";
const DECISION_COLUMNS = ["source", "target", "condition", "decision", "note"];
const DECISION_WORDS = {
  accept: ["✓", " accepted"],
  reject: ["✗", " rejected"],
  [UNDECIDED]: ["", ""],
};

/** A row has the DECISION_COLUMNS, with units by id; `pair` arguments hold their positions. */
class Decisions {
  constructor(report) {
    this.report = report;
    this.unitOf = new Map(report.units.ids.map((id, unit) => [id, unit]));
    this.labels = {
      source: new Set(report.sides.source.units.map((unit) => report.units.ids[unit])),
      target: new Set(report.sides.target.units.map((unit) => report.units.ids[unit])),
      condition: new Set([EVERYWHERE, ...report.conditions]),
    };
    this.restore([]);
  }

  /** Start from the result's own decisions, and add those that the browser has kept. */
  restore(kept) {
    // A report of other units or conditions of the same result shares the storage.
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
      this.restore(JSON.parse(text));
      this.stored = text;
      return true;
    } catch {
      return false; // the storage is switched off
    }
  }

  /** Return whether the browser has stored the decisions. */
  store() {
    try {
      const text = JSON.stringify(this.kept);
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

  put(row) {
    const key = pairKey(this.pairOf(row));
    const rows = this.byPair.get(key) ?? new Map();
    const earlier = rows.get(row.condition) ?? { decision: UNDECIDED, note: "" };
    this.byPair.set(key, rows.set(row.condition, { ...earlier, ...row }));
  }

  /** An empty row is kept only where it takes back a decision that the result holds. */
  get rows() {
    return [...this.byPair.values()]
      .flatMap((rows) => [...rows.values()])
      .filter((row) => row.decision !== UNDECIDED || row.note || row.inResult);
  }

  set(pair, condition, change) {
    this.fetch();
    const { ids } = this.report.units;
    const ends = { source: ids[pair.source], target: ids[pair.target] };
    this.put({ ...ends, condition, ...change });
    if (!change.decision) return;
    const rows = this.byPair.get(pairKey(pair));
    const onlyCondition = this.report.views.length === 1 && change.decision === UNDECIDED;
    if (onlyCondition || (condition === EVERYWHERE && this.unanimous(rows))) {
      for (const row of rows.values()) if (row.condition !== condition) row.decision = UNDECIDED;
    }
  }

  unanimous(rows) {
    const own = this.report.conditions.map((name) => rows.get(name)?.decision ?? UNDECIDED);
    return own[0] !== UNDECIDED && own.every((decision) => decision === own[0]) ? own[0] : null;
  }

  /** Return the decision and the note that hold for a pair in a condition, or when pooled. */
  on(pair, condition) {
    const rows = this.byPair.size && this.byPair.get(pairKey(pair));
    if (!rows) return { decision: UNDECIDED, note: "", inherited: false };
    const [own, general] = [rows.get(condition), rows.get(EVERYWHERE)];
    const specific = condition === EVERYWHERE ? this.unanimous(rows) : own?.decision;
    const isOwn = known(specific) && specific !== UNDECIDED;
    const decision = isOwn ? specific : (general?.decision ?? UNDECIDED);
    return { decision, note: own?.note || general?.note || "", inherited: !isOwn };
  }

  toCsv() {
    const cells = (row) =>
      DECISION_COLUMNS.map((name) =>
        name === "decision" && row[name] === UNDECIDED ? "" : row[name],
      );
    const body = this.rows.map((row) => [...cells(row), this.report.id]);
    return writeCsv([[...DECISION_COLUMNS, "result"], ...body]);
  }

  /** Add a file's rows and return their number. If any is wrong, throw and add none. */
  loadCsv(text) {
    const [header = [], ...body] = readCsv(text);
    const names = header.map((name) => name.trim().toLowerCase());
    const missing = ["source", "target", "decision"].filter((name) => !names.includes(name));
    if (missing.length) throw new Error(`it lacks the column ${missing.join(", ")}.`);
    const misspelt = !names.includes("condition") && names.find((name) => name.startsWith("cond"));
    if (misspelt) throw new Error(`it has a column “${misspelt}”; name it “condition”.`);
    const rows = new Map();
    for (const cells of body) {
      if (cells.slice(names.length).some(Boolean)) {
        throw new Error(`the row “${cells.join(",")}” has more cells than the header.`);
      }
      const row = this.checkedRow((name) => cells[names.indexOf(name)] ?? "");
      const key = JSON.stringify([row.source, row.target, row.condition]);
      if (JSON.stringify(rows.get(key) ?? row) !== JSON.stringify(row)) {
        throw new Error(`it has two different rows for ${row.source} → ${row.target}.`);
      }
      rows.set(key, row);
    }
    this.fetch();
    for (const row of rows.values()) this.put(row);
    return rows.size;
  }

  checkedRow(cell) {
    const [origin, own] = [cell("result"), this.report.id];
    if (origin && origin !== own) {
      const sameSpikes = origin.split("-")[1] === own.split("-")[1];
      const cause = sameSpikes ? "the same spikes with other settings" : "other spikes";
      throw new Error(
        `it was made for another result, of ${cause}. ` +
          "If its decisions hold for this one too, delete its column “result”.",
      );
    }
    const row = Object.fromEntries(DECISION_COLUMNS.map((name) => [name, cell(name)]));
    row.decision = row.decision.trim().toLowerCase() || UNDECIDED;
    const unknown = this.unknownIn(row);
    if (unknown) throw new Error(`this result has no ${unknown} “${row[unknown]}”.`);
    if (row.source === row.target) throw new Error(`it pairs unit ${row.source} with itself.`);
    if (!Object.hasOwn(DECISION_WORDS, row.decision)) {
      throw new Error(`“${row.decision}” is no decision; write “accept” or “reject”.`);
    }
    return row;
  }
}
