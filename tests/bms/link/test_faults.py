"""What the wire and the devices can do wrong, over real sockets and ptys.

The first case of each test runs on the real clock, and the others in virtual time.
Faults 9 (energy), 15 to 17 (writes) and 18 (the wrong vendor) are beside their subjects, and
20 (blocking calls) needs the real process.
"""

import asyncio
import fcntl
from itertools import product
import logging
import os
from unittest.mock import patch

from homeassistant.config_entries import ConfigEntryState
from homeassistant.exceptions import HomeAssistantError
from modbus_connection import ModbusTimeoutError
import pytest

from bms_simulator import Bus, XzhPack

from ...faulty import (
    BOARDS,
    VENDORS,
    etica,
    pylontech,
    recovered,
    settled,
    smartgen,
    wattsonic,
    xzh,
)
from ...neighbours import share
from ...rig import EVERY_TRANSPORT, RTU, TRANSPORTS, complaints, record_states, run_flow, until

pytestmark = pytest.mark.real_time(first_case_only=True)
ON_A_LOGGER = list(product([pylontech, smartgen, wattsonic], ["solarman"]))
over_a_network = pytest.mark.parametrize(
    ("make", "transport"), [*product(VENDORS + BOARDS, ["tcp", "rtu_over_tcp"]), *ON_A_LOGGER]
)
everywhere = pytest.mark.parametrize("transport", EVERY_TRANSPORT)
every_vendor = pytest.mark.parametrize("make", VENDORS + BOARDS)
# The boards share their way onto each transport with the others, so one transport does for them.
every_route = pytest.mark.parametrize(
    ("make", "transport"),
    [*product(VENDORS, TRANSPORTS), *product(BOARDS, ["rtu_over_tcp"]), *ON_A_LOGGER],
)


def news(states):
    """Constant data writes no state, but for the energy that the constant current moves."""
    return [(state.entity_id, state.state) for state in states if "energy_" not in state.entity_id]


async def strike(part, kind, **options):
    rule = part.sim.faults.once(kind, **options)
    await until(lambda: rule.hits, kind)
    await part.polls(12)
    await recovered(part)


@every_route
async def test_a_late_reply_is_never_another_blocks_data(hass, start, make, transport):
    _, part = await start(make, transport)
    states = record_states(hass)
    for options in ({}, {}, {"seconds": 0.35}, {}):
        await strike(part, "late_reply", **options)
    assert news(states) == []
    assert part.entry.runtime_data.system.link.bus.statistics["no_reply"] >= 3


@everywhere
async def test_a_late_reply_is_never_a_read_back(start, transport, impatient):
    """The two threshold tables have one length; the late one holds the value being written."""
    _, cluster = await start(wattsonic, transport, access="configure")
    cluster.sim.faults.once("ignored_write")
    cluster.sim.faults.once("late_reply", address=0x2080)
    with pytest.raises(HomeAssistantError, match=r"reports 3\.6 V\."):
        await cluster.set("cell_overvoltage_protection_threshold", 3.55)
    assert cluster.state("cell_overvoltage_protection_threshold") == 3.6


@every_route
async def test_one_bad_frame_shows_nowhere(hass, start, make, transport, caplog):
    _, part = await start(make, transport)
    states = record_states(hass)
    kinds = ["short_reply", "truncated_reply", "wrong_unit", "garbage", "stray_byte", "echo"]
    for kind in kinds + ["bad_crc"] * (transport != "tcp"):
        await strike(part, kind)
        assert news(states) == [], kind
    await strike(part, "split_reply", seconds=0.05)
    assert news(states) == []
    assert complaints(caplog) == []


@pytest.mark.parametrize("transport", RTU)
@pytest.mark.parametrize("kind", ["echo", "stray_byte"])
async def test_an_adapter_that_alters_every_frame_is_tolerated(
    start, kind, transport, issue_registry
):
    rig, part = await start(xzh, transport, access="control")
    part.sim.faults.always(kind)
    rig.battery.current = -5
    await part.shows(current=-5)
    await part.set("charge_fet", False)
    assert not issue_registry.issues


@everywhere
@pytest.mark.parametrize("kind", ["dead", "busy"])
async def test_one_dead_unit_of_several(add, transport, kind, caplog):
    packs = XzhPack(1), XzhPack(2)
    bank = await add("xzh", Bus(*packs), transport, access="control")
    await settled(bank)
    rule = bank.sim.faults.always(kind, unit=2)
    await bank["pack_2"].shows(voltage="unavailable", alarm_fire="unavailable")
    await bank.polls(40)
    bank.sim.requests.clear()
    packs[0].current = 3
    await bank["pack_1"].set("discharge_fet", False)
    await bank.polls(60)
    assert bank["pack_1"].state("current") == 3
    assert sum(request.unit == 2 for request in bank.sim.requests) < 15
    assert len(complaints(caplog)) == 1
    bank.sim.faults.clear(rule)
    await bank["pack_2"].shows(current=10)


