"""The keys that a map can use: the catalog's, those only maps have, and a vendor's presets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
import re
from typing import Literal, NamedTuple

from ..catalog import Described, KeyDescription, ValueKind, lookup
from ..catalog.severity import Severity
from .rows import RowKind

MAX_ELEMENTS = 4096
ARRAYS = {
    "cell_voltages": KeyDescription("Cell voltages", "V"),
    "cell_temperatures": KeyDescription("Cell temperatures", "°C"),
    "terminal_temperatures": KeyDescription("Terminal temperatures", "°C"),
}
IDENTITY = {
    "serial": KeyDescription("Serial number"),
    "firmware": KeyDescription("Firmware version"),
    "model": KeyDescription("Model"),
}
# For a BMS that has no signed current. They are no entities, but give `current`.
CURRENTS = {
    "charge_current": KeyDescription("Charge current", "A", precision=2),
    "discharge_current": KeyDescription("Discharge current", "A", precision=2),
}
MAP_KEYS = IDENTITY | CURRENTS
# The arrays that set-up can size: their field in the layout, and the key that counts them.
SIZED_ARRAYS: dict[str, tuple[Literal["cells", "probes"], str]] = {
    "cell_voltages": ("cells", "cell_count"),
    "cell_temperatures": ("probes", "probe_count"),
}
# Derived from other values, or in a form that a map cannot describe.
_NOT_MAPPABLE = (
    *("alarm_level", "alarm_event", "problem", "outlying_cells", "clock", "sync_clock"),
    *("cell_resistance_max", "high_resistance_cells", "reset_cell_resistances"),
    *("last_full_charge", "full_charge_spread", "sinking_cells"),
    *("alarm_period", "reading_period", "in_service", "parts_connected", "active_alarms"),
    *("charging_forbidden", "ventilation_needed"),
)
# The keys of the first release. Never add to them: a file may use any other as a custom key.
_FIRST_KEYS = frozenset(Path(__file__).with_name("first_keys.txt").read_text().split())
_ROW_KINDS = {
    ValueKind.FLAG: RowKind.FLAG,
    ValueKind.SETTING: RowKind.SETTING,
    ValueKind.CHOICE: RowKind.CHOICE,
    ValueKind.BUTTON: RowKind.COMMAND,
}
_PART = re.compile(
    r"(?:module_(?P<module>[0-9]{1,9})_)?(?P<of>cell|terminal)_"
    r"(?:n_|(?P<first>[0-9]{1,9})_)?(?P<quantity>voltage|temperature)s?"
)
_SECRET = re.compile(
    r"(?!alarm_)(\w*(pass_?(word|code|phrase)|passwd|secret|(pin|access|unlock|installer)_?code)\w*"
    r"|pin|(\w+_)?(pwd|token))"
)


class Preset(NamedTuple):
    """A key's defaults from a vendor's manual. `label` is the manual's name for it."""

    label: str = ""
    writable: bool = False
    limits: tuple[float, float] | None = None
    options: Mapping[int, str] | None = None
    severities: tuple[Severity, ...] = ()


@dataclass(frozen=True)
class Profile:
    """The built-in knowledge of a vendor. Its presets, in order, are its template's rows."""

    title: str
    presets: Mapping[str, Preset]
    severity_names: Mapping[str, Severity] = field(default_factory=dict)
    max_modules: int = 256
    module_size: int = MAX_ELEMENTS
    lists_catalog: bool = False
    """Whether the template also lists every other key of the catalog."""


class ArrayPart(NamedTuple):
    """The part of an array that a key names, optionally by module or by first element."""

    array: str
    module: int | None = None
    first: int | None = None


def part_of(key: str) -> ArrayPart | None:
    """Parse keys such as `cell_voltages`, `module_2_cell_voltages` and `cell_17_voltage`."""
    match = _PART.fullmatch(key)
    if not match or (match["module"] and match["first"]):
        return None
    array = f"{match['of']}_{match['quantity']}s"
    module, first = (None if text is None else int(text) for text in match.group("module", "first"))
    return ArrayPart(array, module, first) if array in ARRAYS else None


def describe_key(key: str) -> Described | None:
    """Return the description of a built-in key, or None for any other."""
    if part := part_of(key):
        return Described(ARRAYS[part.array], None)
    if key in MAP_KEYS:
        return Described(MAP_KEYS[key], None)
    # A family's own key, with `n` in place of the number, names no value.
    return found if (found := lookup(key)) and "{n}" not in found.name else None


def row_kind(key: str, entry: KeyDescription) -> RowKind | None:
    """Return the kind of row for a built-in key, or None if a map cannot provide it."""
    if key in _NOT_MAPPABLE:
        return None
    if part_of(key):
        return RowKind.ARRAY
    if key.startswith("alarm_"):
        return RowKind.ALARM
    if entry.kind is ValueKind.SWITCH:
        return RowKind.OPTION if entry.category == "config" else RowKind.SWITCH
    if entry.states and entry.kind not in _ROW_KINDS:
        return RowKind.STATE
    return _ROW_KINDS.get(entry.kind, RowKind.TEXT if entry.precision is None else RowKind.READING)


def is_newer_key(key: str) -> bool:
    """Whether a key joined the catalog after the first release, so may be a file's custom key."""
    if key in ("model", *CURRENTS):
        return True
    return (found := lookup(key)) is not None and found.family not in _FIRST_KEYS


def is_secret(key: str) -> bool:
    """Whether the value may be written but must never be read."""
    return bool(_SECRET.fullmatch(key))
