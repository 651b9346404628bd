"""The XZH models against the protocol's own figures."""

import pytest

from bms_simulator import Bus, Simulator, XzhBank, XzhPack, rtu_frame

from .wire import attach, read, words, write


def coil(pack, address):
    return pack.peek("coil", address)


def test_readings_are_scaled_as_documented():
    pack = XzhPack(current=-6.5, soc=98.5, cells=15, probes=2)
    pack.cell_voltages = [3.3] * 15
    pack.temperatures = [21.3, -5.0]
    assert words(pack, 4, 0x1000, 6) == [4950, 65536 - 650, 27580, 28000, 1176, 985]
    assert words(pack, 4, 0x110E, 5) == [3300, 0, 2944, 2681, 2731]
    assert words(XzhPack(rating=300, current=250), 4, 0x1001) == [2500]


@pytest.mark.parametrize(
    ("function", "start", "size"),
    [
        *[(4, 0x1000, 18), (4, 0x1100, 26), (1, 0x1200, 144), (4, 0x1300, 106), (1, 0x1400, 80)],
        *[(4, 0x1500, 4), (4, 0x1700, 51), (4, 0x1800, 36)],
        *[(4, 0x2000, 26), (4, 0x2100, 22), (1, 0x2200, 80)],
    ],
)
def test_blocks_end_where_real_ones_do(function, start, size):
    pack = XzhPack(ems=True)
    assert len(words(pack, function, start, size)) == (size if function == 4 else size // 8)
    assert words(pack, function, start, size + 1) == 2


def test_other_units_and_functions_get_silence():
    assert words(XzhPack(), 3, 0x1000) is None
    assert words(XzhPack(), 4, 0x1000, unit=1) is None
    line = Bus(XzhPack(1, soc=10), XzhPack(2, soc=20))
    assert [words(line, 4, 0x1005, unit=unit) for unit in range(3)] == [None, [100], [200]]


def test_a_protection_trips_recovers_and_can_be_disabled():
    pack = XzhPack()
    pack.cell_voltages[2] = 3.66
    assert [coil(pack, at) for at in (0x1212, 0x1248, 0x1249, 0x1279)] == [1, 1, 1, 0]
    assert words(pack, 4, 0x1001) == [0]
    pack.cell_voltages[2] = 3.45
    assert coil(pack, 0x1249)
    write(pack, 0x1401, 0, function=15)
    assert (coil(pack, 0x1249), coil(pack, 0x1279)) == (0, 1)


def test_overcurrent_waits_for_its_delay():
    pack = XzhPack(current=-220)
    pack.tick(9)
    assert (coil(pack, 0x1263), coil(pack, 0x1264)) == (1, 0)
    pack.tick(1)
    assert (coil(pack, 0x1264), coil(pack, 0x1278)) == (1, 0)


def test_charging_ends_in_a_trip_and_a_history_record():
    pack = XzhPack(current=100, soc=90, history=0)
    assert words(pack, 4, 0x7000, 0x55AA) == 0x81
    for _ in range(120):
        pack.tick(10)
    assert coil(pack, 0x124D)
    newest = words(pack, 4, 0x7000, 0x55AA)
    assert (len(newest), newest[2]) == (40, 0xEA07)
    assert words(pack, 4, 0x7000, 0xAA55)[0] == newest[0] - 1


def test_one_register_writes_are_lost_at_restart():
    pack = XzhPack()
    write(pack, 0x130D, 3600)
    write(pack, 0x1310, 3000, 2800)
    assert words(pack, 4, 0x130D) == [3600]
    write(pack, 0x130B, 3450)
    write(pack, 0x1518, 0x55AA)
    assert words(pack, 4, 0x130B) + words(pack, 4, 0x1310, 2) == [3500, 3000, 2800]


def test_fet_commands_and_pins():
    pack = XzhPack()
    write(pack, 0x1510, 0x55AA)
    write(pack, 0x1511, 0x55AA)
    assert words(pack, 1, 0x1278, 8) == [0]
    write(pack, 0x1515, 0xAA55)
    assert words(pack, 1, 0x1278, 8) == [2]
    pack.poke("input", 0x130D, 1)
    assert pack.peek("input", 0x130D) == 1
    write(pack, 0x130D, 3600)
    assert pack.peek("input", 0x130D) == 3600


def test_a_bank_cycle_has_the_real_shape():
    bank = XzhBank(2)
    frames = list(bank.chatter())
    assert [len(frame) for frame in frames] == [8, 41, 8, 57, 8, 23, 41, 57, 23]
    assert [frame[0] for frame in frames] == [2] * 6 + [1] * 3
    bank.packs[1].online = False
    assert [len(frame) for frame in bank.chatter()] == [8, 8, 8, 41, 57, 23]


async def test_a_lone_pack_becomes_a_master():
    bank = XzhBank(1, random_chunks=True)
    async with Simulator(bank, "serial") as sim, attach(sim) as wire:
        assert await wire.ask(read(0, 4, 0x1005, 1), 7) == rtu_frame(0, b"\x04\x02\x02\x58")
        bank.add_pack()
        assert (await wire.listen(266)).startswith(b"".join(bank.chatter()))
        assert words(bank, 4, 0x1005, unit=0) is None
