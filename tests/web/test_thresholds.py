"""The commands of the card's settings view, and the box of a refused threshold."""

from homeassistant.core import Context
from homeassistant.exceptions import HomeAssistantError
import pytest
from pytest_homeassistant_custom_component.common import async_capture_events

from bms_simulator import Bus, XzhPack

TRIP, TRIP_AT = "cell_overvoltage_protection_threshold", 0x130D
WARN = "cell_overvoltage_warning_threshold"


@pytest.fixture
def packs():
    return [XzhPack(unit, serial=f"PACK{unit}") for unit in (1, 2)]


@pytest.fixture
async def bank(add, packs):
    return (await add("xzh", Bus(*packs), "rtu_over_tcp", access="configure"))["bank"]


@pytest.fixture
def send(hass, hass_ws_client, hass_access_token):
    async def send(battery, command, token=hass_access_token, **fields):
        client = await hass_ws_client(hass, token)
        await client.send_json_auto_id(
            {"type": f"bms_modbus/{command}", "device_id": battery.device.id, **fields}
        )
        return await client.receive_json()

    return send


async def write(send, bank, *wanted):
    changes = {bank[f"pack_{n}"].device.id: each for n, each in enumerate(wanted, 1)}
    reply = await send(bank, "write_thresholds", changes=changes, confirm=True)
    return {error["device_id"]: error["translation_key"] for error in reply["result"]["errors"]}


async def test_the_table_has_each_packs_present_values(send, bank, packs):
    packs[1].parameters[TRIP_AT] = 3600
    table = (await send(bank, "thresholds"))["result"]
    row = next(row for row in table["rows"] if row["kind"] == "cell_overvoltage")
    assert (row["unit"], row["keys"]["protection_threshold"], len(row["keys"])) == ("V", TRIP, 4)
    assert [part["values"][TRIP] for part in table["parts"]] == [3.65, 3.6]
    assert TRIP in table["parts"][0]["writable"]


async def test_edits_are_written_in_an_order_that_keeps_the_rules(send, bank, packs):
    wanted = {WARN: 3.66, TRIP: 3.68}  # the warning would pass the present trip
    assert await write(send, bank, wanted, wanted) == {}
    assert [pack.parameters[TRIP_AT] for pack in packs] == [3680, 3680]


@pytest.mark.parametrize("bad", [{TRIP: 3.3}, {TRIP: 99}, {"charge_fet": 0}])
async def test_nothing_is_written_if_one_pack_refuses(send, bank, bad):
    assert list(await write(send, bank, {TRIP: 3.6}, bad)) == [bank["pack_2"].device.id]
    assert not bank.sim.writes


async def test_a_silent_pack_is_named_and_stops_no_other(send, bank, packs):
    bank.sim.faults.always("dropped_reply", unit=1)
    errors = await write(send, bank, {TRIP: 3.6}, {TRIP: 3.6})
    assert errors == {bank["pack_1"].device.id: "read_failed"}
    parts = (await send(bank, "thresholds"))["result"]["parts"]
    assert [(part["available"], part["values"][TRIP]) for part in parts] == [
        (False, None),
        (True, 3.6),
    ]


async def test_it_needs_an_administrator_and_a_confirmation(
    send, bank, hass_read_only_access_token
):
    token, changes = hass_read_only_access_token, {bank["pack_1"].device.id: {TRIP: 3.6}}
    replies = [
        await send(bank, "thresholds", token),
        await send(bank, "write_thresholds", token, changes=changes, confirm=True),
        await send(bank, "write_thresholds", changes=changes, confirm=False),
        await send(bank["pack_2"], "write_thresholds", changes=changes, confirm=True),
    ]
    codes = [reply["error"]["code"] for reply in replies]
    assert codes == ["unauthorized", "unauthorized", "invalid_format", "not_found"]
    assert not bank.sim.writes


async def test_it_follows_the_entrys_access(send, add, packs):
    bank = (await add("xzh", Bus(*packs), "rtu_over_tcp", access="control"))["bank"]
    table = (await send(bank, "thresholds"))["result"]
    assert (table["may_write"], table["parts"][0]["writable"]) == (False, [])
    assert list((await write(send, bank, {TRIP: 3.6})).values()) == ["access_denied"]
    assert not bank.sim.writes


async def test_a_users_refused_value_is_replaced_in_the_box(hass, bank, hass_admin_user):
    await bank["pack_1"].shows(**{TRIP: 3.65})
    entity_id = bank["pack_1"].entity_id(TRIP)
    events = async_capture_events(hass, "state_changed")
    for context in (Context(), Context(user_id=hass_admin_user.id)):
        data = {"entity_id": entity_id, "value": 3.3}
        with pytest.raises(HomeAssistantError):
            await hass.services.async_call("number", "set_value", data, True, context)
    await hass.async_block_till_done()
    states = [e.data["new_state"].state for e in events if e.data["entity_id"] == entity_id]
    assert states == ["unknown", "3.65"]
