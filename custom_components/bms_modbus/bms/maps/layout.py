"""Gathering a map's rows into few blocks, and choosing those that show a live device."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..link import Table
from ..model.alarms import state_alarms
from ..model.blocks import Block, PollGroup
from ..model.points import UNREAD
from .guards import is_secret
from .points import decoder_of, point_of
from .rows import Map, Row, RowKind

SMALL_ARRAY = 32
BITS_PER_REGISTER = 16
NAMES = {
    PollGroup.ALARM: "alarms",
    PollGroup.READING: "readings",
    PollGroup.CELLS: "cells",
    PollGroup.SETTINGS: "settings",
}
# Never all zero in a working battery, as its current and its charge can be.
SIGNS_OF_LIFE = "voltage", "soh", "cell_voltage_max", "cell_voltage_min", "total_capacity"


@dataclass
class _Run:
    table: Table
    group: PollGroup
    start: int
    stop: int
    stride: int
    rows: list[Row]


def array_sizes(rows: Sequence[Row]) -> dict[str, int]:
    """Return the length of each array."""
    sizes: dict[str, int] = {}
    for row in rows:
        if row.sort is RowKind.ARRAY:
            sizes[row.key] = max(sizes.get(row.key, 0), row.first + row.count - 1)
    return sizes


def is_small(rows: Sequence[Row]) -> bool:
    """Whether the cells are few enough to be read as readings, and each to be an entity."""
    return max(array_sizes(rows).values(), default=0) <= SMALL_ARRAY


def make_blocks(map_: Map, serial: str | None) -> tuple[list[Block], list[Block]]:
    """Return the blocks, the most urgent first, and the possible witnesses, the best first."""
    runs = _runs(map_)
    main = _main_readings({row.key for row in map_.rows})
    has_alarms = any(row.sort is RowKind.ALARM for row in map_.rows)
    blocks, liveliness = [], {}
    for run in runs:
        is_witness = any(row.key in main for row in run.rows)
        rows = [decoder_of(row, serial) for row in run.rows]
        # Without alarm rows, a state's alarms would add an "ok" that was never read.
        if has_alarms:
            rows += [a for r in run.rows if r.key == "state" for a in state_alarms(point_of(r))]
        block = Block(
            f"{NAMES[run.group]} ({run.table} {run.start} to {run.stop - 1})",
            run.table,
            run.start,
            (run.stop - run.start) // run.stride,
            run.group,
            rows,
            max_read=map_.max_read * _density(run.table),
            plausible=_is_alive(run, main) if is_witness else None,
            elastic=run.rows[0].key != "serial",
            stride=run.stride,
        )
        blocks.append(block)
        if is_witness:
            liveliness[block] = _liveliness(run)
    return blocks, sorted(liveliness, key=liveliness.__getitem__, reverse=True)


def _density(table: Table) -> int:
    return BITS_PER_REGISTER if table.is_bits else 1


def _pace(row: Row, *, small: bool) -> PollGroup:
    if row.sort is RowKind.ALARM:
        return PollGroup.ALARM
    if row.sort in (RowKind.SETTING, RowKind.CHOICE, RowKind.OPTION, RowKind.TEXT):
        return PollGroup.SETTINGS
    return PollGroup.CELLS if row.sort is RowKind.ARRAY and not small else PollGroup.READING


def _runs(map_: Map) -> list[_Run]:
    # No other read crosses these: diagnostics would show them, and a command may not be readable.
    apart = [
        r for r in map_.rows if is_secret(r.key) or r.key == "serial" or r.sort is RowKind.COMMAND
    ]
    fences = {(row.table, address) for row in apart for address in row.span}
    small, paces, skipped = is_small(map_.rows), list(NAMES), set(apart)
    paced = [(_pace(row, small=small), row) for row in map_.rows if row not in skipped]
    paced.sort(key=lambda item: (paces.index(item[0]), item[1].table, item[1].address))
    runs: list[_Run] = []
    covered: dict[tuple[Table, int], _Run] = {}
    for group, row in paced:
        span = row.span
        run = covered.get((row.table, span.start))
        if run is None or span.stop > run.stop:
            if not (runs and _reaches(runs[-1], group, row, map_, fences)):
                runs.append(_Run(row.table, group, span.start, span.start, row.stride, []))
            run = runs[-1]
            for address in range(run.stop, span.stop, row.stride):
                covered.setdefault((row.table, address), run)
            run.stop = max(run.stop, span.stop)
        run.rows.append(row)
    serials = (row for row in apart if row.key == "serial")
    return runs + [
        _Run(r.table, PollGroup.SETTINGS, r.address, r.span.stop, r.stride, [r]) for r in serials
    ]


def _reaches(
    run: _Run, group: PollGroup, row: Row, map_: Map, fences: set[tuple[Table, int]]
) -> bool:
    """Whether the run's request can take in the row as well."""
    gap, density = range(run.stop, row.address, row.stride), _density(row.table)
    fits = row.span.stop - run.start <= map_.max_read * density * row.stride
    return (
        (run.table, run.group) == (row.table, group)
        and len(gap) <= map_.max_gap * density
        and (fits or (group is PollGroup.CELLS and not gap))
        and not any((row.table, address) in fences for address in gap)
    )


def _main_readings(keys: set[str]) -> set[str]:
    """Return the keys whose being all zero shows that the battery is starting."""
    signs = keys.intersection(SIGNS_OF_LIFE)
    # Cell modules can be up before their controller, so its own highest cell is the better sign.
    if "cell_voltages" in keys and "cell_voltage_max" not in keys:
        signs.add("cell_voltages")
    # State of charge and current alone cannot tell a start from an empty battery at rest.
    return signs | {"soc", "current"} if signs else signs


def _liveliness(run: _Run) -> tuple[bool, int, bool]:
    keys = {row.key for row in run.rows}
    return "voltage" in keys, len(keys.intersection(SIGNS_OF_LIFE)), "cell_voltages" in keys


def _is_alive(run: _Run, main: set[str]) -> Callable[[Sequence[int]], bool]:
    """Any value will do, so that one failed sensor does not hide the alarm that reports it."""
    index = range(run.start, run.stop, run.stride).index
    used = [index(address) for row in run.rows for address in row.span]
    signs = [index(r.address) for r in run.rows if r.key in main]
    return lambda raw: (
        any(0 < raw[at] < 0xFFFF for at in used) or all(raw[at] == UNREAD for at in signs)
    )
