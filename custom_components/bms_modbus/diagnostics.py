"""Diagnostics, which `scripts/simulate replay` can serve as a device.

Owners post the file in public, so it holds only what is listed as harmless.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import groupby
from typing import Any

from homeassistant.config_entries import ConfigEntryState
from homeassistant.core import HomeAssistant

from .bms.catalog.harmless import is_harmless
from .bms.link import Link
from .bms.link.shared import SharedConnection
from .bms.model.device import Device
from .bms.model.points import UNREAD
from .bms.model.redaction import REDACTED, Redactor
from .const import CONF_LAYOUT, CONF_VENDOR, INTERVALS
from .entry.runtime import BmsConfigEntry

FORMAT = 2
_DATA = "vendor", "transport", "baudrate", "parity", "stopbits", "unit_id", "listen_only"
_OPTIONS = (
    *("access", "timeout", "gap", "share_connection", "cell_entities", "every_change", *INTERVALS),
    *("cell_count", "probe_count", "heartbeat", "ipc_unit_id", "plc_unit_id", "fire_unit_id"),
    *("current_scale", "current_in_hundredths", "current_in_tenths"),
)
_LAYOUT = (
    *("unit", "number", "master", "packs", "modules", "cells", "probes", "module_probes"),
    *("terminals", "rating", "rated", "scale", "volts", "high_voltage_cells", "balancer", "tenths"),
    *("settings", "texts", "warnings", "system_warnings", "tail", "size", "max_gap"),
    *("extras", "system_extras", "no_system", "tower"),
)
_MAP = (
    *("format", "max_read", "max_gap", "transport", "baudrate", "units", "factory_units"),
    *("bank", "wake_time", "max_pause", "recognition", "never_read"),
)
# Any row of a map shows its location. One with a harmless key also shows how it is decoded.
_ROW_PLACE = (
    *("sort", "table", "address", "type", "bit", "bits", "count", "stride", "writable"),
    *("coding", "swap_bytes", "odd_length", "sized", "optional", "role"),
)
_ROW = (
    *_ROW_PLACE,
    *("key", "scale", "offset", "word_order", "no_data", "first", "packed", "unit", "severity"),
    *("invert", "options", "limits", "step", "confirm", "single"),
)


async def async_get_config_entry_diagnostics(
    hass: HomeAssistant, entry: BmsConfigEntry
) -> dict[str, Any]:
    """Return the raw registers, their decoded values, and the connection's statistics."""
    report: dict[str, Any] = {
        "format": FORMAT,
        "vendor": entry.data[CONF_VENDOR],
        "entry": {
            "data": _redact(_DATA, entry.data)
            | {
                CONF_LAYOUT: {
                    key: _redact_part(part) for key, part in entry.data[CONF_LAYOUT].items()
                }
            },
            "options": _redact(_OPTIONS, entry.options),
        },
    }
    if entry.state is not ConfigEntryState.LOADED:
        return report
    system = entry.runtime_data.system
    bus, devices = system.link.bus, system.devices.values()
    redactor = Redactor(devices)
    return report | {
        "link": {
            **bus.statistics,
            "shared": isinstance(bus.connection, SharedConnection),
            "late_replies": bus.connection.detector.late.total(),
            "second_master": bus.connection.detector.has_second_master,
            "units_down": [unit for unit, state in bus.units.items() if state.down],
            **system.poller.periods.values,
            "last_error": system.last_error and system.last_error.reason,
        },
        "devices": {device.id: _summary(device, redactor) for device in devices},
        "registers": [run for each in devices for run in _registers(each, system.link, redactor)],
    }


def _redact(allowed: Collection[str], data: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value if key in allowed else REDACTED for key, value in data.items()}


def _redact_part(part: Mapping[str, Any]) -> dict[str, Any]:
    shown = _redact(_LAYOUT, part)
    if map_ := part.get("map"):
        rows = [
            # Only a key of the user's own has a name.
            _redact(_ROW if "name" not in row and is_harmless(row["key"]) else _ROW_PLACE, row)
            for row in map_["rows"]
        ]
        shown["map"] = _redact(_MAP, map_) | {"rows": rows}
    return shown


def _summary(device: Device, redactor: Redactor) -> dict[str, Any]:
    return {
        "online": device.online,
        "unread_blocks": [block.name for block in device.blocks if block not in device.raw],
        "values": redactor.values(device),
    }


def _registers(device: Device, link: Link, redactor: Redactor) -> Iterator[dict[str, Any]]:
    reply_unit = link.reply_unit(device.unit) if link.reply_unit else device.unit
    for block in device.raw:
        unusual = {"stride": block.stride} if block.stride != 1 else {}
        unusual |= {"reply_unit": reply_unit} if reply_unit != device.unit else {}
        address = block.address
        for was_read, run in groupby(redactor.words(device, block), lambda word: word != UNREAD):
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
