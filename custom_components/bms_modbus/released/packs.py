"""Released names of banks and their packs."""

from ..bms.packs import hearing, listener, newcomers, roll, rows, twins

NAMES = {
    "bms.packs.hearing.GATHER_TIME": hearing.GATHER_SECONDS,
    "bms.packs.listener.SILENT_AFTER": listener.SILENT_AFTER_ALARM_INTERVALS,
    "bms.packs.newcomers.Standing": newcomers.Stage,
    "bms.packs.roll.Roll": roll.ReadingOrder,
    "bms.packs.twins.same_past": twins.same_counters,
    "bms.vendors.daly.common.STATES": rows.STATES,
    "bms.vendors.eg4.layouts.TEMPERATURES": rows.TEMPERATURES_CELSIUS,
    "bms.vendors.xzh.listener.GATHER_TIME": hearing.GATHER_SECONDS,
    "bms.vendors.xzh.listener.SILENT_AFTER": listener.SILENT_AFTER_ALARM_INTERVALS,
}
