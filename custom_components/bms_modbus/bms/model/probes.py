"""Detects which temperature probes exist, on boards where an empty slot reads 0 °C.

Owners stop charging at 0 °C, so a spare slot must not be mistaken for frost, or frost for a spare
slot. A probe exists once it has read any other value. Until then, the other probes decide.
"""

from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any

from .points import Point

type Known = dict[str, list[bool | None]]
"""By key, whether each slot has a probe; None while frost leaves that open. It is plain JSON."""

_CELLS = "cell_temperatures"
_EXTREMES = "cell_temperature_min", "cell_temperature_max"
_SPARE_CELSIUS = -0.1, 0  # in tenths, a register of all ones and one of zeros
# How close to 0 °C the cells have to be for a reading of 0 °C to be trusted.
_NEAR_CELSIUS = 5
_NEAR_FOR_LAST_SLOTS_CELSIUS = 2  # boards are filled from the first slot, so these are suspect
_REMOVED_AFTER_CELSIUS = 3


class Probes:
    """Removes the spare slots from a device's values."""

    def __init__(self, points: Iterable[Point]) -> None:
        may_be_spare = {point.key: point.zero_if_absent for point in points}
        self._keys = [key for key, can_be in may_be_spare.items() if can_be]
        self._has_cells = not may_be_spare.keys().isdisjoint((_CELLS, *_EXTREMES))
        self.known: Known = {}
        """Changed in place, so that its owner can replace it with one that is stored."""
        self._cells: list[float] = []
        """The cell temperatures that are certain to come from a probe."""
        self._stuck: dict[tuple[str, int], float] = {}
        """For each probe that reads 0 °C far from the others, their mean when that began."""

    def review(self, values: dict[str, Any]) -> bool:
        """Set each slot that may be spare to None. Return whether `known` changed."""
        if not self._keys:
            return False
        cells = *(values.get(_CELLS) or ()), *map(values.get, _EXTREMES)
        self._cells = [cell for cell in cells if cell is not None and not _looks_spare(cell)]
        learned = False
        for key in self._keys:
            if (value := values.get(key)) is None:
                continue
            slots = value if isinstance(value, tuple) else (value,)
            known = self._classify(key, slots, values)
            if known != self.known.get(key):
                self.known[key], learned = known, True
            if not all(counts := self._slots_in_use(key, known, slots)):
                shown = [slot if has else None for slot, has in zip(slots, counts, strict=True)]
                values[key] = tuple(shown) if isinstance(value, tuple) else None
                if key == _CELLS:
                    _clear_own_extremes(values)
        return learned

    def _slots_in_use(
        self, key: str, known: Sequence[bool | None], slots: Sequence[float | None]
    ) -> list[bool]:
        """Return which slots to show. An undecided slot is shown if a later one has a probe.

        So is the first slot, if nothing else could show frost.
        """
        is_only_sign = not self._cells if key == _CELLS else not self._has_cells
        last = max((at for at, has in enumerate(known) if has), default=0 if is_only_sign else -1)
        return [
            (at <= last or slots[at] is None) if has is None else has
            for at, has in enumerate(known)
        ]

    def _classify(
        self, key: str, slots: Sequence[float | None], values: dict[str, Any]
    ) -> list[bool | None]:
        known = [*self.known.get(key, ()), *[None] * len(slots)][: len(slots)]
        # A probe that a rack reports as its coldest or hottest exists.
        named = [
            values.get(f"{extreme}_cell")
            for extreme in _EXTREMES
            if key == _CELLS and _looks_spare(values.get(extreme) or 0)
        ]
        from_zero = max(min(self._cells), -max(self._cells), 0) if self._cells else 0
        for at in reversed(range(len(slots))):
            if (slot := slots[at]) is None:
                continue
            if not _looks_spare(slot) or at + 1 in named:
                known[at] = True
                self._stuck.pop((key, at), None)
            elif known[at] is None:
                is_last = key == _CELLS and True not in known[at:]
                near = _NEAR_FOR_LAST_SLOTS_CELSIUS if is_last else _NEAR_CELSIUS
                # A JK whose two probes are unplugged has only its two spare slots left to show.
                if from_zero > near or (slots[0] is None and not self._cells):
                    known[at] = False
            elif known[at] and from_zero > _NEAR_CELSIUS:
                # A real probe moves with the others. This one was removed, or the board replaced.
                mean = fmean(self._cells)
                moved = abs(mean - self._stuck.setdefault((key, at), mean))
                known[at] = moved < _REMOVED_AFTER_CELSIUS
        return known


def _looks_spare(celsius: float) -> bool:
    return _SPARE_CELSIUS[0] <= celsius <= _SPARE_CELSIUS[1]


def _clear_own_extremes(values: dict[str, Any]) -> None:
    """A device may include its spare slots. What is cleared here is derived from the probes."""
    if values.get("cell_temperature_min_cell"):
        return  # it reports its coldest probe, so it knows which slots are spare
    affected = [
        key for key in _EXTREMES if values.get(key) is not None and _looks_spare(values[key])
    ]
    for key in (*affected, "cell_temperature_average", "cell_temperature_delta"):
        if key in values:
            values[key] = None
