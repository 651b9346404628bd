"""The stored files and their schemas, which accept only what is safe to use later."""

from base64 import b64decode
from collections.abc import Callable
from datetime import date
import struct
from typing import Any
import zlib

import probatio as vol

from ..bms.catalog.alarms import CHANGES
from ..bms.catalog.energy import ENERGY_KEYS
from ..bms.catalog.severity import Severity
from ..bms.link import Function
from ..bms.observers.cells.offsets import OffsetHistory
from ..bms.observers.cells.resistance import MAX_MILLIOHMS
from ..bms.writing.stops import DIRECTIONS
from ..bms.writing.switch_state import Phase
from ..const import DOMAIN, EVENT_ALARM, EVENT_CONNECTION, EVENT_SETTING_CHANGED
from .store import StoreFormat


def _number(low: float, high: float) -> Callable[[Any], Any]:
    """The range also rejects NaN."""
    return vol.All(float, vol.Range(low, high))


def _record(optional: dict[Any, Any] | None = None, /, **required: Any) -> dict[Any, Any]:
    return {vol.Required(key): value for key, value in required.items()} | (optional or {})


def _check(is_valid: Callable[[Any], bool]) -> Callable[[Any], Any]:
    """Return a validator for a condition that has to decode its value."""

    def validate(value: Any) -> Any:
        try:
            if is_valid(value):
                return value
        except ValueError, struct.error, zlib.error:
            pass
        raise vol.Invalid("inconsistent")

    return validate


_NUMBER = _number(-1e100, 1e100)  # so that no arithmetic on it overflows
_TIME = _number(0, 1e11)  # POSIX, within the range of `datetime`
_DAY = vol.All(int, vol.Range(1, date.max.toordinal()))
_CELL = vol.All(int, vol.Range(1, 0xFFFF))
_SEVERITY = vol.In([severity.value for severity in Severity])
_ALARM = _record(
    {"stage": vol.Maybe(int)}, kind=str, severity=_SEVERITY, cells=[_CELL], action=vol.Maybe(str)
)

_METER = _record(
    {
        "source": vol.Maybe(str),
        "corrections": [vol.ExactSequence([_TIME, _NUMBER, _NUMBER])],
        vol.Remove("suspect"): object,  # until 1.3
    },
    total=vol.Maybe(_NUMBER),
    counter=vol.Maybe(_NUMBER),
    counter_at=_TIME,
)
_ALARM_EVENT = _ALARM | _record(
    {"parts": [str], "readings": {str: vol.Any(int, _NUMBER)}, "summary": vol.Maybe(str)},
    type=vol.In(CHANGES),
    name=str,
    previous_severity=vol.Maybe(_SEVERITY),
)
_EVENTS = {
    EVENT_ALARM: _ALARM_EVENT,
    f"{EVENT_ALARM}_repeated": _ALARM_EVENT,
    EVENT_CONNECTION: _record(type=vol.In(["lost", "restored"])),
    EVENT_SETTING_CHANGED: _record(key=str, name=str, old=object, new=object),
}
_EVENT = vol.Any(*(vol.ExactSequence([name, data]) for name, data in _EVENTS.items()))

ENTRY = StoreFormat(
    f"{DOMAIN}.{{}}",
    minor_version=5,
    schema=vol.Schema(
        {
            vol.Optional("energy", default=dict): {str: dict.fromkeys(ENERGY_KEYS, _METER)},
            vol.Optional("alarms", default=dict): {str: [_ALARM]},
            vol.Optional("lost", default=list): [str],
            vol.Optional("repeated", default=dict): {str: {str: [str]}},
            vol.Optional("unsent", default=dict): {str: [_EVENT]},
            vol.Optional("probes", default=dict): {str: {str: [vol.Maybe(bool)]}},
        }
    ),
    record_depth=2,
)


def _is_valid_round(encoded: str) -> bool:
    """NaN is a cell that was not measured."""
    return not any(
        abs(value) > MAX_MILLIOHMS for (value,) in struct.iter_unpack("<e", b64decode(encoded))
    )


def _are_valid_standings(standings: dict[str, Any]) -> bool:
    cells = standings["cells"]
    return (
        all(number <= cells for number, _ in standings["named"])
        and all(len(b64decode(row)) == cells for _, row in standings["today"]["samples"])
        and OffsetHistory.load(standings["year"]).is_valid(cells)
    )


_STANDINGS = _record(
    cells=vol.All(int, vol.Range(1, 10_000)),
    lfp=bool,
    named=[vol.ExactSequence([_CELL, _NUMBER])],
    today=_record(
        day=vol.Any(0, _DAY), spacing=_number(0, 1e6), samples=[vol.ExactSequence([_NUMBER, str])]
    ),
    year=[_record(days=[_DAY], rows=str)],
)
HEALTH = StoreFormat(
    f"{DOMAIN}.{{}}.health",
    minor_version=3,
    schema=vol.Schema(
        {
            str: {
                "watched_since": _TIME,
                "full_charge": _record(
                    at=vol.Maybe(_TIME), spread=vol.Maybe(_NUMBER), peak=vol.Maybe(_NUMBER)
                ),
                "curve": [vol.ExactSequence([vol.All(int, vol.Range(0, 100)), _NUMBER])],
                "rounds": [vol.All(str, _check(_is_valid_round))],
                "high": vol.Maybe([_CELL]),
                "outlying": [vol.ExactSequence([_CELL, _NUMBER])],
                "standings": vol.All(_STANDINGS, _check(_are_valid_standings)),
            }
        }
    ),
    record_depth=2,
)

_SECONDS = _number(-3600, 3600)  # no stop is confirmed until some of these have passed
_WORDS = vol.All([vol.All(int, vol.Range(0, 0xFFFF))], vol.Length(min=1))
_WRITES = (
    Function.WRITE_COIL,
    Function.WRITE_COILS,
    Function.WRITE_REGISTER,
    Function.WRITE_REGISTERS,
)


def _migrate_switch(switch: dict[str, Any]) -> dict[str, Any]:
    """Version 1.1 had `asked` in place of `phase`."""
    stop = Phase.STOPPED if switch["is_on"] is False else Phase.STOPPING
    phase = {None: Phase.FREE, True: Phase.STARTED, False: stop}[switch.pop("asked", None)]
    return {"phase": phase.value} | switch


_SWITCH = {
    "asked": vol.Maybe(bool),
    "phase": vol.In([phase.value for phase in Phase]),
    vol.Required("has_told"): bool,
    vol.Required("is_on"): vol.Maybe(bool),
    vol.Required("start_seconds_left"): [_SECONDS],
    vol.Optional("lacks_contact", default=False): bool,
    vol.Optional("watch_seconds_left", default=0.0): _SECONDS,
    vol.Optional("register", default=None): vol.Maybe(_WORDS),
}
SWITCHES = StoreFormat(
    f"{DOMAIN}.{{}}.switches",
    minor_version=2,
    schema=vol.Schema(
        {
            "saved_at": _TIME,
            "writes": [vol.ExactSequence([str, int, _WORDS, vol.In(_WRITES), _SECONDS])],
            "plans": [vol.ExactSequence([str, vol.In(list(DIRECTIONS)), vol.Maybe(str)])],
            # A switch's name has a space, so it is none of the above.
            str: vol.All(_SWITCH, _migrate_switch),
        }
    ),
)

BLUEPRINTS = StoreFormat(f"{DOMAIN}_blueprints", 1, vol.Schema({str: str}))
