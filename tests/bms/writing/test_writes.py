"""The guarded write path: checks, rate limits, and writes that get lost."""

import asyncio

from homeassistant.core import Context
from homeassistant.exceptions import HomeAssistantError, ServiceValidationError, Unauthorized
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM
import pytest

from bms_simulator import Wattsonic, XzhPack
from custom_components.bms_modbus.bms.link import ForbiddenError, Function, Priority, Request

from ...rig import TRANSPORTS, record_states, until

TRIP, RECOVERY = "cell_overvoltage_protection_threshold", "cell_overvoltage_protection_recovery"
DANGEROUS = {
    "restart": {},
    "power_off": {},
    "reset_parameters": {},
    "calibrate": {"quantity": "current", "value": 10},
    "set_protection": {"protection": "fire_critical", "enabled": False},
    "change_setting": {"key": "device_name", "value": "x"},
}


@pytest.fixture
def pack():
    return XzhPack()


@pytest.fixture
async def battery(add, pack):
    return await add("xzh", pack, unit_id="0", access="configure")


async def test_monitor_access_never_writes(add, pack):
    battery = await add("xzh", pack, unit_id="0")
    writable = "switch", "number", "button", "select"
    offered = [key for key, entity in battery.entities.items() if entity.domain in writable]
    assert offered == ["reset_cell_resistances"]  # which sends nothing
    for action, fields in DANGEROUS.items():
        with pytest.raises(ServiceValidationError, match="this entry has monitor access"):
            await battery.call(action, confirm=True, **fields)
    with pytest.raises(ForbiddenError):
        await battery.entry.runtime_data.system.link.exchange(
            Request(0, Function.WRITE_REGISTERS, 0x1510, 1, (0x55AA,)), Priority.WRITE
        )
    assert battery.sim.writes == []


async def test_control_access_does_not_cover_settings(add, pack):
    battery = await add("xzh", pack, unit_id="0", access="control")
    with pytest.raises(ServiceValidationError, match="needs configure access"):
        await battery.call("change_setting", key=TRIP, value=3.6)


async def test_dangerous_actions_need_an_admin_and_confirmation(battery, hass_read_only_user):
    for action, fields in DANGEROUS.items():
        with pytest.raises(ServiceValidationError, match="confirm: true"):
            await battery.call(action, **fields)
        with pytest.raises(Unauthorized):
            await battery.call(
                action, confirm=True, context=Context(user_id=hass_read_only_user.id), **fields
            )
    with pytest.raises(ServiceValidationError, match="does not support this action"):
        await battery.call("set_address", unit_id=5, confirm=True)
    assert battery.sim.writes == []


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        (TRIP, 4.2, "from 3 V to 3.9 V"),
        (TRIP, "nan", "from 3 V to 3.9 V"),
        (TRIP, True, "from 3 V to 3.9 V"),
        (TRIP, 3.6004, "steps of 0.001"),
        (TRIP, 3.45, "not be below “Cell V high: warn at”, which is 3.5"),
        (RECOVERY, 3.65, "below “Cell V high: trip at”, which is 3.65"),
        ("cell_undervoltage_protection_recovery", 2.7, "above “Cell V low: trip at”"),
        ("cell_undervoltage_protection_threshold", 3.0, "not be above “Cell V low: warn at”"),
        (
            "discharge_overcurrent_warning_threshold",
            220,
            "not be above “Disch. amps: trip at”",
        ),
        ("requested_charge_voltage", 58, "not be above “Overvolt: trip at”"),
        ("buzzer_enabled", "loud", "It can be: off, on"),
    ],
)
async def test_bad_values_are_refused(battery, key, value, message):
    with pytest.raises(ServiceValidationError, match=message):
        await battery.call("change_setting", key=key, value=value)
    assert battery.sim.writes == []


async def test_checks_use_what_the_device_holds_now(battery, pack):
    pack.parameters[0x130C] = 3620
    with pytest.raises(ServiceValidationError, match=r"which is 3\.62"):
        await battery.set(TRIP, 3.6)
    await battery.set(TRIP, 3.64)
    assert battery.written == [(16, 0x130C, 3620, 3640)]


async def test_a_device_that_breaks_a_rule_is_not_trapped(battery, pack):
    pack.parameters[0x130C] = 3800
    with pytest.raises(ServiceValidationError):
        await battery.set(RECOVERY, 3.81)
    await battery.set(RECOVERY, 3.7)
    await battery.set(RECOVERY, 3.4)
    assert pack.parameters[0x130C] == 3400


async def test_a_value_typed_in_fahrenheit(hass, add, pack):
    hass.config.units = US_CUSTOMARY_SYSTEM
    battery = await add("xzh", pack, unit_id="0", access="configure")
    await battery.set("charge_overtemperature_protection_threshold", 130)
    assert pack.parameters[0x1332] == 2731 + 544


async def test_the_same_value_a_thousand_times(battery):
    for _ in range(1000):
        await battery.set(TRIP, 3.6)
    assert len(battery.sim.writes) == 1


