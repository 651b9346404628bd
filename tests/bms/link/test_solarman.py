"""Batteries behind a Solarman logger: its wrapper, its serial number, and its other clients."""

import asyncio
from contextlib import asynccontextmanager, suppress
import json
from pathlib import Path
from random import Random

from pysolarmanv5 import PySolarmanV5Async, V5FrameError
import pytest

from bms_simulator import Bus as Packs, PacePack, Pylontech, RegisterImage, Simulator
from bms_simulator.logger import Logger
from custom_components.bms_modbus.bms.link import Bus, Link, NoReplyError, RefusedError, Table
from custom_components.bms_modbus.bms.link.solarman import SolarmanConnection

from ...faulty import daly, pylontech, smartgen
from ...rig import Part, complaints, record_states, run_flow, submit, until
from .test_faults import news, strike

pytestmark = pytest.mark.usefixtures("socket_enabled")
CAPTURES = Path(__file__).parents[4] / "shared" / "captures" / "more" / "pylontech.json"
SERIAL = Logger().serial


def image():
    registers = RegisterImage()
    registers.load("holding", 0, range(3300, 3340))
    return registers


@asynccontextmanager
async def wired(**options):
    async with Simulator(image(), "solarman", **options) as sim:
        line = SolarmanConnection("{host}:{port}".format(**sim.connection), sim.logger.serial)
        try:
            yield sim, Link(Bus(line))
        finally:
            await line.close()


@pytest.mark.parametrize("padding", [False, True])
async def test_another_implementation_reads_and_writes_through_the_simulators_logger(padding):
    logger = Logger(padding=padding, heartbeat_seconds=0.3)
    async with Simulator(image(), "solarman", logger=logger) as sim:
        client = PySolarmanV5Async(sim.connection["host"], SERIAL, port=sim.connection["port"])
        await client.connect()
        await asyncio.sleep(1)
        assert await client.read_holding_registers(2, 3) == [3302, 3303, 3304]
        await client.write_multiple_holding_registers(2, [7, 8])
        assert await client.read_holding_registers(2, 3) == [7, 8, 3304]
        sim.logger.serial += 1
        with pytest.raises(V5FrameError):
            await client.read_holding_registers(2, 3)
        await client.disconnect()


@pytest.mark.skipif(not CAPTURES.exists(), reason="the captures are not here")
async def test_a_captured_exchange(monkeypatch):
    captures = json.loads(await asyncio.to_thread(CAPTURES.read_text))
    capture = next(each for each in captures if each["id"] == "h1-solarman-refusal")
    request, response = (
        bytes.fromhex(capture[f"wrapped_{k}_hex"]) for k in ("request", "response")
    )
    monkeypatch.setattr(f"{SolarmanConnection.__module__}.randbelow", lambda _: request[5] - 1)
    async with wired(logger=Logger(capture["expected"]["logger_serial"])) as (sim, link):
        sim.faults.once("mute")
        reading = asyncio.create_task(
            link.read(1, Table.INPUT, capture["address"], capture["count"])
        )
        await until(lambda: sim.requests)
        assert sim.requests[0].frame == request
        for byte in response:
            sim.port.clients[0].send(bytes([byte]))
            await asyncio.sleep(0.001)
        with pytest.raises(RefusedError, match="exception 01"):
            await reading


@pytest.mark.parametrize("make", [pylontech, smartgen, daly])
async def test_heartbeats_padding_and_empty_answers_cause_no_flicker(hass, start, make, caplog):
    logger = Logger(padding=True, heartbeat_seconds=0.13)
    _, part = await start(make, "solarman", server={"logger": logger})
    states = record_states(hass)
    for times in (1, 2):
        await strike(part, "dead", times=times)
    await strike(part, "heartbeat", times=5)
    assert (news(states), complaints(caplog)) == ([], [])
    assert part.sim.port.clients[0].reader.acknowledgements == []  # one could set a clock


async def test_empty_answers_for_a_moment_are_no_outage():
    async with wired() as (sim, link):
        asyncio.get_running_loop().call_later(0.9, sim.faults.clear, sim.faults.always("dead"))
        assert await link.read(1, Table.HOLDING, 0, 2) == [3300, 3301]
        sim.faults.once("dead")
        with pytest.raises(NoReplyError, match="the logger got no answer"):
            await link.read(1, Table.HOLDING, 0, 2, tries=1)


@pytest.mark.parametrize("kind", ["foreign_answer", "foreign_exchange"])
@pytest.mark.parametrize("size", [1, 32])
async def test_another_clients_answer_never_passes_while_ours_change(kind, size):
    """Under our sequence number and in place of ours, or under its own and ahead of ours."""
    random, read = Random(0), 0
    async with wired(latency=0.15) as (sim, link):
        for turn in range(60):
            values = [3300 + turn * 7 % 5 + random.randrange(3) for _ in range(size)]
            sim.model.load("holding", 0, values)
            if turn % 20 == 0 or random.random() < 0.2:
                sim.faults.once(kind)
            with suppress(NoReplyError):
                assert await link.read(1, Table.HOLDING, 0, size, tries=1) == values
                read += 1
        assert read == 60


