/** Dashboards and views that fill themselves with a card for every battery. */

import { CARD_TAG, DOMAIN, batteryIds } from "./config.js";
import { text } from "./language.js";

const nameOf = (device) => device.name_by_user || device.name || "";

/** The devices directly under a parent or, without one, those at the top of each entry. */
function batteries(hass, parentId) {
  const charged = new Set(batteryIds(hass));
  const collator = new Intl.Collator(hass.language, { numeric: true });
  return Object.values(hass.devices)
    .filter(({ identifiers }) => identifiers?.some(([domain]) => domain === DOMAIN))
    .filter((device) => !device.disabled_by && (device.via_device_id ?? undefined) === parentId)
    .filter(({ id }) => !parentId || charged.has(id))
    .sort((a, b) => collator.compare(nameOf(a), nameOf(b)));
}

function viewOf(devices) {
  const cards = devices.map(({ id }) => ({ type: `custom:${CARD_TAG}`, device_id: id }));
  if (cards.length === 0) cards.push({ type: "markdown", content: text("no_batteries") });
  const sections = cards.map((card) => ({ type: "grid", cards: [card] }));
  return { type: "sections", max_columns: 3, sections };
}

export class BatteriesView extends HTMLElement {
  static async generate(_config, hass) {
    return viewOf(batteries(hass));
  }
}

/** All batteries on the first page, and a page for the parts of each that has several. */
export class BatteriesDashboard extends HTMLElement {
  static noEditor = true;

  static getCreateSuggestions() {
    return { title: text("batteries"), icon: "mdi:home-battery" };
  }

  static async generate(_config, hass) {
    const all = batteries(hass);
    const pages = all.flatMap((battery) => {
      const parts = batteries(hass, battery.id);
      return parts.length > 1 ? { title: nameOf(battery), path: battery.id, ...viewOf(parts) } : [];
    });
    return { views: [{ title: text("batteries"), path: "all", ...viewOf(all) }, ...pages] };
  }
}
