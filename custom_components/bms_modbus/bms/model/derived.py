"""Values worked out from others, the same way for every vendor."""

from collections.abc import Callable, Iterator, Sequence
import math
from statistics import fmean
from typing import Any, NamedTuple

from .chemistry import Chemistry, judge
from .internal_keys import CHEMISTRY, NOMINAL_VOLTAGE

IDLE_CURRENT = 0.5  # A; below it a time estimate is noise
SUM_TOLERANCE = 0.1  # a battery and its cells are read at different moments
CABLE_DROP = 0.01
RATED_TOLERANCE = 0.25  # a rated voltage further from the measured one was never set
WORKING_CELL_VOLTS = 1.5, 4.4

type Cells = Sequence[float | None]


class Derived(NamedTuple):
    """Used when the device has all `inputs` but no valid `key` of its own."""

    key: str
    inputs: tuple[str, ...]
    compute: Callable[..., Any]
    optional: tuple[str, ...] = ()


def _over(cells: Cells, measure: Callable[[list[float]], float]) -> float | None:
    known = [cell for cell in cells if cell is not None]
    return round(measure(known), 3) if known else None


def _position(cells: Cells, pick: Callable[[list[float]], float]) -> int | None:
    known = [cell for cell in cells if cell is not None]
    return cells.index(pick(known)) + 1 if known else None


def _of_cells(name: str) -> Iterator[Derived]:
    cells = (f"{name}s",)
    yield Derived(f"{name}_max", cells, lambda values: _over(values, max))
    yield Derived(f"{name}_min", cells, lambda values: _over(values, min))
    yield Derived(f"{name}_average", cells, lambda values: _over(values, fmean))
    yield Derived(f"{name}_max_cell", cells, lambda values: _position(values, max))
    yield Derived(f"{name}_min_cell", cells, lambda values: _position(values, min))
    yield Derived(
        f"{name}_delta",
        (f"{name}_max", f"{name}_min"),
        lambda high, low: round(high - low, 3) if high >= low else None,
    )


def _hours(charge: float, current: float) -> float | None:
    return round(max(charge, 0) / current, 2) if current >= IDLE_CURRENT else None


def _chemistry(high: float, low: float, average: float | None, *evidence: Any) -> Chemistry | None:
    return judge(average or (high + low) / 2, *evidence)


def _in_series(
    volts: float, high: float | None, low: float | None, stated: int | None, cells: Cells | None
) -> int | None:
    """Return the number stated or listed, if it adds up, or else the only one that does."""
    if not (high and low and 0 < low <= high):
        return None
    fewest, most = volts / high, volts / low
    listed = max((n for n, cell in enumerate(cells or (), 1) if cell), default=0)
    for count in (stated, listed):
        if count and fewest * (1 - SUM_TOLERANCE) <= count <= most * (1 + SUM_TOLERANCE):
            return count
    only = math.ceil(fewest * (1 - CABLE_DROP))
    return only if only and only == math.floor(most * (1 + CABLE_DROP)) else None


def _nominal(
    volts: float,
    rated: float | None,
    before: float | None,
    chemistry: Chemistry | None,
    *cells: Any,
) -> float | None:
    """Return the battery's nominal voltage. Once found, it stands while the cells are unread."""
    if rated and abs(volts - rated) <= RATED_TOLERANCE * rated:
        return rated
    soc, average, high, low, stated, listed = cells
    if chemistry and (count := _in_series(volts, high, low, stated, listed)):
        return chemistry.nominal * count
    # By the average alone, the first verdict stands: under load it may give another count or kind.
    average = average or (volts / stated if stated else 0)
    if before or not WORKING_CELL_VOLTS[0] <= average <= min(WORKING_CELL_VOLTS[1], volts):
        return before
    chemistry = chemistry or judge(average, soc)
    return chemistry.nominal * round(volts / average) if chemistry else None


_EXTREMES = "cell_voltage_max", "cell_voltage_min"

DERIVED = (
    Derived("power", ("voltage", "current"), lambda volts, amps: round(volts * amps, 1) + 0),
    *_of_cells("cell_voltage"),
    *_of_cells("cell_temperature"),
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
    Derived(
        "stored_energy",
        ("remaining_capacity", NOMINAL_VOLTAGE),
        lambda charge, nominal: round(charge * nominal / 1000, 2),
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
