"""Faults around writes, on the boards that most homes have."""

import asyncio

from homeassistant.config_entries import ConfigEntryState
from homeassistant.exceptions import HomeAssistantError
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from bms_simulator import DalyPack, JkPack, PacePack

from ...faulty import BOARDS, daly, jk
from ...rig import run_flow, until

# With the function that writes a switch.
switched = pytest.mark.parametrize(("make", "function"), [(jk, 16), (daly, 6)])


@pytest.mark.parametrize(
    ("vendor", "model"), [("jk", JkPack), ("pace", PacePack), ("daly", DalyPack)]
)
async def test_a_serial_stays_text(hass, serve, vendor, model):
    pack = model(serial=b"\xff<b>[S](1)\x07\0x")
    answers = {"vendor": vendor, "unit_id": str(pack.unit), **(await serve(pack)).connection}
    found = (await run_flow(hass, answers, stop_at="confirm"))["description_placeholders"]["found"]
    assert not set("<>[]\xff\x07") & set(found)
    entry = (await run_flow(hass, answers))["result"]
    assert entry.data["layout"]["main"]["serial"] == "<b>[S](1)"
    assert entry.unique_id.replace("_", "").isalnum()


@switched
async def test_a_stop_drops_the_starts_that_wait(start, make, function):
    rig, part = await start(make, "rtu_over_tcp", access="control")
    rig.model.charge_enabled = False
    await part.shows(charge_fet="off")
    part.sim.faults.always("ignored_write", function=function)
    write = part.entry.runtime_data.coordinators["main"].async_write
    starts = [asyncio.create_task(write("charge_fet", True)) for _ in range(3)]
    await until(lambda: part.written)
    with pytest.raises(HomeAssistantError, match="an earlier start command may still take effect"):
        await part.call("stop", what="charging")
    outcomes = await asyncio.gather(*starts, return_exceptions=True)
    assert [words[-1] for words in part.written] == [1, 0]
    assert all("stop command" in str(outcome) for outcome in outcomes)


@pytest.mark.parametrize("make", BOARDS)
async def test_a_pack_that_sleeps_while_its_entry_loads(hass, start, make):
    rig, part = await start(make, "rtu_over_tcp")
    events = async_capture_events(hass, "bms_modbus_connection")
    await hass.config_entries.async_unload(part.entry.entry_id)
    rig.model.online = False
    await hass.config_entries.async_setup(part.entry.entry_id)
    assert part.entry.state is ConfigEntryState.LOADED
    await until(lambda: events)
    await part.reload()
    assert part.state("soc") == "unavailable"
    rig.model.online = True
    await part.shows(soc=rig.battery.soc)
    await until(lambda: len(events) > 1)
    assert [event.data["type"] for event in events] == ["lost", "restored"]


@switched
@pytest.mark.parametrize("kind", ["hang_up", "still_working", "unacknowledged_write"])
async def test_a_stop_that_was_carried_out_is_done(start, make, function, kind):
    rig, part = await start(make, "rtu_over_tcp", access="control")
    rule = part.sim.faults.once(kind, function=function)
    await part.call("stop", what="charging")
    assert rule.hits == len(part.written) == 1
    assert not rig.model.charge_enabled
    assert part.state("charge_fet") == "off"


@switched
async def test_busy_is_called_busy_and_a_stop_goes_out_once(start, make, function, impatient):
    rig, part = await start(make, "tcp", access="control")
    rule = part.sim.faults.always("busy", function=function)
    with pytest.raises(HomeAssistantError, match="busy"):
        await part.set("charge_fet", False)
    assert rule.hits == 1
    assert rig.model.charge_enabled
