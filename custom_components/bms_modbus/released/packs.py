"""Released names of banks and their packs."""

from collections.abc import Sequence
from statistics import median

from ..bms.model.slots import are_cells
from ..bms.packs import hearing, learned, listener, newcomers, roll, rows, twins


def _add_up(slots: Sequence[int], volts: float) -> bool:
    """Whether the cells make this voltage, give or take one of them."""
    used = [word / 1000 for word in slots if word not in (0, 0xFFFF)]
    return are_cells(slots) and abs(sum(used) - volts) <= 0.05 * volts + median(used)


NAMES = {
    "bms.model.slots.add_up": _add_up,
    "bms.packs.hearing.GATHER_TIME": hearing.GATHER_SECONDS,
    "bms.packs.listener.SILENT_AFTER": listener.SILENT_AFTER_ALARM_INTERVALS,
    "bms.packs.newcomers.Standing": newcomers.Stage,
    "bms.packs.roll.Roll": roll.ReadingOrder,
    "bms.packs.scale.LEARNED": learned.LEARNED,
    "bms.packs.scale.store_learned": learned.store_learned,
    "bms.packs.twins.same_past": twins.same_counters,
    "bms.vendors.daly.common.STATES": rows.STATES,
    "bms.vendors.eg4.layouts.TEMPERATURES": rows.TEMPERATURES_CELSIUS,
    "bms.vendors.xzh.listener.GATHER_TIME": hearing.GATHER_SECONDS,
    "bms.vendors.xzh.listener.SILENT_AFTER": listener.SILENT_AFTER_ALARM_INTERVALS,
    "bms.vendors.xzh.parameters.RULES": (),  # they now follow from the keys
}
