"""The options that the alarm triggers and the alarm condition share."""

from collections.abc import Mapping
from typing import Any

from homeassistant.const import CONF_OPTIONS, CONF_TARGET
from homeassistant.helpers import config_validation as cv
import probatio as vol

from ..bms.catalog.severity import Severity

# A list, or a text with commas, as an automation that was written by hand may give a blueprint.
IDS = vol.All(cv.ensure_list_csv, [cv.string], lambda ids: list(filter(None, ids)))
ALARM_OPTIONS: dict[Any, Any] = {
    vol.Optional("severity", default=Severity.WARNING.value): vol.In([s.value for s in Severity]),
    vol.Optional("kind", default=list): vol.All(cv.ensure_list, [cv.string]),
}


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
