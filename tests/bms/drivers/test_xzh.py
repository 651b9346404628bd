"""A lone XZH pack. Raw values are the protocol's worked example or its documented scales."""

from datetime import datetime

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError
from homeassistant.util import dt as dt_util
import pytest

from bms_simulator import RegisterImage, XzhPack

from ...rig import RTU, TRANSPORTS
from .offline import active, covered, decode, not_offered, span

LAYOUT = {"main": {"unit": 0, "cells": 16, "probes": 4, "rating": 200}}
PIA = [
    5281,
    0xFF77,
    19000,
    20000,
    29,
    950,
    999,
    7,
    3300,
    2944,
    3302,
    3300,
    2946,
    2943,
    0,
    180,
    170,
    1000,
]
PIB = [3302, *[3301] * 14, 3300, 2945, 2946, 2943, 2943, *[2731] * 4, 2961, 2947]
RENAMED = {
    "charge_overcurrent_2": "charge_overcurrent",
    "discharge_overcurrent_2": "discharge_overcurrent",
    "short_circuit_latch": "short_circuit",
    "charge_latch": "charge_overcurrent",
    "discharge_latch": "discharge_overcurrent",
    "uncalibrated": "current_uncalibrated",
    "low_soc": "soc_low",
    "cell_imbalance": "cell_voltage_spread",
    "cell_failure": "cell_fault",
    "ntc_fault": "temperature_sensor_fault",
    "afe_fault": "measurement_chip_fault",
    "wire_break": "voltage_wire_fault",
    "key_fault": "button_fault",
    "aerosol": "fire",
}


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_readings(add, transport):
    pack = XzhPack()
    for address, word in (*enumerate(PIA, 0x1000), *enumerate(PIB, 0x1100)):
        pack.poke("input", address, word)
    battery = await add("xzh", pack, transport)

    await battery.shows(
        voltage=52.81, current=-1.37, power=-72.3, soc=95, soh=99.9, cycles=7,
        remaining_capacity=190, total_capacity=200, discharged_capacity=290, stored_energy=9.73,
        time_to_empty=138.69, time_to_full="unknown",
        discharge_current_limit=180, charge_current_limit=170,
        cell_voltage_average=3.3, cell_voltage_max=3.302, cell_voltage_min=3.3,
        cell_voltage_delta=0.002, cell_voltage_max_cell=1, cell_voltage_min_cell=16,
        cell_temperature_average=21.3, cell_temperature_max=21.5, cell_temperature_min=21.2,
        cell_1_voltage=3.302, cell_16_voltage=3.3, cell_1_temperature=21.4,
        ambient_temperature=23, mosfet_temperature=21.6,
        alarm_level="ok", problem="off", charge_fet="on", outlying_cells=0,
    )  # fmt: skip
    assert battery.entity_id("cell_5_temperature") is None
    assert battery.entry.data["unit_id"] == 0
    device = battery.device
    assert (device.name, device.model, device.sw_version) == ("XZH pack", pack.model, "1.5")
    assert device.serial_number == pack.serial
    assert battery.sim.writes == []


async def test_a_full_reading_takes_three_requests(add):
    battery = await add("xzh", XzhPack(), unit_id="0")
    await battery.polls()
    battery.sim.requests.clear()
    await battery.polls(30)
    asked = {(r.function, r.address, r.count) for r in battery.sim.requests}
    assert asked == {(4, 0x1000, 18), (4, 0x1100, 26), (1, 0x1200, 144)}


@pytest.mark.parametrize(("cells", "probes"), [(8, 2), (15, 4)])
async def test_only_fitted_cells_and_probes_get_sensors(add, cells, probes):
    battery = await add("xzh", XzhPack(cells=cells, probes=probes), unit_id="0")
    found = await battery.ask("get_cells")
    assert (len(found["voltages"]), len(found["temperatures"])) == (cells, probes)
    assert battery.entity_id(f"cell_{cells}_voltage")
    assert battery.entity_id(f"cell_{cells + 1}_voltage") is None
    assert battery.entity_id(f"cell_{probes + 1}_temperature") is None


