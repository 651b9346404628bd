"""Another integration at our address: the offer to share, and never being in its way."""

import asyncio
from contextlib import suppress
import logging

from homeassistant.components.modbus import async_get_temporary_unit
from homeassistant.config_entries import ConfigEntryState
from homeassistant.loader import async_get_integration
from modbus_connection import ModbusError, ModbusTcpParams
import pytest

from bms_simulator import Bus, PacePack
from custom_components.bms_modbus.bms.link import client_log
from custom_components.bms_modbus.repairs import async_create_fix_flow

from ...neighbours import add_neighbour, share
from ...rig import DOMAIN, TRANSPORTS, Part, complaints, run_flow, until

LOOK_SECONDS = 0.05


@pytest.fixture(autouse=True)
def _anew(monkeypatch):
    monkeypatch.setattr(
        f"custom_components.{DOMAIN}.entry.share_offer.CHECK_INTERVAL_SECONDS", LOOK_SECONDS
    )
    monkeypatch.setattr(client_log, "_FAILURES", set())


async def tries_to_read(neighbour):
    with suppress(ModbusError):
        return await neighbour.runtime_data[0].read_holding_registers(2, 1)


async def accept(hass, issue):
    flow = await async_create_fix_flow(hass, issue.issue_id, issue.data)
    flow.hass = hass
    assert (await flow.async_step_init())["step_id"] == "confirm"
    await flow.async_step_confirm({})
    await hass.async_block_till_done()


async def offered(issue_registry):
    issue, *_ = await until(lambda: list(issue_registry.issues.values()), "the repair")
    assert issue.translation_key == "share_connection"
    return issue


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_a_neighbour_that_comes_later_to_a_port_for_one(hass, add, transport, issue_registry):
    packs = PacePack(1, soc=41), PacePack(2, soc=42)
    first = await add("pace", Bus(*packs), transport, server={"max_clients": 1}, unit_id="1")
    answers = {"vendor": "pace", "unit_id": "2", "different": True, **first.sim.connection}
    second = Part(hass, (await run_flow(hass, answers))["result"], first.sim)
    neighbour = await add_neighbour(hass, first.entry.data, 1)
    assert await tries_to_read(neighbour) is None
    await accept(hass, await offered(issue_registry))
    await first.shows(soc=41)
    await second.shows(soc=42)
    assert await tries_to_read(neighbour) == [41]
    assert not issue_registry.issues
    await hass.config_entries.async_unload(neighbour.entry_id)


@pytest.mark.parametrize("transport", ["serial", "tcp"])
async def test_a_neighbour_that_was_first_after_a_restart(hass, add, transport, issue_registry):
    pack = await add("pace", PacePack(soc=41), transport, server={"max_clients": 1}, unit_id="1")
    await hass.config_entries.async_unload(pack.entry.entry_id)
    await until(lambda: not pack.sim.open_clients)
    neighbour = await add_neighbour(hass, pack.entry.data, 1)
    assert await tries_to_read(neighbour) == [41]
    await pack.reload()
    await accept(hass, await offered(issue_registry))
    await pack.shows(soc=41)
    await hass.config_entries.async_unload(neighbour.entry_id)


async def test_a_neighbour_that_fails_to_load_for_us(hass, add, issue_registry):
    pack = await add("pace", PacePack(), server={"max_clients": 1}, unit_id="1")
    neighbour = await add_neighbour(hass, pack.entry.data, 1, reads_to_load=True)
    assert neighbour.state is ConfigEntryState.SETUP_RETRY
    await offered(issue_registry)
    await hass.config_entries.async_unload(neighbour.entry_id)
    await until(lambda: not issue_registry.issues)


async def test_no_repair_where_there_is_room_for_both(hass, add, issue_registry):
    pack = await add("pace", PacePack(soc=41), unit_id="1")
    neighbour = await add_neighbour(hass, pack.entry.data, 1, reads_to_load=True)
    await asyncio.sleep(5 * LOOK_SECONDS)
    await neighbour.runtime_data[0].disconnect()  # as a gateway does with an idle socket
    await asyncio.sleep(5 * LOOK_SECONDS)
    assert not issue_registry.issues
    await hass.config_entries.async_unload(neighbour.entry_id)


@pytest.mark.parametrize("accepted", [True, False])
async def test_set_up_offers_a_modbus_tcp_address_that_is_held(hass, serve, accepted):
    sim = await serve(PacePack())
    neighbour = await add_neighbour(hass, sim.connection, 1, reads_to_load=True)
    answers = {"vendor": "pace", "unit_id": "1", "share_connection": accepted, **sim.connection}
    entry = (await run_flow(hass, answers))["result"]
    assert (entry.options["share_connection"], sim.open_clients) == (accepted, 1 if accepted else 2)
    await hass.config_entries.async_unload(neighbour.entry_id)


async def test_sharing_does_not_follow_an_entry_to_another_transport(hass, add, serve):
    pack = await add("pace", model := PacePack(), unit_id="1")
    await share(pack)
    await run_flow(hass, (await serve(model, "rtu_over_tcp")).connection, entry=pack.entry)
    assert "share_connection" not in pack.entry.options


async def test_a_neighbours_set_up_inside_a_web_request(hass, add, caplog):
    class WebServer(asyncio.Protocol):
        __slots__ = ()  # as aiohttp's has, so that nothing can refer to it weakly

        async def set_up(self, place):
            params = ModbusTcpParams(host=place["host"], port=place["port"])
            async with async_get_temporary_unit(hass, params, 1) as unit:
                return await unit.read_holding_registers(2, 1)

    await share(await add("pace", PacePack(), unit_id="1"))
    other = await add("pace", PacePack(2, soc=41), unit_id="2", different=True)
    other.sim.model.unit = 1
    caplog.set_level(logging.DEBUG, "tmodbus")
    assert await WebServer().set_up(other.sim.connection) == [41]
    assert not client_log.has_failed()


@pytest.mark.parametrize(
    ("spelling", "failures"),
    [(lambda data: data.hex(":"), 0), (repr, 1)],
    ids=["colons", "unknown"],
)
async def test_a_client_that_logs_otherwise(hass, add, spelling, failures, monkeypatch, caplog):
    pack = await add("pace", model := PacePack(), unit_id="1")
    await share(pack)
    neighbour = await add_neighbour(hass, pack.entry.data, 1)
    monkeypatch.setattr("tmodbus.utils.raw_traffic_logger.format_bytes", spelling)
    model.soc = 41
    assert await tries_to_read(neighbour) == [41]
    await pack.shows(soc=41)
    await pack.polls()
    assert len(complaints(caplog)) == failures
    await hass.config_entries.async_unload(neighbour.entry_id)


async def test_debug_logging_turns_on_no_library_that_neighbours_use(hass, serve):
    assert not (await async_get_integration(hass, DOMAIN)).loggers
