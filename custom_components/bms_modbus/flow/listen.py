"""Listening to a line during set-up, without sending."""

import asyncio
from contextlib import suppress
from dataclasses import replace

from ..bms.link import Link, rtu
from ..bms.model.device import Device
from ..bms.search.vendor import Driver, Layout
from ..bms.system import System

LONG_LISTEN = 4  # more of `LISTEN_SECONDS`: some banks' masters speak only every 4.4 s
READINGS_TIME = 6.0


async def async_hears_master(link: Link, *, long: bool) -> bool:
    """Open a line of our own, and return whether another master uses it."""
    line = link.bus.line
    if isinstance(line, rtu.RtuConnection):
        await line.open()
        for _ in range(LONG_LISTEN if long else 0):
            if not line.watch.has_second_master:
                await asyncio.sleep(rtu.LISTEN_SECONDS)
    return line.watch.has_second_master


async def async_hear_readings(driver: Driver, link: Link, layout: Layout) -> list[Device]:
    """Follow a bank until each of its packs has a reading to show."""
    system = System("Set-up", driver, replace(link, may_send=False), layout)
    packs = [device for device in system.devices.values() if device.parent is not None]
    with suppress(TimeoutError):
        async with asyncio.timeout(READINGS_TIME) as limit:

            def end_once_heard() -> None:
                if not limit.expired() and all("voltage" in pack.values for pack in packs):
                    limit.reschedule(0)

            system.on_published = end_once_heard
            await driver.listen(system)
    return list(system.devices.values())