async def test_another_clients_bits_do_not_pass_for_drift():
    async with wired() as (sim, link):
        for turn in range(6):
            bits = [int(n == turn) for n in range(64)]
            sim.model.load("coil", 0, bits)
            if turn % 2:
                sim.faults.once("foreign_answer")
            assert await link.read(1, Table.COIL, 0, 64) == bits


async def test_readings_that_only_drift_are_asked_for_once():
    async with wired() as (sim, link):
        for turn in range(10):
            sim.model.load("holding", 0, [500 * turn, *[3300 + turn % 2] * 31])
            assert (await link.read(1, Table.HOLDING, 0, 32))[0] == 500 * turn
        assert sim.request_count == 10 + 1  # the first answer is confirmed


async def test_a_changing_load_is_no_sign_of_another_client():
    async with wired(latency=0.15) as (sim, link):
        for turn in range(10):
            sim.model.load("holding", 0, [3300 + 20 * turn] * 32)
            step = 3310 + 20 * turn  # comes between an answer and its confirmation
            asyncio.get_running_loop().call_later(0.2, sim.model.load, "holding", 0, [step] * 32)
            await link.read(1, Table.HOLDING, 0, 32)
        assert not link.bus.connection.detector.is_careful
        await link.read(1, Table.HOLDING, 0, 32)
        sim.faults.once("foreign_answer")
        assert await link.read(1, Table.HOLDING, 0, 32) == [step] * 32
        assert link.bus.connection.detector.is_careful


async def test_a_confirmation_may_be_lost():
    async with wired(latency=0.1) as (sim, link):
        asyncio.get_running_loop().call_later(0.05, sim.faults.once, "dropped_reply")
        assert await link.read(1, Table.HOLDING, 0, 2, tries=1) == [3300, 3301]
        assert sim.faults.counts.total() == 1


@pytest.mark.parametrize("typed", ["", "1234"])
async def test_set_up_learns_the_serial_number(add, typed):
    part = await add("pace", PacePack(soc=41), "solarman", unit_id="1", logger_serial=typed)
    await part.shows(soc=41)
    assert part.entry.data["logger_serial"] == SERIAL


async def test_set_up_asks_for_it_where_the_logger_does_not_tell(hass, serve):
    sim = await serve(PacePack(), "solarman", logger=Logger(tells_serial=False))
    answers = {"vendor": "pace", "unit_id": "1", **sim.connection}
    form = await run_flow(hass, answers)
    assert form["errors"] == {"base": "logger_silent"}
    form = await submit(hass, form, answers | {"logger_serial": "E47"})
    assert form["errors"] == {"logger_serial": "invalid_logger_serial"}
    form = await submit(hass, form, answers | {"logger_serial": " 27 1234 5678"})
    assert (await submit(hass, form, {}))["data"]["logger_serial"] == SERIAL


@pytest.mark.parametrize(
    ("vendor", "chosen", "actual"),
    [
        ("pylontech", "tcp", "solarman"),
        ("detect", "rtu_over_tcp", "solarman"),
        ("pylontech", "solarman", "tcp"),
        ("detect", "solarman", "rtu_over_tcp"),
    ],
)
async def test_set_up_offers_the_way_that_answers(hass, serve, vendor, chosen, actual):
    sim = await serve(Pylontech(), actual)
    answers = {"vendor": vendor, **sim.connection, "transport": chosen}
    form = await run_flow(hass, answers, stop_at="other_transport")
    assert "Solarman" in form["description_placeholders"].values()
    data = (await submit(hass, await submit(hass, form, {}), {}))["data"]
    assert (data["vendor"], data["transport"]) == ("pylontech", actual)
    assert data.get("logger_serial") == (SERIAL if actual == "solarman" else None)
    assert not sim.writes


async def test_the_form_has_a_loggers_port(hass, add):
    part = await add("pace", PacePack(), "tcp", unit_id="1")
    for entry in (None, part.entry):
        answers = {"vendor": "pace", "transport": "solarman"}
        form = await run_flow(hass, answers, entry=entry, stop_at="connection")
        assert form["data_schema"]({"host": "logger"})["port"] == 8899


async def test_two_entries_use_one_connection_to_a_logger(hass, add):
    packs = Packs(PacePack(1), PacePack(2, soc=42))
    first = await add("pace", packs, "solarman", server={"max_clients": 1}, unit_id="1")
    answers = {"vendor": "pace", "unit_id": "2", "different": True, **first.sim.connection}
    second = Part(hass, (await run_flow(hass, answers))["result"], first.sim)
    await second.shows(soc=42)
    assert (second.entry.data["logger_serial"], first.sim.peak_clients) == (SERIAL, 1)


async def test_another_logger_at_the_address_is_not_read_until_reconfigured(hass, start, caplog):
    _, part = await start(smartgen, "solarman")
    part.sim.logger.serial += 1
    await part.shows(soc="unavailable")
    assert "another serial number" in complaints(caplog)[0]
    await run_flow(hass, {"unit_id": "1", **part.sim.connection}, entry=part.entry)
    await part.shows(soc=part.sim.model.soc)
