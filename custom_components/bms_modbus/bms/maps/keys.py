"""What the reader is told about keys: by the catalog, and by a vendor's manual."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
import re
from typing import NamedTuple

from ..catalog.severity import Severity
from .rows import RowKind

MAX_ELEMENTS = 4096


class Meaning(NamedTuple):
    """A key of the catalog. One without a `sort` is worked out, and cannot be mapped."""

    name: str
    sort: RowKind | None
    unit: str | None = None
    states: Collection[str] = ()


class Known(NamedTuple):
    """The catalog: its keys, with `n` for a number, and what any one key means."""

    keys: Collection[str]
    meaning: Callable[[str], Meaning | None]
    is_later: Callable[[str], bool] = lambda _key: False
    """Whether the catalog gained a key after files could have taken it as one of their own."""


class Preset(NamedTuple):
    """What a manual says of a key. `label` is what the manual calls it."""

    label: str = ""
    writable: bool = False
    limits: tuple[float, float] | None = None
    options: Mapping[int, str] | None = None
    severities: tuple[Severity, ...] = ()


@dataclass(frozen=True)
class Profile:
    """What is built in for a vendor. Its presets, in order, are also its template."""

    title: str
    presets: Mapping[str, Preset]
    severity_names: Mapping[str, Severity] = field(default_factory=dict)
    most_modules: int = 256
    module_size: int = MAX_ELEMENTS
    lists_catalog: bool = False
    """Whether the template goes on with every other key of the catalog."""


class Part(NamedTuple):
    """A row of an array: of a numbered module, from a numbered element on, or neither."""

    array: str
    module: int | None = None
    first: int | None = None


ARRAYS = {
    "cell_voltages": Meaning("Cell voltages", RowKind.ARRAY, "V"),
    "cell_temperatures": Meaning("Cell temperatures", RowKind.ARRAY, "°C"),
    "terminal_temperatures": Meaning("Terminal temperatures", RowKind.ARRAY, "°C"),
}
IDENTITY = {
    "serial": Meaning("Serial number", RowKind.TEXT),
    "firmware": Meaning("Firmware version", RowKind.TEXT),
}
_PART = re.compile(
    r"(?:module_(?P<module>[0-9]{1,9})_)?(?P<of>cell|terminal)_"
    r"(?:n_|(?P<first>[0-9]{1,9})_)?(?P<quantity>voltage|temperature)s?"
)


def part_of(key: str) -> Part | None:
    """Read keys such as `cell_voltages`, `module_2_cell_voltages` and `cell_17_voltage`."""
    match = _PART.fullmatch(key)
    if not match or (match["module"] and match["first"]):
        return None
    array = f"{match['of']}_{match['quantity']}s"
    module, first = (None if text is None else int(text) for text in match.group("module", "first"))
    return Part(array, module, first) if array in ARRAYS else None


def meaning_of(key: str, known: Known) -> Meaning | None:
    """Return what a key means, be it the catalog's or one that only map files have."""
    part = part_of(key)
    return ARRAYS[part.array] if part else IDENTITY.get(key) or known.meaning(key)
