"""The files that hold the automations' state.

They are keyed by the automation's own ID. Until 1.2 they were keyed by its entity ID, which
`AutomationStore` replaces.
"""

import probatio as vol

from ..bms.catalog.severity import Severity
from ..const import DOMAIN
from ..entry.store import StoreFormat

_DONE = {
    vol.Required("want"): vol.In(["on", "off"]),
    vol.Required("confirmed"): {str: [str]},
    vol.Required("failed"): {str: [str]},
    vol.Required("found_in_place"): [str],
    vol.Required("spared"): [str],
    vol.Required("reasons"): [str],
}
SWITCHED = StoreFormat(
    f"{DOMAIN}_switched",
    2,
    vol.Schema({str: {"done": _DONE, "left_for": str, "was_on": {str: bool}, "waiting": [str]}}),
)

_NAME = vol.Coerce(str)  # a template turns a name such as 1.50 into a number
EVENT_FIELDS = {
    vol.Required("device_id"): str,
    vol.Required("device"): _NAME,
    vol.Required("type"): str,
    "kind": str,
    "name": _NAME,
    "severity": vol.In([severity.value for severity in Severity]),
    "cells": [int],
    "stage": int,
    "summary": str,
    "flapping": str,
}
UNTOLD = StoreFormat(
    f"{DOMAIN}_untold", 2, vol.Schema({str: {"alarms": [EVENT_FIELDS], "outages": [EVENT_FIELDS]}})
)
