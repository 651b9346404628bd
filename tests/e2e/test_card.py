"""The battery card in Chromium."""

import json
import re
from uuid import uuid4

from playwright.sync_api import expect
import pytest

from bms_simulator import Etica, XzhBank, XzhPack
from ha_harness import REPOSITORY, wait_for
from ha_harness.dashboards import add_dashboard, battery_card
from ha_harness.flows import set_options

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
MARKUP = '<img src="/injected" onerror="window.injected = true"><b>Shed</b>'
PIXEL_UNDER_CURSOR = """(canvas, [x, y]) => {
    const box = canvas.getBoundingClientRect();
    const pixel = canvas.getContext("2d").getImageData(x - box.left, y - box.top, 1, 1);
    return [...pixel.data];
}"""


@pytest.fixture
def dashboard(hass):
    return lambda *cards: add_dashboard(hass.api, f"test-{uuid4().hex}", [cards])


@pytest.fixture
def pack(add_battery):
    model = XzhPack(current=-20, soc=55)
    model.cell_voltages[:] = [3.3] * 16
    model.cell_voltages[4], model.cell_voltages[11] = 3.15, 3.304
    model.temperatures[:] = [21.5, 24, 26.5, 22]
    model.balancing = {2}
    return add_battery("xzh", model)


@pytest.fixture
def pack_card(pack, dashboard, open_page):
    def show(page_options=None, **options):
        path = dashboard(battery_card(pack.devices()[0].id, **options))
        card = open_page(path, **page_options or {}).locator("bms-modbus-card")
        expect(card.locator(".bar").first).to_be_visible()
        return card

    return show


def brightness(locator, style):
    colour = locator.evaluate(f"element => getComputedStyle(element).{style}")
    return sum(map(float, re.findall(r"[\d.]+", colour)[:3])) / 3


def right_edge(card):
    edges = "all => all.map(element => element.getBoundingClientRect().right)"
    return max(card.locator(".content *").evaluate_all(edges))


def close_history(page, name):
    dialog = page.locator("ha-more-info-dialog")
    title = dialog.get_by_text(name).filter(visible=True).first
    expect(title).to_be_visible()
    dialog.get_by_role("button", name="Close").first.click()
    expect(title).to_be_hidden()


def test_a_pack_shows_its_state_and_marks_its_cells(pack_card):
    card = pack_card()
    columns = card.locator(".column")

    expect(card.locator(".soc")).to_have_text("55%")
    expect(card.locator(".now > *")).to_have_text(["1.05 kW", "Discharging"])
    expect(card.locator(".level")).to_have_text("No alarms")
    expect(columns).to_have_count(16)
    expect(card.locator(".figure b")).to_have_text(["3.150 V", "3.304 V", "154 mV"])
    for cell, mark in ((5, "lowest"), (5, "outlier"), (12, "highest"), (2, "balancing")):
        expect(columns.nth(cell - 1).locator(f".{mark}")).to_be_visible()
    expect(columns.locator(".mark")).to_have_count(4)

    columns.nth(4).hover()
    expect(card.locator(".tooltip > *")).to_have_text(["Cell 5", "3.150 V", "Lowest · Outlier"])
    card.locator(".plot").press("ArrowRight")
    expect(card.locator(".tooltip > *")).to_have_text(["Cell 6", "3.300 V"])
    card.get_by_role("button", name="Temperature").click()
    expect(card.locator(".bar")).to_have_text(["21.5", "24.0", "26.5", "22.0"])
    expect(card.locator(".tooltip")).to_be_hidden()


def test_it_follows_the_pack_through_an_alarm_a_restart_and_an_outage(hass, pack, pack_card):
    card = pack_card()
    model = pack.simulator.model

    model.raise_alarm("cell_overvoltage", "protection", cells=[3, 9])
    expect(card.locator(".level")).to_have_text("Protection")
    expect(card.locator(".alarms li")).to_have_text(["Cell overvoltageProtection · cells 3, 9"])

    model.clear_alarm("cell_overvoltage")
    model.soc = 54
    hass.api.post(f"/api/config/config_entries/entry/{pack.entry_id}/reload")
    expect(card.locator(".soc")).to_have_text("54%")
    expect(card.locator(".alarms")).to_be_hidden()

    hass.stop()
    try:
        expect(card.locator(".flow")).to_have_text("Not responding")
        expect(card.locator(".level")).to_have_text("Alarms unknown")
        model.soc = 53
    finally:
        hass.start()
    expect(card.locator(".soc")).to_have_text("53%")


def test_values_and_alarms_open_their_history(pack, pack_card):
    card = pack_card()
    pack.simulator.model.raise_alarm("cell_overvoltage")

    expect(card.locator(".time")).to_have_text("Empty in 7 h 40 min")  # 154 Ah at 20 A
    # The key comes first: a dialog that is closing takes the focus back to what opened it.
    card.locator(".power").press("Enter")
    close_history(card.page, "Power")
    for part, name in (
        (".gauge", "State of charge"),
        (".time", "Time to empty"),
        (".alarms li", "Cell overvoltage"),
        (".figure", "Cell voltage, lowest"),
    ):
        card.locator(part).first.click()
        close_history(card.page, name)


