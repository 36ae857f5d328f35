// The file of decisions. The page takes and refuses the same rows as results/decisions.py.

function decisionsAsCsv({ rows, report }) {
  const cells = (row) =>
    DECISION_COLUMNS.map((name) =>
      name === "decision" && row[name] === UNDECIDED ? "" : row[name],
    );
  const body = rows.map((row) => [...cells(row), report.id]);
  return writeCsv([[...DECISION_COLUMNS, "result"], ...body]);
}

/** Return a file's rows, or throw if any is wrong. */
function decisionsInCsv(text, decisions) {
  const [header = [], ...body] = readCsv(text);
  const names = header.map((name) => name.trim().toLowerCase());
  checkHeader(names);
  const rows = new Map();
  for (const cells of body) {
    if (cells.slice(names.length).some(Boolean)) {
      throw new Error(`the row “${cells.join(",")}” has more cells than the header.`);
    }
    const cell = (name) => cells[names.indexOf(name)] ?? "";
    checkOrigin(cell("result"), decisions.report.id);
    const row = checkedRow(cell, decisions);
    const key = JSON.stringify([row.source, row.target, row.condition]);
    if (JSON.stringify(rows.get(key) ?? row) !== JSON.stringify(row)) {
      throw new Error(`it has two different rows for ${row.source} → ${row.target}.`);
    }
    rows.set(key, row);
  }
  return [...rows.values()];
}

function checkHeader(names) {
  const missing = ["source", "target", "decision"].filter((name) => !names.includes(name));
  if (missing.length) throw new Error(`it lacks the column ${missing.join(", ")}.`);
  // Overlooking this column would apply each decision to every condition.
  const misspelt =
    !names.includes("condition") && names.find((name) => likeness(name, "condition") >= 0.8);
  if (misspelt) throw new Error(`it has a column “${misspelt}”; name it “condition”.`);
  const twice = [...DECISION_COLUMNS, "result"].find(
    (name) => names.indexOf(name) !== names.lastIndexOf(name),
  );
  if (twice) throw new Error(`it has two columns “${twice}”; keep one.`);
}

/** The share of two words' letters that they have in common, in order. */
function likeness(a, b) {
  let common = Array(b.length + 1).fill(0);
  for (const letter of a) {
    const next = [0];
    [...b].forEach((other, j) =>
      next.push(letter === other ? common[j] + 1 : Math.max(common[j + 1], next[j])),
    );
    common = next;
  }
  return (2 * common.at(-1)) / (a.length + b.length);
}

function checkOrigin(origin, own) {
  // Earlier releases left out the last part, which stands for the conditions.
  if (["", own, own.slice(0, own.lastIndexOf("-"))].includes(origin)) return;
  const agree = (n) => String(origin.split("-", n)) === String(own.split("-", n));
  const cause = agree(2)
    ? `the same spikes with other ${agree(3) ? "conditions" : "settings"}`
    : "other spikes";
  throw new Error(
    `it was made for another result, of ${cause}. ` +
      "If its decisions hold for this one too, delete its column “result”.",
  );
}

function checkedRow(cell, decisions) {
  const row = Object.fromEntries(DECISION_COLUMNS.map((name) => [name, cell(name)]));
  row.decision = row.decision.trim().toLowerCase() || UNDECIDED;
  if (!Object.hasOwn(DECISION_WORDS, row.decision)) {
    throw new Error(`“${row.decision}” is no decision; write “accept” or “reject”.`);
  }
  for (const [name, labels] of Object.entries(decisions.labels)) {
    // pandas turns 3 into 3.0 beside a gap.
    if (!labels.has(row[name])) row[name] = row[name].trim().replace(/\.0$/, "");
    if (!labels.has(row[name])) throw new Error(`this result has no ${name} “${cell(name)}”.`);
  }
  if (row.source === row.target) throw new Error(`it pairs unit ${row.source} with itself.`);
  if (row.decision === "accept" && !decisions.canAccept(decisions.pairOf(row), row.condition)) {
    const where = row.condition && ` in ${row.condition}`;
    throw new Error(
      `it accepts ${row.source} → ${row.target}, which has no estimate${where}; remove that row.`,
    );
  }
  return row;
}
