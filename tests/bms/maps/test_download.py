"""A stored map can be downloaded again."""

import csv
from dataclasses import replace
from http import HTTPStatus
import io
import json
from pathlib import Path
import re

import pytest

from bms_simulator import XzhPack
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.maps.export import export, template
from custom_components.bms_modbus.bms.maps.rows import Map

from .support import EXAMPLE, parse_map, sheet

TEXT = sheet("voltage holding 0 uint16 scale=0.01", "own input 7 int16 name=温度,~innen unit=°C")


@pytest.mark.parametrize(
    ("vendor", "path"),
    [("smartgen", EXAMPLE), ("custom", EXAMPLE.with_name("wattsonic-cluster.csv"))],
)
def test_the_examples_come_back_as_the_same_maps(vendor, path):
    map_ = parse_map(path.read_bytes(), vendor).map
    assert parse_map(export(map_, DRIVERS[vendor].profile), vendor).map == map_


@pytest.mark.parametrize("vendor", ["custom", "smartgen"])
def test_so_do_the_maps_of_released_entries(vendor):
    entry = json.loads((Path(__file__).parents[2] / f"fixtures/entry-1-{vendor}.json").read_text())
    stored = entry["entry"]["data"]["layout"]["main"]["map"]
    file = export(Map.from_dict(stored), DRIVERS[vendor].profile)
    assert parse_map(file, vendor).map.as_dict() == stored


def formulas(file):
    """Return the cells that a spreadsheet would evaluate, whichever delimiter it is set to."""
    text = file.decode("utf-8-sig")
    rows = (row for mark in ",;\t" for row in csv.reader(io.StringIO(text), delimiter=mark))
    cells = (cell for row in rows for cell in row if not re.fullmatch(r"-[\d.]+", cell))
    return [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


@pytest.mark.parametrize(
    "text", ["+12 V rail", "=1+1", "@home", "-x", '="a"', "'a", "a'", "'=1'", "a;=1+1", "a;'=1"]
)
def test_a_users_text_is_no_formula_and_reads_back_the_same(text):
    rows = "own input 0 int16 scale=-0.1 name=N no_data=-1|-2", "mode input 1 int16 name=M"
    own, mode = parse_map(sheet(rows[0], rows[1] + " options=-1=Fault|0=Idle")).map.rows
    map_ = Map((replace(own, name=text, unit=text), mode))
    file = export(map_, DRIVERS["custom"].profile)
    assert formulas(file) == []
    assert parse_map(file).map == map_


@pytest.mark.parametrize("vendor", ["custom", "smartgen"])
def test_a_template_holds_no_formula(vendor):
    assert formulas(template(DRIVERS[vendor].profile)) == []


async def test_only_an_administrator_gets_it(
    hass, add, add_map, client, hass_client, hass_client_no_auth, hass_read_only_access_token
):
    battery = await add_map(TEXT, name="Shed")
    await hass.config_entries.async_unload(battery.entry.entry_id)
    url = f"/api/bms_modbus/map/{battery.entry.entry_id}.csv"

    response = await client.get(url)
    assert response.headers["Content-Disposition"] == 'attachment; filename="shed-map.csv"'
    assert parse_map(await response.read()).map == parse_map(TEXT).map

    for other in (await hass_client(hass_read_only_access_token), await hass_client_no_auth()):
        assert (await other.get(url)).status == HTTPStatus.UNAUTHORIZED
    mapless = await add("xzh", XzhPack(), unit_id="0")
    for entry_id in ("none", mapless.entry.entry_id):
        response = await client.get(f"/api/bms_modbus/map/{entry_id}.csv")
        assert response.status == HTTPStatus.NOT_FOUND
