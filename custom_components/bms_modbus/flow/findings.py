"""Describes the devices that set-up found."""

from collections.abc import Iterable, Mapping, Sequence
import re
import secrets

from homeassistant.config_entries import ConfigEntry

from ..bms.assembly.identity import packs_of
from ..bms.catalog.periods import ALARM_PERIOD, READING_PERIOD
from ..bms.detect.probe import ProbeResult
from ..bms.drivers import DRIVERS
from ..bms.link import Request
from ..bms.link.bus import FRAME_OVERHEAD_BYTES
from ..bms.model.device import Device
from ..bms.model.serials import is_distinctive
from ..bms.polling.periods import expected_periods
from ..const import CONF_LAYOUT, CONF_TRANSPORT, CONF_VENDOR
from ..display.markdown import escape_markdown
from ..display.translator import Translator
from ..entry.connection import make_config
from .review import Status, has_own_unit

SHOWN_READINGS = (("voltage", "{:g} V"), ("current", "{:+g} A"), ("soc", "{:g} %"))
MAX_NAMES = 8
_BITS_PER_BYTE = 10  # with the start and stop bits
_NOTICEABLY_SLOWER = 1.15


def device_name(device: Device, translator: Translator) -> str:
    """Return a device's name within its entry, such as "Pack 2"."""
    return f"{translator(device.role)} {'' if device.number is None else device.number}".strip()


def overview(
    devices: Iterable[Device], translator: Translator, status: Mapping[Device, Status] | None = None
) -> str:
    """Return a Markdown list of the devices."""
    lines = []
    for device in devices:
        facts = [escape_markdown(text) for text in (device.model, device.serial) if text]
        if device.blocks and (device.parent is None or has_own_unit(device)):
            facts.append(translator("unit", n=device.unit))
        if cells := device.points.get("cell_voltages"):
            facts.append(translator("cells", n=cells.count))
        values = device.values
        facts += [
            form.format(values[key]) for key, form in SHOWN_READINGS if values.get(key) is not None
        ]
        name = f"**{device_name(device, translator)}**"
        if status:
            name += f" ({translator(f'status_{status[device]}')})"
        lines.append(f"- {name}{': ' if facts else ''}{', '.join(facts)}")
    return "\n".join(lines)


def report(
    found: ProbeResult,
    translator: Translator,
    status: Mapping[Device, Status],
    others: Iterable[ConfigEntry],
) -> str:
    """Return a Markdown summary: the link, the devices, and the `others` on the same line."""
    facts = [f"**{DRIVERS[found.target.vendor].name}**"]
    if baudrate := found.target.baudrate:
        facts.append(translator("baud", n=baudrate))
    if found.timeout is not None:
        facts.append(translator("slow_link", n=f"{found.timeout:g}"))
    paragraphs = (
        ", ".join(facts),
        "\n".join(
            [
                overview(found.devices, translator, status),
                *(_other_entry(entry, translator) for entry in others),
            ]
        ),
        _slow_polling_note(found, translator),
    )
    return "\n\n".join(filter(None, paragraphs))


def _other_entry(entry: ConfigEntry, translator: Translator) -> str:
    units = sorted({part["unit"] for part in packs_of(entry.data[CONF_LAYOUT]).values()})
    listed = ", ".join(translator("unit", n=unit) for unit in units)
    return f"- **{escape_markdown(entry.title)}** ({translator('status_other_entry')}): {listed}"


def loss_warning(names: Sequence[str], translator: Translator) -> str:
    """Return a Markdown paragraph about the entities that saving would remove, if any."""
    if not names:
        return ""
    distinct = list(dict.fromkeys(names))
    listed = ", ".join(distinct[:MAX_NAMES]) + (", …" if distinct[MAX_NAMES:] else "")
    return f"\n\n**{translator('entities_lost', n=len(names))}** {escape_markdown(listed)}"


def _slow_polling_note(found: ProbeResult, translator: Translator) -> str | None:
    """Return a note if polling will be noticeably slower than the default intervals."""
    if found.target.listen_only or not found.request_seconds:
        return None
    baudrate = found.target.baudrate

    def seconds_for(request: Request) -> float:
        bits = _BITS_PER_BYTE * (FRAME_OVERHEAD_BYTES + request.reply_bytes)
        return found.request_seconds + (bits / baudrate if baudrate else 0)

    data = {CONF_VENDOR: found.target.vendor, CONF_TRANSPORT: found.target.transport}
    defaults = make_config(data, {}).intervals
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
