"""Readings, flags and settings of the boards in home batteries."""

from .alarms import MEASURED
from .description import (
    AMP_HOURS,
    AMPS,
    CELL_VOLTS,
    FLAG,
    MINUTES,
    NUMBER,
    PERCENT,
    RUNNING,
    SECONDS,
    VOLTS,
    KeyDescription,
    detail,
    enum,
    rare,
    setting,
    words,
)

_SECONDS = SECONDS("", precision=0)
_MILLIOHMS = KeyDescription("", "mΩ", precision=0, icon="mdi:omega")
_RELEASES = {
    "charge_overcurrent": "Charge overcurrent",
    "discharge_overcurrent": "Discharge overcurrent",
    "charge_short_circuit": "Charge short circuit",
    "discharge_short_circuit": "Discharge short circuit",
    "overvoltage": "Overvoltage",
    "undervoltage": "Undervoltage",
}
_FUNCTIONS = {
    "probes_ignored": "Temperature probes ignored",
    "gps_heartbeat_enabled": "GPS heartbeat enabled",
    "shared_port_is_rs485": "Shared port set to RS485",
    "display_always_on": "Display always on",
    "special_charger_enabled": "Special charger enabled",
    "current_limiter_enabled": "Current limiter enabled",
    "float_charging_enabled": "Float charging enabled",
    "discharge_overcurrent_level_n_enabled": "Discharge overcurrent level {n} enabled",
}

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
    # Boards with an active balancer.
    "balancing_current": detail(AMPS("Balancing current", precision=3)),
    "balancer_state": rare(
        enum(
            "Balancer state",
            words("idle", charging="Charging a cell", discharging="Discharging a cell"),
            "mdi:scale-balance",
        )
    ),
    "charge_stage": detail(
        enum("Charge stage", words("bulk", "absorption", "float"), "mdi:battery-charging-medium")
    ),
    "fully_charged": rare(FLAG("Fully charged", icon="mdi:battery-check")),
    "cycled_capacity": detail(
        AMP_HOURS("Lifetime cycled charge", state_class="total", precision=0, icon="mdi:counter")
    ),
    "heater_current": rare(AMPS("Heater current")),
    "run_time": rare(_SECONDS("Run time")),
    "emergency_time_left": rare(_SECONDS("Emergency mode: time left")),
    "pack_address": rare(NUMBER("Pack address")),
    "cell_n_lead_resistance": rare(_MILLIOHMS("Cell {n} balance lead resistance")),
    "cell_n_link_resistance": rare(_MILLIOHMS("Cell {n} link resistance", precision=3)),
    **{
        f"{kind}_release_time": rare(_SECONDS(f"{name}: released in"))
        for kind, name in _RELEASES.items()
    },
    **{key: rare(FLAG(name, icon="mdi:toggle-switch-outline")) for key, name in _FUNCTIONS.items()},
    "power_off_cell_voltage": setting(CELL_VOLTS, "Power off at", common=True),
    "empty_cell_voltage": setting(CELL_VOLTS, "Cell voltage at 0 %", common=True),
    "full_cell_voltage": setting(CELL_VOLTS, "Cell voltage at 100 %", common=True),
    "requested_cell_charge_voltage": setting(CELL_VOLTS, "Inverter charge, per cell", common=True),
    "requested_cell_float_voltage": setting(CELL_VOLTS, "Inverter float, per cell", common=True),
    "balancing_current_limit": setting(AMPS, "Balancing: current limit", common=True),
    "charge_overcurrent_recovery_delay": setting(_SECONDS, "Charge overcurrent: retry after"),
    "discharge_overcurrent_recovery_delay": setting(_SECONDS, "Discharge overcurrent: retry after"),
    "short_circuit_recovery_delay": setting(_SECONDS, "Short circuit: retry after"),
    "precharge_duration": setting(_SECONDS, "Pre-charge: duration"),
}
