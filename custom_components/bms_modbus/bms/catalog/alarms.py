"""The kinds of alarm, and the keys that are made from them."""

from collections.abc import Mapping

from .description import (
    AMPS,
    CELL_VOLTS,
    CELSIUS,
    CELSIUS_APART,
    FLAG,
    OHMS_PER_VOLT,
    PERCENT,
    VOLTS,
    KeyDescription,
    ValueKind,
    detail,
    enum,
    setting,
    words,
)
from .severity import Severity

# Kinds that are raised by a threshold, with the threshold's quantity.
MEASURED = {
    "cell_overvoltage": CELL_VOLTS("Cell overvoltage"),
    "cell_undervoltage": CELL_VOLTS("Cell undervoltage"),
    "cell_voltage_spread": CELL_VOLTS("Cell voltage spread"),
    "overvoltage": VOLTS("Battery overvoltage"),
    "undervoltage": VOLTS("Battery undervoltage"),
    "voltage_spread": VOLTS("Voltage difference"),
    "charge_overcurrent": AMPS("Charge overcurrent", precision=1),
    "discharge_overcurrent": AMPS("Discharge overcurrent", precision=1),
    "charge_overtemperature": CELSIUS("Too hot to charge"),
    "charge_undertemperature": CELSIUS("Too cold to charge"),
    "discharge_overtemperature": CELSIUS("Too hot to discharge"),
    "discharge_undertemperature": CELSIUS("Too cold to discharge"),
    "cell_overtemperature": CELSIUS("Cell too hot"),
    "cell_undertemperature": CELSIUS("Cell too cold"),
    "cell_temperature_spread": CELSIUS_APART("Cell temperature spread"),
    "ambient_overtemperature": CELSIUS("Surroundings too hot"),
    "ambient_undertemperature": CELSIUS("Surroundings too cold"),
    "mosfet_overtemperature": CELSIUS("Power switch too hot"),
    "terminal_overtemperature": CELSIUS("Terminal too hot"),
    "soc_low": PERCENT("Low charge", precision=1),
    "soh_low": PERCENT("Poor health"),
    "insulation_low": OHMS_PER_VOLT("Poor insulation"),
}
CLUSTER_MEASURED = {
    "temperature_rise": KeyDescription("Temperature rising fast", "°C/s", precision=1),
    "box_overtemperature": CELSIUS("High-voltage box too hot"),
    "charge_limit_exceeded": PERCENT("Allowed charge current exceeded", precision=1),
    "discharge_limit_exceeded": PERCENT("Allowed discharge current exceeded", precision=1),
}

