"""A password that is written shows in no log and no error."""

import asyncio
from contextlib import suppress
import logging

from homeassistant.exceptions import HomeAssistantError
import pytest

from bms_simulator import RegisterImage

from .bms.maps.support import sheet
from .neighbours import share
from .rig import EVERY_TRANSPORT, TRANSPORTS

MAP = sheet(
    "voltage holding 0 uint16 scale=0.01",
    "current holding 5 int16 scale=0.1",
    "password holding 40 uint16 writable=yes min=1000 max=60000 step=2",
)
PASSWORD, GAP = 55736, 51966
FORMS = "55736", "d9b8", "d9 b8", "d9:b8", r"\xd9\xb8"
# These log the caller's own call, and the simulator's side of the line.
NOT_OURS = "homeassistant.core", "pymodbus", "bms_simulator", "pytest"


@pytest.fixture
def add_map(add, upload):
    async def start(transport="tcp"):
        (image := RegisterImage()).load("holding", 0, [5321, GAP, 0, 0, 0, 20])
        image.load("holding", 40, [0])
        return await add("custom", image, transport, map_file=await upload(MAP), access="configure")

    return start


def logged(caplog):
    records = (record for record in caplog.records if not record.name.startswith(NOT_OURS))
    return "\n".join(map(caplog.handler.format, records)).lower()


@pytest.mark.parametrize("fault", [None, "dropped_reply", "late_reply"])
@pytest.mark.parametrize(
    ("transport", "shared"),
    [*((each, False) for each in EVERY_TRANSPORT), *((each, True) for each in TRANSPORTS)],
)
async def test_a_written_password_is_not_logged(add_map, caplog, transport, shared, fault):
    battery = await add_map(transport)
    if shared:
        await share(battery)
    await battery.polls(3)
    caplog.set_level(logging.DEBUG)
    if fault:
        battery.sim.faults.once(fault, address=40)
    with suppress(HomeAssistantError):
        await battery.call("change_setting", key="password", value=PASSWORD, confirm=True)
    await asyncio.sleep(3)
    assert battery.written == [(6, 40, PASSWORD)]
    log = logged(caplog)
    assert "writing at 0x0028" in log
    assert [form for form in FORMS if form in log] == []


async def test_a_passcode_between_two_rows_is_not_logged(add_map, caplog):
    caplog.set_level(logging.DEBUG)
    await (await add_map()).shows(voltage=53.21)
    assert "unit 1, read_holding at 0x0000, size 6: answered" in logged(caplog)
    assert [form for form in (str(GAP), f"{GAP:x}") if form in logged(caplog)] == []


@pytest.mark.parametrize("value", [65432, 55431, "5543x"])
async def test_a_refused_password_is_not_repeated(add_map, value):
    battery = await add_map()
    with pytest.raises(HomeAssistantError) as raised:
        await battery.call("change_setting", key="password", value=value, confirm=True)
    error = raised.value
    assert "543" not in f"{error} {error.translation_placeholders} {error.__cause__!r}"
    assert battery.written == []