@over_a_network
@pytest.mark.parametrize("outage", ["reboot", "mute"])
async def test_a_gateway_reboots_or_goes_mute(hass, start, make, transport, outage, caplog):
    caplog.set_level(logging.INFO, "custom_components")
    rig, part = await start(make, transport)
    await part.polls(40)  # the search for further devices has ended
    states = record_states(hass)
    if outage == "reboot":
        await part.sim.unplug()
        await part.shows(voltage="unavailable")
        await part.sim.replug()
    else:
        part.sim.mute_clients()
        await until(lambda: "unavailable" in [state.state for state in states])
    rig.battery.soc = 41
    await part.shows(soc=41, alarm_level="ok")
    lines = [
        r.getMessage()
        for r in caplog.records
        if r.name.startswith("custom_components") and r.levelno >= logging.INFO
    ]
    assert len(lines) == 2, lines
    assert "is unavailable" in lines[0]
    assert "is answering again" in lines[1]
    assert complaints(caplog) == lines[:1]


@pytest.mark.parametrize(
    ("transport", "shared"),
    [("tcp", True), ("tcp", False), ("rtu_over_tcp", False), ("solarman", False)],
)
async def test_a_gateway_that_is_off_lets_connects_hang(hass, start, transport, shared, caplog):
    """Loopback refuses at once, so the hanging is mocked. The plugin fails on a loop error."""
    _, part = await start(etica, transport)
    await share(part, shared)
    attempts = []

    async def hang(*_):
        attempts.append(part.state("voltage"))
        await asyncio.sleep(1)
        raise ModbusTimeoutError("could not connect")

    client = "modbus_connection.tmodbus.ModbusConnection._connect_client"
    with patch(client if shared else "serialx.create_serial_connection", hang):
        part.sim.drop_clients()
        await until(lambda: len(attempts) == 2)
        await hass.config_entries.async_unload(part.entry.entry_id)
    assert attempts[1] == "unavailable"
    assert len(complaints(caplog)) == 1
    assert "shielded" not in caplog.text


@over_a_network
async def test_one_client_only_and_closed_sockets(hass, start, make, transport, caplog):
    rig, part = await start(make, transport, server={"max_clients": 1})
    states = record_states(hass)
    for _ in range(3):
        part.sim.drop_clients()
        await part.polls(12)
    await strike(part, "disconnect")
    assert news(states) == []

    answers = part.sim.connection | {"unit_id": str(rig.readings[0])}
    assert (await run_flow(hass, answers, entry=part.entry))["reason"] == "reconfigure_successful"
    await part.reload()
    await part.shows(soc=rig.battery.soc)
    assert part.sim.peak_clients == 1
    assert complaints(caplog) == []


@every_vendor
async def test_the_adapter_is_unplugged(hass, start, make):
    rig, part = await start(make, "serial")
    before = {key: entity.entity_id for key, entity in part.entities.items()}
    rule = part.sim.faults.once("late_reply")
    await until(lambda: rule.hits)
    await part.sim.unplug()
    await part.shows(voltage="unavailable")
    statistics = part.entry.runtime_data.system.link.bus.statistics
    await until(lambda: statistics["port_missing"] >= 4)
    assert statistics["port_missing"] < 8
    await part.sim.replug()
    await part.shows(soc=rig.battery.soc)

    await part.sim.unplug()
    await part.reload()
    assert part.entry.state is ConfigEntryState.SETUP_RETRY
    assert "No such file" in part.entry.error_reason_translation_placeholders["error"]
    await part.sim.replug()
    await part.reload()
    await part.shows(soc=rig.battery.soc)
    assert {key: entity.entity_id for key, entity in part.entities.items()} == before


def is_locked(path):
    descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


async def released(sim):
    await until(lambda: sim.open_clients == 0, "the port is let go")
    assert "device" not in sim.connection or not is_locked(sim.connection["device"])


@everywhere
@pytest.mark.parametrize("make", [xzh, wattsonic])
async def test_reloads_during_timeouts_leave_nothing_behind(
    hass, start, make, transport, monkeypatch
):
    """The test plugin fails any test that leaves a task or a timer."""
    _, part = await start(make, transport)
    monkeypatch.setattr("custom_components.bms_modbus.entry.runtime.FIRST_PASS_TIME", 0.1)
    part.sim.faults.randomly(0.1, ["dropped_reply"], seed=7)
    for _ in range(20):
        await part.reload()
    await hass.config_entries.async_unload(part.entry.entry_id)
    await released(part.sim)
    assert part.sim.peak_clients == 1


