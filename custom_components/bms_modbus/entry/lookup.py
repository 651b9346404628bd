"""Finds the coordinators of Home Assistant's devices and targets."""

from collections.abc import Iterator
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.target import TargetSelection, async_extract_referenced_entity_ids

from ..const import DOMAIN
from ..coordinator import BmsCoordinator
from .runtime import Runtime


def all_coordinators(hass: HomeAssistant) -> Iterator[BmsCoordinator]:
    """Yield the coordinators of every entry that is reading."""
    for entry in hass.config_entries.async_entries(DOMAIN):
        if (runtime := getattr(entry, "runtime_data", None)) and runtime.system.started:
            yield from runtime.coordinators.values()


def find(hass: HomeAssistant, device_id: str) -> BmsCoordinator | None:
    """Return a device's coordinator."""
    return next((c for c in all_coordinators(hass) if c.device_id == device_id), None)


def runtime_of(coordinator: BmsCoordinator) -> Runtime:
    """Return the loaded entry that a coordinator belongs to."""
    runtime: Runtime = coordinator.entry.runtime_data
    return runtime


def registered_devices(hass: HomeAssistant) -> Iterator[dr.DeviceEntry]:
    """Yield our devices, whether or not their entries could be loaded."""
    registry = dr.async_get(hass)
    for entry in hass.config_entries.async_entries(DOMAIN, include_disabled=False):
        yield from dr.async_entries_for_config_entry(registry, entry.entry_id)


def targeted_devices(hass: HomeAssistant, target: dict[str, Any] | None) -> set[str]:
    """Return the IDs of a target's devices and their children, or of all without a target."""
    if not target or not TargetSelection(target).has_any_target:
        return {device.id for device in registered_devices(hass)}
    chosen = _devices_of(hass, target)
    children = {device.id for device in registered_devices(hass) if device.via_device_id in chosen}
    return chosen | (children - _devices_of(hass, target.get("exclude", {})))


def _devices_of(hass: HomeAssistant, target: dict[str, Any]) -> set[str]:
    selected = async_extract_referenced_entity_ids(hass, TargetSelection(target))
    registry = er.async_get(hass)
    entities = map(registry.async_get, selected.referenced | selected.indirectly_referenced)
    return selected.referenced_devices | {
        entity.device_id for entity in entities if entity and entity.device_id
    }
