"""Every kind of alarm is decided for both needs: it causes them, or is listed here."""

import pytest

from custom_components.bms_modbus.bms.catalog.alarms import KINDS, NEEDS


def each(text):
    """Expand `?` to both units of a container, and `#` to its nine racks."""
    return {
        kind.replace("?", letter).replace("#", rack)
        for kind in text.split()
        for letter in "ab"
        for rack in "123456789"
    }


# The BMS deals with these, or they are no danger to cells that are charged. None makes gas or heat.
NEITHER = {
    "an empty battery needs charging": """
        cell_undervoltage undervoltage module_undervoltage soc_low too_low_to_charge""",
    "it concerns discharging": """
        discharge_overcurrent discharge_limit_exceeded discharge_undertemperature short_circuit
        too_high_to_discharge discharge_fet_fault discharge_start_failure""",
    "a state, or an imbalance that charging is needed to mend": """
        soc_high soh_low soh_high cell_voltage_spread voltage_spread cell_temperature_spread
        balancer_fault balance_lead_resistance remote_lock tilt anti_theft""",
    "it leaves the battery disconnected": """
        contactor_open_fault precharge_failure precharge_fet_fault module_start_fault
        fuse_blown part_disconnected capacity_lost
        power_cable_fault join_voltage_gap join_circulating_current join_hardware_fault
        join_master_link join_pcs_control join_critical_alarm""",
    "a summary, which counts as an overvoltage, but not when empty": "bms_warning bms_fault",
    "the cells are still measured, and a charge can still be stopped": """
        current_uncalibrated terminal_sensor_fault box_sensor_fault mosfet_sensor_fault
        current_limiter_fault heater_fault clock_fault button_fault memory_fault fan_fault""",
    "only ever a warning, of no stated cause": "communication_fault bms_disconnected misuse",
    "only ever a warning, of a mode that someone chose on site": "protection_off",
    "a link beyond the BMS that guards the cells": """
        link_lost master_link cluster_link string_link external_link parallel_link charger_link
        load_link gps_link pcs_link pcs_control ems_link ems_heartbeat battery_link
        ipc_link ipc_link_live sbms_link sbms_link_live ac_meter_link dc_meter_link
        indicator_link mapping_fault forwarding_fault log_fault""",
    "cold or damp surroundings, or it does not say which way": """
        ambient_undertemperature ambient_temperature climate_?_undertemperature
        climate_?_high_humidity""",
    "the site's equipment, whose failure shows in the alarms for gas and heat": """
        cooling_lost fire_system_fault door surge_protector hydrogen_detector_link climate_?_link
        auxiliary_power_loss auxiliary_power_loss_live auxiliary_voltage_live
        ups_fault ups_mains ups_low ups_low_live ups_link ups_link_live rack_#_coolant_level""",
    "an air conditioner's own trouble": " ".join(
        f"air_conditioner_?_{fault}"
        for fault in """
        overtemperature undertemperature high_humidity link link_live fault indoor_fan outdoor_fan
        compressor high_pressure frequent_high_pressure overvoltage undervoltage evaporator_frozen
        return_sensor evaporator_sensor condenser_sensor ambient_sensor humidity_sensor
        exhaust_sensor exhaust_overtemperature exhaust_locked""".split()  # noqa: SIM905
    ),
}
LEFT_OUT = {
    "charging_forbidden": {
        "the cells have their own limit for charging": """
            discharge_overtemperature ambient_overtemperature climate_?_overtemperature""",
    },
    "ventilation_needed": {
        "the user's choice for a fire covers it": "fire",
        "nothing should be started": "flood emergency_stop shutdown_demanded",
        "the heat is within an enclosure, or not there yet": """
            terminal_overtemperature mosfet_overtemperature box_overtemperature temperature_rise""",
        "fans would make it colder": """
            charge_undertemperature cell_undertemperature module_undertemperature""",
        "air does not help": """
            cell_overvoltage overvoltage module_overvoltage charger_overvoltage charge_overcurrent
            charge_limit_exceeded overcurrent reverse_connection insulation_low cell_fault
            charge_fet_fault positive_relay_welded negative_relay_welded contactor_close_fault
            measurement_chip_fault voltage_sensor_fault voltage_wire_fault temperature_sensor_fault
            temperature_wire_fault current_sensor_fault cell_count_mismatch module_fault
            module_link internal_link temperature_board_link contactor_fault""",
    },
}


@pytest.mark.parametrize("name", LEFT_OUT)
def test_every_kind_is_decided(name):
    acts = NEEDS[name]
    left_out = each(" ".join((*NEITHER.values(), *LEFT_OUT[name].values())))
    assert KINDS.keys() - acts - left_out == set(), "add it to NEEDS, or say here why not"
    assert acts & left_out == set()
    assert (acts | left_out) - KINDS.keys() == set()
