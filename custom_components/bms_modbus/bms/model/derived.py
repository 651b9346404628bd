"""Values that are computed from others, in the same way for every vendor."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
import math
from statistics import fmean
from typing import Any, NamedTuple

from .chemistry import Chemistry, detect_chemistry
from .internal_keys import CHEMISTRY, NOMINAL_VOLTAGE
from .points import Point

IDLE_CURRENT = 0.5  # A; below it a time estimate is noise
SUM_TOLERANCE = 0.1  # a battery and its cells are read at different moments
CABLE_DROP = 0.01
RATED_TOLERANCE = 0.25  # a rated voltage further from the measured one was never set
WORKING_CELL_VOLTS = 1.5, 4.4
_ABSENT = object()

type Cells = Sequence[float | None]


class Derived(NamedTuple):
    """Used when the device has all `inputs` but no valid `key` of its own. The first one wins."""

    key: str
    inputs: tuple[str, ...]
    compute: Callable[..., Any]
    optional: tuple[str, ...] = ()


def _aggregate(cells: Cells, measure: Callable[[list[float]], float]) -> float | None:
    known = [cell for cell in cells if cell is not None]
    return round(measure(known), 3) if known else None


def _position(cells: Cells, pick: Callable[[list[float]], float]) -> int | None:
    known = [cell for cell in cells if cell is not None]
    return cells.index(pick(known)) + 1 if known else None


def _of_cells(name: str) -> Iterator[Derived]:
    cells = (f"{name}s",)
    yield Derived(f"{name}_max", cells, lambda values: _aggregate(values, max))
    yield Derived(f"{name}_min", cells, lambda values: _aggregate(values, min))
    yield Derived(f"{name}_average", cells, lambda values: _aggregate(values, fmean))
    yield Derived(f"{name}_max_cell", cells, lambda values: _position(values, max))
    yield Derived(f"{name}_min_cell", cells, lambda values: _position(values, min))
    yield Derived(
        f"{name}_delta",
        (f"{name}_max", f"{name}_min"),
        lambda high, low: round(high - low, 3) if high >= low else None,
    )


def _energy(charge: float, volts: float) -> float:
    return round(charge * volts / 1000, 2)


def _hours(charge: float, current: float) -> float | None:
    return round(max(charge, 0) / current, 2) if current >= IDLE_CURRENT else None


def _chemistry(high: float, low: float, average: float | None, *evidence: Any) -> Chemistry | None:
    return detect_chemistry(average or (high + low) / 2, *evidence)


def _in_series(
    volts: float, high: float | None, low: float | None, stated: int | None, cells: Cells | None
) -> int | None:
    """Return the reported cell count if it fits the voltage, or else the only one that does."""
    if not (high and low and 0 < low <= high):
        return None
    min_count, max_count = volts / high, volts / low
    listed = max((n for n, cell in enumerate(cells or (), 1) if cell), default=0)
    for count in (stated, listed):
        if count and min_count * (1 - SUM_TOLERANCE) <= count <= max_count * (1 + SUM_TOLERANCE):
            return count
    only = math.ceil(min_count * (1 - CABLE_DROP))
    return only if only and only == math.floor(max_count * (1 + CABLE_DROP)) else None


def _nominal(
    volts: float,
    rated: float | None,
    before: float | None,
    chemistry: Chemistry | None,
    *cells: Any,
) -> float | None:
    """Return the battery's nominal voltage. It is kept while the cells cannot be read."""
    if rated and abs(volts - rated) <= RATED_TOLERANCE * rated:
        return rated
    soc, average, high, low, stated, listed = cells
    if chemistry and (count := _in_series(volts, high, low, stated, listed)):
        return chemistry.nominal * count
    # With only the average, keep the first result: a load can suggest another count or chemistry.
    average = average or (volts / stated if stated else 0)
    if before or not WORKING_CELL_VOLTS[0] <= average <= min(WORKING_CELL_VOLTS[1], volts):
        return before
    chemistry = chemistry or detect_chemistry(average, soc)
    return chemistry.nominal * round(volts / average) if chemistry else None


