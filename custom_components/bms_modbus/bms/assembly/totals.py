"""How the values of packs in parallel make those of their bank."""

from collections.abc import Callable, Collection, Sequence
from statistics import fmean
from typing import Any

from ..model.device import Device

# key: the packs' key, and how their values make the bank's
TOTALS: dict[str, tuple[str, Callable[[Sequence[float]], float]]] = {
    "voltage": ("voltage", lambda volts: round(fmean(volts), 2)),
    "current": ("current", sum),
    "power": ("power", sum),
    "remaining_capacity": ("remaining_capacity", sum),
    "total_capacity": ("total_capacity", sum),
    "discharged_capacity": ("discharged_capacity", sum),
    "charge_current_limit": ("charge_current_limit", sum),
    "discharge_current_limit": ("discharge_current_limit", sum),
    "cycles": ("cycles", max),
    "cell_voltage_max": ("cell_voltage_max", max),
    "cell_voltage_min": ("cell_voltage_min", min),
    "cell_temperature_max": ("cell_temperature_max", max),
    "cell_temperature_min": ("cell_temperature_min", min),
    "pack_voltage_max": ("voltage", max),
    "pack_voltage_min": ("voltage", min),
    "pack_soc_max": ("soc", max),
    "pack_soc_min": ("soc", min),
    "mosfet_temperature": ("mosfet_temperature", max),
}
WEIGHTED = "soc", "soh"
EXTREMES = [key for key in TOTALS if key.startswith("cell_")]
_SOURCES = {
    **{key: source for key, (source, _) in TOTALS.items()},
    **{key: key for key in WEIGHTED},
    **{f"{key}_{place}": key for key in EXTREMES for place in ("pack", "cell")},
}
KEYS = [*_SOURCES, "packs_online", "alarm_level", "problem"]


def total_keys(offered: Collection[str]) -> list[str]:
    """Return the keys of a bank whose packs offer these."""
    return [key for key in KEYS if key not in _SOURCES or _SOURCES[key] in offered]


def totals(packs: Sequence[Device]) -> dict[str, Any]:
    """Return each total for which every pack has a value."""
    found: dict[str, Any] = {}
    for key, (source, combine) in TOTALS.items():
        if values := _column(packs, source):
            found[key] = round(combine(values), 3)
            if key in EXTREMES:
                pack = packs[values.index(combine(values))]
                found[f"{key}_pack"] = pack.number
                found[f"{key}_cell"] = pack.values.get(f"{key}_cell")
        elif packs and key in ("current", "power") and all(key in pack.values for pack in packs):
            found[key] = None  # every pack answers, but one's current is not known
    capacities = [_capacity(pack) for pack in packs]
    for key in WEIGHTED:
        if values := _column(packs, key):
            found[key] = round(fmean(values, capacities if all(capacities) else None), 1)
    return found


def known_values(packs: Sequence[Device], key: str) -> list[Any]:
    """Return what a total is made of, from those packs that have a value for it."""
    values = (pack.values.get(_SOURCES.get(key, key)) for pack in packs)
    return [value for value in values if value is not None]


def _column(packs: Sequence[Device], key: str) -> list[Any]:
    values = [pack.values.get(key) for pack in packs]
    return [] if None in values else values


def _capacity(pack: Device) -> float:
    """Return the ampere-hours that a pack holds when full, or 0 if that is unknown."""
    get = pack.values.get
    implied = (get("remaining_capacity") or 0) / soc * 100 if (soc := get("soc")) else 0
    return float(get("total_capacity") or get("rated_capacity") or implied)
