/** A year's chart of one cell's daily deviation: the tapped cell, or else a sinking one. */

import { html, icon, svg } from "./dom.js";
import { text } from "./language.js";

const FRESH_MS = 3600 * 1000;
const RETRY_MS = 5000;
const LEAST_REACH_V = 0.01;
const MOST_DOTS = 40;

/** Time runs from x = 0 to 100. The scale is symmetric about the median, at y = 50. */
function chart(points, format) {
  const furthest = Math.max(...points.map(({ volts }) => Math.abs(volts)));
  const reach = Math.max(1, Math.ceil(furthest / LEAST_REACH_V - 1e-6)) * LEAST_REACH_V;
  const [first, last] = [points[0], points.at(-1)];
  const since = ({ day }) => Date.parse(day) - Date.parse(first.day);
  const across = (point) => (first === last ? 100 : (100 * since(point)) / since(last));
  const places = points.map((point) => `${across(point)} ${50 - (50 * point.volts) / reach}`);
  const dots = places.length > MOST_DOTS ? places.slice(-1) : places;
  const spans = (labels) => labels.map((label) => html("span", {}, label));
  return html(
    "div",
    { class: "chart" },
    html("div", { class: "ticks" }, ...spans([reach, 0, -reach].map((v) => format.standing(v)))),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true },
      svg("path", { class: "grid", d: "M0 0H100M0 100H100" }),
      svg("path", { class: "median", d: "M0 50H100" }),
      svg("path", { class: "line", d: `M${places.join("L")}` }),
      svg("path", { class: "dots", d: dots.map((place) => `M${place}h0`).join("") }),
    ),
    html(
      "div",
      { class: "dates" },
      ...spans([first === last ? "" : format.date(first.day), format.date(last.day)]),
    ),
  );
}

export class StandingView {
  connection;
  #title = html("h3");
  #subtitle = html("p");
  #close = html("button", {}, icon("close"));
  #holder = html("div");
  /** Undefined until the user has chosen, and null once they have closed it. */
  #chosen;
  /** What was last asked for, and its `points` or that it `failed`. */
  #request;
  #groups = [];
  #format;

  element = html(
    "section",
    { class: "standing", hidden: "" },
    html("header", {}, this.#title, this.#subtitle, this.#close),
    this.#holder,
  );

  constructor() {
    this.#close.addEventListener("click", () => {
      this.#chosen = null;
      this.update(this.#groups, this.#format);
    });
  }

  choose(deviceId, cell) {
    this.#chosen = { deviceId, cell };
    this.#request = undefined;
  }

  update(groups, format) {
    const isNewFormat = format !== this.#format;
    [this.#groups, this.#format] = [groups, format];
    const sinking = groups.find((group) => group.sinking.length > 0);
    const suggested = sinking && { deviceId: sinking.device_id, cell: sinking.sinking[0] };
    const { deviceId, cell } = (this.#chosen === undefined ? suggested : this.#chosen) ?? {};
    const group = groups.find((one) => one.device_id === deviceId);
    this.element.hidden = !group;
    if (!group) return;

    const name = text("cell", { number: cell });
    this.#title.textContent = groups.length > 1 ? `${group.name} · ${name}` : name;
    this.#close.setAttribute("aria-label", text("close"));
    const last = this.#request;
    const isSame = last?.deviceId === deviceId && last.cell === cell;
    if (!isSame || Date.now() - last.at > (last.failed ? RETRY_MS : FRESH_MS)) {
      this.#load({ deviceId, cell, at: Date.now() });
    } else if (isNewFormat) this.#draw();
  }

  async #load(request) {
    this.#request = request;
    try {
      const { days, standings } = await this.connection.sendMessagePromise({
        type: "bms_modbus/cell_standings",
        device_id: request.deviceId,
        cell: request.cell,
      });
      const points = days.map((day, at) => ({ day, volts: standings[at] }));
      request.points = points.filter(({ volts }) => volts != null);
    } catch {
      request.failed = true;
    }
    if (request === this.#request) this.#draw();
  }

  #draw() {
    const { points, failed } = this.#request;
    const format = this.#format;
    const last = points?.at(-1);
    const latest =
      last &&
      text("standing_latest", { value: format.standing(last.volts), date: format.date(last.day) });
    this.#subtitle.textContent = [text("standing"), latest].filter(Boolean).join(" · ");
    const notice = html("p", {}, text(failed ? "standing_failed" : "no_standing"));
    this.#holder.replaceChildren(last ? chart(points, format) : notice);
  }
}
