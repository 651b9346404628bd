"""What any battery measures, and the states it is in."""

from .description import (
    AMP_HOURS,
    AMPS,
    CELL_VOLTS,
    CELSIUS,
    CELSIUS_APART,
    COUNTED,
    FLAG,
    HOURS,
    KILOHMS,
    NUMBER,
    PERCENT,
    RUNNING,
    STORED,
    SWITCH,
    TEXT,
    VOLTS,
    WATTS,
    KeyDescription,
    detail,
    enum,
    rare,
    words,
)

STATES = words(
    *("idle", "charging", "discharging", "float_charging", "full", "off", "starting"),
    *("maintenance", "fault", "recovering", "powering_down", "protecting", "asleep"),
    charge_prohibited="Charging prohibited",
    discharge_prohibited="Discharging prohibited",
    prohibited="Charging and discharging prohibited",
    test="Test mode, unprotected",
)


# A state class keeps a number that changes all day out of the logbook.
_PLACE = NUMBER("", state_class="measurement")
# Without one, the Energy dashboard does not offer a counter that is coarse or jumps.
_LIFETIME = COUNTED("", state_class=None, precision=0)


def _places() -> dict[str, KeyDescription]:
    """Return the keys that say where an extreme is."""
    extremes = {
        "cell_voltage_max": "Highest cell",
        "cell_voltage_min": "Lowest cell",
        "cell_temperature_max": "Warmest probe",
        "cell_temperature_min": "Coldest probe",
    }
    entries = {}
    for key, name in extremes.items():
        show = detail if "voltage" in key else rare
        entries[f"{key}_cell"] = show(_PLACE(name))
        entries[f"{key}_pack"] = show(_PLACE(f"{name}'s pack"))
        entries[f"{key}_string"] = show(_PLACE(f"{name}'s string"))
    for measure, name in (("soc", "state of charge"), ("soh", "state of health")):
        for end, word in (("max", "highest"), ("min", "lowest")):
            entries[f"cell_{measure}_{end}"] = rare(
                PERCENT(f"Cell {name}, {word}", icon="mdi:percent")
            )
            entries[f"cell_{measure}_{end}_cell"] = rare(_PLACE(f"Cell with the {word} {name}"))
    return entries


