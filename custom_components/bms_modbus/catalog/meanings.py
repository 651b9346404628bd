"""The catalog as the map reader sees it."""

from ..bms.maps.keys import Known, Meaning
from ..bms.maps.rows import Sort
from . import CATALOG, Entry, Kind, lookup

# Worked out from other values, or in a form that a map cannot describe.
NOT_MAPPED = "alarm_level", "alarm_event", "problem", "outlying_cells", "clock"
SORTS = {
    Kind.FLAG: Sort.FLAG,
    Kind.SETTING: Sort.SETTING,
    Kind.CHOICE: Sort.CHOICE,
    Kind.BUTTON: Sort.COMMAND,
}


def _sort(key: str, entry: Entry) -> Sort | None:
    if key in NOT_MAPPED or key == "sync_clock":
        return None
    if key.startswith("alarm_"):
        return Sort.ALARM
    if entry.kind is Kind.SWITCH:
        return Sort.OPTION if entry.category == "config" else Sort.SWITCH
    if entry.kind in SORTS:
        return SORTS[entry.kind]
    if entry.states:
        return Sort.STATE
    return Sort.TEXT if entry.precision is None else Sort.READING


def _meaning(key: str) -> Meaning | None:
    # A family's own key, with `n` where the number goes, stands for no value.
    if (found := lookup(key)) is None or "{n}" in found.name:
        return None
    entry = found.entry
    return Meaning(found.name, _sort(key, entry), entry.unit, entry.states or ())


KNOWN = Known(CATALOG.keys(), _meaning)
