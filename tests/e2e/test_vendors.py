"""Every vendor, from the flow to the unload."""

import pytest

from bms_simulator import Etica, MapDevice, Wattsonic, XzhBank, XzhPack
from ha_harness import ApiError, devices, set_options, wait_for

from .support import EXAMPLES, MADE_UP_MAP, shows


def cells_of(hass, device):
    def read():
        cells = hass.api.call("bms_modbus.get_cells", respond=True, device_id=device.id)
        return cells["voltages"]

    return wait_for(read, f"the cells of {device.name}")


def test_xzh_pack_is_only_written_to_once_the_user_allows_it(hass, add_battery):
    model = XzhPack(current=-20, soc=55)
    battery = add_battery("xzh", model, "serial")
    (pack,) = battery.devices()
    shows(pack, current=-20, soc=55, charge_fet="on")
    assert pack.entity_ids["charge_fet"].startswith("binary_sensor.")
    assert battery.simulator.writes == []

    set_options(hass.api, battery.entry_id, {"access": "control"})
    wait_for(
        lambda: battery.devices()[0].entity_ids.get("charge_fet", "").startswith("switch."),
        "the switch",
    )
    (pack,) = battery.devices()
    shows(pack, charge_fet="on")
    hass.api.call("switch.turn_off", entity_id=pack.entity_ids["charge_fet"])

    assert not model.charge_enabled
    assert battery.simulator.write_count == 1


def test_a_full_reading_of_an_xzh_pack_takes_three_requests(add_battery):
    model = XzhPack()
    battery = add_battery("xzh", model)
    (pack,) = battery.devices()
    requests = battery.simulator.requests

    def change(soc, volts):
        model.soc, model.cell_voltages[0] = soc, volts
        shows(pack, soc=soc, cell_1_voltage=volts)

    change(59, 3.31)
    start = len(requests)
    change(58, 3.32)

    asked = {(r.function, r.address, r.count) for r in requests[start:]}
    assert asked == {(4, 0x1000, 18), (4, 0x1100, 26), (1, 0x1200, 144)}


def test_xzh_bank_gains_a_pack_as_it_is_heard(hass, add_battery):
    model = XzhBank(2, random_chunks=True)
    battery = add_battery("xzh", model, "serial")
    shows(battery.devices(3)[0], current=10 + 11)
    set_options(hass.api, battery.entry_id, {"current_scale": "hundredths"})

    model.add_pack()

    shows(battery.devices(4)[0], current=10 + 11 + 12)
    assert battery.simulator.bytes_received == 0


@pytest.mark.parametrize(("transport", "clusters"), [("serial", 2), ("tcp", 1)])
def test_wattsonic(hass, add_battery, transport, clusters):
    model = Wattsonic(clusters, master=clusters > 1, cells=96, probes=48)
    battery = add_battery("wattsonic", model, transport)
    cluster = battery.devices(clusters + model.master)[-1]
    last = model.clusters[-1]

    shows(cluster, current=last.current, soc=last.soc, alarm_level="ok")
    assert cells_of(hass, cluster) == pytest.approx(last.cell_voltages)
    last.raise_alarm("cell_overvoltage", "protection")
    shows(cluster, alarm_cell_overvoltage="on", alarm_level="protection", problem="on")
    assert battery.simulator.writes == []


@pytest.mark.parametrize("transport", ["tcp", "rtu_over_tcp"])
def test_etica(hass, add_battery, transport):
    model = Etica(2)
    battery = add_battery("etica", model, transport, access="control")
    container, _, string = battery.devices(3)

    shows(container, current=50 + 51)
    shows(string, current=51, soc=59)
    assert cells_of(hass, string) == pytest.approx(model.strings[1].cell_voltages)
    assert battery.simulator.writes == []

    (owner,) = (d for d in devices(hass.api, battery.entry_id) if "fan_a" in d.entity_ids)
    shows(owner, fan_a="off")
    hass.api.call("switch.turn_on", entity_id=owner.entity_ids["fan_a"])
    shows(owner, fan_a="on")
    assert battery.simulator.write_count == 1


def test_hbcu300_from_a_filled_map(hass, add_battery):
    model = MapDevice(MADE_UP_MAP, current=-35, soc=46)
    battery = add_battery("smartgen", model, "serial", map_file=MADE_UP_MAP, access="configure")
    (unit,) = battery.devices()
    key = "cell_overvoltage_protection_threshold"

    shows(unit, current=-35, soc=46, alarm_level="ok", **{key: 3.6})
    assert cells_of(hass, unit) == pytest.approx(model.cell_voltages)

    model.raise_alarm("cell_overvoltage", "protection")
    shows(unit, alarm_cell_overvoltage="on", alarm_level="protection")
    assert unit.attributes("alarm_cell_overvoltage")["severity"] == "protection"

    with pytest.raises(ApiError, match="must not be below"):
        hass.api.call("number.set_value", entity_id=unit.entity_ids[key], value=3.45)
    assert battery.simulator.writes == []
    hass.api.call("number.set_value", entity_id=unit.entity_ids[key], value=3.61)
    shows(unit, **{key: 3.61})
    assert model.values[key] == 3.61
    assert battery.simulator.write_count == 1


def test_a_custom_map_reads_a_wattsonic_cluster(hass, add_battery):
    model = Wattsonic(1, master=False)
    battery = add_battery("custom", model, map_file=EXAMPLES / "wattsonic-cluster.csv")
    (device,) = battery.devices()

    shows(device, current=20, soc=60, alarm_level="ok")
    assert cells_of(hass, device) == pytest.approx(model.clusters[0].cell_voltages)
