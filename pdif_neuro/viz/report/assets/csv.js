// CSV files of text, as io/tables/decisions.py reads them.

// A spreadsheet would run such a cell as a formula, so it is written after an apostrophe.
const FORMULA = /^'*(?:[\t\r]|\s*[=+\-@])/;

function writeCsv(rows) {
  const cell = (text) => {
    const guarded = FORMULA.test(text) ? `'${text}` : text;
    return /[",;\t\r\n]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
  };
  const text = rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  // Excel needs the mark to see UTF-8, but it trips other readers, so it is there only if needed.
  return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text;
}

function readCsv(text) {
  const header = text.split("\n", 1)[0];
  const uses = (mark) => header.split(mark).length;
  const [mark] = [",", ";", "\t"].sort((a, b) => uses(b) - uses(a));
  const cell = new RegExp(
    `(?:"([^"]*(?:""[^"]*)*)"|(?!")([^${mark}\r\n]*))(${mark}|\r\n?|\n|$)`,
    "y",
  );
  const rows = [[]];
  while (cell.lastIndex < text.length) {
    const match = cell.exec(text);
    if (!match) throw new Error(`a quote is not closed in row ${rows.length}.`);
    const value = match[2] ?? match[1].replaceAll('""', '"');
    rows.at(-1).push(value[0] === "'" && FORMULA.test(value) ? value.slice(1) : value);
    if (match[3] !== mark) rows.push([]);
  }
  return rows.filter((row) => row.some(Boolean));
}
