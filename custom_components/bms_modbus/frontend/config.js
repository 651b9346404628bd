/** The card's options: validation, the visual editor and defaults. */

import { text } from "./language.js";
import { METRICS } from "./metrics.js";

export const CARD_TAG = "bms-modbus-card";
export const DOMAIN = "bms_modbus";

/** Throw if the card cannot work with these options. */
export function checkConfig(config) {
  if (config.metric != null && !Object.hasOwn(METRICS, config.metric)) {
    throw new Error(text("bad_metric", { metrics: Object.keys(METRICS).join(", ") }));
  }
  if (config.device_id != null && typeof config.device_id !== "string") {
    throw new Error(text("bad_device_id"));
  }
}

export function configForm() {
  const options = Object.keys(METRICS).map((value) => ({ value, label: text(value) }));
  // Not "voltage": a container's environment has one too, of its UPS.
  const batteries = {
    filter: { integration: DOMAIN },
    entity: { device_class: ["battery", "energy"] },
  };
  return {
    schema: [
      { name: "device_id", required: true, selector: { device: batteries } },
      { name: "metric", default: "voltage", selector: { select: { mode: "list", options } } },
      { name: "title", selector: { text: {} } },
    ],
    computeLabel: ({ name }) => text(`option_${name}`),
    computeHelper: ({ name }) => (name === "metric" ? undefined : text(`help_${name}`)),
    assertConfig: checkConfig,
  };
}

/** The IDs of the integration's devices that have a state of charge, parents first. */
export function batteryIds(hass) {
  const ids = Object.values(hass.entities)
    .filter(({ platform }) => platform === DOMAIN)
    .filter(({ entity_id }) => hass.states[entity_id]?.attributes.device_class === "battery")
    .map(({ device_id }) => device_id);
  const isPart = (id) => Number(Boolean(hass.devices[id]?.via_device_id));
  return ids.sort((a, b) => isPart(a) - isPart(b));
}

export function stubConfig(hass) {
  return { device_id: batteryIds(hass)[0] ?? "", metric: "voltage" };
}

/** Offer the card when the user picks any entity of a battery in the card picker. */
export function suggestForEntity(hass, entityId) {
  const deviceId = hass.entities[entityId]?.device_id;
  if (!batteryIds(hass).includes(deviceId)) return null;
  return { config: { type: `custom:${CARD_TAG}`, device_id: deviceId } };
}
