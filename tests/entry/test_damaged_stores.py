"""No stored file, however damaged or new, keeps a battery from being read."""

import asyncio
from copy import deepcopy
from functools import reduce
import json
import logging
from operator import getitem
from pathlib import Path
from random import Random
from unittest.mock import patch

from homeassistant.setup import async_setup_component
import pytest
from pytest_homeassistant_custom_component.components.recorder.common import (
    async_wait_recording_done,
)

from bms_simulator import Etica, XzhPack
from custom_components.bms_modbus.bms.observers.cells import offsets as standings
from custom_components.bms_modbus.entry.store import ValidatedStore
from custom_components.bms_modbus.entry.store_formats import HEALTH
from custom_components.bms_modbus.incidents import async_setup_incidents

from ..cell_model import String
from ..rig import DOMAIN, until

FIXTURES = Path(__file__).parents[1] / "fixtures"
REMOVED, EXTENDED = object(), object()
BAD_VALUES = (
    *(None, True, "", "text", "AAAA", -1, 0, 0.5, 10**12, 1e308, float("nan"), float("inf")),
    *([], [None], [[]], {}, {"text": 1}, REMOVED, EXTENDED),
)
KEYS = [f"{DOMAIN}.{{}}{suffix}" for suffix in ("", ".health", ".switches")]
KEYS += [f"{DOMAIN}_{name}" for name in ("switched", "untold", "blueprints")]


def sample(name):
    stored = json.loads((FIXTURES / name).read_text())
    return stored.get("storage", stored)


def paths(node, path=()):
    """Yield the path of every node. Of a long list, the ends stand for the rest."""
    if isinstance(node, dict | list):
        keys = list(node) if isinstance(node, dict) else list(range(len(node)))
        for key in keys[:2] + keys[2:][-1:] if isinstance(node, list) else keys:
            yield (*path, key)
            yield from paths(node[key], (*path, key))


def mutated(stored, path, value):
    stored = deepcopy(stored)
    parent, key = reduce(getitem, path[:-1], stored), path[-1]
    if value is REMOVED:
        del parent[key]
    elif value is not EXTENDED:
        parent[key] = deepcopy(value)
    elif isinstance(parent, dict):
        parent["new_field"] = 1
    else:
        parent.append(parent[key])
    return stored


def mutations(name):
    """Yield the sample with each of its nodes damaged in turn."""
    random, stored = Random(name), sample(name)
    for path in paths(stored):
        yield mutated(stored, path, random.choice(BAD_VALUES))


def errors(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.ERROR]


def repairs(issue_registry):
    return [issue.translation_placeholders for issue in issue_registry.issues.values()]


async def reload_with(battery, change):
    entries = battery.hass.config_entries
    await entries.async_unload(battery.entry.entry_id)
    change()
    await async_setup_incidents(battery.hass)
    assert await entries.async_setup(battery.entry.entry_id)


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("entry-1-etica.json", KEYS[0]),
        ("storage-1.4-etica.json", KEYS[0]),
        ("switches-1.json", KEYS[2]),
    ],
)
async def test_alarms_show_and_stops_work_whichever_node_is_damaged(
    add, hass_storage, caplog, name, key
):
    model = Etica(1, cells=20)
    model.strings[0].cell_voltages[0] = 3.9
    model.tick(0)
    battery = await add("etica", model, access="control")
    await battery["string_1"].shows(alarm_cell_overvoltage="on")
    key = key.format(battery.entry.entry_id)
    for stored in mutations(name):
        model.breaker_closed = True
        await reload_with(battery, lambda stored=stored: hass_storage.update({key: stored}))
        await battery["string_1"].shows(alarm_cell_overvoltage="on", soc=model.strings[0].soc)
        await until(lambda: isinstance(battery.state("energy_charged"), float))
        if "switches" in key:
            await battery.set("main_breaker", False)
        assert errors(caplog) == [], stored


@pytest.mark.parametrize("name", ["health-1.json", "health-1.3.json"])
async def test_cell_health_goes_on_whichever_node_is_damaged(hass, hass_storage, name):
    stored, accepted = sample(name), {}
    for path in paths(stored):
        for value in BAD_VALUES:
            hass_storage[HEALTH.key.format("id")] = mutated(stored, path, value)
            data = await ValidatedStore(hass, HEALTH, "id").async_load()
            accepted[json.dumps(data)] = data.get("main", {})
    random = Random(0)
    for data in accepted.values():
        string = String(0, random.choice((16, 16, 32)))  # or with a module added
        string.restart(data)
        string.steps(3, seconds=(30, 30))
        string.now += 86400
        string.hold(0, 5)
        year = string.learner.year
        days = standings.last_days([year])
        assert [len(cell) for cell in year.volts(range(16), days)] == [len(days)] * 16
        dumped = string.learner.dump() | {"watched_since": 0}
        assert HEALTH.schema(json.loads(json.dumps({"main": dumped})))


@pytest.mark.parametrize("name", ["switched", "untold"])
async def test_the_blueprints_actions_work_whichever_node_is_damaged(hass, hass_storage, name):
    async def call(action, automation, **data):
        data["automation"] = f"automation.{automation}"
        return await hass.services.async_call(
            DOMAIN, action, data, blocking=True, return_response=True
        )

    stored = sample(f"{name}-1.json")
    event = {"device_id": "id", "device": "Shed", "type": "raised", "kind": "fire"}
    hass.states.async_set("fan.roof", "on")
    for path in paths(stored):
        for value in BAD_VALUES:
            hass_storage[f"{DOMAIN}_{name}"] = mutated(stored, path, value)
            await async_setup_incidents(hass)
            if name == "untold":
                assert event in (await call("gather_events", "news", event=event))["events"]
            else:
                report = await call(
                    "keep_switched", "fans", want="on", targets="fan.roof", reason="Fire"
                )
                assert (report["is_new"], report["failed"]) == (True, False)
            await asyncio.sleep(0.01)


