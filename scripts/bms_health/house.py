"""A seeded solar house with a battery of sound but unequal cells. Every figure here is made up."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from math import cos, exp, pi
from random import Random
from typing import NamedTuple

from .logs import DAY_S, Row

CAPACITY_AH = 280
PERIOD_S = 300


class Kind(NamedTuple):
    """A cell's voltage at rest against its charge in percent, and what it is charged to."""

    curve: Sequence[tuple[float, float]]
    absorption_v: float
    hysteresis_v: float
    highest_charge: float
    """Where the BMS stops the charge for one cell."""


# fmt: off
LFP = Kind(((-5, 2.0), (0, 2.6), (3, 3.0), (8, 3.19), (15, 3.22), (25, 3.26), (35, 3.285),
            (55, 3.293), (60, 3.3), (68, 3.327), (90, 3.333), (97, 3.345), (99, 3.39), (100, 3.5),
            (101, 3.9)), 3.5, 0.012, 100.35)
NMC = Kind(((-5, 2.6), (0, 3.1), (5, 3.42), (20, 3.57), (40, 3.65), (50, 3.71), (60, 3.8),
            (80, 3.98), (100, 4.18), (105, 4.3)), 4.18, 0.002, 103)
LTO = Kind(((-5, 1.5), (0, 1.9), (5, 2.08), (20, 2.16), (50, 2.26), (80, 2.42), (95, 2.55),
            (100, 2.7), (105, 3.0)), 2.7, 0.002, 102)
# fmt: on


class House:
    """Day 0 is in summer, and day 90 in winter, when the battery stays near empty for weeks.

    Cells differ by 1.5 % in capacity, 1 % in charge, 12 % in resistance and 1.5 mV in their
    reading (standard deviations). One follows a long link.
    """

    def __init__(self, seed: int, cells: int = 16, kind: Kind = LFP) -> None:
        self._random = random = Random(seed)
        self._kind = kind
        self._socs = [soc for soc, _ in kind.curve]
        self.capacities = [CAPACITY_AH * random.gauss(1, 0.015) for _ in range(cells)]
        self.charges = [random.gauss(60, 1) for _ in range(cells)]
        self.leaks = [random.uniform(0.02, 0.04) for _ in range(cells)]
        """Percent a day."""
        self._ohms = [0.0004 * random.gauss(1, 0.12) for _ in range(cells)]
        self._ohms[cells // 2] += 0.0002
        self._offsets = [random.gauss(0, 0.0015) for _ in range(cells)]
        self._direction = 0.0
        self.time_s = 0
        self.absorptions: list[float] = []
        """The days on which the charger's voltage was held until the current had died away."""
        self.alarms: list[float] = []
        """The days on which a cell ran empty while the average still had a tenth."""

    def live(self, days: int) -> Iterator[Row]:
        """Yield a reading every `PERIOD_S`."""
        random, load = self._random, 0.0
        for _ in range(days):
            season = 0.58 + 0.42 * cos(self.time_s / DAY_S * pi / 90)
            peak = 75 * season * random.choice((1, 1, 0.8, 0.5, 0.2))
            for step in range(DAY_S // PERIOD_S):
                hour = step * PERIOD_S / 3600
                if random.random() < 0.2:
                    load = random.choice((0, 0, 0, 0, 0, 4, 12, 45) if hour > 6 else (0, 1))
                sun = max(0, peak * (1 - abs(hour - 12.5) / 6.5))
                yield self._step(sun - 3.5 - load + random.gauss(0, 0.3))

    def _step(self, amps: float) -> Row:
        kind, count = self._kind, len(self.charges)
        rest = [self._rest(charge) for charge in self.charges]
        soc, ohms = sum(self.charges) / count, sum(self._ohms) / count
        # The charger holds its voltage. The steep end of the curve acts as a further resistance,
        # or a step of five minutes would overshoot.
        percent_per_a = PERIOD_S / 36 / CAPACITY_AH
        steep = (self._rest(soc + 0.5) - self._rest(soc)) * 2 * percent_per_a
        by_charger = (kind.absorption_v - sum(rest) / count) / (ohms + steep)
        by_bms = (kind.highest_charge - max(self.charges)) / percent_per_a / 1.1
        if amps > (most := max(min(by_charger, by_bms), 0)):
            amps = most
            if amps < 0.02 * CAPACITY_AH and sum(rest) / count > kind.absorption_v - 0.06:
                self.absorptions.append(self.time_s / DAY_S)
        if amps < 0 and (soc < 10 or min(self.charges) < 1):
            amps = 0
            self.alarms += [self.time_s / DAY_S] * (soc >= 10)
        percent = amps * PERIOD_S / 36
        sign = 1 if amps > 0 else -1
        self._direction += (sign - self._direction) * (1 - exp(-abs(percent) / CAPACITY_AH / 3))
        lift = kind.hysteresis_v * self._direction
        cells = [
            volts + lift + amps * own + offset + self._random.uniform(-0.001, 0.001)
            for volts, own, offset in zip(rest, self._ohms, self._offsets, strict=True)
        ]
        bleeds_above = max(kind.absorption_v - 0.08, min(rest) + 0.02)
        for n in range(count):
            bled = 0.1 * PERIOD_S / 36 * (rest[n] > bleeds_above)
            self.charges[n] += (percent - bled) / self.capacities[n]
            self.charges[n] -= self.leaks[n] * PERIOD_S / DAY_S
        self.time_s += PERIOD_S
        return Row(self.time_s, amps, min(soc, 99), sum(cells), cells)

    def _rest(self, charge: float) -> float:
        at = min(max(bisect(self._socs, charge), 1), len(self._socs) - 1)
        (x0, y0), (x1, y1) = self._kind.curve[at - 1 : at + 1]
        return y0 + (y1 - y0) * (charge - x0) / (x1 - x0)
