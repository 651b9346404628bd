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

/** Resolves to a function that names an alarm. A map file's own alarms keep their own names. */
export async function loadAlarmNames(hass) {
  const localize = await hass.loadBackendTranslation("selector", "bms_modbus");
  return ({ kind, name, own_name }) =>
    (!own_name && localize(`component.bms_modbus.selector.kind.options.${kind}`)) || name;
}
