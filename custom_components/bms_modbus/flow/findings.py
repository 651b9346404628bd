"""What to make of the devices that were found: telling them apart, and showing them."""

from collections.abc import Iterable
import re
import secrets

from homeassistant.config_entries import ConfigEntry, ConfigEntryState

from ..bms.catalog.periods import ALARM_PERIOD, READING_PERIOD
from ..bms.link import Request
from ..bms.link.bus import FRAME_OVERHEAD_BYTES
from ..bms.model.config import Intervals
from ..bms.model.device import Device
from ..bms.model.serials import is_distinctive
from ..bms.polling.periods import expected_periods
from ..bms.search.vendor import Layout
from ..const import (
    CONF_BAUDRATE,
    CONF_LAYOUT,
    CONF_LISTEN_ONLY,
    CONF_TRANSPORT,
    CONF_VENDOR,
    SERIAL,
)
from ..display.form_words import ENGLISH, Words
from ..display.markdown import escape_markdown
from ..entry.connection import driver_class
from .probe import ProbeResult

SHOWN = (("voltage", "{:g} V"), ("current", "{:+g} A"), ("soc", "{:g} %"))
FINGERPRINT = "cycles", "total_capacity", "discharged_capacity"
_BITS_IN_A_BYTE_ON_THE_WIRE = 10
_NOTICEABLY_SLOWER = 1.15


def name_of(device: Device, words: Words = ENGLISH) -> str:
    """Return what a device is called within its entry."""
    return f"{words(device.role)} {'' if device.number is None else device.number}".strip()


def overview(devices: Iterable[Device], words: Words = ENGLISH) -> str:
    """Return a Markdown list of the devices."""
    lines = []
    for device in devices:
        facts = [escape_markdown(text) for text in (device.model, device.serial) if text]
        if device.blocks and (device.parent is None or device.role == "pack"):
            facts.append(words("unit", n=device.unit))
        if cells := device.points.get("cell_voltages"):
            facts.append(words("cells", n=cells.count))
        values = device.values
        facts += [form.format(values[key]) for key, form in SHOWN if values.get(key) is not None]
        lines.append(f"- **{name_of(device, words)}**{': ' if facts else ''}{', '.join(facts)}")
    return "\n".join(lines)


def report(found: ProbeResult, words: Words = ENGLISH) -> str:
    """Return Markdown that names the BMS, what its link needs, and its devices."""
    facts = [f"**{driver_class(found.data).name}**"]
    if baudrate := found.data.get(CONF_BAUDRATE):
        facts.append(words("baud", n=baudrate))
    if found.timeout is not None:
        facts.append(words("slow_link", n=f"{found.timeout:g}"))
    paragraphs = ", ".join(facts), overview(found.devices, words), _slow_line(found, words)
    return "\n\n".join(filter(None, paragraphs))


def _slow_line(found: ProbeResult, words: Words) -> str | None:
    """Say so if the line will be noticeably slower than the default intervals."""
    if found.data.get(CONF_LISTEN_ONLY) or not found.request_seconds:
        return None
    baudrate = found.data.get(CONF_BAUDRATE) if found.data[CONF_TRANSPORT] == SERIAL else None

    def seconds_for(request: Request) -> float:
        bits = _BITS_IN_A_BYTE_ON_THE_WIRE * (FRAME_OVERHEAD_BYTES + request.reply_bytes)
        return found.request_seconds + (bits / baudrate if baudrate else 0)

    usual = Intervals()
    periods = expected_periods(found.devices, usual, seconds_for)
    alarms, readings = periods[ALARM_PERIOD], periods[READING_PERIOD]
    if max(alarms / usual.alarms, readings / usual.readings) < _NOTICEABLY_SLOWER:
        return None
    return words("full_line", alarms=f"{round(alarms, 1):g}", readings=f"{readings:.0f}")


def identity_for(found: ProbeResult, taken: Iterable[str | None]) -> str:
    """Return the entry's identity: the serial of a lone device, or else a random one."""
    root, vendor = found.devices[0], found.data[CONF_VENDOR]
    serial = re.sub(r"[^A-Za-z0-9]", "", root.serial or "")
    if is_distinctive(root.serial) and f"{vendor}_{serial}" not in taken:
        return f"{vendor}_{serial}"
    return f"{vendor}_{secrets.token_hex(6)}"


def same_serial(found: ProbeResult, entries: Iterable[ConfigEntry]) -> ConfigEntry | None:
    """Return an entry that may have one of these devices already, by another route."""
    for entry in entries:
        for key, part in entry.data[CONF_LAYOUT].items():
            for device in found.devices:
                if (
                    is_distinctive(device.serial)
                    and device.serial == part.get("serial")
                    and not _differs(entry, key, device)
                ):
                    return entry
    return None


def _differs(entry: ConfigEntry, key: str, device: Device) -> bool:
    """Boards do leave the factory with equal serials; their past tells them apart."""
    if entry.state is not ConfigEntryState.LOADED:
        return False
    theirs, ours = entry.runtime_data.system.devices[key].values, device.values
    return any(
        name in theirs and name in ours and theirs[name] != ours[name] for name in FINGERPRINT
    )


def replaces_a_device(known: Layout, found: Layout) -> bool:
    """Whether a device with another serial would take over a known one's history."""
    return any(
        part.get("serial") and key in found and found[key].get("serial") != part["serial"]
        for key, part in known.items()
    )