@everywhere
@pytest.mark.parametrize("vendor", ["xzh", "etica"])
async def test_a_flow_abandoned_mid_probe(hass, serve, vendor, transport):
    sim = await serve(XzhPack(), transport)
    sim.faults.always("mute")
    form = await run_flow(hass, {"vendor": vendor, "transport": transport}, stop_at="connection")
    fields = {key: value for key, value in sim.connection.items() if key != "transport"}
    await hass.config_entries.flow.async_configure(form["flow_id"], fields)
    await until(lambda: sim.request_count)
    hass.config_entries.flow.async_abort(form["flow_id"])
    await released(sim)
    assert sim.request_count < 3


@pytest.mark.parametrize("transport", RTU)
@every_vendor
async def test_a_second_master(hass, start, make, transport, issue_registry, caplog, monkeypatch):
    monkeypatch.setattr("custom_components.bms_modbus.bms.link.second_master.QUIET_SECONDS", 1)
    rig, part = await start(make, transport)
    states = record_states(hass)
    await strike(part, "foreign_exchange")
    assert news(states) == []

    unit, function, address, count = rig.readings
    master = part.sim.second_master(unit, function, address + 1, count - 1, period=0.05)
    (issue,) = await until(lambda: list(issue_registry.issues.values()))
    assert issue.translation_key == ("bank_master" if make is xzh else "second_master")
    await part.shows(voltage="unavailable")
    sent, heard = part.sim.bytes_received, part.sim.bytes_sent
    await until(lambda: part.sim.bytes_sent > heard + 300)
    assert part.sim.bytes_received == sent
    assert {state for _, state in news(states)} == {"unavailable"}
    assert len(complaints(caplog)) == 1

    master.cancel()
    await part.shows(soc=rig.battery.soc)
    assert not issue_registry.issues


@every_route
@pytest.mark.parametrize("requests", [1, 12])
async def test_a_booting_device_serves_zeros(hass, start, make, transport, requests):
    rig, part = await start(make, transport)
    rig.battery.raise_alarm("cell_overvoltage")
    await part.shows(alarm_cell_overvoltage="on")
    await part.polls(60)
    before = {state.entity_id: state.state for state in hass.states.async_all()}
    states = record_states(hass)
    for _ in range(5 if requests == 1 else 2):
        rule = part.sim.faults.once("zeros", times=requests)
        await until(lambda: rule.hits == requests)  # noqa: B023
        await part.polls(31)
        await recovered(part)
    await part.shows(soc=rig.battery.soc, alarm_cell_overvoltage="on")
    changed = {(e, state) for e, state in news(states) if state not in (before[e], "unavailable")}
    # While the cells cannot be read, the alarm's text does not name one.
    assert changed <= {(part.entity_id("active_alarms"), "Cell overvoltage")}


@every_vendor
async def test_current_and_temperature_pass_through_zero(start, make):
    rig, part = await start(make, "tcp")
    rig.battery.trips = False
    for value in (1, 0, -1, -12):
        rig.battery.current = value
        rig.battery.temperatures[:] = [value] * len(rig.battery.temperatures)
        await part.shows(current=value, cell_temperature_min=value, cell_temperature_max=value)
        assert part.get("current").state != "-0.0"


async def test_an_absent_probe(start):
    rig, part = await start(xzh, "tcp")
    for address in (0x1110, 0x1113, 0x100D):
        rig.model.poke("input", address, 0)
    await part.shows(cell_1_temperature="unknown", cell_temperature_min=25, cell_temperature_max=26)


@everywhere
@pytest.mark.parametrize("make", [xzh, wattsonic, etica])
async def test_one_block_is_refused(hass, start, make, transport, caplog):
    rig, part = await start(make, transport)
    states = record_states(hass)
    function = {xzh: 1, wattsonic: 3, etica: 2}[make]
    await strike(part, "refused", function=function, address=rig.alarms)
    assert news(states) == []

    rule = part.sim.faults.always("refused", function=function, address=rig.alarms)
    await part.shows(
        alarm_cell_overvoltage="unavailable", alarm_level="unavailable", problem="unavailable"
    )
    rig.battery.soc = 42
    await part.shows(soc=42)
    await until(lambda: rule.hits >= 7)
    assert len(complaints(caplog)) == 1
    part.sim.faults.clear(rule)
    await part.shows(alarm_cell_overvoltage="off", alarm_level="ok")


async def test_refused_readings_leave_the_alarms(start):
    rig, part = await start(xzh, "tcp")
    part.sim.faults.always("refused", address=0x1000)
    rig.battery.raise_alarm("aerosol")
    await part.shows(
        voltage="unavailable", power="unavailable", alarm_fire="on", cell_1_temperature=24
    )


