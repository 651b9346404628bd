"""Errors for rejected writes use the user's units and say what to do."""

import json
from pathlib import Path
from random import Random
import struct

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.helpers import entity_registry as er, translation
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM
import pytest

from bms_generate.samples import CONFIG, sample_devices
from bms_simulator import XzhPack
from custom_components.bms_modbus.bms.link import Table
from custom_components.bms_modbus.bms.model.blocks import Block, PollGroup
from custom_components.bms_modbus.bms.model.controls import Control, WriteError
from custom_components.bms_modbus.bms.model.device import Device
from custom_components.bms_modbus.bms.model.points import INT16, Point
from custom_components.bms_modbus.bms.model.rules import FALLING, Order, check_rules
from custom_components.bms_modbus.bms.writing.checks import (
    check_device_rules,
    checked_value,
    nearest_step,
    step,
)
from custom_components.bms_modbus.display.entity_specs import entity_specs
from custom_components.bms_modbus.display.errors import write_error

from ..faulty import settled, smartgen, wattsonic
from ..rig import DOMAIN

CAPTURES = Path(__file__).parents[3] / "shared" / "captures" / "xzh.json"
TRIP, RECOVERY = "cell_overvoltage_protection_threshold", "cell_overvoltage_protection_recovery"
HOT, COLD = (f"charge_{way}temperature_protection_threshold" for way in ("over", "under"))
COLD_RECOVERY = "charge_undertemperature_protection_recovery"
BY_US, BY_USER = er.RegistryEntryDisabler.INTEGRATION, er.RegistryEntryDisabler.USER


def kelvin(celsius):
    return round(celsius * 10) + 2731


@pytest.fixture
def connect(add):
    async def begin(parameters=()):
        pack = XzhPack(soc=30, current=0)
        # Warning's end, warning, trip's end and trip: of cell overvoltage, and of a hot charge.
        pack.parameters.update(enumerate((3400, 3500, 3450, 3650), 0x130A))
        pack.parameters.update(enumerate(map(kelvin, (45, 48, 50, 55)), 0x132F))
        pack.parameters.update(parameters)
        battery = await add("xzh", pack, unit_id="0", access="configure")
        await settled(battery)
        return battery

    return begin


async def refusal(attempt):
    with pytest.raises(HomeAssistantError) as caught:
        await attempt
    return str(caught.value)


async def test_a_refusal_names_the_nearest_value_and_the_setting_that_is_in_its_way(connect):
    battery = await connect()
    assert await refusal(battery.set(TRIP, 3.3)) == (
        "“Cell V high: trip at” cannot be 3.3 V: it must not be below “Cell V high: warn "
        "at”, which is 3.5 V. The lowest value accepted is 3.5 V. To go "
        "lower, lower “Cell V high: warn at” first."
    )
    assert "which is 3.65 V. The highest value accepted is 3.649 V." in await refusal(
        battery.set(RECOVERY, 3.7)
    )
    message = await refusal(battery.set(TRIP, 3.6004))
    assert "steps of 0.001 V, so it cannot be 3.6004 V." in message
    assert "The nearest values are 3.6 V and 3.601 V" in message
    assert battery.sim.writes == []


async def test_fahrenheit(hass, connect, impatient):
    hass.config.units = US_CUSTOMARY_SYSTEM
    battery = await connect()
    message = await refusal(battery.set(HOT, 100))
    assert "cannot be 100 °F" in message
    assert "which is 122 °F. The lowest value accepted is 122.2 °F" in message
    await battery.set(HOT, 122.2)
    assert battery.sim.writes[0].values[0] == kelvin(50.1)

    battery.sim.faults.once("ignored_write")
    assert "as 140 °F, but reports 122.2 °F" in await refusal(battery.set(HOT, 140))

    # An action takes degrees Celsius whatever is shown.
    assert "from 68 °F (20 °C) to 149 °F (65 °C), not 284 °F (140 °C)" in await refusal(
        battery.call("change_setting", key=HOT, value=140)
    )
    assert "steps of 0.18 °F (0.1 °C)" in await refusal(
        battery.call("change_setting", key=HOT, value=60.05)
    )


async def test_an_entitys_own_name_and_unit(hass, connect):
    battery, registry = await connect(), er.async_get(hass)
    for key in (TRIP, RECOVERY):
        options = {"unit_of_measurement": "mV"}
        registry.async_update_entity_options(battery.entity_id(key), "number", options)
    registry.async_update_entity(battery.entity_id(TRIP), name="Cut-off")
    await hass.async_block_till_done()
    assert (
        "cannot be 3700 mV: it has to stay below “Cut-off”, which is 3650 mV. "
        "The highest value accepted is 3649 mV"
    ) in await refusal(battery.set(RECOVERY, 3700))


async def test_names_and_words_follow_the_language(hass, connect, monkeypatch):
    battery = await connect()
    german = {
        f"component.{DOMAIN}.entity.switch.buzzer_enabled.name": "Summer",
        f"component.{DOMAIN}.exceptions.word_on.message": "an",
        f"component.{DOMAIN}.exceptions.word_off.message": "aus",
    }
    hass.config.language = "de"
    monkeypatch.setattr(
        "custom_components.bms_modbus.display.translator.async_get_cached_translations",
        lambda *args: (
            german if args[1] == "de" else translation.async_get_cached_translations(*args)
        ),
    )
    with pytest.raises(ServiceValidationError) as caught:
        await battery.call("change_setting", key="buzzer_enabled", value="laut")
    assert caught.value.translation_placeholders == {
        "name": "Summer",
        "value": "laut",
        "choices": "aus (off), an (on)",
    }


