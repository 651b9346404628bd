"""Home Assistant's shared connection, beside another integration and beside YAML `modbus`."""

import asyncio
import json
import logging
import os
from pathlib import Path

from homeassistant.exceptions import HomeAssistantError
from homeassistant.setup import async_setup_component
from modbus_connection import ModbusTimeoutError
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from bms_simulator import Bus, PacePack
from custom_components.bms_modbus.bms.link.rtu import RtuConnection
from custom_components.bms_modbus.bms.link.tcp import TcpConnection
from custom_components.bms_modbus.entry.addresses import async_core_connection_at
from custom_components.bms_modbus.entry.migration import async_migrate_entry

from ...faulty import VENDORS, settled, wattsonic
from ...neighbours import add_neighbour, share
from ...rig import DOMAIN, RTU, TRANSPORTS, Part, complaints, record_states, run_flow, until
from .test_faults import news, strike

SILENT = 9
THRESHOLD = "cell_overvoltage_protection_threshold"


async def port_is_held(hass, data):
    return await async_core_connection_at(hass, data) is not None


def bus_of(part):
    return part.entry.runtime_data.system.link.bus


def is_clients_warning(record):
    return record.name.startswith("tmodbus") and record.levelno >= logging.WARNING


@pytest.fixture
async def beside(hass, start):
    """A rack on a connection that another integration opened."""
    entries = []

    async def begin(transport, **answers):
        rig, part = await start(wattsonic, transport, **answers)
        await hass.config_entries.async_unload(part.entry.entry_id)
        entries.append(await add_neighbour(hass, part.entry.data, 1, SILENT))
        await entries[0].runtime_data[0].read_holding_registers(0x2100, 1)
        await share(part)
        return rig, part, entries[0].runtime_data

    yield begin
    await hass.config_entries.async_unload(entries[0].entry_id)


@pytest.mark.parametrize(
    ("transport", "line"), [("rtu_over_tcp", RtuConnection), ("tcp", TcpConnection)]
)
@pytest.mark.parametrize("make", VENDORS)
async def test_a_new_entry_has_a_line_of_its_own(hass, start, make, transport, line):
    _, part = await start(make, transport)
    assert isinstance(bus_of(part).connection, line)
    assert "debug" not in vars(logging.getLogger("tmodbus.raw_traffic"))
    assert not await port_is_held(hass, part.entry.data)


@pytest.mark.parametrize(
    ("name", "changes", "shares"),
    [
        ("wattsonic", {"transport": "rtu_over_tcp"}, True),
        ("smartgen", {"transport": "serial"}, True),
        ("custom", {"transport": "serial", "unit_id": 0}, False),
        ("etica", {"transport": "tcp"}, True),
        ("xzh", {"transport": "tcp", "unit_id": 0}, True),
        ("xzh", {"unit_id": 1}, False),
        ("xzh_bank", {}, False),
    ],
)
async def test_older_entries_go_on_sharing(hass, name, changes, shares):
    path = Path(__file__).parents[2] / "fixtures" / f"entry-1-{name}.json"
    stored = json.loads(await hass.async_add_executor_job(path.read_text))["entry"]
    entry = MockConfigEntry(domain=DOMAIN, **stored | {"data": stored["data"] | changes})
    entry.add_to_hass(hass)
    assert await async_migrate_entry(hass, entry)
    assert entry.minor_version == 5
    assert entry.options == stored["options"] | ({"share_connection": True} if shares else {})
    assert entry.data == stored["data"] | changes


@pytest.mark.parametrize(
    ("minor_version", "transport", "before", "after"),
    [
        (2, "tcp", {}, True),
        (2, "tcp", {"share_connection": False}, True),
        (2, "rtu_over_tcp", {}, False),
        (3, "tcp", {}, False),
    ],
)
async def test_modbus_tcp_entries_go_on_sharing(
    hass, serve, minor_version, transport, before, after
):
    path = Path(__file__).parents[2] / "fixtures" / "entry-1.2-pace.json"
    stored = json.loads(await hass.async_add_executor_job(path.read_text))["entry"]
    sim = await serve(PacePack(soc=41), transport)
    changes = {"data": stored["data"] | sim.connection, "minor_version": minor_version}
    entry = MockConfigEntry(domain=DOMAIN, **stored | changes | {"options": before})
    entry.add_to_hass(hass)
    assert await hass.config_entries.async_setup(entry.entry_id)
    part = Part(hass, entry, sim)
    await part.shows(soc=41)
    assert (entry.minor_version, await port_is_held(hass, entry.data)) == (5, after)
    await part.configure(share_connection=False)
    await part.shows(soc=41)
    assert not await port_is_held(hass, entry.data)


