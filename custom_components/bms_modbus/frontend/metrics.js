/**
 * The metrics that cells can be shown by. The scale spans at least ± `reach`, in V, °C or mΩ.
 * `marks` says which field of a group holds the cells that bear each mark, and `key` begins
 * the keys of the battery's entities for the extremes and the spread.
 */

export const METRICS = {
  voltage: {
    name: "voltage",
    field: "voltages",
    key: "cell_voltage",
    item: "cell",
    absent: "no_readings",
    marks: {
      balancing: "balancing",
      outlier: "outliers",
      resistive: "high_resistance",
      sinking: "sinking",
    },
    reach: 0.015,
  },
  temperature: {
    name: "temperature",
    field: "temperatures",
    key: "cell_temperature",
    item: "probe",
    absent: "no_readings",
    marks: {},
    reach: 2,
  },
  resistance: {
    name: "resistance",
    field: "resistances",
    key: "cell_resistance",
    item: "cell",
    absent: "not_measured",
    marks: { resistive: "high_resistance" },
    reach: 0.2,
  },
};
