"""The voltage and temperature limits for each chemistry, whatever the BMS would accept.

They reject what no data sheet of the chemistry allows. They are matched by a setting's key, so they
apply to every vendor and map.
"""

from collections.abc import Mapping
import re
from typing import Any, NamedTuple

from ..model.chemistry import Chemistry, by_trip, detect_chemistry
from ..model.controls import WriteError
from ..model.internal_keys import CHEMISTRY

type _Range = tuple[float, float]

_LEVEL = "(warning|protection|critical)_(threshold|recovery)"


class _Limit(NamedTuple):
    """Patterns for a cell's and for a whole battery's keys, and each chemistry's range."""

    keys: str
    battery_keys: str
    lfp: _Range
    nmc: _Range
    lto: _Range

    def of(self, chemistry: Chemistry) -> _Range:
        ranges = {Chemistry.LFP: self.lfp, Chemistry.NMC: self.nmc, Chemistry.LTO: self.lto}
        return ranges[chemistry]


def _for_all(keys: str, celsius: _Range) -> _Limit:
    return _Limit(keys, "", celsius, celsius, celsius)


# fmt: off
_VOLTS_PER_CELL = (
    _Limit(f"(cell_overvoltage|overvoltage_per_cell)_{_LEVEL}|float_(lock|release)_voltage",
           f"overvoltage_{_LEVEL}", (3.0, 3.9), (3.5, 4.3), (2.3, 2.95)),
    # A charge voltage stays below the highest protection threshold.
    _Limit(r"requested_cell_(charge|float)_voltage|full_cell_voltage|charge_taper_\d+_voltage",
           "requested_charge_voltage|full_charge_voltage", (3.0, 3.7), (3.5, 4.25), (2.3, 2.85)),
    _Limit(f"(cell_undervoltage|undervoltage_per_cell)_{_LEVEL}|cell_undervoltage_limit"
           r"|(empty|power_off)_cell_voltage|discharge_taper_\d+_voltage",
           f"undervoltage_{_LEVEL}|requested_discharge_voltage",
           (2.0, 3.4), (2.5, 3.8), (1.5, 2.4)),
    # Set to 0, these never apply, which harms no cell.
    _Limit("(balancing_start|balancing_min|forced_charge_start|sleep_cell)_voltage",
           "", (0, 3.9), (0, 4.3), (0, 2.95)),
)
_CELSIUS = (
    # JK's own program ends at 80 °C, which is above every maker's factory setting.
    _for_all(f"(cell|charge|discharge|ambient)_overtemperature_{_LEVEL}", (20, 80)),
    # Charging in the cold plates lithium, except on titanate. Owners' boards go down to -20 °C.
    _Limit(f"charge_undertemperature_{_LEVEL}", "", (-20, 30), (-20, 30), (-45, 30)),
    _for_all(f"(cell|discharge|ambient)_undertemperature_{_LEVEL}", (-45, 30)),
    _for_all(f"(mosfet|terminal|box)_overtemperature_{_LEVEL}", (20, 140)),
    _for_all("(heating|fan)_(start|stop)_temperature|balancing_(min|max)_temperature"
             "|container_temperature_limit", (-45, 80)),
)
# fmt: on


def check_suits_cells(present: Mapping[str, Any], key: str, value: Any) -> None:
    """Raise `WriteError` for a value that is unsafe for the cells, and worse than the present."""
    if nearest_suitable(present, key, value) != value:
        bounds = _bounds(present, key)
        cells = "/".join(chemistry.name for chemistry in _chemistries(present))
        raise WriteError(
            "unsuited", value=value, cells=cells, minimum=min(bounds), maximum=max(bounds)
        )


def nearest_suitable(present: Mapping[str, Any], key: str, value: Any) -> Any:
    """Return the value itself, unless it is out of the range that suits the cells."""
    if not (bounds := _bounds(present, key)):
        return value
    if present.get(key) is not None:
        bounds.append(present[key])  # one that is outside already may be brought back step by step
    return min(max(value, min(bounds)), max(bounds))


def _bounds(present: Mapping[str, Any], key: str) -> list[float]:
    """Return both bounds of the range for each chemistry that the cells may have, if it has one."""
    for limit in (*_VOLTS_PER_CELL, *_CELSIUS):
        is_of_battery = re.fullmatch(limit.battery_keys, key)
        if is_of_battery or re.fullmatch(limit.keys, key):
            cells = _cells_in_series(present) if is_of_battery else 1
            bounds = (end for chemistry in _chemistries(present) for end in limit.of(chemistry))
            return [round(end * cells, 3) for end in bounds] if cells else []
    return []


def _chemistries(present: Mapping[str, Any]) -> list[Chemistry]:
    return [known] if (known := _chemistry(present)) else list(Chemistry)


def _chemistry(present: Mapping[str, Any]) -> Chemistry | None:
    trip = present.get("cell_overvoltage_protection_threshold")
    if (average := _average_cell_volts(present)) is None:
        return by_trip(trip)
    # The first guess is made before any setting is read, so the trip overrules it. But cells that
    # have read as NMC stay that, or a trip that was lowered to 3.9 V could never be raised again.
    before = present.get(CHEMISTRY)
    is_kept = before is Chemistry.NMC or not trip
    return detect_chemistry(average, present.get("soc"), trip, before if is_kept else None)


def _average_cell_volts(present: Mapping[str, Any]) -> float | None:
    high, low = present.get("cell_voltage_max"), present.get("cell_voltage_min")
    return present.get("cell_voltage_average") or ((high + low) / 2 if high and low else None)


def _cells_in_series(present: Mapping[str, Any]) -> int | None:
    """Prefer the ratio of the voltages, since a reported count may be that of one module."""
    volts, average = present.get("voltage"), _average_cell_volts(present)
    return round(volts / average) if volts and average else present.get("cell_count")
