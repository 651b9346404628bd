"""Writes map files: the template that a user starts from, and the download of a stored map."""

from collections.abc import Iterable, Iterator
import csv
import io
from typing import Any

from ..catalog import CATALOG
from ..link import Table
from ..model.points import UINT16
from .cells import CODED
from .keys import Preset, Profile, describe_key, row_kind
from .reader import find_masks
from .rows import CHANGEABLE, FORMAT, NUMERIC, Map, Row, RowKind
from .settings import setting_lines
from .sheet import COLUMNS, REQUIRED, Record, escape_formula

TEMPLATE_COLUMNS = dict.fromkeys(("key", "description", "unit", "severity", *COLUMNS))
HELP = (
    "Fill in table / address / type for what you need. Rows without an address are skipped.",
    "table: holding / input / coil / discrete.",
    "type: uint16 / int16 / uint32 / int32 / float32 / bit / string / uint8_high / uint8_low.",
    "bit: 3 for one bit or 4..6 for a range of bits.",
    "Value = raw * scale + offset in the row's unit. Current is positive when charging.",
)
HINTS = {
    RowKind.ARRAY: "count: number of values",
    RowKind.TEXT: "count: number of registers in a string",
    RowKind.COMMAND: "write_value: the number to write",
}
_LABELS: dict[Any, str] = {None: "ok", True: "on", False: "off"}


def template(profile: Profile) -> bytes:
    """Return a vendor's template, which has every key and no addresses."""
    keys = list(profile.presets)
    if profile.lists_catalog:
        keys += (f"{key}_".replace("_n_", "_1_")[:-1] for key in CATALOG)
    records = (record for key in dict.fromkeys(keys) for record in _template_rows(key, profile))
    return _write_csv((profile.title, f"format: {FORMAT}", *HELP), TEMPLATE_COLUMNS, records)


def export(map_: Map, profile: Profile) -> bytes:
    """Return a file that reads back as the same map."""
    lines = [f"format: {FORMAT}", f"max_read: {map_.max_read}", f"max_gap: {map_.max_gap}"]
    lines += setting_lines(map_)
    if any(row.stride == 2 for row in map_.rows):
        lines.append("addresses: bytes")
    records = [
        {
            column: escape_formula(cell) if isinstance(cell, str) else str(cell)
            for column, cell in _cells(row, profile).items()
            if cell not in (None, "")
        }
        for row in map_.rows
    ]
    if find_masks(map(Record._make, enumerate(records)), "."):
        lines.append("bits: numbers")
    used = {*REQUIRED, *(column for record in records for column in record)}
    return _write_csv(lines, (column for column in COLUMNS if column in used), records)


def _write_csv(
    comments: Iterable[str], columns: Iterable[str], records: Iterable[dict[str, str]]
) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([escape_formula(f"# {line}")] for line in comments)
    writer = csv.DictWriter(text, list(columns))
    writer.writeheader()
    writer.writerows(records)
    # Spreadsheets need the byte order mark to recognise UTF-8.
    return text.getvalue().encode("utf-8-sig")


def _template_rows(key: str, profile: Profile) -> Iterator[dict[str, str]]:
    if not (described := describe_key(key)) or not (kind := row_kind(key, described.entry)):
        return
    entry, preset = described.entry, profile.presets.get(key, Preset())
    facts = [described.name + (f" ({preset.label})" if preset.label else "")]
    if preset.limits:
        facts.append(f"{preset.limits[0]:g} to {preset.limits[1]:g}")
    if preset.options:
        facts.append(" ".join(f"{raw}={state}" for raw, state in preset.options.items()))
    elif entry.states:
        facts.append(f"options: a number for each of {' '.join(entry.states)}")
    if kind in HINTS:
        facts.append(HINTS[kind])
    # Most code pages lack Ω, and a spreadsheet may save in one of them.
    row = {
        "key": key,
        "description": ". ".join(facts),
        "unit": (entry.unit or "").replace("Ω", "ohm"),
    }
    names = {level: name for name, level in profile.severity_names.items()}
    for severity in preset.severities:
        yield row | {"severity": severity, "description": f"{facts[0]}. {names[severity].title()}"}
    if not preset.severities:
        yield row


def _cells(row: Row, profile: Profile) -> dict[str, Any]:
    cells: dict[str, Any] = _location_cells(row) | {
        "scale": None if row.scale == 1 else row.scale,
        "offset": row.offset or None,
        "no_data": "|".join(map(str, row.no_data)),
        "severity": row.severity,
        "invert": "yes" if row.invert else None,
        "options": "|".join(f"{raw}={_LABELS.get(state, state)}" for raw, state in row.options),
        "step": row.step,
        "write_value": row.write_value,
        "name": row.name,
        "unit": row.unit,
        "optional": "yes" if row.optional else None,
        "role": row.role,
    }
    preset = profile.presets.get(cells["key"], Preset())
    if row.limits and row.limits != preset.limits and row.kind in NUMERIC:
        cells["min"], cells["max"] = row.limits
    if row.kind in CHANGEABLE:
        cells["writable"] = "confirm" if row.confirm else "yes" if row.writable else "no"
    if not row.single:
        cells["write_function"] = 15 if row.table is Table.COIL else 16
    return cells


def _location_cells(row: Row) -> dict[str, Any]:
    key, address = row.key, row.address
    type_ = next(
        (k for k, coded in CODED.items() if coded == (row.type, row.coding)), row.type.value
    )
    orders = {"big": "badc", "little": "dcba"} if row.swap_bytes else {"little": "little"}
    count = f"{2 * row.count - 1} chars" if row.odd_length else row.count or None
    bit: int | str | None = row.bit
    if row.kind is RowKind.ARRAY:
        key = key.replace("_", f"_{row.first}_").removesuffix("s")
    if row.packed:
        address, type_, bit = address + row.skipped, "uint8" if row.type is UINT16 else "int8", None
    elif row.bit is not None and row.bits:
        bit = f"{row.bit}..{row.bit + row.bits - 1}"
    return {
        "key": key,
        "table": row.table,
        "address": f"0x{address:04X}",
        "type": type_,
        "bit": bit,
        "word_order": orders.get(row.word_order),
        "count": f"up to {count}" if row.sized else count,
    }
