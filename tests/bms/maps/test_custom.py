"""A BMS from a map file, running in Home Assistant."""

from homeassistant.exceptions import HomeAssistantError
import pytest

from bms_simulator import RegisterImage, Wattsonic
from tests.rig import TRANSPORTS, record_states, until

from .support import EXAMPLE, sheet

WATTSONIC = EXAMPLE.with_name("wattsonic-cluster.csv")
BASIC = (
    "voltage holding 0 uint16 scale=0.01",
    "current holding 2 uint16 scale=0.1 offset=-1600",
    "soc holding 5 uint16",
)


def image(**tables):
    model = RegisterImage()
    for table, values in tables.items():
        model.load(table, 0, values)
    return model


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_a_map_of_a_wattsonic_cluster_equals_the_built_in_vendor(add, add_map, transport):
    rack = Wattsonic(1, master=False, weak_cell=7)
    (cluster,) = rack.clusters
    cluster.current, cluster.soc, cluster.temperatures[3] = -12.3, 47, -2.5
    cluster.trips = False
    cluster.raise_alarm("low_soc", "warning")
    cluster.raise_alarm("charge_undertemperature", "protection")
    mapped = await add_map(WATTSONIC.read_text(), rack, transport=transport, access="configure")
    built_in = await add("wattsonic", rack, transport)
    ours, theirs = (p.entry.runtime_data.system.devices["main"] for p in (mapped, built_in))
    await until(lambda: all(len(d.raw) == len(d.blocks) for d in (ours, theirs)), "every block")

    keys = {key for key in ours.values if not key.startswith("_")}
    assert len(keys) > 60
    assert {key: ours.values[key] for key in keys} == {key: theirs.values[key] for key in keys}
    await mapped.shows(current=-12.3, soc=47, cell_temperature_min=-2.5, alarm_level="protection")
    cells = await mapped.ask("get_cells")
    assert cells == await built_in.ask("get_cells")
    assert cells["voltages"] == pytest.approx(cluster.cell_voltages)

    await mapped.set("cell_overvoltage_protection_threshold", 3.62)
    assert mapped.written == [(16, 0x2040, 3620)]


@pytest.mark.parametrize("holes", ["exception", "silence", "zeros"])
async def test_holes_are_read_around_however_the_device_treats_them(add_map, simulated, holes):
    model = simulated(sheet(*BASIC), holes=holes)
    battery = await add_map(sheet(*BASIC), model)
    await battery.shows(current=20, soc=60)
    model.soc = 61
    await battery.shows(soc=61)
    battery.sim.requests.clear()
    await battery.polls(9)
    expected = {(0, 6)} if holes == "zeros" else {(0, 1), (2, 1), (5, 1)}
    assert {(r.address, r.count) for r in battery.sim.requests} == expected


async def test_a_row_the_device_lacks_is_unavailable_alone(add_map):
    rows = "soh holding 6 uint16", "alarm_fire coil 0 severity=critical"
    cells = "cell_1_voltage input 0 uint16 scale=0.001", "cell_2_voltage input 1 uint16 scale=0.001"
    model = image(holding=[5300, 0, 16000, 0, 0, 50], input=[3300])
    battery = await add_map(sheet(*BASIC, *rows, *cells), model)
    await battery.shows(voltage=53, current=0, soc=50, cell_1_voltage=3.3, cell_2_voltage="unknown")
    await battery.shows(soh="unavailable", alarm_fire="unavailable", alarm_level="unavailable")


async def test_a_booting_devices_zeros_are_never_published(hass, add_map):
    text = sheet(
        *BASIC,
        "soh input 0 uint16",
        "ambient_temperature input 100 uint16 scale=0.1 offset=-273.1",
        "cell_temperatures input 200 uint16 offset=-40 count=2",
        "alarm_fire discrete 0 severity=critical invert=yes",
    )
    battery = await add_map(text)
    healthy = {"soc": 60, "soh": 100, "ambient_temperature": 25, "cell_temperature_min": 24}
    await battery.shows(**healthy, current=20, alarm_fire="off")
    seen = record_states(hass)
    battery.sim.faults.always("zeros")
    # Zeros that last cannot be told from a contact that has opened, and bad news always shows.
    await battery.shows(soc="unavailable", soh="unavailable", alarm_fire="on")
    battery.sim.faults.clear()
    await battery.shows(**healthy, current=20, alarm_fire="off")
    watched = {battery.entity_id(key): key for key in (*healthy, "current")}
    states = {state.state for state in seen if state.entity_id in watched}
    assert states <= {"unavailable", "60", "100", "25.0", "24", "20.0"}


