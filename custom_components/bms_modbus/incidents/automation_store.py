"""Stores each automation's state across reloads, restarts and renames."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

from homeassistant.components.automation.const import DOMAIN as AUTOMATION
from homeassistant.const import STATE_ON
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er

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
        for key, stored in (await self._store.async_load()).items():
            self._by_automation[key] = self._factory(self._hass, stored, self._save)
            self._migrate(key)

    def get(self, entity_id: str) -> T:
        """Return an automation's object."""
        if (key := self._migrate(entity_id)) not in self._by_automation:
            self._by_automation[key] = self._factory(self._hass, {}, self._save)
        return self._by_automation[key]

    def enabled(self) -> Iterator[T]:
        """Yield the objects of the automations that are on."""
        registry = er.async_get(self._hass)
        for key, each in self._by_automation.items():
            entity_id = registry.async_get_entity_id(AUTOMATION, AUTOMATION, key) or key
            if self._hass.states.is_state(entity_id, STATE_ON):
                yield each

    def _migrate(self, entity_id: str) -> str:
        """Move what is stored under an entity ID to the automation's own ID, and return that.

        An automation that was written in YAML may have no ID, and then cannot be renamed in the UI.
        """
        if (entity := er.async_get(self._hass).async_get(entity_id)) is None:
            return entity_id
        if entity.unique_id not in self._by_automation and entity_id in self._by_automation:
            self._by_automation[entity.unique_id] = self._by_automation.pop(entity_id)
            self._save()
        return entity.unique_id

    def _save(self) -> None:
        self._store.async_delay_save(self._data)

    def _data(self) -> dict[str, Any]:
        dumped = {automation: each.dump() for automation, each in self._by_automation.items()}
        return {automation: data for automation, data in dumped.items() if data}
