"""Integrates readings of power into energy, without their brief spikes."""

from collections import deque
from itertools import pairwise

GLITCH_READS = 3
"""A wrong value may last for this many reads in a row."""
WINDOW = 2 * GLITCH_READS + 1
"""In this many reads, the valid values outnumber the wrong ones."""

MIN_SPIKE_KW = 5.0  # a kettle or a motor may draw less than this from rest, however briefly
SPIKE_FACTOR = 3  # times the highest sustained power


class PowerIntegrator:
    """Power is in kW and positive when charging; energy is in kWh."""

    def __init__(self, max_gap: float) -> None:
        """Readings that are over `max_gap` seconds apart are not integrated."""
        self.spike_limit = MIN_SPIKE_KW
        """Higher power counts only once it has lasted for longer than a glitch."""
        self.steady = 0.0
        """The power that flowed, at least, at both of the last two readings."""
        self._max_gap = max_gap
        self._magnitudes: deque[float] = deque(maxlen=WINDOW)
        self._pending: list[tuple[float, float]] = []
        """The time and power of the last integrated reading, and of the spikes since."""

    def interrupt(self) -> None:
        """Mark an outage, across which nothing is integrated."""
        self._pending, self.steady = [], 0.0

    def add(self, now: float, power: float) -> tuple[float, float]:
        """Return the energy charged and discharged that a reading adds."""
        if self._pending and now - self._pending[-1][0] > self._max_gap:
            self.interrupt()
        self._pending.append((now, power))
        self._magnitudes.append(abs(power))
        if len(self._magnitudes) > GLITCH_READS:
            sustained = sorted(self._magnitudes)[-1 - GLITCH_READS]
            self.spike_limit = max(self.spike_limit, SPIKE_FACTOR * sustained)
        if abs(power) > self.spike_limit:
            return 0.0, 0.0
        valid = [reading for reading in self._pending if abs(reading[1]) <= self.spike_limit]
        self._pending = valid[-1:]
        charged = discharged = 0.0
        for (start, before), (end, after) in pairwise(valid):
            # Each reading stands for half the time. A real load jumps: a straight line through
            # zero would cancel charge against discharge, and leave both totals short.
            hours = (end - start) / 2 / 3600
            charged += (max(before, 0) + max(after, 0)) * hours
            discharged += (max(-before, 0) + max(-after, 0)) * hours
            self.steady = min(before, after, key=abs) if before * after > 0 else 0.0
        return charged, discharged
