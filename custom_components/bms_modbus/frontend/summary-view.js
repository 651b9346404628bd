/** The top of the card: state of charge, power and alarms. */

import { html, icon, svg } from "./dom.js";
import { cellList } from "./format.js";

const LEVELS = {
  critical: { label: "Critical", icon: "alert-octagon" },
  protection: { label: "Protection", icon: "shield-alert" },
  warning: { label: "Warning", icon: "alert" },
  ok: { label: "No alarms", icon: "check-circle" },
  unknown: { label: "Alarms unknown", icon: "help-circle" },
};
const WORST_FIRST = Object.keys(LEVELS);
const ALARMS_SHOWN = 3;
const LOW_SOC = 15;

function flowOf({ available, power }) {
  if (!available) return { label: "Not answering", icon: "lan-disconnect" };
  if (power == null) return { label: "Power unknown", icon: "help" };
  if (Math.round(power) === 0) return { label: "Idle", icon: "pause" };
  if (power > 0) return { label: "Charging", icon: "arrow-up" };
  return { label: "Discharging", icon: "arrow-down" };
}

function alarmItem(alarm, batteryName) {
  const level = LEVELS[alarm.severity] ?? LEVELS.unknown;
  const details = [
    level.label,
    alarm.device !== batteryName && alarm.device,
    alarm.cells.length > 0 && cellList(alarm.cells),
  ];
  return html(
    "li",
    { "data-level": alarm.severity },
    icon(level.icon),
    html("b", {}, alarm.name),
    html("span", {}, details.filter(Boolean).join(" · ")),
  );
}

export class SummaryView {
  #arc = svg("circle", { class: "arc", cx: 40, cy: 40, r: 36, pathLength: 100 });
  #soc = html("div", { class: "soc" });
  #title = html("h2");
  #level = html("span", { class: "level" });
  #flow = html("span", { class: "flow" });
  #power = html("b", { class: "power" });
  #electrical = html("div", { class: "electrical" });
  #alarms = html("ul", { class: "alarms" });
  #more = html("button", { class: "more" });
  #expanded = false;
  #shown = new Map();
  #arguments;

  element = html(
    "div",
    { class: "summary" },
    html(
      "div",
      { class: "gauge", title: "State of charge" },
      svg("svg", { viewBox: "0 0 80 80" }, svg("circle", { cx: 40, cy: 40, r: 36 }), this.#arc),
      this.#soc,
    ),
    html(
      "div",
      { class: "headline" },
      html("div", { class: "heading" }, this.#title, this.#level),
      html("div", { class: "now" }, this.#power, this.#flow),
      this.#electrical,
    ),
    this.#alarms,
    this.#more,
  );

  constructor() {
    this.#more.addEventListener("click", () => {
      this.#expanded = !this.#expanded;
      this.update(...this.#arguments);
    });
  }

  update(summary, title, format) {
    this.#arguments = [summary, title, format];
    const { soc, power, voltage, current, alarm_level } = summary.available ? summary : {};
    this.#title.textContent = title;
    this.#arc.style.strokeDasharray = `${soc ?? 0} 100`;
    this.#arc.classList.toggle("low", soc < LOW_SOC);
    this.#arc.classList.toggle("empty", !soc);
    this.#soc.replaceChildren(format.number(soc, 0), soc == null ? "" : html("small", {}, "%"));
    this.#power.textContent = power == null ? "" : format.power(Math.abs(power));
    this.#electrical.textContent = [
      voltage != null && format.quantity(voltage, voltage < 100 ? 2 : 1, "V"),
      current != null && format.quantity(current, Math.abs(current) < 100 ? 2 : 1, "A"),
    ]
      .filter(Boolean)
      .join(" · ");

    const flow = flowOf(summary);
    this.#rebuild(this.#flow, flow, () => [icon(flow.icon), flow.label]);
    const level = LEVELS[alarm_level] ?? LEVELS.unknown;
    this.#level.dataset.level = alarm_level ?? "unknown";
    this.#rebuild(this.#level, level, () => [icon(level.icon), level.label]);
    this.#updateAlarms(summary);
  }

  #updateAlarms({ alarms, name }) {
    const rank = ({ severity }) => WORST_FIRST.indexOf(severity);
    const sorted = [...alarms].sort((a, b) => rank(a) - rank(b));
    const shown = this.#expanded ? sorted : sorted.slice(0, ALARMS_SHOWN);
    this.#rebuild(this.#alarms, [shown, name], () => shown.map((one) => alarmItem(one, name)));
    this.#alarms.hidden = alarms.length === 0;
    this.#more.hidden = alarms.length <= ALARMS_SHOWN;
    const rest = alarms.length - ALARMS_SHOWN;
    this.#more.textContent = this.#expanded ? "Show fewer" : `Show ${rest} more`;
  }

  /** Replace children only when their source changed: a new icon is blank for a moment. */
  #rebuild(element, source, build) {
    const key = JSON.stringify(source);
    if (this.#shown.get(element) === key) return;
    this.#shown.set(element, key);
    element.replaceChildren(...build());
  }
}
