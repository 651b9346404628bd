"""Builds and splits device identities and unique IDs, which must never change.

An entry's unique ID is the identity of its main device. Any other device appends its ID in the
layout, as in `<entry>_string_3`. An entity's unique ID is `<identity>-<key>`; keys have no hyphen.
"""

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr, entity_registry as er

from ..bms.model.device import MAIN
from ..const import DOMAIN


def device_identity(entry: ConfigEntry, layout_id: str) -> str:
    """Return a device's identifier in the device registry."""
    return str(entry.unique_id) if layout_id == MAIN else f"{entry.unique_id}_{layout_id}"


def layout_id_of(entry: ConfigEntry, device: dr.DeviceEntry) -> str:
    """Return a registered device's ID in the entry's layout."""
    identity = dict(device.identifiers)[DOMAIN]
    return identity.removeprefix(str(entry.unique_id)).removeprefix("_") or MAIN


def name_of(device: dr.AnyDeviceEntry | None) -> str | None:
    """Return the name under which the user knows a registered device."""
    return (device.name_by_user or device.name) if device else None


def unique_id(identity: str, key: str) -> str:
    """Return an entity's unique ID."""
    return f"{identity}-{key}"


def key_of(entity: er.RegistryEntry) -> str:
    """Return a registered entity's key."""
    return entity.unique_id.rpartition("-")[2]


def find_entity(
    hass: HomeAssistant, platform: Platform, identity: str, key: str
) -> er.RegistryEntry | None:
    """Return the registry entry for a device's key."""
    registry = er.async_get(hass)
    entity_id = registry.async_get_entity_id(platform, DOMAIN, unique_id(identity, key))
    return registry.async_get(entity_id) if entity_id else None
