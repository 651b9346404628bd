"""Flags cells whose voltage sinks from day to day, through self-discharge or lost capacity."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...model.chemistry import Chemistry
from .offsets import MILLIVOLTS, MIN_MODULE_CELLS, Day, OffsetHistory
from .outliers import count_alone, deviation

_ALONE_MV, _ALONE_TIMES = 15, 1.5
_FALLEN_MV, _FALLEN_LFP_MV = 12, 7  # the same lost charge shows far less on LFP's flatter curve
_FALLEN_SIGMAS = 4
_BELOW_MV = 7
_FLAGGING_DAYS, _CLEARING_DAYS = 2, 5
_EARLIER_DAYS = 12  # days sampled from a cell's history
_MIN_EARLIER_DAYS = 3

type _Offsets = Mapping[int, int]  # millivolts, by the cell's number


class Sinking:
    """Keeps each cell's daily offset from the median, and checks them when a day ends."""

    def __init__(self, cells: int, stored: Mapping[str, Any]) -> None:
        self._cells = cells
        self.year = OffsetHistory.load(stored.get("year", ()))
        today = stored.get("today")
        self.today = Day(today["day"], today) if today else Day(0)
        self._is_lfp = stored.get("lfp", False)
        self._flagged: dict[int, int] = dict(stored.get("named", ()))
        """The offset that each flagged cell had when it was flagged."""
        days = len(self.year.days)
        self.latest = self.year.row(days - 1) if days else self.today.first_sample
        """The row of the last complete day or, on the first day, of its first scan."""

    @property
    def cells(self) -> tuple[int, ...] | None:
        """The numbers of the flagged cells; None until there are enough days."""
        return tuple(sorted(self._flagged)) if len(self.year.days) >= _FLAGGING_DAYS else None

    def dump(self) -> dict[str, Any]:
        """Return the state to store."""
        return {
            "cells": self._cells,
            "lfp": self._is_lfp,
            "named": list(self._flagged.items()),
            "today": self.today.dump(),
            "year": self.year.dump(),
        }

    def is_shortened(self, cells: Sequence[float | None]) -> bool:
        """Whether the last cells are no longer read, so that the others may have moved up.

        A stack is like that from when a module is taken out until its entry is reconfigured.
        """
        tail = slice(-MIN_MODULE_CELLS, None)
        return not any(cells[tail]) and any((self.latest or b"")[tail])

    def add_sample(self, at: float, amps: float, row: bytes, chemistry: Chemistry | None) -> None:
        """Add the offsets from a steady scan on the flat part of the curve."""
        if self.is_shortened(row):
            return
        self.latest = self.latest or row
        self.today.add_sample(at, amps, row)
        self._is_lfp = chemistry is Chemistry.LFP

    def begin_day(self, number: int) -> bool:
        """End the current day, and return whether it was added to the year."""
        ended, self.today = self.today, Day(number)
        if (row := ended.row()) is None:
            return False
        self.year, self.latest = self.year.plus(ended.number, row), row
        if (count := len(self.year.days)) >= _FLAGGING_DAYS:
            self._update_flags(count, _FALLEN_LFP_MV if self._is_lfp else _FALLEN_MV)
        return True

    def _update_flags(self, count: int, fallen_mv: int) -> None:
        recent = self._read(range(max(count - _CLEARING_DAYS, 0), count))
        # A cell is cleared only by its own rise, never because others have sunk to join it.
        self._flagged = {
            number: then
            for number, then in self._flagged.items()
            if any(day.get(number, then) <= then / 2 for day in recent)
        }
        past = count - _FLAGGING_DAYS
        earlier = {past * n // _EARLIER_DAYS for n in range(_EARLIER_DAYS)}
        usual = _usual(self._read(earlier)) if past >= _MIN_EARLIER_DAYS else {}
        suspects = [
            self._alone(day, _ALONE_MV) | self._fallen(day, usual, fallen_mv)
            for day in recent[-_FLAGGING_DAYS:]
        ]
        self._flagged |= {number: recent[-1][number] for number in set.intersection(*suspects)}

    def _read(self, positions: Iterable[int]) -> list[_Offsets]:
        rows = (enumerate(map(MILLIVOLTS.__getitem__, self.year.row(at)), 1) for at in positions)
        return [{number: mv for number, mv in row if mv is not None} for row in rows]

    def _alone(self, offsets: _Offsets, gap_mv: int) -> set[int]:
        """Return the few cells that lie under all the rest. Flagged cells do not count."""
        numbers = sorted(offsets.keys() - self._flagged.keys(), key=offsets.__getitem__)
        ordered = [offsets[number] for number in numbers]
        if not (alone := count_alone(ordered, gap_mv)):
            return set()
        # Where healthy cells are widely spread, the lowest are far apart by chance.
        is_clear = ordered[alone - 1] <= _ALONE_TIMES * ordered[alone]
        return set(numbers[:alone]) if is_clear else set()

    def _fallen(self, offsets: _Offsets, usual: _Offsets, gap_mv: int) -> set[int]:
        """A high cell that comes down to the others is being balanced, and has not sunk."""
        moves = {n: mv - usual[n] for n, mv in offsets.items() if n in usual}
        fallen = self._alone({n: min(move, 0) for n, move in moves.items()}, gap_mv)
        # On a day spent on a steeper part of the curve, unequal cells all move apart.
        least = _FALLEN_SIGMAS * deviation(sorted(moves.values())) if fallen else 0
        return {n for n in fallen if moves[n] <= -least and offsets[n] <= -_BELOW_MV}


def _usual(days: Sequence[_Offsets]) -> _Offsets:
    """Return each cell's lower quartile: a healthy cell's offset swings with the day's charge."""
    columns = {n: sorted(day[n] for day in days if n in day) for n in set().union(*days)}
    return {number: column[len(column) // 4] for number, column in columns.items()}
