"""Stores each automation's state across reloads and restarts."""

from collections.abc import Callable
from typing import Any, Protocol

from homeassistant.core import HomeAssistant

from ..entry.store import StoreFormat, ValidatedStore


class _Dumpable(Protocol):
    def dump(self) -> dict[str, Any]:
        """Return the state to store, which is empty between incidents."""


type _Factory[T] = Callable[[HomeAssistant, dict[str, Any], Callable[[], None]], T]


class AutomationStore[T: _Dumpable]:
    """One store, with an object for each automation."""

    def __init__(self, hass: HomeAssistant, file: StoreFormat, factory: _Factory[T]) -> None:
        """`factory` is given an automation's stored state, and a callback that requests a save."""
        self._hass = hass
        self._factory = factory
        self._store = ValidatedStore(hass, file)
        self._by_automation: dict[str, T] = {}

    async def async_load(self) -> None:
        """Read what was stored."""
        for automation, stored in (await self._store.async_load()).items():
            self._by_automation[automation] = self._factory(self._hass, stored, self._save)

    def get(self, automation: str) -> T:
        """Return an automation's object."""
        if automation not in self._by_automation:
            self._by_automation[automation] = self._factory(self._hass, {}, self._save)
        return self._by_automation[automation]

    def _save(self) -> None:
        self._store.async_delay_save(self._data)

    def _data(self) -> dict[str, Any]:
        dumped = {automation: each.dump() for automation, each in self._by_automation.items()}
        return {automation: data for automation, data in dumped.items() if data}
