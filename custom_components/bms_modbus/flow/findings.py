"""Describes the devices that set-up found, and compares them with existing entries."""

from collections.abc import Iterable
from itertools import product
import re
import secrets

from homeassistant.config_entries import ConfigEntry, ConfigEntryState

from ..bms.catalog.periods import ALARM_PERIOD, READING_PERIOD
from ..bms.detect.probe import ProbeResult
from ..bms.drivers import DRIVERS
from ..bms.link import Request
from ..bms.link.bus import FRAME_OVERHEAD_BYTES
from ..bms.model.config import Intervals
from ..bms.model.device import Device
from ..bms.model.serials import is_distinctive
from ..bms.polling.periods import expected_periods
from ..bms.search.layout import Layout
from ..const import CONF_LAYOUT
from ..display.markdown import escape_markdown
from ..display.translator import Translator

SHOWN_READINGS = (("voltage", "{:g} V"), ("current", "{:+g} A"), ("soc", "{:g} %"))
USAGE_KEYS = "cycles", "total_capacity", "discharged_capacity"
_BITS_PER_BYTE = 10  # with the start and stop bits
_NOTICEABLY_SLOWER = 1.15


def device_name(device: Device, translator: Translator) -> str:
    """Return a device's name within its entry, such as "Pack 2"."""
    return f"{translator(device.role)} {'' if device.number is None else device.number}".strip()


def overview(devices: Iterable[Device], translator: Translator) -> str:
    """Return a Markdown list of the devices."""
    lines = []
    for device in devices:
        facts = [escape_markdown(text) for text in (device.model, device.serial) if text]
        if device.blocks and (device.parent is None or device.role == "pack"):
            facts.append(translator("unit", n=device.unit))
        if cells := device.points.get("cell_voltages"):
            facts.append(translator("cells", n=cells.count))
        values = device.values
        facts += [
            form.format(values[key]) for key, form in SHOWN_READINGS if values.get(key) is not None
        ]
        lines.append(
            f"- **{device_name(device, translator)}**{': ' if facts else ''}{', '.join(facts)}"
        )
    return "\n".join(lines)


def report(found: ProbeResult, translator: Translator) -> str:
    """Return a Markdown summary: the vendor, the link settings and the devices."""
    facts = [f"**{DRIVERS[found.target.vendor].name}**"]
    if baudrate := found.target.baudrate:
        facts.append(translator("baud", n=baudrate))
    if found.timeout is not None:
        facts.append(translator("slow_link", n=f"{found.timeout:g}"))
    paragraphs = (
        ", ".join(facts),
        overview(found.devices, translator),
        _slow_polling_note(found, translator),
    )
    return "\n\n".join(filter(None, paragraphs))


def _slow_polling_note(found: ProbeResult, translator: Translator) -> str | None:
    """Return a note if polling will be noticeably slower than the default intervals."""
    if found.target.listen_only or not found.request_seconds:
        return None
    baudrate = found.target.baudrate

    def seconds_for(request: Request) -> float:
        bits = _BITS_PER_BYTE * (FRAME_OVERHEAD_BYTES + request.reply_bytes)
        return found.request_seconds + (bits / baudrate if baudrate else 0)

    defaults = Intervals()
    periods = expected_periods(found.devices, defaults, seconds_for)
    alarms, readings = periods[ALARM_PERIOD], periods[READING_PERIOD]
    if max(alarms / defaults.alarms, readings / defaults.readings) < _NOTICEABLY_SLOWER:
        return None
    return translator("full_line", alarms=f"{round(alarms, 1):g}", readings=f"{readings:.0f}")


def identity_for(found: ProbeResult, used_ids: Iterable[str | None]) -> str:
    """Return a new entry's unique ID: from a single device's serial number, or else random."""
    root, vendor = found.devices[0], found.target.vendor
    serial = re.sub(r"[^A-Za-z0-9]", "", root.serial or "")
    if is_distinctive(root.serial) and f"{vendor}_{serial}" not in used_ids:
        return f"{vendor}_{serial}"
    return f"{vendor}_{secrets.token_hex(6)}"


def same_serial(found: ProbeResult, entries: Iterable[ConfigEntry]) -> ConfigEntry | None:
    """Return an entry that may already have one of these devices, over another connection."""
    for entry in entries:
        for (key, part), device in product(entry.data[CONF_LAYOUT].items(), found.devices):
            same = is_distinctive(device.serial) and device.serial == part.get("serial")
            if same and not _differs(entry, key, device):
                return entry
    return None


def _differs(entry: ConfigEntry, key: str, device: Device) -> bool:
    """Compare usage counters, since some boards leave the factory with equal serial numbers."""
    if entry.state is not ConfigEntryState.LOADED:
        return False
    theirs, ours = entry.runtime_data.system.devices[key].values, device.values
    return any(
        name in theirs and name in ours and theirs[name] != ours[name] for name in USAGE_KEYS
    )


def replaces_a_device(known: Layout, found: Layout) -> bool:
    """Whether a device with another serial would take over a known one's history."""
    return any(
        part.get("serial") and key in found and found[key].get("serial") != part["serial"]
        for key, part in known.items()
    )
