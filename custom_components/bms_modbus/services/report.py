"""The action that sums up a period, from the long-term statistics and our own daily counts."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

from homeassistant.components.recorder import statistics
from homeassistant.const import Platform
from homeassistant.core import SupportsResponse
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.recorder import DATA_INSTANCE
from homeassistant.util import dt as dt_util
import probatio as vol

from ..bms.catalog.energy import ENERGY_KEYS
from ..bms.catalog.severity import Severity
from ..bms.observers.downtime import OFFLINE
from ..coordinator import BmsCoordinator
from ..display.errors import invalid
from ..entry.lookup import runtime_of
from .action import Action, Fields

MIN_CYCLES = 2  # with less, an error of 5 % in the state of charge would decide the efficiency
MAX_EFFICIENCY = 102  # beyond the meters' tolerance, the figures contradict each other
HOUR = 3600
DAY = timedelta(days=1)
# Which figure of its hourly statistics each key is reported from.
FIGURES = {
    **dict.fromkeys(ENERGY_KEYS, "change"),
    **dict.fromkeys(("stored_energy", "soc"), "mean"),
    **{f"cell_{name}_{end}": end for name in ("voltage", "temperature") for end in ("min", "max")},
}
UNITS = {"energy": "kWh", "voltage": "V", "temperature": "°C"}

type Hours = Mapping[str, Mapping[float, float]]
"""For each key, its figure by the start of the hour."""


async def get_report(coordinator: BmsCoordinator, fields: Fields) -> dict[str, Any]:
    """Return the report from one day to another; by default, the last calendar month's."""
    today = dt_util.now().date()
    last = fields.get("end") or (today if "start" in fields else today.replace(day=1) - DAY)
    first = fields.get("start") or last.replace(day=1)
    if first > last:
        raise invalid("start_after_end")
    hours = await _async_hours(coordinator, first, last)
    return {
        "device": coordinator.device_name,
        "start": first.isoformat(),
        "end": last.isoformat(),
        **energy_figures(hours, coordinator.data.get("energy_capacity")),
        **{
            key: round(pick(hours[key].values()), 3) if hours[key] else None
            for key, figure in FIGURES.items()
            if (pick := {"min": min, "max": max}.get(figure))
        },
        **_counts(coordinator, first.isoformat(), last.isoformat()),
    }


async def _async_hours(coordinator: BmsCoordinator, first: date, last: date) -> Hours:
    hass, rows = coordinator.hass, {}
    entities = {key: coordinator.find_entity(Platform.SENSOR, key) for key in FIGURES}
    ids = {key: entity.entity_id for key, entity in entities.items() if entity}
    if ids and (recorder := hass.data.get(DATA_INSTANCE)):
        period = dt_util.start_of_local_day(first), dt_util.start_of_local_day(last + DAY)
        types = set(FIGURES.values())
        rows = await recorder.async_add_executor_job(
            statistics.statistics_during_period,
            hass,
            *period,
            {*ids.values()},
            "hour",
            UNITS,
            types,
        )
    found: dict[str, Any] = {key: rows.get(ids.get(key, ""), ()) for key in FIGURES}
    return {
        key: {row["start"]: row[figure] for row in found[key] if row.get(figure) is not None}
        for key, figure in FIGURES.items()
    }


def energy_figures(hours: Hours, present_capacity: float | None) -> dict[str, float | None]:
    """Return the energy in and out, the change in stored energy, the efficiency and the cycles."""
    charged, discharged = (hours[key] for key in ENERGY_KEYS)
    stored, soc = hours["stored_energy"], hours["soc"]
    # The capacity of that time, since a bank may have grown and the battery may be offline now.
    both = stored.keys() & soc.keys()
    percent = sum(soc[hour] for hour in both)
    capacity = 100 * sum(stored[hour] for hour in both) / percent if percent else present_capacity
    if not stored and capacity:
        stored = {hour: capacity * value / 100 for hour, value in soc.items()}

    # Stored energy is an hour's mean, so the balance runs from the middle of one hour to that of
    # the next. Outages are left out, with the hour after each, in which counters catch up.
    known = stored.keys() & charged.keys() & discharged.keys()
    steps = [(h - HOUR, h) for h in known if h - HOUR in known and h - 2 * HOUR in known]
    into, out = (sum(each[a] + each[b] for a, b in steps) / 2 for each in (charged, discharged))
    efficiency = None
    if capacity and min(into, out) >= MIN_CYCLES * capacity:
        efficiency = 100 * (out + sum(stored[b] - stored[a] for a, b in steps)) / into
    return {
        "energy_charged": round(sum(charged.values()), 2) if charged else None,
        "energy_discharged": round(sum(discharged.values()), 2) if discharged else None,
        "stored_energy_change": (
            round(stored[max(stored)] - stored[min(stored)], 2) if stored else None
        ),
        "efficiency": (
            round(min(efficiency, 100), 1) if efficiency and efficiency <= MAX_EFFICIENCY else None
        ),
        "cycles": round(sum(discharged.values()) / capacity, 1)
        if discharged and capacity
        else None,
    }


def _counts(coordinator: BmsCoordinator, first: str, last: str) -> dict[str, Any]:
    observers, device = runtime_of(coordinator).observers, coordinator.device
    since = observers.downtime.since(device)
    seconds = observers.downtime.seconds(device, first, last)
    trips = sum(observers.trips.count(each.device, first, last) for each in coordinator.family)

    def counted(number: float) -> int | None:
        return round(number) if last >= since else None

    return {
        "time_offline": counted(seconds[OFFLINE]),
        "time_in_alarm": {severity.value: counted(seconds[severity]) for severity in Severity},
        "trips": counted(trips),
        "counted_since": since,
    }


_DATE = vol.All(cv.date, vol.Range(date(2000, 1, 1), date(2999, 12, 31)))
ACTIONS = (
    Action(
        "get_report",
        get_report,
        {vol.Optional("start"): _DATE, vol.Optional("end"): _DATE},
        SupportsResponse.ONLY,
    ),
)
