/** Any number of cells as a heat map: a canvas for each pack or string. */

import { html } from "./dom.js";
import { text } from "./language.js";
import { MARKS } from "./marks.js";

const TARGET_HEIGHT = 300;
const MIN_PITCH = 4;
const MAX_PITCH = 26;
// Marks are larger than small cells, so each canvas reaches this far past its grid.
const BLEED = 12;
const MARK_SIZES = {
  balancing: [10, 15],
  outlier: [19, 24],
  resistive: [22, 26],
  sinking: [22, 26],
  lowest: [18, 20],
  highest: [18, 20],
};
const PATHS = Object.fromEntries(
  Object.entries(MARKS).map(([name, { path }]) => [name, new Path2D(path)]),
);

/** Wrap rows of `count` cells so that the whole map is near its target height. */
function layOut(width, count, rowCount) {
  const ideal = Math.sqrt((width * TARGET_HEIGHT) / (count * rowCount));
  const pitch = Math.min(MAX_PITCH, Math.max(MIN_PITCH, ideal));
  const fitsOneLine = count <= 32 && width / count >= 8;
  const fewest = fitsOneLine ? 1 : Math.ceil((count * pitch) / width);
  // Full lines look tidier and tend to match the modules, so take a near count that gives them.
  const near = fewest < 4 ? [fewest] : [fewest, fewest - 1, fewest + 1, fewest - 2, fewest + 2];
  const lines = near.find((tried) => count % tried === 0 && tried > 0.7 * fewest) ?? fewest;
  const columns = Math.ceil(count / lines);
  const cellWidth = width / columns;
  const cellHeight = lines === 1 ? Math.max(pitch, 16) : Math.min(cellWidth, MAX_PITCH);
  return { width, columns, cellWidth, cellHeight: Math.max(MIN_PITCH, Math.round(cellHeight)) };
}

function corner({ columns, cellWidth, cellHeight }, index) {
  return [(index % columns) * cellWidth, Math.floor(index / columns) * cellHeight];
}

function paintCells(context, values, scale, layout, ratio) {
  const pitch = Math.min(layout.cellWidth, layout.cellHeight);
  const gap = pitch >= 12 ? Math.round(2 * ratio) : pitch * ratio >= 6 ? 1 : 0;
  values.forEach((value, index) => {
    const [x, y] = corner(layout, index);
    const left = Math.round((x + BLEED) * ratio);
    const top = Math.round((y + BLEED) * ratio);
    const width = Math.round((x + BLEED + layout.cellWidth) * ratio) - left - gap;
    const height = Math.round((y + BLEED + layout.cellHeight) * ratio) - top - gap;
    context.fillStyle = scale.colour(value);
    if (pitch < 12) {
      context.fillRect(left, top, width, height);
    } else {
      context.beginPath();
      context.roundRect(left, top, width, height, 3 * ratio);
      context.fill();
    }
  });
}

/** White with a dark edge, or red with a white one: legible on every colour of the scale. */
function paintMarks(context, marks, layout, ratio) {
  const pitch = Math.min(layout.cellWidth, layout.cellHeight);
  const halfGap = pitch >= 12 ? 1 : 0;
  const stroke = (path, colour, width) => {
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.stroke(path);
  };
  context.lineJoin = "round";
  context.fillStyle = "#fff";
  for (const [name, { hollow }] of Object.entries(MARKS)) {
    const [smallest, largest] = MARK_SIZES[name];
    const zoom = (Math.min(largest, Math.max(smallest, pitch)) / 12) * ratio;
    for (const index of marks[name]) {
      const [x, y] = corner(layout, index);
      const centreX = (x + BLEED + layout.cellWidth / 2 - halfGap) * ratio;
      const centreY = (y + BLEED + layout.cellHeight / 2 - halfGap) * ratio;
      context.setTransform(zoom, 0, 0, zoom, centreX, centreY);
      if (hollow) {
        stroke(PATHS[name], "#fff", 2.4);
        stroke(PATHS[name], "#d32f2f", 1.3);
      } else {
        stroke(PATHS[name], "#0b1d24", 2);
        // An extreme is an outline, since its cell's colour is the one that matters most.
        if (name === "balancing") context.fill(PATHS[name]);
        else stroke(PATHS[name], "#fff", 1);
      }
    }
  }
}

class Strip {
  label = html("span", { class: "label" });
  #canvas = html("canvas");
  #note = html("span", { class: "absent" });
  area = html("div", { class: "area" }, this.#canvas, this.#note);
  #drawn = {};

  draw(row, { scale, metric }, layout) {
    this.count = row.values.length;
    this.#canvas.hidden = this.count === 0;
    this.#note.hidden = this.count > 0;
    this.#note.textContent = text(row.absent);
    const ratio = window.devicePixelRatio;
    const key = JSON.stringify([scale, layout, ratio, row.marks]);
    if (this.#drawn.values === row.values && this.#drawn.key === key) return;
    this.#drawn = { values: row.values, key };

    const height = Math.ceil(this.count / layout.columns) * layout.cellHeight;
    this.area.style.height = this.count ? `${height}px` : "";
    this.#canvas.width = Math.round((layout.width + 2 * BLEED) * ratio);
    this.#canvas.height = Math.round((height + 2 * BLEED) * ratio);
    Object.assign(this.#canvas.style, {
      inset: `${-BLEED}px auto auto ${-BLEED}px`,
      width: `${this.#canvas.width / ratio}px`,
    });
    const context = this.#canvas.getContext("2d");
    paintCells(context, row.values, scale, layout, ratio);
    paintMarks(context, row.marks, layout, ratio);
  }
}

export class Heatmap {
  element = html("div", { class: "heatmap" });
  #strips = [];
  #layout;

  draw(rows, scene) {
    if (this.#strips.length !== rows.length) {
      this.#strips = rows.map(() => new Strip());
      this.element.replaceChildren(...this.#strips.flatMap(({ label, area }) => [label, area]));
      this.element.classList.toggle("single", rows.length === 1);
    }
    rows.forEach(({ name, shortName }, at) => {
      Object.assign(this.#strips[at].label, { textContent: shortName, title: name });
    });
    const width = this.#strips[0].area.clientWidth;
    if (width === 0) return;
    const longest = Math.max(...rows.map(({ values }) => values.length));
    this.#layout = layOut(width, longest, rows.length);
    this.element.classList.toggle("wrapped", this.#layout.columns < longest);
    rows.forEach((row, at) => this.#strips[at].draw(row, scene, this.#layout));
  }

  get columns() {
    return this.#layout?.columns;
  }

  /** The cell at a point of the viewport, if any. */
  cellAt(x, y) {
    const { columns, cellWidth, cellHeight } = this.#layout;
    for (const [row, { area, count }] of this.#strips.entries()) {
      const box = area.getBoundingClientRect();
      if (y < box.top || y >= box.bottom || x < box.left) continue;
      const column = Math.min(columns - 1, Math.floor((x - box.left) / cellWidth));
      const index = Math.floor((y - box.top) / cellHeight) * columns + column;
      return index < count ? { row, index } : undefined;
    }
    return undefined;
  }

  /** Where a cell is in the viewport. */
  boxOf({ row, index }) {
    const { left, top } = this.#strips[row].area.getBoundingClientRect();
    const [x, y] = corner(this.#layout, index);
    return new DOMRect(left + x, top + y, this.#layout.cellWidth, this.#layout.cellHeight);
  }
}
