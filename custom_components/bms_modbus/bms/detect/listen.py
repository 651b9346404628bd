"""Listens to another master's traffic during set-up, without sending."""

import asyncio
from contextlib import suppress

from ..link import Link, rtu
from ..system import System

EXTRA_LISTEN_PERIODS = 4  # of `LISTEN_SECONDS` each: some banks' masters poll only every 4.4 s
READINGS_TIMEOUT = 6.0


async def hears_master(link: Link, *, long: bool) -> bool:
    """Return whether another master is on the line. Opens a direct RTU connection to find out."""
    line = link.bus.connection
    if isinstance(line, rtu.RtuConnection):
        await line.open()
        for _ in range(EXTRA_LISTEN_PERIODS if long else 0):
            if not line.detector.has_second_master:
                await asyncio.sleep(rtu.LISTEN_SECONDS)
    return line.detector.has_second_master


async def listen_for_readings(system: System) -> None:
    """Listen to a bank until each of its packs has a reading to show."""
    packs = [device for device in system.devices.values() if device.parent is not None]
    with suppress(TimeoutError):
        async with asyncio.timeout(READINGS_TIMEOUT) as limit:

            def stop_when_complete() -> None:
                if not limit.expired() and all("voltage" in pack.values for pack in packs):
                    limit.reschedule(0)

            system.on_published = stop_when_complete
            await system.driver.listen(system)
