"""Daly boards: the 0x81 map, which answers from another unit ID, and the D2 map."""

from collections.abc import Iterator, Mapping, Sequence

from .battery import CRITICAL, PROTECTION, WARNING, Alarm, highest, lowest, mean
from .board import Board, bits, slots, text
from .model import RefusedError, mask

PASSCODE = "246813"

_NO_PROBE = 0xFFFF
_NEVER = 0xFFFF


def _levels(
    address: int, names: Sequence[str], starts: Sequence[int]
) -> Iterator[tuple[Alarm, int]]:
    """Level 1 is a field's first bit, and level 2 its second."""
    for name, start in zip(names, starts, strict=False):
        yield (name, WARNING), 16 * address + start
        # The levels of charge and of health restrict nothing.
        second = (f"{name}:2", WARNING) if name.startswith(("soc", "soh")) else (name, PROTECTION)
        yield second, 16 * address + start + 1


_FIELDS, _PAIRS = (0, 3, 8, 11), range(0, 16, 2)
# Two positions that mean the same are told apart by what follows the colon.
# fmt: off
_ALARMS = dict([
    *_levels(0x6D, ("cell_overvoltage", "cell_undervoltage", "cell_voltage_spread",
                    "charge_overtemperature"), _FIELDS),
    *_levels(0x6E, ("charge_undertemperature", "discharge_overtemperature",
                    "discharge_undertemperature", "cell_temperature_spread"), _FIELDS),
    *_levels(0x6F, ("overvoltage", "undervoltage", "charge_overcurrent", "discharge_overcurrent"),
             _FIELDS),
    *_levels(0x70, ("soc_low", "soh_low", "mosfet_overtemperature", "thermal_runaway"), _FIELDS),
    (("charger_link", WARNING), 16 * 0x6D + 7),
    (("load_link", WARNING), 16 * 0x6D + 15),
    (("mosfet_overtemperature:charge", PROTECTION), 16 * 0x6E + 6),
    (("mosfet_sensor_fault:charge", CRITICAL), 16 * 0x6E + 7),
    (("mosfet_overtemperature:discharge", PROTECTION), 16 * 0x6E + 14),
    (("mosfet_sensor_fault:discharge", CRITICAL), 16 * 0x6E + 15),
    (("short_circuit", PROTECTION), 16 * 0x6F + 6),
    (("too_low_to_charge", PROTECTION), 16 * 0x6F + 14),
    (("too_high_to_discharge", PROTECTION), 16 * 0x6F + 15),
    (("parallel_link", WARNING), 16 * 0x70 + 7),
    *bits(0x72, CRITICAL, (
        *[None] * 8, "measurement_chip_fault", "measurement_chip_fault:link",
        "measurement_chip_fault:sampling", "voltage_sensor_fault:cell", "voltage_wire_fault",
        "voltage_sensor_fault:pack", "current_sensor_fault", "temperature_sensor_fault")),
    *bits(0x73, CRITICAL, (
        "temperature_wire_fault", "memory_fault:eeprom", "memory_fault:flash", None,
        "charge_fet_fault", "discharge_fet_fault", "precharge_fet_fault", "precharge_failure")),
    (("clock_fault", WARNING), 16 * 0x73 + 3),
    (("heater_fault", WARNING), 16 * 0x73 + 15),
])
_D2_ALARMS = dict([
    *_levels(0x3A, ("cell_overvoltage", "cell_undervoltage", "overvoltage", "undervoltage",
                    "charge_overtemperature", "charge_undertemperature",
                    "discharge_overtemperature", "discharge_undertemperature"), _PAIRS),
    *_levels(0x3B, ("charge_overcurrent", "discharge_overcurrent", "soc_high", "soc_low",
                    "cell_voltage_spread", "cell_temperature_spread"), _PAIRS),
    *bits(0x3C, WARNING, ("mosfet_overtemperature:charge", "mosfet_overtemperature:discharge")),
    *bits(0x3C, CRITICAL, (
        None, None, "mosfet_sensor_fault:charge", "mosfet_sensor_fault:discharge",
        "charge_fet_fault:stuck", "discharge_fet_fault:stuck", "charge_fet_fault:open",
        "discharge_fet_fault:open", "measurement_chip_fault", "voltage_wire_fault",
        "temperature_sensor_fault", "memory_fault", None, "precharge_failure", None,
        "internal_link")),
    (("clock_fault", WARNING), 16 * 0x3C + 12),
    (("external_link", WARNING), 16 * 0x3C + 14),
    *bits(0x3D, CRITICAL, ("current_sensor_fault", "voltage_sensor_fault")),
    *bits(0x3D, PROTECTION, (None, None, "short_circuit", "too_low_to_charge")),
])
# fmt: on


