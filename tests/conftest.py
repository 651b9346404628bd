"""Fixtures that put the integration, with shortened times, in front of the simulator."""

import asyncio
from contextlib import AsyncExitStack, nullcontext
from functools import partial
import gc
from inspect import iscoroutinefunction
import logging
from unittest.mock import PropertyMock, patch

from aiohttp import FormData
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.setup import async_setup_component
from homeassistant.util import executor
import pytest

from bms_simulator import Simulator
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.model.config import Intervals

from .fast_time import skipping_waits, uses_real_time
from .faulty import start  # noqa: F401
from .rig import DOMAIN, Part, run_flow

PACKAGE = "custom_components.bms_modbus"
SHORTER = {
    "entry.connection.DEFAULT_TIMEOUT": 0.25,
    "entry.connection.LOGGER_DEFAULTS": {},
    "bms.link.solarman.BUSY_SECONDS": 0.2,
    "entry.connection.Intervals": partial(Intervals, alarms=0.1, readings=0.2, cells=0.4),
    "sensor.DRIFT_DELAY": 0.3,
    "entry.entry_store.ENERGY_DELAY": 0.1,
    "entry.runtime.EVENTS_DELAY": 0.05,
    "bms.link.rtu.LISTEN_SECONDS": 0.02,
    "bms.system.HEARTBEAT_SECONDS": 0.05,
    "bms.writing.writer.READ_BACK_INTERVAL_SECONDS": 0.02,
    "bms.drivers.xzh.SURVEY_TIME": 0.6,
}


def pytest_configure():
    """Home Assistant's plugin turns on a log line for every SQL statement and every entity."""
    for name in ("sqlalchemy.engine", "homeassistant.helpers.entity_registry"):
        logging.getLogger(name).setLevel(logging.WARNING)
    # A worker thread that is slow to end is interrupted, and then wakes none of the others.
    executor.EXECUTOR_SHUTDOWN_TIMEOUT = 200


def pytest_collection_finish():
    """Keep everything imported out of garbage collection, whose pauses would outlast timeouts."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
async def virtual_time(request):
    """Skip every wait. A test that is no coroutine makes a loop of its own, if it needs one."""
    real = uses_real_time(request.node) or not iscoroutinefunction(request.function)
    with nullcontext() if real else skipping_waits(asyncio.get_running_loop()):
        yield


@pytest.fixture
def hass_config_dir(hass_tmp_config_dir):
    """The integration writes blueprints, which must not land in the plugin's own folder."""
    return hass_tmp_config_dir


@pytest.fixture
def quick(monkeypatch):
    """Shorten every wait, so that the same code runs through in a fraction of the time."""
    for name, value in SHORTER.items():
        monkeypatch.setattr(f"{PACKAGE}.{name}", value)
    for vendor in DRIVERS.values():
        monkeypatch.setattr(vendor, "gap", 0)


@pytest.fixture
def listening(quick, monkeypatch):
    """Listen before sending for long enough to hear a bank."""
    monkeypatch.setattr(f"{PACKAGE}.bms.link.rtu.LISTEN_SECONDS", 0.5)


@pytest.fixture
def impatient(monkeypatch):
    """Give up on a write's read-back after a moment."""
    monkeypatch.setattr(f"{PACKAGE}.bms.writing.write.Write.timeout", 0.5)


@pytest.fixture
def all_entities():
    """Enable the entities that are disabled by default."""
    target = "homeassistant.helpers.entity.Entity.entity_registry_enabled_default"
    with patch(target, new_callable=PropertyMock, return_value=True):
        yield


@pytest.fixture
async def serve(hass, enable_custom_integrations, socket_enabled, quick):
    """Start a simulator that lasts until the entries have been unloaded."""
    hass.loop.set_debug(False)  # tracing every callback makes polling several times slower
    async with AsyncExitStack() as stack:

        async def begin(model, transport="tcp", **options):
            return await stack.enter_async_context(Simulator(model, transport, **options))

        yield begin
        for flow in hass.config_entries.flow.async_progress():
            hass.config_entries.flow.async_abort(flow["flow_id"])
        await hass.async_block_till_done()
        for entry in hass.config_entries.async_entries(DOMAIN):
            await hass.config_entries.async_unload(entry.entry_id)
        await hass.async_block_till_done()


@pytest.fixture
async def add(hass, serve):
    """Serve a model and add it through the flow; `answers` fill the flow's fields."""

    async def begin(vendor, model, transport="tcp", *, server=None, **answers):
        sim = await serve(model, transport, **(server or {}))
        result = await run_flow(hass, {"vendor": vendor, **sim.connection, **answers})
        assert result["type"] is FlowResultType.CREATE_ENTRY, result
        return Part(hass, result["result"], sim)

    return begin


@pytest.fixture
async def client(hass, hass_client, serve, monkeypatch, tmp_path):
    # Core's upload folder has one name for every process on the machine.
    monkeypatch.setattr("homeassistant.components.file_upload.TEMP_DIR_NAME", str(tmp_path / "up"))
    assert await async_setup_component(hass, "file_upload", {})
    hass.http.app.router.freeze = lambda: None  # as the real server has it
    return await hass_client()


@pytest.fixture
def upload(client):
    """Upload text or bytes and return the file's ID."""

    async def send(content):
        form = FormData()
        form.add_field(
            "file", content.encode() if isinstance(content, str) else content, filename="map.csv"
        )
        response = await client.post("/api/file_upload", data=form)
        return (await response.json())["file_id"]

    return send
