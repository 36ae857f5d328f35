"use strict";
// Elements and numbers. Names reach the page only as text nodes, never as markup.

const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const caption = (...children) => html("p", { class: "caption" }, ...children);
const count = (number) => number.toLocaleString("en-US");
const withMinus = (text) => text.replace("-", "−");

function fixed(value, decimals) {
  return value === null ? "n/a" : withMinus(value.toFixed(decimals));
}

function scientific(value) {
  if (value === null) return "n/a";
  if (value === 0 || value >= 0.001) return String(Number(value.toPrecision(2)));
  return withMinus(value.toExponential(1));
}

// A tiny q-value underflows to zero, which would claim certainty.
const probability = (value) => (value !== null && value < 1e-99 ? "< 1e−99" : scientific(value));
const milliseconds = (seconds) => (seconds === null ? "n/a" : String(+(1e3 * seconds).toPrecision(4)));
const latency = (seconds) => fixed(seconds === null ? null : 1e3 * seconds, 1);
const percent = (share) => fixed(share === null ? null : 100 * share, 2);
const signName = (sign) => (sign > 0 ? "excitatory" : "inhibitory");
