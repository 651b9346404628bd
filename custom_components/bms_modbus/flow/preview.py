"""What a map makes of the live device, for the user to compare with its own display."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..bms.alarms import Active
from ..bms.device import Device
from ..bms.maps.device import MapDevice
from ..bms.maps.keys import meaning_of
from ..bms.maps.points import value_key
from ..bms.maps.problems import Problem
from ..bms.maps.rows import Row, Sort
from ..catalog import describe
from ..catalog.meanings import KNOWN
from .findings import as_text
from .map_file import listed

MOST_LINES = 80
MOST_WORDS = 4
NOT_READ, NO_VALUE = "**not read**", "**no valid value**"

type Line = tuple[str, str, str]


def preview(device: Device, notes: Sequence[Problem]) -> dict[str, str]:
    """Return the step's texts."""
    assert isinstance(device, MapDevice)
    return {"values": _table(device), "notes": listed(notes)}


def _table(device: MapDevice) -> str:
    """Return Markdown, with what is amiss at the top."""
    lines = [*_values(device), *_alarms(device)]
    lines.sort(key=lambda line: not line[1].startswith("**"))
    table = ["| Name | Value | Raw |", "|:--|--:|--:|"]
    table += [f"| {as_text(name)} | {value} | {raw} |" for name, value, raw in lines[:MOST_LINES]]
    if more := len(lines[MOST_LINES:]):
        table.append(f"| … and {more} more | | |")
    return "\n".join(table)


def is_blank(device: Device) -> bool:
    """Whether the main readings are what a device serves while it starts."""
    witness = device.witness
    if witness is None or witness.plausible is None or witness not in device.raw:
        return False
    return not witness.plausible(device.raw[witness])


def _values(device: MapDevice) -> Iterator[Line]:
    rows = [row for row in device.rows if value_key(row) in device.block_of]
    arrays = {row.key: row for row in reversed(rows) if row.sort is Sort.ARRAY}
    for row in rows:
        key = value_key(row)
        name = row.name or getattr(meaning_of(row.key, KNOWN), "name", row.key)
        if key not in device.values:
            place = f" from {row.first}" if row.sort is Sort.ARRAY else ""
            yield name + place, NOT_READ, ""
        elif row.sort is not Sort.ARRAY:
            yield name, _shown(device, row, device.values[key]), _raw(device, row)
        elif row is arrays[row.key] and row.key in device.values:
            yield name, _spread(device.values[row.key], row.unit), _raw(device, row)


def _alarms(device: MapDevice) -> Iterator[Line]:
    quiet = 0
    for kind in device.kinds:
        key = f"alarm_{kind}"
        if key not in device.values:
            yield describe(device, key).name, NOT_READ, ""
        elif isinstance(alarm := device.values[key], Active):
            yield describe(device, key).name, f"**{alarm.severity}**", ""
        else:
            quiet += 1
    if quiet:
        yield "Alarms that are off", str(quiet), ""


def _shown(device: Device, row: Row, value: Any) -> str:
    if value is None:
        return NO_VALUE
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, str):
        return as_text((describe(device, row.key).entry.states or {}).get(value, value))
    text = as_text(f"{value:.10g} {row.unit or ''}".strip())
    if row.limits and not row.limits[0] <= value <= row.limits[1]:
        return f"**{text}, out of range**"
    return text


def _spread(values: Sequence[float | None], unit: str | None) -> str:
    if not (valid := [value for value in values if value is not None]):
        return NO_VALUE
    text = as_text(f"{len(valid)} from {min(valid):g} to {max(valid):g} {unit}")
    return text if len(valid) == len(values) else f"**{text}, {len(values) - len(valid)} invalid**"


def _raw(device: Device, row: Row) -> str:
    if row.sort is Sort.TEXT or row.bit is not None:
        return ""
    words = [device.register(value_key(row), address) for address in row.span[:MOST_WORDS]]
    return " ".join(str(word) for word in words[: 1 if row.count else None] if word >= 0)
