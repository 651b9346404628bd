"""Looking at what is on a connection, without ever writing to it."""

import asyncio
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from statistics import median
from typing import Any, NamedTuple

from homeassistant.core import HomeAssistant

from ..bms.link import Link, LinkError, NoReplyError, Priority, SecondMasterError, most_telling
from ..bms.maps.survey import survey
from ..bms.model.device import Device
from ..bms.search.timing import TimedLink, Timing
from ..bms.search.vendor import Driver, Layout, Search
from ..bms.system import System
from ..const import (
    CONF_LAYOUT,
    CONF_LISTEN_ONLY,
    CONF_SHARE_CONNECTION,
    CONF_TRANSPORT,
    CONF_UNIT_ID,
    RTU_OVER_TCP,
)
from ..entry.connection import async_link, driver_class, make_driver, needs_own_line
from .listen import async_hear_readings, async_hears_master

PREVIEW_TIME = 3.0  # without a reading; or as many timeouts, if they are longer than a second


class TooSlowError(LinkError):
    """Answers come, but only after the longest wait."""

    reason = "too_slow"


class ProbeResult(NamedTuple):
    """The entry's data, completed, and its devices with a first reading."""

    data: dict[str, Any]
    devices: list[Device]
    timeout: float | None = None
    """What the link needs, if that is more than the options give."""
    request_seconds: float = 0.0
    """What a request takes, with the pause after it, less its time on a serial wire."""


def timing_of(link: Link, data: Mapping[str, Any]) -> Timing:
    """Return what is known of a link before a search."""
    return Timing(link.timeout, maybe_tcp=data[CONF_TRANSPORT] == RTU_OVER_TCP)


def explained(failure: LinkError, timing: Timing) -> LinkError:
    """Return why a search found nothing."""
    unmeasured = timing.slowest is None and not timing.reported
    if isinstance(failure, NoReplyError) and timing.late and unmeasured:
        return TooSlowError(f"unit {min(timing.late)}")
    return failure


async def async_probe(
    hass: HomeAssistant,
    data: Mapping[str, Any],
    options: Mapping[str, Any],
    *,
    known: Layout,
    taken: Collection[int],
    progress: Callable[[float], None],
    briefly: bool = False,
) -> ProbeResult:
    """Find the devices, leaving out the `taken` units. Raises `LinkError`."""
    vendor, given = driver_class(data), data[CONF_UNIT_ID]
    units = [unit for unit in (vendor.units if given is None else (given,)) if unit not in taken]

    def is_apart(unit: int) -> bool:
        """A unit that a shared connection cannot reach is looked for on a line of our own."""
        return bool(options.get(CONF_SHARE_CONNECTION)) and needs_own_line(data, unit)

    failure = None
    for _, group in groupby(sorted(units, key=is_apart), is_apart):
        candidates = tuple(group)
        glance = (*range(len(candidates)), 0) if briefly else ()
        try:
            async with async_link(hass, {**data, CONF_UNIT_ID: candidates[0]}, options) as link:
                timing = timing_of(link, data)
                if vendor.master_marks:
                    await async_hears_master(link, long=True)
                search = Search(TimedLink.of(link, timing), candidates, known, progress, glance)
                return await async_look(search, data, options)
        except NoReplyError as error:
            failure = most_telling(failure, explained(error, timing))
        except LinkError:
            if failure is None:
                raise
    raise failure or NoReplyError("no answer")


async def async_look(
    search: Search, data: Mapping[str, Any], options: Mapping[str, Any]
) -> ProbeResult:
    """Look for one vendor's devices; where another master is heard, by listening alone."""
    driver = make_driver(data, options)
    data, layout = dict(data), None
    if not data[CONF_LISTEN_ONLY]:
        with suppress(SecondMasterError):
            layout = await driver.discover(search)
    if layout is None:
        search = replace(search, link=replace(search.link, may_send=False))
        layout = await driver.overhear(search)
        data[CONF_LISTEN_ONLY] = True
    units = {part["unit"] for part in layout.values()}
    data[CONF_LAYOUT] = layout
    data[CONF_UNIT_ID] = units.pop() if len(units) == 1 and not data[CONF_LISTEN_ONLY] else None
    driver = make_driver(data, options)  # with the unit ID and mode that were found
    timing = TimedLink.of(search.link).timing
    link = replace(search.link, timeout=timing.timeout)
    if data[CONF_LISTEN_ONLY]:
        devices = await async_hear_readings(driver, search.link, layout)
    else:
        devices = await _preview(driver, link, layout)
    timeout = timing.timeout if timing.timeout > timing.base else None
    reply_seconds = median(link.bus.units[device.unit].reply_time or 0.0 for device in devices)
    return ProbeResult(data, devices, timeout, link.gap + reply_seconds)


async def _preview(driver: Driver, link: Link, layout: Layout) -> list[Device]:
    """Read each device's main block, or all of a map, to show numbers the user can recognise."""
    system = System("Set-up", driver, link, layout)
    devices = list(system.devices.values())
    if driver.needs_map:
        await survey(link, devices[0])
        return devices
    # A slow bank may take as long as it keeps answering. Silent packs must not hold set-up up.
    patience, loop = PREVIEW_TIME * max(1.0, link.timeout), asyncio.get_running_loop()
    with suppress(TimeoutError):
        async with asyncio.timeout(patience) as limit:
            for device in devices:
                if device.witness is not None:
                    with suppress(LinkError):
                        await system.poller.read_now(device, device.witness, Priority.READING)
                        limit.reschedule(loop.time() + patience)
    return devices
