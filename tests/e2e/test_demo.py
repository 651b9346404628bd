"""scripts/demo, as a newcomer uses it."""

import os
import re
import signal
import subprocess

from playwright.sync_api import expect
import psutil
import pytest

from ha_harness import REPOSITORY

BATTERIES = 8


@pytest.fixture
def demo(tmp_path):
    with subprocess.Popen(
        [REPOSITORY / "scripts" / "demo", "--port", "0"],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield process
        process.terminate()


def test_it_opens_on_moving_batteries_and_leaves_nothing_behind(demo, browser, tmp_path):
    greeting = "".join(demo.stdout.readline() for _ in range(4))
    url, username, password = re.search(
        r"Open (http://127\.0\.0\.1:\d+)/\S+\nLog in as '(.+)' with the password '(.+)'", greeting
    ).groups()

    with browser.new_context(locale="en-US", service_workers="block") as context:
        page = context.new_page()
        page.goto(url)
        page.locator("input[name=username]").fill(username)
        page.locator("input[name=password]").fill(password)
        page.get_by_role("button", name="Log in").click()
        cards = page.locator("bms-modbus-card")
        loose = "High resistanceCheck the terminals · Shed pack 3 · cell 7"
        expect(cards.locator(".alarms li")).to_have_text([loose], timeout=300_000)
        expect(cards.locator(".level")).to_have_text(["No alarms"] * BATTERIES)
        expect(cards.locator(".plot").filter(visible=True)).to_have_count(BATTERIES)
        expect(cards.locator(".flow")).to_have_text([re.compile(r"[Cc]harging")] * BATTERIES)
        bars = cards.first.locator(".bars")
        expect(bars).not_to_have_text(bars.text_content())
        page.locator("#sidebar-notifications").click()
        expect(page.get_by_text("High resistance at cell 7")).to_be_visible()

    children = psutil.Process(demo.pid).children(recursive=True)
    demo.send_signal(signal.SIGINT)

    assert demo.wait() == 0
    assert children
    assert [child for child in children if child.is_running()] == []
    assert list(tmp_path.iterdir()) == []
