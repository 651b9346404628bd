"""An HBCU300's 32 alarms (manual, section 6) and their settings (7.1 and 7.2).

Section 4.2 calls the serious level 1, while the settings call it Alarm 3. We go by what the
levels do: by default Alarm 1 warns, Alarm 2 cuts the current and Alarm 3 disconnects.
"""

from collections.abc import Iterator

from ...catalog.severity import Severity
from ...maps.keys import Preset
from ...model.alarms import CRITICAL, PROTECTION, WARNING

LEVELS = {"mild": WARNING, "moderate": PROTECTION, "serious": CRITICAL}
TYPES = {0: "disabled", 1: "lock", 2: "self_reset"}
ACTIONS = {
    0: "warning",
    1: "cut_charge_50",
    2: "cut_charge_80",
    3: "cut_charge_100",
    4: "cut_discharge_50",
    5: "cut_discharge_80",
    6: "cut_discharge_100",
    7: "cut_both_50",
    8: "cut_both_80",
    9: "cut_both_100",
    12: "power_off",
}
DELAY = 0, 6000
CELL_VOLTS, CELSIUS, PERCENT = (0, 5), (-40, 125), (0, 100)

# In the manual's order: kind, what the manual calls it, and the range of its thresholds.
TABLE: tuple[tuple[str, str, tuple[float, float] | None], ...] = (
    ("overvoltage", "total voltage high", CELL_VOLTS),
    ("undervoltage", "total voltage low", CELL_VOLTS),
    ("cell_overvoltage", "single voltage high", CELL_VOLTS),
    ("cell_undervoltage", "single voltage low", CELL_VOLTS),
    ("cell_voltage_spread", "single voltage difference", CELL_VOLTS),
    ("charge_overtemperature", "charging temperature high", CELSIUS),
    ("charge_undertemperature", "charging temperature low", CELSIUS),
    ("cell_temperature_spread", "temperature difference", (0, 125)),
    ("temperature_rise", "temperature rise fast", (0, 200)),
    ("soc_low", "SOC low", PERCENT),
    ("charge_overcurrent", "charge overcurrent", (0, 1000)),
    ("discharge_overcurrent", "discharge overcurrent", (0, 1000)),
    ("insulation_low", "insulation resistance low", (0, 10000)),
    ("voltage_wire_fault", "single voltage sampling fault", None),
    ("temperature_wire_fault", "single temperature sampling fault", None),
    ("current_sensor_fault", "current sampling fault", None),
    ("voltage_sensor_fault", "high voltage or B+ sampling fault", None),
    ("positive_relay_welded", "master positive relay bond", None),
    ("negative_relay_welded", "master negative relay bond", None),
    ("module_link", "master-slave communication", None),
    ("charge_limit_exceeded", "max. charging current over limit", (50, 200)),
    ("discharge_limit_exceeded", "max. discharging current over limit", (50, 200)),
    ("box_overtemperature", "high-voltage box temperature high", CELSIUS),
    ("precharge_failure", "pre-charge failure", None),
    ("terminal_overtemperature", "connector temperature high", CELSIUS),
    ("terminal_sensor_fault", "connector temperature sampling fault", None),
    ("discharge_overtemperature", "discharging temperature high", CELSIUS),
    ("discharge_undertemperature", "discharging temperature low", CELSIUS),
    ("box_sensor_fault", "high-voltage box temperature sensor open", None),
    ("emergency_stop", "emergency stop", None),
    ("soh_low", "SOH low", PERCENT),
    ("fire", "BMU fire", None),
)
ONLY_SERIOUS = "precharge_failure", "emergency_stop"
# These thresholds are not in the volts and amps that other vendors' keys are.
OWN_UNITS = {
    "overvoltage": "overvoltage_per_cell",
    "undervoltage": "undervoltage_per_cell",
    "charge_overcurrent": "charge_overcurrent_percent",
    "discharge_overcurrent": "discharge_overcurrent_percent",
}


def _settings() -> Iterator[tuple[str, Preset]]:
    for kind, name, limits in TABLE:
        for severity in () if kind in ONLY_SERIOUS else Severity:
            key, label = f"{kind}_{severity}", f"{name}: Alarm {severity.rank}"
            yield f"{key}_type", Preset(f"{label} type", True, options=TYPES)
            yield f"{key}_action", Preset(f"{label} action", True, options=ACTIONS)
            if limits:
                level = f"{OWN_UNITS.get(kind, kind)}_{severity}"
                yield f"{level}_threshold", Preset(f"{label} set value", True, limits)
                yield f"{level}_recovery", Preset(f"{label} return value", True, limits)
            yield f"{key}_delay", Preset(f"{label} action delay", True, DELAY)
            yield f"{key}_recovery_delay", Preset(f"{label} return delay", True, DELAY)


ALARMS = {
    f"alarm_{kind}": Preset(name, severities=(CRITICAL,) if kind in ONLY_SERIOUS else (*Severity,))
    for kind, name, _ in TABLE
}
ALARM_SETTINGS = dict(_settings())
