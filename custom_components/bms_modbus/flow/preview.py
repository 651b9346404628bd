"""Shows the values that a map reads, for the user to compare with the device's own display."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..bms.catalog import lookup
from ..bms.maps.device import MapDevice
from ..bms.maps.mistakes import Finding, examine
from ..bms.maps.points import value_key
from ..bms.maps.rows import Row, RowKind
from ..bms.maps.sheet import Problem
from ..bms.model.alarms import ActiveAlarm
from ..bms.model.describe import describe
from ..bms.model.device import Device
from ..display.markdown import escape_markdown
from ..display.translator import Translator
from .findings import overview
from .map_file import problem_list

MAX_LINES = 80
MAX_WORDS = 4

type Line = tuple[str, str, str]
type Findings = dict[str, tuple[Row, Finding]]


def preview(device: Device, notes: Sequence[Problem], texts: Translator) -> dict[str, str]:
    """Return the placeholders of the preview step."""
    assert isinstance(device, MapDevice)
    findings = _findings(device)
    advice = [_advice(row, finding, texts) for row, finding in findings.values()][:MAX_LINES]
    packs = overview(device.parent.children, texts) if device.parent else ""
    return {
        "values": _table([*_values(device, findings, texts), *_alarms(device, texts)], texts),
        "notes": "\n".join(filter(None, (packs, *advice, problem_list(notes)))),
    }


def is_blank(device: Device) -> bool:
    """Whether all main readings are zero, as they are while a device starts."""
    alive = [
        block.plausible(device.raw[block])
        for block in device.liveness_candidates
        if block.plausible and block in device.raw
    ]
    return bool(alive) and not any(alive)


def _findings(device: MapDevice) -> Findings:
    findings: Findings = {}
    for row in device.rows:
        if (block := device.block_of.get(value_key(row))) and block in device.raw:
            registers = device.raw[block][block.index(row.address) :][: len(row.span)]
            if finding := examine(row, registers):
                findings.setdefault(row.key, (row, finding))
    return findings


def _advice(row: Row, finding: Finding, texts: Translator) -> str:
    """Return a list item that names the likely mistake, and what to write."""
    value = _format_number(finding.value, row.unit)
    value = texts("out_of_range", text=value) if finding.is_out_of_range else value
    hints = [
        texts(f"mistake_{mistake}", cell=f"`{cell}`", value=_format_number(corrected, row.unit))
        for mistake, cell, corrected in finding.corrections
    ]
    name = escape_markdown(_name(row, texts))
    return f"- **{name}**: {value}. {' '.join(hints) or texts('mistake_address')}"


def _table(lines: list[Line], texts: Translator) -> str:
    """Return a Markdown table, with suspicious values (in bold) first, and missing ones last."""
    missing = [f"**{texts(text)}**" for text in ("no_value", "not_read")]
    lines.sort(key=lambda line: (line[1] in missing, not line[1].startswith("**")))
    table = [f"| {' | '.join(map(texts, ('name', 'value', 'raw')))} |", "|:--|--:|--:|"]
    table += [
        f"| {escape_markdown(name)} | {value} | {raw} |" for name, value, raw in lines[:MAX_LINES]
    ]
    if more := len(lines[MAX_LINES:]):
        table.append(f"| {texts('more', n=more)} | | |")
    return "\n".join(table)


def _name(row: Row, texts: Translator) -> str:
    known = not row.name and lookup(row.key)
    return texts.name(known) if known else row.name or texts(row.key)


def _format_number(value: float, unit: str | None) -> str:
    return escape_markdown(f"{value:.10g} {unit or ''}".strip())


def _values(device: MapDevice, findings: Findings, texts: Translator) -> Iterator[Line]:
    rows = [row for row in device.rows if value_key(row) in device.block_of]
    arrays = {row.key: row for row in reversed(rows) if row.kind is RowKind.ARRAY}
    for row in rows:
        key, name = value_key(row), _name(row, texts)
        if key not in device.values:
            placed = texts("from", name=name, n=row.first) if row.kind is RowKind.ARRAY else name
            yield placed, f"**{texts('not_read')}**", ""
        elif row.kind is RowKind.ARRAY:
            if row is arrays[row.key] and row.key in device.values:
                yield (
                    name,
                    _format_array(device.values[row.key], row.unit, texts),
                    _raw(device, row),
                )
        elif row.key in findings and (finding := findings[row.key][1]).is_out_of_range:
            text = texts("out_of_range", text=_format_number(finding.value, row.unit))
            yield name, f"**{text}**", _raw(device, row)
        else:
            yield name, _format_value(device, row, device.values[key], texts), _raw(device, row)


def _alarms(device: MapDevice, texts: Translator) -> Iterator[Line]:
    quiet = 0
    for kind in device.kinds:
        key = f"alarm_{kind}"
        if key not in device.values:
            yield texts.name(describe(device, key)), f"**{texts('not_read')}**", ""
        elif isinstance(alarm := device.values[key], ActiveAlarm):
            yield texts.name(describe(device, key)), f"**{texts(alarm.severity)}**", ""
        else:
            quiet += 1
    if quiet:
        yield texts("quiet_alarms"), str(quiet), ""


def _format_value(device: Device, row: Row, value: Any, texts: Translator) -> str:
    if value is None:
        return f"**{texts('no_value')}**"
    if isinstance(value, bool):
        return texts("on" if value else "off")
    if isinstance(value, str):
        return escape_markdown(texts.state(describe(device, row.key), value))
    return _format_number(value, row.unit)


def _format_array(values: Sequence[float | None], unit: str | None, texts: Translator) -> str:
    if not (valid := [value for value in values if value is not None]):
        return f"**{texts('no_value')}**"
    ends = {"lowest": f"{min(valid):g}", "highest": f"{max(valid):g} {unit}"}
    text, invalid = escape_markdown(texts("spread", n=len(valid), **ends)), len(values) - len(valid)
    return f"**{texts('invalid', text=text, n=invalid)}**" if invalid else text


def _raw(device: Device, row: Row) -> str:
    if row.kind is RowKind.TEXT or row.bit is not None:
        return ""
    words = [device.register(value_key(row), address) for address in row.span[:MAX_WORDS]]
    return " ".join(str(word) for word in words[: 1 if row.count else None] if word >= 0)