@every_vendor
async def test_only_what_changed_is_written(hass, start, make):
    rig, part = await start(make, "tcp")
    rig.battery.current = 0
    await part.shows(current=0)
    await part.polls(60)
    states = record_states(hass)
    reported = {state.entity_id: state.last_reported for state in hass.states.async_all()}
    await part.polls(60)
    assert news(states) == []
    rewritten = [
        s.entity_id for s in hass.states.async_all() if s.last_reported != reported[s.entity_id]
    ]
    assert [entity_id for entity_id in rewritten if "energy_" not in entity_id] == []

    rig.battery.cell_voltages[3] += 0.001
    await part.polls(60)
    assert len(news(states)) <= 6
    assert all(len(str(state.attributes)) < 600 for state in hass.states.async_all())


@every_vendor
async def test_history_is_kept_when_the_route_changes(hass, start, serve, make):
    rig, part = await start(make, "tcp")
    before = {key: (entity.id, entity.entity_id) for key, entity in part.entities.items()}
    if make is not smartgen:
        rig.model.unit += 1
    for transport in RTU:
        sim = await serve(rig.model, transport)
        answers = sim.connection | {"unit_id": "1" if make is smartgen else str(rig.model.unit)}
        assert (await run_flow(hass, answers, entry=part.entry))[
            "reason"
        ] == "reconfigure_successful"
        rig.battery.soc -= 1
        await part.shows(soc=rig.battery.soc)
        assert {
            key: (entity.id, entity.entity_id) for key, entity in part.entities.items()
        } == before


async def test_blank_serials_are_separate_batteries(add):
    first, second = [await add("xzh", XzhPack(serial="", soc=soc), unit_id="0") for soc in (30, 70)]
    await first.shows(soc=30)
    await second.shows(soc=70)
    assert (first.device.name, second.device.name) == ("XZH pack", "XZH 2 pack")


@everywhere
async def test_another_pack_at_the_old_address(hass, start, transport, issue_registry):
    _, part = await start(xzh, transport, access="control")
    entity_id = part.entity_id("soc")
    part.sim.model = XzhPack(serial="OTHER")
    with pytest.raises(HomeAssistantError, match="another serial number"):
        await part.set("charge_fet", False)
    part.sim.model.soc = 11
    await part.shows(soc="unavailable")
    assert [issue.translation_key for issue in issue_registry.issues.values()] == ["wrong_device"]
    assert part.sim.writes == []

    answers = part.sim.connection | {"unit_id": "0"}
    assert (await run_flow(hass, answers, entry=part.entry))["reason"] == "another_device"
    await until(lambda: issue_registry.issues)
    assert part.state("soc") == "unavailable"
    assert (await run_flow(hass, answers | {"replace": True}, entry=part.entry))[
        "reason"
    ] == "reconfigure_successful"
    await part.shows(soc=11)
    assert (part.entity_id("soc"), part.device.serial_number) == (entity_id, "OTHER")
    assert not issue_registry.issues


async def test_a_pack_swapped_during_an_outage_is_not_shown(hass, start):
    _, part = await start(xzh, "serial")
    states = record_states(hass)
    await part.sim.unplug()
    part.sim.model = XzhPack(serial="OTHER", soc=11)
    await part.sim.replug()
    await until(lambda: part.entry.runtime_data.system.foreign_devices)
    await part.shows(soc="unavailable")
    assert {state for _, state in news(states)} == {"unavailable"}


async def test_device_text_stays_text(hass, serve):
    pack = XzhPack(serial=b"\xff<b>S-147</b>\x07\0junk")
    pack.model = b"[a](b)<img src=x>*_"
    answers = {"vendor": "xzh", "unit_id": "0", **(await serve(pack)).connection}
    found = (await run_flow(hass, answers, stop_at="confirm"))["description_placeholders"]["found"]
    assert not set("<>[]()_") & set(found)
    result = await run_flow(hass, answers)
    assert result["result"].unique_id == "xzh_bS147b"
    assert result["data"]["layout"]["main"]["serial"] == "<b>S-147</b>"


async def test_a_bug_in_decoding_leaves_nothing_stale(start, caplog):
    rig, part = await start(xzh, "tcp")
    with patch("custom_components.bms_modbus.bms.model.blocks.Block.decode", side_effect=KeyError):
        rig.battery.soc = 12
        await part.shows(soc="unavailable", alarm_level="unavailable")
    await part.shows(soc=12)
    assert "will be restarted" in caplog.text


async def test_an_entity_that_cannot_be_shown_stops_no_other(start, caplog):
    rig, part = await start(xzh, "tcp")
    part.entry.runtime_data.coordinators["main"].async_add_listener(lambda: 1 / 0, "soc")
    rig.battery.soc = 12
    await part.shows(soc=12, remaining_capacity=33.6)
    assert complaints(caplog) == [f"{part.identity}: could not update soc"]
