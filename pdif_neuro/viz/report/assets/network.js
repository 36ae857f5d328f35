// The data behind the page: the units, and one network (a condition's, or the pooled one).

const pairKey = ({ source, target }) => `${source},${target}`;
const EFFECT = ["sign", "latency", "efficacy", "efficacy_low", "efficacy_high"];
const FLAGS = ["artefact", "indirect"];
// A flag casts doubt on an edge; for any other pair, the verdict says it all.
const flagsOf = (pair) => FLAGS.filter((flag) => pair[flag] && pair.verdict === "edge");

class Units {
  constructor(columns) {
    Object.assign(this, columns);
    const collator = new Intl.Collator("en", { numeric: true });
    this.sorted = [...this.ids.keys()].sort((a, b) => collator.compare(this.ids[a], this.ids[b]));
    this.rank = [];
    this.sorted.forEach((unit, rank) => (this.rank[unit] = rank));
  }

  arrow({ source, target }) {
    return `${this.labels[source]} → ${this.labels[target]}`;
  }

  describe(unit) {
    const rate = known(this.rates[unit]) && `${+this.rates[unit].toPrecision(2)} Hz`;
    return [this.areas?.[unit], rate].filter(Boolean).join(", ");
  }

  /** Return the units with this id, else this name, else in the areas that contain this text. */
  find(search) {
    const query = search.trim().toLowerCase();
    const equal = (text) => text.toLowerCase() === query;
    const within = (text) => !/^\d+$/.test(query) && text.toLowerCase().includes(query);
    const tries = [
      [this.ids, equal],
      [this.names, equal],
      [this.areas, equal],
      [this.areas, within],
    ];
    for (const [texts, fits] of tries) {
      const found = [...this.ids.keys()].filter((unit) => texts && fits(texts[unit]));
      if (found.length) return new Set(found);
    }
    return null;
  }
}

class Network {
  /** `pool` is the pooled network, if this is one of its conditions. */
  constructor(report, view, decisions, pool) {
    Object.assign(this, view, { decisions, pool });
    this.condition = view.condition ?? EVERYWHERE;
    const columns = Object.entries(view.pairs);
    this.pairs = view.pairs.source.map((_, i) => {
      const pair = { rank: i + 1, curves: view.curves[i] };
      for (const [name, values] of columns) pair[name] = values[i];
      return Object.assign(pair, {
        verdict: report.verdicts[pair.verdict],
        list: report.lists[pair.list],
      });
    });
    this.byKey = new Map(this.pairs.map((pair) => [pairKey(pair), pair]));
    this.followDecisions();
  }

  /** Set each pair's decision, note and call. A pair that was decided elsewhere gets a bare row. */
  followDecisions() {
    for (const row of this.decisions.rows) {
      const pair = this.decisions.pairOf(row);
      const holds = row.condition === this.condition || row.condition === EVERYWHERE;
      if (!holds || this.byKey.has(pairKey(pair))) continue;
      this.byKey.set(
        pairKey(pair),
        Object.assign(pair, { rank: this.pairs.length + 1, bare: true }),
      );
      this.pairs.push(pair);
    }
    for (const pair of this.pairs) {
      Object.assign(pair, this.decisions.on(pair, this.condition));
      if (pair.decision === "accept" && !this.cells.tested(pair)) pair.decision = UNDECIDED;
      pair.connected =
        pair.decision === UNDECIDED ? Boolean(pair.called) : pair.decision === "accept";
      if (this.pool) this.followPool(pair);
    }
    this.edges = this.pairs.filter((pair) => pair.connected);
    this.nEdges = this.n_saved + sum(this.pairs.map((pair) => pair.connected - (pair.saved ?? 0)));
  }

  /** As in a curated result, an added edge without a fit of the pooled sign takes that sign. */
  followPool(pair) {
    Object.assign(pair, pair.ownEffect);
    const pooled = pair.connected && pair.verdict !== "edge" && this.pool.byKey.get(pairKey(pair));
    if (!pooled?.connected || !pooled.sign || pooled.sign === pair.sign) return;
    pair.ownEffect = Object.fromEntries(EFFECT.map((name) => [name, pair[name]]));
    for (const name of EFFECT) pair[name] = null;
    Object.assign(pair, { sign: pooled.sign, latency: pooled.latency });
  }

  /** Return how many pairs the file holds of the lists that were cut, and how many there are. */
  cutOf(list) {
    const cuts = Object.keys(this.cut).filter((name) => list === name || list === "all");
    return [0, 1].map((i) => sum(cuts.map((name) => this.cut[name][i])));
  }

  cutNotice(list) {
    const [kept, all] = this.cutOf(list);
    return all ? `The weakest ${count(all - kept)} are not in this file; pn.edges lists them.` : "";
  }
}

/** A byte for each pair or block of pairs; matrices.py has the layout. */
class Cells {
  static TESTED = 128;
  static N_LEVELS = 127;

  constructor({ cells, tested, shape, block, range }, sides) {
    this.bits = tested && atob(tested);
    this.indexOf = [sides.source, sides.target].map(
      ({ units }) => new Map(units.map((unit, i) => [unit, i])),
    );
    Object.assign(this, { bytes: atob(cells), width: shape[1], block, range });
    [this.rowOf, this.columnOf] = [sides.source, sides.target].map(({ units }, axis) => {
      const places = [];
      units.forEach((unit, i) => (places[unit] = Math.floor(i / block[axis])));
      return places;
    });
  }

  at(source, target) {
    return source === target
      ? 0
      : this.bytes.charCodeAt(this.rowOf[source] * this.width + this.columnOf[target]);
  }

  tested({ source, target }) {
    if (!this.bits) return this.at(source, target) >= Cells.TESTED;
    const [rows, columns] = this.indexOf;
    const bit = rows.get(source) * columns.size + columns.get(target);
    return (this.bits.charCodeAt(bit >> 3) & (128 >> bit % 8)) > 0;
  }
}
