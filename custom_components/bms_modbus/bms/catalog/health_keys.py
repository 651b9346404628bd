"""The cell health keys, and the readings that each one needs."""

from collections.abc import Collection

RESISTANCE_MAX = "cell_resistance_max"
RESET = "reset_cell_resistances"
OUTLYING, SINKING = "outlying_cells", "sinking_cells"
_NEEDS = {
    OUTLYING: {"cell_voltages"},
    SINKING: {"cell_voltages"},
    RESISTANCE_MAX: {"cell_voltages", "current"},
    "high_resistance_cells": {"cell_voltages", "current"},
    "last_full_charge": {"soc"},
    "full_charge_spread": {"soc", "cell_voltage_delta"},
}


def health_keys(keys: Collection[str]) -> list[str]:
    """Return the cell health keys to add to a device that has these keys."""
    return [key for key, needs in _NEEDS.items() if key not in keys and needs.issubset(keys)]