def test_a_loose_terminal_shows_once_it_is_measured(hass, pack, pack_card):
    card, model = pack_card(), pack.simulator.model
    card.get_by_role("button", name="Resistance").click()
    expect(card.get_by_text("Not measured yet")).to_be_visible()

    model.loose_terminals[7] = 1
    set_options(hass.api, pack.entry_id, {"reading_interval": 1})
    for amps in [0, -40] * 8:
        model.current = amps
        model.tick(0)
        card.page.wait_for_timeout(3000)
        if card.locator(".alarms li").count():
            break

    expect(card.locator(".alarms li")).to_have_text(["High resistanceCheck the terminals · cell 7"])
    expect(card.locator(".column").nth(6)).to_have_text(re.compile(r"^1\.[23]\d7$"))
    expect(card.locator(".column").nth(6).locator(".resistive")).to_be_visible()
    card.locator(".column").nth(6).click()
    close_history(card.page, "Cell resistance, highest")


def test_sinking_and_tapped_cells_show_their_daily_deviation(hass, pack, pack_card):
    sample = json.loads((REPOSITORY / "tests" / "fixtures" / "health-1.2.json").read_text())
    pack.devices()
    hass.api.command("config_entries/disable", entry_id=pack.entry_id, disabled_by="user")
    path = hass.config_dir / ".storage" / f"bms_modbus.{pack.entry_id}.health"
    path.write_text(json.dumps(sample))
    hass.api.command("config_entries/disable", entry_id=pack.entry_id, disabled_by=None)
    card = pack_card(PHONE)
    standing = card.locator(".standing")

    expect(card.locator(".alarms li").last).to_contain_text("Have it checked · cell 5")
    expect(card.locator(".column").nth(4).locator(".sinking")).to_be_visible()
    expect(standing.locator("h3")).to_have_text("Cell 5")
    expect(standing).to_contain_text("−39 mV on Dec 1, 2026")
    expect(standing.locator(".ticks span")).to_have_text(["+40 mV", "0 mV", "−40 mV"])
    assert right_edge(card) <= PHONE["viewport"]["width"]

    card.locator(".column").nth(1).tap()
    close_history(card.page, "Cell 2 voltage")
    expect(standing.locator("h3")).to_have_text("Cell 2")
    expect(standing).to_contain_text("· 0 mV on Dec 1, 2026")
    standing.get_by_role("button", name="Close").tap()
    expect(standing).to_be_hidden()


@pytest.mark.parametrize(
    ("language", "flow", "detail"),
    [
        ("de", "Entlädt", "Warnung · Zelle 3"),
        ("zh-Hans", "放电中", "告警 · 单体 3"),
        ("zh-Hant", "放電中", "告警 · 單體 3"),
    ],
)
def test_it_is_translated_on_a_phone(pack, pack_card, language, flow, detail):
    pack.simulator.model.raise_alarm("cell_overvoltage", "warning", cells=[3])
    card = pack_card({**PHONE, "locale": language})
    path = REPOSITORY / "custom_components" / "bms_modbus" / "translations" / f"{language}.json"
    name = json.loads(path.read_text())["selector"]["kind"]["options"]["cell_overvoltage"]

    expect(card.locator(".flow")).to_have_text(flow)
    expect(card.locator(".alarms li")).to_have_text([name + detail])
    assert right_edge(card) <= PHONE["viewport"]["width"]


def test_a_dashboard_fills_itself_with_every_battery(pack, add_battery, open_page):
    bank = add_battery("xzh", XzhBank(2), "rtu_over_tcp", name="Shed").devices(3)
    page = open_page("/config/lovelace/dashboards")

    page.get_by_role("button", name="Add dashboard").click()
    page.locator("dashboard-card", has_text="BMS Modbus batteries").click()
    page.get_by_role("button", name="Create").click()
    expect(page.get_by_role("button", name="Create")).to_be_hidden()
    page.locator("#sidebar-panel-dashboard-batteries").click()

    titles = page.locator("bms-modbus-card h2")
    expect(titles).to_have_text([bank[0].name, pack.devices()[0].name])
    page.get_by_role("tab", name=bank[0].name).click()
    expect(titles).to_have_text([device.name for device in bank[1:]])


