/** The list of a battery's trips. One of them, at first the newest, is open and drawn. */

import { html, icon } from "./dom.js";
import { cellList, itemOf } from "./format.js";
import { alarmName, text } from "./language.js";
import { tripChart } from "./trip-chart.js";

const [FIRST_TRIPS, MAX_TRIPS] = [20, 100];
// A trip is recorded for another minute.
const RECORDING_MS = 75 * 1000;
const RELOAD_MS = 5000;

const idOf = ({ device_id, kind, time }) => `${device_id} ${kind} ${time}`;

export class TripsView {
  element = html("div", { class: "trips" });
  #deviceId;
  #hass;
  #format;
  #name;
  #alarms;
  #limit = FIRST_TRIPS;
  #trips;
  #failed = false;
  /** Undefined until the user has chosen, and null once they have closed it. */
  #chosen;
  #request = 0;
  #timer;

  constructor(deviceId) {
    this.#deviceId = deviceId;
  }

  /** Trips are loaded when the view is opened, and again whenever the alarms change. */
  update(hass, format, summary, isOpened) {
    const isNewText = format !== this.#format || hass.localize !== this.#hass.localize;
    const alarms = JSON.stringify([summary.loaded, summary.alarms]);
    [this.#hass, this.#format, this.#name] = [hass, format, summary.name];
    // Asking an entry that is not loaded would put an error in Home Assistant's log.
    if (!summary.loaded) clearTimeout(this.#timer);
    else if (isOpened || alarms !== this.#alarms) this.#load();
    this.#alarms = alarms;
    if (isNewText) this.#draw();
  }

  async #load() {
    clearTimeout(this.#timer);
    const request = ++this.#request;
    const result = await this.#hass
      .callWS({
        type: "call_service",
        domain: "bms_modbus",
        service: "get_trips",
        service_data: { device_id: this.#deviceId, limit: this.#limit },
        return_response: true,
      })
      .catch(() => undefined);
    if (request !== this.#request) return;
    this.#failed = !result;
    this.#trips = result?.response.trips ?? this.#trips;
    this.#draw();
    if (Date.now() - Date.parse(this.#trips?.[0]?.time) < RECORDING_MS) {
      this.#timer = setTimeout(() => this.element.offsetParent && this.#load(), RELOAD_MS);
    }
  }

  #draw() {
    const trips = this.#trips ?? [];
    if (trips.length === 0) {
      const notice = this.#failed ? "load_failed" : this.#trips ? "no_trips" : "loading";
      this.element.replaceChildren(html("p", { class: "notice" }, text(notice)));
      return;
    }
    const focused = this.element.getRootNode().activeElement?.dataset.trip;
    const open = this.#chosen === undefined ? idOf(trips[0]) : this.#chosen;
    const more = html("button", { class: "more" }, text("older_trips"));
    more.hidden = trips.length < this.#limit || this.#limit === MAX_TRIPS;
    more.onclick = () => {
      this.#limit = MAX_TRIPS;
      this.#load();
    };
    this.element.replaceChildren(...trips.map((trip) => this.#item(trip, idOf(trip) === open)), more);
    const buttons = [...this.element.querySelectorAll("[data-trip]")];
    buttons.find(({ dataset }) => dataset.trip === focused)?.focus({ preventScroll: true });
  }

  #item(trip, isOpen) {
    const details = [
      this.#format.moment(trip.time),
      trip.device !== this.#name && trip.device,
      trip.cells.length > 0 && cellList(trip.cells, itemOf(trip.kind)),
      trip.count > 1 && text("times", { count: trip.count }),
    ];
    const button = html(
      "button",
      { "data-level": trip.severity, "data-trip": idOf(trip), "aria-expanded": isOpen },
      html("b", {}, alarmName(this.#hass, trip)),
      icon(isOpen ? "chevron-up" : "chevron-down"),
      html("span", {}, details.filter(Boolean).join(" · ")),
    );
    button.onclick = () => {
      this.#chosen = isOpen ? null : idOf(trip);
      this.#draw();
    };
    const facts = isOpen && trip.summary && html("p", { class: "facts" }, trip.summary);
    return html("section", {}, button, facts, isOpen && tripChart(trip, this.#format));
  }
}
