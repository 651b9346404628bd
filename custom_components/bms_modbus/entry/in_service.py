"""Stores which parts their owner has taken out of service."""

from collections.abc import Iterable

from homeassistant.core import HomeAssistant
import probatio as vol

from ..bms.model.device import Device
from ..const import DOMAIN
from .store import StoreFormat, ValidatedStore

SERVICE = StoreFormat(
    f"{DOMAIN}.{{}}.service", 1, vol.Schema({vol.Optional("taken_out", default=list): [str]})
)


class ServiceStore:
    """The IDs of the devices whose `in_service` switch is off."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        self._store = ValidatedStore(hass, SERVICE, entry_id)
        self.taken_out: list[str] = []

    async def async_load(self) -> None:
        """Read what was stored."""
        self.taken_out = (await self._store.async_load())["taken_out"]

    async def async_save(self, devices: Iterable[Device]) -> None:
        """Save the present state of these devices, and forget all others."""
        self.taken_out = [device.id for device in devices if device.taken_out]
        await self._store.async_save({"taken_out": self.taken_out})
