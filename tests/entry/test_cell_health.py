"""Cell health through Home Assistant and the simulator, and its blueprints."""

import asyncio
from datetime import timedelta
import json
from pathlib import Path
from time import monotonic
from types import SimpleNamespace

from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed, async_mock_service

from bms_simulator import Bus, XzhBank, XzhPack

from .. import faulty
from ..rig import DOMAIN, complaints, record_states, until

ROOT = Path(__file__).parents[2]
KEYS = "cell_resistance_max", "high_resistance_cells", "last_full_charge", "full_charge_spread"


async def step_until_measured(part, model, battery):
    """Switch 40 A on and off, holding each until current and cells were read a few times."""
    system = part.entry.runtime_data.system
    device = next(
        c.device
        for c in part.entry.runtime_data.coordinators.values()
        if c.device_id == part.device.id
    )
    current = {device.block_of["current"]}
    cells = {block for key, block in device.block_of.items() if "cell_voltages" in key}
    began = {}

    def note(update):
        began.update((block, update.started_at) for d, block in update.blocks if d is device)

    async def read_anew(blocks):
        since = monotonic()
        await until(lambda: all(began.get(block, 0) > since for block in blocks))

    system.observers.append(SimpleNamespace(observe=note))
    for number in range(13):
        battery.current = -40 * (number % 2)
        model.tick(0)
        for blocks in (current, current, cells, current):
            await read_anew(blocks)
        if part.state("high_resistance_cells") != "unknown":
            return
    pytest.fail("a dozen steps were not enough")


@pytest.mark.parametrize("make", [faulty.jk, faulty.etica, faulty.smartgen])
async def test_a_loose_terminal_is_named_kept_and_forgotten(start, make, caplog, hass_storage):
    rig, part = await start(make, "tcp")
    await part.shows(**dict.fromkeys(KEYS, "unknown"))
    cells = len(rig.battery.cell_voltages)
    assert (await part.ask("get_cells"))["resistances"] == [None] * cells

    rig.battery.loose_terminals[7] = 0.5
    await step_until_measured(part, rig.model, rig.battery)
    healthy = 80 / rig.battery.capacity
    expected = [healthy + 0.5 * (number == 7) for number in range(1, cells + 1)]
    assert (await part.ask("get_cells"))["resistances"] == pytest.approx(expected, abs=0.03)
    highest = part.state("cell_resistance_max")
    assert highest == pytest.approx(healthy + 0.5, abs=0.03)
    assert part.attribute("cell_resistance_max", "unit_of_measurement") == "mΩ"

    await part.reload()
    await part.shows(high_resistance_cells=1, cell_resistance_max=highest)
    assert part.attribute("high_resistance_cells", "cells") == [7]

    await part.set("reset_cell_resistances")
    await part.shows(high_resistance_cells="unknown", cell_resistance_max="unknown")
    await part.reload()
    await part.shows(high_resistance_cells="unknown")
    assert (part.written, complaints(caplog)) == ([], [])

    name = f"{DOMAIN}.{part.entry.entry_id}.health"
    assert hass_storage[name]["version"] == 1
    await part.hass.config_entries.async_remove(part.entry.entry_id)
    assert name not in hass_storage


@pytest.mark.real_time
async def test_a_bank_that_is_only_listened_to(hass, add, listening):
    model = XzhBank(2)
    model.packs[1].loose_terminals[3] = 0.5
    bank = await add("xzh", model, "serial")
    pack = bank["pack_2"]
    await pack.shows(high_resistance_cells="unknown")
    await step_until_measured(pack, model, model.packs[1])
    assert pack.attribute("high_resistance_cells", "cells") == [3]
    resistances = (await bank["bank"].ask("get_cells"))["resistances"]
    assert (resistances[:16], resistances[18]) == ([None] * 16, pytest.approx(0.79, abs=0.03))

    for one in model.packs:
        one.soc = 100
    await until(lambda: bank["bank"].state("last_full_charge") != "unknown")


