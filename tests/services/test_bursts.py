"""Many calls of an action at once, on a slow line, must not hold up the alarms or a stop."""

import asyncio
from collections import defaultdict
from itertools import pairwise
from time import monotonic

import pytest

from bms_simulator import XzhPack

from ..bms.polling.slow_line import bank

pytestmark = pytest.mark.slow
ALARMS, READINGS, SETTINGS = 0x1200, 0x1000, 0x1300


@pytest.fixture
def quick():
    """Keep the product's own times."""


async def on_a_slow_line(add, model, latency=0.0, **answers):
    battery = await add("xzh", model, "rtu_over_tcp", access="configure", **answers)
    await asyncio.sleep(10)
    battery.sim.baudrate, battery.sim.latency = 19200, latency
    await asyncio.sleep(20)
    battery.sim.requests.clear()
    return battery


def longest_wait(sim, address):
    times = defaultdict(lambda: [sim.requests[0].time])
    for request in sim.requests:
        if request.address == address:
            times[request.unit].append(request.time)
    return max(b - a for each in times.values() for a, b in pairwise([*each, monotonic()]))


async def test_calls_at_once_share_one_read(add):
    battery = await on_a_slow_line(add, XzhPack(), unit_id="0")
    calls = asyncio.gather(*(battery.ask("export_settings") for _ in range(200)))
    await asyncio.sleep(0.1)
    began = monotonic()
    await battery.call("stop", what="charging")
    assert monotonic() - began < 1
    assert all(backup["settings"] for backup in await calls)
    assert sum(request.address == SETTINGS for request in battery.sim.requests) == 1
    assert longest_wait(battery.sim, ALARMS) < 1.3


@pytest.mark.parametrize("action", ["export_settings", "change_setting"])
async def test_alarms_keep_half_of_a_full_line(add, action):
    battery = await on_a_slow_line(add, bank(XzhPack, range(8)), latency=0.15)
    packs = [battery[key] for key in battery.entry.data["layout"] if key != "bank"]
    key = "cell_overvoltage_protection_threshold"
    fields = {"key": key, "value": packs[0].state(key)} if action == "change_setting" else {}

    async def keep_calling(pack):
        for _ in range(3):
            await pack.call(action, response=not fields, **fields)

    await asyncio.gather(*map(keep_calling, packs))
    assert longest_wait(battery.sim, ALARMS) < 4  # 3.3 s without the calls
    assert longest_wait(battery.sim, READINGS) < 30
