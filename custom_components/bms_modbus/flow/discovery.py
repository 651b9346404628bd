"""The steps for a Solarman logger that DHCP has announced.

Most loggers belong to an inverter, so nothing is sent to one until the user has confirmed.
"""

from collections.abc import Collection
from contextlib import suppress
import re
from typing import Any, override

from homeassistant.config_entries import (
    SOURCE_DHCP,
    ConfigEntry,
    ConfigEntryState,
    ConfigFlowResult,
)
from homeassistant.const import CONF_HOST, CONF_MAC, CONF_NAME, CONF_PORT
from homeassistant.core import HomeAssistant
from homeassistant.helpers.device_registry import format_mac
from homeassistant.helpers.service_info.dhcp import DhcpServiceInfo
from homeassistant.util.network import is_ip_address

from ..bms.detect.solarman import read_serial
from ..bms.detect.target import DETECT
from ..bms.link import LinkError
from ..const import CONF_LOGGER_SERIAL, CONF_TRANSPORT, CONF_VENDOR, DOMAIN, SOLARMAN, SOLARMAN_PORT
from ..display.markdown import escape_markdown
from .route import Input, RouteFlow


class DiscoveryFlow(RouteFlow):
    """Offers a new logger, and follows a known one to its new address."""

    _host: str

    @override
    async def async_step_dhcp(self, discovery_info: DhcpServiceInfo) -> ConfigFlowResult:
        """Offer the logger, unless it is set up already."""
        self._host, mac = discovery_info.ip, format_mac(discovery_info.macaddress)
        for flow in self._async_in_progress(match_context={"unique_id": mac}):
            if flow.get("step_id") == "discovered":  # an offer of its previous address
                self.hass.config_entries.flow.async_abort(flow["flow_id"])
        await self.async_set_unique_id(mac)
        if known := self._entries_with(CONF_MAC, mac):
            return self._follow(known)
        if here := self._entries_with(CONF_HOST, self._host):
            # If the battery is offline, its address may have been given to another logger.
            for entry in filter(_is_online, here):
                self.hass.config_entries.async_update_entry(
                    entry, data={CONF_MAC: mac, **entry.data}
                )
            return self._abort_duplicate(here[0])
        self._abort_if_unique_id_configured()  # the user has ignored it
        if _is_used_elsewhere(self.hass, discovery_info):
            return self.async_abort(reason="other_integration")
        self.context["title_placeholders"] = {
            CONF_NAME: f"Solarman {self._host}",
            CONF_HOST: self._host,
        }
        return await self.async_step_discovered()

    async def async_step_discovered(self, user_input: Input = None) -> ConfigFlowResult:
        """Once the user has confirmed, ask the logger who it is, and search behind it."""
        if user_input is None:
            return self.async_show_form(
                step_id="discovered",
                description_placeholders={CONF_HOST: self._host},
                last_step=False,
            )
        with suppress(LinkError):  # the search names the cause
            serial = await read_serial(f"{self._host}:{SOLARMAN_PORT}")
            if serial and (known := self._entries_with(CONF_LOGGER_SERIAL, serial)):
                return self._follow(known)
        self._data = {CONF_VENDOR: DETECT, CONF_TRANSPORT: SOLARMAN}
        return await self.async_step_connection({CONF_HOST: self._host, CONF_PORT: SOLARMAN_PORT})

    def _entries_with(self, key: str, value: object) -> list[ConfigEntry]:
        return [entry for entry in self._other_entries if entry.data.get(key) == value]

    def _follow(self, entries: Collection[ConfigEntry]) -> ConfigFlowResult:
        """Store the new address. The connection checks the serial number in every answer."""
        for entry in entries:
            old = entry.data[CONF_HOST]
            host = self._host if is_ip_address(old) else old  # a hostname follows by itself
            self.hass.config_entries.async_update_entry(
                entry, data={**entry.data, CONF_HOST: host, CONF_MAC: self.unique_id}
            )
            if host != old:
                self.hass.config_entries.async_schedule_reload(entry.entry_id)
        titles = escape_markdown(", ".join(entry.title for entry in entries))
        return self.async_abort(reason="logger_moved", description_placeholders={"title": titles})

    def _with_mac(self, data: dict[str, Any]) -> dict[str, Any]:
        """Add the MAC address to an entry's data if it is known, and withdraw its offer."""
        flows = self.hass.config_entries.flow
        for flow in flows.async_progress_by_handler(DOMAIN, match_context={"source": SOURCE_DHCP}):
            if flow["context"]["title_placeholders"][CONF_HOST] == data.get(CONF_HOST):
                data = data | {CONF_MAC: flow["context"]["unique_id"]}
                if flow["flow_id"] != self.flow_id:
                    flows.async_abort(flow["flow_id"])
        key = CONF_LOGGER_SERIAL if data.get(CONF_LOGGER_SERIAL) else CONF_HOST
        for entry in self._async_current_entries(include_ignore=False):
            if CONF_MAC in entry.data and entry.data.get(key) == data.get(key):
                return {CONF_MAC: entry.data[CONF_MAC]} | data
        return data


def _is_online(entry: ConfigEntry) -> bool:
    return entry.state is ConfigEntryState.LOADED and any(
        device.online for device in entry.runtime_data.system.devices.values()
    )


def _is_used_elsewhere(hass: HomeAssistant, info: DhcpServiceInfo) -> bool:
    """Whether another integration's entry has the address. Each stores it under its own key."""
    names = "|".join(map(re.escape, filter(None, (info.ip, info.hostname))))
    address = re.compile(rf"['/]({names})(\.[a-z.]+)?[':/]", re.IGNORECASE)
    return any(
        address.search(repr([*entry.data.values(), *entry.options.values()]))
        for entry in hass.config_entries.async_entries(include_ignore=False)
        if entry.domain != DOMAIN
    )
