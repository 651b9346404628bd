"""What is known of a battery's cells outlasts restarts, and follows them when a stack changes."""

from base64 import b64decode
from datetime import timedelta
import json
from pathlib import Path

from homeassistant.util import dt as dt_util
import pytest

from bms_simulator import Pylontech, XzhPack
from custom_components.bms_modbus.bms.observers.cells.offsets import MILLIVOLTS

from ..cell_model import String
from ..rig import DOMAIN, until
from . import test_cell_health

automate = test_cell_health.automate
SAMPLE = Path(__file__).parents[1] / "fixtures" / "health-1.3.json"
MODULE = 30
LOOSE, SUNK = 37, 41  # in the second module


def live_a_day(string):
    string.soc = 55
    string.steps(8, seconds=(60, 60))
    string.now += 86400
    string.hold(0, 30)


def stack_with_a_history(seed):
    string = String(seed, 3 * MODULE, loose=LOOSE)
    string.now += 86400
    string.offsets[SUNK - 1] = -0.03
    for _ in range(3):
        live_a_day(string)
    assert (string.named, sinking(string)) == ((LOOSE,), [SUNK])
    return string


def sinking(string):
    return [number for number, _ in string.learner.dump()["standings"]["named"]]


def standings(string):
    year = string.learner.year
    return year.volts(range(len(string.offsets)), year.days)


def restack(old, modules, seed):
    """Return a stack of the old one's modules, by index. None is a new module, less charged."""
    new = String(seed + 100, len(modules) * MODULE)
    new.now = old.now
    sources = [None if m is None else m * MODULE + n for m in modules for n in range(MODULE)]
    for index, source in enumerate(sources):
        if source is None:
            new.offsets[index] -= 0.01
        else:
            new.offsets[index], new.milliohms[index] = old.offsets[source], old.milliohms[source]
    new.restart(json.loads(json.dumps(old.learner.dump())))
    return new, sources


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "modules",
    [
        (0, 1, 2, None),
        (None, 0, 1, 2),
        (0, None, 1, None, 2),
        (2, None, 0, 1),
        (1, 2),
        (0, 2),
        (None, None),
    ],
    ids=str,
)
def test_each_cell_keeps_its_own_history_when_modules_come_or_go(modules, seed):
    old = stack_with_a_history(seed)
    new, sources = restack(old, modules, seed)
    assert (new.named, new.learner.year.days) == (None, [])
    new.restart(json.loads(json.dumps(new.learner.dump())))  # before any cell was read
    new.hold(0, 60)

    def carried(values, missing):
        return [missing if source is None else values[source] for source in sources]

    def renumbered(number):
        return [sources.index(number - 1) + 1] if number - 1 in sources else []

    assert (list(new.named or ()), sinking(new)) == (renumbered(LOOSE), renumbered(SUNK))
    if any(sources):
        assert list(new.learned()[2]) == carried(old.learned()[2], None)
        assert standings(new) == carried(standings(old), [None] * 3)
    live_a_day(new)
    assert sinking(new) == renumbered(SUNK)


def test_modules_that_look_alike_get_no_history_after_a_removal():
    old = String(0, 3 * MODULE, loose=LOOSE)
    old.offsets = [0] * len(old.offsets)
    live_a_day(old)
    new, _ = restack(old, (0, 2), 0)
    new.hold(0, 60)
    assert (old.named, new.named) == ((LOOSE,), None)


def test_nothing_is_learned_while_a_removed_module_is_still_in_the_layout():
    old = stack_with_a_history(0)
    before = standings(old), old.learned()
    moved, _ = restack(old, (1, 2, None), 0)
    take = moved.learner.update

    def without_the_last_module(*arguments):
        values = moved.device.live_values
        if cells := values.get("cell_voltages"):
            values["cell_voltages"] = cells[:-MODULE] + (None,) * MODULE
        take(*arguments)

    moved.learner.update = without_the_last_module
    live_a_day(moved)
    live_a_day(moved)
    assert (standings(moved)[SUNK - 1][:3], moved.learned()) == (before[0][SUNK - 1], before[1])
    assert len(moved.learner.year.days) <= 4  # the day of the removal had begun before


async def load_sample(battery, hass_storage):
    entries = battery.hass.config_entries
    await entries.async_unload(battery.entry.entry_id)
    hass_storage[f"{DOMAIN}.{battery.entry.entry_id}.health"] = json.loads(SAMPLE.read_text())
    await entries.async_setup(battery.entry.entry_id)
    await battery.shows(sinking_cells=1, high_resistance_cells=1)


