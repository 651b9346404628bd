/** What cells can be shown by. `step` and `reach` shape the scale, in V or °C. */

export const METRICS = {
  voltage: {
    label: "Voltage",
    field: "voltages",
    item: "Cell",
    missing: "No cell voltages",
    marksCells: true,
    step: 0.005,
    reach: 0.015,
  },
  temperature: {
    label: "Temperature",
    field: "temperatures",
    item: "Probe",
    missing: "No temperatures",
    marksCells: false,
    step: 0.5,
    reach: 2,
  },
};
