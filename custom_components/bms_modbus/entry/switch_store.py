"""Stores the state of an entry's switches across a reload and a restart.

A site computer's command queue outlasts both. And without it, an open breaker would have to be
seen closed again before a stop could be confirmed.
"""

from time import monotonic
from typing import Any

from homeassistant.core import HomeAssistant

from ..bms.system import System
from .store import ValidatedStore
from .store_formats import SWITCHES


class SwitchStore:
    """Saves when a start is sent, when a switch's status first proves to work, and on unload."""

    def __init__(self, hass: HomeAssistant, entry_id: str, system: System) -> None:
        self._store = ValidatedStore(hass, SWITCHES, entry_id)
        self._switches = system.writer.switches
        self._is_loaded = False

    async def async_start(self) -> None:
        """Read what was stored. Call it before anything is read or written."""
        self._switches.load(await self._store.async_load(), monotonic())
        self._switches.on_change = lambda: self._store.async_delay_save(self._data)
        self._is_loaded = True

    async def async_save(self) -> None:
        """Save now, if the entry has switches."""
        if self._is_loaded and (data := self._data()):
            await self._store.async_save(data)

    def _data(self) -> dict[str, Any]:
        return self._switches.dump(monotonic())
