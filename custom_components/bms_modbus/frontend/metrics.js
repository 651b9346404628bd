/** What cells can be shown by. The scale goes at least `reach` each way, in V or °C. */

export const METRICS = {
  voltage: {
    label: "Voltage",
    field: "voltages",
    item: "Cell",
    missing: "No cell voltages",
    marksCells: true,
    reach: 0.015,
  },
  temperature: {
    label: "Temperature",
    field: "temperatures",
    item: "Probe",
    missing: "No temperatures",
    marksCells: false,
    reach: 2,
  },
};
