"""The devices behind one link, kept up to date."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count
import logging
from time import monotonic

from .assembly.supervisor import Supervisor
from .catalog.energy import MEASURES
from .link import Function, Link, LinkError, Priority, Request
from .model.blocks import Block
from .model.device import Device
from .observers import Observer, Update
from .polling.periods import period_keys
from .polling.poller import Poller
from .search.driver import Driver
from .search.layout import Layout
from .writing.writer import Writer

_LOGGER = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 1.0
RESTART_AFTER_ALARM_INTERVALS = 10


def build_devices(driver: Driver, layout: Layout) -> list[Device]:
    """Return the driver's devices, with the cell entities that the options ask for."""
    devices = driver.build(layout)
    for device in devices:
        device.cell_entities |= device.id in driver.config.cell_entities
    return devices


class System:
    """Polls or listens, and reports the changed values to its observers and its entry."""

    def __init__(self, name: str, driver: Driver, link: Link, layout: Layout) -> None:
        """Nothing is sent until `run` is called."""
        self.name = name
        self.driver = driver
        self.link = link
        self.config = driver.config
        self.layout = layout
        self.devices = {device.id: device for device in build_devices(driver, layout)}
        driver.prepare_link(link, layout)
        self.first_pass = asyncio.Event()
        self.poller = Poller(self)
        self.writer = Writer(self)
        self._supervisors = [
            Supervisor(device, self._has_read_since, self.writer.ledger.is_stopped)
            for device in self.devices.values()
            if device.parent is None
        ]
        self.needs_rebuild = False
        self.started = False
        """Set once the entry has loaded. Until then, the entry reports port errors itself."""
        self.last_error: LinkError | None = None
        self.observers: list[Observer] = []
        self.on_values: Callable[[Device, set[str]], None] = lambda *_: None
        """Called with a device and its changed keys."""
        self.on_layout: Callable[[], None] = lambda: None
        self.on_published: Callable[[], None] = lambda: None

    @property
    def foreign_devices(self) -> set[Device]:
        """The devices at whose address a different device answers."""
        return self.poller.wrong_devices

    async def run(self) -> None:
        """Keep the devices up to date until cancelled. After a bug, drop all values and retry."""
        while True:
            try:
                await self._poll_or_listen()
            except Exception:
                _LOGGER.exception("%s: reading failed and will be restarted", self.name)
            for device in self.devices.values():
                for block in device.blocks:
                    device.drop(block)
            self.poller = Poller(self)
            self.first_pass.set()
            self.publish()
            await asyncio.sleep(RESTART_AFTER_ALARM_INTERVALS * self.config.intervals.alarms)

    async def _poll_or_listen(self) -> None:
        if self.config.listen_only:
            await self.driver.listen(self)
            return
        async with asyncio.TaskGroup() as tasks:
            for device in self.devices.values():
                if device.heartbeat is not None:
                    tasks.create_task(self._send_heartbeats(device, device.heartbeat))
            await self.poller.run()

    def set_layout(self, layout: Layout, *, rebuild: bool = True) -> None:
        """Store the layout that a listener has learned.

        Unless it has added or removed devices itself, or `rebuild` is false, the entry reloads.
        """
        self.layout, self.needs_rebuild = layout, rebuild
        self.on_layout()

    def publish(self, fresh: Iterable[tuple[Device, Block]] = (), started_at: float = 0) -> None:
        """Compute and report what changed, after the `fresh` blocks were stored."""
        fresh = list(fresh)
        measured: dict[Device, set[str]] = {}
        for device, block in fresh:
            if keys := {key for key in MEASURES if device.block_of.get(key) is block}:
                measured.setdefault(device, set()).update(keys)
                if device.parent and "current" not in device.parent.points:
                    measured.setdefault(device.parent, set()).add("current")
        changed: dict[Device, set[str]] = {device: set() for device in measured}
        self._refresh_dirty(changed)
        for supervisor in self._supervisors:
            supervisor.review(monotonic())
        self._refresh_dirty(changed)
        update = Update(fresh, started_at or monotonic(), changed, measured)
        for observer in self.observers:
            observer.observe(update)
        self._refresh_dirty(changed)  # an observer may have given a device new values
        self.writer.enforcer.observe(changed)
        for device, keys in changed.items():
            self.on_values(device, keys)
        self.on_published()

    def publish_periods(self, keys: set[str]) -> None:
        """Report the measured polling intervals, which are in `poller.periods`."""
        for device in self.devices.values():
            if period_keys(device):
                self.on_values(device, keys)

    def _has_read_since(self, device: Device, block: Block, moment: float) -> bool:
        """Also true where there is nothing to wait for: a listener, or a silent device."""
        return (
            self.config.listen_only
            or self.poller.has_read_since(device, block, moment)
            or (not device.reachable and self.poller.has_given_up(device))
        )

    def _refresh_dirty(self, changed: dict[Device, set[str]]) -> None:
        while dirty := [device for device in self.devices.values() if device.dirty]:
            # Children first, so that a total is never made of old and new values.
            for device in reversed(dirty):
                changed.setdefault(device, set()).update(self._refresh(device))

    def _refresh(self, device: Device) -> set[str]:
        was_cut_off = device.cut_off
        keys = device.refresh()
        if was_cut_off and not device.cut_off:
            self.poller.invalidate(device)
        if (parent := device.parent) is not None and keys:
            parent.dirty |= parent.depends_on(keys)
        if keys:
            for other in self.devices.values():
                if (
                    other.link_alarm
                    and other.link_alarm[0] is device
                    and f"alarm_{other.link_alarm[1]}" in keys
                ):
                    other.dirty = True
        return keys

    async def _send_heartbeats(self, device: Device, address: int) -> None:
        for beat in count():
            await asyncio.sleep(HEARTBEAT_SECONDS)
            if device.online:
                request = Request(device.unit, Function.WRITE_REGISTER, address, 1, (beat % 256,))
                with suppress(LinkError):
                    await self.link.exchange(request, Priority.ALARM)
