"""What a key means on one device, which may have keys that the catalog lacks."""

from ..catalog import Described, Entry, Kind, lookup
from .device import Device


def describe(device: Device, key: str) -> Described:
    """Describe a key of a device, which may bring its own description."""
    if key in device.custom:
        entry = Entry(**device.custom[key])
        return Described(entry(entry.name, kind=Kind(entry.kind)), None)
    found = lookup(key) or Described(Entry(key.replace("_", " ").capitalize()), None)
    if key in device.always_enabled and not found.entry.enabled:
        return found._replace(entry=found.entry(found.entry.name, enabled=True))
    return found


def alarm_name(device: Device, kind: str) -> str:
    """Return a kind of alarm in words."""
    return describe(device, f"alarm_{kind}").name.removeprefix("Alarm: ")