READINGS = {
    "voltage": VOLTS("Voltage"),
    "current": AMPS("Current"),
    "power": WATTS("Power"),
    "soc": PERCENT("State of charge", device_class="battery", precision=1),
    "soh": PERCENT("State of health", icon="mdi:battery-heart-variant"),
    "state_of_energy": rare(PERCENT("State of energy", icon="mdi:battery-50")),
    "cycles": NUMBER("Cycles", state_class="total", icon="mdi:battery-sync"),
    "state": enum("State", STATES, "mdi:battery-charging-medium"),
    "active_alarms": KeyDescription("Active alarms", icon="mdi:alert-outline"),
    "run_state": rare(
        enum("Run state", words("running", self_test_done="Self-test done"), "mdi:list-status")
    ),
    "charge_state": rare(
        enum("Direction", words("idle", "charging", "discharging"), "mdi:swap-vertical")
    ),
    "running_status": enum(
        "Running status", words("normal", "full", "empty", "standby", "stopped"), "mdi:list-status"
    ),
    "contactor_state": detail(
        enum(
            "Contactor state",
            words("open", "starting", "closed", precharging="Pre-charging"),
            "mdi:electric-switch",
        )
    ),
    "remaining_capacity": AMP_HOURS("Remaining capacity"),
    "total_capacity": detail(AMP_HOURS("Full capacity", icon="mdi:battery")),
    "discharged_capacity": detail(
        AMP_HOURS("Lifetime discharge", state_class="total", precision=0, icon="mdi:counter")
    ),
    "stored_energy": STORED("Stored energy"),
    "energy_capacity": detail(STORED("Energy capacity")),
    "chargeable_energy": rare(STORED("Room to charge")),
    "time_to_full": HOURS("Time to full", precision=2),
    "time_to_empty": HOURS("Time to empty", precision=2),
    "energy_charged": COUNTED("Energy charged"),
    "energy_discharged": COUNTED("Energy discharged"),
    "energy_charged_today": detail(COUNTED("Energy charged today", state_class=None)),
    "energy_discharged_today": detail(COUNTED("Energy discharged today", state_class=None)),
    "lifetime_energy_charged": detail(_LIFETIME("Lifetime energy charged")),
    "lifetime_energy_discharged": detail(_LIFETIME("Lifetime energy discharged")),
    "energy_last_charge": rare(COUNTED("Energy of the last charge", state_class=None)),
    "energy_last_discharge": rare(COUNTED("Energy of the last discharge", state_class=None)),
    "charges_today": rare(NUMBER("Charges today")),
    "discharges_today": rare(NUMBER("Discharges today")),
    "charge_current_limit": detail(AMPS("Allowed charge current", precision=1)),
    "discharge_current_limit": detail(AMPS("Allowed discharge current", precision=1)),
    "charge_power_limit": rare(WATTS("Allowed charge power")),
    "discharge_power_limit": rare(WATTS("Allowed discharge power")),
    "charge_voltage_limit": rare(VOLTS("Allowed charge voltage")),
    "discharge_voltage_limit": rare(VOLTS("Allowed discharge voltage")),
    "charging_prohibited": FLAG("Charging prohibited", icon="mdi:battery-lock"),
    "discharging_prohibited": FLAG("Discharging prohibited", icon="mdi:battery-lock"),
    "forced_charge_requested": detail(FLAG("Forced charge requested", icon="mdi:battery-alert")),
    "balancing_charge_requested": detail(FLAG("Full charge requested", icon="mdi:scale-balance")),
    "charge_circuit": rare(FLAG("Charge circuit closed", icon="mdi:electric-switch")),
    "discharge_circuit": rare(FLAG("Discharge circuit closed", icon="mdi:electric-switch")),
    "error_code_n": detail(TEXT("Error code {n}", icon="mdi:alert-circle-outline")),
    "insulation_resistance": detail(KILOHMS("Insulation resistance")),
    "insulation_resistance_positive": rare(KILOHMS("Insulation resistance, positive pole")),
    "insulation_resistance_negative": rare(KILOHMS("Insulation resistance, negative pole")),
    "cell_voltage_max": CELL_VOLTS("Cell voltage, highest"),
    "cell_voltage_min": CELL_VOLTS("Cell voltage, lowest"),
    "cell_voltage_delta": CELL_VOLTS("Cell voltage spread"),
    "cell_voltage_average": detail(CELL_VOLTS("Cell voltage, average")),
    "cell_temperature_max": CELSIUS("Cell temperature, highest"),
    "cell_temperature_min": CELSIUS("Cell temperature, lowest"),
    "cell_temperature_delta": rare(CELSIUS_APART("Cell temperature spread")),
    "cell_temperature_average": detail(CELSIUS("Cell temperature, average")),
    **_places(),
    "outlying_cells": NUMBER(
        "Outlying cells", state_class="measurement", icon="mdi:battery-alert-variant-outline"
    ),
    "cell_n_voltage": detail(CELL_VOLTS("Cell {n} voltage")),
    "cell_n_temperature": detail(CELSIUS("Temperature probe {n}")),
    "pack_n_soc": detail(PERCENT("Pack {n} state of charge", icon="mdi:battery-50")),
    "terminal_n_temperature": detail(CELSIUS("Terminal {n} temperature")),
    "terminal_temperature_max": CELSIUS("Terminal temperature, highest"),
    "terminal_temperature_min": rare(CELSIUS("Terminal temperature, lowest")),
    "board_temperature_max": rare(CELSIUS("Module board temperature, highest")),
    "board_temperature_min": rare(CELSIUS("Module board temperature, lowest")),
    "ambient_temperature": detail(CELSIUS("Ambient temperature")),
    "mosfet_temperature": detail(CELSIUS("Power switch temperature")),
    "module_temperature": detail(CELSIUS("Controller temperature")),
    "module_n_voltage": detail(VOLTS("Module {n} voltage")),
    "module_n_temperature": detail(CELSIUS("Module {n} temperature")),
    "module_voltage_max": rare(VOLTS("Module voltage, highest")),
    "module_voltage_min": rare(VOLTS("Module voltage, lowest")),
    "module_temperature_max": rare(CELSIUS("Module temperature, highest")),
    "module_temperature_min": rare(CELSIUS("Module temperature, lowest")),
    "packs_online": NUMBER("Packs online", state_class="measurement", icon="mdi:battery-check"),
    "parts_connected": NUMBER("Parts connected", state_class="measurement", icon="mdi:power-plug"),
    # Its category keeps it from being turned off along with a whole area or device.
    "in_service": SWITCH("In service", category="config", icon="mdi:wrench-check-outline"),
    "pack_voltage_max": detail(VOLTS("Pack voltage, highest")),
    "pack_voltage_min": detail(VOLTS("Pack voltage, lowest")),
    "pack_soc_max": detail(
        PERCENT("Pack state of charge, highest", precision=1, icon="mdi:battery-80")
    ),
    "pack_soc_min": detail(
        PERCENT("Pack state of charge, lowest", precision=1, icon="mdi:battery-20")
    ),
    "balancing": RUNNING("Balancing", icon="mdi:scale-balance"),
    "balancer": rare(RUNNING("Balancer", icon="mdi:scale-balance")),
    "static_balancing": rare(RUNNING("Balancing at rest", icon="mdi:scale-balance")),
    "static_balancing_timed_out": rare(
        FLAG("Balancing at rest timed out", icon="mdi:timer-off-outline")
    ),
    "balancing_blocked": rare(
        FLAG("Balancing blocked by temperature", icon="mdi:thermometer-alert")
    ),
    "heating": detail(FLAG("Heating needed", icon="mdi:snowflake-thermometer")),
    "heater": detail(RUNNING("Heater", icon="mdi:heating-coil")),
    "current_limiter": detail(RUNNING("Current limiter", icon="mdi:speedometer-slow")),
    "cell_count": rare(NUMBER("Cells")),
    "probe_count": rare(NUMBER("Temperature probes")),
    "string_count": rare(NUMBER("Strings")),
    "cluster_address": rare(NUMBER("Cluster address")),
    "clock": rare(KeyDescription("Clock", device_class="timestamp")),
    "device_name": rare(TEXT("Device name")),
    "product_model": rare(TEXT("Product model")),
    "firmware_build": rare(NUMBER("Firmware build")),
    "display_firmware": rare(TEXT("Display firmware")),
    "pack_serial": rare(TEXT("Pack serial number")),
    "inverter_protocol": detail(TEXT("Inverter protocol", icon="mdi:swap-horizontal")),
    "inverter_protocol_index": rare(NUMBER("Inverter protocol number")),
    "inverter_protocol_version": rare(TEXT("Inverter protocol version")),
    "inverter_name": rare(TEXT("Inverter model")),
    "inverter_link_speed": rare(NUMBER("Inverter link speed")),
}
