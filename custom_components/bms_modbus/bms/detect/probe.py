"""Looks for one vendor's devices, and gets a first reading of each."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from statistics import median
from typing import NamedTuple

from ..drivers import DRIVERS
from ..link import Link, LinkError, NoReplyError, Priority, SecondMasterError, most_specific
from ..maps.driver import survey
from ..model.device import Device
from ..search.layout import Layout
from ..search.search import Search
from ..search.timing import TimedLink, Timing
from ..system import System
from .listen import hears_master, listen_for_readings
from .target import Setup, Target

FIRST_READING_TIMEOUT = 3.0  # seconds, or that many link timeouts if those exceed a second


class TooSlowError(LinkError):
    """Replies arrive, but only after the longest timeout."""

    reason = "too_slow"


class ProbeResult(NamedTuple):
    """The settings that worked, and the devices with a first reading."""

    target: Target
    layout: Layout
    devices: list[Device]
    timeout: float | None
    """The timeout that the link needs, if the configured one is too short."""
    request_seconds: float
    """The duration of a request and the pause after it, excluding serial transmission."""


def initial_timing(link: Link, target: Target) -> Timing:
    """Return the timing of a link that has not been measured yet."""
    return Timing(link.timeout, maybe_tcp=target.transport == "rtu_over_tcp")


def explain(failure: LinkError, timing: Timing) -> LinkError:
    """Return the failure, or `TooSlowError` if every reply came too late."""
    unmeasured = timing.slowest is None and not timing.gateway_timeout
    if isinstance(failure, NoReplyError) and timing.late and unmeasured:
        return TooSlowError(f"unit {min(timing.late)}")
    return failure


async def probe_vendor(setup: Setup, target: Target, *, briefly: bool = False) -> ProbeResult:
    """Scan the unit IDs of the target's vendor. Raises `LinkError`.

    With `briefly`, give up after one quick pass in which no unit answers.
    """
    # Units that the shared connection cannot reach are scanned last, over a direct one.
    is_direct = partial(setup.bypasses_sharing, target)
    failure = None
    for _, group in groupby(sorted(setup.units(target), key=is_direct), is_direct):
        units = tuple(group)
        quick_pass = (*range(len(units)), 0) if briefly else ()
        try:
            async with setup.connect(replace(target, unit_id=units[0]), None) as link:
                timing = initial_timing(link, target)
                if DRIVERS[target.vendor].master_markers:
                    await hears_master(link, long=True)
                timed = TimedLink.of(link, timing)
                search = Search(timed, units, setup.known, setup.progress, quick_pass)
                return await run_search(setup, target, search)
        except NoReplyError as error:
            failure = most_specific(failure, explain(error, timing))
        except LinkError:
            if failure is None:
                raise
    raise failure or NoReplyError("no answer")


async def run_search(setup: Setup, target: Target, search: Search) -> ProbeResult:
    """Run the driver's discovery on an open link. If another master is heard, only listen."""
    driver, layout = setup.make_driver(target), None
    if not target.listen_only:
        with suppress(SecondMasterError):
            layout = await driver.discover(search)
    if layout is None:
        search = replace(search, link=replace(search.link, may_send=False))
        layout = await driver.discover_by_listening(search)
        target = replace(target, listen_only=True, unit_id=None)
    else:
        units = {part["unit"] for part in layout.values()}
        target = replace(target, unit_id=units.pop() if len(units) == 1 else None)

    timing = TimedLink.of(search.link).timing
    link = replace(search.link, timeout=timing.timeout)
    system = System("Set-up", setup.make_driver(target), link, layout)
    if target.listen_only:
        await listen_for_readings(system)
    else:
        if driver.needs_map:
            await survey(link, next(each for each in system.devices.values() if each.blocks))
        if not driver.needs_map or len(system.devices) > 1:
            await _read_main_blocks(system)
    devices = list(system.devices.values())
    timeout = timing.timeout if timing.timeout > timing.base else None
    reply_seconds = median(link.bus.units[device.unit].reply_time or 0.0 for device in devices)
    return ProbeResult(target, layout, devices, timeout, link.gap + reply_seconds)


async def _read_main_blocks(system: System) -> None:
    """Read each device's main block, to show numbers that the user can recognise."""
    timeout = FIRST_READING_TIMEOUT * max(1.0, system.link.timeout)
    for device in system.devices.values():
        if device.liveness_block is not None:
            with suppress(LinkError, TimeoutError):
                async with asyncio.timeout(timeout):
                    await system.poller.read_now(device, device.liveness_block, Priority.READING)
