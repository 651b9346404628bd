"""The flow's map file, its template and its preview."""

import html
import json
import re
from uuid import uuid4

import pytest

from bms_simulator import RegisterImage
from custom_components.bms_modbus.bms.maps import driver as map_driver
from tests.rig import run_flow, submit

from .support import EXAMPLE, sheet

BASIC = "voltage holding 0 uint16 scale=0.01", "current holding 1 int16 scale=0.1"
SERIAL = "serial holding 50 string count=4"


def shown(result, name):
    return html.unescape(result["description_placeholders"][name])


@pytest.fixture
def start(hass, serve, upload, simulated):
    """Run the flow up to the preview, or to its first error."""

    async def run(text, model=None, **answers):
        sim = await serve(model or simulated(sheet(*BASIC)))
        answers = {"vendor": "custom", **sim.connection, **answers}
        file = {"map_file": await upload(text)} if text else {}
        return await run_flow(hass, answers | file, stop_at="preview"), answers, sim

    return run


@pytest.mark.parametrize("vendor", ["smartgen", "custom"])
async def test_the_form_links_to_a_template_that_needs_no_login(
    hass, client, hass_client_no_auth, vendor
):
    form = await run_flow(hass, {"vendor": vendor}, stop_at="connection")
    assert {"map_file", "parity", "stopbits"} <= set(map(str, form["data_schema"].schema))
    url = re.search(r'href="(.*?)"', shown(form, "link_start"))[1]
    browser = await hass_client_no_auth()
    response = await browser.get(url)
    assert response.headers["Content-Disposition"] == f'attachment; filename="{vendor}-map.csv"'
    assert "\r\nsoc,State of charge,%," in await response.text()
    assert (await browser.get(url.replace(vendor, "xzh"))).status == 404


async def test_a_map_is_needed(hass, start):
    result, answers, sim = await start(None, unit_id="x")
    assert result["errors"] == {"map_file": "map_missing", "unit_id": "invalid_unit_id"}
    result = await submit(hass, result, answers | {"unit_id": "", "map_file": uuid4().hex})
    assert result["errors"] == {"map_file": "map_missing"}
    assert sim.request_count == 0


async def test_a_bad_file_is_explained_as_text_and_can_be_replaced(hass, start, upload):
    result, answers, _ = await start(None)
    bad = await upload(sheet("voltge holding 0 uint16", "[a](b)<img> holding 1 uint16"))
    for _ in range(2):  # the browser may send the same upload again
        result = await submit(hass, result, answers | {"map_file": bad})
        assert result["errors"] == {"map_file": "invalid_map_file"}
        assert "- Row 2, column key: voltge is not a known key. Did you" in shown(
            result, "problems"
        )
        assert not set("<[") & set(result["description_placeholders"]["problems"])
    result = await submit(hass, result, answers | {"map_file": await upload(sheet(*BASIC))})
    assert result["step_id"] == "preview"


async def test_the_preview_names_the_encoding(start):
    result, *_ = await start(sheet(*BASIC))
    assert "The file was read as UTF-8." in shown(result, "notes")


async def test_another_encoding_needs_no_second_upload(hass, start, upload):
    result, answers, _ = await start(None)
    file = await upload(sheet(*BASIC, "own holding 1 uint16 name=电压").encode("gbk"))
    for encoding, cause in (("utf-8", "is not encoded as"), ("gkb", "is not a known encoding")):
        result = await submit(hass, result, answers | {"map_file": file, "encoding": encoding})
        assert result["errors"] == {"map_file": "invalid_map_file"}
        assert cause in shown(result, "problems")
    result = await submit(hass, result, answers | {"encoding": "gbk"})
    assert "| 电压 |" in shown(result, "values")
    assert "The file was read as gbk." in shown(result, "notes")


async def test_a_long_list_of_problems_is_cut(start):
    result, *_ = await start(sheet(*(f"own_{n} holding 0 x name=N" for n in range(130))))
    assert shown(result, "problems").endswith("and 30 more")


async def test_a_failed_connection_needs_no_second_upload(hass, start):
    result, answers, _ = await start(sheet(*BASIC), unit_id="9")
    assert result["errors"] == {"base": "no_reply"}
    result = await submit(hass, result, answers | {"unit_id": "1"})
    assert "| Current | 20 A | 200 |" in shown(result, "values")


async def test_a_map_of_which_nothing_can_be_read_is_refused(start):
    result, *_ = await start(sheet("soc input 7 uint16", "soh input 900 uint16"))
    assert result["errors"] == {"base": "map_refused"}


async def test_a_busy_device_is_not_blamed_on_the_map(hass, serve, simulated, upload):
    sim = await serve(simulated(sheet(*BASIC), unit=0), "serial")
    sim.faults.always("busy")
    answers = {"vendor": "custom", "unit_id": 0, "map_file": await upload(sheet(*BASIC))}
    result = await run_flow(hass, answers | sim.connection)
    assert result["errors"] == {"base": "refused"}


