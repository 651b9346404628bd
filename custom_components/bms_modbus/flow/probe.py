"""Looking at what is on a connection, without ever writing to it."""

import asyncio
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

from homeassistant.core import HomeAssistant

from ..bms.device import Device
from ..bms.link import ContestedError, Link, LinkError, NoReplyError, Urgency
from ..bms.maps.survey import survey
from ..bms.maps.vendor import MapVendor
from ..bms.system import System
from ..bms.vendor import Layout, Search, Vendor
from ..bms.vendors import VENDORS
from ..connection import async_link, make_config, needs_own_line
from ..const import CONF_LAYOUT, CONF_LISTEN_ONLY, CONF_UNIT_ID, CONF_VENDOR

PREVIEW_TIME = 3.0


class Found(NamedTuple):
    """The entry's data, completed, and its devices with a first reading."""

    data: dict[str, Any]
    devices: list[Device]


async def async_probe(
    hass: HomeAssistant,
    data: Mapping[str, Any],
    options: Mapping[str, Any],
    *,
    known: Layout,
    taken: Collection[int],
    progress: Callable[[float], None],
) -> Found:
    """Find the devices, leaving out the `taken` units. Raises `LinkError`."""
    vendor = VENDORS[data[CONF_VENDOR]]
    given = data[CONF_UNIT_ID]
    units = [unit for unit in (vendor.units if given is None else (given,)) if unit not in taken]
    # Units that need a line of our own are looked for on one, before or after the others.
    units.sort(key=lambda unit: needs_own_line(data, unit))
    failure: LinkError = NoReplyError("no answer")
    for _, group in groupby(units, lambda unit: needs_own_line(data, unit)):
        candidates = tuple(group)
        try:
            async with async_link(hass, {**data, CONF_UNIT_ID: candidates[0]}, options) as link:
                search = Search(link, make_config(data, options), candidates, known, progress)
                return await _look(vendor, search, dict(data))
        except NoReplyError as error:
            failure = error if type(failure) is NoReplyError else failure
        except LinkError:
            if candidates[0] == units[0]:
                raise
    raise failure


async def _look(vendor: Vendor, search: Search, data: dict[str, Any]) -> Found:
    layout = None
    if not data[CONF_LISTEN_ONLY]:
        with suppress(ContestedError):
            layout = await vendor.discover(search)
    if layout is None:
        search = replace(search, link=replace(search.link, may_send=False))
        layout = await vendor.overhear(search)
        data[CONF_LISTEN_ONLY] = True
    units = {part["unit"] for part in layout.values()}
    data[CONF_LAYOUT] = layout
    data[CONF_UNIT_ID] = units.pop() if len(units) == 1 and not data[CONF_LISTEN_ONLY] else None
    return Found(data, await _preview(vendor, search.link, data, search.config.options))


async def _preview(
    vendor: Vendor, link: Link, data: Mapping[str, Any], options: Mapping[str, Any]
) -> list[Device]:
    """Read each device's main block, or all of a map, to show numbers the user can recognise."""
    system = System("Set-up", vendor, link, make_config(data, options), data[CONF_LAYOUT])
    devices = list(system.devices.values())
    if isinstance(vendor, MapVendor):
        await survey(link, devices[0])
        return devices
    with suppress(TimeoutError):
        async with asyncio.timeout(PREVIEW_TIME):
            for device in devices:
                if device.witness is not None:
                    with suppress(LinkError):
                        await system.poller.read_now(device, device.witness, Urgency.READING)
    return devices
