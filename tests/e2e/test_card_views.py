"""The card's trips and settings, and what it keeps through an outage, in Chromium."""

import re
from uuid import uuid4

from playwright.sync_api import expect
import pytest

from bms_simulator import Bus, Etica, XzhPack
from ha_harness.dashboards import add_dashboard, battery_card

TRIP_AT = 0x130D


@pytest.fixture
def packs():
    return [XzhPack(unit, serial=f"PACK{unit}") for unit in (1, 2)]


@pytest.fixture
def bank(add_battery, packs):
    return add_battery("xzh", Bus(*packs), "rtu_over_tcp", access="configure")


@pytest.fixture
def cards(hass, open_page):
    def show(*devices, **options):
        config = [[battery_card(device.id) for device in devices]]
        page = open_page(add_dashboard(hass.api, f"test-{uuid4().hex}", config), **options)
        expect(page.locator("bms-modbus-card .plot").first).to_be_visible()
        return page.locator("bms-modbus-card")

    return show


def test_a_packs_trip_is_one_tap_from_its_bank_and_outlasts_its_entry(bank, packs, cards):
    card = cards(bank.devices(3)[0])
    packs[1].cell_voltages[6] = 2.61
    expect(card.locator(".level")).to_have_text("Protection")

    card.get_by_role("tab", name="Trips").click()
    expect(card.locator("[data-trip]")).to_contain_text("pack 2 · cell 7")
    expect(card.locator(".facts")).to_contain_text(re.compile(r"Cell 7 .* 2\.61 V"))
    for line in ("lowest", "highest", "current", "threshold"):
        expect(card.locator(f"path.{line}")).to_have_count(1)

    bank.api.command("config_entries/disable", entry_id=bank.entry_id, disabled_by="user")
    expect(card.locator(".alarms li").first).to_contain_text("Last known state")
    expect(card.locator(".level")).to_have_text("Protection")
    expect(card.locator(".ages")).to_contain_text("Last read")


def test_a_threshold_is_changed_on_all_packs_and_a_refusal_is_explained(bank, packs, cards):
    packs[1].parameters[TRIP_AT] = 3620
    card = cards(bank.devices(3)[0])
    card.get_by_role("tab", name="Settings").click()
    expect(card.locator(".difference")).to_contain_text("3.65 V (pack 1) · 3.62 V (pack 2)")
    box = card.get_by_label("Cell overvoltage · Trip", exact=True)

    for typed, outcome in (("3.6", "The BMS holds 3.6 V"), ("3.3", "In the BMS: 3.6 V")):
        box.fill(typed)
        card.get_by_role("button", name="Review changes").click()
        expect(card.locator(".settings")).to_contain_text(f"V → {typed} V")
        card.get_by_role("button", name="Write to the BMS").click()
        expect(card.locator(".outcome")).to_contain_text(outcome)
        expect(box).to_have_value("3.6")
    expect(card.locator(".outcome [data-level=critical]")).to_contain_text("3.3 V")
    assert [pack.parameters[TRIP_AT] for pack in packs] == [3600, 3600]


def test_every_card_on_a_page_translates_its_alarms(bank, packs, cards):
    packs[0].raise_alarm("aerosol")
    expect(cards(*bank.devices(3)[:2], locale="de").locator(".alarms b")).to_have_text(
        ["Feuer"] * 2
    )


def test_up_and_down_move_between_the_lines_of_one_string(add_battery, cards):
    model = Etica(1, cells=200)
    model.strings[0].cell_voltages[0] = 3.1
    card = cards(add_battery("etica", model).devices(2)[1])
    places = []
    for key in ("ArrowDown", "ArrowDown", "ArrowUp"):
        card.locator(".plot").press(key)
        places.append(card.locator(".cursor").bounding_box())
    assert places[0] == places[2]
    assert (places[1]["x"], places[1]["y"] > places[0]["y"]) == (places[0]["x"], True)
