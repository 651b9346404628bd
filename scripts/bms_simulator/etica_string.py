"""One string (rack) of an ETICA container."""

from collections.abc import Iterable, Mapping, Sequence

from .battery import CRITICAL, LEVELS, PROTECTION, Alarm, Battery, highest, lowest, mean
from .model import ILLEGAL_ADDRESS, RefusedError, window

_CELL_SLOTS = 700
_APPENDIX_CELLS = 380


def by_level(first_bits: Mapping[str, int]) -> dict[Alarm, int]:
    """Expand each alarm to its slight, medium and serious bits."""
    return {
        (name, level): bit + n for name, bit in first_bits.items() for n, level in enumerate(LEVELS)
    }


# Discrete inputs, numbered as for string 1.
_ALARMS = by_level(
    {
        "undervoltage": 201,
        "overvoltage": 204,
        "overcurrent": 207,
        "cell_undervoltage": 210,
        "cell_overvoltage": 213,
        "cell_undertemperature": 216,
        "cell_overtemperature": 219,
        "low_soc": 222,
        "high_soc": 225,
        "low_soh": 228,
        "cell_imbalance": 231,
        "temperature_imbalance": 234,
        "terminal_overtemperature": 277,
        "pack_overvoltage": 280,
        "pack_undervoltage": 283,
    }
) | {
    ("link", CRITICAL): 200,
    ("voltage_acquisition", CRITICAL): 286,
    ("temperature_acquisition", CRITICAL): 287,
}
_DENY_CHARGE = {"overvoltage", "cell_overvoltage"}
_DENY_DISCHARGE = {"undervoltage", "cell_undervoltage"}
_DENY_BOTH = {"insulation", "cell_imbalance", "temperature_imbalance"}
_DENY_PRESENT_DIRECTION = {"overcurrent", "cell_undertemperature", "cell_overtemperature"}


def longs(kilowatt_hours: Iterable[float]) -> list[int]:
    """Encode energies: 0.1 kWh, high word first."""
    return [word for kwh in kilowatt_hours for word in divmod(round(kwh * 10), 0x10000)]


def amps(current: float) -> int:
    """Encode a charging current: 0.1 A, positive to discharge, offset by 1600 A."""
    return min(32000, max(0, 16000 - round(current * 10)))


def state_code(current: float, charge: float, discharge: float) -> int:
    """Encode the state of something whose relay is closed."""
    if not (charge and discharge):
        return 4 + (not charge) + 2 * (not discharge)
    return 1 if current > 0 else 2 if current < 0 else 3


