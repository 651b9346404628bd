/** Names the cell under the pointer, the finger or the keyboard's cursor, and opens it. */

import { html } from "./dom.js";
import { openHistory } from "./history.js";
import { text } from "./language.js";
import { marksAt } from "./marks.js";

const MOVES = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** "String 2 · Cell 17", or only "Cell 17" where there is one row. */
export function placeOf(rows, metric, { row, index }, nameField) {
  const cell = text(metric.item, { number: index + 1 });
  return rows.length > 1 ? `${rows[row][nameField]} · ${cell}` : cell;
}

export class Inspector {
  #cursor = html("div", { class: "cursor", hidden: "" });
  #tooltip = html("div", { class: "tooltip", role: "status", hidden: "" });
  #holder = html("div");
  #scene;
  #cell;
  #onOpen;

  element = html(
    "div",
    { class: "plot", tabindex: 0, role: "group" },
    this.#holder,
    this.#cursor,
    this.#tooltip,
  );

  /** `onOpen` is given each cell that is tapped. */
  constructor(onOpen) {
    this.#onOpen = onOpen;
    const on = (type, listener) => this.element.addEventListener(type, listener);
    const point = (event) => this.#select(this.#scene.plot.cellAt(event.clientX, event.clientY));
    on("pointermove", point);
    on("pointerdown", point);
    // A click's own position is rounded, which among small cells can make it a neighbour's.
    on("click", () => this.#open(this.#cell));
    on("pointerleave", (event) => event.pointerType === "mouse" && this.#select());
    on("pointercancel", () => this.#select());
    on("blur", () => this.#select());
    on("keydown", (event) => this.#onKey(event));
  }

  /** Draw a scene, keeping the selection if that cell is still there. */
  show(scene) {
    this.#scene = scene;
    const { plot, rows } = scene;
    this.element.setAttribute("aria-label", text("plot"));
    if (this.#holder.firstChild !== plot.element) this.#holder.replaceChildren(plot.element);
    plot.draw(rows, scene);
    this.#select(this.#cell);
  }

  #entityOf(cell) {
    return this.#scene.rows[cell?.row]?.entityOf(cell.index);
  }

  #open(cell) {
    if (cell) this.#onOpen(cell);
    openHistory(this.element, this.#entityOf(cell));
  }

  #onKey(event) {
    if (event.key === "Enter") this.#open(this.#cell);
    if (event.key === "Escape") this.#select();
    if (!Object.hasOwn(MOVES, event.key)) return;
    event.preventDefault();
    const { rows, lowest, plot } = this.#scene;
    if (!this.#cell) {
      this.#select({ row: lowest.row, index: lowest.index });
      return;
    }
    const [down, right] = MOVES[event.key];
    let { row, index } = this.#cell;
    const last = () => rows[row].values.length - 1;
    // A long row is wrapped into lines of `columns` cells.
    const columns = plot.columns ?? Infinity;
    const lineOf = (at) => Math.floor(at / columns);
    const line = lineOf(index) + down;
    if (line < 0 || line > lineOf(last())) {
      do row += down;
      while (rows[row]?.values.length === 0);
      if (!rows[row]) return;
      index = (index % columns) + (down < 0 ? lineOf(last()) * columns : 0);
    } else index += down ? down * columns : right;
    this.#select({ row, index: clamp(index, 0, last()) });
  }

  #select(cell) {
    const { plot, rows, metric, format } = this.#scene;
    const row = rows[cell?.row];
    this.#cell = cell?.index < row?.values.length ? cell : undefined;
    this.#cursor.hidden = this.#tooltip.hidden = !this.#cell;
    const opens = this.#cell && (metric.item === "cell" || this.#entityOf(cell));
    this.element.classList.toggle("linked", Boolean(opens));
    if (!this.#cell) return;

    const notes = marksAt(row, cell.index).map((name) => text(name));
    this.#tooltip.replaceChildren(
      html("span", {}, placeOf(rows, metric, cell, "name")),
      html("b", {}, format.value(metric, row.values[cell.index])),
      notes.length ? html("span", {}, notes.reverse().join(" · ")) : "",
    );
    const frame = this.element.getBoundingClientRect();
    const box = plot.boxOf(cell);
    const [left, top] = [box.left - frame.left, box.top - frame.top];
    const { offsetWidth: width, offsetHeight: height } = this.#tooltip;
    const centred = clamp(left + (box.width - width) / 2, 0, frame.width - width);
    this.#tooltip.style.translate = `${centred}px ${top - height - 8}px`;
    Object.assign(this.#cursor.style, {
      translate: `${left}px ${top}px`,
      width: `${box.width}px`,
      height: `${box.height}px`,
    });
  }
}
