"""From an entry's data to a link: one bus per port or address, however many use it."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
import os
from typing import Any

from homeassistant.components.modbus import async_get_temporary_unit, async_get_unit
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.util.hass_dict import HassKey
from modbus_connection import ModbusSerialParams, ModbusTcpParams, ModbusUnit

from .bms.config import Access, Config, Intervals
from .bms.link import Bus, CannotConnectError, Line, Link
from .bms.link.rtu import RtuLine
from .bms.link.shared import SharedLine
from .bms.link.unit import UnitState
from .bms.vendors import VENDORS
from .const import (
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
    """Return the port, or host and port, as users write it."""
    if data[CONF_TRANSPORT] == SERIAL:
        return str(data[CONF_DEVICE])
    host = data[CONF_HOST]
    return f"[{host}]:{data[CONF_PORT]}" if ":" in host else f"{host}:{data[CONF_PORT]}"


async def async_endpoint_of(hass: HomeAssistant, data: Data) -> str:
    """Return the same text for every spelling of one port."""
    address = address_of(data)
    if address.startswith("/"):
        return await hass.async_add_executor_job(os.path.realpath, address)
    return address.removeprefix("socket://").removeprefix("tcp://")


def needs_own_line(data: Data, unit: int | None) -> bool:
    """Core's RTU client takes unit 0 for a broadcast, and cannot listen."""
    return data[CONF_TRANSPORT] != TCP and (VENDORS[data[CONF_VENDOR]].needs_own_line or unit == 0)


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
            raise CannotConnectError(str(error), "port_busy") from error

    if own and isinstance(params, ModbusSerialParams):
        return RtuLine(params.device, params.baudrate, params.parity, params.stopbits)
    return SharedLine(hold)


@asynccontextmanager
async def async_link(
    hass: HomeAssistant, data: Data, options: Data, entry: ConfigEntry | None = None
) -> AsyncIterator[Link]:
    """Hold a link. Only an `entry`'s link can write, and only if its access says so."""
    config, params = make_config(data, options), _params(data)
    own = needs_own_line(data, config.unit_id)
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
            baudrate = data[CONF_BAUDRATE] if is_serial else None
            endpoint.bus = Bus(
                _line(hass, params, own=own), baudrate=baudrate, units=endpoint.units
            )
            endpoint.settings = settings
            for unit in endpoint.units.values():
                unit.failures = 0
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
            gap=options.get(CONF_GAP, VENDORS[data[CONF_VENDOR]].gap),
            may_send=not config.listen_only,
            may_write=entry is not None and config.access is not Access.MONITOR,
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
        raise CannotConnectError(str(error), "port_busy") from error
