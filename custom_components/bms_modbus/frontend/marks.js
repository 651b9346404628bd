/** The shapes that mark a cell, on a 12 × 12 grid around the origin, in drawing order. */

import { svg } from "./dom.js";

const circle = (r) => `M${-r} 0A${r} ${r} 0 1 0 ${r} 0A${r} ${r} 0 1 0 ${-r} 0z`;

export const MARKS = {
  balancing: { path: circle(2.6) },
  outlier: { path: circle(4.8), hollow: true },
  resistive: { path: "M0 -5.2L5.2 0L0 5.2L-5.2 0z", hollow: true },
  sinking: { path: "M-4.4 -4.4H4.4V4.4H-4.4z", hollow: true },
  lowest: { path: "M0 4.6L-4.8 -3.6H4.8z" },
  highest: { path: "M0 -4.6L-4.8 3.6H4.8z" },
};

export function markIcon(name) {
  const attributes = { class: `mark ${name}`, viewBox: "-6 -6 12 12", "aria-hidden": true };
  return svg("svg", attributes, svg("path", { d: MARKS[name].path }));
}

/** The names of the marks on one cell of a row. */
export function marksAt(row, index) {
  return Object.keys(MARKS).filter((name) => row.marks[name].includes(index));
}
