"""What a map makes of the live device, for the user to compare with its own display."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..bms.catalog import lookup
from ..bms.maps.device import MapDevice
from ..bms.maps.points import value_key
from ..bms.maps.problems import Problem
from ..bms.maps.rows import Row, Sort
from ..bms.model.alarms import Active
from ..bms.model.describe import describe
from ..bms.model.device import Device
from ..display.form_words import ENGLISH, Words
from ..display.markdown import escape_markdown
from .map_file import listed

MOST_LINES = 80
MOST_WORDS = 4

type Line = tuple[str, str, str]


def preview(device: Device, notes: Sequence[Problem], words: Words = ENGLISH) -> dict[str, str]:
    """Return the step's texts."""
    assert isinstance(device, MapDevice)
    return {"values": _table(device, words), "notes": listed(notes)}


def _table(device: MapDevice, words: Words) -> str:
    """Return Markdown, with what is amiss at the top."""
    lines = [*_values(device, words), *_alarms(device, words)]
    lines.sort(key=lambda line: not line[1].startswith("**"))
    table = [f"| {' | '.join(map(words, ('name', 'value', 'raw')))} |", "|:--|--:|--:|"]
    table += [
        f"| {escape_markdown(name)} | {value} | {raw} |" for name, value, raw in lines[:MOST_LINES]
    ]
    if more := len(lines[MOST_LINES:]):
        table.append(f"| {words('more', n=more)} | | |")
    return "\n".join(table)


def is_blank(device: Device) -> bool:
    """Whether the main readings are what a device serves while it starts."""
    witness = device.witness
    if witness is None or witness.plausible is None or witness not in device.raw:
        return False
    return not witness.plausible(device.raw[witness])


def _values(device: MapDevice, words: Words) -> Iterator[Line]:
    rows = [row for row in device.rows if value_key(row) in device.block_of]
    arrays = {row.key: row for row in reversed(rows) if row.sort is Sort.ARRAY}
    for row in rows:
        key = value_key(row)
        known = not row.name and lookup(row.key)
        name = words.name(known) if known else row.name or words(row.key)
        if key not in device.values:
            placed = words("from", name=name, n=row.first) if row.sort is Sort.ARRAY else name
            yield placed, f"**{words('not_read')}**", ""
        elif row.sort is not Sort.ARRAY:
            yield name, _shown(device, row, device.values[key], words), _raw(device, row)
        elif row is arrays[row.key] and row.key in device.values:
            yield name, _spread(device.values[row.key], row.unit, words), _raw(device, row)


def _alarms(device: MapDevice, words: Words) -> Iterator[Line]:
    quiet = 0
    for kind in device.kinds:
        key = f"alarm_{kind}"
        if key not in device.values:
            yield words.name(describe(device, key)), f"**{words('not_read')}**", ""
        elif isinstance(alarm := device.values[key], Active):
            yield words.name(describe(device, key)), f"**{words(alarm.severity)}**", ""
        else:
            quiet += 1
    if quiet:
        yield words("quiet_alarms"), str(quiet), ""


def _shown(device: Device, row: Row, value: Any, words: Words) -> str:
    if value is None:
        return f"**{words('no_value')}**"
    if isinstance(value, bool):
        return words("on" if value else "off")
    if isinstance(value, str):
        return escape_markdown(words.state(describe(device, row.key), value))
    text = escape_markdown(f"{value:.10g} {row.unit or ''}".strip())
    if row.limits and not row.limits[0] <= value <= row.limits[1]:
        return f"**{words('out_of_range', text=text)}**"
    return text


def _spread(values: Sequence[float | None], unit: str | None, words: Words) -> str:
    if not (valid := [value for value in values if value is not None]):
        return f"**{words('no_value')}**"
    ends = {"lowest": f"{min(valid):g}", "highest": f"{max(valid):g} {unit}"}
    text, invalid = escape_markdown(words("spread", n=len(valid), **ends)), len(values) - len(valid)
    return f"**{words('invalid', text=text, n=invalid)}**" if invalid else text


def _raw(device: Device, row: Row) -> str:
    if row.sort is Sort.TEXT or row.bit is not None:
        return ""
    words = [device.register(value_key(row), address) for address in row.span[:MOST_WORDS]]
    return " ".join(str(word) for word in words[: 1 if row.count else None] if word >= 0)
