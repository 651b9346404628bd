"""Checking a pack's current against how fast its remaining capacity moves. It is told the time."""

from collections.abc import Collection
from dataclasses import dataclass

_LEAST_STEPS = 3
_LEAST_CHARGE = 0.1  # Ah
_LEAST_COUNTS = 50  # below it, a sensor's offset and the board's own needs weigh too much
_LONGEST_GAP = 120  # seconds between readings
_NEAR = 1.6  # so a mismatch has to be about tenfold


@dataclass
class _Stretch:
    """From one step of the capacity to a later one."""

    counted: float = 0
    charge: float = 0
    steps: int = 0
    largest: float = 0


class Drift:
    """Finds the amperes per count of the current. A capacity that stands still says nothing."""

    def __init__(self, scales: Collection[float]) -> None:
        """Choose among these scales."""
        self._scales = scales
        self._last: tuple[float, float, float] | None = None
        self._stretch: _Stretch | None = None
        self._suspected: float | None = None

    def take(self, counts: float, capacity: float, now: float) -> float | None:
        """Take a reading. Return a scale when two stretches in a row have borne it out."""
        last, self._last = self._last, (counts, capacity, now)
        if last is None:
            return None
        step, seconds = capacity - last[1], now - last[2]
        if seconds > _LONGEST_GAP or counts * last[0] <= 0 or abs(counts) < _LEAST_COUNTS:
            self._stretch = self._suspected = None
        elif (stretch := self._stretch) is None:
            self._stretch = _Stretch() if step else None
        else:
            stretch.counted += last[0] * seconds / 3600
            stretch.charge += step
            stretch.steps += bool(step)
            stretch.largest = max(stretch.largest, abs(step))
            if step and stretch.steps >= _LEAST_STEPS and abs(stretch.charge) >= _LEAST_CHARGE:
                before, self._suspected = self._suspected, self._scale_of(stretch)
                self._stretch = _Stretch()
                return before if before == self._suspected else None
        return None

    def _scale_of(self, stretch: _Stretch) -> float | None:
        if stretch.largest > abs(stretch.charge) * 0.6 or not stretch.counted:
            return None  # the pack corrected its state of charge
        found = stretch.charge / stretch.counted
        return next((s for s in self._scales if s / _NEAR <= found <= s * _NEAR), None)
