"""The readings of a Pylontech system, or of one of its strings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from modbus_connection.decode import decode_int

from ...assembly.rows import array_block, cell_volts, celsius
from ...model import internal_keys
from ...model.blocks import Block, PollGroup
from ...model.device import Device
from ...model.internal_keys import FIRMWARE, SERIAL
from ...model.points import BIT, INT32, STRING, UINT16, UINT32, Point
from ...search.layout import ArrayName, Part
from .common import HOLDING, MAKER, MAX_READ, MAX_STRINGS, MODEL, SYSTEM

HIGHEST_VOLTS = 2000
HIGHEST_AMPS = 10_000
SKEW_C = 2  # by which the extremes and the arrays, read moments apart, may disagree
# The offset and the most elements of each array in a string's block.
ARRAYS: dict[ArrayName, tuple[int, int]] = {
    "modules": (0x60, 75),
    "module_probes": (0xB0, 75),
    "cells": (0x100, 450),
    "probes": (0x400, 450),
}


def _volts(key: str, address: int, scale: float = 0.1) -> Point:
    return Point(key, address, UINT16, scale, no_data=(0,))


def _slots(key: str, address: int, count: int = 0) -> Point:
    return replace(celsius(key, address, count), zero_if_absent=True)


def _energy(key: str, address: int, scale: float) -> Point:
    return Point(key, address, UINT32, scale)


def _allowed_amps(words: Sequence[int]) -> float | None:
    """The discharge limit is reported as a negative current."""
    amps = abs(decode_int(list(words), signed=True)) / 100
    return amps if amps < HIGHEST_AMPS else None


def _output(bit: int, words: Sequence[int]) -> bool | None:
    """A healthy Force H3 has 0 in this word, so 0 does not say that everything is off."""
    return bool(words[0] >> bit & 1) if words[0] else None


def _place(key: str, address: int) -> Point:
    """Positions count from 0."""
    return Point(key, address, offset=1, valid=(1, ARRAYS["cells"][1]))


def _is_running(raw: Sequence[int]) -> bool:
    tenths_of_volts, _, _, _, soc, *_ = raw
    return 0 < tenths_of_volts <= 10 * HIGHEST_VOLTS and soc <= 100


def readings(at: int, *, of_several: bool = False) -> Block:
    """Return the main readings. Those `of_several` strings omit the extremes' positions."""
    # fmt: off
    places = [] if of_several else [
        _place("cell_voltage_max_cell", at + 0x12),
        _place("cell_voltage_min_cell", at + 0x13),
        _place("cell_temperature_max_cell", at + 0x16),
        _place("cell_temperature_min_cell", at + 0x17),
    ]
    return Block("readings", HOLDING, at + 0x03, 0x1D, PollGroup.READING,
                 plausible=_is_running, rows=[
        _volts("voltage", at + 0x03),
        Point("current", at + 0x04, INT32, 0.01),
        celsius("module_temperature", at + 0x06),
        Point("soc", at + 0x07),
        Point("cycles", at + 0x08),
        _volts("charge_voltage_limit", at + 0x09),
        Point("charge_current_limit", at + 0x0A, count=2, convert=_allowed_amps),
        _volts("discharge_voltage_limit", at + 0x0C),
        Point("discharge_current_limit", at + 0x0D, count=2, convert=_allowed_amps),
        Point("discharge_circuit", at + 0x0F, convert=partial(_output, 0)),
        Point("charge_circuit", at + 0x0F, convert=partial(_output, 1)),
        Point("heater", at + 0x0F, convert=partial(_output, 4)),
        Point("fan", at + 0x0F, convert=partial(_output, 6)),
        cell_volts("cell_voltage_max", at + 0x10),
        cell_volts("cell_voltage_min", at + 0x11),
        celsius("cell_temperature_max", at + 0x14),
        celsius("cell_temperature_min", at + 0x15),
        _volts("module_voltage_max", at + 0x18, 0.01),
        _volts("module_voltage_min", at + 0x19, 0.01),
        celsius("module_temperature_max", at + 0x1C),
        celsius("module_temperature_min", at + 0x1D),
        *places,
    ])
    # fmt: on


def counters(at: int, unit: int) -> Block:
    """Return the energy counters. None is precise and stable enough for `energy_charged`."""
    # On a further tower, the flag's register may hold the tower's number instead.
    has_flag = at == SYSTEM or unit == 1
    # fmt: off
    return Block("counters", HOLDING, at + 0x20, 0x11, PollGroup.READING, rows=[
        Point("soh", at + 0x20, valid=(1, 100)),
        _energy("stored_energy", at + 0x21, 0.001),
        _energy("energy_charged_today", at + 0x27, 0.001),
        _energy("energy_discharged_today", at + 0x29, 0.001),
        _energy("lifetime_energy_charged", at + 0x2B, 1),
        _energy("lifetime_energy_discharged", at + 0x2D, 1),
        Point("forced_charge_requested", at + 0x2F, BIT),
        *([Point("balancing_charge_requested", at + 0x30, BIT)] if has_flag else []),
    ])
    # fmt: on


