"""Makes an entry's driver and link. Entries at the same port or address use one bus."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, field, replace
import logging

from homeassistant.components.modbus import async_get_temporary_unit, async_get_unit
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_DEVICE, CONF_HOST, CONF_PORT
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.util.hass_dict import HassKey
from modbus_connection import ModbusSerialParams, ModbusTcpParams, ModbusUnit

from ..bms.drivers import DRIVERS
from ..bms.link import Bus, CannotConnectError, Link, client_log
from ..bms.link.direct import SOCKET_BAUDRATE, DirectConnection
from ..bms.link.rtu import RtuConnection
from ..bms.link.secrets import redact
from ..bms.link.shared import SharedConnection
from ..bms.link.solarman import SolarmanConnection
from ..bms.link.tcp import TcpConnection
from ..bms.link.unit import UnitState
from ..bms.model.config import Access, Config, Intervals
from ..bms.search.driver import Driver
from ..const import (
    CONF_ACCESS,
    CONF_BAUDRATE,
    CONF_GAP,
    CONF_LISTEN_ONLY,
    CONF_LOGGER_SERIAL,
    CONF_PARITY,
    CONF_SHARE_CONNECTION,
    CONF_STOPBITS,
    CONF_TIMEOUT,
    CONF_TRANSPORT,
    CONF_UNIT_ID,
    CONF_VENDOR,
    DEFAULT_TIMEOUT,
    DOMAIN,
    INTERVALS,
    SERIAL,
    SOLARMAN,
    TCP,
)
from .addresses import (
    Data,
    address_of,
    async_core_connection_at,
    async_endpoint_of,
    async_entries_at,
)
from .share_offer import ShareOffer

type Params = ModbusTcpParams | ModbusSerialParams


@dataclass
class _Endpoint:
    """A port or address. It outlives its bus, to remember unanswered requests over a reload."""

    units: defaultdict[int, UnitState] = field(default_factory=lambda: defaultdict(UnitState))
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    bus: Bus | None = None
    settings: object = None
    users: int = 0


_ENDPOINTS: HassKey[defaultdict[str, _Endpoint]] = HassKey(f"{DOMAIN}_endpoints")

LOGGER_DEFAULTS = {
    # A Wi-Fi logger has taken 7 s over a good answer, and some lose their cloud link after a quick
    # run of requests. With these a stack of 192 cells takes under one request a second.
    CONF_TIMEOUT: 8.0,
    CONF_GAP: 0.05,
    "alarm_interval": 3.75,
    "reading_interval": 20.0,
    "cell_interval": 240.0,
}


def default_timing(data: Data) -> dict[str, float]:
    """Return the default timeout, pause and polling intervals of a transport, as options."""
    intervals, driver = Intervals(), DRIVERS.get(data[CONF_VENDOR])
    timing = {key: getattr(intervals, field) for key, field in INTERVALS.items()}
    timing |= {CONF_TIMEOUT: DEFAULT_TIMEOUT, CONF_GAP: driver.gap if driver else 0.0}
    if data.get(CONF_TRANSPORT) == SOLARMAN:
        timing |= {key: max(timing[key], seconds) for key, seconds in LOGGER_DEFAULTS.items()}
    return timing


def make_config(data: Data, options: Data) -> Config:
    """Return the part of an entry's data and options that drivers use."""
    timing = {**default_timing(data), **options}
    return Config(
        unit_id=data.get(CONF_UNIT_ID),
        access=Access(options.get(CONF_ACCESS, Access.MONITOR)),
        listen_only=data.get(CONF_LISTEN_ONLY, False),
        intervals=Intervals(**{field: timing[key] for key, field in INTERVALS.items()}),
        options=options,
    )


def driver_class(data: Data) -> type[Driver]:
    """Return the driver class of an entry's vendor."""
    return DRIVERS[data[CONF_VENDOR]]


def make_driver(data: Data, options: Data) -> Driver:
    """Return the driver for an entry's data and options."""
    return driver_class(data)(make_config(data, options))


def can_share(data: Data) -> bool:
    """Whether Home Assistant's shared connection can reach the device.

    It has no Solarman client. Its RTU client cannot listen, and treats unit 0 as a broadcast.
    """
    if data[CONF_TRANSPORT] in (TCP, SOLARMAN):
        return bool(data[CONF_TRANSPORT] == TCP)
    return not driver_class(data).needs_direct_connection and data.get(CONF_UNIT_ID) != 0


def uses_shared_connection(data: Data, options: Data) -> bool:
    """Whether the link uses Home Assistant's shared connection instead of a direct one."""
    return bool(options.get(CONF_SHARE_CONNECTION)) and can_share(data)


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


