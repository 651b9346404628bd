"""An XZH (Seplos V3) pack."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
import struct

from .battery import Alarm, Battery, highest, lowest, mean
from .framing import Request
from .model import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    ILLEGAL_VALUE,
    Model,
    RefusedError,
    mask,
    read_pdu,
    signed,
    window,
)
from .xzh_tables import (
    ALARMS,
    CELL_FLAGS,
    DELAYED,
    EIA,
    EIB,
    EIC,
    FACTORY_SWITCHES,
    HIGH,
    HISTORY,
    KELVIN,
    PCT,
    PIA,
    PIB,
    PIC,
    SCA,
    SFA,
    SPA,
    THRESHOLDS,
    VIA,
    factory_parameters,
    kelvin,
)

_OFF, _ON = 0x55AA, 0xAA55
_FIRST_RECORD, _NEXT_RECORD = 0x55AA, 0xAA55
_NO_RECORD = 0x81
_HISTORY_LIMIT = 500
_RECORDING = 0x1434
_PROTOCOLS = {0: "Pylon CAN Protocol", 5: "Victron Can Protocol", 13: "XZH-Modbus"}


class XzhPack(Battery, Model):
    """One pack. Alone on its line it answers on unit 0."""

    functions = (1, 4, 15, 16)
    unknown_function = None
    written_table = "input"

    def __init__(
        self,
        unit: int = 0,
        *,
        cells: int = 16,
        probes: int = 4,
        rating: int = 200,
        capacity: float = 280,
        current: float = 10,
        soc: float = 60,
        serial: str | bytes | None = None,
        weak_cell: int | None = None,
        ems: bool = False,
        history: int = 3,
    ) -> None:
        """Build a board of `rating` amps. With `ems` it serves EIA, EIB and EIC."""
        if not (1 <= cells <= 16 and 1 <= probes <= 4):
            raise ValueError("A pack has 1 to 16 cells and 1 to 4 probes")
        Model.__init__(self)
        Battery.__init__(
            self,
            {alarm: row.coil for alarm, row in ALARMS.items()},
            cells=cells,
            probes=probes,
            capacity=capacity,
            current=current,
            soc=soc,
            weak_cell=weak_cell,
        )
        self.unit = unit
        self.rating = rating
        self.ems = ems
        self.online = True
        self.cycles = 42
        self.discharged = 11760.0
        self.ambient_temperature = 22.0
        self.mosfet_temperature = 27.0
        self.charge_enabled = self.discharge_enabled = True
        self.heater = self.limiter = False
        self.balancing: set[int] = set()
        self.manufacturer: str | bytes = "XZH-ElecTech Co.,Ltd"
        self.model: str | bytes = f"BMS{cells}S{rating}A-SP05B"
        self.firmware: str | bytes = "15"
        self.serial = f"SIM{unit + 1:012}" if serial is None else serial
        self.pack_serial: str | bytes = ""
        self.inverter_name = "Simulated inverter"
        self.protocol_preselection = 0
        self.clock = datetime.fromisoformat("2026-01-15T12:00:00")
        self.calibrations: dict[int, int] = {}
        self.restarts = 0
        self.history: list[list[int]] = []
        self._history_left = 0
        self._flagged: dict[str, list[int]] = {}
        self._timers: dict[Alarm, float] = {}
        self.factory_reset()
        for hours in range(history, 0, -1):
            self.record(self.clock - timedelta(hours=hours))

    def factory_reset(self) -> None:
        """Restore SPA and SFA, in RAM and in flash."""
        cells = len(self.cell_voltages)
        self.parameters = factory_parameters(cells, self.rating, self.capacity)
        self.switches = dict(enumerate(_bits(FACTORY_SWITCHES), SFA))
        self._save()

    def restart(self) -> None:
        """Reload the settings from flash, and forget FET commands."""
        self.parameters, self.switches = map(dict, self._flash)
        self.charge_enabled = self.discharge_enabled = self.online = True
        self.heater = False
        self.tripped.clear()
        self.restarts += 1

    def raise_alarm(self, name: str, level: str | None = None, cells: Iterable[int] = ()) -> None:
        """Hold an alarm on, flagging the cells or probes given (counted from 1)."""
        cells = list(cells)
        slots = 16 if name.startswith("cell") else 8
        if cells and not (name in CELL_FLAGS and all(1 <= n <= slots for n in cells)):
            raise ValueError(f"{name} cannot flag {cells}")
        super().raise_alarm(name, level)
        self._flagged[name] = cells

    def conducts(self, direction: str) -> bool:
        """Whether the "charge" or "discharge" FET is on."""
        enabled = self.charge_enabled if direction == "charge" else self.discharge_enabled
        active = self.raised | self.tripped
        return enabled and not any(direction in ALARMS[alarm].stops for alarm in active)

    @property
    def flowing(self) -> float:
        """The current that the FETs let through."""
        direction = "charge" if self.current > 0 else "discharge"
        return self.current if self.conducts(direction) else 0

    def tick(self, seconds: float) -> None:
        """Charge or discharge, and trip or recover."""
        self._check()
        before = set(self.tripped)
        amps = self.flowing
        self.flow(amps, seconds, 0.1)
        self.discharged += max(0, -amps) * seconds / 3600
        self.clock += timedelta(seconds=seconds)
        self._check_currents(amps, seconds)
        self._check()
        if self.tripped != before and self.switches[_RECORDING]:
            self.record()

    def record(self, when: datetime | None = None) -> None:
        """Store the present state as the newest history record."""
        coils = self._pic()[64:]
        events = bytes(mask(coils[at : at + 8]) for at in range(0, 80, 8))
        head = _date(when or self.clock) + _words(events)
        self.history.append(head + self._pia()[:3] + self._pib())
        del self.history[:-_HISTORY_LIMIT]

    def units(self) -> Sequence[int]:
        """Answer on one unit while awake."""
        return [self.unit] if self.online else []

    def max_count(self, table: str) -> int:
        """Accept any count, since an overlong read is an illegal address."""
        return 0xFFFF

    def execute(self, request: Request) -> bytes:
        """Add the history request, whose count is a command."""
        if (request.function, request.address) != (4, HISTORY):
            return super().execute(request)
        if request.count == _FIRST_RECORD:
            self._history_left = len(self.history)
        elif request.count != _NEXT_RECORD:
            raise RefusedError(ILLEGAL_VALUE)
        if not 0 < self._history_left <= len(self.history):
            raise RefusedError(_NO_RECORD)
        self._history_left -= 1
        return read_pdu(4, _long(self._history_left) + self.history[self._history_left])

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Read from within one block."""
        self._check()
        start = address & 0xFF00
        blocks: dict[int, Callable[[], list[int]]]
        if table == "coil":
            blocks = {PIC: self._pic, SFA: lambda: list(self.switches.values())}
            totals = {EIC: lambda: self._pic()[64:]}
        else:
            blocks = {PIA: self._pia, PIB: self._pib, SPA: self._spa}
            blocks |= {SCA: self._sca, VIA: self._via, PCT: self._pct}
            totals = {EIA: self._eia, EIB: self._eib}
        if self.ems and unit == 0:
            blocks |= totals
        if start not in blocks:
            raise RefusedError(ILLEGAL_ADDRESS)
        return window(blocks[start](), address - start, count)

    def write(self, unit: int, table: str, address: int, values: Sequence[int]) -> None:
        """Obey without range checks, as the firmware does."""
        written = dict(enumerate(values, address))
        last = address + len(values) - 1
        if table == "coil":
            self._store(self.switches, written)
        elif address > SPA and last in self.parameters:
            self._store(self.parameters, written)
            self._apply_parameters(written)
        elif (address, len(values)) == (SCA, 4):
            try:
                self.clock = datetime(*struct.unpack("<H5Bx", _bytes(values)))  # noqa: DTZ001
            except ValueError:
                raise RefusedError(ILLEGAL_VALUE) from None
        elif address >= 0x1504 and last <= 0x1519 and 0x1513 not in written:
            for command in written.items():
                self._command(*command)
        elif address >= 0x170A and last <= 0x1732 and 0x1714 not in written:
            text = _bytes([written.get(at, v) for at, v in enumerate(self._via(), VIA)])
            self.model, self.serial, self.pack_serial = (
                field.rstrip(b"\0").decode("latin-1")
                for field in (text[20:40], text[42:72], text[72:])
            )
        elif written.keys() == {PCT}:
            # It reads back byte-swapped; which order a write takes is not known.
            self.parameters[0x1368] = values[0] & 0xFF or values[0] >> 8
            self._flash[0][0x1368] = self.parameters[0x1368]
        elif written.keys() == {0x1823}:
            self.protocol_preselection = values[0]
        else:
            raise RefusedError(ILLEGAL_ADDRESS)

    def _save(self) -> None:
        self._flash = dict(self.parameters), dict(self.switches)

    def _store(self, block: dict[int, int], written: dict[int, int]) -> None:
        if not written.keys() <= block.keys():
            raise RefusedError(ILLEGAL_ADDRESS)
        block.update(written)
        if len(written) > 1:  # A single register or coil reaches RAM only.
            self._flash[block is self.switches].update(block)

    def _apply_parameters(self, written: dict[int, int]) -> None:
        if 1 <= (cells := written.get(0x1301, 0)) <= 16:
            self.cell_voltages[:] = (self.cell_voltages * 16)[:cells]
        if written.get(0x1359):
            self.capacity = written[0x1359] / 100
        if 0x135A in written:
            self.soc = min(100, written[0x135A] / self.capacity)

    def _command(self, address: int, value: int) -> None:
        switching = value in (_ON, _OFF)
        if 0x150D <= address <= 0x150F:
            self.calibrations[address] = signed(value)
        elif address == 0x1510 and switching:
            self.discharge_enabled = value == _ON
        elif (address == 0x1511 and switching) or (address, value) == (0x1515, _ON):
            self.charge_enabled = value == _ON
        elif (address, value) == (0x1512, _OFF):
            self.limiter = False
        elif (address, value) == (0x1514, _ON):
            self.heater = True
        elif (address, value) == (0x1516, 0x55AA):
            self.factory_reset()
        elif (address, value) == (0x1518, 0x55AA):
            self.restart()
        elif address in (0x1517, 0x1519) and value == 0x55AA:
            self.online = False

    def _setting(self, address: int) -> int:
        return signed(self.parameters[address])

    def _check(self) -> None:
        if not self.trips:
            self.tripped.clear()
            return
        high, low = (round(f(self.cell_voltages) * 1000) for f in (max, min))
        direction = "charge" if self.current > 0 else "discharge"
        measures = {
            "cell_max": high,
            "cell_min": low,
            "spread": high - low,
            "voltage": round(self.voltage * 100),
            "current": self.flowing,
            "soc": round(self.soc * 10),
            f"{direction}_max": kelvin(max(self.temperatures)),
            f"{direction}_min": kelvin(min(self.temperatures)),
            "ambient": kelvin(self.ambient_temperature),
            "mosfet": kelvin(self.mosfet_temperature),
        }
        for alarm, (measure, sign, trip, recover) in THRESHOLDS.items():
            if measure in measures:
                limits = self._setting(trip), self._setting(recover)
                self.compare(alarm, measures[measure], *limits, high=sign == HIGH)
            else:
                self.tripped.discard(alarm)
        self.tripped = {a for a in self.tripped if self.switches.get(ALARMS[a].switch, 1)}

    def _check_currents(self, amps: float, seconds: float) -> None:
        for alarm, (threshold, delay, step) in DELAYED.items():
            limit = self._setting(threshold)
            charging = ALARMS[alarm].stops == ("charge",)
            tripped = alarm in self.tripped
            if not tripped and not (amps >= limit if charging else amps <= limit):
                self._timers.pop(alarm, None)
                continue
            self._timers[alarm] = self._timers.get(alarm, 0) + seconds
            wait = self.parameters[0x1323] / 10 if tripped else self.parameters[delay] * step
            if self._timers[alarm] >= wait:
                self.tripped ^= {alarm}
                del self._timers[alarm]

    def _concerned(self, alarm: Alarm) -> list[int]:
        """Return the cells or probes that are past a tripped alarm's threshold."""
        _, sign, trip, _ = THRESHOLDS[alarm]
        if alarm[0].startswith("cell"):
            values = [round(volts * 1000) for volts in self.cell_voltages]
        else:
            values = [kelvin(celsius) for celsius in self.temperatures]
        values = [sign * value for value in values]
        limit = min(sign * self._setting(trip), max(values))
        return [n for n, value in enumerate(values, 1) if value >= limit]

    def _balancing(self) -> set[int]:
        floor = min(self.cell_voltages) + self.parameters[0x1351] / 1000
        floor = max(floor, self.parameters[0x1350] / 1000)
        if not (self.trips and self.switches[0x1438]):
            return self.balancing
        cells = enumerate(self.cell_voltages, 1)
        return self.balancing | {n for n, volts in cells if volts >= floor}

    def _pia(self) -> list[int]:
        cells, probes = self.cell_voltages, self.temperatures
        current = round(self.flowing * (10 if self.rating >= 300 else 100))
        return [
            round(self.voltage * 100),
            max(-0x8000, min(0x7FFF, current)),
            round(self.capacity * self.soc),
            round(self.capacity * 100),
            int(self.discharged / 10),
            round(self.soc * 10),
            round(self.soh * 10),
            self.cycles,
            round(mean(cells) * 1000),
            kelvin(mean(probes)),
            round(max(cells) * 1000),
            round(min(cells) * 1000),
            kelvin(max(probes)),
            kelvin(min(probes)),
            0,
            abs(self._setting(0x1367)),
            abs(self._setting(0x1366)),
            1000,
        ]

    def _pib(self) -> list[int]:
        cells = [round(volts * 1000) for volts in self.cell_voltages] + [0] * 16
        probes = [kelvin(celsius) for celsius in self.temperatures] + [KELVIN] * 8
        board = [kelvin(self.ambient_temperature), kelvin(self.mosfet_temperature)]
        return cells[:16] + probes[:8] + board

    def _pic(self) -> list[int]:
        on = self.alarm_bits()
        for alarm in self.raised | self.tripped:
            if first := CELL_FLAGS.get(alarm[0]):
                cells = self._concerned(alarm) if alarm in self.tripped else []
                if alarm in self.raised:
                    cells += self._flagged.get(alarm[0], [])
                on.update(first + n - 1 for n in cells)
        balancing = self._balancing()
        on.update(0x1230 + n - 1 for n in balancing)
        amps = self.flowing
        cold = kelvin(min(self.temperatures)) <= self.parameters[0x134C]
        warming = cold and self.switches[0x1416]
        states = {
            0x1240: amps < 0,
            0x1241: amps > 0,
            0x1243: amps == 0 and self.soc >= 100,
            0x1244: amps == 0 and self.soc < 100,
            0x125E: warming,
            0x1278: self.conducts("discharge"),
            0x1279: self.conducts("charge"),
            0x127A: self.limiter,
            0x127B: self.heater or warming,
            0x1280: balancing,
        }
        return [int(at in on or bool(states.get(at))) for at in range(PIC, PIC + 144)]

    def _spa(self) -> list[int]:
        live = {
            0x1300: len(self.temperatures),
            0x1301: len(self.cell_voltages),
            0x1359: round(self.capacity * 100),
            0x135A: round(self.capacity * self.soc),
        }
        return list((self.parameters | live).values())

    def _sca(self) -> list[int]:
        if not self.switches[_RECORDING]:
            raise RefusedError(ILLEGAL_FUNCTION)
        return _date(self.clock)

    def _via(self) -> list[int]:
        return [
            *_text(self.manufacturer, 20),
            *_text(self.model, 20),
            *_text(self.firmware, 2),
            *_text(self.serial, 30),
            *_text(self.pack_serial, 30),
        ]

    def _pct(self) -> list[int]:
        index = self.parameters[0x1368]
        return [
            index << 8,
            500,
            *_text(self.inverter_name, 32),
            *_text(_PROTOCOLS.get(index, f"Protocol {index}"), 32),
            *_text("20", 2),
            self.protocol_preselection,
        ]

    def _eia(self) -> list[int]:
        pia = self._pia()
        protected = any(ALARMS[alarm].stops for alarm in self.raised | self.tripped)
        longs = [pia[0], round(self.flowing * 10), *pia[2:5], self.parameters[0x1358]]
        longs += [1, int(protected), pia[15] * 10, pia[16] * 10]
        limits = [self.parameters[0x1365] // 10, self.parameters[0x1307] // 10]
        words = [word for value in longs for word in _long(value)]
        return [*words, *limits, 1, self.cycles, pia[5], pia[6]]

    def _eib(self) -> list[int]:
        pia = self._pia()
        cells, probes = self.cell_voltages, self.temperatures
        return [
            *(pia[10], pia[11], highest(cells)[1] - 1, lowest(cells)[1] - 1),
            *(pia[0], pia[0], 0, 0),
            *(pia[12] - KELVIN, pia[13] - KELVIN, pia[9] - KELVIN),
            *(highest(probes)[1] - 1, lowest(probes)[1] - 1),
            *(pia[5], pia[5], self.cycles, pia[6]),
            *[round(self.mosfet_temperature * 10)] * 3,
            *(0, 0),
        ]


def _bits(data: bytes) -> list[int]:
    return [byte >> bit & 1 for byte in data for bit in range(8)]


def _words(data: bytes) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))


def _bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def _long(value: int) -> list[int]:
    return [value & 0xFFFF, value >> 16 & 0xFFFF]


def _text(text: str | bytes, size: int) -> list[int]:
    data = text if isinstance(text, bytes) else text.encode("latin-1", "replace")
    return _words(data[:size].ljust(size, b"\0"))


def _date(when: datetime) -> list[int]:
    return _words(struct.pack("<H5Bx", *when.timetuple()[:6]))
