"""The controller of a high-voltage cluster: its ports, its wiring, and how each alarm behaves."""

from collections.abc import Iterator, Mapping

from .alarms import CLUSTER_MEASURED, KINDS, thresholds
from .description import (
    AMP_HOURS,
    AMPS,
    CELL_VOLTS,
    CELSIUS,
    FLAG,
    MINUTES,
    NUMBER,
    PERCENT,
    RUNNING,
    SECONDS,
    STORED,
    SWITCH,
    VOLTS,
    KeyDescription,
    ValueKind,
    detail,
    enum,
    rare,
    setting,
    words,
)
from .severity import Severity

STAGES = words(
    id_coding="Numbering the modules",
    standby="Standby",
    self_check="Self-check",
    negative_closed="Negative relay closed",
    precharging="Pre-charging",
    powering_on="Powering on",
    running="Running",
    powering_off="Powering off",
    shut_down="Shut down",
)
ALARM_TYPES = words("disabled", lock="Lock until reset", self_reset="Reset by itself")
ALARM_ACTIONS = {
    "warning": "Only warn",
    **{
        f"cut_{key}_{share}": f"Cut {current} by {share} %"
        for key, current in (
            ("charge", "charge current"),
            ("discharge", "discharge current"),
            ("both", "current"),
        )
        for share in (50, 80, 100)
    },
    "power_off": "Disconnect",
}
INVERTERS = words(
    *("not_used", "sinexcel", "growatt", "megarevo", "apaitek"),
    invt="INVT",
    invt_pv="INVT PV",
    deye_high_voltage="Deye, high voltage",
    deye_low_voltage="Deye, low voltage",
    aiswei="AiSWEI",
    sg_box="SG-box",
    goodwe="GoodWe",
    scu="SCU",
)
OUTPUT_FUNCTIONS = words(
    *("not_used", "positive_relay", "negative_relay", "running", "remote_control", "charging"),
    *("discharging", "critical_alarm", "protection_alarm", "warning_alarm"),
    precharge="Pre-charge",
    alarm="Any alarm",
)
INPUT_FUNCTIONS = words("not_used", "positive_relay", "negative_relay", "emergency_stop")
# The kinds of alarm that have a type, an action and delays at each severity.
ADJUSTABLE = (
    *("overvoltage", "undervoltage", "cell_overvoltage", "cell_undervoltage"),
    *("cell_voltage_spread", "cell_temperature_spread", "soc_low", "soh_low", "insulation_low"),
    *(
        f"{direction}_{fault}"
        for direction in ("charge", "discharge")
        for fault in ("overtemperature", "undertemperature", "overcurrent")
    ),
    *CLUSTER_MEASURED,
    *("terminal_overtemperature", "terminal_sensor_fault", "box_sensor_fault", "module_link"),
    *("voltage_wire_fault", "temperature_wire_fault", "current_sensor_fault"),
    *("voltage_sensor_fault", "positive_relay_welded", "negative_relay_welded", "fire"),
)
RELATIVE = {
    "overvoltage_per_cell": CELL_VOLTS("High V/cell"),
    "undervoltage_per_cell": CELL_VOLTS("Low V/cell"),
    "charge_overcurrent_percent": PERCENT("Chg. amps %", precision=1),
    "discharge_overcurrent_percent": PERCENT("Dis. amps %", precision=1),
}
# What `set_protection` can turn off; each has a key that ends in `_enabled`.
SAFEGUARDS = {
    "insulation_monitoring": "Insulation monitoring",
    "terminal_monitoring": "Terminal temperature monitoring",
    "precharge_protection": "Pre-charge protection",
}


def _choice(name: str, states: Mapping[str, str], *, common: bool = False) -> KeyDescription:
    icon = "mdi:format-list-bulleted"
    return KeyDescription(
        name, kind=ValueKind.CHOICE, category="config", enabled=common, icon=icon, states=states
    )


def _option(name: str) -> KeyDescription:
    return SWITCH(name, category="config", enabled=False, icon="mdi:toggle-switch-outline")


def _behaviour() -> Iterator[tuple[str, KeyDescription]]:
    for kind in ADJUSTABLE:
        for severity in Severity:
            key, name = f"{kind}_{severity}", f"{KINDS[kind]}: {severity}"
            yield f"{key}_type", _choice(f"{name} type", ALARM_TYPES)
            yield f"{key}_action", _choice(f"{name} action", ALARM_ACTIONS)
            yield f"{key}_delay", setting(SECONDS, f"{name} delay")
            yield f"{key}_recovery_delay", setting(SECONDS, f"{name} ends after")


def _direction(key: str) -> dict[str, KeyDescription]:
    taper = f"End of {key}, step {{n}}"
    return {
        f"rated_{key}_current": setting(AMPS, f"Rated {key} current"),
        f"{key}_limit_min_current": setting(AMPS, f"Allowed {key} current: checked from"),
        f"{key}_taper_n_voltage": setting(CELL_VOLTS, f"{taper}: cell voltage"),
        f"{key}_taper_n_current": setting(PERCENT, f"{taper}: share of rated current"),
    }


