"""The catalog as the map reader sees it."""

from pathlib import Path

from ..catalog import CATALOG, KeyDescription, ValueKind, lookup
from .keys import Known, Meaning
from .rows import RowKind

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
    ValueKind.FLAG: RowKind.FLAG,
    ValueKind.SETTING: RowKind.SETTING,
    ValueKind.CHOICE: RowKind.CHOICE,
    ValueKind.BUTTON: RowKind.COMMAND,
}


def _sort(key: str, entry: KeyDescription) -> RowKind | None:
    if key in NOT_MAPPED or key == "sync_clock":
        return None
    if key.startswith("alarm_"):
        return RowKind.ALARM
    if entry.kind is ValueKind.SWITCH:
        return RowKind.OPTION if entry.category == "config" else RowKind.SWITCH
    if entry.kind in SORTS:
        return SORTS[entry.kind]
    if entry.states:
        return RowKind.STATE
    return RowKind.TEXT if entry.precision is None else RowKind.READING


def _meaning(key: str) -> Meaning | None:
    # A family's own key, with `n` where the number goes, stands for no value.
    if (found := lookup(key)) is None or "{n}" in found.name:
        return None
    entry = found.entry
    return Meaning(found.name, _sort(key, entry), entry.unit, entry.states or ())


def _is_later(key: str) -> bool:
    return (found := lookup(key)) is not None and found.family not in _FIRST


KNOWN = Known(CATALOG.keys(), _meaning, _is_later)
