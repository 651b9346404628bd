"""A stored map can be downloaded again."""

from http import HTTPStatus
import json
from pathlib import Path

import pytest

from bms_simulator import XzhPack
from custom_components.bms_modbus.bms.maps.export import export
from custom_components.bms_modbus.bms.maps.rows import Map
from custom_components.bms_modbus.bms.vendors import VENDORS

from .support import EXAMPLE, sheet, understand

TEXT = sheet("voltage holding 0 uint16 scale=0.01", "own input 7 int16 name=温度,~innen unit=°C")


@pytest.mark.parametrize(
    ("vendor", "path"),
    [("smartgen", EXAMPLE), ("custom", EXAMPLE.with_name("wattsonic-cluster.csv"))],
)
def test_the_examples_come_back_as_the_same_maps(vendor, path):
    map_ = understand(path.read_bytes(), vendor).map
    assert understand(export(map_, VENDORS[vendor].profile), vendor).map == map_


@pytest.mark.parametrize("vendor", ["custom", "smartgen"])
def test_so_do_the_maps_of_released_entries(vendor):
    entry = json.loads((Path(__file__).parents[2] / f"fixtures/entry-1-{vendor}.json").read_text())
    stored = entry["entry"]["data"]["layout"]["main"]["map"]
    file = export(Map.restored(stored), VENDORS[vendor].profile)
    assert understand(file, vendor).map.stored() == stored


async def test_only_an_administrator_gets_it(
    hass, add, add_map, client, hass_client, hass_client_no_auth, hass_read_only_access_token
):
    battery = await add_map(TEXT, name="Shed")
    await hass.config_entries.async_unload(battery.entry.entry_id)
    url = f"/api/bms_modbus/map/{battery.entry.entry_id}.csv"

    response = await client.get(url)
    assert response.headers["Content-Disposition"] == 'attachment; filename="shed-map.csv"'
    assert understand(await response.read()).map == understand(TEXT).map

    for other in (await hass_client(hass_read_only_access_token), await hass_client_no_auth()):
        assert (await other.get(url)).status == HTTPStatus.UNAUTHORIZED
    mapless = await add("xzh", XzhPack(), unit_id="0")
    for entry_id in ("none", mapless.entry.entry_id):
        response = await client.get(f"/api/bms_modbus/map/{entry_id}.csv")
        assert response.status == HTTPStatus.NOT_FOUND
