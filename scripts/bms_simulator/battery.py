"""What the vendors share: a string of LFP cells, and alarms that trip or are raised."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle, islice, pairwise
from random import Random

WARNING, PROTECTION, CRITICAL = LEVELS = ("warning", "protection", "critical")

# Resting cell voltage against state of charge.
_CURVE = ((0, 2.6), (5, 3.1), (20, 3.25), (60, 3.3), (95, 3.35), (99, 3.45), (100, 3.66))
_VOLTS_PER_C_RATE = 0.08
_WEAK_CELL_SAG = 0.15
_CYCLE_BETWEEN = (20, 95)
_NOISE = Random(0).choices((-1, -2 / 3, -1 / 3, 0, 1 / 3, 2 / 3, 1), k=1009)

type Alarm = tuple[str, str]


class Alarms:
    """Named alarms, each with a position in the vendor's tables for each level."""

    def __init__(self, positions: Mapping[Alarm, int]) -> None:
        """Start with none active."""
        self.alarm_positions = positions
        self.raised: set[Alarm] = set()
        self.tripped: set[Alarm] = set()

    def raise_alarm(self, name: str, level: str | None = None) -> None:
        """Hold an alarm on, at its mildest level unless one is given."""
        self.raised.add(self._levels(name, level)[0])

    def clear_alarm(self, name: str, level: str | None = None) -> None:
        """Release a raised alarm, at every level unless one is given."""
        self.raised.difference_update(self._levels(name, level))

    def alarm_bits(self) -> set[int]:
        """Return the positions of the active alarms."""
        active = self.raised | self.tripped
        return {self.alarm_positions[a] for a in active if a in self.alarm_positions}

    def compare(
        self, alarm: Alarm, value: float, trip: float, recover: float, *, high: bool
    ) -> None:
        """Trip at a threshold, and stay tripped until the value recovers."""
        if not high:
            value, trip, recover = -value, -trip, -recover
        if value >= trip:
            self.tripped.add(alarm)
        elif value <= recover:
            self.tripped.discard(alarm)

    def _levels(self, name: str, level: str | None) -> list[Alarm]:
        known = [(name, at) for at in LEVELS if (name, at) in self.alarm_positions]
        if not known:
            names = ", ".join(sorted({name for name, _ in self.alarm_positions}))
            raise ValueError(f"Unknown alarm {name!r}; there is {names}")
        if level is not None and (name, level) not in known:
            raise ValueError(f"{name} has only {', '.join(at for _, at in known)}")
        return known if level is None else [(name, level)]


class Battery(Alarms):
    """Cells in series. `current` is what the inverter asks for, positive to charge."""

    def __init__(
        self,
        alarms: Mapping[Alarm, int],
        *,
        cells: int,
        probes: int,
        capacity: float,
        current: float,
        soc: float,
        weak_cell: int | None,
    ) -> None:
        """Build healthy cells a few millivolts apart."""
        Alarms.__init__(self, alarms)
        if weak_cell is not None and not 1 <= weak_cell <= cells:
            raise ValueError(f"The weak cell must be between 1 and {cells}")
        self.capacity = capacity
        self.current = current
        self.soc = soc
        self.soh = 100.0
        self.trips = True
        self.cycling = False
        self.jitter = 0
        self.loose_terminals: dict[int, float] = {}
        """Milliohms that a connection adds, by cell number."""
        self._drops: dict[int, float] = {}
        self._level = self._cell_voltage(current)
        self.cell_voltages = [round(self._level + (n * 3 % 7 - 3) / 1000, 3) for n in range(cells)]
        self.temperatures = [24.0 + n % 3 for n in range(probes)]
        if weak_cell is not None:
            self.cell_voltages[weak_cell - 1] -= _WEAK_CELL_SAG
        self._random = Random(cells)
        self._noise = (0, 0)

    @property
    def voltage(self) -> float:
        """The sum of the cells. Setting it moves them all alike."""
        return sum(self.cell_voltages)

    @voltage.setter
    def voltage(self, volts: float) -> None:
        shift = (volts - self.voltage) / len(self.cell_voltages)
        self.cell_voltages[:] = [cell + shift for cell in self.cell_voltages]

    def flow(self, amps: float, seconds: float, temperature_step: float) -> None:
        """Pass a current. Cells move together, so differences set by hand remain."""
        self.soc = min(100, max(0, self.soc + amps * seconds / 36 / self.capacity))
        low, high = _CYCLE_BETWEEN
        if self.cycling and (self.soc >= high if self.current > 0 else self.soc <= low):
            self.current = -self.current
        level = self._cell_voltage(amps)
        shift, self._level = level - self._level, level
        old, self._noise = self._noise, (self._random.randrange(len(_NOISE)), self.jitter)
        self._move(self.cell_voltages, shift, old, 0.001)
        self._move(self.temperatures, 0, old, temperature_step)
        for cell in self._drops | self.loose_terminals:
            drop = amps * self.loose_terminals.get(cell, 0) / 1000
            self.cell_voltages[cell - 1] += drop - self._drops.get(cell, 0)
            self._drops[cell] = drop

    def _move(self, values: list[float], shift: float, old: tuple[int, int], step: float) -> None:
        if shift or old[1] or self.jitter:
            values[:] = [
                value + shift + (after - before) * step
                for value, before, after in zip(
                    values, _noise(*old), _noise(*self._noise), strict=False
                )
            ]

    def _cell_voltage(self, amps: float) -> float:
        soc = min(100, max(0, self.soc))
        (x0, y0), (x1, y1) = next(pair for pair in pairwise(_CURVE) if soc <= pair[1][0])
        rest = y0 + (y1 - y0) * (soc - x0) / (x1 - x0)
        return rest + _VOLTS_PER_C_RATE * amps / self.capacity


def _noise(start: int, counts: int) -> Iterable[int]:
    return (round(n * counts) for n in islice(cycle(_NOISE), start, None))


def mean(values: Sequence[float]) -> float:
    """Return the average."""
    return sum(values) / len(values)


def highest(values: Sequence[float]) -> tuple[float, int]:
    """Return the largest value and its position, counted from 1."""
    value = max(values)
    return value, values.index(value) + 1


def lowest(values: Sequence[float]) -> tuple[float, int]:
    """Return the smallest value and its position, counted from 1."""
    value = min(values)
    return value, values.index(value) + 1
