/** The top of the card: state of charge, power, time left and alarms. */

import { html, icon, svg } from "./dom.js";
import { cellList, itemOf } from "./format.js";
import { linkTo } from "./history.js";
import { text } from "./language.js";

const LEVEL_ICONS = {
  critical: "alert-octagon",
  protection: "shield-alert",
  warning: "alert",
  ok: "check-circle",
  unknown: "help-circle",
};
const WORST_FIRST = Object.keys(LEVEL_ICONS);
const ALARMS_SHOWN = 3;
const LOW_SOC = 15;

function flowOf({ available, power, lostAt }) {
  if (!available) return { label: text("not_answering"), icon: "lan-disconnect" };
  if (lostAt.power) return { label: text("last_known"), icon: "history" };
  if (power == null) return { label: text("power_unknown"), icon: "help" };
  if (Math.round(power) === 0) return { label: text("idle"), icon: "pause" };
  if (power > 0) return { label: text("charging"), icon: "arrow-up" };
  return { label: text("discharging"), icon: "arrow-down" };
}

/** The lines of the list: the alarms, worst first, then absent parts, and cells that need a look. */
function linesOf({ alarms, parts, name }, groups, format) {
  const rank = ({ severity }) => WORST_FIRST.indexOf(severity);
  const whose = (device) => device !== name && device;
  const alarmLine = ({ severity, kind, cells, ...alarm }) => ({
    level: severity,
    symbol: LEVEL_ICONS[severity],
    title: alarm.name,
    details: [
      text(`level_${severity}`),
      whose(alarm.device),
      cells.length > 0 && cellList(cells, itemOf(kind)),
      alarm.stale && text("last_known"),
      alarm.since && text("unread_since", { time: format.moment(alarm.since) }),
    ],
    entityId: alarm.entity_id,
  });
  const partLine = ({ name: title, in_service, since }) => ({
    level: in_service ? "warning" : "unknown",
    symbol: in_service ? "lan-disconnect" : "power-plug-off",
    title,
    details: [
      text(in_service ? "not_answering" : "out_of_service"),
      in_service && since && text("unread_since", { time: format.moment(since) }),
    ],
  });
  const resistanceLine = (group) => ({
    level: "advice",
    symbol: "wrench",
    title: text("resistive"),
    details: [text("check_terminals"), whose(group.name), cellList(group.high_resistance)],
    entityId: group.entities.cell_resistance_max,
  });
  const sinkingLine = (group) => ({
    level: "advice",
    symbol: "trending-down",
    title: text("sinking_title"),
    details: [text("check_cell"), whose(group.name), cellList(group.sinking)],
    entityId: group.entities.sinking_cells,
  });
  return [
    ...[...alarms].sort((a, b) => rank(a) - rank(b)).map(alarmLine),
    ...parts.map(partLine),
    ...groups.filter((group) => group.high_resistance.length > 0).map(resistanceLine),
    ...groups.filter((group) => group.sinking.length > 0).map(sinkingLine),
  ];
}

/** "Last read 5 min ago: Power, Current", for each age that a grey value has. */
function agesOf(lostAt, format) {
  const ages = {};
  for (const [key, time] of Object.entries(lostAt)) (ages[format.age(time)] ??= []).push(text(key));
  return Object.entries(ages).map(([age, names]) =>
    text("last_read", { age, values: names.join(text("list_separator")) }),
  );
}

function listItem({ level, symbol, title, details, entityId }) {
  const detail = html("span", {}, details.filter(Boolean).join(" · "));
  const line = html("div", { "data-level": level }, icon(symbol), html("b", {}, title), detail);
  return html("li", {}, linkTo(line, entityId));
}

