"""Fixtures that take a map through the real upload and the flow."""

from aiohttp import FormData
from homeassistant.setup import async_setup_component
import pytest

from bms_simulator import MapDevice


@pytest.fixture
async def client(hass, hass_client, serve, tmp_path, monkeypatch):
    # Uploads go to one fixed folder, which parallel test runs would wipe for each other.
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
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


@pytest.fixture
def simulated(tmp_path):
    """Return the simulator's device for a map."""

    def make(text, **options):
        (path := tmp_path / "map.csv").write_text(text)
        return MapDevice(path, **options)

    return make


@pytest.fixture
def add_map(add, upload, simulated):
    """Add a map, by default in front of the simulator's own reading of it."""

    async def start(text, model=None, *, vendor="custom", transport="tcp", **answers):
        model = model or simulated(text)
        return await add(vendor, model, transport, map_file=await upload(text), **answers)

    return start
