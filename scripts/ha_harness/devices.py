"""An entry's devices, with their entities found by key rather than by entity ID."""

from dataclasses import dataclass
from typing import Any

from .api import Api


@dataclass
class Device:
    """A device as the registries had it when `devices` was called."""

    api: Api
    info: dict[str, Any]
    entity_ids: dict[str, str]
    """The ID of each enabled entity, by the key that ends its unique ID."""

    @property
    def id(self) -> str:
        """The ID in the device registry."""
        return str(self.info["id"])

    @property
    def name(self) -> str:
        """The name that the user sees."""
        return str(self.info["name_by_user"] or self.info["name"])

    def state(self, key: str) -> str:
        """Return an entity's present state."""
        return str(self._read(key)["state"])

    def number(self, key: str) -> float | None:
        """Return an entity's present value, or None while it has none."""
        state = self.state(key)
        return None if state in {"unknown", "unavailable"} else float(state)

    def attributes(self, key: str) -> dict[str, Any]:
        """Return an entity's present attributes."""
        return dict(self._read(key)["attributes"])

    def _read(self, key: str) -> Any:
        return self.api.get(f"/api/states/{self.entity_ids[key]}")


def devices(api: Api, entry_id: str) -> list[Device]:
    """List the devices of a config entry that have entities, parents first."""
    entity_ids: dict[str, dict[str, str]] = {}
    for entity in api.command("config/entity_registry/list"):
        if entity["config_entry_id"] == entry_id and not entity["disabled_by"]:
            key = entity["unique_id"].rpartition("-")[2]
            entity_ids.setdefault(entity["device_id"], {})[key] = entity["entity_id"]
    found = [
        Device(api, info, entity_ids[info["id"]])
        for info in api.command("config/device_registry/list")
        if info["id"] in entity_ids
    ]
    return sorted(found, key=lambda device: device.info.get("via_device_id") is not None)
