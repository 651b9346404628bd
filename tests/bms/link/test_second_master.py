"""What the link makes of frames that are not plainly the answer, in fast time."""

import asyncio
from contextlib import asynccontextmanager, closing, suppress
from functools import wraps
from itertools import pairwise
from random import Random

import pytest

from bms_simulator import RegisterImage, Simulator, rtu_frame
from custom_components.bms_modbus.bms.link import (
    Bus,
    CannotConnectError,
    Function,
    GarbledError,
    Link,
    LinkError,
    NoReplyError,
    NotSentError,
    Priority,
    RefusedError,
    Request,
    SecondMasterError,
    Table,
    most_specific,
)
from custom_components.bms_modbus.bms.link.frames import Frame
from custom_components.bms_modbus.bms.link.rtu import RtuConnection
from custom_components.bms_modbus.bms.link.second_master import SecondMasterDetector

from ... import fast_time

pytestmark = pytest.mark.usefixtures("socket_enabled")
WRITE = Request(1, Function.WRITE_REGISTER, 0, 1, (5,))
UNASKED = rtu_frame(1, bytes.fromhex("03 02 0cfd"))


def in_fast_time(test):
    @wraps(test)
    def run(**arguments):
        fast_time.run(test(**arguments))

    return run


@asynccontextmanager
async def wired(baudrate=115200, **options):
    image = RegisterImage()
    image.load("holding", 0, range(100, 140))
    async with Simulator(image, "rtu_over_tcp", **options) as sim:
        line = RtuConnection(
            "socket://{host}:{port}".format(**sim.connection), baudrate, marks=[b"MARK"]
        )
        link = Link(Bus(line), may_write=True)
        await link.read(1, Table.HOLDING, 0, 8)
        try:
            yield sim, link
        finally:
            await line.close()


async def inject(sim, data, pause=0.01):
    sim.port.clients[0].send(data)
    await asyncio.sleep(pause)


@pytest.mark.parametrize(("baudrate", "gap"), [(9600, 0.00401), (19200, 0.002), (57600, 0.00175)])
@in_fast_time
async def test_frames_are_set_apart_as_the_specification_says(baudrate, gap):
    async with wired(baudrate) as (sim, link):
        sim.requests.clear()
        for _ in range(5):
            await link.read(1, Table.HOLDING, 0, 8)
        assert gap <= min(b.time - a.time for a, b in pairwise(sim.requests)) < gap + 0.0001


@in_fast_time
async def test_a_write_behind_a_lost_fence_is_not_sent_but_a_stop_is():
    async with wired() as (sim, link):
        sim.faults.always("dead", function=3)
        with pytest.raises(NoReplyError):
            await link.read(1, Table.HOLDING, 0, 20)
        for force in (False, True):
            with pytest.raises(NotSentError):
                await link.exchange(WRITE, Priority.WRITE, force=force)
        assert not sim.writes
        assert await link.exchange(WRITE, Priority.STOP) == []
        assert len(sim.writes) == 1


@in_fast_time
async def test_a_stop_does_not_take_an_earlier_acknowledgement_for_its_own():
    async with wired() as (sim, link):
        sim.faults.once("late_reply")
        sim.faults.once("dead")
        for _ in range(2):
            with pytest.raises(NoReplyError):
                await link.exchange(WRITE, Priority.STOP)
        assert len(sim.writes) == 2
        assert not link.bus.connection.detector.foreign_requests


@in_fast_time
async def test_an_echo_is_no_acknowledgement():
    async with wired() as (sim, link):
        sim.faults.always("echo")
        await link.read(1, Table.HOLDING, 0, 8)
        assert await link.exchange(WRITE, Priority.WRITE) == []
        with pytest.raises(RefusedError):
            await link.exchange(WRITE._replace(address=500), Priority.WRITE)
        assert not link.bus.connection.detector.foreign_requests


@in_fast_time
async def test_silent_blocks_do_not_starve_one_that_is_served():
    async with wired() as (sim, link):
        for size in range(1, 7):
            await link.read(1, Table.HOLDING, 20, size)
        sim.faults.always("dead", address=20)
        for size in range(1, 7):
            await link.read_optional(1, Table.HOLDING, 20, size, tries=1)
        await asyncio.sleep(20)
        await link.read_optional(1, Table.HOLDING, 20, 1, tries=1)
        assert await link.read(1, Table.HOLDING, 0, 8, tries=1) == list(range(100, 108))


@pytest.mark.parametrize("size", [1, 21])
@in_fast_time
async def test_the_same_foreign_answer_twice_is_still_not_ours(size):
    async with wired(latency=0.2) as (sim, link):
        await link.read(1, Table.HOLDING, 0, size)
        for _ in range(2):
            sim.faults.once("foreign_answer")
            with pytest.raises(GarbledError):
                await link.read(1, Table.HOLDING, 0, size, tries=1)
            await link.read(1, Table.HOLDING, 0, 8)


@in_fast_time
async def test_one_quick_answer_does_not_make_a_slow_link_quick():
    async with wired() as (sim, link):
        for latency in (0.2, 0.01):
            sim.latency = latency
            await link.read(1, Table.HOLDING, 0, 1)
        sim.faults.once("foreign_answer", seconds=0.2)
        with pytest.raises(GarbledError):
            await link.read(1, Table.HOLDING, 0, 1, tries=1)


