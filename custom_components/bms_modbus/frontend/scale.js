/** The extremes of a set of cells, and the scale and colours they are drawn with. */

// Lightness rises all the way, so the order survives colour blindness and grey print.
const RAMP = [
  [59, 58, 156],
  [44, 123, 196],
  [56, 178, 172],
  [163, 207, 110],
  [255, 214, 82],
];
const SHADES = 65;
const COLOURS = Array.from({ length: SHADES }, (_, shade) => {
  const position = (shade / (SHADES - 1)) * (RAMP.length - 1);
  const stop = Math.min(Math.floor(position), RAMP.length - 2);
  const blend = (from, at) => Math.round(from + (RAMP[stop + 1][at] - from) * (position - stop));
  return `rgb(${RAMP[stop].map(blend)})`;
});

export const GRADIENT = `linear-gradient(to right, ${RAMP.map((stop) => `rgb(${stop})`)})`;
export const NO_READING = "rgba(128, 128, 128, 0.2)";

/** Centred on the median, so a healthy battery is one calm colour and a stray cell is not. */
class Scale {
  constructor(sorted, { name, reach }) {
    const centre = sorted[sorted.length >> 1];
    const half = Math.max(centre - sorted[0], sorted.at(-1) - centre, reach);
    this.low = name === "resistance" ? Math.max(0, centre - half) : centre - half;
    this.high = centre + half;
  }

  /** Where a value lies, from 0 to 1. */
  fraction(value) {
    return Math.min(1, Math.max(0, (value - this.low) / (this.high - this.low)));
  }

  colour(value) {
    return value == null ? NO_READING : COLOURS[Math.round(this.fraction(value) * (SHADES - 1))];
  }

  /** The colour of text on `colour(value)`. */
  ink(value) {
    return this.fraction(value) < 0.3 ? "#fff" : "#0b1d24";
  }
}

/** The scale and the lowest and highest cell over rows of values; nothing if all are null. */
export function survey(rows, metric) {
  const all = [];
  let lowest;
  let highest;
  rows.forEach((values, row) => {
    values.forEach((value, index) => {
      if (value == null) return;
      all.push(value);
      if (!lowest || value < lowest.value) lowest = { row, index, value };
      if (!highest || value > highest.value) highest = { row, index, value };
    });
  });
  if (!lowest) return {};
  // A dead cell at 0 V would stretch the scale and flatten the others. It is drawn at the bottom.
  const live = metric.name === "voltage" ? all.filter((value) => value !== 0) : all;
  const sorted = Float64Array.from(live.length ? live : all).sort();
  return { lowest, highest, scale: new Scale(sorted, metric) };
}
