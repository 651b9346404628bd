"""Key descriptions for one device, which may have keys that the catalog lacks."""

from dataclasses import replace

from ..catalog import Described, KeyDescription, ValueKind, lookup
from .device import Device


def describe(device: Device, key: str) -> Described:
    """Return a key's description: the device's own, or else the catalog's."""
    if key in device.custom:
        entry = KeyDescription(**device.custom[key])
        return Described(replace(entry, kind=ValueKind(entry.kind)), None)
    found = lookup(key) or Described(KeyDescription(key.replace("_", " ").capitalize()), None)
    if key in device.always_enabled and not found.entry.enabled:
        return found._replace(entry=replace(found.entry, enabled=True))
    return found


def alarm_name(device: Device, kind: str) -> str:
    """Return the English name of a kind of alarm."""
    return describe(device, f"alarm_{kind}").name.removeprefix("Alarm: ")