async def _async_shared_params(hass: HomeAssistant, data: Data) -> Params:
    """Use core's name for a port that it holds, or it would open the port a second time."""
    params, held = _params(data), await async_core_connection_at(hass, data)
    if held is not None and isinstance(params, ModbusSerialParams):
        return replace(params, device=held.endpoint[1])
    return params


def _direct_connection(data: Data, listen: float | None) -> DirectConnection:
    if data[CONF_TRANSPORT] == SOLARMAN:
        return SolarmanConnection(address_of(data), data.get(CONF_LOGGER_SERIAL))
    params = _params(data)
    if isinstance(params, ModbusTcpParams):
        return TcpConnection(address_of(data))
    marks = {mark for driver in DRIVERS.values() for mark in driver.master_markers}
    line = RtuConnection(
        params.device, params.baudrate, params.parity, params.stopbits, marks=marks
    )
    may_have_master = driver_class(data).needs_direct_connection
    line.listen_time = listen if listen is not None or may_have_master else 0
    return line


def _shared_connection(hass: HomeAssistant, params: Params) -> SharedConnection:
    @asynccontextmanager
    async def hold(unit: int) -> AsyncIterator[ModbusUnit]:
        try:
            async with async_get_temporary_unit(hass, params, unit) as held:
                yield held
        except HomeAssistantError as error:
            raise CannotConnectError(str(error), "port_busy") from None

    if isinstance(params, ModbusSerialParams) and redact(params.device) != params.device:
        client_log.hide_secrets(logging.getLogger(async_get_unit.__module__))
    return SharedConnection(hold)


@asynccontextmanager
async def async_link(
    hass: HomeAssistant,
    data: Data,
    options: Data,
    entry: ConfigEntry | None = None,
    *,
    listen: float | None = None,
) -> AsyncIterator[Link]:
    """Open a link. It can write only if it belongs to an `entry` whose access allows that.

    A direct RTU connection listens for `listen` seconds before it first sends. By default it
    only does so for vendors whose banks may have their own master.
    """
    driver = make_driver(data, options)
    config, timing = driver.config, {**default_timing(data), **options}
    shared = (
        await _async_shared_params(hass, data) if uses_shared_connection(data, options) else None
    )
    async with AsyncExitStack() as stack:
        bus = await stack.enter_async_context(_async_bus(hass, data, shared, listen))
        if entry is not None and shared is not None:
            _register_with_core(hass, entry, shared, config.unit_id)
        elif (
            entry is not None
            and isinstance(bus.connection, DirectConnection)
            and all(can_share(each.data) for each in await async_entries_at(hass, data))
        ):
            offer = ShareOffer(hass, entry, bus.connection)
            stack.enter_context(offer.monitoring())
            await offer.async_check()  # now, since a busy serial port fails the entry's set-up
        yield Link(
            bus,
            timeout=timing[CONF_TIMEOUT],
            gap=timing[CONF_GAP],
            may_send=not config.listen_only,
            may_write=entry is not None and config.access is not Access.MONITOR,
            reply_unit=driver.reply_unit,
        )


@asynccontextmanager
async def _async_bus(
    hass: HomeAssistant, data: Data, shared: Params | None, listen: float | None
) -> AsyncIterator[Bus]:
    """Use the endpoint's bus. The first user creates it, and the last one closes it."""
    keys = CONF_TRANSPORT, CONF_BAUDRATE, CONF_PARITY, CONF_STOPBITS
    settings = shared is None, *map(data.get, keys)
    name = await async_endpoint_of(hass, data)
    endpoint = hass.data.setdefault(_ENDPOINTS, defaultdict(_Endpoint))[name]
    async with endpoint.lock:
        if endpoint.bus is None:
            endpoint.bus = Bus(
                _direct_connection(data, listen)
                if shared is None
                else _shared_connection(hass, shared),
                baudrate=data[CONF_BAUDRATE] if data[CONF_TRANSPORT] == SERIAL else None,
                units=endpoint.units,
                remote=not name.startswith("/"),
            )
            endpoint.settings = settings
            for unit in endpoint.units.values():
                unit.reset()
        elif endpoint.settings != settings:
            raise CannotConnectError("another entry uses it with other settings", "port_busy")
        bus = endpoint.bus
        endpoint.users += 1
    try:
        yield bus
    finally:
        endpoint.users -= 1
        if not endpoint.users:
            endpoint.bus = None
            await asyncio.shield(hass.async_create_task(_async_close(endpoint, bus)))


async def _async_close(endpoint: _Endpoint, bus: Bus) -> None:
    async with endpoint.lock:
        await bus.connection.close()


def _register_with_core(
    hass: HomeAssistant, entry: ConfigEntry, params: Params, unit: int | None
) -> None:
    """Have core list the entry among the connection's users."""
    try:
        async_get_unit(hass, entry, params, unit or 0)
    except HomeAssistantError as error:
        raise CannotConnectError(str(error), "port_busy") from None
