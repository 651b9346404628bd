/** The lower part of the card: metric switch, extremes, plot and legend. */

import { Bars, MAX_BARS } from "./bars.js";
import { html } from "./dom.js";
import { shortNames } from "./format.js";
import { Heatmap } from "./heatmap.js";
import { Inspector, placeOf } from "./inspector.js";
import { MARKS, markIcon } from "./marks.js";
import { METRICS } from "./metrics.js";
import { survey } from "./scale.js";

const NO_VALUES = [];

/** One row per group, with the indexes that each mark is on, and the scale over all rows. */
function sceneOf(groups, metric) {
  const values = groups.map((group) => group[metric.field] ?? NO_VALUES);
  const { scale, lowest, highest } = survey(values, metric);
  const isUneven = lowest?.value !== highest?.value;
  const labels = shortNames(groups.map(({ name }) => name));
  const rows = groups.map((group, row) => {
    const extreme = (cell) => (isUneven && cell.row === row ? [cell.index] : []);
    const indexes = (cells) =>
      metric.marksCells ? cells.map((cell) => cell - 1).filter((at) => at in values[row]) : [];
    const marks = {
      balancing: indexes(group.balancing),
      outlier: indexes(group.outliers),
      lowest: extreme(lowest),
      highest: extreme(highest),
    };
    return { name: group.name, shortName: labels[row], values: values[row], marks };
  });
  return { rows, metric, scale, lowest, highest };
}

function figure(mark, label, value, detail) {
  return html(
    "div",
    { class: "figure" },
    html("span", {}, mark && markIcon(mark), label),
    html("b", {}, value),
    html("span", { class: "detail" }, detail),
  );
}

export class CellsView {
  #bars = new Bars();
  #heatmap = new Heatmap();
  #inspector = new Inspector();
  #figures = html("div", { class: "figures" });
  #legend = html("div", { class: "legend" });
  #missing = html("p", { class: "notice" });
  #body = html("div", { class: "body" }, this.#figures, this.#inspector.element, this.#legend);
  #buttons = Object.entries(METRICS).map(([name, { label }]) => {
    const button = html("button", { value: name }, label);
    button.addEventListener("click", () => this.choose(name));
    return button;
  });
  #metric;
  #groups = [];
  #format;
  #width;

  element = html(
    "div",
    { class: "cells" },
    html(
      "div",
      { class: "toolbar" },
      html("h3", {}, "Cells"),
      html("div", { class: "switch", role: "group", "aria-label": "Show by" }, ...this.#buttons),
    ),
    this.#missing,
    this.#body,
  );

  constructor() {
    new ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width === this.#width) return;
      this.#width = contentRect.width;
      requestAnimationFrame(() => this.#render());
    }).observe(this.element);
  }

  choose(name) {
    this.#metric = METRICS[name];
    for (const button of this.#buttons) button.setAttribute("aria-pressed", button.value === name);
    this.#render();
  }

  update(groups, available, format) {
    this.#groups = groups;
    this.#format = format;
    this.#body.classList.toggle("stale", !available);
    this.#render();
  }

  #render() {
    const scene = { ...sceneOf(this.#groups, this.#metric), format: this.#format };
    const { rows, scale, metric } = scene;
    this.#body.hidden = !scale;
    this.#missing.hidden = Boolean(scale);
    this.#missing.textContent = metric.missing;
    if (!scale) return;
    const isPack = rows.length === 1 && rows[0].values.length <= MAX_BARS;
    this.#renderFigures(scene);
    this.#renderLegend(scene);
    this.#inspector.show({ ...scene, plot: isPack ? this.#bars : this.#heatmap });
  }

  #renderFigures({ rows, metric, format, lowest, highest }) {
    const extreme = (mark, cell) => {
      const place = placeOf(rows, metric, cell, "shortName");
      return figure(mark, MARKS[mark].label, format.value(metric, cell.value), place);
    };
    const count = rows.reduce((sum, { values }) => sum + values.length, 0);
    const items = `${format.number(count, 0)} ${metric.item.toLowerCase()}${count > 1 ? "s" : ""}`;
    this.#figures.replaceChildren(
      extreme("lowest", lowest),
      extreme("highest", highest),
      figure(null, "Spread", format.difference(metric, highest.value - lowest.value), items),
    );
  }

  #renderLegend({ rows, metric, format, scale }) {
    const keys = ["balancing", "outlier"].flatMap((name) => {
      const count = rows.reduce((sum, { marks }) => sum + marks[name].length, 0);
      return count ? html("span", {}, markIcon(name), `${MARKS[name].label} (${count})`) : [];
    });
    const [low, high] = [format.bare(metric, scale.low), format.value(metric, scale.high)];
    this.#legend.replaceChildren(html("span", { class: "range" }, low, html("i"), high), ...keys);
  }
}