def test_many_alarms_fold_with_the_worst_first(pack, pack_card):
    card = pack_card()
    for name in ("cell_overvoltage", "cell_undervoltage", "overvoltage", "charge_overcurrent"):
        pack.simulator.model.raise_alarm(name, "warning")
    pack.simulator.model.raise_alarm("undervoltage", "protection")
    alarms = card.locator(".alarms li")
    more = card.get_by_role("button", name="Show 2 more")

    expect(more).to_be_visible()
    expect(alarms.locator("span")).to_contain_text(["Protection", "Warning", "Warning"])
    more.click()
    expect(alarms).to_have_count(5)


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_it_fits_a_phone_in_either_theme_and_answers_a_tap(pack_card, scheme):
    card = pack_card({**PHONE, "color_scheme": scheme}, metric="temperature", title="Garage")

    expect(card.get_by_role("heading", name="Garage")).to_be_visible()
    contrast = brightness(card.locator("h2"), "color") - brightness(
        card.locator("ha-card"), "backgroundColor"
    )
    assert contrast > 150 if scheme == "dark" else contrast < -150

    card.locator(".column").nth(2).tap()
    close_history(card.page, "Temperature probe 3")
    card.get_by_role("button", name="Voltage").tap()
    card.locator(".column").last.tap()
    close_history(card.page, "Cell 16 voltage")
    assert right_edge(card) <= PHONE["viewport"]["width"]


def test_names_stay_text(hass, add_battery, dashboard, open_page):
    model = XzhBank(2)
    model.packs[0].raise_alarm("cell_overvoltage")
    battery = add_battery("xzh", model, "rtu_over_tcp")
    found = battery.devices(3)
    for number, device in enumerate(found):
        name = f"{number}{MARKUP}"
        hass.api.command("config/device_registry/update", device_id=device.id, name_by_user=name)

    page = open_page(dashboard(battery_card(found[0].id)))
    card = page.locator("bms-modbus-card")
    card.locator(".area").first.hover()

    for part in ("h2", ".alarms li", ".label", ".detail", ".tooltip"):
        expect(card.locator(part).first).to_contain_text(MARKUP)
    expect(card.locator("img")).to_have_count(0)
    assert page.evaluate("window.injected") is None


def test_the_largest_container_is_a_heat_map(add_battery, dashboard, open_page):
    model = Etica(20, cells=700)
    model.strings[12].cell_voltages[344] = 3.1
    container = add_battery("etica", model).devices(21)[0]
    page = open_page(
        dashboard(battery_card(container.id)), viewport={"width": 1280, "height": 1400}
    )
    card = page.locator("bms-modbus-card")
    tooltip = card.locator(".tooltip")

    expect(card.locator(".figures")).to_contain_text("14,000 cells")
    expect(card.locator(".label")).to_have_text([re.compile(f"tring {n}$") for n in range(1, 21)])
    assert card.locator("*").count() < 300

    card.locator(".area").last.hover(position={"x": 1, "y": 1})
    expect(tooltip).to_contain_text(re.compile(r"tring 20 · Cell\s1\d\.\d{3} V"))

    page.mouse.move(0, 0)
    card.locator(".plot").press("ArrowDown")
    weakest = re.compile(r"tring 13 · Cell\s3453\.100 VLowest · Outlier")
    expect(tooltip).to_contain_text(weakest)
    box = card.locator(".cursor").bounding_box()
    centre = [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]
    red, green, blue, _ = card.locator("canvas").nth(12).evaluate(PIXEL_UNDER_CURSOR, centre)
    assert blue > max(red, green) + 50  # the mark leaves the lowest cell's dark blue visible
    card.locator(".plot").press("Escape")
    expect(tooltip).to_be_hidden()
    page.mouse.move(*centre)
    expect(tooltip).to_contain_text(weakest)


def test_a_card_without_a_battery_says_what_to_do(pack, dashboard, open_page):
    page = open_page(dashboard(battery_card("gone"), battery_card("")))

    expect(page.get_by_text("This battery was not found")).to_be_visible()
    expect(page.get_by_text("Choose a battery in this card's settings")).to_be_visible()


def test_it_is_added_from_the_picker_and_set_up_in_its_editor(
    hass, pack, add_battery, dashboard, open_page
):
    (other,) = add_battery("xzh", XzhPack(soc=81, serial="OTHER")).devices()
    hass.api.command("config/device_registry/update", device_id=other.id, name_by_user="Cellar")
    path = dashboard()
    page = open_page(f"{path}?edit=1")

    page.get_by_role("button", name="Add card").click()
    page.get_by_role("tab", name="By card").click()
    page.locator("hui-card-picker").get_by_role("textbox").fill("BMS Modbus")
    page.locator("hui-card-picker .card", has_text="BMS Modbus battery").click()
    editor = page.locator("hui-dialog-edit-card")
    preview = editor.locator("bms-modbus-card")
    expect(preview.locator(".soc")).to_have_text("55%")

    editor.locator("ha-device-picker").click()
    page.locator("ha-picker-combo-box").get_by_text("Cellar").click()
    expect(preview.locator(".soc")).to_have_text("81%")
    editor.get_by_role("radio", name="Temperature").click()
    editor.get_by_role("textbox", name="Title").fill("Downstairs")
    expect(preview.locator("h2")).to_have_text("Downstairs")
    editor.get_by_role("button", name="Save").click()

    def saved_cards():
        config = hass.api.command("lovelace/config", url_path=path.removeprefix("/"))
        return config["views"][0]["sections"][0]["cards"]

    assert wait_for(saved_cards, "the card to be saved") == [
        battery_card(other.id, metric="temperature", title="Downstairs")
    ]
