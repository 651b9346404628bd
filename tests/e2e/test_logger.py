"""A stack behind a Solarman logger, added in the browser with the wrong connection type."""

from playwright.sync_api import expect

from bms_simulator import Pylontech
from bms_simulator.logger import Logger

from .test_ui import start_flow


def test_set_up_finds_the_logger_and_its_serial_number(serve, open_page):
    logger = Logger(padding=True, heartbeat_seconds=1)
    simulator = serve(Pylontech(soc=64), "solarman", logger=logger)
    page, flow, proceed = start_flow(open_page, "Pylontech", "Modbus TCP")
    flow.get_by_role("textbox", name="Host").fill("{host}:{port}".format(**simulator.connection))
    flow.get_by_role("textbox", name="Unit ID").fill("1")
    proceed.click()
    expect(flow).to_contain_text("the battery responds with Solarman")
    flow.get_by_text("Use the detected connection type").click()
    expect(flow.locator("ha-markdown").first).to_contain_text("64 %")
    proceed.click()
    flow.get_by_role("button", name="Finish").click()
    expect(page.locator("ha-config-device-page")).to_contain_text("State of charge")
    assert simulator.writes == []
