"""Listening to a bank's traffic, and finding its packs there."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median_high

from ..link import Link, NoReplyError, SecondMasterError
from ..link.rtu import RtuConnection
from ..search.search import Layout, Search
from .identity import new_id, packs_of
from .traffic import Traffic

GATHER_SECONDS = 0.22  # for which bytes are collected, so that a busy line wakes us seldom
_PROGRESS_STEPS = 20


@contextmanager
def hearing(link: Link, traffic: Traffic) -> Iterator[RtuConnection]:
    """Give the traffic everything that arrives on the line."""
    line = link.bus.line
    if not isinstance(line, RtuConnection):
        raise SecondMasterError
    line.listeners.add(traffic.take)
    line.taps.add(traffic.feed)
    line.gather_time = GATHER_SECONDS
    try:
        yield line
    finally:
        line.listeners.discard(traffic.take)
        line.taps.discard(traffic.feed)
        line.gather_time = 0


async def survey(search: Search, known: Layout, traffic: Traffic, seconds: float) -> Layout:
    """Return the layout of the packs that are heard within so many seconds."""
    with hearing(search.link, traffic) as line:
        await line.open()
        for step in range(1, _PROGRESS_STEPS + 1):
            await asyncio.sleep(seconds / _PROGRESS_STEPS)
            search.progress(step / _PROGRESS_STEPS)
            # A pack that is heard twice has been through a cycle, and so have all the others.
            if not traffic.renumbers and max(traffic.order.times().values(), default=0) > 1:
                break
    times = traffic.order.times()
    usual = median_high(times.values() or [0])
    # While a master renumbers its packs, one of them is briefly heard under another unit.
    units = sorted(unit for unit in times if times[unit] >= usual / 2)
    heard = [part for unit in units if (part := traffic.describe(unit))]
    if not heard:
        raise (
            SecondMasterError if line.watch.has_second_master else NoReplyError("no bank was heard")
        )
    layout = dict(known)
    ids = {part["unit"]: device_id for device_id, part in packs_of(known).items()}
    for part in heard:
        if device_id := ids.get(part["unit"]):
            layout[device_id] = traffic.revise(known[device_id], part)
        else:
            layout[new_id(part, layout)] = part
    return layout