export class SummaryView {
  #arc = svg("circle", { class: "arc", cx: 40, cy: 40, r: 36, pathLength: 100 });
  #soc = html("div", { class: "soc" });
  #gauge = html(
    "div",
    { class: "gauge" },
    svg("svg", { viewBox: "0 0 80 80" }, svg("circle", { cx: 40, cy: 40, r: 36 }), this.#arc),
    this.#soc,
  );
  #title = html("h2");
  #level = html("span", { class: "level" });
  #flow = html("span", { class: "flow" });
  #power = html("b", { class: "power" });
  #voltage = html("span");
  #separator = html("span", {}, " · ");
  #current = html("span");
  #time = html("div", { class: "time" });
  #ages = html("p", { class: "hint ages" });
  #alarms = html("ul", { class: "alarms" });
  #more = html("button", { class: "more" });
  #expanded = false;
  #shown = new Map();
  #arguments;

  element = html(
    "div",
    { class: "summary" },
    this.#gauge,
    html(
      "div",
      { class: "headline" },
      html("div", { class: "heading" }, this.#title, this.#level),
      html("div", { class: "now" }, this.#power, this.#flow),
      html("div", { class: "electrical" }, this.#voltage, this.#separator, this.#current),
      this.#time,
    ),
    this.#ages,
    this.#alarms,
    this.#more,
  );

  constructor() {
    this.#more.addEventListener("click", () => {
      this.#expanded = !this.#expanded;
      this.update(...this.#arguments);
    });
  }

  update(summary, title, format, groups) {
    this.#arguments = [summary, title, format, groups];
    const { soc, power, voltage, current, entities, lostAt } = summary;
    const show = (element, key, content) => {
      linkTo(element, content && entities[key]).textContent = content || "";
      element.classList.toggle("stale", key in lostAt);
    };
    this.#gauge.classList.toggle("stale", "soc" in lostAt);
    this.#ages.textContent = agesOf(lostAt, format).join("\n");
    this.#title.textContent = title;
    linkTo(this.#gauge, entities.soc).title = text("soc");
    this.#arc.style.strokeDasharray = `${soc ?? 0} 100`;
    this.#arc.classList.toggle("low", soc < LOW_SOC);
    this.#arc.classList.toggle("empty", !soc);
    this.#soc.replaceChildren(format.number(soc, 0), soc == null ? "" : html("small", {}, "%"));
    show(this.#power, "power", power != null && format.power(Math.abs(power)));
    const fine = (value, unit) =>
      value != null && format.quantity(value, Math.abs(value) < 100 ? 2 : 1, unit);
    show(this.#voltage, "voltage", fine(voltage, "V"));
    show(this.#current, "current", fine(current, "A"));
    this.#separator.hidden = voltage == null || current == null;
    const end = (power ?? current) > 0 ? "time_to_full" : "time_to_empty";
    const hours = summary.available && (power ?? current) ? summary[end] : null;
    show(this.#time, end, hours > 0 && text(end, { time: format.duration(hours) }));

    const flow = flowOf(summary);
    this.#rebuild(this.#flow, flow, () => [icon(flow.icon), flow.label]);
    const lastKnown = summary.alarms.filter(({ stale }) => stale).map(({ severity }) => severity);
    const levels = [summary.alarm_level ?? "unknown", ...lastKnown];
    const level = WORST_FIRST.find((each) => levels.includes(each));
    const label = text(`level_${level}`);
    linkTo(this.#level, entities.alarm_level).dataset.level = level;
    this.#rebuild(this.#level, label, () => [icon(LEVEL_ICONS[level]), label]);
    this.#updateList(linesOf(summary, groups, format));
  }

  #updateList(lines) {
    const shown = this.#expanded ? lines : lines.slice(0, ALARMS_SHOWN);
    const count = lines.length - ALARMS_SHOWN;
    this.#rebuild(this.#alarms, shown, () => shown.map(listItem));
    this.#alarms.hidden = lines.length === 0;
    this.#more.hidden = count <= 0;
    this.#more.textContent = text(this.#expanded ? "show_fewer" : "show_more", { count });
  }

  /** Replace children only when their source changed: a new icon is blank for a moment. */
  #rebuild(element, source, build) {
    const key = JSON.stringify(source);
    if (this.#shown.get(element) === key) return;
    this.#shown.set(element, key);
    element.replaceChildren(...build());
  }
}
