"""One real Home Assistant for each pytest process, with batteries that come and go."""

from contextlib import ExitStack
import json

from playwright.sync_api import expect
import pytest

from ha_harness import REPOSITORY, HomeAssistant, add_entry
from ha_harness.browser import TIMEOUT_MS, chromium, open_tab
from ha_harness.simulation import simulate

from .support import USUAL_YAML, Battery, assert_quiet

# The card picker's previews of core's picture cards. The browser cannot resolve the name.
CORE_PREVIEWS = "https://demo.home-assistant.io/stub_config/"


@pytest.fixture(scope="session")
def shared_hass():
    with HomeAssistant(USUAL_YAML) as hass:
        assert_quiet(hass.log())
        yield hass


@pytest.fixture
def hass(shared_hass):
    """Fail any test that leaves a warning, an error or a blocking call in the log."""
    start = len(shared_hass.log())
    yield shared_hass
    assert_quiet(shared_hass.log()[start:])


@pytest.fixture
def serve(hass):
    """Serve models. Every entry is unloaded and removed before they stop."""
    with ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(simulate(*args, **options))
        for entry in hass.api.command("config_entries/get", domain="bms_modbus"):
            path = f"/api/config/config_entries/entry/{entry['entry_id']}"
            assert hass.api.request("DELETE", path) == {"require_restart": False}


@pytest.fixture
def add_battery(hass, serve):
    """Serve a model and take it through the config flow."""

    def add(vendor, model, transport="tcp", **answers):
        simulator = serve(model, transport)
        # Where nothing tells the current scale, set-up asks for each pack.
        scales = dict.fromkeys(["current_scale", *(f"Pack {n}" for n in range(17))], "hundredths")
        answers = {"vendor": vendor, **simulator.connection, **scales, **answers}
        entry_id = add_entry(hass.api, answers)
        return Battery(hass.api, simulator, entry_id)

    return add


@pytest.fixture(scope="session")
def browser():
    expect.set_options(timeout=TIMEOUT_MS)
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_page(hass, browser):
    """Open pages, and fail the test if one looks outside or a script of ours throws."""
    tabs = []

    def open_(path, **options):
        tabs.append(stack.enter_context(open_tab(browser, hass, path, **options)))
        return tabs[-1].page

    with ExitStack() as stack:
        yield open_
    for tab in tabs:
        assert [url for url in tab.outside_requests if not url.startswith(CORE_PREVIEWS)] == []
        assert [error for error in tab.script_errors if "bms_modbus" in error] == []


@pytest.fixture(scope="session")
def captures():
    """Frames captured from real packs. They are other people's, so not in the repository."""
    path = REPOSITORY.parent / "shared" / "captures" / "xzh.json"
    if not path.exists():
        pytest.skip("../shared/captures/xzh.json is not there")
    return json.loads(path.read_text())
