"""Every kind of serial port that Home Assistant can open, and the secrets in their URLs."""

from contextlib import AsyncExitStack
import json
import logging
import re

from homeassistant.config_entries import ConfigEntryState
from homeassistant.data_entry_flow import FlowResultType
import pytest
from pytest_homeassistant_custom_component.components.diagnostics import (
    get_diagnostics_for_config_entry,
)

from bms_simulator import Wattsonic, XzhBank, XzhPack
from bms_simulator.jk_bank import JkBank
from custom_components.bms_modbus.bms.link.secrets import redact

from ...proxies import proxy
from ...rig import Part, complaints, run_flow, until

URLS = "socket", "rfc2217", "esphome"


@pytest.fixture
async def plug(hass, serve):
    """Add a model as a serial device, behind a pty or a URL."""
    async with AsyncExitStack() as stack:

        async def begin(vendor, model, scheme, **answers):
            sim = await serve(model, "serial" if scheme == "pty" else "rtu_over_tcp")
            device = sim.connection.get("device") or await stack.enter_async_context(
                proxy(scheme, sim)
            )
            result = await run_flow(
                hass, {"vendor": vendor, "transport": "serial", "device": device, **answers}
            )
            assert result["type"] is FlowResultType.CREATE_ENTRY, result
            stack.push_async_callback(hass.config_entries.async_unload, result["result"].entry_id)
            return Part(hass, result["result"], sim)

        yield begin


@pytest.mark.parametrize("scheme", ["pty", *URLS])
async def test_a_lone_pack(plug, scheme, caplog):
    caplog.set_level(logging.DEBUG)
    model = XzhPack()
    pack = await plug("xzh", model, scheme, unit_id="0", access="control")
    model.current = -0.01  # all ones, which Telnet has to escape
    await pack.shows(current=-0.01)
    await pack.set("charge_fet", False)
    assert len(pack.written) == 1
    assert complaints(caplog) == []
    assert "sesame" not in caplog.text + pack.entry.title


@pytest.mark.parametrize("scheme", ["pty", *URLS])
@pytest.mark.parametrize(
    ("vendor", "make", "second"), [("xzh", XzhBank, "pack_2"), ("jk", JkBank, "pack_1")]
)
async def test_a_bank_is_listened_to_through_a_url_port(
    plug, listening, vendor, make, second, scheme, caplog, monkeypatch
):
    monkeypatch.setattr("custom_components.bms_modbus.bms.drivers.jk.MAX_CYCLE", 1)
    caplog.set_level(logging.DEBUG)
    model = make(2)
    bank = await plug(vendor, model, scheme)
    model.packs[1].current = 7
    await bank[second].shows(current=7)
    assert bank.sim.bytes_received == 0
    assert complaints(caplog) == []
    assert "Traceback" not in caplog.text
    # What is overheard can hold passcodes.
    assert not re.search(r"Received b|RX raw|SerialProxyDataReceived", caplog.text)


@pytest.mark.parametrize("scheme", URLS)
@pytest.mark.parametrize("outage", ["mute_clients", "drop_clients"])
async def test_a_url_port_goes_mute_or_closes(plug, scheme, outage):
    model = Wattsonic(1)
    rack = await plug("wattsonic", model, scheme, unit_id="1")
    clients = rack.sim.total_clients
    getattr(rack.sim, outage)()
    await until(lambda: rack.sim.total_clients > clients, "a new connection")
    await rack.polls()
    devices = rack.entry.runtime_data.system.devices.values()
    await until(lambda: all(device.online for device in devices))


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize(
    "url",
    [
        "esphome://127.0.0.1:{}/?port_name=rs485&password=open-sesame",
        "socket://user:open-sesame@127.0.0.1:{}",
        "unheard-of://127.0.0.1:{}/?key=open%2Bsesame",
    ],
)
async def test_a_port_that_does_not_open_keeps_its_secret(
    hass, hass_client, add, url, shared, caplog
):
    rack = await add("wattsonic", Wattsonic(1), "rtu_over_tcp", unit_id="1")
    entry, device = rack.entry, url.format(rack.sim.connection["port"])
    await hass.config_entries.async_unload(entry.entry_id)
    await rack.sim.unplug()
    caplog.set_level(logging.DEBUG)
    hass.config_entries.async_update_entry(
        entry,
        data={**entry.data, "transport": "serial", "device": device, "baudrate": 9600},
        options={**entry.options, "share_connection": shared},
    )
    await rack.reload()
    await until(lambda: entry.state is ConfigEntryState.SETUP_RETRY or complaints(caplog))
    report = await get_diagnostics_for_config_entry(hass, hass_client, entry)
    await hass.config_entries.async_unload(entry.entry_id)
    shown = [entry.reason, entry.error_reason_translation_placeholders, report]
    log = [caplog.handler.format(r) for r in caplog.records if not r.name.startswith("pytest")]
    assert "sesame" not in json.dumps(shown)
    assert [line for line in log if "sesame" in line] == []


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/dev/serial/by-id/usb-a@b?c", "/dev/serial/by-id/usb-a@b?c"),
        ("socket://[::1]:502", "socket://[::1]:502"),
        ("rfc2217://me:a@b@host:1", "rfc2217://***@host:1"),
        ("esphome://h/?key=a b=&port_name=x", "esphome://h/?key=***&port_name=x"),
        ("esphome://h/0?password=a@b&c", "esphome://h/0?password=***&***"),
        (
            "esphome-hass://e/1?port_udev_id=x&mode=raw",
            "esphome-hass://e/1?port_udev_id=x&mode=raw",
        ),
    ],
)
def test_what_is_shown_of_a_url(text, shown):
    assert redact(text) == shown


def test_a_secret_that_is_quoted_alone():
    assert redact("Malformed PSK `a+b`", "esphome://h/?key=a%2Bb") == "Malformed PSK `***`"
