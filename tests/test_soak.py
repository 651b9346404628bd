"""Every vendor on every transport at once, with one request in ten faulted.

Short by default. `SOAK_REQUESTS=100000 scripts/test tests/test_soak.py -s` is the long run.
"""

import asyncio
from collections import Counter
from contextlib import suppress
import gc
from itertools import pairwise
import logging
import os
from statistics import median
import sys

import pytest

from bms_simulator import WIRE_FAULTS
from custom_components.bms_modbus.bms.controls import WriteError

from .faulty import VENDORS, settled
from .rig import TRANSPORTS, until

REQUESTS = int(os.environ.get("SOAK_REQUESTS", "4000"))
ROUNDS = 8
WRITTEN = {
    "xzh": ("main", "sleep_delay", (24, 48)),
    "wattsonic": ("cluster_2", "cell_undervoltage_limit", (2.6, 2.65)),
    "etica": ("environment", "container_temperature_limit", (30, 35)),
    "smartgen": ("main", "cell_overvoltage_protection_threshold", (3.61, 3.6)),
}
FAST = {
    "timeout": 0.1,
    "alarm_interval": 0.05,
    "reading_interval": 0.05,
    "cell_interval": 0.1,
    "settings_interval": 1,
}


class Watched:
    """A battery whose values stand still, so that any other value is a wrong one."""

    def __init__(self, part):
        self.sim, self.system = part.sim, part.entry.runtime_data.system
        self.written = WRITTEN[self.system.vendor.key]
        self.truth = {key: dict(device.values) for key, device in self.system.devices.items()}
        self.wrong, self.faults, self.asked_to_write = [], 0, 0
        self.finished, self.began = 0, None
        self.system.on_values = self.check

    @property
    def requests(self):
        """Those that ran the risk of a fault."""
        return self.finished + (0 if self.began is None else self.sim.request_count - self.began)

    def check(self, device, changed, _measured):
        for key in changed & device.values.keys() - {"_remote"}:
            allowed = (
                self.written[2]
                if (device.id, key) == self.written[:2]
                else [self.truth[device.id][key]]
            )
            if device.values[key] not in allowed:
                self.wrong.append((self.system.vendor.key, device.id, key, device.values[key]))

    async def round(self, seed, enough):
        device, key, values = self.written
        kinds = [
            kind
            for kind in WIRE_FAULTS
            if kind != "bad_crc" or self.sim.connection["transport"] != "tcp"
        ]
        rule = self.sim.faults.randomly(0.1, kinds, seed)
        self.sim.writes.clear()
        self.began = self.sim.request_count
        with suppress(WriteError):
            await self.system.writer.write(self.system.devices[device], key, values[seed % 2])
        await until(enough, "the round's requests", patience=3600)
        self.sim.faults.clear(rule)
        self.faults += rule.hits
        self.finished, self.began = self.requests, None
        assert len(self.sim.writes) <= 1
        self.asked_to_write += len(self.sim.writes)
        await self.recovers()

    async def recovers(self):
        """Once the line is clean, no block is asked for more than twice and still missing."""
        self.sim.requests.clear()
        while missing := [
            (d, b) for d in self.system.devices.values() for b in d.blocks if b not in d.raw
        ]:
            asked = Counter((r.function, r.address, r.count) for r in self.sim.requests)
            assert all(asked[b.table.function, b.address, b.size] <= 2 for _, b in missing)
            await asyncio.sleep(0.005)


@pytest.mark.timeout(300 + REQUESTS // 20)
async def test_soak(start, caplog):
    caplog.set_level(logging.ERROR)  # captured records would be the only thing that grows
    batteries = []
    for make in VENDORS:
        for transport in TRANSPORTS:
            _, part = await start(make, transport, different=True)
            batteries.append(part)
    for part in batteries:
        await part.configure(access="configure", **FAST)
    for part in batteries:
        await settled(part)
    watched = [Watched(part) for part in batteries]

    def requests():
        return sum(battery.requests for battery in watched)

    memory = []
    for number in range(ROUNDS):
        goal = requests() + REQUESTS // ROUNDS
        await asyncio.gather(
            *(
                b.round(100 * n + number, lambda goal=goal: requests() >= goal)
                for n, b in enumerate(watched)
            )
        )
        for battery in watched:
            battery.sim.requests.clear()
        gc.collect()
        memory.append(sys.getallocatedblocks())

    faults, writes = sum(b.faults for b in watched), sum(b.asked_to_write for b in watched)
    print(f"{requests()} requests, {faults} faults, {writes} writes, blocks of memory {memory}")  # noqa: T201
    assert [wrong for battery in watched for wrong in battery.wrong] == []
    assert faults > requests() * 0.08
    assert writes == sum(battery.sim.write_count for battery in watched) > ROUNDS
    # The median, because the mocked storage keeps a copy of each registry that is saved once.
    assert median(after - before for before, after in pairwise(memory)) < 2000
