"""The card's subscription."""

from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
import pytest

from bms_simulator import Bus, Etica, Wattsonic, XzhPack


async def test_cells_and_alarms_are_pushed_through_a_reload(hass, hass_ws_client, add):
    packs = XzhPack(1, weak_cell=5), XzhPack(2)
    battery = await add("xzh", Bus(*packs))
    first, second = (battery[f"pack_{n}"].device.id for n in (1, 2))
    client = await hass_ws_client(hass)
    await client.send_json_auto_id(
        {"type": "bms_modbus/subscribe_cells", "device_id": battery["bank"].device.id}
    )
    assert (await client.receive_json())["success"]
    latest = {}

    async def until_sent(test):
        while len(latest) < 3 or not test():
            event = (await client.receive_json())["event"]
            latest[event.get("cells", {}).get("device_id")] = event.get("cells") or event["summary"]

    await until_sent(lambda: latest[None]["alarm_level"] == "ok")
    assert (latest[None]["groups"], latest[None]["current"]) == ([first, second], 20)
    assert (latest[first]["outliers"], latest[second]["temperatures"]) == ([5], [24, 25, 26, 24])

    packs[1].cell_voltages[0] = 3.55
    await until_sent(lambda: latest[None]["alarms"] and latest[second]["voltages"][0] == 3.55)
    (alarm,) = latest[None]["alarms"]
    assert (alarm["name"], alarm["device"], alarm["cells"]) == (
        "Cell overvoltage",
        "XZH pack 2",
        [1],
    )
    assert latest[second]["balancing"] == [1]

    await hass.config_entries.async_unload(battery.entry.entry_id)
    await until_sent(lambda: not latest[None]["available"] and latest[second]["voltages"] is None)
    await hass.config_entries.async_setup(battery.entry.entry_id)
    await until_sent(lambda: latest[None]["available"] and latest[second]["voltages"])


async def test_it_names_the_entities_and_follows_their_registry(hass, hass_ws_client, add):
    pack = XzhPack(current=-28, soc=50)
    pack.raise_alarm("cell_overvoltage")
    battery = await add("xzh", pack)
    await battery.shows(alarm_level="warning", time_to_empty=5)
    client = await hass_ws_client(hass)
    await client.send_json_auto_id(
        {"type": "bms_modbus/subscribe_cells", "device_id": battery.device.id}
    )
    assert (await client.receive_json())["success"]

    summary = (await client.receive_json())["event"]["summary"]
    assert (summary["time_to_empty"], summary["time_to_full"]) == (5, None)
    assert summary["entities"]["soc"] == battery.entity_id("soc")
    assert "cell_temperature_delta" not in summary["entities"]  # disabled
    assert summary["alarms"][0]["entity_id"] == battery.entity_id("alarm_cell_overvoltage")
    cells = (await client.receive_json())["event"]["cells"]
    assert (cells["resistances"], cells["high_resistance"]) == (None, [])
    assert cells["entities"]["voltages"][15] == battery.entity_id("cell_16_voltage")

    er.async_get(hass).async_update_entity(battery.entity_id("soc"), new_entity_id="sensor.mine")
    assert (await client.receive_json())["event"]["summary"]["entities"]["soc"] == "sensor.mine"


@pytest.mark.parametrize(
    ("vendor", "make", "parts"),
    [("wattsonic", Wattsonic, "clusters"), ("etica", Etica, "strings")],
)
@pytest.mark.parametrize(("amps", "hours"), [(30, [0.25, None]), (-30, [None, 0.75])])
async def test_time_left_of_a_rack_and_a_container(
    hass, hass_ws_client, add, vendor, make, parts, amps, hours
):
    model = make(2, cells=20)
    for part in getattr(model, parts):
        part.soc, part.current = 75, amps
    model.tick(0)
    battery = await add(vendor, model)
    client = await hass_ws_client(hass)
    await client.send_json_auto_id(
        {"type": "bms_modbus/subscribe_cells", "device_id": battery.device.id}
    )
    times = []
    while not any(times):
        summary = (await client.receive_json()).get("event", {}).get("summary", {})
        times = [summary.get("time_to_full"), summary.get("time_to_empty")]
    expected = [share and share * part.capacity / 30 for share in hours]
    assert times == pytest.approx(expected, rel=0.05)


async def test_the_summary_has_the_entitys_level_while_the_readings_are_nonsense(
    hass, hass_ws_client, add
):
    pack = XzhPack()
    battery = await add("xzh", pack)
    pack.poke("input", 0x1000, 0)
    await battery.shows(voltage="unavailable", alarm_level="unavailable")
    client = await hass_ws_client(hass)
    await client.send_json_auto_id(
        {"type": "bms_modbus/subscribe_cells", "device_id": battery.device.id}
    )
    assert (await client.receive_json())["success"]
    assert (await client.receive_json())["event"]["summary"]["alarm_level"] is None

    pack.raise_alarm("cell_overvoltage", "protection")
    await battery.shows(voltage="unavailable", alarm_level="protection")
    while not (summary := (await client.receive_json())["event"].get("summary", {})).get("alarms"):
        pass
    assert (summary["alarm_level"], summary["voltage"]) == ("protection", None)


async def test_an_unknown_device(hass, hass_ws_client, serve):
    assert await async_setup_component(hass, "bms_modbus", {})
    client = await hass_ws_client(hass)
    await client.send_json_auto_id({"type": "bms_modbus/subscribe_cells", "device_id": "nothing"})
    assert (await client.receive_json())["error"]["code"] == "not_found"


async def summary_of(hass, hass_ws_client, battery):
    client = await hass_ws_client(hass)
    await client.send_json_auto_id(
        {"type": "bms_modbus/subscribe_cells", "device_id": battery.device.id}
    )
    assert (await client.receive_json())["success"]
    return (await client.receive_json())["event"]["summary"]


async def test_a_silent_pack_is_named_and_its_fire_is_kept(hass, hass_ws_client, add):
    packs = XzhPack(1), XzhPack(2)
    bank = (await add("xzh", Bus(*packs), "rtu_over_tcp"))["bank"]
    packs[1].raise_alarm("aerosol")
    await bank["pack_2"].shows(alarm_fire="on")
    bank.sim.faults.always("dropped_reply", unit=2)
    await bank["pack_2"].shows(alarm_fire="unavailable", voltage="unavailable")

    summary = await summary_of(hass, hass_ws_client, bank)
    (alarm,), (part,) = summary["alarms"], summary["parts"]
    lost = hass.states.get(bank["pack_2"].entity_id("alarm_fire")).last_changed.isoformat()
    assert (alarm["kind"], alarm["stale"], alarm["since"]) == ("fire", True, lost)
    assert (part["name"], part["in_service"]) == ("XZH pack 2", True)

    switch = {"entity_id": bank["pack_2"].entity_id("in_service")}
    await hass.services.async_call("switch", "turn_off", switch, blocking=True)
    summary = await summary_of(hass, hass_ws_client, bank)
    assert (summary["parts"][0]["in_service"], summary["alarms"][0]["kind"]) == (False, "fire")

    packs[1].clear_alarm("aerosol")
    bank.sim.faults.clear()
    await bank["pack_2"].shows(alarm_fire="off")
    assert (await summary_of(hass, hass_ws_client, bank))["alarms"] == []
