"""Keeps a dead cell or a lost probe from making a battery look healthier than it is."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

from .internal_keys import DEAD_CELLS, UNREADABLE_CELLS
from .points import Point
from .slots import count_by_voltage, slots_in_use

type Slots = Sequence[float | None]
type Lost = tuple[str, str, float]
"""A quantity, "min" or "max", and the last value of the sensor that had that extreme."""

LOWEST = "cell_voltage_min"
FITTED_CELLS = "_cell_count"  # the size that set-up found for a map's array
_CELLS = "cell_voltages"
_PLACES = "cell", "pack", "string"
# How far beyond the others a sensor has to have been for its loss to matter. Probes always differ.
_MARGINS = {"cell_voltage": 0, "cell_temperature": 2}
_ENDS = {"min": -1, "max": 1}


class DeadCells:
    """Distinguishes a cell that reads 0 V from a spare slot, which reads the same."""

    def __init__(self, points: Mapping[str, Point]) -> None:
        """A vendor's array has a slot for each cell. A map's is joined from rows of any length."""
        self._rows = [
            range(first := int(key.rpartition("_")[2]) - 1, first + point.count)
            for key, point in points.items()
            if key.startswith(f"_{_CELLS}_")
        ]
        self._was_live: list[bool] = []
        self._has_read_lowest = False
        self._slots: Slots = ()
        self._live: Slots = ()
        self._count: int | None = None
        self._by_voltage: int | None = None
        self._dead: tuple[int, ...] = ()
        self._unreadable: tuple[int, ...] = ()
        self._lowest_is_zero = False

    def remove(self, values: dict[str, Any]) -> None:
        """Remove every 0 V from the values, and record which of them are dead cells."""
        slots, count = values.get(_CELLS) or (), values.get("cell_count")
        if self._rows and not count:
            count = values.get(FITTED_CELLS) or self._count_by_voltage(slots, values.get("voltage"))
        if (slots, count) != (self._slots, self._count):
            self._slots, self._count = slots, count
            self._classify(slots, count)
        if slots:
            values.update(
                {_CELLS: self._live, DEAD_CELLS: self._dead, UNREADABLE_CELLS: self._unreadable}
            )
        self._lowest_is_zero = bool(self._dead)
        self._has_read_lowest |= bool(values.get(LOWEST))
        if values.get(LOWEST) == 0:
            values[LOWEST] = None
            # The cells are read less often, so the device's own minimum may show a dead cell first.
            # But it may also count spare slots, or be a register that is never filled.
            if any(self._live):
                self._lowest_is_zero |= self._has_read_lowest
            else:
                highest = values.get("cell_voltage_max", self._has_read_lowest)
                self._lowest_is_zero = bool(highest)

    def restore(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that differ once the dead cells are put back."""
        if not self._lowest_is_zero:
            return {}
        if not self._dead:
            # A position derived from the live cells would point at a healthy one.
            is_derived = values.get(LOWEST) is not None
            return zero_lowest(values, None if is_derived else values.get(f"{LOWEST}_cell"))
        cells = tuple(0.0 if n in self._dead else volts for n, volts in enumerate(self._live, 1))
        return zero_lowest(values, self._dead[0]) | {_CELLS: cells}

    def _count_by_voltage(self, slots: Slots, volts: float | None) -> int | None:
        """Keep the lowest count: a change of load between two reads must not add a cell."""
        if 0 in slots and (count := count_by_voltage(slots, volts)):
            self._by_voltage = min(count, self._by_voltage or count)
        return self._by_voltage

    def _classify(self, slots: Slots, count: int | None) -> None:
        if slots and all(slots):
            self._live, self._was_live = slots, [True] * len(slots)
            self._dead = self._unreadable = ()
            return
        self._live = tuple(volts or None for volts in slots)
        self._was_live = [any(pair) for pair in zip_longest(self._was_live, slots)]
        seen = {at for at, was_live in enumerate(self._was_live) if was_live}
        # With no live cell at all, the device has not measured them yet.
        exist = sorted(seen | self._expected(slots, count)) if any(slots) else []
        self._dead = tuple(at + 1 for at in exist if slots[at] == 0)
        self._unreadable = tuple(at + 1 for at in exist if slots[at] is None and at in seen)

    def _expected(self, slots: Slots, count: int | None) -> set[int]:
        """Return the slots that have a cell even if it was dead before we first read it."""
        every, last = range(len(slots)), slots_in_use(slots)
        if not self._rows:
            return set(every[: max(last, count or len(slots))])
        # Modules are alike, so the slots that none of them fills are spare in each.
        width = max(slots_in_use(slots[row.start : row.stop]) for row in self._rows)
        used = sorted(at for row in self._rows for at in row[:width])
        counted = (used if len(used) >= (count or 0) else every)[: count or 0]
        return {*counted, *(at for at in used if at < last)}


def zero_lowest(values: Mapping[str, Any], cell: int | None) -> dict[str, Any]:
    """Return the summaries of a device whose lowest cell reads 0 V."""
    highest = values.get("cell_voltage_max")
    return {LOWEST: 0.0, f"{LOWEST}_cell": cell, "cell_voltage_delta": highest}


class LostExtremes:
    """Remembers a cell or probe that was the highest or lowest when it became unreadable.

    That extreme is unknown until it is read again, or another goes as far.
    """

    def __init__(self) -> None:
        self._last: dict[str, Slots] = dict.fromkeys(_MARGINS, ())
        self._lost: dict[tuple[str, str, int], float] = {}
        """The last value, by quantity, end and slot."""

    def find(self, values: Mapping[str, Any], of_parts: Iterable[Lost]) -> set[Lost]:
        """Return the lost sensors, here or in a part, that make an extreme look too good."""
        for name in _MARGINS:
            if (slots := values.get(f"{name}s") or ()) != self._last[name]:
                self._update(name, slots)
        own = ((name, end, last) for (name, end, _), last in self._lost.items())
        return {
            (name, end, last)
            for name, end, last in (*own, *of_parts)
            if (shown := values.get(f"{name}_{end}")) is not None
            and _is_beyond(last, shown, name, end)
        }

    def _update(self, name: str, slots: Slots) -> None:
        before, self._last[name] = self._last[name], slots
        if slots and None not in slots and not self._lost:
            return
        known = [value for value in slots if value is not None]
        self._lost = {
            (quantity, end, at): last
            for (quantity, end, at), last in self._lost.items()
            if quantity != name or not known or slots[at] is None
        }
        for at, last in enumerate(before):
            if last is None or (known and slots[at] is not None):
                continue
            if name == "cell_temperature" and round(last) == 0:
                continue  # a slot that has turned out to be spare
            for end, pick in (("min", min), ("max", max)):
                # When the whole array is lost, the device's own extremes cover all but a dead cell.
                is_dead = (name, end, last) == ("cell_voltage", "min", 0)
                if is_dead or (known and _is_beyond(last, pick(known), name, end)):
                    self._lost[name, end, at] = last


def _is_beyond(value: float, others: float, name: str, end: str) -> bool:
    return _ENDS[end] * (value - others) > _MARGINS[name]


def unknown_extreme(name: str, end: str) -> dict[str, None]:
    """Return None for an extreme, its position and the spread that depends on it."""
    key = f"{name}_{end}"
    return dict.fromkeys((key, f"{name}_delta", *(f"{key}_{place}" for place in _PLACES)))
