"""Values worked out from others, the same way for every vendor."""

from collections.abc import Callable, Iterator, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from .health import outliers

IDLE_CURRENT = 0.5  # A; below it a time estimate is noise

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


DERIVED = (
    Derived("power", ("voltage", "current"), lambda volts, amps: round(volts * amps, 1) + 0),
    *_of_cells("cell_voltage"),
    *_of_cells("cell_temperature"),
    Derived("outlying_cells", ("cell_voltages",), outliers, optional=("soc",)),
    Derived(
        "total_capacity", ("rated_capacity", "soh"), lambda rated, soh: round(rated * soh / 100, 2)
    ),
    Derived(
        "remaining_capacity",
        ("total_capacity", "soc"),
        lambda full, soc: round(full * soc / 100, 2),
    ),
    Derived(
        "stored_energy",
        ("remaining_capacity", "voltage"),
        lambda charge, volts: round(charge * volts / 1000, 2),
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
