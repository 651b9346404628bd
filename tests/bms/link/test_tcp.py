"""Modbus TCP on a line of our own, in fast time."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from bms_simulator import RegisterImage, Simulator
from custom_components.bms_modbus.bms.link import (
    Bus,
    Function,
    GarbledError,
    Link,
    NoReplyError,
    Priority,
    RefusedError,
    Request,
    Table,
    UnsupportedError,
)
from custom_components.bms_modbus.bms.link.tcp import TcpConnection

from .test_second_master import in_fast_time

pytestmark = pytest.mark.usefixtures("socket_enabled")


@asynccontextmanager
async def wired():
    image = RegisterImage()
    image.load("holding", 0, range(100, 140))
    image.load("coil", 0x300, [0] * 24)
    async with Simulator(image, "tcp") as sim:
        line = TcpConnection("{host}:{port}".format(**sim.connection))
        try:
            yield sim, Link(Bus(line), may_write=True)
        finally:
            await line.close()


async def answered_with(sim, link, *pieces):
    """Read one register, and send these bytes in the simulator's place."""
    sim.faults.once("mute")
    reading = asyncio.create_task(link.read(1, Table.HOLDING, 0, 1, tries=1))
    for piece in pieces:
        await asyncio.sleep(0.01)
        sim.port.clients[0].send(bytes.fromhex(piece))
    return await reading


@in_fast_time
async def test_a_request_is_as_the_specification_says():
    async with wired() as (sim, link):
        assert await link.read(1, Table.HOLDING, 4, 2) == [104, 105]
        assert sim.requests[0].frame == bytes.fromhex("0001 0000 0006 01 03 0004 0002")
        with pytest.raises(RefusedError, match="exception 02"):
            await link.read(1, Table.HOLDING, 500, 2)
        with pytest.raises(UnsupportedError):
            await link.exchange(
                Request(1, Function.READ_INPUT, 0, 9, reply_count=2), Priority.ALARM
            )


@in_fast_time
async def test_an_answer_is_found_in_pieces_behind_noise_and_a_late_answer():
    async with wired() as (sim, link):
        sim.faults.once("mute")
        await link.read_optional(2, Table.HOLDING, 0, 1, tries=1)
        late, ours = "0001 0000 0005 02 03 02 0bad", "0002 0000 0005 01 03 02 0007"
        pieces = (f"{byte:02x}" for byte in b"alive\0\0\0\xf0" + bytes.fromhex(late + ours))
        assert await answered_with(sim, link, *pieces) == [7]
        assert link.bus.connection.detector.late == {2: 1}


@pytest.mark.parametrize(
    "frame",
    [
        pytest.param("0002 0000 0005 01 03 02 0007", id="another transaction"),
        pytest.param("0001 0001 0005 01 03 02 0007", id="another protocol"),
        pytest.param("0001 0000 0005 02 03 02 0007", id="another unit"),
        pytest.param("0001 0000 0005 01 04 02 0007", id="another function"),
        pytest.param("0001 0000 0007 01 03 04 0007 0008", id="another length"),
        pytest.param("0001 0000 0004 01 03 02 00", id="less than it says"),
    ],
)
@in_fast_time
async def test_what_is_not_the_answer(frame):
    async with wired() as (sim, link):
        with pytest.raises(GarbledError):
            await answered_with(sim, link, frame)


@in_fast_time
async def test_an_echo_does_not_pass_for_three_bytes_of_bits():
    async with wired() as (sim, link):
        sim.faults.once("echo")
        assert await link.read(1, Table.COIL, 0x300, 24, tries=1) == [0] * 24


@pytest.mark.parametrize("unit", ["01", "51"])
@in_fast_time
async def test_a_device_that_answers_with_another_unit_id(unit):
    async with wired() as (sim, link):
        daly = replace(link, reply_unit=lambda _: 0x51)
        assert await answered_with(sim, daly, f"0001 0000 0005 {unit} 03 02 0007") == [7]


@in_fast_time
async def test_a_gateway_that_reports_silence():
    async with wired() as (sim, link):
        with pytest.raises(NoReplyError, match="gateway"):
            await answered_with(sim, link, "0001 0000 0003 01 83 0b")