_BATTERY = {
    "overcurrent": "Overcurrent",
    "short_circuit": "Short circuit",
    "reverse_connection": "Reversed connection",
    "soc_high": "High charge",
    "soh_high": "Implausibly high health",
    "module_overvoltage": "Module overvoltage",
    "module_undervoltage": "Module undervoltage",
    "module_overtemperature": "Module too hot",
    "module_undertemperature": "Module too cold",
    "charger_overvoltage": "Charger overvoltage",
    "too_low_to_charge": "Voltage too low to charge",
    "too_high_to_discharge": "Voltage too high to discharge",
    "ambient_temperature": "Surroundings too hot or too cold",
    "thermal_runaway": "Thermal runaway",
    "fire": "Fire",
    "tilt": "Tilted",
    "current_uncalibrated": "Current sensor not calibrated",
    "cell_fault": "Cell failure",
    "voltage_sensor_fault": "Voltage sensor fault",
    "voltage_wire_fault": "Voltage sensing wire broken",
    "temperature_sensor_fault": "Temperature sensor fault",
    "temperature_wire_fault": "Temperature sensing wire broken",
    "terminal_sensor_fault": "Terminal temperature sensor fault",
    "box_sensor_fault": "High-voltage box temperature sensor fault",
    "mosfet_sensor_fault": "Power switch temperature sensor fault",
    "current_sensor_fault": "Current sensor fault",
    "positive_relay_welded": "Positive relay welded",
    "negative_relay_welded": "Negative relay welded",
    "precharge_failure": "Pre-charge failed",
    "measurement_chip_fault": "Measurement chip fault",
    "charge_fet_fault": "Charge FET fault",
    "discharge_fet_fault": "Discharge FET fault",
    "precharge_fet_fault": "Pre-charge FET fault",
    "discharge_start_failure": "Discharging failed to start",
    "current_limiter_fault": "Current limiter fault",
    "heater_fault": "Heater fault",
    "fan_fault": "Fan fault",
    "clock_fault": "Clock fault",
    "balance_lead_resistance": "Balance lead resistance high",
    "cell_count_mismatch": "Cell count differs from the setting",
    "remote_lock": "Locked remotely",
    "contactor_open_fault": "Contactor opened abnormally",
    "contactor_close_fault": "Contactor closed abnormally",
    "contactor_fault": "Contactor fault",
    "fuse_blown": "Fuse blown",
    "anti_theft": "Anti-theft protection",
    "button_fault": "Button fault",
    "balancer_fault": "Balancer fault",
    "power_cable_fault": "Module power cable fault",
    "memory_fault": "Memory fault",
    "module_fault": "Module hardware fault",
    "module_start_fault": "Module failed to start",
    "bms_warning": "BMS reports a warning",
    "bms_fault": "BMS reports a fault",
    "protection_off": "Protection is turned off",
    "misuse": "Operated wrongly",
    "bms_disconnected": "BMS disconnected",
    "communication_fault": "Communication fault",
    "link_lost": "Link lost",
    "master_link": "Link to the master lost",
    "cluster_link": "Link to a cluster lost",
    "string_link": "Link to a string lost",
    "module_link": "Link to a module lost",
    "temperature_board_link": "Link to a temperature board lost",
    "internal_link": "Link inside a module lost",
    "external_link": "Link to an outside device lost",
    "parallel_link": "Link to the parallel packs lost",
    "charger_link": "Link to the charger lost",
    "load_link": "Link to the load lost",
    "gps_link": "Link to the GPS module lost",
    "indicator_link": "Link to the indicator lights lost",
    "pcs_link": "Link to the inverter lost",
    "pcs_control": "Inverter control failed",
    "ems_link": "Link to the energy manager lost",
    "join_voltage_gap": "Cannot join, voltage gap over 50 V",
    "join_circulating_current": "Cannot join, circulating current over 4 A",
    "join_hardware_fault": "Cannot join, hardware fault",
    "join_master_link": "Cannot join, no link to the master",
    "join_pcs_control": "Cannot join, inverter control failed",
    "join_critical_alarm": "Cannot join, critical alarm",
    "part_disconnected": "Disconnected while in service",
    "capacity_lost": "No power allowed",
}

_SITE = {
    "emergency_stop": "Emergency stop",
    "fire_system_fault": "Fire system fault",
    "flood": "Flooding",
    "door": "Door access fault",
    "flammable_gas": "Methane or propane high",
    "hydrogen": "Hydrogen high",
    "hydrogen_detector_link": "Link to the hydrogen detector lost",
    "surge_protector": "Surge protector tripped",
    "auxiliary_power_loss": "Auxiliary power lost",
    "auxiliary_power_loss_live": "Auxiliary power lost with the battery live",
    "auxiliary_voltage_live": "Auxiliary voltage abnormal with the battery live",
    "ac_meter_link": "Link to the AC meter lost",
    "dc_meter_link": "Link to the DC meter lost",
    "ups_fault": "UPS fault",
    "ups_mains": "UPS mains abnormal",
    "ups_low": "UPS charge low",
    "ups_low_live": "UPS charge low with the battery live",
    "ups_link": "Link to the UPS lost",
    "ups_link_live": "Link to the UPS lost with the battery live",
    "ipc_link": "Link to the site computer lost",
    "ipc_link_live": "Link to the site computer lost with the battery live",
    "sbms_link": "Link to the BMS lost",
    "sbms_link_live": "Link to the BMS lost with the battery live",
    "battery_link": "Link to the BMS or the PLC lost",
    "mapping_fault": "Modbus mapping error",
    "forwarding_fault": "Command forwarding error",
    "log_fault": "Log could not be written",
    "ems_heartbeat": "Energy manager heartbeat missing",
    "shutdown_demanded": "Shutdown demanded",
    "cooling_lost": "Coolant pumps stopped under load",
    **{f"rack_{n}_coolant_level": f"Rack {n} coolant level abnormal" for n in range(1, 10)},
}
_CLIMATE = {
    "overtemperature": "too hot",
    "undertemperature": "too cold",
    "high_humidity": "too humid",
    "link": "link lost",
}
_AIR_CONDITIONER = _CLIMATE | {
    "fault": "fault",
    "link_live": "link lost with the battery live",
    "indoor_fan": "indoor fan fault",
    "outdoor_fan": "outdoor fan fault",
    "compressor": "compressor fault",
    "high_pressure": "high pressure",
    "frequent_high_pressure": "repeated high pressure",
    "overvoltage": "mains overvoltage",
    "undervoltage": "mains undervoltage",
    "evaporator_frozen": "evaporator frozen",
    "return_sensor": "return air sensor fault",
    "evaporator_sensor": "evaporator sensor fault",
    "condenser_sensor": "condenser sensor fault",
    "ambient_sensor": "ambient sensor fault",
    "humidity_sensor": "humidity sensor fault",
    "exhaust_sensor": "exhaust sensor fault",
    "exhaust_overtemperature": "exhaust too hot",
    "exhaust_locked": "locked out by exhaust temperature",
}

