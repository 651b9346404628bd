"""Diagnostics, which `scripts/simulate replay` can serve as a device."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from homeassistant.components.diagnostics import async_redact_data
from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_NAME
from homeassistant.core import HomeAssistant
from modbus_connection.encode import encode_string

from .bms.link import Link
from .bms.link.shared import SharedLine
from .bms.model.device import Device
from .bms.model.points import UNREAD
from .const import CONF_VENDOR
from .entry.runtime import BmsConfigEntry

FORMAT = 1
SERIALS = "serial", "_serial", "pack_serial"
REDACTED = {CONF_HOST, CONF_DEVICE, CONF_NAME, "logger_serial", *SERIALS}


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: BmsConfigEntry
) -> dict[str, Any]:
    """Return the raw registers, what was made of them, and how the link is doing."""
    report: dict[str, Any] = {
        "format": FORMAT,
        "vendor": entry.data[CONF_VENDOR],
        "entry": async_redact_data(
            {"data": dict(entry.data), "options": dict(entry.options)}, REDACTED
        ),
    }
    if entry.state is not ConfigEntryState.LOADED:
        return report
    system = entry.runtime_data.system
    bus = system.link.bus
    return report | {
        "link": {
            **bus.statistics,
            "shared": isinstance(bus.line, SharedLine),
            "late_replies": bus.line.watch.late.total(),
            "second_master": bus.line.watch.contested,
            "units_down": [unit for unit, state in bus.units.items() if state.down],
            **system.poller.periods.values,
            "last_error": system.last_error and system.last_error.reason,
        },
        "devices": {device.id: _summary(device) for device in system.devices.values()},
        "registers": [
            run for device in system.devices.values() for run in _registers(device, system.link)
        ],
    }


def _summary(device: Device) -> dict[str, Any]:
    values = {key: device.values[key] for key in device.keys if key in device.values}
    return {
        "online": device.online,
        "unread_blocks": [block.name for block in device.blocks if block not in device.raw],
        "values": async_redact_data(values, REDACTED),
    }


def _registers(device: Device, link: Link) -> Iterator[dict[str, Any]]:
    reply_unit = link.reply_unit(device.unit) if link.reply_unit else device.unit
    for block, stored in device.raw.items():
        unusual = {"stride": block.stride} if block.stride != 1 else {}
        unusual |= {"reply_unit": reply_unit} if reply_unit != device.unit else {}
        raw = list(stored)
        for point in block.points:
            at = block.index(point.address)
            if point.key in SERIALS and any(raw[at : at + point.size]):
                raw[at : at + point.size] = encode_string(
                    "REDACTED"[: 2 * point.size], length=point.size
                )
        address = block.address
        for was_read, run in groupby(raw, lambda word: word != UNREAD):
            words = list(run)
            if was_read:
                yield {
                    "unit": device.unit,
                    "table": block.table.value,
                    "address": address,
                    "values": words,
                    **unusual,
                }
            address += len(words) * block.stride
