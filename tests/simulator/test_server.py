"""Transports, ordering and faults, over real sockets and ptys."""

import asyncio
from pathlib import Path
import time

from pymodbus.client import AsyncModbusTcpClient
import pytest

from bms_simulator import RegisterImage, Request, Simulator, framing, rtu_frame, server

from .wire import attach, read

RTU = ("rtu_over_tcp", "serial")
ASK = read(1, 3, 0, 2)
ANSWER = rtu_frame(1, bytes.fromhex("03 04 000a 000b"))
OTHER = read(1, 3, 2, 1)
OTHER_ANSWER = rtu_frame(1, bytes.fromhex("03 02 000c"))
WRITE = rtu_frame(1, bytes.fromhex("06 0000 0063"))


@pytest.fixture
def image():
    image = RegisterImage()
    image.load("holding", 0, range(10, 110))
    return image


async def test_a_stock_client_reads_and_writes(image):
    async with Simulator(image) as sim:
        client = AsyncModbusTcpClient("127.0.0.1", port=sim.connection["port"])
        await client.connect()
        await client.write_registers(1, [7, 8])
        assert (await client.read_holding_registers(0, count=4)).registers == [10, 7, 8, 13]
        assert (await client.read_holding_registers(99, count=2)).exception_code == 2
        client.close()
    assert sim.writes == [Request(1, 16, 1, 2, (7, 8))]
    assert (sim.request_count, sim.peak_clients, sim.open_clients) == (3, 1, 0)


@pytest.mark.parametrize("transport", RTU)
async def test_requests_are_found_among_noise(image, transport, monkeypatch):
    monkeypatch.setattr(framing, "_PARTIAL_REQUEST_LIFE", 60)
    async with Simulator(image, transport) as sim, attach(sim) as wire:
        assert await wire.ask(b"\x3c\x10" + ASK[:3]) == b""
        assert await wire.ask(ASK[3:] + OTHER, 16) == ANSWER + OTHER_ANSWER
        assert (sim.bytes_received, sim.open_clients) == (18, 1)


@pytest.mark.parametrize("transport", RTU)
async def test_a_late_reply_stays_ahead_of_the_next(image, transport):
    async with Simulator(image, transport) as sim, attach(sim) as wire:
        sim.faults.once("late_reply", address=0)
        assert await wire.ask(ASK) == b""
        assert await wire.ask(OTHER, 16) == ANSWER + OTHER_ANSWER


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("dropped_reply", lambda got: got == b""),
        ("stray_byte", lambda got: got[1:] == ANSWER),
        ("echo", lambda got: got == ASK + ANSWER),
        ("bad_crc", lambda got: got != ANSWER and got[-2:] == ANSWER[-2:]),
        ("short_reply", lambda got: got == rtu_frame(1, bytes.fromhex("03 02 000a"))),
        ("truncated_reply", lambda got: got != ANSWER and ANSWER.startswith(got)),
        ("split_reply", lambda got: got == ANSWER),
        ("wrong_unit", lambda got: got == rtu_frame(2, got[1:-2]) and got[3:7] != ANSWER[3:7]),
        ("foreign_exchange", lambda got: got.startswith(read(1, 3, 256, 2)) and ANSWER in got),
        ("garbage", lambda got: got and ANSWER not in got),
        ("ascii", lambda got: got.startswith(b"~20") and got.endswith(b"\r")),
        ("busy", lambda got: got == rtu_frame(1, b"\x83\x06")),
        ("refused", lambda got: got == rtu_frame(1, b"\x83\x02")),
        ("zeros", lambda got: got == rtu_frame(1, b"\x03\x04" + bytes(4))),
        ("ones", lambda got: got == rtu_frame(1, b"\x03\x04" + b"\xff" * 4)),
    ],
)
async def test_a_fault_strikes_one_matching_request(image, kind, expected):
    async with Simulator(image, "rtu_over_tcp") as sim, attach(sim) as wire:
        sim.faults.once(kind, function=3, address=1)
        assert await wire.ask(OTHER) == OTHER_ANSWER
        assert expected(await wire.ask(ASK))
        assert await wire.ask(ASK, len(ANSWER)) == ANSWER


