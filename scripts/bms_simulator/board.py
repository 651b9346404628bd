"""What the small home-battery boards share: holding registers, two FETs and words of alarms."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
import struct

from .battery import WARNING, Alarm, Battery
from .model import Model

_STOPS_CHARGE = ("charge", "overvoltage", "cell_overvoltage")
_STOPS_DISCHARGE = ("discharge", "undervoltage", "cell_undervoltage", "soc_low")


def bits(address: int, level: str, names: Iterable[str | None]) -> Iterator[tuple[Alarm, int]]:
    """Place alarms from bit 0 of a register on; None is a bit that is no alarm."""
    return (((name, level), 16 * address + bit) for bit, name in enumerate(names) if name)


def text(value: str | bytes, size: int, padding: bytes = b"\0") -> list[int]:
    """Return a text in `size` registers, high byte first."""
    data = value.encode() if isinstance(value, str) else value
    return list(struct.unpack(f">{size}H", data.ljust(2 * size, padding)[: 2 * size]))


def slots(values: Iterable[float], size: int, unused: int = 0) -> list[int]:
    """Return an array, filled up to its size."""
    used = [round(value) for value in values]
    return used + [unused] * (size - len(used))


class Board(Battery, Model):
    """One pack. An alarm's position is 16 times its address, plus its bit."""

    def __init__(
        self,
        unit: int,
        alarms: Mapping[Alarm, int],
        *,
        cells: int,
        probes: int,
        capacity: float,
        current: float,
        soc: float,
        weak_cell: int | None,
    ) -> None:
        """Build a healthy pack with both FETs on."""
        Model.__init__(self)
        Battery.__init__(
            self,
            alarms,
            cells=cells,
            probes=probes,
            capacity=capacity,
            current=current,
            soc=soc,
            weak_cell=weak_cell,
        )
        self.unit = unit
        self.online = True
        self.cycles = 42
        self.mosfet_temperature = 27.0
        self.ambient_temperature = 22.0
        self.charge_enabled = self.discharge_enabled = True
        self.heater = False
        self.balancing: set[int] = set()

    def units(self) -> Sequence[int]:
        """Answer on one unit while awake."""
        return [self.unit] if self.online else []

    def cell_limits(self) -> Mapping[Alarm, tuple[float, float]]:
        """Return where each cell voltage alarm trips and recovers."""
        raise NotImplementedError

    def check(self) -> None:
        """Trip or recover on the cell voltages."""
        if not self.trips:
            self.tripped.clear()
            return
        for alarm, (trip, recover) in self.cell_limits().items():
            high = alarm[0] == "cell_overvoltage"
            value = max(self.cell_voltages) if high else min(self.cell_voltages)
            self.compare(alarm, value, trip, recover, high=high)

    def conducts(self, direction: str) -> bool:
        """Whether the "charge" or "discharge" FET is on."""
        charge = direction == "charge"
        other_side = _STOPS_DISCHARGE if charge else _STOPS_CHARGE
        return (self.charge_enabled if charge else self.discharge_enabled) and all(
            level == WARNING or name.startswith(other_side)
            for name, level in self.raised | self.tripped
        )

    @property
    def flowing(self) -> float:
        """The current that the FETs let through."""
        return self.current if self.conducts("charge" if self.current > 0 else "discharge") else 0

    @property
    def remaining(self) -> float:
        """The charge that is left."""
        return self.capacity * self.soc / 100

    @property
    def millivolts(self) -> list[int]:
        """The cell voltages."""
        return [round(1000 * volts) for volts in self.cell_voltages]

    def alarm_word(self, address: int) -> int:
        """Return the alarms that a register holds."""
        return sum(1 << at % 16 for at in self.alarm_bits() if at // 16 == address)

    def tick(self, seconds: float) -> None:
        """Charge or discharge, and trip or recover."""
        self.check()
        self.flow(self.flowing, seconds, 0.1)
        self.check()