async def assert_has_the_samples_history(part):
    await part.shows(sinking_cells=1, high_resistance_cells=1)
    cells = await part.ask("get_cells")
    assert cells["standings"][4][:40] == [-day / 1000 for day in range(40)]
    assert cells["resistances"][:16] == [0.25] * 6 + [0.75] + [0.25] * 9


async def test_a_stack_that_gains_a_module_keeps_its_history(add, hass_storage):
    stack = await add("pylontech", Pylontech(modules=1, cells_per_module=16))
    await load_sample(stack, hass_storage)
    stack.sim.model = Pylontech(modules=2, cells_per_module=16)
    await stack.reload()
    await until(lambda: stack.state("module_2_voltage") not in (None, "unavailable"))
    await assert_has_the_samples_history(stack)


async def test_a_stack_that_gets_a_neighbour_hands_its_history_to_string_1(add, hass_storage):
    model = Pylontech(2, modules=1, cells_per_module=16)
    model.strings[1].present = False
    stack = await add("pylontech", model)
    await load_sample(stack, hass_storage)
    model.strings[1].present = True
    await stack.reload()
    await stack["string_2"].shows(sinking_cells="unknown", high_resistance_cells="unknown")
    await assert_has_the_samples_history(stack["string_1"])
    await stack.shows(last_full_charge="2026-12-01T12:00:00+00:00")


async def test_a_dead_cell_spoils_neither_standings_nor_a_full_charge(
    hass, add, hass_storage, monkeypatch
):
    # A full charge has to last on the wall clock, which virtual time does not move.
    offset = dt_util.utcnow().timestamp() - hass.loop.time()
    monkeypatch.setattr(
        f"custom_components.{DOMAIN}.bms.observers.cell_health.time",
        lambda: hass.loop.time() + offset,
    )
    monkeypatch.setattr(
        f"custom_components.{DOMAIN}.bms.observers.cells.offsets._FIRST_SPACING_S", 0.2
    )
    model = Pylontech(modules=1, cells_per_module=16, current=0)
    battery, pack = await add("pylontech", model), model.strings[0]
    await battery.shows(outlying_cells=0)
    pack.cell_voltages[2] = 0
    await battery.shows(outlying_cells=1, cell_voltage_min=0)
    await battery.polls(100)
    pack.soc, pack.cell_voltages[:] = 100, [3.45, 3.49, 0] + [3.45] * 13
    await until(lambda: battery.state("last_full_charge") != "unknown")
    assert battery.state("full_charge_spread") in (0.04, "unknown")
    await battery.reload()
    stored = hass_storage[f"{DOMAIN}.{battery.entry.entry_id}.health"]["data"]["main"]
    rows = [b64decode(row) for _, row in stored["standings"]["today"]["samples"]]
    third = {MILLIVOLTS[row[2]] for row in rows}
    assert None in third
    assert all(abs(millivolts) < 10 for millivolts in third - {None})


async def test_since_when_a_battery_has_been_watched_outlasts_restarts(add, monkeypatch):
    clock = [dt_util.parse_datetime("2026-12-01T12:00:00+00:00").timestamp()]
    monkeypatch.setattr(
        f"custom_components.{DOMAIN}.bms.observers.cell_health.time", lambda: clock[0]
    )
    battery = await add("xzh", XzhPack(), unit_id="0")
    for _ in range(3):
        await battery.shows(last_full_charge="unknown")
        assert battery.attribute("last_full_charge", "watched_since") == "2026-12-01T12:00:00+00:00"
        clock[0] += 7 * 86400
        await battery.reload()


async def test_a_battery_that_never_gets_full_is_reported_despite_restarts(hass, automate):
    watched = {"watched_since": (dt_util.utcnow() - timedelta(hours=1)).isoformat()}
    hass.states.async_set("sensor.full", "unknown", watched)
    after = await automate("no_full_charge", last_full_charge="sensor.full", days=10)
    assert await after(days=7) == []
    assert await after("sensor.full", "unavailable") == []
    assert await after("sensor.full", "unknown", watched) == []
    assert await after(days=2, hours=22) == []
    assert await after(hours=2) == ["The battery has not been fully charged for 10 days."]