@pytest.mark.real_time
async def test_a_full_charge_is_noted_once_with_its_spread(hass, add):
    pack, began = XzhPack(current=0), dt_util.utcnow().replace(microsecond=0)
    battery = await add("xzh", pack)
    await battery.shows(last_full_charge="unknown")
    pack.soc, pack.cell_voltages[:] = 100, [3.45] * 15 + [3.49]
    await battery.shows(full_charge_spread=0.04)
    noted = battery.state("last_full_charge")
    assert began <= dt_util.parse_datetime(noted) <= dt_util.utcnow()
    assert battery.attribute("full_charge_spread", "state_class") == "measurement"

    states = record_states(hass)
    pack.cell_voltages[15] = 3.46
    await battery.polls(30)
    assert not {state.entity_id for state in states} & set(map(battery.entity_id, KEYS))
    await battery.reload()
    await battery.polls(30)
    await battery.shows(last_full_charge=noted, full_charge_spread=0.04)


async def load_fixture(hass, add, hass_storage, name):
    battery = await add("xzh", XzhPack())
    await hass.config_entries.async_unload(battery.entry.entry_id)
    stored = json.loads((ROOT / "tests" / "fixtures" / name).read_text())
    hass_storage[f"{DOMAIN}.{battery.entry.entry_id}.health"] = stored
    await hass.config_entries.async_setup(battery.entry.entry_id)
    await battery.shows(
        cell_resistance_max=0.75,
        high_resistance_cells=1,
        last_full_charge="2026-12-01T12:00:00+00:00",
        full_charge_spread=0.042,
    )
    cells = await battery.ask("get_cells")
    assert cells["resistances"] == [0.25] * 6 + [0.75] + [0.25] * 9
    return battery, cells


async def test_stored_health_opens_whole(hass, add, hass_storage):
    battery, cells = await load_fixture(hass, add, hass_storage, "health-1.json")
    await battery.shows(sinking_cells="unknown", outlying_cells=0)
    assert "standings" not in cells

    await battery.reload()
    stored = hass_storage[f"{DOMAIN}.{battery.entry.entry_id}.health"]
    assert (stored["version"], stored["minor_version"]) == (1, 3)
    await battery.shows(high_resistance_cells=1, last_full_charge="2026-12-01T12:00:00+00:00")


async def test_stored_standings_open_whole(hass, add, hass_storage, hass_ws_client):
    """The sample has 40 days, in which cell 5 loses 1 mV a day."""
    battery, cells = await load_fixture(hass, add, hass_storage, "health-1.2.json")
    assert battery.attribute("sinking_cells", "cells") == [5]
    assert (cells["days"][0], cells["days"][-1]) == ("2026-10-23", "2026-12-01")
    assert cells["standings"][4] == [-day / 1000 for day in range(40)]
    assert cells["standings"][0] == [0] * 40

    client = await hass_ws_client(hass)

    async def ask(**fields):
        message = {"type": f"{DOMAIN}/cell_standings", "device_id": battery.device.id}
        await client.send_json_auto_id(message | fields)
        return await client.receive_json()

    expected = {"days": cells["days"], "standings": cells["standings"][4]}
    assert (await ask(cell=5))["result"] == expected
    for wrong in ({"cell": 0}, {"cell": 17}, {"cell": 1, "device_id": "gone"}):
        assert (await ask(**wrong))["error"]["code"] == "not_found"


async def test_a_cell_that_sits_low_is_named_after_two_local_midnights(hass, add, monkeypatch):
    await hass.config.async_set_time_zone("Pacific/Auckland")
    clock = [dt_util.parse_datetime("2026-12-01T23:00:00+13:00").timestamp()]
    monkeypatch.setattr(
        f"custom_components.{DOMAIN}.bms.observers.cell_health.time", lambda: clock[0]
    )
    monkeypatch.setattr(
        f"custom_components.{DOMAIN}.bms.observers.cells.offsets._FIRST_SPACING_S", 0.2
    )
    packs = XzhPack(1), XzhPack(2)
    packs[1].cell_voltages[8] -= 0.025
    bank = await add("xzh", Bus(*packs))
    for hours in (2, 24):
        await asyncio.sleep(3)
        assert bank["pack_2"].state("sinking_cells") == "unknown"
        await bank.reload()
        clock[0] += hours * 3600

    await bank["pack_1"].shows(sinking_cells=0)
    await bank["pack_2"].shows(sinking_cells=1, outlying_cells=0)
    assert bank["pack_2"].attribute("sinking_cells", "cells") == [9]
    cells = await bank["bank"].ask("get_cells")
    assert cells["days"] == ["2026-12-01", "2026-12-02"]
    assert cells["standings"][16 + 8] == pytest.approx([-0.025] * 2, abs=0.003)

    monkeypatch.setattr(f"custom_components.{DOMAIN}.services.reading._MAX_STANDINGS", 40)
    assert (await bank["bank"].ask("get_cells"))["days"] == ["2026-12-02"]
    assert len((await bank["pack_2"].ask("get_cells"))["days"]) == 2


