/** Draws a trip's readings over time, with the threshold and the moment of the trip. */

import { html, svg } from "./dom.js";
import { text } from "./language.js";
import { METRICS } from "./metrics.js";

const extremes = (key) => ({ [`${key}_max`]: "highest", [`${key}_min`]: "lowest" });

/** `lines` names each key's line. A scale spans at least `span`, so that noise stays flat. */
const CHARTS = [
  {
    title: "cell_voltages",
    lines: extremes("cell_voltage"),
    always: true,
    span: 0.05,
    show: (format, value) => format.value(METRICS.voltage, value),
  },
  {
    title: "temperature",
    lines: extremes("cell_temperature"),
    span: 4,
    show: (format, value) => format.value(METRICS.temperature, value),
  },
  {
    title: "voltage",
    lines: { voltage: "voltage" },
    span: 1,
    show: (format, value) => format.quantity(value, 1, "V"),
  },
  {
    title: "current",
    lines: { current: "current" },
    always: true,
    span: 2,
    show: (format, value) => format.quantity(value, 1, "A"),
  },
];

/** A BMS gives a current limit with either sign. It is drawn on the side where the current was. */
function thresholdOf({ key, kind, threshold }, values) {
  if (key !== "current" || threshold == null) return threshold;
  const isDischarge =
    kind === "overcurrent" ? -Math.min(...values) > Math.max(...values) : kind.startsWith("dis");
  return Math.abs(threshold) * (isDischarge ? -1 : 1);
}

function draw({ title, lines, span, show }, trip, format) {
  const rows = trip.readings;
  const keys = Object.keys(lines).filter((key) => rows.some((row) => row[key] != null));
  if (keys.length === 0) return [];
  const values = rows.flatMap((row) => keys.map((key) => row[key] ?? []));
  const threshold = trip.key in lines ? thresholdOf(trip, values) : null;
  if (threshold != null) values.push(threshold);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max(0, span - (most - least)) / 2;
  const [low, high] = [least - margin, most + margin];
  const [start, end] = [Math.min(rows[0].offset, -10), Math.max(rows.at(-1).offset, 10)];
  const x = (offset) => (100 * (offset - start)) / (end - start);
  const y = (value) => (100 * (high - value)) / (high - low);
  // The line breaks where nothing was read, and "h0" makes a lone reading a dot.
  const path = (key) =>
    rows.map((row, at) => {
      if (row[key] == null) return "";
      return `${rows[at - 1]?.[key] == null ? "M" : "L"}${x(row.offset)} ${y(row[key])}h0`;
    });
  const swatch = (name, label) => html("span", {}, html("i", { class: name }), label);
  const spans = (labels) => labels.map((label) => html("span", {}, label));
  const clock = (offset) => format.clock(Date.parse(trip.time) + offset * 1000);
  return [
    html(
      "div",
      { class: "legend" },
      html("b", {}, text(title)),
      ...(Object.keys(lines).length > 1 ? keys : []).map((key) => swatch(lines[key], text(lines[key]))),
      threshold != null && swatch("threshold", `${text("threshold")} ${show(format, threshold)}`),
      swatch("moment", `${text("trip")} ${clock(0)}`),
    ),
    html("div", { class: "ticks" }, ...spans([high, low].map((value) => show(format, value)))),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": text(title) },
      svg("path", { class: "grid", d: "M0 0H100M0 100H100" }),
      svg("path", { class: "moment", d: `M${x(0)} -6V106` }),
      threshold != null && svg("path", { class: "threshold", d: `M0 ${y(threshold)}H100` }),
      ...keys.map((key) => svg("path", { class: `line ${lines[key]}`, d: path(key).join("") })),
    ),
    html("div", { class: "dates" }, ...spans([start, end].map(clock))),
  ];
}

/** The cells and the current, and the reading that the alarm is about if it is another. */
export function tripChart(trip, format) {
  const charts = CHARTS.filter(({ always, lines }) => always || trip.key in lines);
  const parts = charts.flatMap((chart) => draw(chart, trip, format));
  if (parts.length === 0) return html("p", { class: "hint" }, text("no_readings"));
  return html("div", { class: "chart" }, ...parts);
}
