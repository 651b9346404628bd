"""What reaches the recorder and the logbook: significant moves at once, and noise hardly ever."""

from datetime import timedelta
from random import Random

from homeassistant.components.logbook.helpers import is_sensor_continuous
from homeassistant.helpers import entity_registry as er
from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import async_fire_time_changed

from bms_simulator import XzhPack
from custom_components.bms_modbus import sensor
from custom_components.bms_modbus.bms.catalog import CATALOG, ValueKind, lookup
from custom_components.bms_modbus.bms.catalog.deadbands import MAIN_READINGS, deadband_of
from custom_components.bms_modbus.display.deadband import DeadbandFilter

from ..faulty import BOARDS, VENDORS, settled
from ..rig import record_states, until

DRIFT_DELAY = sensor.DRIFT_DELAY


@pytest.fixture
def patient(quick, monkeypatch):
    """Hold drift back for as long as the product does."""
    monkeypatch.setattr(sensor, "DRIFT_DELAY", DRIFT_DELAY)


@pytest.fixture
def pack():
    pack = XzhPack(current=30)
    pack.cell_voltages[:] = [3.3] * 16
    pack.cell_voltages[2] = 3.301
    return pack


@pytest.fixture
async def battery(patient, add, pack):
    battery = await add("xzh", pack, unit_id="0")
    await settled(battery)
    return battery


@pytest.mark.parametrize(
    ("key", "readings", "shows"),
    [
        ("cell_1_voltage", (3.3, 3.304), False),
        ("cell_1_voltage", (3.3, 3.305), True),
        ("cell_1_voltage", (3.3, 3.302, 3.304, 3.305), True),
        ("cell_1_voltage", (3.3, 3.302, 3.297), True),
        ("cell_1_voltage", (3.3, None), True),
        ("cell_voltage_delta", (0.01, 0.015), True),
        ("cell_1_temperature", (24.1, 24.5), False),
        ("cell_1_temperature", (24.1, 24.6), True),
        ("voltage", (50, 50.04), False),
        ("voltage", (50, 49.95), True),
        ("voltage", (1300, 1301.3), True),
        ("current", (10, 10.29), False),
        ("current", (10, 10.3), True),
        ("current", (-200, -201.9), False),
        ("current", (-200, -202), True),
        ("current", (0.05, 0), True),
        ("current", (0, 0.05), False),
        ("power", (100, 114), False),
        ("power", (100, 115), True),
    ],
)
def test_significant_moves(key, readings, shows):
    gauge = DeadbandFilter(key, deadband_of(key, lookup(key).entry))
    gauge.mark_shown({key: readings[0]})
    *before, last = (gauge.has_moved({"voltage": 50, key: value}) for value in readings[1:])
    assert (any(before), last) == (False, shows)


def test_every_measurement_has_a_step_and_nothing_else():
    for key, entry in CATALOG.items():
        step = deadband_of(key, entry)
        if entry.kind is not ValueKind.READING or entry.states or key.endswith("soc"):
            assert step is None, key
        elif entry.unit in ("V", "A", "W", "°C") and not key.endswith(("_limit", "_target")):
            assert step.minimum > 0, key


async def test_drift_shows_within_five_minutes_but_the_cells_are_read_all_along(
    hass, battery, pack
):
    pack.cell_voltages[6], pack.current, pack.soc = 3.302, 30.2, 60.1
    await battery.shows(soc=60.1)
    await battery.polls()
    held = "cell_7_voltage", "cell_voltage_max_cell"
    assert [battery.state(key) for key in held] == [3.3, 3]
    assert (await battery.ask("get_cells"))["voltages"][6] == 3.302
    async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=290))
    await battery.shows(cell_7_voltage=3.302, current=30.2, cell_voltage_max_cell=7)


async def test_a_significant_move_brings_along_what_follows_from_it(battery, pack):
    pack.cell_voltages[6], pack.current = 3.306, 30.3
    await battery.shows(
        cell_7_voltage=3.306, cell_voltage_max=3.306, cell_voltage_max_cell=7, current=30.3
    )
    await battery.shows(power=round(52.81 * 30.3, 1))


async def test_time_left_follows_a_load_that_keeps_changing_within_90_seconds(hass, battery, pack):
    pack.current = 56
    await battery.shows(current=56, time_to_full=2)
    for amps in (14, 56, 28):
        pack.current = amps
        await battery.shows(current=amps, time_to_full=2)
    async_fire_time_changed(hass, dt_util.utcnow() + timedelta(seconds=85))
    await battery.shows(time_to_full=4)
    pack.current = -42
    await battery.shows(time_to_full="unknown", time_to_empty=4)


async def test_availability_is_never_held_back(battery, pack):
    pack.current = 30.1
    await battery.polls()
    pack.online = False
    await battery.shows(current="unavailable", cell_voltage_max_cell="unavailable")
    pack.online = True
    await battery.shows(current=30.1, cell_voltage_max_cell=3)


async def test_an_update_that_is_asked_for_shows_the_reading(hass, battery, pack):
    assert await async_setup_component(hass, "homeassistant", {})
    pack.cell_voltages[6] = 3.302
    entity = {"entity_id": battery.entity_id("cell_7_voltage")}
    await hass.services.async_call("homeassistant", "update_entity", entity, blocking=True)
    await battery.shows(cell_7_voltage=3.302)


async def test_every_change(battery, pack):
    await battery.configure(every_change=True)
    await battery.shows(current=30)
    pack.cell_voltages[6], pack.current = 3.302, 30.01
    await battery.shows(cell_7_voltage=3.302, current=30.01, cell_voltage_max_cell=7)


async def test_noise_writes_no_state_but_the_main_readings(hass, battery, pack):
    seen, random, probes = record_states(hass), Random(0), list(pack.temperatures)
    for _ in range(8):
        pack.cell_voltages[:] = [3.3 + random.randint(-1, 1) / 1000 for _ in range(16)]
        pack.temperatures[:] = [probe + random.randint(-1, 1) / 10 for probe in probes]
        pack.current = 30 + random.randint(-8, 8) / 100
        await battery.polls(5)
    written = {s.entity_id for s in seen if s.attributes.get("device_class") != "energy"}
    assert written <= set(map(battery.entity_id, MAIN_READINGS))


@pytest.mark.parametrize("make", VENDORS + BOARDS)
async def test_a_healthy_battery_adds_no_logbook_line(hass, start, make):
    rig, part = await start(make, "tcp")
    rig.battery.jitter = 1
    rig.model.tick(1)
    await part.polls(40)
    seen, registry = record_states(hass), er.async_get(hass)
    for _ in range(5):
        rig.model.tick(1)
        await part.polls(12)
    await until(lambda: seen, "readings that move")
    lines = {
        state.entity_id
        for state in seen
        if state.last_changed == state.last_updated
        and not (state.domain == "sensor" and is_sensor_continuous(hass, registry, state.entity_id))
    }
    assert lines == set()
