/** The card's options: their check, their visual editor and their first values. */

import { METRICS } from "./metrics.js";

export const CARD_TAG = "bms-modbus-card";
const DOMAIN = "bms_modbus";
const LABELS = { device_id: "Battery", metric: "Show cells by", title: "Title" };
const HELP = {
  device_id: "A pack or string shows its own cells; a bank, rack or container shows all of them.",
  title: "Leave empty to use the battery's name.",
};

/** Throw if the card cannot work with these options. */
export function checkConfig(config) {
  if (config.metric != null && !Object.hasOwn(METRICS, config.metric)) {
    throw new Error(`metric must be ${Object.keys(METRICS).join(" or ")}`);
  }
  if (config.device_id != null && typeof config.device_id !== "string") {
    throw new Error("device_id must be the ID of one device");
  }
}

export function configForm() {
  const options = Object.entries(METRICS).map(([value, { label }]) => ({ value, label }));
  const batteries = {
    filter: { integration: DOMAIN },
    entity: { device_class: ["battery", "voltage"] },
  };
  return {
    schema: [
      { name: "device_id", required: true, selector: { device: batteries } },
      { name: "metric", default: "voltage", selector: { select: { mode: "list", options } } },
      { name: "title", selector: { text: {} } },
    ],
    computeLabel: ({ name }) => LABELS[name],
    computeHelper: ({ name }) => HELP[name],
    assertConfig: checkConfig,
  };
}

/** The IDs of the integration's devices that have a state of charge, whole systems first. */
function batteryIds(hass) {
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