async def test_a_runaway_is_limited_but_switching_off_never(battery, pack):
    for n in range(10):
        await battery.set(TRIP, (3.6, 3.61)[n % 2])
    with pytest.raises(HomeAssistantError, match="10 times in 600 seconds"):
        await battery.set(TRIP, 3.6)
    assert len(battery.sim.writes) == 10

    for _ in range(20):
        await battery.set("charge_fet", False)
        await battery.set("charge_fet", True)
    for _ in range(5):
        await battery.set("charge_fet", False)
        assert not pack.charge_enabled
        with pytest.raises(HomeAssistantError, match="20 times in 60 seconds"):
            await battery.set("charge_fet", True)
        pack.charge_enabled = True


async def test_the_limit_lapses(battery, monkeypatch):
    monkeypatch.setattr(
        "custom_components.bms_modbus.bms.writing.writer.MAX_WRITES_IN_SECONDS",
        {"configure": (1, 0)},
    )
    await battery.set(TRIP, 3.6)
    await battery.set(TRIP, 3.61)
    assert len(battery.sim.writes) == 2


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize("vendor", ["xzh", "wattsonic"])
async def test_writes_that_go_astray(hass, add, vendor, transport, monkeypatch):
    model = XzhPack() if vendor == "xzh" else Wattsonic(1, master=False, cells=24, probes=12)
    battery = await add(vendor, model, transport, access="configure", unit_id=str(model.unit))
    sim = battery.sim
    await until(lambda: isinstance(battery.state(TRIP), float))

    sim.faults.once("late_write", seconds=2)
    await battery.set(TRIP, 3.61)
    assert (battery.state(TRIP), len(sim.writes)) == (3.61, 1)

    sim.faults.once("unacknowledged_write")
    await battery.set(TRIP, 3.62)
    assert (battery.state(TRIP), len(sim.writes)) == (3.62, 2)

    monkeypatch.setattr("custom_components.bms_modbus.bms.writing.write.Write.timeout", 0.5)
    for count, (fault, message) in enumerate(
        (
            ("ignored_write", r"as 3\.63 V, but reports 3\.62 V"),
            ("dead", "not sent again"),
            ("refused", "exception 02"),
        ),
        3,
    ):
        sim.faults.once(fault, function=16)
        with pytest.raises(HomeAssistantError, match=message):
            await battery.set(TRIP, 3.63)
        assert (battery.state(TRIP), len(sim.writes)) == (3.62, count)


async def test_an_older_poll_does_not_overtake_a_write(hass, add, pack):
    battery = await add("xzh", pack, unit_id="0", access="configure", server={"latency": 0.01})
    await battery.configure(settings_interval=0.05)
    await battery.shows(**{TRIP: 3.65})
    states, entity_id = record_states(hass), battery.entity_id(TRIP)
    values = [3.6, 3.61, 3.62, 3.63, 3.64]
    for value in values:
        await battery.set(TRIP, value)
    await battery.polls()
    assert [float(state.state) for state in states if state.entity_id == entity_id] == values


async def test_nothing_is_written_to_a_battery_that_cannot_be_read(battery):
    battery.sim.faults.always("dead", address=0x1300)
    with pytest.raises(HomeAssistantError, match="could not be checked first"):
        await battery.set(TRIP, 3.6)
    assert battery.sim.writes == []


async def test_a_command_that_is_not_acknowledged_or_has_no_effect(battery, impatient):
    battery.sim.faults.once("dead", function=16)
    with pytest.raises(HomeAssistantError, match="did not acknowledge"):
        await battery.call("restart", confirm=True)
    battery.sim.faults.once("ignored_write")
    with pytest.raises(HomeAssistantError, match="did not change"):
        await battery.set("sync_clock")
    assert len(battery.sim.writes) == 2


async def test_zeros_read_for_a_write_call_off_no_alarm(hass, battery, pack):
    pack.raise_alarm("low_soc")
    await battery.shows(alarm_soc_low="on")
    await battery.configure(alarm_interval=60)
    await battery.shows(alarm_soc_low="on")
    states = record_states(hass)
    battery.sim.faults.once("zeros", function=1)
    await battery.set("charge_fet", False)
    assert not pack.charge_enabled
    assert battery.entity_id("alarm_soc_low") not in [state.entity_id for state in states]


async def test_a_stop_does_not_wait_out_a_slow_start(add):
    rack = Wattsonic(1, cells=24, probes=12, closing_time=600)
    rack.clusters[0].contactor = 0
    battery = await add("wattsonic", rack, access="control")
    await battery.shows(contactor="off")
    starting = asyncio.create_task(battery.set("contactor", True))
    await until(lambda: battery.sim.writes)
    await battery.set("contactor", False)
    with pytest.raises(HomeAssistantError, match="a stop command followed before"):
        await starting
    assert battery.written == [(6, 0x10C3, 1), (6, 0x10C3, 2)]