async def test_a_pack_that_serves_only_its_readings(add, caplog):
    image = RegisterImage()
    image.load("input", 0x1000, PIA, unit=0)
    image.load("input", 0x1100, PIB, unit=0)
    battery = await add("xzh", image, unit_id="0")
    await battery.shows(
        voltage=52.81, cell_16_voltage=3.3, alarm_level="unavailable", alarm_fire="unavailable"
    )
    assert "VIA" not in caplog.text


@pytest.mark.parametrize(
    ("rating", "model"),
    [
        (300, None),
        (400, None),
        (300, "Pack_3"),
        (200, "Pack_3"),
        (100, None),
        (200, "16S314Ah"),
        (200, "16S300Ah"),
        (300, "16S280A"),
    ],
)
async def test_current_scale_is_detected(add, rating, model):
    pack = XzhPack(rating=rating, current=-81.5)
    pack.model = model or pack.model
    battery = await add("xzh", pack, unit_id="0")
    await battery.shows(current=-81.5)


async def test_current_scale_can_be_overridden(add):
    pack = XzhPack()
    pack.poke("input", 0x1001, 650)
    battery = await add("xzh", pack, unit_id="0")
    await battery.shows(current=6.5)
    await battery.configure(current_scale="tenths")
    await battery.shows(current=65)


@pytest.mark.parametrize(("name", "level"), XzhPack().alarm_positions)
def test_every_alarm_bit(name, level):
    pack = XzhPack()
    pack.raise_alarm(name, level)
    assert active(decode("xzh", LAYOUT, pack)["main"]) == {(RENAMED.get(name, name), level)}


@pytest.mark.parametrize(
    ("coil", "state"),
    [
        (0x1240, "discharging"),
        (0x1241, "charging"),
        (0x1242, "float_charging"),
        (0x1243, "full"),
        (0x1244, "idle"),
        (0x1245, "off"),
    ],
)
def test_states(coil, state):
    pack = XzhPack()
    for address in range(0x1240, 0x1248):
        pack.poke("coil", address, int(address == coil))
    assert decode("xzh", LAYOUT, pack)["main"].values["state"] == state


async def test_alarms_name_their_cells_and_probes(add):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0")
    pack.cell_voltages[2] = pack.cell_voltages[10] = 3.66
    await battery.shows(
        alarm_cell_overvoltage="on", alarm_level="protection", problem="on", charge_fet="off"
    )
    assert battery.attribute("alarm_cell_overvoltage", "severity") == "protection"
    assert battery.attribute("alarm_cell_overvoltage", "cells") == [3, 11]
    assert battery.attribute("balancing", "cells") == [3, 11]
    assert battery.attribute("alarm_level", "alarms")[0]["name"] == "Cell overvoltage"
    pack.raise_alarm("charge_undertemperature", "warning", cells=[2])
    await battery.shows(alarm_charge_undertemperature="on")
    assert battery.attribute("alarm_charge_undertemperature", "cells") == [2]


def test_settings_read_as_the_factory_values():
    values = decode("xzh", LAYOUT, XzhPack())["main"].values
    factory = {
        "overvoltage_warning_threshold": 56, "overvoltage_protection_threshold": 57.6,
        "overvoltage_protection_recovery": 54, "undervoltage_warning_threshold": 46.4,
        "undervoltage_protection_threshold": 43.2, "undervoltage_protection_recovery": 48,
        "cell_overvoltage_warning_threshold": 3.5, "cell_overvoltage_protection_threshold": 3.65,
        "cell_overvoltage_protection_recovery": 3.4, "cell_undervoltage_warning_threshold": 2.9,
        "cell_undervoltage_protection_threshold": 2.7,
        "cell_voltage_spread_protection_threshold": 1,
        "cell_voltage_spread_protection_recovery": 0.5,
        "charge_overcurrent_protection_threshold": 210,
        "discharge_overcurrent_warning_recovery": 203, "discharge_overcurrent_fast_threshold": 350,
        "short_circuit_current": 300, "float_lock_voltage": 3.5, "float_current": 1.5,
        "precharge_timeout": 3, "charge_overtemperature_protection_threshold": 55,
        "charge_undertemperature_protection_threshold": -10,
        "discharge_overtemperature_protection_threshold": 60,
        "discharge_undertemperature_protection_threshold": -15, "balancing_start_voltage": 3.4,
        "balancing_start_spread": 0.05, "balancing_stop_spread": 0.03, "recharge_soc": 96,
        "soc_low_warning_threshold": 10, "soc_low_protection_threshold": 5, "sleep_delay": 48,
        "requested_charge_voltage": 57.6, "requested_charge_current": 180,
        "requested_discharge_current": 180,
    }  # fmt: skip
    assert {key: values[key] for key in factory} == factory


