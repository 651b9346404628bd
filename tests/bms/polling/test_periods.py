"""Saying what a line can do: at set-up, and while it runs."""

import asyncio
import re

from homeassistant.const import EntityCategory
import pytest

from bms_simulator import Eg4Pack, Etica, MapDevice, Wattsonic, XzhPack
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.model.config import Intervals

from ...rig import Part, record_states, run_flow, submit
from .slow_line import bank

GAPS = {key: vendor.gap for key, vendor in DRIVERS.items()}


@pytest.fixture
def usual(quick, monkeypatch):
    """The default intervals, timeout and gaps."""
    monkeypatch.setattr("custom_components.bms_modbus.entry.connection.Intervals", Intervals)
    monkeypatch.setattr("custom_components.bms_modbus.entry.connection.DEFAULT_TIMEOUT", 1)
    for key, gap in GAPS.items():
        monkeypatch.setattr(DRIVERS[key], "gap", gap)


async def last_step(hass, vendor, sim):
    result = await run_flow(hass, {"vendor": vendor, **sim.connection}, stop_at="confirm")
    said = re.search(
        r"alarms about every (\S+) s and readings about every (\S+) s",
        result["description_placeholders"]["found"],
    )
    entry = (await submit(hass, result, {}))["result"]
    await hass.async_block_till_done()
    return said and [float(seconds) for seconds in said.groups()], Part(
        hass, entry, sim, "_bank" * ("bank" in entry.data["layout"])
    )


def periods(part):
    return [part.state("alarm_period"), part.state("reading_period")]


# The periods follow from the time of a request, the number of blocks and the shares.
@pytest.mark.parametrize(
    ("vendor", "make", "transport", "speed", "expected"),
    [
        ("xzh", lambda: bank(XzhPack, range(8)), "rtu_over_tcp", (19200, 0.15), (2.8, 7.5)),
        ("eg4", lambda: bank(Eg4Pack, range(2, 14)), "serial", (9600, 0), (2.4, 4.7)),
        ("etica", lambda: Etica(9), "tcp", (None, 0.1), (3, 5)),
        ("wattsonic", lambda: Wattsonic(5), "rtu_over_tcp", (57600, 0), (1.25, 11.5)),
    ],
)
async def test_a_full_line_is_announced_and_measured(
    hass, serve, usual, vendor, make, transport, speed, expected
):
    sim = await serve(make(), transport, baudrate=speed[0], latency=speed[1])
    said, whole = await last_step(hass, vendor, sim)
    assert said == pytest.approx(expected, rel=0.15)
    await asyncio.sleep(70)
    assert periods(whole) == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(("packs", "latency"), [(8, 0.15), (16, 0.3)])
async def test_set_up_shows_a_reading_of_every_pack(hass, serve, usual, packs, latency):
    model = bank(XzhPack, range(packs))
    sim = await serve(model, "rtu_over_tcp", baudrate=19200, latency=latency)
    result = await run_flow(hass, {"vendor": "xzh", **sim.connection}, stop_at="confirm")
    found = result["description_placeholders"]["found"]
    assert len(re.findall(r"Pack \d+\*\*.* V, .* A, .* %", found)) == packs, found


async def test_a_line_that_keeps_up_and_then_slows_down(hass, serve, usual):
    sim = await serve(bank(XzhPack, range(2)), "tcp")
    said, pack = await last_step(hass, "xzh", sim)
    assert said is None
    assert pack.entities["alarm_period"].entity_category is EntityCategory.DIAGNOSTIC
    assert periods(pack) == [1, 5]

    states = record_states(hass)
    for _ in range(3):
        sim.faults.once("dropped_reply")
        await asyncio.sleep(20)
    assert [state for state in states if state.entity_id.endswith("_period")] == []

    sim.latency = 0.9
    await asyncio.sleep(60)
    assert pack.state("alarm_period") == pytest.approx(3.4, rel=0.2)
    sim.faults.always("dead")
    await pack.shows(alarm_period="unavailable", reading_period="unavailable")


async def test_a_maps_own_key_of_that_name_is_kept(add, upload, tmp_path):
    path = tmp_path / "map.csv"
    path.write_text(
        "key,table,address,type,name\nvoltage,holding,0,uint16,\n"
        "reading_period,holding,1,uint16,Sampling\n"
    )
    device = MapDevice(path)
    device.poke("holding", 1, 77)
    battery = await add("custom", device, map_file=await upload(path.read_bytes()))
    await battery.shows(reading_period=77)
    assert "alarm_period" not in battery.entities
