"""No automation fires late, or wrongly, because a reading was held back."""

import asyncio
from unittest.mock import patch

from homeassistant.helpers import area_registry as ar, device_registry as dr
from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry, async_capture_events

from bms_simulator import Bus, XzhPack

from ..rig import until

FIRE = {"event": "fired"}


@pytest.fixture
def quick():
    """Keep the product's own times."""


@pytest.fixture
def pack():
    pack = XzhPack(1, current=30)
    pack.cell_voltages[:] = [3.4] * 16
    pack.cell_voltages[6] = 3.448
    pack.temperatures[:] = [24.9] * len(pack.temperatures)
    return pack


@pytest.fixture
async def bank(add, pack):
    bank = await add("xzh", Bus(XzhPack(0, current=20, soc=50), pack))
    await asyncio.sleep(15)
    return bank


@pytest.fixture
def part(bank):
    """The pack, which is not the entry's top device."""
    return bank[next(key for key, part in bank.entry.data["layout"].items() if part["unit"] == 1)]


async def load(hass, domain, config):
    """Save automations or scripts as the editor does."""
    assert await async_setup_component(hass, domain, {})
    with patch("homeassistant.config.load_yaml_config_file", return_value={domain: config}):
        await hass.services.async_call(domain, "reload", blocking=True)


async def test_the_top_device_shows_every_reading_and_its_parts_do_not(bank, part, pack):
    pack.cell_voltages[6], pack.current = 3.451, 30.01
    await asyncio.sleep(6.5)
    assert [bank["bank"].state(key) for key in ("cell_voltage_max", "current")] == [3.451, 50.01]
    assert [part.state(key) for key in ("cell_voltage_max", "current")] == [3.448, 30]


@pytest.mark.parametrize("way", ["numeric_state", "template", "device", "area"])
async def test_a_trigger_fires_at_the_next_reading(hass, part, pack, way):
    cell = part.entities["cell_voltage_max"]
    shed = ar.async_get(hass).async_create("Shed")
    trigger = {
        "numeric_state": {"entity_id": cell.entity_id, "above": 3.45},
        "template": {"value_template": f"{{{{ states.{cell.entity_id}.state | float > 3.45 }}}}"},
        "device": {"device_id": cell.device_id, "domain": "sensor", "entity_id": cell.id}
        | {"type": "voltage", "above": 3.45},
        "area": {"trigger": "temperature.changed", "target": {"area_id": shed.id}}
        | {"options": {"threshold": {"type": "any"}}},
    }[way]
    await load(hass, "automation", [{"triggers": {"trigger": way} | trigger, "actions": FIRE}])
    dr.async_get(hass).async_update_device(cell.device_id, area_id=shed.id)
    await asyncio.sleep(2)
    fired = async_capture_events(hass, "fired")
    pack.cell_voltages[6], pack.temperatures[0] = 3.451, 25.1
    await until(lambda: fired, "the trigger", patience=6)


async def test_a_held_reading_shows_from_the_moment_a_script_refers_to_it(hass, part, pack):
    pack.cell_voltages[6] = 3.451
    await asyncio.sleep(6)
    condition = {"condition": "numeric_state", "above": 3.45}
    for key, shown in (("voltage", 3.448), ("cell_voltage_max", 3.451)):
        steps = [condition | {"entity_id": part.entity_id(key)}]
        await load(hass, "script", {"check": {"sequence": steps}})
        await asyncio.sleep(1.1)
        assert part.state("cell_voltage_max") == shown

    await load(hass, "script", {})
    await asyncio.sleep(2)
    pack.cell_voltages[6] = 3.452
    await asyncio.sleep(6)
    assert part.state("cell_voltage_max") == 3.451


async def test_the_source_of_a_helper_shows_every_reading(hass, part, pack):
    options = {"entity_id": part.entity_id("cell_voltage_max")}
    MockConfigEntry(domain="threshold", options=options).add_to_hass(hass)
    await part.reload()
    await asyncio.sleep(15)
    pack.cell_voltages[6] = 3.451
    await asyncio.sleep(6)
    assert part.state("cell_voltage_max") == 3.451


async def test_an_alarm_trigger_on_a_device_leaves_its_sensors_thinned_out(hass, part, pack):
    trigger = {"trigger": "bms_modbus.alarm_raised", "target": {"device_id": part.device.id}}
    await load(hass, "automation", [{"triggers": trigger, "actions": FIRE}])
    await asyncio.sleep(2)
    pack.cell_voltages[6] = 3.451
    await asyncio.sleep(6)
    assert part.state("cell_voltage_max") == 3.448
