"""One string (rack) of an ETICA container."""

from dataclasses import replace

from ...assembly.rows import array_block, cell_volts
from ...link import Table
from ...model.alarms import CRITICAL, LINK_LOST, Alarm, state_alarms
from ...model.blocks import Block, PollGroup
from ...model.controls import WriteError
from ...model.device import Device
from ...model.points import UINT16, Point
from ...search.layout import ArrayName, Part
from .common import (
    POWERED,
    RESTING_CURRENT,
    STATES,
    celsius,
    current,
    current_limit,
    energy,
    levels,
    percent,
    power_switch,
    volts,
)

MAX_READ = 120
CURRENT = 116  # the address for string 1. A running string never reads zero here.
# The first address and the most elements of each array, for string 1.
ARRAYS: dict[ArrayName, tuple[int, int]] = {
    "packs": (151, 40),
    "cells": (191, 700),
    "probes": (891, 700),
    "terminals": (2991, 100),
}
IN_MAINTENANCE = {raw: state == "maintenance" for raw, state in STATES.items()}
# A string in maintenance may be powered up or down; its state does not say.
STRING_POWERED = {raw: on for raw, on in POWERED.items() if not IN_MAINTENANCE[raw]}


def offset_of(number: int) -> int:
    """Return how far a string's input registers lie beyond those of string 1."""
    return 3000 * (number - 1)


def _only_one(string: Device, on: bool) -> None:
    assert string.parent
    if on and any(
        other is not string and other.values.get("state") == "maintenance"
        for other in string.parent.children
    ):
        raise WriteError("maintenance_elsewhere")


def _is_loaded(string: Device) -> bool:
    """In maintenance, only its current shows whether a string is powered up."""
    return abs(string.latest("current") or 0) >= RESTING_CURRENT


def _status(number: int, packs: int) -> Block:
    at = offset_of(number)
    power = power_switch(
        "maintenance", 503 + number, needs=("state",), check=_only_one, other_sign=_is_loaded
    )
    state = Point("state", at + 100, options=STATES)
    # fmt: off
    return Block("status", Table.INPUT, at + 100, 51 + packs, PollGroup.READING,
                 plausible=lambda raw: raw[16] != 0, reserved=[range(at + 107, at + 115)], rows=[
        state,
        *state_alarms(state),
        Point("maintenance", at + 100, options=STRING_POWERED, control=power),
        Point("charge_power_limit", at + 101, UINT16, 100),
        Point("discharge_power_limit", at + 102, UINT16, 100),
        volts("charge_voltage_limit", at + 103),
        volts("discharge_voltage_limit", at + 104),
        current_limit("charge_current_limit", at + 105),
        current_limit("discharge_current_limit", at + 106),
        volts("voltage", at + 115),
        current(at + CURRENT),
        celsius("module_temperature", at + 117),
        percent("soc", at + 118),
        percent("soh", at + 119),
        Point("insulation_resistance", at + 120),
        cell_volts("cell_voltage_average", at + 121),
        celsius("cell_temperature_average", at + 122),
        cell_volts("cell_voltage_max", at + 123),
        Point("cell_voltage_max_cell", at + 124),
        cell_volts("cell_voltage_min", at + 125),
        Point("cell_voltage_min_cell", at + 126),
        celsius("cell_temperature_max", at + 127),
        Point("cell_temperature_max_cell", at + 128),
        celsius("cell_temperature_min", at + 129),
        Point("cell_temperature_min_cell", at + 130),
        percent("cell_soc_max", at + 131),
        Point("cell_soc_max_cell", at + 132),
        percent("cell_soc_min", at + 133),
        Point("cell_soc_min_cell", at + 134),
        percent("cell_soh_max", at + 135),
        Point("cell_soh_max_cell", at + 136),
        percent("cell_soh_min", at + 137),
        Point("cell_soh_min_cell", at + 138),
        energy("energy_charged", at + 139),
        energy("energy_discharged", at + 141),
        energy("energy_last_charge", at + 143),
        energy("energy_last_discharge", at + 145),
        energy("chargeable_energy", at + 147),
        energy("stored_energy", at + 149),
        *([percent("pack_socs", at + 151, packs)] if packs else []),
    ])
    # fmt: on


def _alarms(number: int) -> Block:
    at = 100 * (number - 1)
    # fmt: off
    return Block("alarms", Table.DISCRETE, at + 200, 88, PollGroup.ALARM,
                 reserved=[range(at + 237, at + 277)], rows=[
        Alarm(LINK_LOST, CRITICAL, at + 200),
        *levels("undervoltage", at + 201),
        *levels("overvoltage", at + 204),
        *levels("overcurrent", at + 207),
        *levels("cell_undervoltage", at + 210),
        *levels("cell_overvoltage", at + 213),
        *levels("cell_undertemperature", at + 216),
        *levels("cell_overtemperature", at + 219),
        *levels("soc_low", at + 222),
        *levels("soc_high", at + 225),
        *levels("soh_low", at + 228),
        *levels("cell_voltage_spread", at + 231),
        *levels("cell_temperature_spread", at + 234),
        Alarm("module_link", CRITICAL, at + 237, size=40),
        *levels("terminal_overtemperature", at + 277),
        *levels("module_overvoltage", at + 280),
        *levels("module_undervoltage", at + 283),
        Alarm("voltage_sensor_fault", CRITICAL, at + 286),
        Alarm("temperature_sensor_fault", CRITICAL, at + 287),
    ])
    # fmt: on


def string_blocks(number: int, counts: Part) -> list[Block]:
    """Return a string's blocks, its status first."""
    at, cells = offset_of(number), counts["cells"]
    terminals = celsius("terminal_temperatures", at + 2991, counts["terminals"])
    arrays = (
        (cell_volts("cell_voltages", at + 191, cells), PollGroup.CELLS),
        (celsius("cell_temperatures", at + 891, counts["probes"]), PollGroup.CELLS),
        (percent("cell_socs", at + 1591, cells), PollGroup.ON_REQUEST),
        (percent("cell_sohs", at + 2291, cells), PollGroup.SETTINGS),
        (terminals, PollGroup.CELLS),
    )
    return [
        _status(number, counts["packs"]),
        _alarms(number),
        *(
            replace(array_block(Table.INPUT, point, MAX_READ, group), deferrable=point is terminals)
            for point, group in arrays
            if point.count
        ),
    ]
