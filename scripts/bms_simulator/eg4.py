"""EG4 LL packs, and the master of a rack, which has another layout."""

from collections.abc import Mapping, Sequence
import struct

from .battery import CRITICAL, PROTECTION, WARNING, Alarm, highest, lowest, mean
from .board import Board, bits, slots, text
from .model import RefusedError, mask

_DIRECTIONS = "discharge", "charge"
_LIMITS = (
    *("overvoltage", "cell_overvoltage", "undervoltage", "cell_undervoltage"),
    *("charge_overcurrent", "discharge_overcurrent", "ambient_temperature"),
    *("mosfet_overtemperature", "charge_overtemperature", "discharge_overtemperature"),
    *("charge_undertemperature", "discharge_undertemperature"),
)
# fmt: off
_ALARMS = dict([
    *bits(26, WARNING, (*_LIMITS, "soc_low")),
    *bits(27, PROTECTION, (*_LIMITS, None, "short_circuit")),
    *bits(28, CRITICAL, ("voltage_sensor_fault", "temperature_sensor_fault",
                         "current_sensor_fault", None, "cell_voltage_spread")),
])
# fmt: on


def _settings(cells: int) -> list[int]:
    """Return registers 39 to 104 as one 12 V pack has them, scaled to the cell count."""
    low, high = (1050, 960, 1200), (1480, 1520, 1440)
    degrees = 2, 0, 5, 70, 75, 65, -15, -20, -10, 70, 75, 65, 95, 100, 80
    # fmt: off
    return [
        *[0] * 17, 3400, 40, 5, 0, 0,
        2500, 2000, 3100, *(volts * cells // 4 for volts in low),
        3600, 3900, 3450, *(volts * cells // 4 for volts in high), *[0] * 5,
        60, 60, 22000, 22000, 35000, 25000, 25000, 10, 2, 10, 2, 0, *(t + 50 for t in degrees),
    ]
    # fmt: on


class Eg4Pack(Board):
    """One pack. Given `others`, even none, it is their master and serves the bank's totals."""

    functions = (3, 16)

    def __init__(
        self,
        unit: int = 2,
        *,
        cells: int = 16,
        probes: int = 4,
        capacity: float = 100,
        current: float = 10,
        soc: float = 60,
        weak_cell: int | None = None,
        others: Sequence[Eg4Pack] | None = None,
    ) -> None:
        """Build the pack. Every one has the same date for a serial number."""
        if not (4 <= cells <= 16 and 1 <= probes <= 6):
            raise ValueError("A pack has 4 to 16 cells and 1 to 6 probes")
        super().__init__(
            unit,
            _ALARMS,
            cells=cells,
            probes=probes,
            capacity=capacity,
            current=current,
            soc=soc,
            weak_cell=weak_cell,
        )
        self.others = others
        self.model: str | bytes = f"LFP-{3.2 * cells:.1f}V{capacity:.0f}Ah-SIM"
        self.serial: str | bytes = "2020-01-01"
        self.settings = _settings(cells)

    def cell_limits(self) -> Mapping[Alarm, tuple[float, float]]:
        """Return those of the settings."""
        return {
            ("cell_overvoltage", WARNING): (3.6, 3.6),
            ("cell_overvoltage", PROTECTION): (3.9, 3.45),
            ("cell_undervoltage", WARNING): (2.5, 2.5),
            ("cell_undervoltage", PROTECTION): (2.0, 3.1),
        }

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Stay silent about a read past the end."""
        self.check()
        registers = self._pack() if self.others is None else self._master(self.others)
        if address + count > len(registers):
            raise RefusedError(None)
        return registers[address : address + count]

    def _pack(self) -> list[int]:
        amps, degrees = self.flowing, slots(self.temperatures, 6)
        protecting = not (self.conducts("charge") and self.conducts("discharge"))
        state = 4 if protecting else mask((amps > 0, amps < 0))
        # fmt: off
        readings = slots((
            self.voltage * 100, amps * 100, *slots(self.millivolts, 16), self.mosfet_temperature,
            mean(self.temperatures), max(self.temperatures), self.remaining, 100, self.soh,
            self.soc, state | self.heater << 15, *map(self.alarm_word, (26, 27, 28)),
            *divmod(self.cycles, 0x10000), *divmod(round(self.capacity * 3_600_000), 0x10000),
            *struct.unpack(">3H", struct.pack("6b", *degrees)), len(self.cell_voltages),
            self.capacity * 10, mask(n in self.balancing for n in range(1, 17)),
        ), 39)
        # fmt: on
        texts = text(self.model, 12) + text("SIM001", 3) + text(self.serial, 8)
        return readings + self.settings + texts

    def _protections(self) -> int:
        """The master's bits are not established, but 1 and 15 are states. Any other will do."""
        return bool(self.alarm_word(27)) | self.heater << 15

    def _master(self, others: Sequence[Eg4Pack]) -> list[int]:
        """Its capacities wrap, as every register does."""
        packs = [self, *(pack for pack in others if pack.online)]
        amps, full = sum(pack.flowing for pack in packs), sum(pack.capacity for pack in packs)
        remaining, limit = sum(pack.remaining for pack in packs), min(100 * len(packs), 300)
        state = mask((True, amps < 0, True, False, False, *map(self.conducts, _DIRECTIONS)))
        (high, high_at), (low, low_at) = highest(self.millivolts), lowest(self.millivolts)
        # fmt: off
        return slots((
            *[0] * 19, state, self._protections(), 100 * remaining / full,
            100 * min(pack.voltage for pack in packs), 100 * amps,
            max(max(pack.temperatures) for pack in packs), 100 * limit, 100 * remaining,
            100 * full, 0, 0, max(pack.cycles for pack in packs), 0, 0, 5600, self.alarm_word(26),
            100 * limit, 0, high, low, high_at, low_at, len(self.cell_voltages),
        ), 113) + slots(self.millivolts, 16)
        # fmt: on
