"""The master of an EG4 rack. It reports the bank's totals, but of its own pack only the cells."""

from functools import partial

from ...assembly.rows import TEMPERATURES_CELSIUS
from ...link import Table
from ...model.alarms import PROTECTION, WARNING, Alarm
from ...model.blocks import Block, PollGroup
from ...model.points import BIT, INT16, UINT16, Point
from ...model.slots import are_cells, cell_voltages
from .layouts import SIZE, is_master, is_pack
from .wrapping import full_capacity, remaining_capacity

CELLS = 113
_STATE_BITS = 1, 15  # among the protections: float charging has stopped, and the heater is on
_UNLESS_ENABLED = {0: True, 1: False}


# fmt: off
def cells(count: int) -> Block:
    """Return the master's own cells."""
    return Block("cells", Table.HOLDING, CELLS, 16, PollGroup.READING, plausible=are_cells, rows=[
        cell_voltages(CELLS, count),
    ])


def totals(rack: float) -> Block:
    """Return the totals. Capacities overflow, so decoding needs the approximate `rack` Ah."""
    capacities = [
        Point("_remaining_capacity", 21, count=7, convert=partial(remaining_capacity, rack)),
        Point("_total_capacity", 21, count=7, convert=partial(full_capacity, rack)),
    ]
    return Block("totals", Table.HOLDING, 0, SIZE, PollGroup.READING, plausible=is_master,
                 foreign=is_pack, rows=[
        Point("_state", 19, bits=2),
        Point("_soc", 21),
        Point("_voltage", 22, UINT16, 0.01),
        Point("_current", 23, INT16, 0.01),
        Point("_cell_temperature_max", 24, INT16, valid=TEMPERATURES_CELSIUS),
        Point("_charge_current_limit", 25, UINT16, 0.01),
        *(capacities if rack else []),
        Point("_cycles", 30),
        Point("charge_voltage_limit", 33, UINT16, 0.01),
        Point("_discharge_current_limit", 35, UINT16, 0.01),
    ])


# Only for discovery. Afterwards the extremes are computed from its cells.
OWN_EXTREMES = Block("extremes", Table.HOLDING, 0, SIZE, PollGroup.READING, rows=[
    Point("cell_voltage_max", 37, UINT16, 0.001),
    Point("cell_voltage_min", 38, UINT16, 0.001),
])

# The meaning of each bit of the two alarm registers is unknown, but any set bit is reported.
STATUS = Block("status", Table.HOLDING, 0, 37, PollGroup.ALARM, plausible=is_master,
               foreign=is_pack, rows=[
    Point("discharging_prohibited", 19, BIT, bit=5, options=_UNLESS_ENABLED),
    Point("charging_prohibited", 19, BIT, bit=6, options=_UNLESS_ENABLED),
    *(Alarm("bms_fault", PROTECTION, 20, bit) for bit in range(16) if bit not in _STATE_BITS),
    Alarm("bms_warning", WARNING, 34),
])
# fmt: on
