"""The words of the lists and tables that a form shows through a placeholder."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from homeassistant.core import HomeAssistant
from homeassistant.helpers.translation import async_get_translations

from ..bms.catalog import Described
from ..bms.maps.keys import ARRAYS, IDENTITY
from ..const import DOMAIN
from .entity_specs import READ_ONLY, WRITABLE

WORDS = {
    **{role: role.capitalize() for role in ("battery", "pack", "bank", "rack", "cluster")},
    **{role: role.capitalize() for role in ("container", "string", "environment")},
    "ipc": "Site computer",
    "fire": "Fire system",
    **{key: meaning.name for key, meaning in (ARRAYS | IDENTITY).items()},
    "unit": "unit {n}",
    "cells": "{n} cells",
    "baud": "{n} baud",
    "slow_link": "slow link: timeout {n} s",
    "full_line": (
        "This line cannot carry every read at the usual pace. Expect alarms about every "
        "{alarms} s and readings about every {readings} s. The sensors Alarm period and "
        "Reading period will show what it achieves."
    ),
    "name": "Name",
    "value": "Value",
    "raw": "Raw",
    "more": "… and {n} more",
    "from": "{name} from {n}",
    "not_read": "not read",
    "no_value": "no valid value",
    "quiet_alarms": "Alarms that are off",
    "spread": "{n} from {lowest} to {highest}",
    "invalid": "{text}, {n} invalid",
    "out_of_range": "{text}, out of range",
    "mistake_word_order": "The two registers seem swapped: word_order {cell} gives {value}.",
    "mistake_type": "The sign seems wrong: type {cell} gives {value}.",
    "mistake_divisor": "The scale multiplies, it does not divide: scale {cell} gives {value}.",
    "mistake_scale": "The scale may be wrong: scale {cell} gives {value}.",
    "mistake_address": "Check the address, type and offset.",
    **{word: word for word in ("on", "off", "warning", "protection", "critical")},
}


@dataclass(frozen=True)
class Words:
    """English, unless it is given the translations."""

    texts: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, key: str, **blanks: object) -> str:
        """Return one of `WORDS`, filled in."""
        english = WORDS.get(key) or key.capitalize()
        return self.texts.get(f"component.{DOMAIN}.common.{key}", english).format(**blanks)

    def name(self, described: Described) -> str:
        """Return a key's name."""
        name = self._of_entity(described, "name")
        return name.replace("{n}", described.number or "") if name else described.name

    def state(self, described: Described, state: str) -> str:
        """Return one of a key's states in words."""
        english = (described.entry.states or {}).get(state, state)
        return self._of_entity(described, f"state.{state}") or english

    def _of_entity(self, described: Described, path: str) -> str | None:
        platform = READ_ONLY.get(kind := described.entry.kind) or WRITABLE[kind]
        return self.texts.get(f"component.{DOMAIN}.entity.{platform}.{described.family}.{path}")


ENGLISH = Words()


async def async_words(hass: HomeAssistant) -> Words:
    """Return them in Home Assistant's language, since a flow is not told its user's."""
    texts: dict[str, str] = {}
    for category in ("common", "entity"):
        texts |= await async_get_translations(hass, hass.config.language, category, [DOMAIN])
    return Words(texts)
