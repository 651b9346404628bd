/** Registers the battery card with Home Assistant's dashboards. */

import { CARD_TAG, suggestForEntity } from "./config.js";

async function register() {
  // The frontend may swap the element registry and HTMLElement as it starts, so wait for it.
  await customElements.whenDefined("home-assistant");
  const { BatteryCard } = await import("./card.js");
  if (customElements.get(CARD_TAG)) return;
  customElements.define(CARD_TAG, BatteryCard);
  (window.customCards ??= []).push({
    type: CARD_TAG,
    name: "BMS Modbus battery",
    description: "Charge, power, alarms and every cell of a pack, bank, rack or container.",
    preview: true,
    getEntitySuggestion: suggestForEntity,
  });
}

register();
