"""Adding batteries in the browser, starting from the integrations page."""

import re

from playwright.sync_api import expect

from bms_simulator import DalyPack, MapDevice, XzhPack
from ha_harness import free_port

from .support import MADE_UP_MAP


def start_flow(open_page, vendor, transport):
    """Go as far as the connection step; return the page, the dialog and its main button."""
    page = open_page("/config/integrations/dashboard")
    page.get_by_role("button", name="Add integration").click()
    brands = page.locator("dialog-add-integration")
    brands.get_by_role("textbox").fill("BMS Modbus")
    brands.get_by_text("BMS Modbus").click()

    flow = page.locator("dialog-data-entry-flow")
    proceed = flow.get_by_role("button", name=re.compile(r"Next|Submit"))
    flow.locator("ha-picker-field").click()
    page.locator("ha-picker-combo-box input").fill(vendor)
    page.locator("ha-picker-combo-box ha-combo-box-item").filter(has_text=vendor).first.click()
    proceed.click()
    flow.get_by_role("radio", name=transport).click()
    proceed.click()
    return page, flow, proceed


def type_port(page, flow, path):
    """A pty is not among the ports that Home Assistant lists."""
    flow.locator("ha-selector-serial_port ha-picker-field").click()
    page.get_by_text("Enter manually").click()
    flow.get_by_role("button", name="Choose from list").wait_for()
    flow.get_by_role("textbox", name="Serial port").fill(path)


def test_a_pack_is_added_and_its_device_page_reads(serve, open_page):
    simulator = serve(XzhPack(current=12.5, soc=64, serial="PACK42"), "rtu_over_tcp")
    page, flow, proceed = start_flow(open_page, "XZH", "RTU over TCP")

    host = flow.get_by_role("textbox", name="Host")
    host.fill(f"127.0.0.1:{free_port()}")
    proceed.click()
    expect(flow.locator("ha-alert")).to_contain_text("refused")
    host.fill(f" 127.0.0.1:{simulator.connection['port']} ")
    proceed.click()

    expect(flow.locator("ha-markdown").first).to_contain_text("PACK42")
    expect(flow.get_by_role("radio", name="Monitor")).to_be_checked()
    flow.get_by_role("textbox", name="Name").fill("Garage")
    proceed.click()
    flow.get_by_role("button", name="Finish").click()

    expect(page).to_have_url(re.compile(r"/config/devices/device/"))
    device = page.locator("ha-config-device-page")
    expect(device.locator("ha-device-info-card")).to_contain_text("BMS16S200A")
    for name, value in (("State of charge", r"64(\.0)?\s?%"), ("Current", r"12\.50?\sA")):
        row = device.locator("hui-sensor-entity-row").filter(has=page.get_by_text(name, exact=True))
        expect(row).to_contain_text(re.compile(value))
    assert simulator.writes == []


def test_a_pack_is_detected_on_a_serial_port(serve, open_page):
    pack = DalyPack(current=-8.5, soc=47)
    pack.baudrate = 9600
    simulator = serve(pack, "serial")
    page, flow, proceed = start_flow(open_page, "Detect automatically", "Serial port")

    type_port(page, flow, simulator.connection["device"])
    proceed.click()
    expect(flow.get_by_role("progressbar")).to_be_visible()

    found = flow.locator("step-flow-form ha-markdown").first
    expect(found).to_contain_text("Daly, 9600 baud", timeout=120_000)
    expect(found).to_contain_text("-8.5 A, 47 %")
    proceed.click()
    flow.get_by_role("button", name="Finish").click()
    row = page.locator("hui-sensor-entity-row").filter(has_text="State of charge")
    expect(row).to_contain_text(re.compile(r"47(\.0)?\s?%"))
    assert simulator.writes == []


def test_the_hbcu300_template_downloads_and_a_filled_one_is_previewed(serve, open_page):
    simulator = serve(MapDevice(MADE_UP_MAP, soc=46))
    page, flow, proceed = start_flow(open_page, "HBCU300", "Modbus TCP")

    with page.expect_download() as download:
        flow.get_by_role("link", name="template").click()
    assert "\ncell_overvoltage_protection_threshold," in download.value.path().read_text()

    flow.get_by_role("textbox", name="Host").fill(f"127.0.0.1:{simulator.connection['port']}")
    with page.expect_response("**/api/file_upload"):
        flow.locator("input[type=file]").set_input_files(MADE_UP_MAP)
    expect(flow.get_by_text(MADE_UP_MAP.name)).to_be_visible()
    proceed.click()

    expect(flow.get_by_role("row", name="State of charge")).to_contain_text("46 %")
    flow.get_by_role("button", name="The values are right").click()
    expect(flow.get_by_role("radio", name="Monitor")).to_be_checked()
    proceed.click()
    expect(flow.get_by_role("button", name="Finish")).to_be_visible()
