"""Lines that are asked for more than they can carry."""

import asyncio
from collections import Counter
from types import SimpleNamespace

import pytest

from bms_simulator import (
    DalyD2Pack,
    Eg4Pack,
    Etica,
    JkPack,
    PacePack,
    Wattsonic,
    XzhPack,
)

from .slow_line import bank, site

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("socket_enabled")]
PIA, PIB, PIC, VIA = 0x1000, 0x1100, 0x1200, 0x1700


def eight_packs():
    return site("xzh", bank(XzhPack, range(8)), baudrate=19200, latency=0.15)


def longest(waits, *addresses, units=range(256)):
    return max(s for (unit, _, at), s in waits.items() if at in addresses and unit in units)


async def test_eight_packs_behind_a_slow_gateway():
    async with eight_packs() as line:
        for _ in ("load", "reload"):
            line.unload()
            await asyncio.sleep(1)
            line.sim.requests.clear()
            line.load()
            assert await line.seconds_until(lambda: line.all_have("alarm_level")) < 15
            asked = Counter(request.address for request in line.sim.requests)
            assert (asked[VIA], asked[PIA], asked[PIC]) == (8, 8, 8)
            assert asked.total() <= 26  # with the next, and a fence for what the unload cut short
            assert await line.seconds_until(lambda: line.all_have("mosfet_temperature")) < 9
        waits = await line.watch(110)
        assert longest(waits, PIC) < 3.5
        assert longest(waits, PIA, PIB) < 9
        assert line.has_every_block()


async def test_dead_packs_neither_starve_the_others_nor_are_forgotten():
    async with eight_packs() as line:
        dead, live = (0, 1, 2), range(3, 8)
        rules = [line.sim.faults.always("dead", unit=unit) for unit in dead]
        packs = [device for device in line.system.devices.values() if device.role == "pack"]
        assert await line.seconds_until(lambda: all(p.all_read for p in packs[3:])) < 15
        await asyncio.sleep(20)
        waits = await line.watch(60)
        assert longest(waits, PIC, units=live) < 3.5
        assert longest(waits, PIA, PIB, units=live) < 9
        line.sim.faults.clear(rules[1])
        assert await line.seconds_until(lambda: packs[1].all_read) < 25


async def test_after_an_outage_the_alarms_come_first():
    async with eight_packs() as line:
        await asyncio.sleep(20)
        rule = line.sim.faults.always("dead")
        await asyncio.sleep(90)
        assert not any(device.online for device in line.system.devices.values())
        line.sim.faults.clear(rule)
        assert await line.seconds_until(lambda: line.all_have("alarm_level")) < 15
        assert await line.seconds_until(lambda: line.all_have("mosfet_temperature")) < 9


async def test_twelve_packs_at_9600_baud():
    async with site("eg4", bank(Eg4Pack, range(2, 14)), baudrate=9600) as line:
        assert await line.seconds_until(lambda: line.all_have("alarm_level", "current")) < 5
        assert longest(await line.watch(30), 0) < 3.5


async def test_a_container_on_a_link_of_100_ms():
    async with site("etica", Etica(9, cells=380), "tcp", latency=0.1) as line:
        assert await line.seconds_until(lambda: line.all_have("alarm_level")) < 5
        assert await line.seconds_until(lambda: line.all_have("cell_voltage_max")) < 6
        waits = await line.watch(100)
        strings = range(0, 27000, 3000)
        assert waits[1, 3, 256] < 2
        assert max(waits[1, 2, at] for at in range(200, 1100, 100)) < 4
        assert longest(waits, *(at + 100 for at in strings)) < 6
        assert longest(waits, *(at + 191 for at in strings), *(at + 891 for at in strings)) < 60


async def test_a_rack_with_a_gap_between_requests():
    async with site("wattsonic", Wattsonic(5), baudrate=9600) as line:
        assert await line.seconds_until(lambda: line.all_have("alarm_level")) < 15
        await line.seconds_until(lambda: line.all_have("contactor_state"))
        waits = await line.watch(120)
        assert longest(waits, 0x1081) < 2
        # Six blocks of status, five of contactors and one of the clusters in use, at 0.35 s each.
        assert longest(waits, 0x1044) < 3 * 12 * 0.35 + 1.5
        assert {0x2800, 0x6800} <= {address for _, _, address in waits}


@pytest.mark.parametrize(
    ("vendor", "make", "others"),
    [("pace", PacePack, 1), ("daly", DalyD2Pack, 0), ("eg4", Eg4Pack, 0), ("jk", JkPack, 1)],
)
async def test_alarms_that_lie_among_the_readings_take_no_second_request(vendor, make, others):
    pack = make()
    async with site(vendor, pack) as line:
        await asyncio.sleep(7.5)
        system, fresh = line.system, Counter()
        device = system.devices["main"]
        system.observers.append(
            SimpleNamespace(observe=lambda update: fresh.update(b for _, b in update.blocks))
        )
        await line.watch(50)
        assert len(line.sim.requests) == pytest.approx(50 + 10 * others, abs=1)
        assert fresh[device.liveness_block] == 10

        pack.current = -33
        assert await line.seconds_until(lambda: device.values["current"] == -33) < 5.2
        for _ in range(5):
            pack.raise_alarm("cell_overvoltage")
            assert await line.seconds_until(lambda: device.values["alarm_cell_overvoltage"]) < 1.2
            pack.clear_alarm("cell_overvoltage")
            await line.seconds_until(lambda: not device.values["alarm_cell_overvoltage"])


async def test_blocks_that_share_a_request_still_fail_alone():
    pack = DalyD2Pack()
    async with site("daly", pack) as line:
        await asyncio.sleep(10)
        device = line.system.devices["main"]
        line.sim.faults.always("refused", address=0)
        await line.seconds_until(lambda: "voltage" not in device.values)
        pack.raise_alarm("cell_overvoltage")
        assert await line.seconds_until(lambda: device.values["alarm_cell_overvoltage"]) < 1.2
