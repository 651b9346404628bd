"""A Solarman logger that is slow or busy, with the real default timing."""

import asyncio
import json
from pathlib import Path
from random import Random
from time import monotonic

import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry, async_capture_events

from bms_simulator import Bus as Packs, PacePack, Pylontech
from bms_simulator.logger import Logger
from custom_components.bms_modbus.bms.link import CannotConnectError, NoReplyError, Table, solarman
from custom_components.bms_modbus.entry import connection

from ...faulty import settled
from ...rig import DOMAIN, Part, complaints, record_states, run_flow
from .test_solarman import wired

pytestmark = pytest.mark.usefixtures("socket_enabled")
FIXTURES = Path(__file__).parents[2] / "fixtures"
REAL = [
    (module, name, getattr(module, name))
    for module, name in (
        *((connection, name) for name in ("DEFAULT_TIMEOUT", "Intervals", "LOGGER_DEFAULTS")),
        (solarman, "BUSY_SECONDS"),
    )
]
BUSY_LOGGERS = {
    "drops requests": {"gives_up_after": None},
    "holds requests": {"gives_up_after": None, "holds_requests": True},
    "reports at once": {},
    "reports after 2 s": {"gives_up_after": 2},
}


@pytest.fixture(autouse=True)
def real_timing(quick, monkeypatch):
    for each in REAL:
        monkeypatch.setattr(*each)


def busy(habit):
    return {"logger": Logger(busy_seconds=6, **BUSY_LOGGERS[habit]), "latency": 0.15}


@pytest.mark.parametrize(("modules", "cells"), [(6, 32), (5, 30)])
async def test_a_stack_takes_under_a_request_a_second_and_shows_alarms_within_5_s(
    add, modules, cells
):
    model, random = Pylontech(modules=modules, cells_per_module=cells), Random(0)
    string = model.strings[0]
    stack = await add("pylontech", model, "solarman", server={"latency": 0.2}, unit_id="1")
    await settled(stack)
    began, before = monotonic(), stack.sim.request_count
    for _ in range(180):  # a load that keeps changing, so that answers have to be confirmed
        string.current = random.uniform(-3, 30)
        model.tick(2)
        await asyncio.sleep(2)
    assert (stack.sim.request_count - before) / (monotonic() - began) <= 1

    for kind in ("cell_voltage_spread", "charge_overcurrent") * 5:
        string.raise_alarm(kind)
        raised_at = monotonic()
        await stack.shows(**{f"alarm_{kind}": "on"})
        assert monotonic() - raised_at < 5
        string.raised.clear()
        await asyncio.sleep(random.uniform(15, 20))


@pytest.mark.parametrize("habit", BUSY_LOGGERS)
@pytest.mark.parametrize(("vendor", "unit"), [("detect", 1), ("pylontech", 3)])
async def test_a_busy_logger_hides_no_stack_from_a_search(add, habit, vendor, unit):
    stack = await add(vendor, Pylontech(modules=2, unit=unit), "solarman", server=busy(habit))
    assert stack.entry.data["layout"]["main"].items() >= {"unit": unit, "cells": 60}.items()


@pytest.mark.parametrize("habit", BUSY_LOGGERS)
async def test_a_busy_logger_hides_no_pack_of_a_bank(add, habit):
    packs = Packs(PacePack(1), PacePack(3, soc=42), PacePack(6, soc=43))
    bank = await add("pace", packs, "solarman", server=busy(habit))
    assert bank.entry.data["layout"].keys() == {"bank", "pack_1", "pack_3", "pack_6"}


@pytest.mark.parametrize("options", [{}, {"timeout": 1}])
@pytest.mark.parametrize(
    ("habit", "fault"),
    [("drops requests", "dead"), ("reports at once", "dead"), ("drops requests", "late_reply")],
)
async def test_one_missed_or_slow_answer_is_no_outage(hass, add, caplog, habit, fault, options):
    stack = await add(
        "pylontech", Pylontech(modules=2), "solarman", server=busy(habit), unit_id="1"
    )
    hass.config_entries.async_update_entry(stack.entry, options={**stack.entry.options, **options})
    await stack.reload()
    await settled(stack)
    await asyncio.sleep(60)
    states, events = record_states(hass), async_capture_events(hass, "bms_modbus_connection")
    stack.sim.faults.once(fault, address=0x1100, seconds=4)
    await asyncio.sleep(40)
    assert stack.sim.faults.counts.total() == 1
    assert [state.entity_id for state in states if state.state == "unavailable"] == []
    assert (events, complaints(caplog)) == ([], [])


async def test_short_answers_name_their_cause():
    async with wired() as (sim, link):
        for _ in range(2):
            with pytest.raises(NoReplyError, match="the logger got no answer from the device"):
                await link.read(9, Table.HOLDING, 0, 2, tries=1)
        sim.logger.serial += 1
        with pytest.raises(CannotConnectError, match="another serial number"):
            await link.read(1, Table.HOLDING, 0, 2)


async def test_set_up_says_that_the_logger_answers_but_its_battery_does_not(hass, serve):
    sim = await serve(Pylontech(), "solarman")
    form = await run_flow(hass, {"vendor": "pylontech", "unit_id": "9", **sim.connection})
    assert form["errors"] == {"base": "logger_no_answer"}


OLD = {"timeout": 1, "gap": 0, "alarm_interval": 1, "reading_interval": 5, "cell_interval": 30}


@pytest.mark.parametrize(
    ("stored", "wait", "alarms", "cells"),
    [
        ({}, 8, 3.75, 240),
        (OLD, 8, 3.75, 240),
        ({"timeout": 1.4}, 8, 3.75, 240),  # measured by set-up
        (OLD | {"timeout": 2, "cell_interval": 60}, 2, 3.75, 60),
    ],
)
async def test_old_defaults_become_the_loggers_and_choices_stay(
    hass, serve, stored, wait, alarms, cells
):
    sim = await serve(Pylontech(modules=2), "solarman")
    old = json.loads((FIXTURES / "entry-1.3-pylontech.json").read_text())["entry"]
    old |= {"minor_version": 4, "data": old["data"] | sim.connection, "options": stored}
    entry = MockConfigEntry(domain=DOMAIN, **old)
    entry.add_to_hass(hass)
    assert await hass.config_entries.async_setup(entry.entry_id)
    await Part(hass, entry, sim).shows(soc=60)
    system = entry.runtime_data.system
    intervals = system.config.intervals
    assert (system.link.timeout, intervals.alarms, intervals.cells) == (wait, alarms, cells)
