"""Stores which parts are out of service, and which devices have coolant pumps."""

from collections.abc import Collection

from homeassistant.core import HomeAssistant
import probatio as vol

from ..bms.model.device import Device
from ..const import DOMAIN
from .store import Data, StoreFormat, ValidatedStore

# Attributes of `Device`. After a restart, a bypassed cluster's alarms are read before its bypass.
_FLAGS = "taken_out", "bypassed", "has_pumps"
SERVICE = StoreFormat(
    f"{DOMAIN}.{{}}.service",
    1,
    vol.Schema({vol.Optional(flag, default=list): [str] for flag in _FLAGS}),
)


class ServiceStore:
    """For each flag, the IDs of the devices that have it."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        self._store = ValidatedStore(hass, SERVICE, entry_id)
        self._data: Data = {}

    async def async_load(self, devices: Collection[Device]) -> None:
        """Set the stored flags. Those of a removed part are dropped, since its ID is reused."""
        self._data = await self._store.async_load()
        for device in devices:
            for flag in _FLAGS:
                setattr(device, flag, device.id in self._data[flag])
            device.taken_out &= device.is_part
        await self.async_save(devices)

    async def async_save(self, devices: Collection[Device]) -> None:
        """Save the flags of these devices, if they have changed."""
        data = {flag: [each.id for each in devices if getattr(each, flag)] for flag in _FLAGS}
        if data != self._data:
            self._data = data
            await self._store.async_save(data)
