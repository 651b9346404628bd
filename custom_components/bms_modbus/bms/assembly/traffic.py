"""Records the blocks heard in a bank's own traffic, and finds its packs there."""

from abc import ABC, abstractmethod
import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from statistics import median_high
from time import monotonic

from ..link import Link, NoReplyError, SecondMasterError
from ..link.frames import Frame
from ..link.rtu import RtuConnection
from ..search.layout import Layout, Part
from ..search.search import Search
from .identity import new_id, packs_of
from .poll_cycle import ReadingOrder

GATHER_SECONDS = 0.22  # bytes are batched for this long, so that a busy line causes few wake-ups
_PROGRESS_STEPS = 20


class Traffic(ABC):
    """The latest payload of each block of each pack.

    A driver's subclass finds the blocks in `on_frame` or `on_bytes`, and passes them to `record`.
    """

    readings: str
    """The name of a pack's witness block, which is heard once in every cycle."""
    sketch: Part
    """The part to assume for a pack until `describe` can return one."""
    renumbers = False
    """Whether the master assigns the unit IDs, so that they can change at any time."""

    def __init__(self) -> None:
        self.latest: defaultdict[int, dict[str, tuple[bytes, float]]] = defaultdict(dict)
        self.order = ReadingOrder()
        self.on_change: Callable[[int, str], None] = lambda _unit, _name: None

    def on_frame(self, frame: Frame) -> None:  # noqa: B027
        """Process a Modbus frame."""

    def on_bytes(self, data: bytes) -> None:  # noqa: B027
        """Process raw bytes, for frames that are not Modbus."""

    @abstractmethod
    def decode(self, name: str, payload: bytes) -> list[int] | None:
        """Return a block's registers as a read would give them."""

    @abstractmethod
    def describe(self, unit: int) -> Part | None:
        """Return a pack's part of the layout, once enough of it has been heard."""

    def record(self, unit: int, name: str, payload: bytes) -> None:
        """Store a block's payload, and call `on_change` if it has changed."""
        heard, now = self.latest[unit], monotonic()
        changed = name not in heard or heard[name][0] != payload
        heard[name] = payload, now
        if name == self.readings:
            self.order.heard(unit, payload, now)
        if changed:
            self.on_change(unit, name)

    def heard_at(self, unit: int, name: str | None = None) -> float:
        """Return when a unit's block, or any of its blocks, was last heard."""
        heard = self.latest.get(unit, {})
        if name is not None:
            return heard[name][1] if name in heard else -inf
        return max([at for _, at in heard.values()], default=-inf)

    def words(self, unit: int, name: str) -> list[int] | None:
        """Return a block as it was last heard, plausible or not."""
        heard = self.latest.get(unit, {}).get(name)
        return self.decode(name, heard[0]) if heard else None


def revised(known: Part, heard: Part) -> Part:
    """Return a known pack's part, updated with what has been heard since."""
    if known.get("model"):  # only a polled pack has one, and it has reported its cell count
        return known
    return known | {"cells": max(known["cells"], heard["cells"])}


@contextmanager
def capturing(link: Link, traffic: Traffic) -> Iterator[RtuConnection]:
    """Pass everything received on the connection to `traffic`."""
    line = link.bus.connection
    if not isinstance(line, RtuConnection):
        raise SecondMasterError
    line.listeners.add(traffic.on_frame)
    line.raw_listeners.add(traffic.on_bytes)
    line.gather_time = GATHER_SECONDS
    try:
        yield line
    finally:
        line.listeners.discard(traffic.on_frame)
        line.raw_listeners.discard(traffic.on_bytes)
        line.gather_time = 0


async def survey(search: Search, known: Layout, traffic: Traffic, seconds: float) -> Layout:
    """Listen for up to `seconds`, and return the layout with the packs that were heard."""
    with capturing(search.link, traffic) as line:
        await line.open()
        for step in range(1, _PROGRESS_STEPS + 1):
            await asyncio.sleep(seconds / _PROGRESS_STEPS)
            search.progress(step / _PROGRESS_STEPS)
            # Once a pack is heard twice, a full cycle with all packs has passed.
            if not traffic.renumbers and max(traffic.order.times().values(), default=0) > 1:
                break
    times = traffic.order.times()
    usual = median_high(times.values() or [0])
    # While a master renumbers its packs, one of them is briefly heard under another unit.
    units = sorted(unit for unit in times if times[unit] >= usual / 2)
    heard = [part for unit in units if (part := traffic.describe(unit))]
    if not heard:
        raise (
            SecondMasterError
            if line.detector.has_second_master
            else NoReplyError("no bank was heard")
        )
    layout = dict(known)
    ids = {part["unit"]: device_id for device_id, part in packs_of(known).items()}
    for part in heard:
        if device_id := ids.get(part["unit"]):
            layout[device_id] = revised(known[device_id], part)
        else:
            layout[new_id(part, layout)] = part
    return layout
