"""From a stored map back to a file, which reads as the same map."""

import csv
import io
from typing import Any

from ..link import Table
from ..model.points import UINT16
from .cells import NUMERIC
from .keys import Preset, Profile
from .masks import find_masks
from .row_writing import CHANGEABLE
from .rows import FORMAT, Map, Row, RowKind
from .sheet import COLUMNS, REQUIRED, Record, escape_formula

_LABELS: dict[Any, str] = {None: "ok", True: "on", False: "off"}


def export(map_: Map, profile: Profile) -> bytes:
    """Return the file, with the mark by which spreadsheets recognise UTF-8."""
    lines = [f"format: {FORMAT}", f"max_read: {map_.max_read}", f"max_gap: {map_.max_gap}"]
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
    text = io.StringIO()
    csv.writer(text).writerows([f"# {line}"] for line in lines)
    writer = csv.DictWriter(text, [column for column in COLUMNS if column in used])
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue().encode("utf-8-sig")


def _cells(row: Row, profile: Profile) -> dict[str, Any]:
    cells: dict[str, Any] = _place(row) | {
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
    }
    preset = profile.presets.get(cells["key"], Preset())
    if row.limits and row.limits != preset.limits and row.sort in NUMERIC:
        cells["min"], cells["max"] = row.limits
    if row.sort in CHANGEABLE:
        cells["writable"] = "confirm" if row.confirm else "yes" if row.writable else "no"
    if not row.single:
        cells["write_function"] = 15 if row.table is Table.COIL else 16
    return cells


def _place(row: Row) -> dict[str, Any]:
    key, address, type_ = row.key, row.address, row.type.value
    bit: int | str | None = row.bit
    if row.sort is RowKind.ARRAY:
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
        "word_order": None if row.word_order == "big" else row.word_order,
        "count": row.count or None,
    }