def arrays(at: int, counts: Part) -> list[Block]:
    """Return those of a string's arrays that have a length in `counts`."""
    starts = {name: at + offset for name, (offset, _) in ARRAYS.items()}
    lengths = {name: counts.get(name, 0) for name in ARRAYS}
    cells = (
        cell_volts("cell_voltages", starts["cells"], lengths["cells"]),
        _slots("cell_temperatures", starts["probes"], lengths["probes"]),
    )
    modules = {
        "module voltages": [
            _volts(f"module_{n + 1}_voltage", starts["modules"] + n, 0.01)
            for n in range(lengths["modules"])
        ],
        "module temperatures": [
            _slots(f"module_{n + 1}_temperature", starts["module_probes"] + n)
            for n in range(lengths["module_probes"])
        ],
    }
    return [
        *(array_block(HOLDING, point, MAX_READ) for point in cells if point.count),
        *(
            Block(
                name, HOLDING, rows[0].address, len(rows), PollGroup.CELLS, rows, max_read=MAX_READ
            )
            for name, rows in modules.items()
            if rows
        ),
    ]


def drop_empty_slots(device: Device) -> None:
    """Hide slots that read 0 °C, as unused ones do, unless the extremes allow 0 °C."""
    values = device.values
    coldest, warmest = values.get("cell_temperature_min"), values.get("cell_temperature_max")
    if coldest is not None and warmest is not None and coldest - SKEW_C <= 0 <= warmest + SKEW_C:
        return
    if 0 in (cells := values.get("cell_temperatures", ())):
        values["cell_temperatures"] = tuple(degrees or None for degrees in cells)
    for n in range(1, ARRAYS["module_probes"][1] + 1):
        if values.get(key := f"module_{n}_temperature") == 0:
            values[key] = None


def _rated_kwh(words: Sequence[int]) -> float | None:
    tenths_of_volts, amp_hours = words
    return None if {0, 0xFFFF} & {*words} else round(tenths_of_volts * amp_hours / 10_000, 2)


def rating(at: int) -> Block:
    """Return a string's ratings. The system has other things at these offsets."""
    rows = [
        Point("rated_voltage", at + 0x3A, UINT16, 0.1, no_data=(0, 0xFFFF)),
        Point("rated_capacity", at + 0x3B, no_data=(0, 0xFFFF)),
        Point("rated_energy", at + 0x3A, count=2, convert=_rated_kwh),
    ]
    return Block("rating", HOLDING, at + 0x3A, 2, PollGroup.SETTINGS, rows)


def serial(at: int) -> Block:
    """Return a string's serial number."""
    row = Point(SERIAL, at + 0x50, STRING, count=16)
    return Block("serial number", HOLDING, row.address, row.count, PollGroup.SETTINGS, [row])


def _version(words: Sequence[int]) -> str | None:
    return "{}.{}".format(*divmod(words[0], 256)) if 0 < words[0] < 0xFFFF else None


# fmt: off
VERSION = Block("version", HOLDING, MODEL, 6, PollGroup.SETTINGS, optional=True, rows=[
    Point(internal_keys.MODEL, MODEL, STRING, count=5),
    Point(FIRMWARE, MODEL + 5, convert=_version),
])
# fmt: on

# Values that only some firmware has. The layout lists the keys of those that were found.
IDENTITY_EXTRAS = (
    Point("firmware_build", MAKER + 0x0B, no_data=(0xFFFF,)),
    Point("string_count", MAKER + 0x0C, valid=(1, MAX_STRINGS)),
    Point("cluster_address", MAKER + 0x0D, no_data=(0xFFFF,)),
    Point("product_model", MAKER + 0x0E, STRING, count=16),
    Point("display_firmware", MAKER + 0x1E, convert=_version),
)
SYSTEM_EXTRAS = (
    Point("state_of_energy", SYSTEM + 0x3B, valid=(0, 100)),
    celsius("board_temperature_max", SYSTEM + 0x3D),
    celsius("board_temperature_min", SYSTEM + 0x3E),
    Point("run_state", SYSTEM + 0x41, options={0x11: "self_test_done", 0x22: "running"}),
    celsius("terminal_temperature_max", SYSTEM + 0x4A),
    celsius("terminal_temperature_min", SYSTEM + 0x4B),
)


def string_extras(at: int) -> list[Point]:
    """Return a string's optional values. Its terminals are B+, B-, D+ and D-, in that order."""
    return [
        *(celsius(f"terminal_{n + 1}_temperature", at + 0x3C + n) for n in range(4)),
        celsius("terminal_temperature_max", at + 0x40),
        celsius("terminal_temperature_min", at + 0x41),
        celsius("board_temperature_max", at + 0x44),
        celsius("board_temperature_min", at + 0x45),
        Point("state_of_energy", at + 0x48, valid=(0, 100)),
        Point("charge_power_limit", at + 0x4A, UINT16, 100, no_data=(0xFFFF,)),
        Point("discharge_power_limit", at + 0x4B, UINT16, 100, no_data=(0xFFFF,)),
    ]


def identity(main: Part) -> list[Block]:
    """Return the blocks that describe the controller."""
    rows = [point for point in IDENTITY_EXTRAS if point.key in main.get("system_extras", ())]
    product = Block("product", HOLDING, MAKER + 0x0B, 20, PollGroup.SETTINGS, rows, optional=True)
    return [*([VERSION] if main.get("model") else []), *([product] if rows else [])]