@pytest.fixture
async def automate(hass, tmp_path, freezer):
    """Make an automation from a blueprint, and return the list of its notifications."""
    hass.config.config_dir = str(tmp_path)
    folder = tmp_path / "blueprints" / "automation"
    folder.mkdir(parents=True)
    (ROOT / "custom_components" / DOMAIN / "blueprints").copy(folder / DOMAIN)
    freezer.move_to(dt_util.start_of_local_day() + timedelta(hours=12))

    async def begin(name, **inputs):
        calls = async_mock_service(hass, "persistent_notification", "create")
        blueprint = {"path": f"{DOMAIN}/{name}.yaml", "input": inputs}
        assert await async_setup_component(
            hass, "automation", {"automation": {"use_blueprint": blueprint}}
        )

        async def after(*state, **time):
            calls.clear()
            if state:
                hass.states.async_set(*state)
            freezer.tick(timedelta(**time))
            async_fire_time_changed(hass)
            await hass.async_block_till_done()
            return [call.data["message"] for call in calls]

        return after

    yield begin
    await hass.services.async_call("automation", "turn_off", {"entity_id": "all"}, blocking=True)


async def test_the_blueprint_for_a_high_resistance(hass, automate):
    after = await automate("high_resistance", sensors=["sensor.one", "sensor.two"])
    advice = "Have the terminals and busbars there checked."
    assert await after("sensor.one", "0", {"cells": []}) == []
    assert await after("sensor.two", "unknown") == []
    assert await after("sensor.two", "1", {"cells": [7]}) == [
        f"High resistance at cell 7. {advice}"
    ]
    assert await after("sensor.two", "unavailable") == []
    assert await after("sensor.two", "1", {"cells": [7]}) == []
    both = f"High resistance at cells 7, 9. {advice}"
    assert await after("sensor.two", "2", {"cells": [7, 9]}) == [both]
    assert await after(hours=6, seconds=1) == [both]
    assert await after("sensor.two", "1", {"cells": [9]}) == []
    assert await after("sensor.two", "0", {"cells": []}, hours=24) == []


async def test_the_blueprint_for_a_sinking_cell(hass, automate):
    tomorrow = f"{dt_util.now() + timedelta(days=1):%a}".lower()
    after = await automate("sinking_cells", sensors=["sensor.one"], remind_on=[tomorrow])
    advice = "sinking below the others, which points to self-discharge or lost capacity."
    advice += " Have the battery checked."
    assert await after("sensor.one", "unknown") == []
    assert await after("sensor.one", "1", {"cells": [7]}) == [f"Cell 7 is {advice}"]
    assert await after("sensor.one", "unavailable") == []
    assert await after("sensor.one", "1", {"cells": [7]}) == []
    assert await after("sensor.one", "1", {"cells": [9]}) == [f"Cell 9 is {advice}"]
    assert await after("sensor.one", "2", {"cells": [7, 9]}) == [f"Cells 7, 9 are {advice}"]
    assert await after(hours=6, seconds=1) == []
    assert await after(days=1) == [f"Cells 7, 9 are {advice}"]
    assert await after("sensor.one", "0", {"cells": []}, days=7) == []


async def test_the_blueprint_for_days_without_a_full_charge(hass, automate):
    full = dt_util.utcnow().isoformat()
    hass.states.async_set("sensor.full", full)
    after = await automate("no_full_charge", last_full_charge="sensor.full", days=10)
    message = "The battery has not been fully charged for 10 days."
    assert await after(days=9, hours=23) == []
    assert await after(hours=2) == [message]
    assert await after("sensor.full", "unavailable") == []
    assert await after("sensor.full", full) == []
    assert await after(hours=5) == [message]
    assert await after("sensor.full", "unknown") == []
    assert await after(days=9) == []
    assert await after(days=1, hours=1) == [message]
    assert await after("sensor.full", dt_util.utcnow().isoformat(), days=1) == []
