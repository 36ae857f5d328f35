// The keyboard. Keys act only while the list is on the screen, so that no decision is made unseen.

function stepOption(select, steps, { wrap = false } = {}) {
  const index = select.selectedIndex + steps;
  if (select.hidden || (!wrap && !select.options[index])) return;
  select.selectedIndex = index % select.length;
  select.dispatchEvent(new Event("input"));
}

function listOnScreen() {
  const { top, bottom } = byId("browser").getBoundingClientRect();
  return top < innerHeight - 100 && bottom > 150;
}

function listenToKeys(inspector) {
  const decide = (decision) => (event) => {
    if (event.repeat) return;
    inspector.decide(decision);
    inspector.focus();
  };
  const perRow = () =>
    inspector.layout === "table"
      ? 1
      : getComputedStyle(byId("gallery")).gridTemplateColumns.split(" ").length;
  const choose = (id, steps, options) => () => {
    stepOption(byId(id), steps, options);
    inspector.focus();
  };
  const letters = {
    a: decide("accept"),
    r: decide("reject"),
    u: decide(UNDECIDED),
    n: () => inspector.startNote(),
    j: () => inspector.move(1),
    k: () => inspector.move(-1),
    g: choose("layout", 1, { wrap: true }),
    "+": choose("zoom", -1),
    "=": choose("zoom", -1),
    "-": choose("zoom", 1),
  };
  // Elsewhere these scroll the page or change a control.
  const arrows = {
    ArrowDown: () => inspector.move(perRow()),
    ArrowUp: () => inspector.move(-perRow()),
    ArrowRight: () => inspector.move(1),
    ArrowLeft: () => inspector.move(-1),
  };
  document.onkeydown = (event) => {
    const { target, key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
    if (target.matches("input[type=text], input[type=search]")) {
      if (key === "Enter" || key === "Escape") inspector.endNote();
      return;
    }
    const inList = target === inspector.current;
    const action = letters[key.toLowerCase()] ?? (inList && arrows[key]);
    if (!action || target.matches("#unit")) return;
    // In the menu of conditions, a letter would choose the entry that begins with it.
    if (target.matches("#condition")) event.preventDefault();
    if (!listOnScreen() || !(inspector.selected || inspector.trail.length)) return;
    event.preventDefault();
    action(event);
  };
}
