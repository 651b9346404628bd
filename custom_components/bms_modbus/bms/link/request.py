"""Modbus requests and the shape of their answers."""

from enum import IntEnum, StrEnum
import struct
from typing import NamedTuple, override

from pymodbus.pdu.utils import pack_bitstring, unpack_bitstring


class Function(IntEnum):
    """The Modbus functions in use."""

    READ_COILS = 0x01
    READ_DISCRETE = 0x02
    READ_HOLDING = 0x03
    READ_INPUT = 0x04
    WRITE_COIL = 0x05
    WRITE_REGISTER = 0x06
    WRITE_COILS = 0x0F
    WRITE_REGISTERS = 0x10


class Table(StrEnum):
    """The four Modbus address spaces."""

    COIL = "coil"
    DISCRETE = "discrete"
    HOLDING = "holding"
    INPUT = "input"

    @property
    def function(self) -> Function:
        """The function that reads this table."""
        return Function[f"READ_{'COILS' if self is Table.COIL else self.name}"]

    @property
    def is_bits(self) -> bool:
        """Whether each address holds one bit."""
        return self in (Table.COIL, Table.DISCRETE)


class Request(NamedTuple):
    """One request. `reply_count` is for the non-standard reads whose count is a code."""

    unit: int
    function: Function
    address: int
    size: int
    values: tuple[int, ...] = ()
    reply_count: int | None = None
    reply_unit: int | None = None
    """The unit ID in an RTU answer, for devices that do not repeat the one asked."""

    @override
    def __repr__(self) -> str:
        """Leave out the values, since one may be a password."""
        return f"unit {self.unit}, {self.function.name} at {self.address:#06x}, size {self.size}"

    @classmethod
    def parse(cls, unit: int, pdu: bytes) -> Request | None:
        """Return another master's request, without the values of a multiple write."""
        if len(pdu) < 5 or pdu[0] not in Function:
            return None
        code, address, word = struct.unpack_from(">BHH", pdu)
        if (function := Function(code)) in (Function.WRITE_COIL, Function.WRITE_REGISTER):
            return cls(unit, function, address, 1, (word,))
        return cls(unit, function, address, word)

    @property
    def is_write(self) -> bool:
        """Whether the request changes the device."""
        return self.function > Function.READ_INPUT

    @property
    def reply_bytes(self) -> int:
        """How many data bytes the answer holds."""
        if self.is_write:
            return 4
        if self.function <= Function.READ_DISCRETE:
            return (self.size + 7) // 8
        return 2 * (self.reply_count or self.size)

    @property
    def shape(self) -> tuple[int, int]:
        """All that an RTU answer says about the request it belongs to."""
        return self.function, self.reply_bytes

    def is_answered_by(self, unit: int, function: int) -> bool:
        """Whether a frame with this unit ID and function code can be the answer or a refusal."""
        if function == self.function and not self.is_write and self.reply_unit is not None:
            return unit == self.reply_unit
        return function & 0x7F == self.function and unit in (self.unit, self.reply_unit)

    @property
    def head(self) -> bytes:
        """The start of the PDU: all of a read, and what a write's answer repeats."""
        word = self.size
        if self.function == Function.WRITE_COIL:
            word = 0xFF00 if self.values[0] else 0
        elif self.function == Function.WRITE_REGISTER:
            word = self.values[0]
        return struct.pack(">BHH", self.function, self.address, word)

    def encode(self) -> bytes:
        """Return the PDU."""
        match self.function:
            case Function.WRITE_COILS:
                data = pack_bitstring([bool(value) for value in self.values])
            case Function.WRITE_REGISTERS:
                data = struct.pack(f">{self.size}H", *self.values)
            case _:
                return self.head
        return self.head + bytes([len(data)]) + data

    def decode(self, pdu: bytes) -> list[int] | None:
        """Return what the PDU answers, or None if it answers something else."""
        if self.is_write:
            return [] if pdu == self.head else None
        if not (pdu[0] == self.function and pdu[1] == len(pdu) - 2 == self.reply_bytes):
            return None
        if self.function <= Function.READ_DISCRETE:
            return list(map(int, unpack_bitstring(pdu[2:])[: self.size]))
        return list(struct.unpack_from(f">{pdu[1] // 2}H", pdu, 2))