async def test_a_maps_refusals(start):
    _, part = await start(smartgen, "tcp", access="configure")
    await part.set("fan_start_temperature", 35)
    assert "which is 35 °C. The highest value accepted is 34" in await refusal(
        part.set("fan_stop_temperature", 40)
    )
    await part.call("change_setting", key="input_3_function", value="emergency_stop", confirm=True)
    message = await refusal(
        part.call("change_setting", key="input_1_function", value="emergency_stop", confirm=True)
    )
    assert "choose from: Not used (not_used), " in message
    assert "emergency" not in message.partition("choose from")[2].lower()


async def test_a_value_that_would_read_as_none_and_a_setting_with_no_room(hass):
    control = Control(limits=(-20, 20))
    points = [
        Point(key, at, INT16, 0.1, no_data=(-1,), control=control)
        for at, key in enumerate((COLD, COLD_RECOVERY))
    ]
    device = Device(
        "main", "pack", 1, [Block("all", Table.HOLDING, 0, 2, PollGroup.SETTINGS, points)]
    )
    with pytest.raises(WriteError) as caught:
        checked_value(device, COLD, -0.1)
    assert write_error(device, COLD, caught.value).translation_placeholders["nearest"] == "0 °C"
    with pytest.raises(WriteError) as caught:
        check_device_rules(device, {COLD_RECOVERY: -25}, COLD, 0)
    assert write_error(device, COLD, caught.value).translation_key == "blocked"


def test_the_value_on_offer_is_accepted_and_the_next_is_not():
    random, offered = Random(0), 0

    def draw(device, key):
        return nearest_step(device, key, random.uniform(*device.controls[key].limits))

    for _, device in sample_devices():
        ordered = {key for rule in device.rules if isinstance(rule, Order) for key in rule.keys}
        keys = sorted(ordered & device.controls.keys())
        present = {key: draw(device, key) for key in keys}
        for key in keys:
            try:
                check_device_rules(device, present, key, value := draw(device, key))
            except WriteError as error:
                nearest = error.details["nearest"]
            else:
                continue
            offered += 1
            check_rules(device.rules, present, key, checked_value(device, key, nearest))
            beyond = nearest + step(device, key) * (1 if value > nearest else -1)
            with pytest.raises(WriteError):
                check_rules(device.rules, present, key, nearest_step(device, key, beyond))
    assert offered > 50


def test_settings_that_an_enabled_setting_depends_on_are_enabled():
    ties = 0
    for vendor, device in sample_devices():
        found = {offer.key: offer for offer in entity_specs(device, CONFIG)}
        for rule in device.rules:
            tied = [found[key] for key in rule.keys if key in found]
            if any(offer.is_setting and offer.described.entry.enabled for offer in tied):
                ties += 1
                assert all(offer.described.entry.enabled for offer in tied), (vendor, rule)
    assert ties > 50


async def test_related_settings_are_enabled_on_an_existing_entry_unless_user_disabled(hass, start):
    _, part = await start(wattsonic, "tcp", access="configure")
    registry = er.async_get(hass)
    warning, spread = "charge_undertemperature_warning_threshold", "voltage_spread_warning"
    assert part.entities[f"{spread}_recovery"].disabled_by is BY_US
    for key, by in {COLD_RECOVERY: BY_US, warning: BY_USER, f"{spread}_threshold": None}.items():
        registry.async_update_entity(part.entity_id(key), disabled_by=by)
    await part.reload()
    await settled(part)
    assert isinstance(part.state(COLD_RECOVERY), float)
    assert isinstance(part.state(f"{spread}_recovery"), float)
    assert part.entities[warning].disabled_by is BY_USER
    assert part.entities["insulation_low_warning_threshold"].disabled_by is BY_US

    await part.set(COLD_RECOVERY, 15)
    assert "warn at” is disabled" in await refusal(part.set(COLD, 14))


def captured_settings(name):
    if not CAPTURES.exists():
        pytest.skip("../shared/captures/xzh.json is not there")
    settings = {}
    for entry in json.loads(CAPTURES.read_text()):
        if entry["id"].startswith(f"{name}-spa-"):
            data = bytes.fromhex(entry["response_hex"])[3:-2]
            settings.update(enumerate(struct.unpack(f">{len(data) // 2}H", data), entry["address"]))
    assert len(settings) == 106
    return settings


async def force(battery, key, value):
    """Set a number from the device page, moving first whatever the refusals name."""
    for _ in range(8):
        try:
            await battery.set(key, round(value, 3))
        except ServiceValidationError as error:
            name, upwards = error.translation_placeholders["other"], value > battery.state(key)
        else:
            return
        other = next(k for k, entity in battery.entities.items() if entity.original_name == name)
        await force(
            battery, other, value + battery.attribute(other, "step") * (1 if upwards else -1)
        )
    pytest.fail(f"{key} cannot be made {value}")


@pytest.mark.parametrize("name", [None, "sp05b", "sg"])
async def test_every_enabled_threshold_can_be_made_stricter(connect, name):
    battery = await connect(captured_settings(name) if name else ())
    await force(battery, COLD, 0)
    await force(battery, "charge_overcurrent_protection_threshold", 200)
    thresholds = [
        key
        for key, entity in battery.entities.items()
        if key.endswith("_threshold") and not entity.disabled
    ]
    assert len(thresholds) > 20
    for key in thresholds:
        size = battery.attribute(key, "step") * (1 if FALLING.search(key) else -1)
        stricter = round(battery.state(key) + size, 3)
        await force(battery, key, stricter)
        await battery.shows(**{key: stricter})
