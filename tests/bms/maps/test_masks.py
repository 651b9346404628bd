"""Masks in the `bit` column are refused, and bit numbers are not."""

import re

import pytest

from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.maps.export import export

from .support import parse_map, problems, rows_of, sheet


def alarms(*registers, type_="bit"):
    """Return a map with an alarm for each bit of each register."""
    return sheet(
        *(
            f"alarm_own_{address}_{n} holding {address} {type_} bit={bit} severity=warning name=A"
            for address, bits in enumerate(registers)
            for n, bit in enumerate(bits.split())
        )
    )


@pytest.mark.parametrize(
    ("registers", "type_", "advice"),
    [
        (["0x01 0x02 0x04 0x08"], "bit", "0 1 2 3"),
        (["0x0004"], "bit", "2"),
        (["01H 02H"], "bit", "0 1"),
        (["1 2 4 8"], "bit", "0 1 2 3"),
        (["1 2 4"], "bit", "0 1 2"),
        (["1 2", "4 8"], "bit", "0 1 2 3"),
        (["2 32768", "4"], "bit", "1 15 2"),
        (["1 2 4 8 16"], "uint32", "0 1 2 3 4"),
        (["2 8"], "uint8_low", "1 3"),
        (["0b0001 0b10 00000100 1000b 1<<4"], "bit", "0 1 2 3 4"),
        (["0x0F 0x70"], "uint16", "0..3 4..6"),
        (["0 3", "0x01 0x02"], "bit", "0 1"),
        (["0 3", "1 64"], "bit", "0 6"),
    ],
)
def test_masks_are_refused_with_the_bit_numbers_to_write(registers, type_, advice):
    found = problems(alarms(*registers, type_=type_))
    assert [re.search(r"column bit: .* mask. Write (\S+):", p)[1] for p in found] == advice.split()


@pytest.mark.parametrize(
    "registers",
    [["1 2 4 8", "0"], ["1 2 3 4 8"], ["1 2"], ["8", "4"], ["0x00 0x01 0x02"], ["0x1 0x2 0x3"]],
    ids=str,
)
def test_bit_numbers_are_accepted(registers):
    bits = [int(bit, 0) for register in registers for bit in register.split()]
    assert [row.bit for row in rows_of(alarms(*registers))] == bits


def test_bits_numbered_from_one_are_not_called_masks():
    (problem,) = problems(alarms("14 15 16"))
    assert "“16” is not a whole number from 0 to 15" in problem


def test_a_line_above_the_header_settles_it_and_is_in_the_download():
    assert "“bits: numbers”" in problems(alarms("1 2 4 8"))[0]
    map_ = parse_map("# bits: numbers\n" + alarms("1 2 4 8")).map
    assert [row.bit for row in map_.rows] == [1, 2, 4, 8]
    assert parse_map(export(map_, DRIVERS["custom"].profile)).map == map_
