"""Loggers that DHCP announces, and adapters that move. The announcements are made up."""

from unittest.mock import Mock

from homeassistant.components import usb
from homeassistant.config_entries import ConfigEntryState
from homeassistant.helpers.service_info.dhcp import DhcpServiceInfo
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry

from bms_simulator import PacePack

from ..rig import DOMAIN, continue_flow, run_flow, until
from .test_detect import shorten_units

MAC, HERE, ELSEWHERE = "e8:fd:f8:12:34:56", "127.0.0.1", "127.0.0.2"


@pytest.fixture
def announce(hass, serve, monkeypatch):
    shorten_units(monkeypatch, 2)

    async def run(sim=None, ip=HERE):
        if sim:
            port = sim.connection["port"]
            monkeypatch.setattr(f"custom_components.{DOMAIN}.flow.discovery.SOLARMAN_PORT", port)
        info = DhcpServiceInfo(ip=ip, hostname="logger", macaddress=MAC.replace(":", ""))
        return await hass.config_entries.flow.async_init(
            DOMAIN, context={"source": "dhcp"}, data=info
        )

    return run


async def lose_address(hass, battery, host=ELSEWHERE):
    """Leave the entry unloaded, with an address that its logger no longer has."""
    await hass.config_entries.async_unload(battery.entry.entry_id)
    hass.config_entries.async_update_entry(battery.entry, data=battery.entry.data | {"host": host})


async def test_nothing_is_sent_before_the_user_confirms(hass, serve, announce):
    sim = await serve(PacePack(), "solarman")
    await announce(sim, ELSEWHERE)
    form = await announce(sim)
    assert len(hass.config_entries.flow.async_progress()) == 1
    assert (form["step_id"], sim.peak_clients) == ("discovered", 0)
    review = await continue_flow(hass, form, {}, stop_at="confirm")
    assert (await announce(sim))["reason"] == "already_in_progress"
    data = (await continue_flow(hass, review, {}))["data"]
    assert (data["vendor"], data["transport"], data["mac"]) == ("pace", "solarman", MAC)
    assert (await announce(sim))["type"] == "abort"
    assert sim.writes == []


async def test_a_logger_that_has_gone_leads_to_the_form(hass, serve, announce):
    sim = await serve(PacePack(), "solarman")
    await sim.unplug()
    form = await continue_flow(hass, await announce(sim), {})
    assert (form["step_id"], form["errors"]) == ("connection", {"base": "connection_refused"})


@pytest.mark.parametrize(
    ("stored", "is_offered"),
    [
        ({"data": {"host": HERE}}, False),
        ({"options": {"inverter": {"url": f"tcp://{HERE}:8899"}}}, False),
        ({"data": {"host": "Logger.local"}}, False),
        ({"data": {"host": f"{HERE}0"}}, True),
    ],
)
async def test_another_integrations_address_is_not_offered(hass, announce, stored, is_offered):
    MockConfigEntry(domain="inverter", **stored).add_to_hass(hass)
    assert (await announce()).get("reason") == (None if is_offered else "other_integration")


async def test_an_ignored_logger_stays_ignored_and_disturbs_nothing(hass, add, announce):
    MockConfigEntry(domain=DOMAIN, source="ignore", unique_id=MAC).add_to_hass(hass)
    assert (await announce())["reason"] == "already_configured"
    await (await add("pace", PacePack(), unit_id="1")).shows(soc=60)


@pytest.mark.parametrize("announced_first", [True, False])
async def test_a_logger_that_was_seen_before_is_followed_by_itself(
    hass, add, announce, announced_first
):
    if announced_first:
        await announce()
    battery = await add("pace", PacePack(), "solarman", unit_id="1")
    if not announced_first:
        await announce()
    assert hass.config_entries.flow.async_progress() == []
    await run_flow(hass, {}, entry=battery.entry)
    await lose_address(hass, battery)
    await announce()
    await until(lambda: battery.entry.state is ConfigEntryState.LOADED)
    assert battery.entry.data["host"] == HERE


async def test_a_logger_at_an_offline_entrys_address_is_not_taken_for_its_own(hass, add, announce):
    battery = await add("pace", PacePack(), "solarman", unit_id="1")
    await lose_address(hass, battery, HERE)
    assert (await announce())["reason"] == "already_configured"
    assert "mac" not in battery.entry.data


@pytest.mark.parametrize(("old", "new"), [(ELSEWHERE, HERE), ("localhost", "localhost")])
async def test_a_confirmed_logger_is_recognised_by_its_serial(hass, add, announce, old, new):
    battery = await add("pace", PacePack(), "solarman", unit_id="1")
    await lose_address(hass, battery, old)
    assert (await continue_flow(hass, await announce(battery.sim), {}))["reason"] == "logger_moved"
    assert (battery.entry.data["host"], battery.entry.data["mac"]) == (new, MAC)


async def test_another_loggers_offer_outlasts_a_set_up(hass, add, announce):
    await announce(ip=ELSEWHERE)
    assert "mac" not in (await add("pace", PacePack(), unit_id="1")).entry.data
    assert len(hass.config_entries.flow.async_progress()) == 1


async def test_an_adapter_that_moves_is_followed(hass, add, serve, monkeypatch):
    moves, register = {}, Mock(return_value=lambda: None)
    monkeypatch.setattr(
        usb, "async_find_moved_serial_port", lambda _, path: moves.get(path), raising=False
    )
    monkeypatch.setattr(usb, "async_register_port_event_callback", register)
    battery = await add("pace", pack := PacePack(), "serial", unit_id="1")
    ports_changed = register.call_args.args[1]
    await battery.sim.unplug()
    ports_changed(set(), set())
    path = moves[battery.entry.data["device"]] = (await serve(pack, "serial")).connection["device"]
    ports_changed(set(), set())
    pack.soc = 41
    await battery.shows(soc=41)
    assert battery.entry.data["device"] == path
