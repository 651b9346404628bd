"""Settings actions on a whole bank, and what a dry run warns of."""

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
import pytest

from bms_simulator import Bus, Wattsonic, XzhPack

TRIP, TRIP_AT = "cell_overvoltage_protection_threshold", 0x130D
WARN = "cell_overvoltage_warning_threshold"


@pytest.fixture
def bank():
    return [XzhPack(unit, serial=f"PACK{unit}") for unit in (1, 2, 3)]


@pytest.fixture
async def battery(add, bank):
    return (await add("xzh", Bus(*bank), "rtu_over_tcp", access="configure"))["bank"]


async def test_a_setting_is_changed_on_every_pack_or_on_none(battery, bank):
    await battery["pack_3"].call("change_setting", key=TRIP, value=3.55)
    with pytest.raises(ServiceValidationError, match=r"Nothing was changed, because of .*pack 3"):
        await battery.call("change_setting", key=WARN, value=3.58)
    assert len(battery.sim.writes) == 1
    await battery.call("change_setting", key=TRIP, value="3.6")
    assert [pack.parameters[TRIP_AT] for pack in bank] == [3600] * 3


async def test_a_setting_is_changed_on_every_cluster_of_a_rack_or_on_none(add):
    rack = await add("wattsonic", Wattsonic(2, cells=12, probes=4), access="configure")
    with pytest.raises(ServiceValidationError, match="Nothing was changed"):
        await rack.call("change_setting", key=WARN, value=3.89)  # above the protection
    assert rack.sim.writes == []
    await rack.call("change_setting", key=TRIP, value=3.63)
    parts = (await rack.ask("export_settings"))["parts"]
    assert [part["settings"][TRIP] for part in parts] == [3.63, 3.63]
    assert len(rack.sim.writes) == 2


async def test_a_silent_pack_is_named_and_stops_no_other(battery, bank):
    battery.sim.faults.always("dropped_reply", unit=2)
    with pytest.raises(HomeAssistantError, match=r"2 of 3 parts .*pack 2"):
        await battery.call("change_setting", key=TRIP, value=3.6)
    assert [pack.parameters[TRIP_AT] for pack in bank] == [3600, 3650, 3600]
    assert (await battery.ask("export_settings"))["unreadable"] == [battery["pack_2"].device.name]


async def test_a_banks_backup_holds_every_packs_settings(battery, bank):
    await battery["pack_2"].call("change_setting", key=TRIP, value=3.6)
    backup = await battery.ask("export_settings")
    assert [part["settings"][TRIP] for part in backup["parts"]] == [3.65, 3.6, 3.65]
    assert {TRIP, WARN} & backup["settings"].keys() == {WARN}
    await battery.call("change_setting", key=TRIP, value=3.62)
    await battery["pack_2"].call("restore_settings", backup=backup, dry_run=False)
    assert bank[1].parameters[TRIP_AT] == 3600
    with pytest.raises(ServiceValidationError, match="held by its parts"):
        await battery.call("restore_settings", backup=backup)


async def test_a_dry_run_says_that_access_would_refuse_it(add):
    battery = await add("xzh", XzhPack(), unit_id="0")
    backup = {"version": 1, "vendor": "xzh", "settings": {TRIP: 3.6}}
    result = await battery.ask("restore_settings", backup=backup)
    assert "needs configure access" in result["refused"]
    assert len(result["changes"]) == 1
