"""What an entry remembers through a restart: energy totals, and the alarms it has announced."""

from dataclasses import asdict
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.storage import Store

from .bms.alarms import Active, Severity
from .bms.energy import Meter
from .const import DOMAIN

VERSION = 1
ENERGY_DELAY = 30


class Memory:
    """Both mappings are by device id, and are changed in place by their users."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        """Start empty."""
        self._store = Store[dict[str, Any]](
            hass, VERSION, f"{DOMAIN}.{entry_id}", atomic_writes=True
        )
        self._scheduled = False
        self.meters: dict[str, dict[str, Meter]] = {}
        self.alarms: dict[str, dict[str, Active]] = {}

    async def async_load(self) -> None:
        """Read what was stored."""
        stored = await self._store.async_load() or {"energy": {}, "alarms": {}}
        self.meters = {
            device: {key: Meter(**fields) for key, fields in meters.items()}
            for device, meters in stored["energy"].items()
        }
        self.alarms = {
            device: {
                a["kind"]: Active(
                    a["kind"], Severity(a["severity"]), tuple(a["cells"]), a["action"]
                )
                for a in alarms
            }
            for device, alarms in stored["alarms"].items()
        }

    @callback
    def async_changed(self, *, urgent: bool = False) -> None:
        """Save soon. Asking the store again and again would put the save off for ever."""
        if urgent or not self._scheduled:
            self._scheduled = True
            self._store.async_delay_save(self._data, 0 if urgent else ENERGY_DELAY)

    async def async_save(self) -> None:
        """Save now."""
        await self._store.async_save(self._data())

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()

    def _data(self) -> dict[str, Any]:
        self._scheduled = False
        return {
            "energy": {
                device: {key: asdict(meter) for key, meter in meters.items()}
                for device, meters in self.meters.items()
            },
            "alarms": {
                device: [alarm._asdict() for alarm in alarms.values()]
                for device, alarms in self.alarms.items()
            },
        }
