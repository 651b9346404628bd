/** The lower part of the card: metric switch, extremes, plot and legend. */

import { Bars, MAX_BARS } from "./bars.js";
import { html } from "./dom.js";
import { shortNames } from "./format.js";
import { Heatmap } from "./heatmap.js";
import { linkTo } from "./history.js";
import { Inspector, placeOf } from "./inspector.js";
import { plural, text } from "./language.js";
import { markIcon } from "./marks.js";
import { METRICS } from "./metrics.js";
import { survey } from "./scale.js";
import { StandingView } from "./standing-view.js";

const NO_VALUES = [];
const FLAGS = ["balancing", "outlier", "resistive", "sinking"];

/** A cell's entity. Of resistances, only the highest of a pack has one. */
function entityOf(group, metric, index) {
  if (metric.name !== "resistance") return group.entities[metric.field]?.[index];
  const isHighest = group.resistances[index] === Math.max(...group.resistances);
  return isHighest ? group.entities.cell_resistance_max : undefined;
}

/** Why a group has no values, if that is not for lack of a measurement. */
function absence({ available, in_service }) {
  if (available) return undefined;
  return in_service ? "not_answering" : "out_of_service";
}

/** One row per group, with the indexes that each mark is on, and the scale over all rows. */
function sceneOf(groups, metric) {
  const values = groups.map((group) => group[metric.field] ?? NO_VALUES);
  const { scale, lowest, highest } = survey(values, metric);
  const isUneven = lowest?.value !== highest?.value;
  const labels = shortNames(groups.map(({ name }) => name));
  const rows = groups.map((group, row) => {
    const extreme = (cell) => (isUneven && cell.row === row ? [cell.index] : []);
    const indexes = (flag) =>
      (group[metric.marks[flag]] ?? []).map((cell) => cell - 1).filter((at) => at in values[row]);
    const marks = {
      ...Object.fromEntries(FLAGS.map((flag) => [flag, indexes(flag)])),
      lowest: extreme(lowest),
      highest: extreme(highest),
    };
    return {
      name: group.name,
      shortName: labels[row],
      values: values[row],
      marks,
      absent: absence(group) ?? metric.absent,
      entityOf: (index) => entityOf(group, metric, index),
    };
  });
  return { rows, metric, scale, lowest, highest };
}

/** Built once, so that a tap is not lost to a redraw. */
class Figure {
  #label = html("span");
  #value = html("b");
  #detail = html("span", { class: "detail" });
  element = html("div", { class: "figure" }, this.#label, this.#value, this.#detail);

  constructor(name) {
    this.name = name;
  }

  show(value, detail, entityId) {
    this.#label.replaceChildren(this.name === "spread" ? "" : markIcon(this.name), text(this.name));
    this.#value.textContent = value;
    this.#detail.textContent = detail;
    linkTo(this.element, entityId);
  }
}

export class CellsView {
  #bars = new Bars();
  #heatmap = new Heatmap();
  #inspector = new Inspector((cell) => this.#open(cell));
  #standingView = new StandingView();
  #figures = ["lowest", "highest", "spread"].map((name) => new Figure(name));
  #legend = html("div", { class: "legend" });
  #missing = html("p", { class: "notice" });
  #body = html(
    "div",
    { class: "body" },
    html("div", { class: "figures" }, ...this.#figures.map(({ element }) => element)),
    this.#inspector.element,
    this.#legend,
  );
  #buttons = Object.keys(METRICS).map((name) => {
    const button = html("button", { value: name });
    button.addEventListener("click", () => this.choose(name));
    return button;
  });
  #switch = html("div", { class: "switch", role: "group" }, ...this.#buttons);
  #metric;
  #entities = {};
  #groups = [];
  #format;
  #width;

  element = html(
    "div",
    { class: "cells" },
    this.#switch,
    this.#missing,
    this.#body,
    this.#standingView.element,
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

  update(groups, available, format, entities, connection) {
    this.#standingView.connection = connection;
    this.#switch.setAttribute("aria-label", text("show_by"));
    for (const button of this.#buttons) button.textContent = text(button.value);
    this.#entities = entities;
    this.#groups = groups;
    this.#format = format;
    this.#body.classList.toggle("stale", !available);
    this.#render();
  }

  #open({ row, index }) {
    if (this.#metric.item !== "cell") return;
    this.#standingView.choose(this.#groups[row].device_id, index + 1);
    this.#render();
  }

  #render() {
    this.#standingView.update(this.#metric.item === "cell" ? this.#groups : [], this.#format);
    const scene = { ...sceneOf(this.#groups, this.#metric), format: this.#format };
    const { rows, scale, metric } = scene;
    this.#body.hidden = !scale;
    this.#missing.hidden = Boolean(scale);
    this.#missing.textContent = text(
      (this.#groups.every(absence) && rows[0]?.absent) || `no_${metric.name}`,
    );
    if (!scale) return;
    const isPack = rows.length === 1 && rows[0].values.length <= MAX_BARS;
    this.#renderFigures(scene);
    this.#renderLegend(scene);
    this.#inspector.show({ ...scene, plot: isPack ? this.#bars : this.#heatmap });
  }

  #renderFigures({ rows, metric, format, lowest, highest }) {
    const [low, high, spread] = this.#figures;
    const extreme = (figure, cell, end) => {
      const place = placeOf(rows, metric, cell, "shortName");
      const entity = this.#entities[`${metric.key}_${end}`] ?? rows[cell.row].entityOf(cell.index);
      figure.show(format.value(metric, cell.value), place, entity);
    };
    extreme(low, lowest, "min");
    extreme(high, highest, "max");
    // A slot without a temperature has no probe in it, but an unread cell is still a cell.
    const exists = (value) => value != null || metric.item === "cell";
    const count = rows.reduce((sum, { values }) => sum + values.filter(exists).length, 0);
    spread.show(
      format.difference(metric, highest.value - lowest.value),
      plural(`${metric.item}_count`, count, { count: format.number(count, 0) }),
      this.#entities[`${metric.key}_delta`],
    );
  }

  #renderLegend({ rows, metric, format, scale }) {
    const keys = FLAGS.flatMap((name) => {
      const count = rows.reduce((sum, { marks }) => sum + marks[name].length, 0);
      return count ? html("span", {}, markIcon(name), `${text(name)} (${count})`) : [];
    });
    const [low, high] = [format.bare(metric, scale.low), format.value(metric, scale.high)];
    this.#legend.replaceChildren(html("span", { class: "range" }, low, html("i"), high), ...keys);
  }
}