CLUSTER = {
    "stage": enum("Working stage", STAGES, "mdi:state-machine"),
    "output_voltage": detail(VOLTS("Voltage at the inverter side")),
    "charged_capacity": detail(
        AMP_HOURS("Lifetime charge", state_class="total", precision=0, icon="mdi:counter")
    ),
    "box_n_temperature": detail(CELSIUS("High-voltage box temperature {n}")),
    "negative_relay": detail(FLAG("Negative relay", icon="mdi:electric-switch")),
    "precharge_relay": detail(FLAG("Pre-charge relay", icon="mdi:electric-switch")),
    "fan": detail(RUNNING("Fan", icon="mdi:fan")),
    "input_n": detail(FLAG("Input {n}", icon="mdi:import")),
    "output_n": detail(SWITCH("Output {n}", icon="mdi:export")),
    "mac_address_n": rare(NUMBER("MAC address, byte {n}")),
    "module_address": setting(NUMBER, "Unit ID"),
    "password": setting(NUMBER, "Password"),
    "log_interval": setting(SECONDS, "Data logging interval"),
    "rs485_baudrate": _choice("RS485: speed", words("9600", "19200", "115200")),
    "rs485_stop_bits": _choice("RS485: stop bits", words("1", "2")),
    "rs485_parity": _choice("RS485: parity", words("none", "odd", "even")),
    "ip_address_n": setting(NUMBER, "IP address, byte {n}"),
    "subnet_mask_n": setting(NUMBER, "Subnet mask, byte {n}"),
    "gateway_address_n": setting(NUMBER, "Gateway address, byte {n}"),
    "current_sensor_range": setting(AMPS, "Current sensor: range"),
    "current_sensor_type": _choice(
        "Current sensor: type",
        words("hall", "shunt", can_hall="Hall, on CAN", dual_hall="Hall, two ranges"),
    ),
    "current_sensor_reversed": _option("Current sensor: reversed"),
    "current_sensor_output": _choice(
        "Current sensor: output", {"2000_mv": "±2000 mV", "625_mv": "±625 mV"}
    ),
    "zero_current": setting(AMPS, "Current taken as zero"),
    "inverter_type": _choice("Inverter type", INVERTERS),
    **{f"{key}_enabled": _option(f"{name} enabled") for key, name in SAFEGUARDS.items()},
    "insulation_interval": setting(MINUTES, "Insulation test: interval"),
    "insulation_mode": _choice("Insulation test: when", words("periodic", power_on="At power-on")),
    "fan_start_temperature": setting(CELSIUS, "Fan: start at", common=True),
    "fan_stop_temperature": setting(CELSIUS, "Fan: stop at", common=True),
    "box_probe_count": setting(NUMBER, "High-voltage box: probes"),
    "power_off_delay": setting(SECONDS, "Delay before disconnecting"),
    "modules_alike": _option("All modules alike"),
    "module_count": setting(NUMBER, "Modules"),
    "module_n_cell_count": setting(NUMBER, "Module {n}: cells"),
    "module_n_probe_count": setting(NUMBER, "Module {n}: probes"),
    "probe_faults_per_module": setting(NUMBER, "Failed probes in a module that raise the alarm"),
    "probe_fault_modules": setting(NUMBER, "Modules with a failed probe that raise the alarm"),
    "rated_voltage": setting(VOLTS, "Rated voltage"),
    "rated_energy": setting(STORED, "Rated energy"),
    "actual_capacity": setting(AMP_HOURS, "Capacity as built"),
    "input_n_function": _choice("Input {n}: function", INPUT_FUNCTIONS),
    "input_n_polarity": _choice("Input {n}: active when", words("closed", "open")),
    "module_input_function": _choice("Module input: function", words("not_used", "fire")),
    "module_input_polarity": _choice("Module input: active when", words("closed", "open")),
    "output_n_function": _choice("Output {n}: function", OUTPUT_FUNCTIONS),
    "output_n_polarity": _choice("Output {n}: contact", words("normally_open", "normally_closed")),
    "requested_discharge_voltage": setting(VOLTS, "Inverter discharge voltage", common=True),
    "forced_charge_start_soc": setting(PERCENT, "Forced charging: start at"),
    "forced_charge_start_voltage": setting(CELL_VOLTS, "Forced charging: start at cell voltage"),
    "forced_charge_stop_soc": setting(PERCENT, "Forced charging: stop at"),
    "full_cell_voltage": setting(CELL_VOLTS, "Full at cell voltage"),
    "full_cell_hysteresis": setting(CELL_VOLTS, "Full until a cell voltage drop of"),
    "full_charge_interval": setting(MINUTES, "Pause after a full charge"),
    "empty_cell_voltage": setting(CELL_VOLTS, "Empty at cell voltage"),
    **_direction("charge"),
    "charge_taper_n_hysteresis": setting(CELL_VOLTS, "End of charge, step {n}: until a drop of"),
    **_direction("discharge"),
    "balancing_max_spread": setting(CELL_VOLTS, "Balancing: largest spread"),
    "balancing_min_voltage": setting(CELL_VOLTS, "Balancing: lowest cell voltage"),
    **thresholds(CLUSTER_MEASURED | RELATIVE),
    **dict(_behaviour()),
}
