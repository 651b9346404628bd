"""The action that returns the recorded trips."""

from typing import Any

from homeassistant.core import SupportsResponse
from homeassistant.util import dt as dt_util
import probatio as vol

from ..bms.observers.alarm_readings import MEASURED_BY
from ..bms.observers.trips import MAX_TRIPS, Trip, unpack
from ..coordinator import BmsCoordinator
from ..display.alarm_text import rows_of, translated_alarm_name, trip_summary
from ..display.translator import Translator
from ..entry.lookup import runtime_of
from .action import Action, Fields


async def get_trips(coordinator: BmsCoordinator, fields: Fields) -> dict[str, Any]:
    """Return the trips of a device and its children, newest first."""
    recorder = runtime_of(coordinator).observers.trips
    found = [(each, trip) for each in coordinator.family for trip in recorder.trips(each.device)]
    found.sort(key=lambda pair: pair[1]["time"], reverse=True)
    return {"trips": [_describe(owner, trip) for owner, trip in found[: fields["limit"]]]}


def _describe(owner: BmsCoordinator, trip: Trip) -> dict[str, Any]:
    translator, kind, data = Translator(owner.hass), trip["kind"], unpack(trip["data"])
    return {
        "device_id": owner.device_id,
        "device": owner.device_name,
        "time": _iso(trip["time"]),
        "name": translated_alarm_name(translator, owner.device, kind),
        **{key: trip[key] for key in ("kind", "severity", "cells", "count", "threshold")},
        "key": MEASURED_BY.get(kind),
        "summary": trip_summary(translator, owner.device, kind, data),
        "readings": [{"time": _iso(trip["time"] + row["offset"])} | row for row in rows_of(data)],
        **{
            when: {key.removeprefix("cell_"): cells for key, cells in data[when].items()}
            for when in ("cells_before", "cells_after")
        },
    }


def _iso(timestamp: float) -> str:
    return dt_util.as_local(dt_util.utc_from_timestamp(timestamp)).isoformat("T", "milliseconds")


_LIMIT = vol.All(vol.Coerce(int), vol.Range(1, 100))
ACTIONS = (
    Action(
        "get_trips",
        get_trips,
        {vol.Optional("limit", default=MAX_TRIPS): _LIMIT},
        SupportsResponse.ONLY,
    ),
)
