"""The devices behind one link, kept up to date."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from itertools import count
import logging
from time import monotonic

from .link import Function, Link, LinkError, Priority, Request
from .model.blocks import Block
from .model.device import Device
from .model.energy import MEASURES
from .polling.periods import period_keys
from .polling.poller import Poller
from .search.vendor import Driver, Layout
from .writing.writer import Writer

_LOGGER = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 1.0
RESTART_AFTER_ALARM_INTERVALS = 10


def build(driver: Driver, layout: Layout) -> list[Device]:
    """Return the vendor's devices, with the cell entities the user asked for."""
    devices = driver.build(layout)
    for device in devices:
        device.cell_entities |= device.id in driver.config.cell_entities
    return devices


class System:
    """Polls or listens, and tells its owner which values changed."""

    def __init__(self, name: str, driver: Driver, link: Link, layout: Layout) -> None:
        """Build the devices; nothing is sent until `run`."""
        self.name = name
        self.vendor = driver
        self.link = link
        self.config = driver.config
        self.layout = layout
        self.devices = {device.id: device for device in build(driver, layout)}
        self.first_pass = asyncio.Event()
        self.poller = Poller(self)
        self.writer = Writer(self)
        self.needs_rebuild = False
        self.started = False
        """Until set, trouble with the port is the owner's to report."""
        self.last_error: LinkError | None = None
        self.on_values: Callable[[Device, set[str], Collection[str]], None] = lambda *_: None
        """Takes a device, its changed keys, and which of `MEASURES` were just read."""
        self.on_read: Callable[[Sequence[tuple[Device, Block]], float], None] = lambda *_: None
        """Takes the blocks that were just published, changed or not, and when their read began."""
        self.on_layout: Callable[[], None] = lambda: None
        self.on_published: Callable[[], None] = lambda: None

    @property
    def strangers(self) -> set[Device]:
        """The devices at whose address another one answers."""
        return self.poller.strangers

    async def run(self) -> None:
        """Keep the devices up to date until cancelled. Not even a bug leaves stale values up."""
        while True:
            try:
                await self._follow()
            except Exception:
                _LOGGER.exception("%s: reading failed and will start anew", self.name)
            for device in self.devices.values():
                for block in device.blocks:
                    device.drop(block)
            self.poller = Poller(self)
            self.first_pass.set()
            self.publish()
            await asyncio.sleep(RESTART_AFTER_ALARM_INTERVALS * self.config.intervals.alarms)

    async def _follow(self) -> None:
        if self.config.listen_only:
            await self.vendor.listen(self)
            return
        async with asyncio.TaskGroup() as tasks:
            for device in self.devices.values():
                if device.heartbeat is not None:
                    tasks.create_task(self._beat(device, device.heartbeat))
            await self.poller.run()

    def set_layout(self, layout: Layout, *, rebuild: bool = True) -> None:
        """Take what a listener has learned; it has added or removed its devices already.

        Where it has done neither, the devices are built anew, unless `rebuild` is false.
        """
        self.layout, self.needs_rebuild = layout, rebuild
        self.on_layout()

    def publish(self, fresh: Iterable[tuple[Device, Block]] = (), started_at: float = 0) -> None:
        """Work out and report what changed, after the `fresh` blocks were stored."""
        fresh = list(fresh)
        measured: dict[Device, set[str]] = {}
        for device, block in fresh:
            if keys := {key for key in MEASURES if device.block_of.get(key) is block}:
                measured.setdefault(device, set()).update(keys)
                if device.parent and "current" not in device.parent.points:
                    measured.setdefault(device.parent, set()).add("current")
        changed: dict[Device, set[str]] = {device: set() for device in measured}
        while dirty := [device for device in self.devices.values() if device.dirty]:
            # Children first, so that a total is never made of old and new values.
            for device in reversed(dirty):
                changed.setdefault(device, set()).update(self._refresh(device))
        for device, keys in changed.items():
            self.on_values(device, keys, measured.get(device, ()))
        self.on_published()
        if fresh:
            self.on_read(fresh, started_at or monotonic())

    def publish_periods(self, keys: set[str]) -> None:
        """Report the paces achieved, which are in `poller.periods`."""
        for device in self.devices.values():
            if period_keys(device):
                self.on_values(device, keys, ())

    def _refresh(self, device: Device) -> set[str]:
        was_cut_off = device.cut_off
        keys = device.refresh()
        self.writer.observe(device, keys)
        if was_cut_off and not device.cut_off:
            self.poller.distrust(device)
        if (parent := device.parent) is not None and keys:
            parent.dirty |= bool(parent.combined) or any(key.startswith("alarm_") for key in keys)
        if keys:
            for other in self.devices.values():
                if (
                    other.behind
                    and other.behind[0] is device
                    and f"alarm_{other.behind[1]}" in keys
                ):
                    other.dirty = True
        return keys

    async def _beat(self, device: Device, address: int) -> None:
        for beat in count():
            await asyncio.sleep(HEARTBEAT_SECONDS)
            if device.online:
                request = Request(device.unit, Function.WRITE_REGISTER, address, 1, (beat % 256,))
                with suppress(LinkError):
                    await self.link.exchange(request, Priority.ALARM)
