"""How the values of parts in parallel make those of their bank, rack or container."""

from collections.abc import Callable, Collection, Mapping, Sequence
from statistics import fmean
from typing import Any, Protocol


class Part(Protocol):
    """A pack, cluster or string."""

    number: int | None
    values: dict[str, Any]

    @property
    def keys(self) -> Collection[str]:
        """The keys that it can have a value for."""


type _Table = Mapping[str, tuple[str, Callable[[Sequence[float]], float]]]

# key: the packs' key, and how their values make the bank's
TOTALS: _Table = {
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
    **dict.fromkeys(("alarm_level", "problem"), "alarm_level"),
}
KEYS = [*_SOURCES, "packs_online"]
FROM_PARTS: _Table = {
    "energy_capacity": ("energy_capacity", sum),
    "terminal_temperature_max": ("terminal_temperature_max", max),
    **{key: TOTALS[key] for key in EXTREMES},
}
"""What any parent gets from its parts, unless it has a value of its own."""
# What a master reports about all its parts. Current and limits are those of the bus.
_REPORTED: _Table = {
    **{k: v for k, v in TOTALS.items() if not k.endswith(("current", "power", "_limit"))},
    **{key: (key, sum) for key in ("stored_energy", "chargeable_energy")},
    **{f"module_{n}_max": (f"module_{n}_max", max) for n in ("voltage", "temperature")},
    **{f"module_{n}_min": (f"module_{n}_min", min) for n in ("voltage", "temperature")},
    "cell_temperature_average": ("cell_temperature_average", lambda each: round(fmean(each), 1)),
    "insulation_resistance": ("insulation_resistance", min),
}


def total_keys(offered: Collection[str]) -> list[str]:
    """Return the keys of a bank whose packs offer these."""
    return [key for key in KEYS if key not in _SOURCES or _SOURCES[key] in offered]


def totals(packs: Sequence[Part], table: _Table = TOTALS) -> dict[str, Any]:
    """Return each total for which every pack has a value."""
    found: dict[str, Any] = {}
    for key, (source, combine) in table.items():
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


def leave_out(
    values: dict[str, Any], counted: Sequence[Part] | None, left_out: Sequence[Part]
) -> None:
    """Take parts out of a master's own totals. `counted` is None if some cannot be reached."""
    computed = totals(counted or (), _REPORTED)
    for name in list(values):
        key = name.removeprefix("_")
        total = key.rpartition("_")[0] if key.endswith(("_pack", "_string", "_cell")) else key
        source, combine = _REPORTED.get(total, (total, None))
        if combine is None and key not in WEIGHTED:
            continue
        if counted is not None and all(source in part.keys for part in counted):
            if total in computed:
                values[name] = computed.get(key.replace("_string", "_pack"))
            elif key != "voltage":  # the bus has one, whichever parts answer
                del values[name]
        # An EG4 master is a pack too, and does not give its own share.
        elif values[name] is not None and (theirs := known_values(left_out, key)):
            if combine is sum:
                values[name] = round(values[name] - sum(theirs), 3)
            elif combine in (min, max) and values[name] not in known_values(counted or (), key):
                values[name] = None if combine([values[name], *theirs]) in theirs else values[name]
    remaining, full = values.get("_remaining_capacity"), values.get("_total_capacity")
    if "soc" not in computed and "_soc" in values and remaining is not None and full:
        values["_soc"] = round(min(max(100 * remaining / full, 0), 100), 1)


def known_values(packs: Sequence[Part], key: str) -> list[Any]:
    """Return what a total is made of, from those packs that have a value for it."""
    values = (pack.values.get(_SOURCES.get(key, key)) for pack in packs)
    return [value for value in values if value is not None]


def _column(packs: Sequence[Part], key: str) -> list[Any]:
    values = [pack.values.get(key) for pack in packs]
    return [] if None in values else values


def _capacity(pack: Part) -> float:
    """Return the ampere-hours that a pack holds when full, or 0 if that is unknown."""
    get = pack.values.get
    implied = (get("remaining_capacity") or 0) / soc * 100 if (soc := get("soc")) else 0
    return float(get("total_capacity") or get("rated_capacity") or implied)
