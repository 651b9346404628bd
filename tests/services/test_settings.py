"""Exporting, comparing and restoring settings."""

import json

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from bms_simulator import Etica, XzhPack

from ..rig import until

TRIP, RECOVERY = "cell_overvoltage_protection_threshold", "cell_overvoltage_protection_recovery"
WARN, WARN_RECOVERY = "cell_overvoltage_warning_threshold", "cell_overvoltage_warning_recovery"
LOWER = {TRIP: 3.35, RECOVERY: 3.3, WARN: 3.33, WARN_RECOVERY: 3.2}


@pytest.fixture
def pack():
    return XzhPack(soc=30, current=0)


@pytest.fixture
async def battery(add, pack):
    return await add("xzh", pack, unit_id="0", access="configure")


def backup_of(settings):
    return {"version": 1, "vendor": "xzh", "settings": settings}


async def test_export_and_compare(add, battery, pack):
    pack.parameters[0x130D] = 3640
    backup = await battery.ask("export_settings")
    assert (backup["version"], backup["settings"][TRIP], backup["settings"]["buzzer_enabled"]) == (
        1,
        3.64,
        True,
    )
    assert "device_name" not in backup["settings"]
    pack.parameters[0x130D] = 3600
    del backup["settings"][WARN]
    backup["settings"]["ems_timeout"] = 90
    assert await battery.ask("compare_settings", backup=json.dumps(backup)) == {
        "differences": {TRIP: {"device": 3.6, "other": 3.64}},
        "only_on_device": [WARN],
        "only_in_other": ["ems_timeout"],
    }
    other = await add("xzh", XzhPack(serial="B"), unit_id="0")
    compared = await battery.ask("compare_settings", other_device_id=other.device.id)
    assert compared["differences"] == {TRIP: {"device": 3.6, "other": 3.65}}


async def test_restore_is_a_dry_run_by_default_and_valid_at_every_step(battery, pack):
    original = await battery.ask("export_settings")
    plan = await battery.ask("restore_settings", backup=backup_of(LOWER))
    assert (plan["dry_run"], len(plan["changes"])) == (True, 4)
    assert battery.sim.writes == []

    held = {at: pack.parameters[at] for at in range(0x130A, 0x130E)}
    done = await battery.ask("restore_settings", backup=backup_of(LOWER), dry_run=False)
    assert done["changes"] == plan["changes"]
    assert [pack.parameters[at] for at in held] == [3200, 3330, 3300, 3350]
    await battery.call("restore_settings", backup=original, dry_run=False)
    assert (await battery.ask("export_settings"))["settings"] == original["settings"]
    assert len(battery.sim.writes) == 8
    for write in battery.sim.writes:
        held |= enumerate(write.values, write.address)
        assert held[0x130A] < held[0x130B] <= held[0x130D] > held[0x130C]


async def test_a_packs_own_values_are_not_copied_to_another(add, battery, pack):
    other = await add("xzh", XzhPack(serial="B", capacity=100), unit_id="0")
    result = await battery.ask("restore_settings", other_device_id=other.device.id)
    assert result["changes"] == []
    assert "rated_capacity" in result["skipped"]


async def test_restore_stops_at_the_first_failure(battery):
    battery.sim.faults.always("refused", function=16, address=0x1366)
    wanted = {TRIP: 3.6, "requested_charge_current": 100, "sleep_delay": 24}
    with pytest.raises(
        HomeAssistantError,
        match=r"stopped at “Inverter charge current”. The battery refused .*"
        r"Changed before that: Cell V high: trip at \(3.65 V → 3.6 V\)",
    ):
        await battery.call("restore_settings", backup=backup_of(wanted), dry_run=False)
    assert len(battery.sim.writes) == 2


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({}, "Specify either"),
        ({"backup": {"settings": {}}}, "not a settings backup"),
        ({"backup": "{"}, "not a settings backup"),
        ({"backup": backup_of({}) | {"version": 2}}, "format version 2"),
        ({"backup": backup_of({}) | {"vendor": "etica"}}, "a different type of BMS"),
        ({"backup": backup_of({WARN: 3.45, TRIP: 36.5})}, "from 3 V to 3.9 V, not 36.5 V"),
        ({"backup": backup_of({WARN: 3.45, RECOVERY: 3.7})}, "has to stay below"),
        (
            {
                "backup": backup_of(
                    {
                        WARN: 3.45,
                        "fire_critical_enabled": True,
                        "cell_overvoltage_protection_enabled": False,
                    }
                )
            },
            "confirm: true",
        ),
    ],
)
async def test_a_restore_that_cannot_finish_does_not_begin(battery, fields, message):
    with pytest.raises(ServiceValidationError, match=message):
        await battery.call("restore_settings", dry_run=False, **fields)
    assert battery.sim.writes == []


async def test_a_device_without_settings(add):
    with pytest.raises(ServiceValidationError, match="no settings"):
        await (await add("etica", Etica(1, cells=20)))["fire"].ask("export_settings")


async def test_only_a_change_from_outside_fires_an_event(hass, battery, pack):
    events = async_capture_events(hass, "bms_modbus_setting_changed")
    await battery.configure(settings_interval=0.1)
    await battery.shows(**{TRIP: 3.65})
    await battery.set(TRIP, 3.6)
    pack.online = False
    await battery.shows(**{TRIP: "unavailable"})
    pack.parameters[0x130D] = 3700
    pack.online = True
    await until(lambda: events)
    assert [(e.data["key"], e.data["old"], e.data["new"]) for e in events] == [(TRIP, 3.6, 3.7)]
