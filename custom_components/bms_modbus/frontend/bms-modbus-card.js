/** Registers the battery card and the strategies with Home Assistant's dashboards. */

import { CARD_TAG, suggestForEntity } from "./config.js";
import { text } from "./language.js";

const STRATEGY = "bms-modbus";

/** A picker entry. Its texts are translated each time that it is shown. */
function listing(subject, fields) {
  return {
    ...fields,
    get name() {
      return text(`${subject}_name`);
    },
    get description() {
      return text(`${subject}_description`);
    },
  };
}

async function register() {
  // The frontend may swap the element registry and HTMLElement as it starts, so wait for it.
  await customElements.whenDefined("home-assistant");
  const [{ BatteryCard }, { BatteriesDashboard, BatteriesView }] = await Promise.all([
    import("./card.js"),
    import("./strategy.js"),
  ]);
  if (customElements.get(CARD_TAG)) return;
  customElements.define(CARD_TAG, BatteryCard);
  customElements.define(`ll-strategy-dashboard-${STRATEGY}`, BatteriesDashboard);
  customElements.define(`ll-strategy-view-${STRATEGY}`, BatteriesView);
  (window.customCards ??= []).push(
    listing("card", { type: CARD_TAG, preview: true, getEntitySuggestion: suggestForEntity }),
  );
  (window.customStrategies ??= []).push(
    listing("dashboard", { type: STRATEGY, strategyType: "dashboard" }),
  );
}

register();
