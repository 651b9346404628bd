"""The stored files of the trip recorder, and of the time offline and in alarm."""

import zlib

import probatio as vol

from ..bms.catalog.severity import Severity
from ..bms.observers.downtime import OFFLINE
from ..bms.observers.trips import unpack
from ..const import DOMAIN
from .store import StoreFormat


def _packed(data: str) -> str:
    """The data is compressed with a checksum, so what unpacks is what was written."""
    try:
        unpack(data)
    except (ValueError, zlib.error) as error:
        raise vol.Invalid("damaged") from error
    return data


_TIME = vol.All(vol.Any(int, float), vol.Range(0, 1e11))
_DAY = vol.Match(r"\d{4}-\d\d-\d\d$")
_COUNT = vol.All(int, vol.Range(0, 10**9))
_SEVERITIES = [severity.value for severity in Severity]
_TRIP = {
    vol.Required("time"): _TIME,
    vol.Required("ended"): vol.Maybe(_TIME),
    vol.Required("kind"): str,
    vol.Required("severity"): vol.In(_SEVERITIES),
    vol.Required("cells"): [_COUNT],
    vol.Required("count"): _COUNT,
    vol.Required("threshold"): vol.Maybe(vol.All(vol.Any(int, float), vol.Range(-1e100, 1e100))),
    vol.Required("data"): vol.All(str, _packed),
}
_TRIPS = {
    vol.Optional("trips", default=list): [_TRIP],
    vol.Optional("days", default=dict): {_DAY: _COUNT},
}
_DOWNTIME = {
    "since": _DAY,
    "offline_at": _TIME,
    vol.Optional("days", default=dict): {_DAY: dict.fromkeys([OFFLINE, *_SEVERITIES], _TIME)},
}

TRIPS = StoreFormat(f"{DOMAIN}.{{}}.trips", 1, vol.Schema({str: _TRIPS}), record_depth=3)
DOWNTIME = StoreFormat(f"{DOMAIN}.{{}}.downtime", 1, vol.Schema({str: _DOWNTIME}), record_depth=3)
