"""Alarms and links that keep coming and going."""

import asyncio

import pytest

from bms_simulator import Etica, XzhPack
from custom_components.bms_modbus.bms.observers.alarm_readings import AlarmReadings
from custom_components.bms_modbus.entry import events

RAISED = "Cell overvoltage: protection."
CLEARED = "Cell overvoltage has cleared."
FLAPPING = "It is flapping; you will be notified when it settles."
SETTLED = "It has stopped flapping."
SETTLE_SECONDS = 70


@pytest.fixture
async def pack(site, monkeypatch):
    """Its messages are without cells and readings, which differ from one alarm to the next."""
    monkeypatch.setattr(events, "trip_summary", lambda *_: None)
    monkeypatch.setattr(AlarmReadings, "_furthest_out", lambda *_: ())
    await site.add("xzh", pack := XzhPack(), unit_id="0")
    await site.automate(
        news=("notify_on_alarms", {}),
        charger=("cut_charging", {"switches": [site.charger.entity_id]}),
        battery=("cut_charging", {}),
    )
    return pack


async def flap(pack, times, seconds=1, level="protection"):
    for _ in range(times):
        pack.raise_alarm("cell_overvoltage", level)
        await asyncio.sleep(seconds)
        pack.clear_alarm("cell_overvoltage")
        await asyncio.sleep(seconds)


@pytest.mark.parametrize("seconds", [1, 1.5, 3, 8])
async def test_a_flapping_alarm_gives_three_messages(site, pack, seconds):
    flapping = asyncio.create_task(flap(pack, int(60 / seconds), seconds))
    await asyncio.sleep(4)
    assert site.told["news"] == [RAISED]
    await flapping
    await asyncio.sleep(SETTLE_SECONDS)
    assert site.told["news"] == [RAISED, f"{RAISED} {FLAPPING}", f"{CLEARED} {SETTLED}"]
    assert len(site.told["charger"]) == len(site.told["battery"]) == 2, "the cut, and its end"

    await flap(pack, 1, 15)
    assert site.told["news"][3:] == [RAISED, CLEARED]


async def test_slow_flapping_is_cut_short_too(site, pack):
    await flap(pack, 6, 70)
    await asyncio.sleep(80)
    assert site.told["news"][4:] == [f"{RAISED} {FLAPPING}", f"{CLEARED} {SETTLED}"]


async def test_an_alarm_that_ends_up_on(site, pack):
    await flap(pack, 5, 2)
    pack.raise_alarm("cell_overvoltage", "protection")
    await asyncio.sleep(SETTLE_SECONDS)
    pack.clear_alarm("cell_overvoltage")
    await asyncio.sleep(4)
    assert site.told["news"][2:] == [f"Cell overvoltage is still on. {SETTLED}", CLEARED]


async def test_a_new_or_worse_alarm_is_not_held_back(site, pack):
    flapping = asyncio.create_task(flap(pack, 15, 1, "warning"))
    await asyncio.sleep(15)
    pack.raise_alarm("charge_overcurrent", "warning")
    await asyncio.sleep(4)
    assert site.told["news"][2:] == ["Charge overcurrent: warning."]
    await flapping
    pack.raise_alarm("cell_overvoltage", "protection")
    await asyncio.sleep(4)
    assert site.told["news"][3:] == [RAISED]


async def test_a_charger_that_was_turned_on_in_between_is_cut_with_a_message(site, pack):
    await flap(pack, 3, 2)
    site.charger.set(on=True)
    await flap(pack, 1, 2)
    assert not site.charger.on
    assert ["Turned off" in message for message in site.told["charger"]] == [True, False] * 2


async def test_the_end_of_flapping_outlasts_a_restart(site, pack):
    await flap(pack, 5, 2)
    await site.restart()
    await asyncio.sleep(SETTLE_SECONDS)
    assert [message.partition(".")[0] for message in site.told["news"][2:]] == [CLEARED[:-1]]


async def test_a_flapping_link_is_notified_for_the_whole_system(site):
    battery = await site.add("etica", Etica(2, cells=20))
    await site.automate(news=("notify_on_alarms", {}))
    for _ in range(8):
        await battery.sim.reboot(20)
        await asyncio.sleep(20)
    await asyncio.sleep(SETTLE_SECONDS + 30)
    assert site.told["news"] == [
        *("Stopped responding.", "Responding again.") * 2,
        f"Stopped responding. {FLAPPING}",
        f"Responding again. {SETTLED}",
    ]
    assert set(site.titles["news"]) == {"ETICA container"}
