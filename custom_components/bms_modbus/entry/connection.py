"""From an entry's data to a link: one bus per port or address, however many use it."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
import logging
import os
from typing import Any

from homeassistant.components.modbus import async_get_temporary_unit, async_get_unit
from homeassistant.components.modbus.connection import async_get_connection_info
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.util.hass_dict import HassKey
from modbus_connection import ModbusSerialParams, ModbusTcpParams, ModbusUnit

from ..bms.link import Bus, CannotConnectError, Line, Link
from ..bms.link.rtu import RtuLine
from ..bms.link.secrets import redact, redact_record
from ..bms.link.shared import SharedLine
from ..bms.link.unit import UnitState
from ..bms.model.config import Access, Config, Intervals
from ..bms.vendors import VENDORS
from ..const import (
    CONF_ACCESS,
    CONF_BAUDRATE,
    CONF_GAP,
    CONF_LISTEN_ONLY,
    CONF_PARITY,
    CONF_STOPBITS,
    CONF_TIMEOUT,
    CONF_TRANSPORT,
    CONF_UNIT_ID,
    CONF_VENDOR,
    DEFAULT_TIMEOUT,
    DOMAIN,
    INTERVALS,
    SERIAL,
    TCP,
)

CONF_SHARE_CONNECTION = "share_connection"  # an option
SOCKET_BAUDRATE = 115200  # core's spelling of RTU over TCP, needed to share a connection

type Data = Mapping[str, Any]
type Params = ModbusTcpParams | ModbusSerialParams


@dataclass
class _Endpoint:
    """Outlives its bus, so that answers owed are remembered through a reload."""

    units: defaultdict[int, UnitState] = field(default_factory=lambda: defaultdict(UnitState))
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    bus: Bus | None = None
    settings: object = None
    users: int = 0


_ENDPOINTS: HassKey[defaultdict[str, _Endpoint]] = HassKey(f"{DOMAIN}_endpoints")


def make_config(data: Data, options: Data) -> Config:
    """Return what the devices need to know of an entry."""
    chosen = {field: options[key] for key, field in INTERVALS.items() if key in options}
    return Config(
        unit_id=data.get(CONF_UNIT_ID),
        access=Access(options.get(CONF_ACCESS, Access.MONITOR)),
        listen_only=data.get(CONF_LISTEN_ONLY, False),
        intervals=Intervals(**chosen),
        options=options,
    )


def address_of(data: Data) -> str:
    """Return the port, or host and port, as users write it but without a URL's secrets."""
    if data[CONF_TRANSPORT] == SERIAL:
        return redact(data[CONF_DEVICE])
    host = data[CONF_HOST]
    return f"[{host}]:{data[CONF_PORT]}" if ":" in host else f"{host}:{data[CONF_PORT]}"


async def async_endpoint_of(hass: HomeAssistant, data: Data) -> str:
    """Return the same text for every spelling of one port."""
    return await _async_canonical(hass, address_of(data))


async def _async_canonical(hass: HomeAssistant, address: str) -> str:
    if address.startswith("/"):
        return await hass.async_add_executor_job(os.path.realpath, address)
    return redact(address).removeprefix("socket://").removeprefix("tcp://")


def needs_own_line(data: Data, unit: int | None) -> bool:
    """Core's RTU client takes unit 0 for a broadcast, and cannot listen."""
    return data[CONF_TRANSPORT] != TCP and (VENDORS[data[CONF_VENDOR]].needs_own_line or unit == 0)


def can_share(data: Data) -> bool:
    """Whether `share_connection` makes a difference. Modbus TCP is always shared."""
    return data[CONF_TRANSPORT] != TCP and not needs_own_line(data, data.get(CONF_UNIT_ID))


async def async_port_is_held(hass: HomeAssistant, data: Data) -> bool:
    """Whether core has a shared RTU connection on this port, for any integration."""
    return data[CONF_TRANSPORT] != TCP and await _async_held_as(hass, data) is not None


async def _async_held_as(hass: HomeAssistant, data: Data) -> str | None:
    """Return core's spelling of the port: it takes two names of one port for two ports."""
    name = await async_endpoint_of(hass, data)
    for connection in async_get_connection_info(hass):
        kind, device = connection.endpoint[:2]
        if kind == "serial" and await _async_canonical(hass, device) == name:
            return device
    return None


