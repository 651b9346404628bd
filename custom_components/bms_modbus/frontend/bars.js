/** The cells of one pack as bars. */

import { html } from "./dom.js";
import { markIcon, marksAt } from "./marks.js";

export const MAX_BARS = 32;

export class Bars {
  element = html("div", { class: "bars" });

  draw([row], { scale, metric, format }) {
    const columns = this.element.children;
    while (columns.length > row.values.length) this.element.lastChild.remove();
    while (columns.length < row.values.length) {
      const track = html("div", { class: "track" }, html("div", { class: "marks" }));
      track.append(html("div", { class: "bar" }, html("span")));
      const number = html("span", { class: "number" }, String(columns.length + 1));
      this.element.append(html("div", { class: "column" }, track, number));
    }
    row.values.forEach((value, index) => {
      const [marks, bar] = columns[index].firstChild.children;
      marks.replaceChildren(...marksAt(row, index).map(markIcon));
      bar.firstChild.textContent = format.bare(metric, value);
      bar.style.setProperty("--fraction", value == null ? 0 : scale.fraction(value));
      bar.style.backgroundColor = scale.colour(value);
      bar.style.color = value == null ? "" : scale.ink(value);
    });
  }

  /** The cell at a point of the viewport. */
  cellAt(x) {
    const columns = [...this.element.children];
    const index = columns.findIndex((column) => x < column.getBoundingClientRect().right);
    return { row: 0, index: index < 0 ? columns.length - 1 : index };
  }

  /** Where a cell is in the viewport. */
  boxOf({ index }) {
    return this.element.children[index].querySelector(".bar").getBoundingClientRect();
  }
}
