"""A lost reply costs one timeout, also where every read has the same length."""

import asyncio
from contextlib import asynccontextmanager, suppress
from random import Random

import pytest

from bms_simulator import RegisterImage, Simulator
from custom_components.bms_modbus.bms.link import (
    Bus,
    Function,
    Link,
    LinkError,
    Priority,
    Request,
    Table,
)
from custom_components.bms_modbus.entry.connection import _direct_connection

from ...neighbours import share
from ...rig import EVERY_TRANSPORT, complaints, record_states, until
from .test_faults import news

pytestmark = pytest.mark.slow

ADDRESSES = 0, 100, 200
ROUTES = [
    *((transport, False) for transport in EVERY_TRANSPORT),
    ("tcp", True),
    ("rtu_over_tcp", True),
]


def sparse(size):
    """Three values, with nothing between them."""
    image = RegisterImage()
    for address, value in zip(ADDRESSES, (53, 7, 41), strict=True):
        image.load("holding", address, [0] * (size - 1) + [value])
    return image


@pytest.fixture
def mapped(add, upload):
    async def begin(transport, kind="uint16", **server):
        rows = (
            f"{k},holding,{at},{kind}"
            for k, at in zip(("voltage", "current", "soc"), ADDRESSES, strict=True)
        )
        map_file = await upload("\n".join(["key,table,address,type", *rows]))
        image = sparse(1 if kind == "uint16" else 2)
        part = await add("custom", image, transport, server=server, unit_id="1", map_file=map_file)
        await part.shows(voltage=53, current=7, soc=41)
        return part

    return begin


@pytest.mark.parametrize(("transport", "shared"), ROUTES)
async def test_a_map_of_single_registers(hass, mapped, transport, shared, caplog):
    part = await mapped(transport)
    await share(part, shared)
    states = record_states(hass)
    for kind, options in [
        ("dropped_reply", {}),
        ("late_reply", {}),
        ("late_reply", {"seconds": 0.3}),
    ]:
        part.sim.faults.once(kind, **options)
        await asyncio.sleep(5)
    assert news(states) == []
    part.sim.faults.once("dropped_reply")
    part.sim.model.load("holding", 200, [42])
    await until(lambda: part.state("soc") == 42, "a fresh value", patience=1)
    assert complaints(caplog) == []


@pytest.mark.parametrize("silent", [False, True])
async def test_firmware_that_serves_no_part_of_a_value(hass, mapped, silent):
    part = await mapped("rtu_over_tcp", "uint32")
    answer, states = part.sim.model.answer, record_states(hass)
    refusal = None if silent else bytes([0x83, 2])
    part.sim.model.answer = lambda request: answer(request) if request.count == 2 else refusal
    part.sim.faults.once("dropped_reply")
    await asyncio.sleep(10)
    assert news(states) == []


@pytest.mark.parametrize(("transport", "shared"), ROUTES)
async def test_a_gateway_that_ignores_the_start_of_each_connection(hass, mapped, transport, shared):
    part = await mapped(transport, deaf_seconds=0.5)
    await share(part, shared)
    await part.configure(timeout=1)
    await until(lambda: part.state("soc") == 41, "the first values", patience=3)
    states = record_states(hass)
    for _ in range(3):
        part.sim.drop_clients()
        await asyncio.sleep(20)
    assert news(states) == []


@asynccontextmanager
async def wired(transport, **options):
    async with Simulator(sparse(1), transport, **options) as sim:
        line = _direct_connection({"vendor": "custom", "baudrate": 115200, **sim.connection}, 0)
        try:
            yield sim, Link(Bus(line), may_write=True)
        finally:
            await line.close()


async def test_a_stop_is_not_lost_to_a_gateway_known_to_start_slowly(socket_enabled):
    async with wired("tcp", deaf_seconds=0.5) as (sim, link):
        assert await link.read(1, Table.HOLDING, 0, 1) == [53]
        sim.drop_clients()
        await asyncio.sleep(1)
        assert (
            await link.exchange(Request(1, Function.WRITE_REGISTER, 0, 1, (0,)), Priority.STOP)
            == []
        )


@pytest.mark.parametrize("transport", EVERY_TRANSPORT)
async def test_no_late_reply_passes_on_a_busy_line(socket_enabled, transport):
    async with wired(transport, latency=0.05) as (sim, link):
        sim.relabels = True
        random, read = Random(0), 0
        for turn in range(400):
            if random.random() < 0.03:
                sim.faults.once(
                    random.choice(["dropped_reply", "late_reply"]), seconds=random.uniform(1, 4)
                )
            with suppress(LinkError):
                values = await link.read(1, Table.HOLDING, ADDRESSES[turn % 3], 1, tries=1)
                assert values == [(53, 7, 41)[turn % 3]]
                read += 1
        assert read > 340
