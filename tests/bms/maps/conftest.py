"""Fixtures that take a map through the real upload and the flow."""

import pytest

from bms_simulator import MapDevice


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
