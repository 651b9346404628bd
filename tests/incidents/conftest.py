"""A site with automations made from the shipped blueprints."""

import pytest

from .site import Site


@pytest.fixture
async def site(hass, add, tmp_path):
    yield (site := Site(hass, add, tmp_path))
    await site.automations("turn_off")