@pytest.mark.parametrize(("cells", "rating"), [(16, 200), (8, 100), (15, 300)])
def test_factory_settings_lie_within_their_ranges_and_rules(cells, rating):
    layout = {"main": {"unit": 0, "cells": cells, "probes": 4, "rating": rating}}
    pack = decode("xzh", layout, XzhPack(cells=cells, rating=rating))["main"]
    numbers = {key: c.limits for key, c in pack.controls.items() if c.limits and key in pack.points}
    assert len(numbers) > 100
    assert [k for k, (low, high) in numbers.items() if not low <= pack.values[k] <= high] == []
    assert [rule for rule in pack.rules if pack.values[rule.low] > pack.values[rule.high]] == []


def test_no_setting_is_written_alone_or_with_the_live_capacity():
    pack = decode("xzh", LAYOUT, XzhPack())["main"]
    for key, point in pack.points.items():
        if point.control and 0x1300 <= point.address < 0x1400:
            put = point.control.build_request(pack, pack.values[key])
            addresses = {put.address, put.address + 1}
            assert len(put.values) == 2
            assert point.address in addresses
            assert not addresses & {0x1300, 0x1301, 0x135A, 0x1368}


def test_every_documented_point_is_offered_or_listed():
    pack = XzhPack(ems=True)
    layout = LAYOUT | {"bank": {"unit": 0, "packs": 2}}
    now = datetime.fromisoformat("2026-01-02T03:04:05")
    # The pack has one address space for registers, read with 04 and written with 16.
    offered = {
        ("coil" if table == "coil" else "input", address)
        for device in decode("xzh", layout, pack).values()
        for table, address in covered(device, now)
    }
    documented = span(
        "input",
        *((0x1000, 0x100D), 0x100F, 0x1010, (0x1100, 0x1113), 0x1118, 0x1119, (0x1300, 0x1367)),
        *((0x1500, 0x1512), (0x1514, 0x1519), (0x1700, 0x1732), (0x1800, 0x1823)),
        *((0x2000, 0x2019), (0x2100, 0x2115)),
    ) | span(
        "coil",
        *((0x1200, 0x1245), (0x1248, 0x125E), (0x1260, 0x1266), 0x1268, 0x126A, 0x126B),
        *((0x1272, 0x1274), (0x1278, 0x127B), (0x1280, 0x1284), (0x1288, 0x128F)),
        *((0x1400, 0x1418), (0x1420, 0x1426), 0x1428, 0x142A, 0x142B, (0x1430, 0x143B)),
        (0x1440, 0x144F),
    )
    assert documented - offered == not_offered("xzh.md")


@pytest.mark.parametrize("transport", RTU)
async def test_the_discharge_fet_is_switched_with_the_documented_words(add, transport):
    battery = await add("xzh", XzhPack(), transport, unit_id="0", access="control")
    await battery.set("discharge_fet", False)
    assert battery.state("discharge_fet") == "off"
    await battery.set("discharge_fet", True)
    assert battery.state("discharge_fet") == "on"
    assert battery.written == [(16, 0x1510, 0x55AA), (16, 0x1510, 0xAA55)]
    assert {write.unit for write in battery.sim.writes} == {0}


async def test_the_charge_fet_follows_the_pack_not_the_command(add, impatient):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0", access="control")
    pack.raise_alarm("cell_overvoltage", "protection")
    await battery.shows(charge_fet="off")
    with pytest.raises(
        HomeAssistantError, match="acknowledged “Charging allowed” as on, but reports off"
    ):
        await battery.set("charge_fet", True)
    assert battery.state("charge_fet") == "off"

    # Off has to be sent all the same, or the FET would close when the protection ends.
    with pytest.raises(HomeAssistantError, match="unconfirmed"):
        await battery.set("charge_fet", False)
    pack.clear_alarm("cell_overvoltage")
    await battery.shows(alarm_level="ok", charge_fet="off")
    assert battery.written == [(16, 0x1515, 0xAA55), (16, 0x1511, 0x55AA)]