async def test_entries_on_one_gateway_stop_and_start_sharing_together(hass, add):
    packs = PacePack(1, soc=41), PacePack(2, soc=42)
    first = await add("pace", Bus(*packs), unit_id="1")
    result = await run_flow(hass, {"vendor": "pace", **first.sim.connection, "unit_id": "2"})
    second = Part(hass, result["result"], first.sim)
    for shared in (True, False):
        await first.configure(share_connection=shared)
        await first.shows(soc=41)
        await second.shows(soc=42)
        assert await port_is_held(hass, second.entry.data) is shared


async def test_an_entry_of_a_later_release_is_left_alone(hass):
    assert not await async_migrate_entry(hass, MockConfigEntry(domain=DOMAIN, version=2))


async def test_a_port_is_shared_under_any_of_its_names(hass, beside):
    rig, part, _ = await beside("serial")
    device = await hass.async_add_executor_job(os.path.realpath, part.entry.data["device"])
    hass.config_entries.async_update_entry(part.entry, data={**part.entry.data, "device": device})
    assert await port_is_held(hass, part.entry.data)
    await part.reload()
    rig.battery.soc = 41
    await part.shows(soc=41)


@pytest.mark.parametrize("transport", RTU)
async def test_a_second_master_on_a_neighbours_connection(
    hass, beside, transport, issue_registry, caplog
):
    rig, part, (meter, _) = await beside(transport)
    states = record_states(hass)
    for _ in range(5):
        await meter.read_holding_registers(0x2101, 20)
    assert not bus_of(part).connection.detector.doubts
    await strike(part, "foreign_exchange", address=0x2100)
    part.sim.second_master(*rig.readings, period=0.05)
    (issue,) = await until(lambda: list(issue_registry.issues.values()))
    assert issue.translation_key == "second_master"
    heard = part.sim.bytes_sent
    await until(lambda: part.sim.bytes_sent > heard + 300)
    assert not [record for record in caplog.get_records("call") if is_clients_warning(record)]
    assert {state for _, state in news(states)} <= {"unavailable", "unknown"}


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_waiting_in_the_queue_is_not_silence(hass, beside, transport, monkeypatch, caplog):
    monkeypatch.setattr("modbus_connection._client._DEFAULT_TIMEOUT", 2.0)
    _, part, (_, silent) = await beside(transport, access="control")
    states, clients = record_states(hass), part.sim.total_clients
    holding = asyncio.create_task(silent.read_holding_registers(0, 1))
    await until(lambda: part.sim.requests[-1].unit == SILENT)
    with pytest.raises(ModbusTimeoutError):
        await holding
    assert news(states) == []

    holding = asyncio.create_task(silent.read_holding_registers(0, 1))
    await part.set("in_use", False)
    await asyncio.gather(holding, return_exceptions=True)
    assert len(part.written) == 1
    assert not bus_of(part).statistics["no_reply"]
    assert part.sim.total_clients == clients
    assert complaints(caplog) == []


async def test_a_write_that_never_leaves_the_queue_is_not_sent(beside, monkeypatch):
    _, part, (_, silent) = await beside("tcp", access="control")
    monkeypatch.setattr("custom_components.bms_modbus.bms.link.shared.MAX_QUEUE_SECONDS", 0.1)
    holding = asyncio.create_task(silent.read_holding_registers(0, 1))
    await until(lambda: part.sim.requests[-1].unit == SILENT)
    with pytest.raises(HomeAssistantError, match=r"not sent.*occupied"):
        await part.set("in_use", False)
    holding.cancel()
    await part.polls()
    assert not part.written


async def test_a_client_that_logs_nothing_is_taken_to_have_sent(start, monkeypatch):
    monkeypatch.setattr("tmodbus.transport.async_tcp.log_raw_traffic", lambda *_: None)
    _, part = await start(wattsonic, "tcp", access="configure")
    await share(part)
    rule = part.sim.faults.once("unacknowledged_write")
    await part.set(THRESHOLD, 3.55)
    assert rule.hits == len(part.written) == 1


@pytest.mark.parametrize("transport", ["tcp", "rtu_over_tcp"])
async def test_a_connection_that_works_for_a_neighbour_is_not_dropped(beside, transport):
    _, part, (meter, _) = await beside(transport)
    clients = part.sim.total_clients
    await meter.read_holding_registers(0x2100, 1)
    await strike(part, "short_reply")
    part.sim.faults.always("dead")
    await until(lambda: bus_of(part).units[1].failures > 3)
    assert part.sim.total_clients == clients