async def test_custom_keys_become_plain_entities(add_map):
    text = sheet(
        "pump_power holding 0 uint16 scale=0.01 name=Pump~power unit=kW",
        "inlet holding 1 int16 name=Inlet unit=℃",
        "mode holding 2 uint16 name=Mode options=1=Eco|2=Full~power writable=yes",
        "target holding 3 float32 name=Target writable=yes min=5 max=30 step=0.5",
        "label holding 5 string count=2 name=<b>Label</b>",
        "phase holding 7 uint16 name=Phase options=4=Rest",
        "firmware holding 8 uint16 scale=0.01",
        "door coil 0 name=Door",
        "pump coil 1 name=Pump writable=yes",
        "alarm_leak coil 2 name=Coolant~leak severity=critical",
        "beep coil 3 name=Beep writable=yes write_value=1 write_function=15",
    )
    model = image(holding=[150, 0xFFFB, 1, 0x41A0, 0, 0x4869, 0, 4, 123], coil=[1, 0, 1, 0])
    battery = await add_map(text, model, access="configure")
    await battery.shows(pump_power=1.5, inlet=-5, mode="Eco", target=20, label="Hi", phase="Rest")
    await battery.shows(door="on", pump="off", alarm_leak="on", problem="on")
    assert battery.get("pump_power").attributes == {
        "friendly_name": "Modbus Pump power",
        "unit_of_measurement": "kW",
        "device_class": "power",
        "state_class": "measurement",
    }
    assert battery.attribute("inlet", "unit_of_measurement") == "°C"
    assert battery.attribute("alarm_level", "alarms")[0]["name"] == "Coolant leak"
    assert battery.device.sw_version == "1.23"
    for key, value in {"mode": "Full power", "target": 21.5, "pump": True, "beep": None}.items():
        await battery.set(key, value)
    assert battery.written == [(6, 2, 2), (16, 3, 0x41AC, 0), (5, 1, 1), (15, 3, 1)]


async def test_a_switch_in_a_register_leaves_its_neighbours_alone(add_map):
    text = sheet(
        "charge_fet holding 0 bit bit=0 writable=yes",
        "discharge_fet holding 0 bit bit=1 writable=yes invert=yes",
        "contactor holding 1 uint16 options=0xAA=off|0x55=on writable=yes",
        "reset_faults holding 2 uint16 writable=yes write_value=0xA5",
    )
    battery = await add_map(text, image(holding=[0xF1, 0x55, 0]), access="control")
    await battery.shows(charge_fet="on", discharge_fet="on", contactor="on")
    for key in ("discharge_fet", "contactor", "reset_faults"):
        await battery.set(key, False)
    assert battery.written == [(6, 0, 0xF3), (6, 1, 0xAA), (6, 2, 0xA5)]


async def test_a_row_can_ask_for_confirmation(add_map):
    text = sheet("shunt holding 0 uint16 name=Shunt writable=confirm min=1 max=900")
    battery = await add_map(text, image(holding=[500]), access="configure")
    assert battery.entity_id("shunt").startswith("sensor.")
    await battery.call("change_setting", key="shunt", value="400", confirm=True)
    assert battery.written == [(6, 0, 400)]


async def test_a_setting_whose_scale_is_plainly_wrong_is_not_written(add_map):
    text = sheet("cell_undervoltage_limit holding 0 uint16 writable=yes min=2 max=3")
    battery = await add_map(text, image(holding=[2650]), access="configure")
    with pytest.raises(HomeAssistantError, match="reads 2650 V, far outside 2 V to 3 V"):
        await battery.set("cell_undervoltage_limit", 3)
    assert battery.written == []


async def test_mapped_energy_is_the_devices_counter(add_map):
    battery = await add_map(sheet(*BASIC, "energy_charged input 0 uint32 scale=0.1"))
    await battery.shows(energy_charged=1200)
    battery.sim.model.energy_charged += 0.1
    await battery.shows(energy_charged=1200.1, energy_discharged=0)
