"""Logs of real batteries and of a house. They are other people's, so not in the repository."""

import csv
import gzip
from pathlib import Path

import pytest

LOGS = Path(__file__).parents[2] / "shared" / "logs"


def read_log(name):
    """Return a log's rows without their cells, as numbers by column; skip where there is none."""
    if not (path := LOGS / f"{name}.csv.gz").exists():
        pytest.skip(f"../shared/logs/{path.name} is not there")
    with gzip.open(path, "rt") as file:
        rows = csv.DictReader(file)
        columns = [column for column in rows.fieldnames if not column.startswith("cell_")]
        return [{column: float(row[column]) for column in columns} for row in rows]