KINDS: dict[str, str] = {
    **{kind: quantity.name for kind, quantity in (MEASURED | CLUSTER_MEASURED).items()},
    **_BATTERY,
    **_SITE,
    **{
        f"{device}_{letter}_{fault}": f"{name} {letter.upper()} {text}"
        for device, name, faults in (
            ("climate", "Climate sensor", _CLIMATE),
            ("air_conditioner", "Air conditioner", _AIR_CONDITIONER),
        )
        for letter in "ab"
        for fault, text in faults.items()
    },
}
ALWAYS_COUNTED = frozenset({"fire", "thermal_runaway", "flammable_gas", "hydrogen"})
"""These count for the whole battery, even from a part that is left out."""
CHARGING_FORBIDDEN, VENTILATION_NEEDED = "charging_forbidden", "ventilation_needed"
NEEDS = {
    # Not the alarms of an empty battery, which only charging can end.
    CHARGING_FORBIDDEN: frozenset({
        # Charging would damage the battery.
        "cell_overvoltage", "overvoltage", "module_overvoltage", "charger_overvoltage",
        "charge_overcurrent", "charge_limit_exceeded", "overcurrent", "reverse_connection",
        "charge_overtemperature", "charge_undertemperature", "cell_overtemperature",
        "cell_undertemperature", "module_overtemperature", "module_undertemperature",
        "terminal_overtemperature", "mosfet_overtemperature", "box_overtemperature",
        "insulation_low",
        # The BMS cannot stop a charge.
        "charge_fet_fault", "positive_relay_welded", "negative_relay_welded",
        "contactor_close_fault", "contactor_fault",
        # The BMS cannot measure the cells.
        "measurement_chip_fault", "voltage_sensor_fault", "voltage_wire_fault",
        "temperature_sensor_fault", "temperature_wire_fault", "current_sensor_fault",
        "cell_count_mismatch", "module_fault", "module_link", "internal_link",
        "temperature_board_link",
        # The cells or the site are in danger.
        "cell_fault", "temperature_rise", "flood", "emergency_stop", "shutdown_demanded",
        *ALWAYS_COUNTED,
    }),
    VENTILATION_NEEDED: frozenset({
        "hydrogen", "flammable_gas", "thermal_runaway", "ambient_overtemperature",
        "climate_a_overtemperature", "climate_b_overtemperature", "cell_overtemperature",
        "charge_overtemperature", "discharge_overtemperature", "module_overtemperature",
    }),
}  # fmt: skip
"""The kinds of alarm behind each of these binary sensors."""


def is_serious(kind: str, severity: str) -> bool:
    """Whether an alarm is severe enough for a cut. Daly's thermal runaway is only a warning."""
    return severity != Severity.WARNING or kind == "thermal_runaway"


