"""The records an XZH pack has stored, fetched with its non-standard read."""

from collections.abc import Sequence
from typing import Any

from ...assembly.rows import cell_volts
from ...link import Function, Link, Priority, RefusedError, Request, Table
from ...model.alarms import merge
from ...model.blocks import Block, PollGroup
from ...model.device import Device
from ...model.internal_keys import CURRENT_SCALE
from ...model.points import INT16, UINT16, Point
from .information import decode_clock
from .readings import events, temperature

HISTORY, FIRST, NEXT, NO_RECORD = 0x7000, 0x55AA, 0xAA55, 0x81
RECORD, RECORD_SIZE = 0x1600, 40
EVENTS = Block("events", Table.COIL, 0, 80, PollGroup.SETTINGS, events(0))


def _layout(device: Device) -> Block:
    cells, probes = device.points["cell_voltages"], device.points.get("cell_temperatures")
    scale = device.values.get(CURRENT_SCALE)
    # fmt: off
    return Block("HIA", Table.INPUT, RECORD, RECORD_SIZE, PollGroup.SETTINGS, rows=[
        Point("time", 0x1602, count=4, convert=decode_clock),
        Point("voltage", 0x160B, UINT16, 0.01),
        Point("current", 0x160C, INT16, scale) if scale else
        Point("current", 0x160C, count=1, convert=lambda _: None),
        Point("remaining_capacity", 0x160D, UINT16, 0.01),
        cell_volts("cell_voltages", 0x160E, cells.count),
        *([temperature("cell_temperatures", 0x161E, probes.count)] if probes else []),
        temperature("ambient_temperature", 0x1626),
        temperature("mosfet_temperature", 0x1627),
    ])
    # fmt: on


def _decode(layout: Block, raw: Sequence[int]) -> dict[str, Any]:
    record = layout.decode(raw).values
    event_bytes = b"".join(word.to_bytes(2) for word in raw[6:11])
    bits = [byte >> bit & 1 for byte in event_bytes for bit in range(8)]
    status = EVENTS.decode(bits)
    return {
        **{
            key: list(value) if isinstance(value, tuple) else value for key, value in record.items()
        },
        "time": record["time"] and record["time"].isoformat(),
        "state": status.values["state"],
        "discharge_fet": bool(bits[0x38]),
        "charge_fet": bool(bits[0x39]),
        "alarms": [{"kind": a.kind, "severity": a.severity.value} for a in merge(status.active)],
    }


async def read_history(link: Link, device: Device, limit: int) -> list[dict[str, Any]]:
    """Return up to `limit` records. A lost answer is an error: asking again would skip one."""
    layout, records = _layout(device), list[dict[str, Any]]()
    while len(records) < limit:
        code = NEXT if records else FIRST
        request = Request(device.unit, Function.READ_INPUT, HISTORY, code, reply_count=RECORD_SIZE)
        try:
            raw = await link.exchange(request, Priority.BACKGROUND, force=True)
        except RefusedError as error:
            if error.code == NO_RECORD:
                break
            raise
        records.append(_decode(layout, raw))
    return records