def _params(data: Data) -> Params:
    if data[CONF_TRANSPORT] == TCP:
        return ModbusTcpParams(host=data[CONF_HOST], port=data[CONF_PORT])
    if data[CONF_TRANSPORT] == SERIAL:
        return ModbusSerialParams(
            device=data[CONF_DEVICE],
            baudrate=data[CONF_BAUDRATE],
            parity=data.get(CONF_PARITY, "N"),
            stopbits=data.get(CONF_STOPBITS, 1),
        )
    return ModbusSerialParams(device=f"socket://{address_of(data)}", baudrate=SOCKET_BAUDRATE)


def _line(hass: HomeAssistant, params: Params, *, own: bool) -> Line:
    @asynccontextmanager
    async def hold(unit: int) -> AsyncIterator[ModbusUnit]:
        try:
            async with async_get_temporary_unit(hass, params, unit) as held:
                yield held
        except HomeAssistantError as error:
            raise CannotConnectError(str(error), "port_busy") from None

    if own and isinstance(params, ModbusSerialParams):
        marks = {mark for vendor in VENDORS.values() for mark in vendor.master_marks}
        return RtuLine(params.device, params.baudrate, params.parity, params.stopbits, marks=marks)
    logging.getLogger(async_get_unit.__module__).addFilter(redact_record)
    return SharedLine(hold)


@asynccontextmanager
async def async_link(
    hass: HomeAssistant,
    data: Data,
    options: Data,
    entry: ConfigEntry | None = None,
    *,
    listen: float | None = None,
) -> AsyncIterator[Link]:
    """Hold a link. Only an `entry`'s link can write, and only if its access says so.

    A line of our own listens for `listen` seconds before it first sends. By default it does so
    only for devices that may have a master of their own.
    """
    vendor = VENDORS[data[CONF_VENDOR]]
    config, params = make_config(data, options), _params(data)
    own = needs_own_line(data, config.unit_id) or (
        can_share(data) and not options.get(CONF_SHARE_CONNECTION)
    )
    if not own and isinstance(params, ModbusSerialParams):
        params = replace(params, device=await _async_held_as(hass, data) or params.device)
    is_serial = data[CONF_TRANSPORT] == SERIAL
    settings = (
        own,
        data[CONF_TRANSPORT],
        *map(data.get, (CONF_BAUDRATE, CONF_PARITY, CONF_STOPBITS)),
    )
    name = await async_endpoint_of(hass, data)
    endpoint = hass.data.setdefault(_ENDPOINTS, defaultdict(_Endpoint))[name]
    async with endpoint.lock:
        if endpoint.bus is None:
            line = _line(hass, params, own=own)
            if isinstance(line, RtuLine):
                line.listen_time = listen if listen is not None or vendor.needs_own_line else 0
            endpoint.bus = Bus(
                line,
                baudrate=data[CONF_BAUDRATE] if is_serial else None,
                units=endpoint.units,
                remote=not name.startswith("/"),
            )
            endpoint.settings = settings
            for unit in endpoint.units.values():
                unit.start_anew()
        elif endpoint.settings != settings:
            raise CannotConnectError("another entry uses it with other settings", "port_busy")
        bus = endpoint.bus
        endpoint.users += 1
    try:
        if entry is not None and not own:
            _show_in_core(hass, entry, params, config.unit_id)
        yield Link(
            bus,
            timeout=options.get(CONF_TIMEOUT, DEFAULT_TIMEOUT),
            gap=options.get(CONF_GAP, vendor.gap),
            may_send=not config.listen_only,
            may_write=entry is not None and config.access is not Access.MONITOR,
            reply_unit=vendor.reply_unit,
        )
    finally:
        endpoint.users -= 1
        if not endpoint.users:
            endpoint.bus = None
            await asyncio.shield(hass.async_create_task(_async_close(endpoint, bus)))


async def _async_close(endpoint: _Endpoint, bus: Bus) -> None:
    async with endpoint.lock:
        await bus.line.close()


def _show_in_core(
    hass: HomeAssistant, entry: ConfigEntry, params: Params, unit: int | None
) -> None:
    """Have core list the entry among the connection's users."""
    try:
        async_get_unit(hass, entry, params, unit or 0)
    except HomeAssistantError as error:
        raise CannotConnectError(str(error), "port_busy") from None