@pytest.mark.parametrize(
    ("kind", "reply", "at_once", "later"),
    [
        ("late_write", WRITE, 10, 99),
        ("ignored_write", WRITE, 10, 10),
        ("unacknowledged_write", b"", 99, 99),
        ("dead", b"", 10, 10),
    ],
)
async def test_write_faults(image, kind, reply, at_once, later):
    async with Simulator(image, "rtu_over_tcp") as sim, attach(sim) as wire:
        sim.faults.always(kind, seconds=1)
        assert await wire.ask(WRITE) == reply
        assert image.peek("holding", 0) == at_once
        await asyncio.sleep(1.1)
        assert image.peek("holding", 0) == later


def test_random_faults_repeat_with_their_seed(image):
    def draws(seed):
        faults = Simulator(image).faults
        faults.randomly(0.1, seed=seed)
        return [faults.draw(Request(1, 3, 0, 1))[0] for _ in range(2000)]

    assert draws(1) == draws(1) != draws(2)
    assert 150 < sum(kind is not None for kind in draws(1)) < 250
    assert "bad_crc" not in draws(1)


@pytest.mark.parametrize("transport", RTU)
async def test_replugging_keeps_the_address(image, transport):
    async with Simulator(image, transport) as sim:
        where = sim.connection
        async with attach(sim) as wire:
            assert await wire.ask(ASK, len(ANSWER)) == ANSWER
            await sim.unplug()
            await wire.listen(1)
            assert wire.closed
        with pytest.raises((FileNotFoundError, ConnectionRefusedError)):
            async with attach(sim):
                pass
        await sim.replug()
        for _ in range(2):
            async with attach(sim) as wire:
                assert await wire.ask(ASK, len(ANSWER)) == ANSWER
            await asyncio.sleep(0.05)
        assert (sim.connection, sim.open_clients, sim.total_clients) == (where, 0, 3)


async def test_a_file_at_the_device_path_is_left_alone(image, tmp_path: Path):
    (path := tmp_path / "tty").write_text("mine")
    with pytest.raises(FileExistsError):
        await Simulator(image, "serial", device=path).replug()
    assert path.read_text() == "mine"


async def test_one_client_only_and_idle_close(image):
    sim = Simulator(image, "rtu_over_tcp", max_clients=1, idle_timeout=1)
    async with sim, attach(sim) as first, attach(sim) as second:
        assert await second.ask(ASK) == b""
        assert await first.ask(ASK, len(ANSWER)) == ANSWER
        await first.listen(1)
        assert (first.closed, second.closed, sim.peak_clients) == (True, True, 2)


async def test_a_muted_socket_stays_open_and_a_new_one_works(image):
    async with Simulator(image, "rtu_over_tcp") as sim, attach(sim) as old:
        assert await old.ask(ASK, len(ANSWER)) == ANSWER
        sim.mute_clients()
        assert (await old.ask(ASK), old.closed) == (b"", False)
        async with attach(sim) as new:
            assert await new.ask(ASK, len(ANSWER)) == ANSWER


async def test_a_second_master_is_heard(image):
    async with Simulator(image, "serial") as sim, attach(sim) as wire:
        sim.second_master(1, 3, 0, 2, period=0.02)
        assert (await wire.listen(34)).startswith((ASK + ANSWER) * 2)


async def test_line_speed_is_held(image):
    async with Simulator(image, "serial", baudrate=4800) as sim, attach(sim) as wire:
        started = time.monotonic()
        assert len(await wire.ask(read(1, 3, 0, 100), 205)) == 205
        assert time.monotonic() - started > (8 + 205) * 10 / 4800


async def test_logs_are_bounded(image, monkeypatch):
    monkeypatch.setattr(server, "LOG_LIMIT", 50)
    async with Simulator(image, "rtu_over_tcp") as sim, attach(sim) as wire:
        await wire.ask(WRITE * 200)
    assert sim.write_count == 200
    assert len(sim.requests) == len(sim.writes) <= 50
