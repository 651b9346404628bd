"""PACE readings, alarms and texts."""

from collections.abc import Sequence
from functools import partial

from ...assembly.rows import STATES, TEMPERATURES_CELSIUS
from ...link import Table
from ...model.alarms import CRITICAL, PROTECTION, WARNING, Alarm
from ...model.blocks import Block, PollGroup
from ...model.internal_keys import FIRMWARE, SERIAL
from ...model.points import BIT, INT16, STRING, UINT16, Point
from ...model.slots import are_cells, cell_voltages, flagged

CELLS, CELLS_SIZE, SLOTS = 15, 22, 16
_PERCENT = 0, 100
_temperature = partial(
    Point, type=INT16, scale=0.1, valid=TEMPERATURES_CELSIUS, zero_if_absent=True
)
_PROBES = _temperature("cell_temperatures", 31, count=4)


def _is_up(raw: Sequence[int]) -> bool:
    """A pack that runs has a voltage of a volt at least, and a state of charge within range."""
    return 100 <= raw[1] < 0xFFFF and raw[2] <= 100


def has_cell_count(raw: Sequence[int]) -> bool:
    """Whether the first cell's register is the cell count, as in the newer layout.

    A dead cell can read a few millivolts too, but then probes follow the cells, not more cells.
    """
    probes = [0 if word == 0xFFFF else word for word in raw[SLOTS : SLOTS + _PROBES.count]]
    return 0 < raw[0] <= 32 and not any(_PROBES.decode(probes))


def _both(kind: str, bit: int) -> list[Alarm]:
    return [Alarm(kind, WARNING, 9, bit), Alarm(kind, PROTECTION, 10, bit)]


# fmt: off
READINGS = Block("readings", Table.HOLDING, 0, 8, PollGroup.READING, plausible=_is_up, rows=[
    Point("current", 0, INT16, 0.01),
    Point("voltage", 1, UINT16, 0.01),
    Point("soc", 2),
    Point("soh", 3, valid=_PERCENT),
    Point("remaining_capacity", 4, UINT16, 0.01),
    Point("total_capacity", 5, UINT16, 0.01, no_data=(0,)),
    Point("rated_capacity", 6, UINT16, 0.01, no_data=(0,)),
    Point("cycles", 7),
])

# Starts at 0: a board set to another protocol returns "no alarms" for 9 to 12 read alone.
STATUS = Block("status", Table.HOLDING, 0, 13, PollGroup.ALARM, plausible=_is_up, rows=[
    *_both("cell_overvoltage", 0),
    *_both("cell_undervoltage", 1),
    *_both("overvoltage", 2),
    *_both("undervoltage", 3),
    *_both("charge_overcurrent", 4),
    *_both("discharge_overcurrent", 5),
    *_both("charge_overtemperature", 8),
    *_both("discharge_overtemperature", 9),
    *_both("charge_undertemperature", 10),
    *_both("discharge_undertemperature", 11),
    Alarm("ambient_overtemperature", WARNING, 9, 12),
    Alarm("ambient_undertemperature", WARNING, 9, 13),
    Alarm("mosfet_overtemperature", WARNING, 9, 14),
    Alarm("soc_low", WARNING, 9, 15),
    Alarm("short_circuit", PROTECTION, 10, 6),
    Alarm("charger_overvoltage", PROTECTION, 10, 7),
    Alarm("mosfet_overtemperature", PROTECTION, 10, 12),
    Alarm("ambient_overtemperature", PROTECTION, 10, 13),
    Alarm("ambient_undertemperature", PROTECTION, 10, 14),
    Alarm("charge_fet_fault", CRITICAL, 11, 0),
    Alarm("discharge_fet_fault", CRITICAL, 11, 1),
    Alarm("temperature_sensor_fault", CRITICAL, 11, 2),
    Alarm("cell_fault", CRITICAL, 11, 4),
    Alarm("measurement_chip_fault", CRITICAL, 11, 5),
    Point("state", 11, bit=8, bits=2, options=STATES),
    Point("charge_fet", 11, BIT, bit=10),
    Point("discharge_fet", 11, BIT, bit=11),
    Point("current_limiter", 11, BIT, bit=12),
    Alarm("reverse_connection", CRITICAL, 11, 14),
    Point("heater", 11, BIT, bit=15),
    Point("balancing", 12, convert=flagged),
])

TEXTS = Block("texts", Table.HOLDING, 150, 30, PollGroup.SETTINGS, optional=True, rows=[
    Point(FIRMWARE, 150, STRING, count=10),
    Point(SERIAL, 160, STRING, count=10),
    Point("pack_serial", 170, STRING, count=10),
])


def cells(count: int) -> Block:
    """Return the fitted cells, and the temperatures."""
    return Block("cells", Table.HOLDING, CELLS, CELLS_SIZE, PollGroup.READING,
                 plausible=lambda raw: are_cells(raw[:SLOTS]) and not has_cell_count(raw), rows=[
        cell_voltages(15, count),
        _PROBES,
        _temperature("mosfet_temperature", 35),
        _temperature("ambient_temperature", 36),
    ])
# fmt: on
