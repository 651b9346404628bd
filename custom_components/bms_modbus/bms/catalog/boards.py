"""Flags and settings of the boards in home batteries."""

from .alarms import MEASURED
from .description import (
    AMPS,
    CELL_VOLTS,
    FLAG,
    MINUTES,
    PERCENT,
    RUNNING,
    SECONDS,
    VOLTS,
    KeyDescription,
    detail,
    rare,
    setting,
)

BOARDS: dict[str, KeyDescription] = {
    "charge_switch": detail(FLAG("Charging switched on", icon="mdi:toggle-switch-outline")),
    "discharge_switch": detail(FLAG("Discharging switched on", icon="mdi:toggle-switch-outline")),
    "precharge_fet": rare(RUNNING("Pre-charge FET", icon="mdi:electric-switch")),
    "charger_connected": detail(FLAG("Charger connected", device_class="plug")),
    **{
        f"{kind}_delay": setting(SECONDS, f"{MEASURED[kind].name}: delay")
        for kind in ("overvoltage", "undervoltage", "cell_overvoltage", "cell_undervoltage")
    },
    "full_charge_voltage": setting(VOLTS, "Full charge: voltage"),
    "full_charge_current": setting(AMPS, "Full charge: current"),
    "nominal_cell_voltage": setting(CELL_VOLTS, "Nominal cell voltage"),
    "sleep_cell_voltage": setting(CELL_VOLTS, "Sleep: cell voltage"),
    "sleep_cell_delay": setting(MINUTES, "Sleep: delay"),
    "soc_setting": setting(PERCENT("", precision=1), "State of charge last set"),
}