def _degrees(celsius: float) -> int:
    return round(celsius) + 40


class _Daly(Board):
    """What the two maps share. No exception was ever seen, so a refusal is silence."""

    functions = (3, 6)
    unknown_function = None
    max_registers = 127
    switches: tuple[int, int]
    sleep_after = 3600.0
    _idle = 0.0

    def registers(self) -> dict[int, int]:
        """Return everything that the board holds."""
        raise NotImplementedError

    def cell_limits(self) -> Mapping[Alarm, tuple[float, float]]:
        """Return those of one captured pack."""
        return {
            ("cell_overvoltage", WARNING): (3.6, 3.6),
            ("cell_overvoltage", PROTECTION): (3.7, 3.6),
            ("cell_undervoltage", WARNING): (2.8, 2.8),
            ("cell_undervoltage", PROTECTION): (2.7, 2.9),
        }

    def tick(self, seconds: float) -> None:
        """Sleep after a time without current. Only current wakes the board."""
        super().tick(seconds)
        if self.flowing:
            self.online |= self._idle >= self.sleep_after
            self._idle = 0
        else:
            self._idle += seconds
            self.online &= self._idle < self.sleep_after

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Serve what is not known as zeros."""
        self.check()
        registers = self.registers()
        if address + count > max(registers) + 1:
            raise RefusedError(None)
        return [registers.get(at, 0) for at in range(address, address + count)]

    def write(self, unit: int, table: str, address: int, values: Sequence[int]) -> None:
        """Take the FET switches."""
        if address not in self.switches or values[0] > 1:
            raise RefusedError(None)
        if address == self.switches[0]:
            self.charge_enabled = bool(values[0])
        else:
            self.discharge_enabled = bool(values[0])

    def _electrical(self) -> list[int]:
        return slots((self.voltage * 10, 30000 + self.flowing * 10, self.soc * 10), 3)

    def _state(self) -> int:
        return 1 if self.flowing > 0 else 2 if self.flowing < 0 else 0


class DalyPack(_Daly):
    """A board with the 0x81 map. Its unit is 0x80 plus its board number."""

    switches = 0x121, 0x122

    def __init__(
        self,
        unit: int = 0x81,
        *,
        cells: int = 16,
        probes: int = 4,
        capacity: float = 280,
        current: float = 10,
        soc: float = 60,
        serial: str | bytes | None = None,
        weak_cell: int | None = None,
    ) -> None:
        """Build the board."""
        if not (1 <= cells <= 48 and 1 <= probes <= 8 and 0x81 <= unit <= 0x91):
            raise ValueError("A pack has 1 to 48 cells, 1 to 8 probes and a unit of 0x81 to 0x91")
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
        self.serial = f"SIMDALY{unit - 0x80:07}" if serial is None else serial
        self.product: str | bytes = "SIM-DL-BMS"

    def reply_unit(self, unit: int) -> int:
        """Answer as 0x50 plus the board number."""
        return unit - 0x80 + 0x50

    def registers(self) -> dict[int, int]:
        """Return the readings, the settings and the texts."""
        cells, probes = self.millivolts, [_degrees(t) for t in self.temperatures]
        flags = mask(n in self.balancing for n in range(1, 9))
        # fmt: off
        live = slots((
            *slots(cells, 48), *slots(probes, 8, _NO_PROBE), *self._electrical(), 242,
            len(cells), len(probes), *highest(cells), *lowest(cells), max(cells) - min(cells),
            *highest(probes), *lowest(probes), max(probes) - min(probes), self._state(), 0, 0,
            self.remaining * 10, self.cycles, bool(self.balancing), 0, flags << 8, 0, 0,
            self.conducts("charge"), self.conducts("discharge"), 0, self.heater, 0, mean(cells),
            abs(self.voltage * self.flowing), 0, _degrees(self.mosfet_temperature),
            _degrees(self.ambient_temperature),
        ), 0x6D)
        # fmt: on
        alarms = [self.alarm_word(address) for address in range(0x6D, 0x74)]
        alarms[-1] |= mask((not self.charge_enabled, not self.discharge_enabled)) << 8
        texts = "00_000000_0000", "SIM00_0000", self.product, self.serial
        return {
            **dict(enumerate(live + alarms)),
            0x100: self.unit - 0x80,
            **dict(enumerate(divmod(round(self.capacity * 1000), 0x10000), 0x109)),
            0x115: min(round(self.sleep_after / 10), _NEVER),
            0x121: self.charge_enabled,
            0x122: self.discharge_enabled,
            **dict(enumerate(text(PASSCODE, 3), 0x126)),
            **dict(enumerate((word for value in texts for word in text(value, 7)), 0x178)),
            0x1F8: 0,
        }


class DalyD2Pack(_Daly):
    """A board that has only the D2 map."""

    switches = 0xA5, 0xA6

    def __init__(
        self,
        *,
        cells: int = 16,
        probes: int = 4,
        capacity: float = 280,
        current: float = 10,
        soc: float = 60,
        weak_cell: int | None = None,
        old_firmware: bool = False,
    ) -> None:
        """Build the board. The readings of `old_firmware` end with the alarms."""
        if not (1 <= cells <= 32 and 1 <= probes <= 8):
            raise ValueError("A pack has 1 to 32 cells and 1 to 8 probes")
        super().__init__(
            0xD2,
            _D2_ALARMS,
            cells=cells,
            probes=probes,
            capacity=capacity,
            current=current,
            soc=soc,
            weak_cell=weak_cell,
        )
        self.old_firmware = old_firmware

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Keep old firmware from serving what it lacks."""
        if self.old_firmware and address < 0x80 and address + count > 0x3E:
            raise RefusedError(None)
        return super().read(unit, table, address, count)

    def registers(self) -> dict[int, int]:
        """Return the readings, the settings and the texts."""
        cells, probes = self.millivolts, [_degrees(t) for t in self.temperatures]
        series = len(cells)
        # fmt: off
        live = slots((
            *slots(cells, 32), *slots(probes, 8, 40), *self._electrical(), max(cells), min(cells),
            max(probes), min(probes), self._state(), self.remaining * 10, series, len(probes),
            self.cycles, bool(self.balancing), self.conducts("charge"), self.conducts("discharge"),
            mean(cells), max(cells) - min(cells), abs(self.voltage * self.flowing),
            *(self.alarm_word(address) for address in range(0x3A, 0x3E)),
            0, 0, 0, 0, _degrees(self.mosfet_temperature),
        ), 0x80)
        settings = slots((
            self.capacity * 10, 3200, 1, series, 0, 0, len(probes), 0, 0, 0, self.sleep_after,
            3600, 3700, 2800, 2700, 36 * series, 37 * series, 28 * series, 27 * series,
            29900, 29900, 29840, 30160, 85, 90, 42, 40, 105, 110, 25, 20, 250, 300, 10, 15,
            3200, 20, self.charge_enabled, self.discharge_enabled, 680, 87,
        ), 41)
        # fmt: on
        texts = text("000000", 8) + text("SIM00000", 8) + text("SIM-D2", 16) + text(PASSCODE, 3)
        return dict(enumerate(live + settings + texts))