@in_fast_time
async def test_the_answer_to_a_request_heard_before_ours_is_not_ours():
    async with wired() as (sim, link):
        await inject(sim, rtu_frame(1, bytes.fromhex("03 0014 0010")))
        sim.faults.once("foreign_answer", seconds=0.5)
        with pytest.raises(GarbledError):
            await link.read(1, Table.HOLDING, 0, 16, tries=1)


@pytest.mark.parametrize("period", [1, 30, 60])
@in_fast_time
async def test_a_slow_client_holds_the_line_without_a_break(period):
    async with wired() as (sim, link):
        for number in range(6):
            await inject(sim, UNASKED, period + 0.5)
            assert link.bus.connection.detector.has_second_master == (number >= 2)
        with pytest.raises(SecondMasterError):
            await link.exchange(WRITE, Priority.STOP)
        await asyncio.sleep(32)
        assert await link.read(1, Table.HOLDING, 0, 1) == [100]


@in_fast_time
async def test_our_own_late_and_repeated_answers_are_no_second_master():
    async with wired() as (sim, link):
        sim.faults.always("dropped_reply")
        for size in range(1, 6):
            await link.read_optional(1, Table.HOLDING, 0, size, tries=1)
            await asyncio.sleep(20)
        await link.bus.connection.open()
        for request in reversed(sim.requests[1:]):
            await inject(sim, rtu_frame(1, sim.model.answer(request)))
        assert link.bus.connection.detector.late[1] == 5
        sim.faults.clear()
        for _ in range(5):
            await link.read(1, Table.HOLDING, 0, 8)
            await inject(sim, rtu_frame(1, sim.model.answer(sim.requests[-1])))
        assert not link.bus.connection.detector.has_second_master


@in_fast_time
async def test_a_mark_counts_only_between_frames():
    async with wired() as (sim, link):
        sim.model.load("holding", 0, [0x4D41, 0x524B])
        await link.read(1, Table.HOLDING, 0, 8)
        await inject(sim, b"MA")
        assert not link.bus.connection.detector.has_second_master
        await inject(sim, b"RK and more")
        assert link.bus.connection.detector.has_second_master


def test_the_most_telling_failure_is_kept():
    silent, garbled, refused, closed = (
        NoReplyError(),
        GarbledError(),
        RefusedError(2),
        CannotConnectError(""),
    )
    for vague, telling in pairwise([silent, garbled, refused, closed]):
        assert most_specific(vague, telling) is most_specific(telling, vague) is telling
    assert most_specific(None, silent) is most_specific(silent, NoReplyError()) is silent


@pytest.mark.parametrize("latency", [0, 0.02, 0.3])
@in_fast_time
async def test_whenever_another_client_starts_no_answer_of_its_is_taken(latency):
    async def read_elsewhere(place, random):
        _, writer = await asyncio.open_connection(place["host"], place["port"])
        with closing(writer):
            while True:
                await asyncio.sleep(random.uniform(0, 3))
                for address in range(30, 30 + random.randint(1, 4)):
                    writer.write(rtu_frame(1, bytes([3, 0, address, 0, 1])))
                    await asyncio.sleep(latency + random.uniform(0.001, 0.01))

    for seed in range(10):
        async with wired(latency=latency, transparent=True) as (sim, link):
            random = Random(seed)
            other = asyncio.create_task(read_elsewhere(sim.connection, random))
            while not link.bus.connection.detector.has_second_master:
                address = random.randrange(4)
                with suppress(LinkError):
                    assert await link.read(1, Table.HOLDING, address, 1) == [100 + address], seed
                await asyncio.sleep(random.choice([0, 0, 0.1]))
            other.cancel()


class BesideANeighbour:
    """A shared line on which a neighbour asks as soon as our read seems answered."""

    connect_count = 1

    def __init__(self, size, later):
        self.detector, self.size, self.later = SecondMasterDetector(), size, later

    async def exchange(self, request, _patience):
        self.detector.asked(request)
        self.detector.heard(answer := registers(request.size, 0x15))
        self.detector.asked(request._replace(address=50, size=self.size), ours=False)
        for place, frame in enumerate(self.later, 1):
            asyncio.get_running_loop().call_later(0.11 * place, self.detector.heard, frame)
        return request.decode(answer.pdu)


def registers(size, byte):
    return Frame(1, bytes([3, 2 * size, *[byte] * 2 * size]), is_request=False)


@pytest.mark.parametrize("size", [1, 6], ids=["another shape", "our shape"])
@pytest.mark.parametrize("was_foreign", [True, False])
@in_fast_time
async def test_a_neighbours_request_does_not_hide_our_second_answer(size, was_foreign):
    line = BesideANeighbour(size, [registers(6, 0)] * was_foreign + [registers(size, 7)])
    reading = Link(Bus(line)).read(1, Table.HOLDING, 0, 6, tries=1)
    if was_foreign:
        with pytest.raises(GarbledError):
            await reading
    else:
        assert await reading == [0x1515] * 6
