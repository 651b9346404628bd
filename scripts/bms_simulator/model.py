"""What every simulated device is: something that answers Modbus requests."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
import struct

from pymodbus.pdu.utils import pack_bitstring

from .framing import BIT_TABLES, READ_TABLES, WRITE_TABLES, Request

ILLEGAL_FUNCTION = 1
ILLEGAL_ADDRESS = 2
ILLEGAL_VALUE = 3
BUSY = 6

_MAX_BITS = 2000


class RefusedError(Exception):
    """The device answers with this exception code or, given None, not at all."""

    def __init__(self, code: int | None) -> None:
        """Keep the code."""
        super().__init__("no answer" if code is None else f"exception {code:02X}")
        self.code = code


def exception_pdu(function: int, code: int) -> bytes:
    """Encode a refusal."""
    return bytes([function | 0x80, code])


def read_pdu(function: int, values: Sequence[int]) -> bytes:
    """Encode the answer to a read."""
    if READ_TABLES[function] in BIT_TABLES:
        data = pack_bitstring([bool(value) for value in values])
    else:
        data = struct.pack(f">{len(values)}H", *(round(value) & 0xFFFF for value in values))
    return bytes([function, len(data)]) + data


def write_pdu(request: Request) -> bytes:
    """Encode the acknowledgement of a write."""
    echo = request.count
    if request.values and request.function in (5, 6):
        echo = request.values[0] * (0xFF00 if request.function == 5 else 1)
    return struct.pack(">BHH", request.function, request.address, echo)


def window(block: Sequence[int], offset: int, count: int) -> list[int]:
    """Cut a read out of a block, refusing one that leaves it."""
    if offset < 0 or offset + count > len(block):
        raise RefusedError(ILLEGAL_ADDRESS)
    return list(block[offset : offset + count])


def pick(registers: Mapping[int, int], address: int, count: int) -> list[int]:
    """Read from scattered registers, refusing a read that meets a hole."""
    try:
        return [registers[at] for at in range(address, address + count)]
    except KeyError:
        raise RefusedError(ILLEGAL_ADDRESS) from None


def signed(word: int) -> int:
    """Read a register as two's complement."""
    return ((word & 0xFFFF) ^ 0x8000) - 0x8000


def mask(flags: Iterable[object]) -> int:
    """Pack flags into an integer, the first in bit 0."""
    return sum(1 << bit for bit, flag in enumerate(flags) if flag)