async def test_charging_is_off_only_once_the_limiter_is(add, impatient):
    pack = XzhPack()
    pack.charge_enabled, pack.limiter = False, True
    battery = await add("xzh", pack, unit_id="0", access="control")
    with pytest.raises(HomeAssistantError) as raised:
        await battery.set("charge_fet", False)
    assert raised.value.translation_key == "no_effect"
    pack.limiter = False
    await battery.set("charge_fet", False)
    assert battery.written == [(16, 0x1511, 0x55AA)] * 2


async def test_settings_survive_a_restart_of_the_pack(add):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0", access="configure")
    await battery.set("cell_overvoltage_protection_threshold", 3.6)
    await battery.set("requested_discharge_current", 150)
    await battery.set("charge_undertemperature_protection_threshold", -5.5)
    await battery.set("buzzer_enabled", False)
    await battery.call("restart", confirm=True)

    assert pack.restarts == 1
    assert [pack.peek("input", at) for at in (0x130C, 0x130D, 0x1367, 0x1336)] == [
        3400,
        3600,
        0x10000 - 150,
        2676,
    ]
    assert [pack.peek("coil", at) for at in (0x1440, 0x1441)] == [0, 1]


async def test_heater_limiter_and_clock(add, all_entities):
    pack = XzhPack()
    pack.limiter = True
    battery = await add("xzh", pack, unit_id="0", access="control")
    assert (
        dt_util.as_local(dt_util.parse_datetime(battery.state("clock"))).replace(tzinfo=None)
        == pack.clock
    )
    for button in ("start_heater", "stop_current_limiter", "sync_clock"):
        await battery.set(button)
    await battery.shows(heater="on", current_limiter="off")
    assert abs((pack.clock - dt_util.now().replace(tzinfo=None)).total_seconds()) < 60


async def test_names_and_inverter_protocol(add, all_entities):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0", access="configure")
    await battery.shows(inverter_protocol="Pylon CAN Protocol", inverter_link_speed=500)
    await battery.call("change_setting", key="inverter_protocol_index", value="5", confirm=True)
    await battery.call("change_setting", key="device_name", value="Shed 1", confirm=True)
    await battery.call("change_setting", key="pack_serial", value=1234, confirm=True)
    await battery.call("change_setting", key="buzzer_enabled", value="off")
    await battery.shows(
        inverter_protocol="Victron Can Protocol", inverter_protocol_index=5, device_name="Shed 1"
    )
    assert (pack.model, pack.pack_serial, pack.switches[0x1440]) == ("Shed 1", "1234", 0)
    for text in ("x" * 21, "Küche", ""):
        with pytest.raises(ServiceValidationError, match="plain ASCII"):
            await battery.call("change_setting", key="device_name", value=text, confirm=True)
    with pytest.raises(ServiceValidationError, match="no setting"):
        await battery.call("change_setting", key="voltage", value=1, confirm=True)


async def test_turning_a_protection_off_is_a_confirmed_action(add, all_entities):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0", access="configure")
    assert battery.entity_id("cell_overvoltage_protection_enabled").startswith("binary_sensor.")
    with pytest.raises(ServiceValidationError, match="confirm: true"):
        await battery.call(
            "set_protection", protection="cell_overvoltage_protection", enabled=False
        )
    assert battery.sim.writes == []
    await battery.call(
        "set_protection", protection="cell_overvoltage_protection", enabled=False, confirm=True
    )
    assert battery.written == [(15, 0x1400, 1, 0, 1, 1, 1, 1, 1, 1)]
    await battery.call("set_protection", protection="cell_overvoltage_protection", enabled=True)
    assert pack.switches[0x1401] == 1


