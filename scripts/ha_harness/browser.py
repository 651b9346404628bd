"""Home Assistant's frontend in headless Chromium. Needs the `dev` environment."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
import json
import os
import shutil
from typing import Any

from playwright.sync_api import Browser, Page, sync_playwright

from .process import HomeAssistant
from .support import LOOPBACK

TIMEOUT_MS = 60_000


@dataclass
class Tab:
    """A logged-in page, with what it did that it should not have."""

    page: Page
    outside_requests: list[str] = field(default_factory=list)
    script_errors: list[str] = field(default_factory=list)


@contextmanager
def chromium() -> Iterator[Browser]:
    """Launch the Chromium on PATH, or the one that $CHROMIUM names, confined to loopback."""
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        raise RuntimeError("Install Chromium, or set CHROMIUM to the browser's path")
    arguments = [
        "--disable-gpu",
        "--disable-quic",
        f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}",
    ]
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=arguments) as browser,
    ):
        yield browser


@contextmanager
def open_tab(browser: Browser, hass: HomeAssistant, path: str, **options: Any) -> Iterator[Tab]:
    """Open a path, logged in. Options are those of Playwright's `new_context`."""
    tokens = {
        "hassUrl": hass.url,
        "clientId": f"{hass.url}/",
        "access_token": hass.api.token,
        "refresh_token": "",
        "expires": 2**50,
    }
    storage = [{"name": "hassTokens", "value": json.dumps(tokens)}]
    defaults = {
        "base_url": hass.url,
        "locale": "en-US",
        "viewport": {"width": 1280, "height": 900},
        "service_workers": "block",
        "storage_state": {"origins": [{"origin": hass.url, "localStorage": storage}]},
    }
    settings: dict[str, Any] = defaults | options
    with browser.new_context(**settings) as context:
        context.set_default_timeout(TIMEOUT_MS)
        tab = Tab(context.new_page())

        def note_request(url: str) -> None:
            if not url.startswith((f"{hass.url}/", "data:", "blob:")):
                tab.outside_requests.append(url)

        context.on("request", lambda request: note_request(request.url))
        tab.page.on("pageerror", lambda error: tab.script_errors.append(error.stack or str(error)))
        tab.page.goto(path)
        yield tab
