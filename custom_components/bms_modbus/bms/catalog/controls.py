"""Switches, buttons, and the settings that are not an alarm's threshold."""

from .alarms import KINDS, MEASURED
from .description import (
    AMP_HOURS,
    AMPS,
    BUTTON,
    CELL_VOLTS,
    CELSIUS,
    HOURS,
    MILLISECONDS,
    MINUTES,
    NUMBER,
    PERCENT,
    SECONDS,
    SWITCH,
    VOLTS,
    KeyDescription,
    setting,
)

WHOLE_AMPS = AMPS("", precision=0)
HARD_FAULTS = (
    "cell_undervoltage",
    "temperature_sensor_fault",
    "measurement_chip_fault",
    "charge_fet_fault",
    "discharge_fet_fault",
    "cell_fault",
    "voltage_wire_fault",
    "button_fault",
    "fire",
)
# What `set_protection` can turn off; each has a key that ends in `_enabled`.
PROTECTIONS = {
    **{
        f"{kind}_{severity}": f"{quantity.name} {severity}"
        for kind, quantity in MEASURED.items()
        if not kind.endswith("spread")
        and not kind.startswith(
            ("cell_overtemp", "cell_undertemp", "terminal", "soh", "insulation")
        )
        for severity in ("warning", "protection")
    },
    **{f"{kind}_critical": f"{KINDS[kind]} detection" for kind in HARD_FAULTS},
    "charge_overcurrent_fast": "Charge overcurrent fast trip",
    "discharge_overcurrent_fast": "Discharge overcurrent fast trip",
    "charge_overcurrent_lock": "Charge overcurrent lock-out",
    "discharge_overcurrent_lock": "Discharge overcurrent lock-out",
    "short_circuit_protection": "Short circuit protection",
    "short_circuit_lock": "Short circuit lock-out",
    "balancing_temperature_limit": "Balancing temperature limit",
    "temperature_derating": "Current sensor temperature compensation",
}
_COMMON_FUNCTIONS = {"balancing": "Balancing", "sleep": "Sleep when idle", "buzzer": "Buzzer"}
_FUNCTIONS = {
    "heating": "Cell heating",
    "intermittent_charge": "Top-up charging",
    "external_switch": "External switch",
    "history": "History recording",
    "active_current_limit": "Active current limiting",
    "passive_current_limit": "Passive current limiting",
    "static_balancing": "Balancing at rest",
    "static_balancing_timeout": "Time limit on balancing at rest",
    "display": "Display",
    "manual_forced_output": "Manual forced output",
    "automatic_forced_output": "Automatic forced output",
    "undervoltage_recovery": "Undervoltage recovery",
    "aerosol_test": "Aerosol test",
    "aerosol_normally_open": "Aerosol contact normally open",
    "heartbeat_check": "Heartbeat check",
}

