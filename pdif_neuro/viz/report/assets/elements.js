"use strict";
// Elements and numbers. Names and notes reach the page only as text nodes, never as markup.

const byId = (id) => document.getElementById(id);

/** Attributes that start with "on" are listeners; children that are null or false are left out. */
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children.filter((child) => child !== null && child !== false));
  return node;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(id, ...children) {
  byId(id).replaceChildren();
  filled(byId(id), {}, children);
}

const button = (attributes, ...words) =>
  html("button", { type: "button", ...attributes }, ...words);
const caption = (...children) => html("p", { class: "caption" }, ...children);
const count = (number) => number.toLocaleString("en-US");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const withMinus = (text) => text.replace("-", "−");
const known = (value) => value !== null && value !== undefined;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const largest = (values, least = 0) => values.reduce((a, b) => Math.max(a, b), least);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);

const fixed = (value, decimals) => (known(value) ? withMinus(value.toFixed(decimals)) : "n/a");

function scientific(value) {
  if (!known(value)) return "n/a";
  if (value === 0 || value >= 0.001) return String(Number(value.toPrecision(2)));
  return withMinus(value.toExponential(1));
}

// A tiny q-value underflows to zero, which would claim certainty.
const probability = (value) => (known(value) && value < 1e-99 ? "< 1e−99" : scientific(value));
const milliseconds = (seconds) =>
  known(seconds) ? String(+(1e3 * seconds).toPrecision(4)) : "n/a";
const latency = (seconds) => fixed(known(seconds) ? 1e3 * seconds : null, 1);
const percent = (share) => fixed(known(share) ? 100 * share : null, 2);
const signName = (sign) => (sign > 0 ? "excitatory" : sign < 0 ? "inhibitory" : "unsigned");

/** Cut the middle out of long names, but never so much that two of them read alike. */
function shortened(names, length) {
  const half = Math.floor(length / 2);
  const cut = (name) => `${name.slice(0, length - half - 1)}…${name.slice(-half)}`;
  const short = names.map((name) => (name.length > length ? cut(name) : name));
  return new Set(short).size === new Set(names).size ? short : shortened(names, length + 2);
}
