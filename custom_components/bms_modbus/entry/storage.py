"""What an entry remembers through a restart: energy totals, and what it has announced."""

import asyncio
from collections.abc import Callable
from dataclasses import asdict
import math
from typing import Any, override

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.storage import Store

from ..bms.catalog.severity import Severity
from ..bms.model.alarms import Active
from ..bms.model.energy import Meter
from ..const import DOMAIN

VERSION, MINOR_VERSION = 1, 3
ENERGY_DELAY = 50  # seconds between saves; with a reading's wait, a total shows within a minute
HURRIED_DELAY = 1


class _Store(Store[dict[str, Any]]):
    """Home Assistant's own logs a failed write, and tells nobody else."""

    failed = False

    @override
    async def _async_write_data(self, data: dict[str, Any]) -> None:
        self.failed = True
        await super()._async_write_data(data)
        self.failed = False


class Memory:
    """The mappings are by device id, and are changed in place by their users."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        """Start empty."""
        self._hass = hass
        self._entry_id = entry_id
        self._store = _Store(
            hass, VERSION, f"{DOMAIN}.{entry_id}", atomic_writes=True, minor_version=MINOR_VERSION
        )
        self._timer: asyncio.TimerHandle | None = None
        self._saved_at = -math.inf
        self.meters: dict[str, dict[str, Meter]] = {}
        self.alarms: dict[str, dict[str, Active]] = {}
        self.lost: set[str] = set()
        """The devices whose silence has been announced."""
        self.repeated: dict[str, dict[str, list[str]]] = {}
        """The kinds of alarm that a master only repeats, each with the parts that have it."""
        self.unsent: dict[str, list[tuple[str, dict[str, Any]]]] = {}
        """The events that could not be fired yet, with their data."""
        self.probes: dict[str, dict[str, list[bool | None]]] = {}
        """Which slots have a temperature probe, where a spare one reads 0 °C."""
        self.on_saved: dict[str, Callable[[dict[str, float | None]], None]] = {}
        """Each is given its device's totals once they are on the disk."""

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
        self.lost = set(stored.get("lost", ()))
        self.repeated = stored.get("repeated", {})
        self.unsent = stored.get("unsent", {})
        self.probes = stored.get("probes", {})

    @callback
    def async_changed(self, *, urgent: bool = False, hurried: bool = False) -> None:
        """Save at once if it is urgent, and otherwise when the last save is long enough ago."""
        loop = self._hass.loop
        delay = 0 if urgent else min(HURRIED_DELAY, ENERGY_DELAY) if hurried else ENERGY_DELAY
        due = max(self._saved_at + delay, loop.time())
        if self._timer is None or due < self._timer.when():
            self._cancel_timer()
            self._timer = loop.call_at(
                due, lambda: self._hass.async_create_task(self.async_save(), "save")
            )

    async def async_save(self) -> None:
        """Save now."""
        self._cancel_timer()
        self._saved_at = self._hass.loop.time()
        data = self._data()
        await self._store.async_save(data)
        if self._hass.is_stopping:  # the store then puts the write off to the very end
            return
        self._report(failed=self._store.failed)
        if self._store.failed:
            return
        for device, meters in data["energy"].items():
            if on_saved := self.on_saved.get(device):
                on_saved({key: meter["total"] for key, meter in meters.items()})

    async def async_remove(self) -> None:
        """Delete the file."""
        await self._store.async_remove()
        self._report(failed=False)

    def _report(self, *, failed: bool) -> None:
        """On a full disk the totals stand still, which the user has to be told."""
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

    def _cancel_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _data(self) -> dict[str, Any]:
        return {
            "energy": {
                device: {key: asdict(meter) for key, meter in meters.items()}
                for device, meters in self.meters.items()
            },
            "alarms": {
                device: [alarm._asdict() for alarm in alarms.values()]
                for device, alarms in self.alarms.items()
            },
            "lost": sorted(self.lost),
            "repeated": {device: dict(kinds) for device, kinds in self.repeated.items() if kinds},
            "unsent": {device: list(events) for device, events in self.unsent.items() if events},
            "probes": {device: dict(known) for device, known in self.probes.items() if known},
        }