async def test_calibration_stays_near_what_is_measured(add):
    pack = XzhPack(current=-20)
    battery = await add("xzh", pack, unit_id="0", access="configure")
    for fields in (
        {"quantity": "zero"},
        {"quantity": "current", "value": 20},
        {"quantity": "voltage", "value": 5.2},
        {"quantity": "voltage", "value": round(pack.voltage, 2)},  # the pack's, not a cell's
    ):
        with pytest.raises(ServiceValidationError, match="too far"):
            await battery.call("calibrate", confirm=True, **fields)
    with pytest.raises(ServiceValidationError, match="must be a number"):
        await battery.call("calibrate", confirm=True, quantity="voltage")
    await battery.call("calibrate", confirm=True, quantity="current", value=-20.5)
    await battery.call("calibrate", confirm=True, quantity="voltage", value=3.301)
    pack.current = 0.3
    await battery.call("calibrate", confirm=True, quantity="zero")
    assert pack.calibrations == {0x150D: 0x55AA, 0x150E: -2050, 0x150F: 3301}


async def test_a_reset_first_hands_over_the_settings(hass, add):
    pack = XzhPack()
    pack.parameters[0x130D] = 3600
    battery = await add("xzh", pack, unit_id="0", access="configure")
    backup = await battery.ask("reset_parameters", confirm=True)
    assert backup["settings"]["cell_overvoltage_protection_threshold"] == 3.6
    assert battery.state("cell_overvoltage_protection_threshold") == 3.65
    assert backup["settings_changed"] is True
    assert backup["changes"] == [
        {"key": "cell_overvoltage_protection_threshold", "from": 3.6, "to": 3.65}
    ]
    await battery.ask("restore_settings", backup=backup, dry_run=False)
    assert pack.parameters[0x130D] == 3600
    (notification,) = hass.data["persistent_notification"].values()
    assert '"cell_overvoltage_protection_threshold": 3.6,' in notification["message"]


@pytest.mark.parametrize(
    ("effect", "changed", "keys"),
    [
        ({}, False, []),
        ({"capacity": 300}, False, ["learned_capacity"]),
        ({"online": False}, None, None),
    ],
)
async def test_a_reset_that_leaves_the_settings_says_so(add, monkeypatch, effect, changed, keys):
    monkeypatch.setattr("custom_components.bms_modbus.services.admin.RESET_TIMEOUT_SECONDS", 0.3)
    pack = XzhPack()
    pack.factory_reset = lambda: vars(pack).update(effect)
    battery = await add("xzh", pack, unit_id="0", access="configure")
    result = await battery.ask("reset_parameters", confirm=True)
    assert result["settings_changed"] is changed
    assert (result["changes"] and [change["key"] for change in result["changes"]]) == keys


async def test_power_off(add):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0", access="control")
    await battery.call("power_off", confirm=True)
    await battery.shows(voltage="unavailable", sync_clock="unavailable")
    assert battery.written == [(16, 0x1517, 0x55AA)]


@pytest.mark.parametrize("transport", RTU)
async def test_history(add, transport):
    pack = XzhPack(history=2, current=-12.5)
    pack.raise_alarm("cell_overvoltage", "protection")
    pack.cell_voltages[0] = 3.333
    pack.record(datetime.fromisoformat("2026-03-04T05:06:07"))
    battery = await add("xzh", pack, transport, unit_id="0")

    records = (await battery.ask("get_history"))["records"]
    assert len(records) == 3
    newest = records[0]
    assert (newest["time"], newest["current"], newest["state"]) == (
        "2026-03-04T05:06:07",
        -12.5,
        "discharging",
    )
    assert (newest["cell_voltages"][0], newest["cell_temperatures"]) == (3.333, [24, 25, 26, 24])
    assert (newest["charge_fet"], newest["discharge_fet"]) == (False, True)
    assert newest["alarms"] == [{"kind": "cell_overvoltage", "severity": "protection"}]
    assert (await battery.ask("get_history", limit=1))["records"] == [newest]

    for fault in ("dropped_reply", "refused"):
        battery.sim.faults.once(fault, address=0x7000)
        with pytest.raises(HomeAssistantError, match="could not be read"):
            await battery.ask("get_history")


async def test_history_cannot_cross_modbus_tcp(add):
    battery = await add("xzh", XzhPack(), "tcp", unit_id="0")
    with pytest.raises(ServiceValidationError, match="Modbus TCP cannot carry"):
        await battery.ask("get_history")


async def test_one_weak_cell_is_found(add):
    battery = await add("xzh", XzhPack(weak_cell=7), unit_id="0")
    await battery.shows(outlying_cells=1)
    assert battery.attribute("outlying_cells", "cells") == [7]
