"""What each automation has done and has yet to tell, kept through reloads and restarts."""

from collections.abc import Callable
from typing import Any, Protocol

from homeassistant.core import HomeAssistant

from ..entry.store import ValidatedStore
from ..entry.store_formats import SWITCHED, UNTOLD

_FORMATS = {"switched": SWITCHED, "untold": UNTOLD}


class _Dumpable(Protocol):
    def dump(self) -> dict[str, Any]:
        """Return what has to be stored, which between incidents is nothing."""


type _Factory[T] = Callable[[HomeAssistant, dict[str, Any], Callable[[], None]], T]


class AutomationStore[T: _Dumpable]:
    """One store, with an object for each automation."""

    def __init__(self, hass: HomeAssistant, name: str, make: _Factory[T]) -> None:
        """`make` is given what was stored for an automation, and the way to have it saved."""
        self._hass = hass
        self._make = make
        self._store = ValidatedStore(hass, _FORMATS[name])
        self._by_automation: dict[str, T] = {}

    async def async_load(self) -> None:
        """Read what was stored."""
        for automation, stored in (await self._store.async_load()).items():
            self._by_automation[automation] = self._make(self._hass, stored, self._save)

    def of(self, automation: str) -> T:
        """Return an automation's object."""
        if automation not in self._by_automation:
            self._by_automation[automation] = self._make(self._hass, {}, self._save)
        return self._by_automation[automation]

    def _save(self) -> None:
        self._store.async_delay_save(self._data)

    def _data(self) -> dict[str, Any]:
        dumped = {automation: each.dump() for automation, each in self._by_automation.items()}
        return {automation: data for automation, data in dumped.items() if data}
