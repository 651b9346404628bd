"""Compares the devices that set-up found with the entry's own, and with other entries'."""

from collections.abc import Collection, Iterable, Mapping
from enum import StrEnum, auto
from itertools import product
from typing import Any

from homeassistant.config_entries import ConfigEntry, ConfigEntryState

from ..bms.assembly.identity import BANK, USAGE_KEYS, is_another, packs_of
from ..bms.detect.probe import ProbeResult
from ..bms.model.device import Device
from ..bms.model.serials import is_distinctive
from ..bms.search.layout import Layout, Part
from ..bms.system import build_devices
from ..const import CONF_LAYOUT, CONF_VENDOR
from ..display.entity_specs import EntitySpec, entity_specs
from ..display.translator import Translator
from ..entry.addresses import Data
from ..entry.connection import make_driver

type Values = Mapping[str, Mapping[str, Any]]


class Status(StrEnum):
    """What a device is to the entry that is being reconfigured."""

    KNOWN = auto()
    ASSUMED = auto()
    """It has a new address, and no serial number to show that it is the known one."""
    REPLACED = auto()
    """It would take over the entities of a different battery."""
    NEW = auto()
    MISSING = auto()


def running_values(entry: ConfigEntry) -> Values:
    """Return the values of an entry's online devices, by device ID."""
    if entry.state is not ConfigEntryState.LOADED:
        return {}
    return {key: d.values for key, d in entry.runtime_data.system.devices.items() if d.online}


def statuses(
    found: ProbeResult, known: Layout, before: Values, *, moved: bool
) -> dict[Device, Status]:
    """Return each device's status. `before` has the entry's last values.

    `moved` is whether the port or address has changed.
    """
    serials = [part.get("serial") for part in found.layout.values()]

    def status_of(device: Device) -> Status:
        if (old := known.get(device.id)) is None:
            return Status.NEW
        new = found.layout[device.id]
        # A lone stack's serial number moves to a string when it gets neighbours.
        if old.get("serial") and old["serial"] not in (
            [new["serial"]] if new.get("serial") else serials
        ):
            return Status.REPLACED
        if device.parent and not device.online:
            return Status.MISSING
        has_moved = has_own_unit(device) and (moved or new["unit"] != old["unit"])
        if is_distinctive(old.get("serial")) or not has_moved:
            return Status.KNOWN
        differs = is_another(before.get(device.id, {}), device.values)
        return Status.REPLACED if differs else Status.ASSUMED

    return {device: status_of(device) for device in found.devices}


def has_own_unit(device: Device) -> bool:
    """Whether a device is a battery with its own unit ID, not a bank or a part of a rack."""
    if device.parent is None:
        return device.id != BANK
    return device.role == "pack" or device.unit != device.parent.unit


def are_strangers(status: Mapping[Device, Status]) -> bool:
    """Whether a known battery would be replaced, or none of them has answered."""
    found = {each for device, each in status.items() if device.id != BANK}
    return Status.REPLACED in found or found == {Status.NEW, Status.MISSING}


def likely_owners(
    found: ProbeResult,
    known: Layout,
    entries: Iterable[ConfigEntry],
    old_neighbours: Collection[ConfigEntry],
) -> dict[int, ConfigEntry]:
    """Return the entries that seem to have these devices under another address, by unit ID.

    `old_neighbours` share the reconfigured entry's old address, so they may have moved with it.
    """
    owners = {}
    for entry, device in product(entries, found.devices):
        own = known.get(device.id)
        # A serial number is no evidence if the entry itself has it too.
        by_serial = is_distinctive(device.serial) and not (own and _same_serial(own, device))
        by_unit = entry in old_neighbours and entry.data[CONF_VENDOR] == found.target.vendor
        for key, part in packs_of(entry.data[CONF_LAYOUT]).items():
            if (
                device.id != BANK
                and _same_serial(part, device)
                and (by_serial or (by_unit and device.unit == part["unit"]))
                and not _usage_differs(running_values(entry).get(key, {}), device.values)
            ):
                owners[device.unit] = entry
    return owners


def _same_serial(part: Part, device: Device) -> bool:
    return (part.get("serial") or None) == (device.serial or None)


def _usage_differs(theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> bool:
    """Compare usage counters, since some boards leave the factory with equal serial numbers."""
    return any(key in theirs and key in ours and theirs[key] != ours[key] for key in USAGE_KEYS)


def lost_entities(entry: ConfigEntry, data: Data, translator: Translator) -> list[str]:
    """Return the names of the entry's entities that it would not have with this data."""

    def entities(data: Data) -> dict[tuple[str, str], EntitySpec]:
        driver = make_driver(data, entry.options)
        return {
            (device.id, spec.key): spec
            for device in build_devices(driver, data[CONF_LAYOUT])
            for spec in entity_specs(device, driver.config)
        }

    kept = entities(data)
    lost = (spec for key, spec in entities(entry.data).items() if key not in kept)
    return [translator.name(spec.described) for spec in lost]
