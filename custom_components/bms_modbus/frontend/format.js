/** Numbers and names as the user reads them. */

import { plural, text } from "./language.js";

const NO_VALUE = "–";
const LONGEST_LIST = 6;
const NUMBER_LOCALES = {
  comma_decimal: "en-US",
  decimal_comma: "de",
  space_comma: "fr",
  quote_decimal: "de-CH",
  none: "en-US",
};

/** Formats quantities by the user's number format and temperature unit. */
export class Format {
  #locale;
  #language;
  #fahrenheit;
  #clock;
  #formats = [];

  constructor(hass) {
    const { number_format: style, language } = hass.locale;
    this.#locale = style === "system" ? undefined : (NUMBER_LOCALES[style] ?? language);
    this.#language = language;
    this.#fahrenheit = hass.config.unit_system.temperature === "°F";
    const { time_format: hours, time_zone: zone } = hass.locale;
    this.#clock = {
      hourCycle: { 12: "h12", 24: "h23" }[hours],
      timeZone: zone === "server" ? hass.config.time_zone : undefined,
    };
  }

  /** A setting, with as many decimals as it has. */
  exact(value) {
    return this.number(value, Math.min(6, String(value).split(".")[1]?.length ?? 0));
  }

  clock(time) {
    return new Date(time).toLocaleTimeString(this.#language, this.#clock);
  }

  moment(time) {
    const style = { dateStyle: "medium", timeStyle: "short", ...this.#clock };
    return new Date(time).toLocaleString(this.#language, style);
  }

  age(time) {
    const hours = (Date.now() - time) / 3600e3;
    return hours < 1 / 60 ? text("under_a_minute") : this.duration(hours);
  }

  number(value, digits) {
    if (value == null) return NO_VALUE;
    this.#formats[digits] ??= new Intl.NumberFormat(this.#locale, {
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
    });
    return this.#formats[digits].format(value).replace("-", "−");
  }

  quantity(value, digits, unit) {
    return value == null ? NO_VALUE : `${this.number(value, digits)} ${unit}`;
  }

  power(watts) {
    const size = Math.abs(watts);
    if (size >= 1e6) return this.quantity(watts / 1e6, 2, "MW");
    if (size >= 1e3) return this.quantity(watts / 1e3, size >= 1e5 ? 0 : size >= 1e4 ? 1 : 2, "kW");
    return this.quantity(watts, 0, "W");
  }

  /** A cell's value without its unit. */
  bare(metric, value) {
    if (value == null) return NO_VALUE;
    if (metric.field === "voltages") return this.number(value, 3);
    if (metric.field === "resistances") return this.number(value, 2);
    return this.number(this.#fahrenheit ? value * 1.8 + 32 : value, 1);
  }

  value(metric, value) {
    if (value == null) return text("no_reading");
    return `${this.bare(metric, value)} ${this.#unit(metric)}`;
  }

  difference(metric, value) {
    if (metric.field === "voltages") return this.quantity(value * 1000, 0, "mV");
    if (metric.field === "resistances") return this.value(metric, value);
    return this.quantity(this.#fahrenheit ? value * 1.8 : value, 1, this.#unit(metric));
  }

  /** A cell's distance from the median, given in volts: "+4 mV". */
  standing(volts) {
    return `${volts > 0 ? "+" : ""}${this.quantity(volts * 1000, 0, "mV")}`;
  }

  /** A date without a time, such as "2026-12-01", is the same day in every zone. */
  date(iso) {
    return new Date(iso).toLocaleDateString(this.#language, { dateStyle: "medium", timeZone: "UTC" });
  }

  /** An estimate, so longer times are rounded more: "45 min", "3 h 10 min", "14 h", "3 days". */
  duration(hours) {
    if (hours >= 48) return text("days", { days: this.number(hours / 24, 0) });
    const step = hours >= 10 ? 60 : hours >= 1 ? 5 : 1;
    const total = Math.max(1, Math.round((hours * 60) / step) * step);
    const parts = { hours: Math.floor(total / 60), minutes: total % 60 };
    const units = Object.keys(parts).filter((unit) => parts[unit] > 0);
    return units.map((unit) => text(unit, parts)).join(" ");
  }

  #unit({ field }) {
    return { voltages: "V", resistances: "mΩ" }[field] ?? (this.#fahrenheit ? "°F" : "°C");
  }
}

/** What the numbers in an alarm's `cells` count. */
export function itemOf(kind) {
  return kind.includes("temperature") ? "probe" : "cell";
}

/** "cell 3", "probes 3, 7" or "cells 1, 2, 3, 4, 5, 6 and 9 more". */
export function cellList(cells, item = "cell") {
  const numbers = cells.slice(0, LONGEST_LIST).join(text("list_separator"));
  const list = plural(`${item}_list`, cells.length, { numbers });
  const count = cells.length - LONGEST_LIST;
  return count > 0 ? text("and_more", { list, count }) : list;
}

/** Drop the leading words that all names share: "Shed string 1" becomes "string 1". */
export function shortNames(names) {
  const words = names.map((name) => name.split(" "));
  let shared = 0;
  const isShared = (own) => own.length > shared + 2 && own[shared] === words[0][shared];
  while (words.length > 1 && words.every(isShared)) shared += 1;
  return words.map((own) => own.slice(shared).join(" "));
}
