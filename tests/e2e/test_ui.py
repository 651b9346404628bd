"""Adding a pack in the browser, from the integrations page to its device page."""

import re

from playwright.sync_api import expect

from bms_simulator import XzhPack
from ha_harness import free_port


def test_a_pack_is_added_through_the_ui(hass, serve, open_page):
    simulator = serve(XzhPack(current=12.5, soc=64, serial="PACK42"), "rtu_over_tcp")
    page = open_page("/config/integrations/dashboard")

    page.get_by_role("button", name="Add integration").click()
    brands = page.locator("dialog-add-integration")
    brands.get_by_role("textbox").fill("BMS Modbus")
    brands.get_by_text("BMS Modbus").click()

    flow = page.locator("dialog-data-entry-flow")
    proceed = flow.get_by_role("button", name=re.compile(r"Next|Submit"))
    flow.get_by_role("radio", name="XZH").click()
    proceed.click()
    flow.get_by_role("radio", name="RTU over TCP").click()
    proceed.click()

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