ACTIONS = words(
    "stop_charging",
    "stop_discharging",
    none="Nothing",
    stop_both="Stop charging and discharging",
    stop_present_direction="Stop charging or discharging, whichever caused it",
    open_relay="Open the relay",
    lock_out="Lock out until reset",
)
SEVERITIES = words(*Severity)
CHANGES = words("raised", "escalated", "eased", "cleared")
# The device page cuts a threshold's name off after 14 characters. So the kind has at most 11, and
# what follows it begins with a letter of its own, in each language.
_STEPS = {
    (Severity.WARNING, "threshold"): "warn at",
    (Severity.WARNING, "recovery"): "end warning at",
    (Severity.PROTECTION, "threshold"): "trip at",
    (Severity.PROTECTION, "recovery"): "release trip at",
    (Severity.CRITICAL, "threshold"): "critical at",
    (Severity.CRITICAL, "recovery"): "leave critical at",
}
_SHORT = {
    "cell_overvoltage": "Cell V high",
    "cell_undervoltage": "Cell V low",
    "cell_voltage_spread": "Cell V gap",
    "overvoltage": "Overvolt",
    "undervoltage": "Undervolt",
    "voltage_spread": "Voltage gap",
    "charge_overcurrent": "Charge amps",
    "discharge_overcurrent": "Disch. amps",
    "charge_overtemperature": "Hot charge",
    "charge_undertemperature": "Cold charge",
    "discharge_overtemperature": "Hot disch.",
    "discharge_undertemperature": "Cold disch.",
    "cell_overtemperature": "Hot cell",
    "cell_undertemperature": "Cold cell",
    "cell_temperature_spread": "Temp. gap",
    "ambient_overtemperature": "Hot air",
    "ambient_undertemperature": "Cold air",
    "mosfet_overtemperature": "Hot MOSFET",
    "terminal_overtemperature": "Hot pole",
    "soc_low": "Low SOC",
    "soh_low": "Low health",
    "insulation_low": "Insulation",
    "temperature_rise": "Temp. rise",
    "box_overtemperature": "Hot HV box",
    "charge_limit_exceeded": "Chg. limit",
    "discharge_limit_exceeded": "Dis. limit",
}
_COMMON = ("cell_overvoltage", "cell_undervoltage", "overvoltage", "undervoltage", "soc_low")


def _is_common(kind: str, severity: Severity, part: str) -> bool:
    if kind.startswith("cell_") and kind in _COMMON:
        return severity is not Severity.CRITICAL
    every_day = kind.removesuffix("_per_cell") in _COMMON or kind.startswith(
        ("charge_", "discharge_")
    )
    return every_day and severity is Severity.PROTECTION and part == "threshold"


def thresholds(quantities: Mapping[str, KeyDescription]) -> dict[str, KeyDescription]:
    """Return each kind's threshold and recovery at each severity."""
    return {
        f"{kind}_{severity}_{part}": setting(
            quantity,
            f"{_SHORT.get(kind, quantity.name)}: {step}",
            common=_is_common(kind, severity, part),
        )
        for kind, quantity in quantities.items()
        for (severity, part), step in _STEPS.items()
    }


def alarm_entry(name: str) -> KeyDescription:
    """Return the problem sensor of a kind of alarm."""
    return detail(FLAG(f"Alarm: {name}", device_class="problem"))


ALARMS = {
    "alarm_level": enum("Alarm level", {"ok": "OK"} | SEVERITIES, "mdi:shield-alert-outline"),
    "problem": FLAG("Problem", device_class="problem"),
    CHARGING_FORBIDDEN: FLAG("Charging forbidden", icon="mdi:battery-alert-variant-outline"),
    VENTILATION_NEEDED: FLAG("Ventilation needed", icon="mdi:fan-alert"),
    "alarm_event": KeyDescription(
        "Alarm", kind=ValueKind.EVENT, states=CHANGES, icon="mdi:alarm-light-outline"
    ),
    **{f"alarm_{kind}": alarm_entry(name) for kind, name in KINDS.items()},
    **thresholds(MEASURED),
}
