"""A Renogy smart lithium pack, from its protocol V1.7."""

from collections.abc import Mapping

from .battery import PROTECTION, WARNING, Alarm
from .board import Board, bits, slots, text
from .model import mask, pick

# fmt: off
_ALARMS = dict([
    *bits(5106, PROTECTION, (
        *[None] * 4, "charge_overcurrent", "discharge_overcurrent", "overvoltage",
        "cell_undervoltage", "cell_overvoltage", None, None, "discharge_undertemperature",
        "discharge_overtemperature", "charge_undertemperature", "charge_overtemperature",
        "undervoltage",
    )),
    *bits(5107, WARNING, (
        "cell_undervoltage", "cell_overvoltage", "undervoltage", "overvoltage",
        "charge_undertemperature", "charge_overtemperature", "discharge_undertemperature",
        "discharge_overtemperature",
    )),
])
# fmt: on


class RenogyPack(Board):
    """One pack. A new one is unit 247, and a hub numbers them from 48."""

    functions = (3,)

    def __init__(
        self, unit: int = 247, *, cells: int = 4, current: float = 10, soc: float = 60
    ) -> None:
        """Build an RBT100LFP12SH, or a pack like it with more cells."""
        super().__init__(
            unit,
            _ALARMS,
            cells=cells,
            probes=4,
            capacity=100,
            current=current,
            soc=soc,
            weak_cell=None,
        )

    def cell_limits(self) -> Mapping[Alarm, tuple[float, float]]:
        """Trip where one real pack's thresholds are."""
        return {
            ("cell_overvoltage", PROTECTION): (3.7, 3.5),
            ("cell_undervoltage", PROTECTION): (2.5, 3.0),
        }

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Refuse 5034, as some packs do."""
        self.check()
        count_of_cells, amps = len(self.cell_voltages), self.flowing
        charges, discharges = self.conducts("charge"), self.conducts("discharge")
        cells = [count_of_cells, *slots((10 * volts for volts in self.cell_voltages), 16)]
        probes = [len(self.temperatures), *slots((10 * t for t in self.temperatures), 16)]
        # fmt: off
        readings = slots((
            0, 1, 10 * self.ambient_temperature, 0, 0, 0, 0, 100 * amps, 10 * self.voltage,
            *divmod(round(1000 * self.remaining), 0x10000),
            *divmod(round(1000 * self.capacity), 0x10000),
            self.cycles, 37 * count_of_cells, 25 * count_of_cells, 5000, -10000,
        ), 18)
        status = [
            *[0] * 6, self.alarm_word(5106) | mask((False, charges, discharges, True)),
            self.alarm_word(5107) | mask((self.heater, amps < 0, amps > 0)) << 13,
            0, mask((discharges, charges)) << 6, *text(f"SIMRBT{unit:010}", 8), *[0] * 4,
            *text("RBT100LFP12SH-G1", 8), *text("0119", 2), *text("RENOGY", 10),
        ]
        # fmt: on
        runs = {5000: cells + probes, 5035: readings, 5100: status}
        registers = {at: word for start, run in runs.items() for at, word in enumerate(run, start)}
        return pick(registers, address, count)