@pytest.mark.parametrize("version", [(2, 1), (1, 99)])
async def test_newer_files_are_kept_and_named(add, hass_storage, issue_registry, version):
    battery = await add("xzh", XzhPack(), unit_id="0")
    keys = [key.format(battery.entry.entry_id) for key in KEYS[:-1]]
    newer = {"version": version[0], "minor_version": version[1], "data": {"new": [1]}}
    await reload_with(battery, lambda: hass_storage.update(dict.fromkeys(keys, newer)))
    await battery.shows(alarm_level="ok", energy_charged=0)
    copies = {repair["file"]: hass_storage[repair["copy"]] for repair in repairs(issue_registry)}
    assert copies.keys() == set(keys)
    assert all(copy.items() >= newer.items() for copy in copies.values())

    await battery.hass.config_entries.async_remove(battery.entry.entry_id)
    assert {repair["file"] for repair in repairs(issue_registry)} == set(KEYS[3:5])


async def test_valid_records_are_kept(add, hass_storage, issue_registry):
    battery = await add("xzh", XzhPack(), unit_id="0")
    stored = sample("health-1.2.json")
    stored["data"]["main"]["standings"]["year"][0]["rows"] = "AAAA"
    stored["data"]["main"]["full_charge"]["new_field"] = 1
    key = KEYS[1].format(battery.entry.entry_id)
    await reload_with(battery, lambda: hass_storage.update({key: stored}))
    await battery.shows(sinking_cells="unknown", cell_resistance_max=0.75, full_charge_spread=0.042)
    before = repairs(issue_registry)
    await battery.reload()
    await battery.shows(cell_resistance_max=0.75)
    assert repairs(issue_registry) == before != []


async def test_totals_resume_from_the_recorder(recorder_mock, hass, add, hass_storage):
    battery = await add("xzh", XzhPack(current=0), unit_id="0")
    key = KEYS[0].format(battery.entry.entry_id)

    def set_total(total):
        hass_storage[key]["data"]["energy"]["main"]["energy_charged"]["total"] = total

    await battery.shows(energy_charged=0)
    await reload_with(battery, lambda: set_total(12.5))
    await battery.shows(energy_charged=12.5)
    await async_wait_recording_done(hass)
    await reload_with(battery, lambda: set_total("text"))
    await battery.shows(energy_charged=12.5)


async def test_the_repair_can_be_dismissed(hass, add, hass_storage, issue_registry):
    hass_storage[KEYS[5]] = {"version": 1, "data": {"ventilate.yaml": None}}
    await add("xzh", XzhPack(), unit_id="0")
    for component in ("automation", "repairs"):
        assert await async_setup_component(hass, component, {})
    (issue,) = await until(lambda: list(issue_registry.issues.values()))
    flows = hass.data["repairs"]["flow_manager"]
    result = await flows.async_init(DOMAIN, data={"issue_id": issue.issue_id})
    assert result["description_placeholders"]["file"] == KEYS[5]
    await flows.async_configure(result["flow_id"], {})
    assert not issue_registry.issues


class TestRealFiles:
    @pytest.fixture
    def hass_storage(self):
        """Leave `Store` unmocked."""

    @pytest.mark.real_time
    async def test_a_damaged_file_is_moved_unchanged(self, hass, add, issue_registry):
        battery = await add("xzh", XzhPack(), unit_id="0")
        path = Path(hass.config.path(".storage", KEYS[0].format(battery.entry.entry_id)))
        for content in (
            *(b"", b"\xff\0", b"{}", b"null", b"[1]", b'"text"', b'{"version": 1, "data"'),
            b'{"version": 1, "minor_version": 3}',
            b'{"version": 1, "minor_version": 3, "data": null}',
            b'{"version": "1", "data": {}}',
            b'{"version": 1, "minor_version": 99, "data": {}}',
            b'{"version": 1, "data": {"lost": [NaN]}}',
        ):
            await reload_with(battery, lambda content=content: path.write_bytes(content))
            await battery.shows(alarm_level="ok", energy_charged=0)
            (repair,) = repairs(issue_registry)
            assert path.with_name(repair["copy"]).read_bytes() == content

        await reload_with(battery, lambda: (path.unlink(), path.mkdir()))
        await battery.shows(alarm_level="ok", energy_charged=0)

    @pytest.mark.real_time
    async def test_a_file_that_cannot_be_moved_is_not_overwritten(self, hass, add, issue_registry):
        battery = await add("xzh", XzhPack(), unit_id="0")
        path = Path(hass.config.path(".storage", KEYS[0].format(battery.entry.entry_id)))
        newer = '{"version": 2, "data": {}}'
        with patch.object(Path, "rename", side_effect=PermissionError):
            await reload_with(battery, lambda: path.write_text(newer))
        await battery.shows(alarm_level="ok")
        await until(lambda: len(issue_registry.issues) == 2)
        issues = {issue.translation_key for issue in issue_registry.issues.values()}
        assert issues == {"invalid_store", "cannot_save"}
        assert await hass.async_add_executor_job(path.read_text) == newer
