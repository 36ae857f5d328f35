// Which of a network's pairs are listed. The controls themselves hold the state.

// A rejected edge stays among the edges, so that the decision can be seen and taken back.
const isIn = (pair, list) =>
  list === "all" || pair.list === list || (list === "edges" && pair.connected);

const FILTERS = {
  list: isIn,
  sign: (pair, sign) => signName(pair.sign) === sign,
  flagged: (pair, wanted) => flagsOf(pair).length > 0 === (wanted === "yes"),
  decided: (pair, wanted) => (wanted === "noted" ? pair.note !== "" : pair.decision === wanted),
};

const chosenList = () => document.querySelector("#list :checked");
const filterValue = (name) => (name === "list" ? chosenList() : byId(name)).value;

/** Return the pairs that pass, and a notice if the search names something that is not there. */
function filterPairs(units, pairs) {
  const terms = byId("search")
    .value.split(/->|→/)
    .map((term) => term.trim());
  const whole = units.find(byId("search").value);
  const directed = terms.length === 2 && !whole;
  const searched = directed ? terms : [byId("search").value.trim()];
  const found = searched.map((term) => (term ? units.find(term) : new Set(units.ids.keys())));
  if (found.includes(null)) {
    return {
      passed: [],
      notice: `This result has no unit or area “${searched[found.indexOf(null)]}”.`,
    };
  }
  const matches = ({ source, target }) =>
    directed
      ? found[0].has(source) && found[1].has(target)
      : found[0].has(source) || found[0].has(target);
  const active = Object.entries(FILTERS)
    .map(([name, passes]) => [passes, filterValue(name)])
    .filter(([, value]) => value);
  return {
    passed: pairs.filter(
      (pair) => matches(pair) && active.every(([passes, value]) => passes(pair, value)),
    ),
  };
}

function filtersInWords() {
  const search = byId("search").value.trim();
  const selects = ["sign", "flagged", "decided"].map(byId).filter((select) => select.value);
  const words = selects.map((select) => select.selectedOptions[0].text.toLowerCase());
  return [...(search ? [`unit or area “${search}”`] : []), ...words].join(", ");
}

function clearFilters() {
  for (const id of ["search", "sign", "flagged", "decided"]) byId(id).value = "";
}
