"""Pylontech's high-voltage stacks: one string, or several in parallel."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

from .battery import CRITICAL, PROTECTION, WARNING, Battery, highest, lowest, mean
from .board import bits, slots, text
from .model import ILLEGAL_ADDRESS, Model, RefusedError, window

_IDENTITY, _SYSTEM, _FIRST_STRING, _STRING_SIZE, _MAX_STRINGS = 0x1000, 0x1100, 0x1400, 0x700, 32
_MORE_WARNINGS = 0x49  # in a string's block; the system has that word at 0x4E
_LIMITS = (
    *("cell_undervoltage", "cell_overvoltage", "undervoltage", "overvoltage"),
    *("charge_undertemperature", "charge_overtemperature"),
    *("discharge_undertemperature", "discharge_overtemperature"),
    *("charge_overcurrent", "discharge_overcurrent"),
)
_MODULE_LIMITS = "module_overtemperature", "module_undervoltage", "module_overvoltage"
# fmt: off
_ALARMS = dict([
    *bits(0x00, CRITICAL, (*[None] * 3, "bms_fault")),
    *bits(0x00, WARNING, (*[None] * 14, "fan_fault")),
    *bits(0x01, PROTECTION, (*_LIMITS, None, "terminal_overtemperature", *_MODULE_LIMITS)),
    *bits(0x01, CRITICAL, (*[None] * 10, "short_circuit", *[None] * 4, "cell_undervoltage")),
    *bits(0x02, WARNING, (*_LIMITS, "insulation_low", "box_overtemperature", *_MODULE_LIMITS,
                          "terminal_overtemperature")),
    *bits(_MORE_WARNINGS, WARNING, ("cell_voltage_spread", "cell_temperature_spread",
                                    "communication_fault", "bms_disconnected", "misuse",
                                    "indicator_link")),
])
# fmt: on
# The bits of the status that sum up the protections and the warnings, by what they are about.
_SUMMED_UP = {
    ("current", PROTECTION): 4,
    ("voltage", PROTECTION): 5,
    ("temperature", PROTECTION): 6,
    ("voltage", WARNING): 7,
    ("current", WARNING): 8,
    ("temperature", WARNING): 9,
}
# Where each cell voltage alarm trips and recovers. The thresholds are not known: these are made up.
_CELL_LIMITS = {
    ("cell_overvoltage", WARNING): (3.6, 3.55),
    ("cell_overvoltage", PROTECTION): (3.65, 3.5),
    ("cell_undervoltage", WARNING): (2.9, 3.0),
    ("cell_undervoltage", PROTECTION): (2.8, 3.0),
}
_STATUS = {"asleep": 0x2000, "charging": 0x0801, "discharging": 0x1002, "idle": 0x0403}
_CELLS_PER_PROBE = 8


def _long(value: float) -> tuple[int, int]:
    return divmod(round(value) & 0xFFFFFFFF, 0x10000)


class PylontechString(Battery):
    """One tower of modules. It has a temperature for each cell, which neighbours share."""

    def __init__(
        self, modules: int, cells_per_module: int, current: float, soc: float, weak_cell: int | None
    ) -> None:
        """Build a healthy string."""
        cells = modules * cells_per_module
        if not (1 <= modules <= 75 and 1 <= cells <= 450):
            raise ValueError("A string has 1 to 75 modules, and at most 450 cells")
        super().__init__(
            _ALARMS, cells=cells, probes=0, capacity=37, current=current, soc=soc,
            weak_cell=weak_cell,
        )  # fmt: skip
        self.temperatures = [24.0 + n // _CELLS_PER_PROBE % 3 for n in range(cells)]
        self.modules = modules
        self.serial: str | bytes = ""
        self.present = True
        self.asleep = False
        self.cycles = 42
        self.error_codes = [0, 0]
        self.energy_charged, self.energy_discharged = 1234.5, 1200.25
        self.charged_today = self.discharged_today = 0.0

    def forbids(self, direction: str) -> bool:
        """Whether "charge" or "discharge" is ruled out, by a protection or at either end."""
        charge = direction == "charge"
        other_side = ("discharge", "undervoltage") if charge else ("charge", "overvoltage")
        at_end = self.soc >= 100 if charge else self.soc <= 0
        return at_end or any(
            level != WARNING and not name.removeprefix("cell_").startswith(other_side)
            for name, level in self.raised | self.tripped
        )

    @property
    def flowing(self) -> float:
        """The current that the relays let through."""
        blocked = self.asleep or self.forbids("charge" if self.current > 0 else "discharge")
        return 0 if blocked else self.current

    @property
    def module_voltages(self) -> list[float]:
        """The sum of each module's cells."""
        return [sum(cells) for cells in self._by_module(self.cell_voltages)]

    @property
    def module_temperatures(self) -> list[float]:
        """The mean of each module's cells."""
        return [mean(cells) for cells in self._by_module(self.temperatures)]

    def _by_module(self, values: list[float]) -> list[list[float]]:
        size = len(values) // self.modules
        return [values[size * n : size * (n + 1)] for n in range(self.modules)]

    def check(self) -> None:
        """Trip or recover on the cell voltages."""
        if not self.trips:
            self.tripped.clear()
            return
        for alarm, (trip, recover) in _CELL_LIMITS.items():
            high = alarm[0] == "cell_overvoltage"
            self.compare(
                alarm, (max if high else min)(self.cell_voltages), trip, recover, high=high
            )

    def alarm_word(self, offset: int) -> int:
        """Return the alarms that a register holds. The status sums up the next two."""
        word = sum(1 << at % 16 for at in self.alarm_bits() if at // 16 == offset)
        for name, level in self.raised | self.tripped if offset == 0 else ():
            for (subject, summed_level), bit in _SUMMED_UP.items():
                word |= (level == summed_level and name.endswith(subject)) << bit
        return word

    def tick(self, seconds: float) -> None:
        """Charge or discharge, and count the energy."""
        self.check()
        energy = self.flowing * self.voltage * seconds / 3_600_000
        self.energy_charged += max(energy, 0)
        self.charged_today += max(energy, 0)
        self.energy_discharged -= min(energy, 0)
        self.discharged_today -= min(energy, 0)
        self.flow(self.flowing, seconds, 0.1)


def _either(words: Iterable[int]) -> int:
    return reduce(or_, words)


def _extremes(strings: Sequence[PylontechString], name: str, scale: int) -> list[float]:
    """Return the highest, the lowest, and their positions: from 0, and 1000 for each tower."""
    high, high_in = highest([max(getattr(string, name)) for string in strings])
    low, low_in = lowest([min(getattr(string, name)) for string in strings])
    return [
        scale * high,
        scale * low,
        1000 * (high_in - 1) + getattr(strings[high_in - 1], name).index(high),
        1000 * (low_in - 1) + getattr(strings[low_in - 1], name).index(low),
    ]


def _summary(strings: Sequence[PylontechString], *, circuits: int, parallel: int = 0) -> list[int]:
    """Return offsets 00 to 39, which the system and a string have alike."""

    def total(name: str) -> float:
        return float(sum(getattr(string, name) for string in strings))

    def limit(direction: str) -> float:
        return sum(string.capacity / 2 for string in strings if not string.forbids(direction))

    def alarms(offset: int) -> int:
        return _either(string.alarm_word(offset) for string in strings)

    first, count, amps = strings[0], len(strings), total("flowing")
    cells = len(first.cell_voltages)
    state = "charging" if amps > 0 else "discharging" if amps < 0 else "idle"
    stored = sum(3.2 * cells * string.capacity * string.soc / 100 for string in strings)
    today = *_long(1000 * total("charged_today")), *_long(1000 * total("discharged_today"))
    # fmt: off
    return slots((
        _STATUS["asleep" if first.asleep else state] | alarms(0), alarms(1), alarms(2),
        10 * total("voltage") / count, *_long(100 * amps), 310, total("soc") / count, first.cycles,
        36 * cells, *_long(100 * limit("charge")), 29 * cells, *_long(-100 * limit("discharge")),
        circuits,
        *_extremes(strings, "cell_voltages", 1000), *_extremes(strings, "temperatures", 10),
        *_extremes(strings, "module_voltages", 100), *_extremes(strings, "module_temperatures", 10),
        total("soh") / count, *_long(stored), *today, *today,
        *_long(int(total("energy_charged"))), *_long(int(total("energy_discharged"))),
        first.soc <= 5, 0, parallel,
        *_long(_either(string.error_codes[0] for string in strings)),
        *_long(_either(string.error_codes[1] for string in strings)),
        first.modules, cells, not limit("charge"), not limit("discharge"),
    ), 0x3A)
    # fmt: on


class Pylontech(Model):
    """A system as its logger serves it. It takes no write."""

    functions = (3,)
    max_registers = 32

    def __init__(
        self,
        strings: int = 1,
        *,
        modules: int = 4,
        cells_per_module: int = 30,
        unit: int = 1,
        current: float = 10,
        soc: float = 60,
        weak_cell: int | None = None,
    ) -> None:
        """Build a Force H2, or with 32 cells to a module a Force H3."""
        if not 1 <= strings <= _MAX_STRINGS:
            raise ValueError("A system has 1 to 32 strings")
        super().__init__()
        self.unit = unit
        self.online = True
        self.strings = [
            PylontechString(modules, cells_per_module, current, soc, None if n else weak_cell)
            for n in range(strings)
        ]
        for number, string in enumerate(self.strings, 1):
            string.serial = f"SIMH{number:012}"
        is_h3 = cells_per_module == 32
        self.maker: str | bytes = "PYLON"
        self.model: str | bytes = "ForceHB_H3" if is_h3 else "ForceHB_H2"
        self.circuits = 0 if is_h3 else 3
        self.strings_with_arrays = 1 if is_h3 else strings
        self.refused: list[range] = []
        """Addresses that this firmware does not serve."""
        self.refusal: int | None = ILLEGAL_ADDRESS
        """What it answers for those; None for silence."""
        self.empty: list[range] = [] if is_h3 else [range(0x113A, 0x1200)]
        """Addresses that it serves as zeros."""
        self.towers_have_units = False
        """Whether each string answers on a unit of its own, from `unit` on, as its first string."""
        self._heartbeat = 0

    def units(self) -> Sequence[int]:
        """Answer while it is switched on."""
        strings = enumerate(self.strings if self.towers_have_units else (), self.unit)
        further = [unit for unit, string in strings if string.present and unit != self.unit]
        return [self.unit, *further] if self.online else []

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Serve the identity, the system and 32 strings, of which absent ones hold zeros."""
        addresses = range(address, address + count)
        if any(at in span for span in self.refused for at in addresses):
            raise RefusedError(self.refusal)
        for string in self.strings:
            string.check()
        if address < _SYSTEM:
            identity = [*text(self.maker, 5), *text(self.model, 5), 0x0106]
            words = window(slots(identity, 32), address - _IDENTITY, count)
        elif address < _FIRST_STRING:
            if unit != self.unit:  # what a further tower has here is not known
                raise RefusedError(ILLEGAL_ADDRESS)
            words = window(self._system(), address - _SYSTEM, count)
        else:
            index, offset = divmod(address - _FIRST_STRING, _STRING_SIZE)
            if self.towers_have_units:
                index = len(self.strings) if index else unit - self.unit
            words = window(self._string(index), offset, count)
        return [
            0 if any(at in span for span in self.empty) else word
            for at, word in zip(addresses, words, strict=True)
        ]

    def _system(self) -> list[int]:
        present = [string for string in self.strings if string.present]
        if not present:
            return [0] * 0x100
        summary = _summary(present, circuits=self.circuits, parallel=len(present))
        words = slots([*summary, 0, mean([string.soc for string in present]), self._heartbeat], 256)
        words[0x48] = 5000
        words[0x4E] = _either(string.alarm_word(_MORE_WARNINGS) for string in present)
        return words

    def _string(self, index: int) -> list[int]:
        if index >= _MAX_STRINGS:
            raise RefusedError(ILLEGAL_ADDRESS)
        if index >= len(self.strings) or not (string := self.strings[index]).present:
            return [0] * _STRING_SIZE
        parts: dict[int, Iterable[float]] = {
            0x00: _summary([string], circuits=self.circuits),
            0x3A: (32 * len(string.cell_voltages), string.capacity, 280),
            0x48: (string.soc, string.alarm_word(_MORE_WARNINGS)),
            0x50: text(string.serial, 16),
        }
        if index < self.strings_with_arrays or self.towers_have_units:
            parts |= {
                0x60: (100 * volts for volts in string.module_voltages),
                0xB0: (10 * degrees for degrees in string.module_temperatures),
                0x100: (1000 * volts for volts in string.cell_voltages),
                0x400: (10 * degrees for degrees in string.temperatures),
            }
        words: list[int] = []
        for offset, values in parts.items():
            words = slots(words, offset) + [round(value) for value in values]
        return words + [0] * (_STRING_SIZE - len(words))

    def tick(self, seconds: float) -> None:
        """Let time pass for every string."""
        self._heartbeat = (self._heartbeat + 1) % 256
        for string in self.strings:
            string.tick(seconds)