class Model:
    """A device. Subclasses give `units`, `read` and `write`."""

    functions: Collection[int] = (*READ_TABLES, *WRITE_TABLES)
    unknown_function: int | None = ILLEGAL_FUNCTION
    max_registers = 125
    # The table in which a register write can be read back.
    written_table = "holding"
    # When set, a serial client at another speed is not understood.
    baudrate: int | None = None
    # Seconds from one round of `chatter` to the next; zero saturates the line.
    chatter_period = 0.2
    random_chunks = False

    def __init__(self) -> None:
        """Start with nothing pinned."""
        self._pins: dict[tuple[int | None, str, int], int] = {}

    def units(self) -> Sequence[int]:
        """Return the unit IDs that answer now."""
        raise NotImplementedError

    def reply_unit(self, unit: int) -> int:
        """Return the unit ID that an RTU answer carries."""
        return unit

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Return raw values, or raise RefusedError."""
        raise NotImplementedError

    def write(self, unit: int, table: str, address: int, values: Sequence[int]) -> None:
        """Apply a write, or raise RefusedError."""
        raise RefusedError(ILLEGAL_ADDRESS)

    def tick(self, seconds: float) -> None:
        """Let time pass."""

    def restart(self) -> None:
        """Lose whatever a power cycle loses."""

    def chatter(self) -> Iterator[bytes]:
        """Yield one round of the RTU frames that the device sends unasked."""
        return iter(())

    def poke(self, table: str, address: int, value: int | None, unit: int | None = None) -> None:
        """Pin a raw register or bit, until it is written to or poked with None."""
        tables = [name for code, name in READ_TABLES.items() if code in self.functions]
        if table not in tables:
            raise ValueError(f"No table {table!r} here; there is {', '.join(tables)}")
        if value is None:
            self._pins.pop((unit, table, address), None)
        else:
            self._pins[unit, table, address] = value

    def peek(self, table: str, address: int, unit: int | None = None) -> int:
        """Return a raw register or bit as a client would read it."""
        if unit is None:
            unit = next(iter(self.units()), 0)
        return round(self.view(unit, table, address, 1)[0]) & 0xFFFF

    def view(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Read with the pinned values laid over."""
        if not self._pins:
            return self.read(unit, table, address, count)
        pins = [
            self._pins.get((unit, table, at), self._pins.get((None, table, at)))
            for at in range(address, address + count)
        ]
        values = self.read(unit, table, address, count) if None in pins else [0] * count
        return [v if pin is None else pin for v, pin in zip(values, pins, strict=True)]

    def answer(self, request: Request) -> bytes | None:
        """Carry out a request and return the reply's PDU, or None for silence."""
        if request.unit not in self.units():
            return None
        try:
            return self.execute(request)
        except RefusedError as refusal:
            if refusal.code is None:
                return None
            return exception_pdu(request.function, refusal.code)

    def execute(self, request: Request) -> bytes:
        """Carry out a request addressed to this device."""
        unit, address, count = request.unit, request.address, request.count
        if request.function not in self.functions:
            raise RefusedError(self.unknown_function)
        table = (READ_TABLES | WRITE_TABLES)[request.function]
        if not 1 <= count <= self.max_count(table):
            raise RefusedError(ILLEGAL_VALUE)
        if not request.is_write:
            return read_pdu(request.function, self.view(unit, table, address, count))
        self.write(unit, table, address, request.values)
        shown_in = self.written_table if table == "holding" else table
        for at in range(address, address + count):
            self._pins.pop((unit, shown_in, at), None)
            self._pins.pop((None, shown_in, at), None)
        return write_pdu(request)

    def max_count(self, table: str) -> int:
        """Return the largest count that is not an illegal value."""
        return _MAX_BITS if table in BIT_TABLES else self.max_registers


class RegisterImage(Model):
    """Plain memory: what was loaded reads back, and every other address is refused."""

    def __init__(self) -> None:
        """Start empty."""
        super().__init__()
        self.tables: dict[tuple[int, str], dict[int, int]] = {}

    def load(self, table: str, address: int, values: Iterable[int], unit: int = 1) -> None:
        """Put values at consecutive addresses."""
        if table not in READ_TABLES.values():
            raise ValueError(f"Unknown table {table!r}")
        self.tables.setdefault((unit, table), {}).update(enumerate(map(int, values), address))

    def units(self) -> Sequence[int]:
        """Answer on every unit that holds something."""
        return sorted({unit for unit, _ in self.tables})

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Return what was loaded or written."""
        return pick(self.tables.get((unit, table), {}), address, count)

    def write(self, unit: int, table: str, address: int, values: Sequence[int]) -> None:
        """Overwrite addresses that exist."""
        table = self.written_table if table == "holding" else table
        self.read(unit, table, address, len(values))
        self.load(table, address, values, unit)


class Bus(Model):
    """Independent devices on one line, each with its own unit ID."""

    def __init__(self, *devices: Model) -> None:
        """Wire the devices together."""
        super().__init__()
        self.devices = list(devices)

    def units(self) -> Sequence[int]:
        """Answer for every device."""
        return [unit for device in self.devices for unit in device.units()]

    def device(self, unit: int) -> Model:
        """Return the device that has a unit ID."""
        for device in self.devices:
            if unit in device.units():
                return device
        raise RefusedError(None)

    def reply_unit(self, unit: int) -> int:
        """Answer as the addressed device does."""
        return self.device(unit).reply_unit(unit) if unit in self.units() else unit

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Read from the addressed device."""
        return self.device(unit).view(unit, table, address, count)

    def execute(self, request: Request) -> bytes:
        """Hand the request to the addressed device."""
        return self.device(request.unit).execute(request)

    def poke(self, table: str, address: int, value: int | None, unit: int | None = None) -> None:
        """Pin a value on one device, or on all."""
        for device in self.devices if unit is None else [self.device(unit)]:
            device.poke(table, address, value, unit)

    def tick(self, seconds: float) -> None:
        """Let time pass for every device."""
        for device in self.devices:
            device.tick(seconds)

    def restart(self) -> None:
        """Restart every device."""
        for device in self.devices:
            device.restart()