async def test_the_preview_shows_values_and_puts_problems_first(start):
    model = RegisterImage()
    model.load("holding", 0, [5312, 0xFF9C, 900, 1, 0x3C69, 0x3E00, 3650, 3300, 0, 3310, 0, 250, 5])
    text = sheet(
        *BASIC,
        "soc holding 2 uint16",
        "state holding 3 uint16 options=1=charging",
        "tag holding 4 string count=2 name=*Tag* colour=red",
        "cell_undervoltage_limit holding 6 uint16 min=2 max=3",
        "cell_voltages holding 7 uint16 scale=0.001 count=2",
        "cell_voltages holding 9 uint16 scale=0.001 count=1",
        "terminal_temperatures holding 10 uint16 offset=-40 count=1",
        "cell_temperatures holding 11 int16 scale=0.1 count=1",
        "balancing holding 12 bit bit=0",
        "alarm_fire holding 12 bit bit=2 severity=critical",
        "alarm_flood holding 12 bit bit=1 severity=critical",
        "alarm_door coil 0 severity=warning",
        "soh input 0 uint16",
        "cycles input 5 uint16",
    )
    result, _, sim = await start(text, model)
    assert shown(result, "values").splitlines()[2:] == [
        "| State of charge | **900 %, out of range** | 900 |",
        "| Cell undervoltage limit | **3650 V, out of range** | 3650 |",
        "| Cell voltages | **2 from 3.3 to 3.31 V, 1 invalid** | 3300 |",
        "| Alarm: Fire | **critical** |  |",
        "| Voltage | 53.12 V | 5312 |",
        "| Current | -10 A | 65436 |",
        "| State | Charging | 1 |",
        "| *Tag* | <i> |  |",
        "| Cell temperatures | 1 from 25 to 25 °C | 250 |",
        "| Balancing | on |  |",
        "| Inactive alarms | 1 |  |",
        "| Terminal temperatures | **no valid value** | 0 |",
        "| State of health | **not read** |  |",
        "| Cycles | **not read** |  |",
        "| Alarm: Door access fault | **not read** |  |",
    ]
    assert "<i>" not in result["description_placeholders"]["values"]
    assert "“colour” is not used" in shown(result, "notes")
    assert sim.writes == []


async def test_a_long_preview_is_cut_and_holds_no_password(start, simulated):
    text = EXAMPLE.read_text()
    result, *_ = await start(text, simulated(text), vendor="smartgen")
    assert "more | | |" in shown(result, "values")
    assert "1234" not in shown(result, "values")


async def test_rows_that_are_not_read_do_not_push_the_values_out_of_the_preview(start):
    unread = [f"own_{n} input {n} uint16 name=Own" for n in range(90)]
    result, *_ = await start(sheet(*unread, *BASIC))
    assert shown(result, "values").splitlines()[2].startswith("| Voltage | 5")


async def test_a_slow_preview_ends_in_time(start, monkeypatch):
    monkeypatch.setattr(map_driver, "SURVEY_TIME", 0)
    result, *_ = await start(sheet(*BASIC))
    assert "| Voltage | **not read**" in shown(result, "values")


async def test_the_preview_warns_of_zeros(start):
    model = RegisterImage()
    model.load("holding", 0, [0, 0])
    result, *_ = await start(sheet(*BASIC), model)
    assert "all zero" in shown(result, "warning")


async def test_a_wrong_sign_is_put_right_from_the_preview(hass, start, upload):
    result, answers, _ = await start(sheet(*BASIC).replace('"0.1"', "-0.1"))
    assert "| Current | -20 A" in shown(result, "values")
    result = await submit(hass, result, {"go_back": True})
    result = await submit(hass, result, answers | {"map_file": await upload(sheet(*BASIC))})
    assert "| Current | 20 A" in shown(result, "values")
    assert hass.config_entries.async_entries("bms_modbus") == []


async def test_reconfigure_replaces_or_keeps_the_map_and_the_entities_stay(
    hass, add_map, simulated, upload
):
    better = sheet(*BASIC, "soc holding 2 uint16")
    model = simulated(sheet(*BASIC, "soc holding 2 uint16", SERIAL))
    battery = await add_map(sheet(*BASIC, SERIAL).replace('"0.1"', "-0.1"), model)
    await battery.shows(current=-20)
    assert battery.device.serial_number == "SIM0001"
    before = {key: (entity.id, entity.entity_id) for key, entity in battery.entities.items()}
    for file in ({"map_file": await upload(better)}, {}):
        result = await run_flow(hass, battery.sim.connection | file, entry=battery.entry)
        assert result["reason"] == "reconfigure_successful"
        await battery.shows(current=20, soc=60)
        assert (
            before.items() < {k: (e.id, e.entity_id) for k, e in battery.entities.items()}.items()
        )
    data = dict(battery.entry.data)
    assert json.loads(json.dumps(data)) == data
    assert data["layout"]["main"]["map"]["format"] == 1
    assert "map_file" not in data


async def test_another_battery_at_the_address_is_not_mistaken_for_this_one(hass, add_map):
    battery = await add_map(sheet(*BASIC, SERIAL))
    battery.sim.model.values["serial"] = "OTHER"
    result = await run_flow(
        hass, battery.sim.connection, entry=battery.entry, stop_at="other_battery"
    )
    assert "OTHER" in shown(result, "found")
