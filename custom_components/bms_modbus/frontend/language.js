/** Translates the card's texts. */

import de from "./texts/de.js";
import en from "./texts/en.js";
import zhHans from "./texts/zh-Hans.js";
import zhHant from "./texts/zh-Hant.js";

const TEXTS = { de, "zh-Hans": zhHans, "zh-Hant": zhHant };

/** The editor and the pickers are given no `hass`, so the language is taken from the page. */
function texts() {
  return TEXTS[document.querySelector("home-assistant")?.hass?.language] ?? en;
}

export function text(key, values = {}) {
  return texts()[key].replace(/{(\w+)}/g, (_, name) => values[name]);
}

/** The singular or plural form of a text. */
export function plural(key, count, values) {
  return text(`${key}_${count === 1 ? "one" : "other"}`, values);
}

/** A map file's own alarms keep their own names, as all do until the translations are loaded. */
export function alarmName(hass, { kind, name, own_name }) {
  return (!own_name && hass.localize(`component.bms_modbus.selector.kind.options.${kind}`)) || name;
}

/** An error of the integration, in the user's language. */
export function errorText(hass, { translation_key, translation_placeholders, message }) {
  const key = `component.bms_modbus.exceptions.${translation_key}.message`;
  return hass.localize(key, translation_placeholders ?? {}) || message;
}
