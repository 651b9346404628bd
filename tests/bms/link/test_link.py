"""Turns on the wire, and fences where a device offers little to make them of."""

import asyncio
from dataclasses import replace
import fcntl
import os
import socket

import pytest

from bms_simulator import RegisterImage, Simulator
from custom_components.bms_modbus.bms.link import (
    Bus,
    CannotConnectError,
    Function,
    Link,
    LinkError,
    NoReplyError,
    Priority,
    Request,
    Table,
)
from custom_components.bms_modbus.bms.link.frames import FrameScanner, build_frame
from custom_components.bms_modbus.bms.link.priority import PriorityLock
from custom_components.bms_modbus.bms.link.rtu import RtuConnection
from custom_components.bms_modbus.bms.link.unit import UnitState

from ...rig import until


async def test_stops_go_first_then_writes_then_alarms_and_a_cancelled_turn_is_handed_on():
    turns, order = PriorityLock(), []

    async def take(priority):
        async with turns.hold(priority):
            order.append(priority)

    async with turns.hold(Priority.BACKGROUND):
        wishes = (
            Priority.BACKGROUND,
            Priority.READING,
            Priority.ALARM,
            Priority.WRITE,
            Priority.WRITE,
            Priority.WRITE,
            Priority.STOP,
        )
        tasks = [asyncio.create_task(take(priority)) for priority in wishes]
        await asyncio.sleep(0)
        tasks[3].cancel()
    tasks[4].cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    assert order == [wishes[n] for n in (6, 5, 2, 1, 0)]


@pytest.fixture
async def wire(socket_enabled, quick):
    image = RegisterImage()
    image.load("holding", 0, [10, 11, 12, 13])
    async with Simulator(image, "serial") as sim:
        line = RtuConnection(sim.connection["device"], 115200)
        yield sim, Link(Bus(line, baudrate=115200), timeout=0.1)
        await line.close()


async def test_with_no_fence_to_be_had_a_read_is_repeated_for_a_while(wire):
    sim, link = wire
    sim.faults.once("late_reply", seconds=0.15)
    with pytest.raises(NoReplyError):
        await link.read(1, Table.HOLDING, 0, 1, tries=1)
    assert await link.read(1, Table.HOLDING, 2, 1, tries=1) == [12]
    assert sim.request_count == 3
    await until(lambda: not link.bus.units[1].may_answer_late)
    assert await link.read(1, Table.HOLDING, 1, 1) == [11]
    assert sim.request_count == 4


async def test_a_late_refusal_is_not_taken_for_the_next_answer(wire):
    sim, link = wire
    assert await link.read(1, Table.HOLDING, 0, 3) == [10, 11, 12]
    sim.faults.once("late_reply")
    with pytest.raises(NoReplyError):
        await link.read(1, Table.HOLDING, 50, 2, tries=1)
    assert await link.read(1, Table.HOLDING, 2, 2) == [12, 13]


async def test_busy_is_tried_again_and_a_refusal_is_not(wire):
    sim, link = wire
    sim.faults.once("busy")
    assert await link.read(1, Table.HOLDING, 0, 1) == [10]
    with pytest.raises(LinkError, match="exception 02"):
        await link.read(1, Table.HOLDING, 50, 1)
    assert sim.request_count == 3


async def test_a_lock_that_is_about_to_be_released_is_waited_for(wire):
    sim, link = wire
    descriptor = os.open(sim.connection["device"], os.O_RDWR | os.O_NOCTTY)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    asyncio.get_running_loop().call_later(0.1, fcntl.flock, descriptor, fcntl.LOCK_UN)
    assert await link.read(1, Table.HOLDING, 0, 1) == [10]
    os.close(descriptor)


async def test_a_gateway_that_reports_silence(wire):
    sim, link = wire
    sim.faults.once("refused", code=0x0B)
    with pytest.raises(NoReplyError, match="gateway"):
        await link.read(1, Table.HOLDING, 0, 2, tries=1)


def test_an_unknown_host_is_named():
    assert (
        CannotConnectError.caused_by(socket.gaierror(-2, "Name or service not known")).reason
        == "unknown_host"
    )


@pytest.mark.parametrize(
    ("function", "table", "value"),
    [
        (Function.WRITE_COIL, Table.COIL, 1),
        (Function.WRITE_COILS, Table.COIL, 1),
        (Function.WRITE_REGISTER, Table.HOLDING, 500),
    ],
)
async def test_each_kind_of_write_on_our_own_line(wire, function, table, value):
    sim, link = wire
    sim.model.load("coil", 0, [0] * 4)
    await replace(link, may_write=True).exchange(
        Request(1, function, 2, 1, (value,)), Priority.WRITE
    )
    assert await link.read(1, table, 2, 1) == [value]


def test_a_new_user_of_a_port_is_not_fenced_with_the_last_ones_reads():
    unit, theirs = UnitState(), Request(1, Function.READ_HOLDING, 0x100, 2)
    ours = Request(1, Function.READ_HOLDING, 0, 16)
    unit.answered(theirs, is_fence=False)
    unit.went_unanswered(theirs._replace(size=5), 1)
    assert unit.fence_before(ours) == theirs
    unit.reset()
    assert (unit.may_answer_late, unit.fence_before(ours)) == (True, None)


def test_an_answer_of_bits_that_differs_from_the_last_is_never_taken_for_it():
    scanner, request = FrameScanner(), build_frame(1, bytes.fromhex("0112000010"))
    calm, alarm = (build_frame(1, bytes([1, 2, flags, 0])) for flags in (0, 4))
    damaged = calm[:-1] + bytes([calm[-1] ^ 1])
    heard = []
    for answer in (calm, calm, alarm, alarm, calm, damaged, calm):
        scanner.expect_echo(request)
        heard.append([frame.pdu[2] for frame in scanner.feed(answer)])
    assert heard == [[0], [0], [4], [4], [0], [], [0]]