async def test_a_client_that_swallows_every_answer_is_started_anew(beside):
    rig, part, (meter, _) = await beside("tcp")
    await meter.read_holding_registers(0x2100, 1)
    clients = part.sim.total_clients
    part.sim.port.clients[0].send(bytes.fromhex("7777 0000 00fe 01"))  # the start of 260 bytes
    await until(lambda: part.sim.total_clients > clients, "a new connection")
    rig.battery.soc = 41
    await part.shows(soc=41)


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_busy_is_called_busy_and_a_write_goes_out_once(start, transport):
    _, part = await start(wattsonic, transport, access="configure")
    await share(part, timeout=20)
    for function in (6, 16):
        part.sim.faults.always("busy", function=function)
    with pytest.raises(HomeAssistantError, match="busy"):
        await part.set(THRESHOLD, 3.55)
    assert len(part.written) == 1
    part.sim.faults.always("busy")
    await part.shows(voltage="unavailable")
    assert "busy" in str(bus_of(part).units[1].error)
    assert not bus_of(part).statistics["garbled"]


@pytest.mark.parametrize("transport", ["tcp", "rtu_over_tcp"])
async def test_a_timeout_longer_than_cores_holds(start, transport, monkeypatch):
    monkeypatch.setattr("modbus_connection._client._DEFAULT_TIMEOUT", 0.5)
    monkeypatch.setattr("custom_components.bms_modbus.bms.link.shared.CLIENT_TIMEOUT_SECONDS", 0.5)
    _, part = await start(wattsonic, transport)
    await share(part, timeout=20)
    await strike(part, "late_reply", seconds=0.8)
    assert not bus_of(part).statistics["no_reply"]


async def test_a_neighbour_keeps_its_warnings_on_a_connection_that_we_opened(hass, start, caplog):
    _, part = await start(wattsonic, "rtu_over_tcp")
    await share(part)
    entry = await add_neighbour(hass, part.entry.data, 1)
    await strike(part, "heartbeat")
    assert not any(map(is_clients_warning, caplog.records))
    part.sim.faults.always("heartbeat")
    await entry.runtime_data[0].read_holding_registers(0x2100, 1)
    assert any(map(is_clients_warning, caplog.records))
    await hass.config_entries.async_unload(entry.entry_id)


async def test_the_clients_log_is_left_as_others_set_it(hass, beside, caplog):
    traffic = logging.getLogger("tmodbus.raw_traffic")
    caplog.set_level(logging.WARNING, "tmodbus")
    caplog.handler.setLevel(logging.DEBUG)
    _, part, _ = await beside("rtu_over_tcp")
    assert traffic.level == logging.NOTSET
    assert traffic.name not in caplog.text
    caplog.set_level(logging.DEBUG, traffic.name)
    await until(lambda: "RTU recv" in caplog.text)
    await hass.config_entries.async_unload(part.entry.entry_id)
    assert (traffic.filters, "isEnabledFor" in vars(traffic)) == ([], False)


@pytest.mark.parametrize(
    ("transport", "transparent"), [("tcp", False), ("rtu_over_tcp", False), ("rtu_over_tcp", True)]
)
async def test_beside_yaml_modbus(hass, serve, transport, transparent, issue_registry):
    """A YAML hub has a socket of its own, so it is another client of the gateway."""
    sim = await serve(wattsonic().model, transport, transparent=transparent)
    sensor = {"name": "Theirs", "slave": 1, "address": 0x2100, "scan_interval": 3600}
    hub = {"type": transport.replace("_", ""), "sensors": [sensor]}
    hub |= {key: sim.connection[key] for key in ("host", "port")}
    assert await async_setup_component(hass, "modbus", {"modbus": [hub]})
    assert await async_setup_component(hass, "homeassistant", {})
    await until(lambda: sim.request_count, "the hub's first read")
    result = await run_flow(hass, {"vendor": "wattsonic", "unit_id": "1", **sim.connection})
    part = Part(hass, result["result"], sim)["cluster_1"]
    await settled(part)
    await part.polls(60)
    states = record_states(hass)
    for _ in range(6):
        await hass.services.async_call(
            "homeassistant", "update_entity", {"entity_id": "sensor.theirs"}, blocking=True
        )
    if transparent:
        await until(
            lambda: (DOMAIN, f"second_master_{part.entry.entry_id}") in issue_registry.issues
        )
    else:
        await part.polls()
        assert float(hass.states.get("sensor.theirs").state) == sim.model.peek("holding", 0x2100)
        assert not bus_of(part).statistics["garbled"]
    ours = {state for entity_id, state in news(states) if entity_id != "sensor.theirs"}
    assert ours <= ({"unavailable", "unknown"} if transparent else set())
    await hass.services.async_call("modbus", "stop", {"hub": "modbus_hub"}, blocking=True)