class EticaString(Battery):
    """A string. Its input registers are numbered as for string 1."""

    def __init__(
        self,
        *,
        cells: int = 380,
        probes: int | None = None,
        terminals: int | None = 4,
        current: float = 50,
        soc: float = 60,
        weak_cell: int | None = None,
    ) -> None:
        """With `terminals` None, the terminal temperature registers are refused."""
        probes = cells if probes is None else probes
        if not (1 <= cells <= _CELL_SLOTS and 1 <= probes <= _CELL_SLOTS):
            raise ValueError(f"A string has 1 to {_CELL_SLOTS} cells and probes")
        super().__init__(
            _ALARMS,
            cells=cells,
            probes=probes,
            capacity=280,
            current=current,
            soc=soc,
            weak_cell=weak_cell,
        )
        self._ticked_soc = soc
        self.cell_socs = [soc] * cells
        self.cell_sohs = [self.soh] * cells
        self.pack_socs = [soc] * -(-cells // 20)
        self.terminal_temperatures = None if terminals is None else [30.0] * terminals
        self.module_temperature = 28.0
        self.insulation = 5000
        self.charge_limit, self.discharge_limit = 140.0, 280.0
        self.energy_charged, self.energy_discharged = 7000.0, 6600.0
        self.session_charged, self.session_discharged = 12.0, 11.0
        self.connected = self.powered = True
        self.maintenance = False

    @property
    def link_lost(self) -> bool:
        """Whether the string is out of touch. Its values then stand still."""
        return ("link", CRITICAL) in self.raised

    @link_lost.setter
    def link_lost(self, lost: bool) -> None:
        (self.raise_alarm if lost else self.clear_alarm)("link")

    @property
    def faulted(self) -> bool:
        """Whether a serious alarm holds the relay open."""
        active = self.raised | self.tripped
        return any(level == CRITICAL and name != "link" for name, level in active)

    @property
    def flowing(self) -> float:
        """The current that the BMS lets through."""
        return self.current if self.allowed()[self.current < 0] else 0

    def allowed(self) -> tuple[float, float]:
        """Return the charge and discharge currents that the string allows now."""
        if self.faulted or not (self.connected and self.powered):
            return 0, 0
        medium = {name for name, level in self.raised | self.tripped if level == PROTECTION}
        denials = [_DENY_CHARGE | _DENY_BOTH, _DENY_DISCHARGE | _DENY_BOTH]
        denials[self.current <= 0] |= _DENY_PRESENT_DIRECTION
        return (
            0 if medium & denials[0] else self.charge_limit,
            0 if medium & denials[1] else self.discharge_limit,
        )

    def reserves(self) -> tuple[float, float]:
        """Return the kilowatt hours that can still be charged and discharged."""
        full = self.capacity * 3.2 * len(self.cell_voltages) / 1000
        return full * (1 - self.soc / 100), full * self.soc / 100

    def tick(self, seconds: float) -> float:
        """Charge or discharge, and return the kilowatt hours taken in."""
        if self.link_lost:
            return 0
        self.check()
        current = self.flowing
        self.flow(current, seconds, 1)
        gain, self._ticked_soc = self.soc - self._ticked_soc, self.soc
        if gain:
            for socs in (self.cell_socs, self.pack_socs):
                socs[:] = [soc + gain for soc in socs]
        energy = current * self.voltage * seconds / 3.6e6
        self.energy_charged += max(0, energy)
        self.session_charged += max(0, energy)
        self.energy_discharged += max(0, -energy)
        self.session_discharged += max(0, -energy)
        return energy

    def check(self) -> None:
        """Trip on the thresholds of the protocol's appendix."""
        if not self.trips:
            self.tripped.clear()
            return
        high, low = max(self.cell_voltages), min(self.cell_voltages)
        hot, cold = max(self.temperatures), min(self.temperatures)
        total = mean(self.cell_voltages) * _APPENDIX_CELLS
        charging = self.current > 0
        rows: dict[str, tuple[float, tuple[float, float, float], float]] = {
            "undervoltage": (total, (1026, 988, 950), 10),
            "overvoltage": (total, (1349, 1368, 1406), -10),
            "overcurrent": (
                abs(self.current),
                (140, 150, 160) if charging else (280, 290, 310),
                -10,
            ),
            "insulation": (self.insulation, (1000, 500, 100), 10),
            "cell_overvoltage": (high, (3.55, 3.6, 3.7), -0.2),
            "cell_undervoltage": (low, (2.7, 2.6, 2.5), 0.2),
            "cell_imbalance": (high - low, (0.4, 0.6, 1), -0.05),
            "cell_undertemperature": (cold, (10, 5, 0) if charging else (0, -10, -20), 5),
            "cell_overtemperature": (hot, (50, 55, 60), -5),
            "temperature_imbalance": (hot - cold, (15, 20, 25), -5),
        }
        for name, (value, trips, step) in rows.items():
            for level, trip in zip(LEVELS, trips, strict=True):
                self.compare((name, level), round(value, 3), trip, trip + step, high=step < 0)

    def discrete(self, address: int, count: int) -> list[int]:
        """Read alarm bits."""
        self.check()
        bits = self.alarm_bits()
        return window([int(at in bits) for at in range(200, 288)], address - 200, count)

    def inputs(self, address: int, count: int) -> list[int]:
        """Read input registers, encoding only those asked for."""
        end = address + count
        if end > (2991 if self.terminal_temperatures is None else 3091):
            raise RefusedError(ILLEGAL_ADDRESS)
        registers = self._summary()[address - 100 : end - 100] if address < 151 else []
        arrays: Sequence[tuple[int, int, Sequence[float], int, int]] = (
            (151, 40, self.pack_socs, 1, 0),
            (191, _CELL_SLOTS, self.cell_voltages, 1000, 0),
            (891, _CELL_SLOTS, self.temperatures, 1, 40),
            (1591, _CELL_SLOTS, self.cell_socs, 1, 0),
            (2291, _CELL_SLOTS, self.cell_sohs, 1, 0),
            (2991, 100, self.terminal_temperatures or (), 1, 40),
        )
        for start, slots, values, scale, offset in arrays:
            first, last = max(0, address - start), min(slots, end - start)
            if first < last:
                fitted = [round(value * scale) + offset for value in values[first:last]]
                registers += fitted + [0] * (last - first - len(fitted))
        return registers

    def _summary(self) -> list[int]:
        self.check()
        cells, probes, voltage = self.cell_voltages, self.temperatures, self.voltage
        charge, discharge = self.allowed()
        state = state_code(self.flowing, charge, discharge) if self.connected else 0
        state = state if self.powered else 12
        summary: list[float] = [
            8 if self.faulted else 4 if self.maintenance else state,
            *(charge * voltage / 100, discharge * voltage / 100),
            *(36 * len(cells), 27 * len(cells), charge * 10, discharge * 10),
            *[0] * 8,
            *(voltage * 10, amps(self.flowing), self.module_temperature + 40),
            *(self.soc, self.soh, self.insulation, mean(cells) * 1000, mean(probes) + 40),
        ]
        arrays = ((cells, 1000, 0), (probes, 1, 40), (self.cell_socs, 1, 0), (self.cell_sohs, 1, 0))
        for values, scale, offset in arrays:
            for value, position in (highest(values), lowest(values)):
                summary += round(value * scale) + offset, position
        energies = self.energy_charged, self.energy_discharged
        sessions = self.session_charged, self.session_discharged
        return [*map(round, summary), *longs((*energies, *sessions, *self.reserves()))]
