"""A device's names and values as its user sees them: in their language and their units."""

from contextlib import suppress
import math
from typing import Any

from homeassistant.components.sensor.const import UNIT_CONVERTERS
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.translation import async_get_cached_translations

from ..bms.model.describe import describe
from ..bms.model.device import Device
from ..bms.writing.checks import step
from ..const import DOMAIN
from .entity_specs import READ_ONLY, WRITABLE

# A command has no entity. Its value is in the unit of the reading that it concerns.
MEASURED_AS = {
    "calibrate_zero": "current",
    "calibrate_current": "current",
    "calibrate_voltage": "cell_voltage_average",
}
WORDS = {None: "unknown", True: "on", False: "off"}


class Wording:
    """Without a Home Assistant, or before the device is loaded, the catalog's English serves."""

    def __init__(self, hass: HomeAssistant | None, device: Device, *, native: bool = False) -> None:
        """With `native`, a converted value is followed by the one that an action would take."""
        self._hass = hass
        self._device = device
        self._native = native

    def name(self, key: str) -> str:
        """Return the name of a key's entity, or of the action that sends a command."""
        if (entity := self._entity(key)) and entity.name:
            return entity.name
        described = describe(self._device, key)
        action = "calibrate" if key in MEASURED_AS else key
        text = self._of_entity(key, "name") or self._text("services", f"{action}.name")
        if text is None or key in self._device.custom:
            return described.name
        return text.replace("{n}", described.number or "")

    def is_disabled(self, key: str) -> bool:
        """Whether the key's entity is missing from the device page."""
        return (entity := self._entity(key)) is not None and entity.disabled

    def value(self, key: str, value: Any, *, exact: bool = False, apart: bool = False) -> str:
        """Return a value with its unit, to the device's resolution unless `exact`.

        `apart` is for the difference between two values.
        """
        if value is None or isinstance(value, bool):
            return self.word(WORDS[value])
        if not isinstance(value, int | float):
            states = describe(self._device, key).entry.states or {}
            return self._of_entity(key, f"state.{value}") or states.get(str(value), str(value))
        measured = key if describe(self._device, key).entry.unit else MEASURED_AS.get(key, key)
        entry = describe(self._device, measured).entry
        native, unit = _amount(value, entry.unit), self._unit(measured)
        converter = UNIT_CONVERTERS.get(entry.device_class)
        if not converter or unit == entry.unit or not {unit, entry.unit} <= converter.VALID_UNITS:
            return native
        convert = converter.converter_factory(entry.unit, unit)
        size = step(self._device, key) if key in self._device.controls else 0.01
        digits = 6 if exact else math.ceil(-math.log10(convert(size) - convert(0)) - 1e-6)
        shown = _amount(round(convert(value) - convert(0) * apart, max(digits, 0)), unit)
        return f"{shown} ({native})" if self._native else shown

    def choice(self, key: str, value: Any) -> str:
        """Return a choice in words and, where that differs, as an action takes it."""
        words = self.value(key, value)
        plain = WORDS[value] if isinstance(value, bool) else value
        differs = isinstance(plain, str) and plain.casefold() != words.casefold()
        return f"{words} ({plain})" if differs else words

    def word(self, word: str) -> str:
        """Return one of the words that stand in messages."""
        return self.message(f"word_{word}", {}) or word

    def message(self, reason: str, details: dict[str, str]) -> str | None:
        """Return a message that is to be part of another."""
        with suppress(KeyError):
            if text := self._text("exceptions", f"{reason}.message"):
                return text.format(**details)
        return None

    def _text(self, category: str, path: str) -> str | None:
        if (hass := self._hass) is None:
            return None
        texts = async_get_cached_translations(hass, hass.config.language, category, DOMAIN)
        return texts.get(f"component.{DOMAIN}.{category}.{path}")

    def _platforms(self, key: str) -> list[Platform]:
        kind = describe(self._device, key).entry.kind
        return [platforms[kind] for platforms in (WRITABLE, READ_ONLY) if kind in platforms]

    def _of_entity(self, key: str, path: str) -> str | None:
        family = describe(self._device, key).family
        return self._text("entity", f"{self._platforms(key)[0]}.{family}.{path}")

    def _entity(self, key: str) -> er.RegistryEntry | None:
        if (hass := self._hass) is None:
            return None
        registry = er.async_get(hass)
        found = (
            registry.async_get_entity_id(platform, DOMAIN, f"{coordinator.identity}-{key}")
            for entry in hass.config_entries.async_loaded_entries(DOMAIN)
            for coordinator in entry.runtime_data.coordinators.values()
            if coordinator.device is self._device
            for platform in self._platforms(key)
        )
        return next((registry.async_get(entity_id) for entity_id in found if entity_id), None)

    def _unit(self, key: str) -> str | None:
        entry = describe(self._device, key).entry
        if (hass := self._hass) is None:
            return entry.unit
        if (entity := self._entity(key)) and (state := hass.states.get(entity.entity_id)):
            unit: str | None = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
            return unit
        is_temperature = entry.device_class == "temperature"
        return hass.config.units.temperature_unit if is_temperature else entry.unit


def _amount(number: float, unit: str | None) -> str:
    digits = f"{number + 0:.12g}"
    return f"{digits} {unit}" if unit else digits
