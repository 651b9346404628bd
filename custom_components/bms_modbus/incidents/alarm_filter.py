"""The options that the alarm triggers and the alarm condition share."""

from collections.abc import Mapping
from typing import Any

from homeassistant.const import CONF_OPTIONS, CONF_TARGET
from homeassistant.helpers import config_validation as cv
from homeassistant.util import slugify
import probatio as vol

from ..bms.catalog.alarms import KINDS, NEEDS
from ..bms.catalog.severity import Severity

_KIND_BY_NAME = {slugify(name): kind for kind, name in KINDS.items()}


def _kinds(chosen: list[str]) -> list[str]:
    """Replace a need with its kinds. The lists take typed text too, which is often a name."""
    kinds: set[str] = set()
    for text in chosen:
        key = slugify(text).removeprefix("alarm_")
        kinds |= NEEDS.get(key) or {text, key if key == text else _KIND_BY_NAME.get(key, key)}
    return sorted(kinds)


# A list, or a text with commas, as an automation that was written by hand may give a blueprint.
IDS = vol.All(cv.ensure_list_csv, [cv.string], lambda ids: list(filter(None, ids)))
ALARM_OPTIONS: dict[Any, Any] = {
    vol.Optional("severity", default=Severity.WARNING.value): vol.In([s.value for s in Severity]),
    vol.Optional("kind", default=list): vol.All(cv.ensure_list, [cv.string], _kinds),
}
INCIDENT_OPTIONS = ALARM_OPTIONS | {vol.Optional("serious", default=False): cv.boolean}


def schema(options: dict[Any, Any]) -> vol.Schema:
    """Return the schema of a trigger or condition with these options."""
    return vol.Schema(
        {
            vol.Optional(CONF_TARGET): cv.TARGET_FIELDS,
            vol.Required(CONF_OPTIONS, default={}): options,
        }
    )


def matches(options: Mapping[str, Any], kind: str, severity: str | None) -> bool:
    """Whether an alarm is of a chosen kind, and at least as severe as chosen."""
    return (
        severity is not None
        and (not options["kind"] or kind in options["kind"])
        and Severity(severity).rank >= Severity(options["severity"]).rank
    )
