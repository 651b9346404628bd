"""The catalog as the map reader sees it."""

from pathlib import Path

from ..catalog import CATALOG, Entry, Kind, lookup
from .keys import Known, Meaning
from .rows import Sort

# Worked out from other values, or in a form that a map cannot describe.
NOT_MAPPED = (
    *("alarm_level", "alarm_event", "problem", "outlying_cells", "clock"),
    *("cell_resistance_max", "high_resistance_cells", "reset_cell_resistances"),
    *("last_full_charge", "full_charge_spread", "sinking_cells"),
    *("alarm_period", "reading_period"),
)
# The keys of the first release. Never add to them: any other may be a key of a user's own.
_FIRST = frozenset(Path(__file__).with_name("first_keys.txt").read_text().split())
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


def _is_later(key: str) -> bool:
    return (found := lookup(key)) is not None and found.family not in _FIRST


KNOWN = Known(CATALOG.keys(), _meaning, _is_later)