CONTROLS = {
    "charge_fet": SWITCH("Charging allowed", icon="mdi:battery-arrow-up"),
    "discharge_fet": SWITCH("Discharging allowed", icon="mdi:battery-arrow-down"),
    "contactor": SWITCH("Contactor", icon="mdi:electric-switch"),
    "in_use": SWITCH("In use", icon="mdi:battery-check"),
    "main_breaker": SWITCH("Main breaker", icon="mdi:electric-switch"),
    "dc_switch": SWITCH("DC switch", icon="mdi:electric-switch"),
    "system_power": SWITCH("System powered up", icon="mdi:power"),
    "maintenance": SWITCH("String powered up", icon="mdi:power"),
    "shut_down": BUTTON("Shut down", icon="mdi:power"),
    "reset_faults": BUTTON("Reset faults", icon="mdi:restart-alert"),
    "sync_clock": BUTTON("Set the clock", category="config", icon="mdi:clock-check-outline"),
    "start_heater": BUTTON("Start the heater", enabled=False, icon="mdi:heating-coil"),
    "stop_current_limiter": BUTTON(
        "Stop the current limiter", enabled=False, icon="mdi:speedometer"
    ),
    **{
        f"{key}_enabled": SWITCH(
            f"{name} enabled",
            category="config",
            enabled=key in _COMMON_FUNCTIONS,
            icon="mdi:toggle-switch-outline",
        )
        for key, name in (PROTECTIONS | _COMMON_FUNCTIONS | _FUNCTIONS).items()
    },
    "container_temperature_limit": setting(CELSIUS, "Container temperature limit", common=True),
    "ems_timeout": setting(SECONDS("", precision=0), "Energy manager timeout", common=True),
    "rated_capacity": setting(AMP_HOURS, "Rated capacity"),
    "learned_capacity": setting(AMP_HOURS, "Learned capacity"),
    "cell_undervoltage_limit": setting(CELL_VOLTS, "Cell undervoltage limit", common=True),
    "requested_charge_voltage": setting(VOLTS, "Inverter charge voltage", common=True),
    "requested_charge_current": setting(WHOLE_AMPS, "Inverter charge current", common=True),
    "requested_discharge_current": setting(WHOLE_AMPS, "Inverter discharge current", common=True),
    "charge_overcurrent_delay": setting(SECONDS, "Charge overcurrent: delay"),
    "charge_overcurrent_fast_threshold": setting(WHOLE_AMPS, "Charge amps: fast trip at"),
    "charge_overcurrent_fast_delay": setting(MILLISECONDS, "Charge overcurrent: fast trip delay"),
    "discharge_overcurrent_delay": setting(SECONDS, "Discharge overcurrent: delay"),
    "discharge_overcurrent_fast_threshold": setting(WHOLE_AMPS, "Disch. amps: fast trip at"),
    "discharge_overcurrent_fast_delay": setting(
        MILLISECONDS, "Discharge overcurrent: fast trip delay"
    ),
    "short_circuit_current": setting(WHOLE_AMPS, "Short circuit: current"),
    "short_circuit_delay": setting(KeyDescription("", "μs", "duration", 0), "Short circuit: delay"),
    "overcurrent_recovery_delay": setting(SECONDS, "Overcurrent: retry after"),
    "overcurrent_lock_count": setting(NUMBER, "Overcurrent: trips before lock-out"),
    "current_limiter_duration": setting(SECONDS, "Current limiter: duration"),
    "pulse_current": setting(WHOLE_AMPS, "Pulse: current"),
    "pulse_duration": setting(SECONDS, "Pulse: duration"),
    "float_lock_voltage": setting(CELL_VOLTS, "Float charging: lock at"),
    "float_release_voltage": setting(CELL_VOLTS, "Float charging: release at"),
    "float_current": setting(AMPS, "Float charging: current"),
    "precharge_short_level": setting(PERCENT, "Pre-charge: short circuit level"),
    "precharge_done_level": setting(PERCENT, "Pre-charge: done at"),
    "precharge_fault_level": setting(PERCENT, "Pre-charge: fault level"),
    "precharge_timeout": setting(SECONDS, "Pre-charge: timeout"),
    "heating_start_temperature": setting(CELSIUS, "Heating: start at"),
    "heating_stop_temperature": setting(CELSIUS, "Heating: stop at"),
    "balancing_start_voltage": setting(CELL_VOLTS, "Balancing: start above", common=True),
    "balancing_start_spread": setting(CELL_VOLTS, "Balancing: start spread", common=True),
    "balancing_stop_spread": setting(CELL_VOLTS, "Balancing: stop spread", common=True),
    "balancing_max_temperature": setting(CELSIUS, "Balancing: highest temperature"),
    "balancing_min_temperature": setting(CELSIUS, "Balancing: lowest temperature"),
    "static_balancing_duration": setting(HOURS, "Balancing at rest: duration"),
    "recharge_soc": setting(PERCENT, "Top-up charging: resume at"),
    "sleep_delay": setting(HOURS, "Sleep after"),
    "forced_output_delay": setting(SECONDS, "Forced output: delay"),
    "forced_output_interval": setting(MINUTES, "Forced output: interval"),
    "forced_output_count": setting(NUMBER, "Forced output: attempts"),
    "compensation_n_position": setting(NUMBER, "Busbar compensation {n}: cell"),
    "compensation_n_resistance": setting(NUMBER, "Busbar compensation {n}: resistance, raw"),
}
