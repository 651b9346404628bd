"""An HBCU300's parameters other than those of its alarms (manual, section 7).

Ranges are in the catalog's units, so volts where the manual has millivolts. Reserved codes are
left out.
"""

from collections.abc import Mapping

from ...maps.keys import Preset
from .readings import INPUTS, MAX_MODULES, MODULE_SIZE, MODULES, OUTPUTS

INVERTERS = {
    0: "not_used",
    1: "invt",
    2: "sinexcel",
    3: "deye_high_voltage",
    4: "aiswei",
    5: "growatt",
    7: "sg_box",
    8: "goodwe",
    9: "scu",
    10: "megarevo",
    11: "invt_pv",
    13: "deye_low_voltage",
    14: "apaitek",
}
INPUT_FUNCTIONS = {0: "not_used", 1: "positive_relay", 2: "negative_relay", 3: "emergency_stop"}
OUTPUT_FUNCTIONS = {
    0: "not_used",
    1: "positive_relay",
    2: "precharge",
    4: "alarm",
    7: "negative_relay",
    8: "running",
    9: "remote_control",
    10: "charging",
    11: "discharging",
    12: "critical_alarm",
    13: "protection_alarm",
    14: "warning_alarm",
}


def _number(label: str, lowest: float, highest: float) -> Preset:
    return Preset(label, writable=True, limits=(lowest, highest))


def _choice(label: str, options: Mapping[int, str] | str) -> Preset:
    """Return a choice. `options` maps codes to states, or lists the states from code 0."""
    codes = dict(enumerate(options.split())) if isinstance(options, str) else options
    return Preset(label, writable=True, options=codes)


def _switch(label: str) -> Preset:
    return Preset(label, writable=True)


def _module(n: int) -> dict[str, Preset]:
    return {
        f"module_{n}_cell_count": _number(f"BMU{n} single voltage number", 1, MODULE_SIZE),
        f"module_{n}_probe_count": _number(f"BMU{n} temperature number", 1, MODULE_SIZE),
    }


def _input(key: str, label: str, functions: Mapping[int, str]) -> dict[str, Preset]:
    return {
        f"{key}_function": _choice(f"{label} content", functions),
        f"{key}_polarity": _choice(f"{label} active type", "closed open"),
    }


def _output(n: int) -> dict[str, Preset]:
    return {
        f"output_{n}_polarity": _choice(f"output port {n} type", "normally_open normally_closed"),
        f"output_{n}_function": _choice(f"output port {n} content", OUTPUT_FUNCTIONS),
    }


def _taper(direction: str, n: int) -> dict[str, Preset]:
    key, label = f"{direction}_taper_{n}", f"{direction} end: current dropping"
    presets = {
        f"{key}_voltage": _number(f"{label} voltage {n}", 2, 5),
        f"{key}_current": _number(f"{label} coefficient {n}", 0, 100),
    }
    if direction == "charge":
        presets[f"{key}_hysteresis"] = _number(f"{label} voltage {n} return difference", 0, 1)
    return presets


def _all(*groups: dict[str, Preset]) -> dict[str, Preset]:
    return {key: preset for group in groups for key, preset in group.items()}


PARAMETERS = {
    "module_address": _number("module address", 1, 254),
    "password": _number("can be set but is never read", 0, 65534),
    "log_interval": _number("data-storage period", 2, 600),
    "rs485_baudrate": _choice("RS485-2", "9600 19200 115200"),
    "rs485_stop_bits": _choice("RS485-2", "1 2"),
    "rs485_parity": _choice("RS485-2", "none odd even"),
    **{f"mac_address_{n}": Preset() for n in range(1, 7)},
    **{
        f"{key}_{n}": _number("", 0, 255)
        for key in ("ip_address", "subnet_mask", "gateway_address")
        for n in range(1, 5)
    },
    "current_sensor_range": _number("current range", 10, 1000),
    "current_sensor_type": _choice("", "hall shunt can_hall dual_hall"),
    "current_sensor_reversed": _switch("Hall current sensor reverse"),
    "current_sensor_output": _choice("Hall secondary range", "2000_mv 625_mv"),
    "inverter_type": _choice("storage energy converter model", INVERTERS),
    "insulation_monitoring_enabled": _switch("insulation monitoring set"),
    "insulation_interval": _number("insulation detection interval", 1, 2000),
    "insulation_mode": _choice("insulation detection mode", "periodic power_on"),
    "fan_start_temperature": _number("fan on", 0, 55),
    "fan_stop_temperature": _number("fan off", 0, 55),
    "box_probe_count": _number("", 0, 4),
    "power_off_delay": _number("high-voltage power-off delay", 0, 10),
    "modules_alike": _switch("same BMU model"),
    "terminal_monitoring_enabled": _switch("BMU connector temperature"),
    "module_count": _number("BMU number", 1, MAX_MODULES),
    **_all(*map(_module, MODULES)),
    "rated_voltage": _number("", 50, 1500),
    "precharge_done_level": _number("percentage of pre-charge voltage", 50, 100),
    "rated_capacity": _number("nominal capacity", 1, 1000),
    "actual_capacity": _number("total actual capacity", 1, 1000),
    "precharge_protection_enabled": _switch(""),
    "rated_charge_current": _number("", 1, 1000),
    "rated_discharge_current": _number("", 1, 1000),
    "charge_limit_min_current": _number("charging over limit detection", 0.1, 10),
    "discharge_limit_min_current": _number("discharging over limit detection", 0.1, 10),
    "zero_current": _number("", 0, 50),
    "rated_energy": _number("system nominal energy", 0, 2000),
    **_all(*(_input(f"input_{n}", f"input port {n}", INPUT_FUNCTIONS) for n in INPUTS)),
    **_input("module_input", "BMU input 1", {0: "not_used", 1: "fire"}),
    **_all(*map(_output, OUTPUTS)),
    "balancing_start_voltage": _number("balanced voltage", 0, 5),
    "requested_charge_voltage": _number("charging voltage upper limit", 40, 2000),
    "requested_discharge_voltage": _number("discharging voltage lower limit", 40, 2000),
    "forced_charge_start_soc": _number("forced charging SOC request", 0, 80),
    "forced_charge_start_voltage": _number("single voltage of forced charging request", 0, 5),
    "forced_charge_stop_soc": _number("forced charging SOC stop", 0, 80),
    "full_cell_voltage": _number("full charging single voltage", 2, 5),
    "full_cell_hysteresis": _number("full charging return difference", 0, 1),
    **_all(_taper("charge", 1), _taper("charge", 2)),
    "full_charge_interval": _number("", 0, 60),
    **_all(_taper("discharge", 1), _taper("discharge", 2)),
    "empty_cell_voltage": _number("full discharging voltage", 2, 5),
    "balancing_start_spread": _number("min. voltage difference of balance open", 0, 0.5),
    "balancing_max_spread": _number("max. voltage difference of balance open", 0, 1),
    "balancing_min_voltage": _number("min. voltage of balance close", 0, 5),
    # The manual calls this a voltage, but gives its range and default in °C.
    "balancing_max_temperature": _number("listed as max. voltage of balance close", 0, 60),
    "probe_faults_per_module": _number("max. value of single BMU temperature fault", 1, 5),
    "probe_fault_modules": _number("total BMU with temperature fault", 1, 3),
}
