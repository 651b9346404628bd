"""A JK pack on protocol 001, whose addresses count bytes."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
import struct

from .battery import PROTECTION, highest, lowest, mean
from .board import Board
from .framing import Request
from .jk_tables import (
    ALARMS,
    BALANCER_SWITCH,
    BLOCK_BYTES,
    CAPACITY,
    CELL_COUNT,
    CHANGE_PASSWORD,
    CHARGE_LIMIT,
    CHARGE_SWITCH,
    DISCHARGE_LIMIT,
    DISCHARGE_SWITCH,
    FACTORY,
    INFO,
    LIVE,
    PASSCODES,
    RISING,
    SETTINGS,
)
from .model import ILLEGAL_ADDRESS, ILLEGAL_VALUE, RefusedError, mask, write_pdu

MISSING_PROBE = -2000
_MAX_REGISTERS = 123
_WIDTHS = {"B": 1, "H": 2, "I": 4}
_SWITCHES = {CHARGE_SWITCH: "charge_enabled", DISCHARGE_SWITCH: "discharge_enabled"}

type Field = tuple[int, str, float | bytes]
"""An address, a width as `struct` names it, and the value."""


class JkPack(Board):
    """One pack. `passcode_reads` holds every read that reached a passcode."""

    functions = (3, 16)

    def __init__(
        self,
        unit: int = 1,
        *,
        cells: int = 16,
        probes: int = 4,
        rating: int = 200,
        capacity: float = 280,
        current: float = 10,
        soc: float = 60,
        serial: str | bytes | None = None,
        weak_cell: int | None = None,
    ) -> None:
        """Build a board of `rating` amps, on its factory settings."""
        if not (2 <= cells <= 32 and 0 <= probes <= 4):
            raise ValueError("A pack has 2 to 32 cells and up to 4 probes")
        super().__init__(
            unit,
            {alarm: bit.number for alarm, bit in ALARMS.items()},
            cells=cells,
            probes=probes,
            capacity=capacity,
            current=current,
            soc=soc,
            weak_cell=weak_cell,
        )
        self.rating = rating
        self.default_password = True
        self.full = False
        self.cycled = 11760.0
        self.run_time = 8_640_000.0
        self.clock = 190_641_600.0  # seconds since 2020
        self.balance_current = 0.0
        self.lead_resistances = [60 + n for n in range(cells)]
        self.functions_on = 0x3200
        self.live_bytes = BLOCK_BYTES
        self.model: str | bytes = f"JK_PB2A{max(cells, 16)}S{rating // 10}P"
        self.firmware: str | bytes = "15.41"
        self.serial = f"SIM{unit:08}" if serial is None else serial
        self.passcodes = b"739154", b"Open-Sesame1"
        self.passcode_reads: list[tuple[int, int]] = []
        self.settings = {at: row.factory for at, row in FACTORY.items() if at not in _SWITCHES}
        self.settings |= {CELL_COUNT: cells, CAPACITY: round(capacity * 1000)}
        self.settings |= dict.fromkeys((CHARGE_LIMIT, DISCHARGE_LIMIT), rating * 1000)
        self._leads: list[int] = []

    def restart(self) -> None:
        """Keep every setting and switch, which are in EEPROM."""
        self.online = True
        self.tripped.clear()

    def raise_alarm(self, name: str, level: str | None = None, cells: Iterable[int] = ()) -> None:
        """Hold an alarm on. That of the balance leads can name them, counted from 1."""
        super().raise_alarm(name, level)
        if name == "lead_resistance":
            self._leads = list(cells)

    def conducts(self, direction: str) -> bool:
        """Whether the "charge" or "discharge" FET is on."""
        held = any(direction in ALARMS[alarm].stops for alarm in self.raised | self.tripped)
        return getattr(self, f"{direction}_enabled") and not held

    def tick(self, seconds: float) -> None:
        """Let the counters run too."""
        super().tick(seconds)
        self.cycled += max(0, -self.flowing) * seconds / 3600
        self.run_time += seconds
        self.clock += seconds

    def max_count(self, table: str) -> int:
        """Accept any count, since an overlong read is an illegal address."""
        return 0xFFFF

    def execute(self, request: Request) -> bytes:
        """Let a write unpin its own field, which is twice as many addresses as registers."""
        if request.function != 16:
            return super().execute(request)
        self.write(request.unit, "holding", request.address, request.values)
        for at in (request.address, request.address + 2):
            for unit in (request.unit, None):
                self.poke("holding", at, None, unit)
        return write_pdu(request)

    def view(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Lay the pinned registers, each at its byte address, over a read."""
        pinned = {at: value for (u, _, at), value in self._pins.items() if u in (unit, None)}
        words = self.read(unit, table, address, count)
        return [pinned.get(address + 2 * n, word) for n, word in enumerate(words)]

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Read from within one block, starting at an even address."""
        end = address + 2 * count
        if any(address < secret.stop and secret.start < end for secret in PASSCODES):
            self.passcode_reads.append((address, count))
        start = address & 0xFE00
        size = self.live_bytes if start == LIVE else BLOCK_BYTES
        fits = start in (SETTINGS, LIVE, INFO) and end <= start + size
        if not fits or address % 2 or count > _MAX_REGISTERS:
            raise RefusedError(ILLEGAL_ADDRESS)
        return list(struct.unpack_from(f">{count}H", self.image(start, ">"), address - start))

    def write(self, unit: int, table: str, address: int, values: Sequence[int]) -> None:
        """Take one whole setting, if it is within its limits and in order."""
        if address not in FACTORY or len(values) != 2:
            raise RefusedError(ILLEGAL_ADDRESS)
        (value,) = struct.unpack(">i", struct.pack(">2H", *values))
        after, (_, least, most) = self.settings | {address: value}, FACTORY[address]
        in_order = all(
            after[low] < after[high]
            for run in RISING
            for low, high in pairwise(run)
            if address in (low, high)
        )
        if not in_order or not least <= value <= (most or self.rating * 1000):
            raise RefusedError(ILLEGAL_VALUE)
        if address in _SWITCHES:
            setattr(self, _SWITCHES[address], bool(value))
        else:
            self.settings[address] = value
        if address == CAPACITY:
            self.capacity, self.soc = value / 1000, 50

    def image(self, start: int, byte_order: str) -> bytes:
        """Return a block's bytes, with every field big-endian (">") or little-endian ("<")."""
        self.check()
        fields = {SETTINGS: self._settings, LIVE: self._live, INFO: self._info}[start]()
        data = bytearray(BLOCK_BYTES)
        for address, width, value in fields:
            number = value if isinstance(value, bytes) else round(value) % 256 ** _WIDTHS[width]
            struct.pack_into(byte_order + width, data, address - start, number)
        return bytes(data)

    def check(self) -> None:
        """Trip or recover on the cells and the temperatures."""
        if not self.trips:
            self.tripped.clear()
            return
        cells = self.millivolts
        probes = [celsius * 10 for celsius in self.temperatures] or [250]
        for name, value, address in (
            ("cell_undervoltage", min(cells), 0x1004),
            ("cell_overvoltage", max(cells), 0x100C),
            ("charge_overtemperature", max(probes), 0x104C),
            ("discharge_overtemperature", max(probes), 0x1054),
            ("charge_undertemperature", min(probes), 0x105C),
            ("mosfet_overtemperature", self.mosfet_temperature * 10, 0x1064),
        ):
            trip, recovery = self.settings[address], self.settings[address + 4]
            self.compare((name, PROTECTION), value, trip, recovery, high="over" in name)

    def _settings(self) -> Iterator[Field]:
        yield from ((address, "I", value) for address, value in self.settings.items())
        yield from ((address, "I", getattr(self, name)) for address, name in _SWITCHES.items())
        yield from ((0x1108, "I", self.unit), (0x110C, "I", 5))
        yield from ((0x1114, "H", self.functions_on), (0x1118, "B", 24))

    def _info(self) -> Iterator[Field]:
        for address, size, text in (
            (0x1400, 16, self.model),
            (0x1410, 8, "15A"),
            (0x1418, 8, self.firmware),
            (0x1428, 16, "Simulated"),
            (0x1438, 16, self.passcodes[0]),
            (0x1448, 8, "260111"),
            (0x1450, 16, self.serial),
            (0x1470, 16, self.passcodes[1]),
        ):
            yield address, f"{size}s", text.encode() if isinstance(text, str) else text
        yield from ((0x1420, "I", self.run_time), (0x1424, "I", 9))

    def _live(self) -> Iterator[Field]:
        cells = self.millivolts
        (high, high_at), (low, low_at) = highest(cells), lowest(cells)
        probes = [celsius * 10 for celsius in self.temperatures] + [MISSING_PROBE] * 4
        balance = self.balance_current * self.settings[BALANCER_SWITCH]
        bits = self.alarm_bits() | ({4} if self.full else set())
        bits |= {CHANGE_PASSWORD} if self.default_password else set()
        amps, full = self.flowing, self.capacity * self.soh * 10
        yield from ((0x1200 + 2 * n, "H", cell) for n, cell in enumerate(cells))
        yield from ((0x124A + 2 * n, "H", lead) for n, lead in enumerate(self.lead_resistances))
        yield from (
            (0x1240, "I", mask(cells)),
            (0x1244, "H", mean(cells)),
            (0x1246, "H", high - low),
            (0x1248, "B", high_at - 1),
            (0x1249, "B", low_at - 1),
            (0x128A, "H", self.mosfet_temperature * 10),
            (0x128C, "I", sum(1 << lead - 1 for lead in self._leads) if 0 in bits else 0),
            (0x1290, "I", self.voltage * 1000),
            (0x1294, "I", abs(self.voltage * amps) * 1000),
            (0x1298, "I", amps * 1000),
            (0x129C, "H", probes[0]),
            (0x129E, "H", probes[1]),
            (0x12A0, "I", sum(1 << bit for bit in bits)),
            (0x12A4, "H", balance * 1000),
            (0x12A6, "B", 1 if balance > 0 else 2 if balance < 0 else 0),
            (0x12A7, "B", self.soc),
            (0x12A8, "I", full * self.soc / 100),
            (0x12AC, "I", full),
            (0x12B0, "I", self.cycles),
            (0x12B4, "I", self.cycled * 1000),
            (0x12B8, "B", self.soh),
            (0x12BC, "I", self.run_time),
            (0x12C0, "B", self.conducts("charge")),
            (0x12C1, "B", self.conducts("discharge")),
            (0x12D0, "B", 0xFF),
            (0x12D1, "B", self.heater),
            (0x12E4, "H", self.voltage * 100),
            (0x12E6, "H", 3000 * self.heater),
            (0x12EF, "B", self.current > 0),
            (0x12F8, "H", self.mosfet_temperature * 10),
            (0x12FA, "H", probes[2]),
            (0x12FC, "H", probes[3]),
            (0x1300, "I", self.clock),
            (0x1312, "B", 2 if self.full else 0),
        )
