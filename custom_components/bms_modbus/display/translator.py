"""Names, values and messages in the user's language and units."""

from contextlib import suppress
import math
from typing import Any

from homeassistant.components.sensor.const import UNIT_CONVERTERS
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, Platform
from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.translation import async_get_cached_translations, async_get_translations

from ..bms.catalog import Described
from ..bms.model.describe import describe
from ..bms.model.device import Device
from ..bms.writing.checks import step
from ..const import DOMAIN
from .entity_specs import READ_ONLY, WRITABLE

# A calibration has no entity. Its value is in the unit of the reading that it calibrates.
CALIBRATED_READINGS = {
    "calibrate_zero": "current",
    "calibrate_current": "current",
    "calibrate_voltage": "cell_voltage_average",
}
STATE_WORDS = {None: "unknown", True: "on", False: "off"}


async def async_get_translator(hass: HomeAssistant) -> Translator:
    """Return a translator for a flow, which can run before the integration's texts are loaded."""
    await async_get_translations(hass, hass.config.language, "common", [DOMAIN])
    return Translator(hass)


class Translator:
    """Looks up texts in Home Assistant's language; Home Assistant fills any gaps with English.

    Flows and actions are not told their user's own language. A key that a map file defines has
    no translation, and keeps the name that the file gives it.
    """

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass

    def __call__(self, key: str, **placeholders: object) -> str:
        """Return a text of the `common` section, with its placeholders filled in."""
        return (self._text("common", key) or key.capitalize()).format(**placeholders)

    def word(self, word: str) -> str:
        """Return a word that is inserted into error messages, such as "on"."""
        return self.message(f"word_{word}", {}) or word

    def message(self, key: str, placeholders: dict[str, str]) -> str | None:
        """Return an exception's message, for use inside another message."""
        with suppress(KeyError):
            if text := self._text("exceptions", f"{key}.message"):
                return text.format(**placeholders)
        return None

    def name(self, described: Described) -> str:
        """Return a key's default name."""
        name = self._entity_text(described, "name")
        return name.replace("{n}", described.number or "") if name else described.name

    def state(self, described: Described, state: str) -> str:
        """Return the name of one of a key's states."""
        states = described.entry.states or {}
        return self._entity_text(described, f"state.{state}") or states.get(state, state)

    def entity_name(self, device: Device, key: str) -> str:
        """Return the name of a key's entity, or of the action that sends a command."""
        if (entity := self.entity(device, key)) and entity.name:
            return entity.name
        described = describe(device, key)
        if key in device.custom:
            return described.name
        if self._entity_text(described, "name"):
            return self.name(described)
        action = "calibrate" if key in CALIBRATED_READINGS else key
        return self._text("services", f"{action}.name") or described.name

    def value(
        self,
        device: Device,
        key: str,
        value: Any,
        *,
        exact: bool = False,
        is_difference: bool = False,
        with_native: bool = False,
    ) -> str:
        """Return a value in its entity's unit, rounded to the device's resolution unless `exact`.

        With `with_native`, a converted value is followed by the one that actions expect.
        """
        described = describe(device, key)
        if value is None or isinstance(value, bool):
            return self.word(STATE_WORDS[value])
        if not isinstance(value, int | float):
            return self.state(described, str(value))
        measured = key if described.entry.unit else CALIBRATED_READINGS.get(key, key)
        entry = describe(device, measured).entry
        native, unit = _amount(value, entry.unit), self._unit(device, measured)
        converter = UNIT_CONVERTERS.get(entry.device_class)
        if not converter or unit == entry.unit or not {unit, entry.unit} <= converter.VALID_UNITS:
            return native
        convert = converter.converter_factory(entry.unit, unit)
        size = step(device, key) if key in device.controls else 0.01
        digits = 6 if exact else math.ceil(-math.log10(convert(size) - convert(0)) - 1e-6)
        shown = _amount(round(convert(value) - convert(0) * is_difference, max(digits, 0)), unit)
        return f"{shown} ({native})" if with_native else shown

    def choice(self, device: Device, key: str, value: Any) -> str:
        """Return a choice's name, followed by the value that actions expect if that differs."""
        name = self.value(device, key, value)
        raw = STATE_WORDS[value] if isinstance(value, bool) else value
        differs = isinstance(raw, str) and raw.casefold() != name.casefold()
        return f"{name} ({raw})" if differs else name

    def entity(self, device: Device, key: str) -> er.RegistryEntry | None:
        """Return the key's entity, which has the name and unit that the user chose."""
        found = (
            coordinator.find_entity(platform, key)
            for entry in self._hass.config_entries.async_loaded_entries(DOMAIN)
            for coordinator in entry.runtime_data.coordinators.values()
            if coordinator.device is device
            for platform in _platforms(describe(device, key))
        )
        return next(filter(None, found), None)

    def _text(self, category: str, path: str) -> str | None:
        language = self._hass.config.language
        texts = async_get_cached_translations(self._hass, language, category, DOMAIN)
        return texts.get(f"component.{DOMAIN}.{category}.{path}")

    def _entity_text(self, described: Described, path: str) -> str | None:
        paths = (f"{platform}.{described.family}.{path}" for platform in _platforms(described))
        return next(filter(None, (self._text("entity", each) for each in paths)), None)

    def _unit(self, device: Device, key: str) -> str | None:
        hass, entry = self._hass, describe(device, key).entry
        if (entity := self.entity(device, key)) and (state := hass.states.get(entity.entity_id)):
            unit: str | None = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
            return unit
        is_temperature = entry.device_class == "temperature"
        return hass.config.units.temperature_unit if is_temperature else entry.unit


def _platforms(described: Described) -> list[Platform]:
    kind = described.entry.kind
    return [platforms[kind] for platforms in (WRITABLE, READ_ONLY) if kind in platforms]


def _amount(number: float, unit: str | None) -> str:
    digits = f"{number + 0:.12g}"
    return f"{digits} {unit}" if unit else digits