_EXTREMES = "cell_voltage_max", "cell_voltage_min"

_DERIVED = (
    Derived("power", ("voltage", "current"), lambda volts, amps: round(volts * amps, 1) + 0),
    *_of_cells("cell_voltage"),
    *_of_cells("cell_temperature"),
    Derived(
        "terminal_temperature_max", ("terminal_temperatures",), lambda each: _aggregate(each, max)
    ),
    Derived(
        CHEMISTRY,
        _EXTREMES,
        _chemistry,
        optional=(
            "cell_voltage_average",
            "soc",
            "cell_overvoltage_protection_threshold",
            CHEMISTRY,
        ),
    ),
    Derived(
        "total_capacity", ("rated_capacity", "soh"), lambda rated, soh: round(rated * soh / 100, 2)
    ),
    Derived(
        "remaining_capacity",
        ("total_capacity", "soc"),
        lambda full, soc: round(full * soc / 100, 2),
    ),
    Derived(
        NOMINAL_VOLTAGE,
        ("remaining_capacity", "voltage"),
        lambda _charge, *evidence: _nominal(*evidence),
        optional=(
            *("rated_voltage", NOMINAL_VOLTAGE, CHEMISTRY, "soc", "cell_voltage_average"),
            *(*_EXTREMES, "cell_count", "cell_voltages"),
        ),
    ),
    # The measured voltage would swing with the load.
    Derived("stored_energy", ("remaining_capacity", NOMINAL_VOLTAGE), _energy),
    Derived("energy_capacity", ("total_capacity", NOMINAL_VOLTAGE), _energy),
    Derived("energy_capacity", ("rated_capacity", NOMINAL_VOLTAGE), _energy),
    Derived(
        "energy_capacity",
        ("stored_energy", "chargeable_energy"),
        lambda stored, room: round(stored + room, 2) or None,
    ),
    Derived(
        "time_to_full",
        ("remaining_capacity", "total_capacity", "current"),
        lambda charge, full, amps: _hours(full - charge, amps),
    ),
    Derived(
        "time_to_empty",
        ("remaining_capacity", "current"),
        lambda charge, amps: _hours(charge, -amps),
    ),
)


class DerivedValues:
    """Computes the derived values of one device, whose own keys are `given`."""

    def __init__(self, given: Collection[str]) -> None:
        self._given = given
        self._usable: list[Derived] = []
        available = set(given)
        self.keys: list[str] = []
        for derived in _DERIVED:
            if available.issuperset(derived.inputs) and derived.key not in self.keys:
                self._usable.append(derived)
                self.keys.append(derived.key)
                available.add(derived.key)
        self._last: dict[str, tuple[list[Any], Any]] = {}
        """Each key's last arguments and result."""

    def add_to(self, values: dict[str, Any]) -> None:
        """Add each value whose inputs were read."""
        for key, inputs, compute, optional in self._usable:
            # A value the device has but that could not be read stays unavailable.
            if values.get(key, _ABSENT if key in self._given else None) is not None:
                continue
            arguments = [values.get(name, _ABSENT) for name in inputs]
            if _ABSENT in arguments:
                continue
            if None in arguments:
                values[key] = None
                continue
            last = self._last.get(key)
            # Its own key among the optional inputs stands for its last result.
            arguments += [last and last[1] if n == key else values.get(n) for n in optional]
            if last is None or last[0] != arguments:
                last = self._last[key] = arguments, compute(*arguments)
            values[key] = last[1]


def align_signs(values: dict[str, Any], points: Mapping[str, Point]) -> None:
    """Give power and current the same sign. Devices report power unsigned, or reversed."""
    if not (watts := values.get("power")) or not {"power", "current"} <= points.keys():
        return
    amps, is_unsigned = values.get("current"), points["power"].is_magnitude
    if amps is None and is_unsigned:
        values["power"] = None
    elif amps and points["current"].is_magnitude and not is_unsigned:
        values["current"] = math.copysign(amps, watts)  # here only the power has a direction
    elif amps:
        values["power"] = abs(watts) if amps > 0 else -abs(watts)
