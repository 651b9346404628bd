"""The Wattsonic model against the protocol's own figures."""

import termios

import pytest

from bms_simulator import Simulator, Wattsonic

from .wire import attach, read, words, write


def test_the_documented_examples():
    rack = Wattsonic(2)
    first, second = rack.clusters
    first.voltage, first.current, second.current = 691.2, 123.4, -23.4
    second.cell_voltages[215], second.temperatures = 3.201, [-1.5] * 108
    assert words(rack, 3, 0x2100, 3) == [6912, 65536 - 1234, 2]
    assert words(rack, 3, 0x1044, 2) == [2, 65536 - 1000]
    assert words(rack, 3, 0x38D7, 2) + words(rack, 3, 0x3C6B) == [3201, 0, 65536 - 15]
    assert words(rack, 3, 0x3107, 2) == [216, 3201]
    assert words(rack, 3, 0x1081, 21) == [0] * 21
    assert (words(rack, 3, 0x2800, 101), words(rack, 4, 0x2100)) == (3, 1)


@pytest.mark.parametrize(
    ("absent", "answer"), [("exception", 2), ("silence", None), ("zeros", [0])]
)
def test_what_is_absent(absent, answer):
    alone = Wattsonic(1, master=False, absent=absent)
    assert words(alone, 3, 0x3100) == words(alone, 3, 0x1044) == answer


def test_thresholds_trip_and_level_2_opens_the_contactor():
    rack = Wattsonic(2)
    write(rack, 0x3040, 3200, 3100)
    assert words(rack, 3, 0x3140, 3) == [0, 1, 0]
    assert words(rack, 3, 0x3113) == [1]
    write(rack, 0x3400, 3200, 3100)
    assert words(rack, 3, 0x1093, 3) == [0, 1, 1]
    assert words(rack, 3, 0x1083, 2) == [0, 1 << 5]
    assert words(rack, 3, 0x2010) + words(rack, 3, 0x3010) == [3, 0]


def test_the_master_starts_only_clusters_in_use():
    rack = Wattsonic(2, closing_time=100)
    write(rack, 0x10C3, 2, 1, 2)
    assert write(rack, 0x2010, 1, function=6) == 3
    write(rack, 0x10C3, 1, function=6)
    for state in (1, 2, 3):
        assert words(rack, 3, 0x2010) + words(rack, 3, 0x3010) == [state, 0]
        rack.tick(50)


@pytest.mark.parametrize(("firmware", "plausible"), [("C", True), ("A", False), ("B", False)])
def test_look_alike_firmware_has_no_mean_cell_voltage(firmware, plausible):
    status = words(Wattsonic(firmware=firmware), 3, 0x2100, 21)
    assert (status[0x08] <= status[0x0D] <= status[0x06]) == plausible


async def test_address_and_baud_changes_take_effect():
    rack = Wattsonic(1, master=False)
    write(rack, 0x200B, 7, 3)
    assert words(rack, 3, 0x200B, 2, unit=7) == [7, 3]
    async with Simulator(rack, "serial") as sim, attach(sim) as wire:
        for speed, size in ((termios.B57600, 0), (termios.B19200, 7)):
            settings = termios.tcgetattr(wire.fd)
            settings[4:6] = speed, speed
            termios.tcsetattr(wire.fd, termios.TCSANOW, settings)
            assert len(await wire.ask(read(7, 3, 0x2100, 1), size)) == size
