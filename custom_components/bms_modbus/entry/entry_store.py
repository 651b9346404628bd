"""An entry's main stored file: its energy totals, and the state behind its events."""

import asyncio
import logging
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.debounce import Debouncer
from homeassistant.helpers.json import json_bytes
from homeassistant.util.json import json_loads_object

from ..bms.catalog.severity import Severity
from ..bms.model.alarms import ActiveAlarm
from ..bms.observers import Save
from ..bms.observers.energy.observer import EnergyObserver
from ..const import DOMAIN
from .store import ValidatedStore
from .store_formats import ENTRY

_LOGGER = logging.getLogger(__name__)

ENERGY_DELAY = 50  # seconds between saves; with a reading's wait, a total shows within a minute


class EntryStore:
    """The mappings are keyed by device ID, and their users change them in place."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        self._hass = hass
        self._entry_id = entry_id
        self._store = ValidatedStore(hass, ENTRY, entry_id)
        delays = {Save.NOW: 0, Save.SOON: min(1, ENERGY_DELAY), Save.LATER: ENERGY_DELAY}
        self._debouncers = {
            when: Debouncer(
                hass, _LOGGER, cooldown=delay, immediate=False, function=self._start_save
            )
            for when, delay in delays.items()
        }
        self._save_lock = asyncio.Lock()
        self._on_disk: dict[str, Any] | None = None
        self.energy = EnergyObserver(self.async_request_save)
        self.alarms: dict[str, dict[str, ActiveAlarm]] = {}
        self.lost: set[str] = set()
        """The devices for which a "lost" event was fired."""
        self.repeated: dict[str, dict[str, list[str]]] = {}
        """The alarm kinds that a parent only duplicates, each with the children that have it."""
        self.unsent: dict[str, list[tuple[str, dict[str, Any]]]] = {}
        """The events that could not be fired yet, with their data."""
        self.probes: dict[str, dict[str, list[bool | None]]] = {}
        """Which slots have a temperature probe, where a spare one reads 0 °C."""

    async def async_load(self) -> None:
        """Read what was stored."""
        stored = await self._store.async_load()
        self.energy.load(stored["energy"])
        self.alarms = {
            device: {
                a["kind"]: ActiveAlarm(
                    a["kind"],
                    Severity(a["severity"]),
                    tuple(a["cells"]),
                    a["action"],
                    a.get("stage"),
                )
                for a in alarms
            }
            for device, alarms in stored["alarms"].items()
        }
        self.lost = set(stored["lost"])
        # A device's alarms may have been discarded as damaged.
        self.repeated = {
            device: {kind: parts for kind, parts in kinds.items() if kind in self.alarms[device]}
            for device, kinds in stored["repeated"].items()
            if device in self.alarms
        }
        self.unsent = stored["unsent"]
        self.probes = stored["probes"]

    @callback
    def async_request_save(self, when: Save = Save.NOW) -> None:
        """Schedule a save."""
        self._debouncers[when].async_schedule_call()

    @callback
    def _start_save(self) -> None:
        """Save in a separate task, since a debouncer drops calls while its function is running."""
        self._hass.async_create_task(self.async_save(), "save", eager_start=False)

    async def async_save(self) -> None:
        """Save now."""
        async with self._save_lock:
            for debouncer in self._debouncers.values():
                debouncer.async_cancel()
            data: dict[str, Any] = json_loads_object(json_bytes(self._data()))
            # Saves queue up behind a slow disk, and the first of them writes all the changes.
            saved = data == self._on_disk or await self._store.async_save_and_verify(data)
            self._on_disk = data if saved else None
        if self._hass.is_stopping:  # the store then defers the write until the final write
            return
        self._update_issue(failed=not saved)
        if saved:
            self.energy.mark_saved(data["energy"])

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()
        self._update_issue(failed=False)

    def _update_issue(self, *, failed: bool) -> None:
        """On a full disk the totals stop changing, so a repair says why."""
        issue_id = f"cannot_save_{self._entry_id}"
        if failed and (entry := self._hass.config_entries.async_get_entry(self._entry_id)):
            ir.async_create_issue(
                self._hass,
                DOMAIN,
                issue_id,
                is_fixable=False,
                severity=ir.IssueSeverity.ERROR,
                translation_key="cannot_save",
                translation_placeholders={"title": entry.title},
            )
        else:
            ir.async_delete_issue(self._hass, DOMAIN, issue_id)

    def _data(self) -> dict[str, Any]:
        return {
            "energy": self.energy.dump(),
            "alarms": {
                device: [alarm._asdict() for alarm in alarms.values()]
                for device, alarms in self.alarms.items()
            },
            "lost": sorted(self.lost),
            "repeated": {device: kinds for device, kinds in self.repeated.items() if kinds},
            "unsent": {device: events for device, events in self.unsent.items() if events},
            "probes": {device: known for device, known in self.probes.items() if known},
        }
