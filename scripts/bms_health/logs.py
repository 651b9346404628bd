"""Logs of real batteries, and ways to vary them. The logs are not part of the repository."""

from collections.abc import Callable, Iterable, Iterator, Sequence
import csv
import gzip
from math import inf
from pathlib import Path
from random import Random
from typing import NamedTuple

FOLDER = Path(__file__).parents[3] / "shared" / "logs"
DAY_S = 86400


class Row(NamedTuple):
    """One reading. The current is positive when charging."""

    time_s: float
    amps: float
    soc: float
    volts: float
    cells: Sequence[float] = ()


def read(name: str, period_s: float = 0, folder: Path = FOLDER) -> Iterator[Row]:
    """Yield a log's rows, at least `period_s` apart. It may be in several parts."""
    due = -inf
    for path in sorted(folder.glob(f"{name}.*csv.gz")):
        with gzip.open(path, "rt") as file:
            (header,) = csv.reader([next(file)])
            cells = [n for n, column in enumerate(header) if column.startswith("cell_")]
            first = [header.index(column) for column in ("current_a", "soc", "voltage_v")]
            for line in file:
                if (time_s := float(line[: line.index(",")])) >= due:
                    due, fields = time_s + period_s, line.split(",")
                    amps, soc, volts = (float(fields[n]) for n in first)
                    yield Row(time_s, amps, soc, volts, [float(fields[n]) for n in cells])


def shuffled(rows: Sequence[Row], seed: int) -> tuple[list[Row], list[int]]:
    """Return the rows with their cells in another order, and each cell's former number."""
    order = Random(seed).sample(range(len(rows[0].cells)), len(rows[0].cells))
    return picked(rows, order), [index + 1 for index in order]


def picked(rows: Iterable[Row], indexes: Sequence[int]) -> list[Row]:
    """Return the rows with only these cells."""
    return [row._replace(cells=[row.cells[n] for n in indexes]) for row in rows]


def with_fault(rows: Iterable[Row], number: int, volts: Callable[[Row], float]) -> Iterator[Row]:
    """Yield the rows with something added to one cell's voltage."""
    for row in rows:
        cells = list(row.cells)
        cells[number - 1] += volts(row)
        yield row._replace(cells=cells)
