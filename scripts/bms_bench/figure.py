"""What a row of the benchmark reports."""

from typing import NamedTuple


class Figure(NamedTuple):
    """One line of the report. It meets its target when `ours` is at most `limit`."""

    name: str
    ours: float
    yaml: float | None = None
    limit: float | None = None
    line: float | None = None
    """What the line allows, worked out from the time that its requests take."""
