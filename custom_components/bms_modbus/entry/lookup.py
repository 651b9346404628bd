"""Finding the coordinators behind Home Assistant's devices and targets."""

from collections.abc import Iterator
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.target import TargetSelection, async_extract_referenced_entity_ids

from ..const import DOMAIN
from ..coordinator import BmsCoordinator


def all_coordinators(hass: HomeAssistant) -> Iterator[BmsCoordinator]:
    """Yield the coordinators of every entry that is reading."""
    for entry in hass.config_entries.async_entries(DOMAIN):
        if (runtime := getattr(entry, "runtime_data", None)) and runtime.system.started:
            yield from runtime.coordinators.values()


def find(hass: HomeAssistant, device_id: str) -> BmsCoordinator | None:
    """Return a device's coordinator."""
    return next((c for c in all_coordinators(hass) if c.device_id == device_id), None)


def targeted_devices(hass: HomeAssistant, target: dict[str, Any] | None) -> set[str]:
    """Return the devices a target means, with their children; without a target, all."""
    if not target or not TargetSelection(target).has_any_target:
        return {coordinator.device_id for coordinator in all_coordinators(hass)}
    chosen = _devices_of(hass, target)
    children = {
        member.device_id
        for coordinator in all_coordinators(hass)
        if coordinator.device_id in chosen
        for member in coordinator.family
    }
    return chosen | (children - _devices_of(hass, target.get("exclude", {})))


def _devices_of(hass: HomeAssistant, target: dict[str, Any]) -> set[str]:
    selected = async_extract_referenced_entity_ids(hass, TargetSelection(target))
    registry = er.async_get(hass)
    entities = map(registry.async_get, selected.referenced | selected.indirectly_referenced)
    return selected.referenced_devices | {
        entity.device_id for entity in entities if entity and entity.device_id
    }
