"""Tuning in to a bank's traffic, and finding its packs there."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median_high

from ..discovery.search import Layout, Search
from ..link import ContestedError, Link, NoReplyError
from ..link.rtu import RtuLine
from .identity import new_id, packs_of
from .traffic import Traffic

GATHER_TIME = 0.2
_STEPS = 20


@contextmanager
def hearing(link: Link, traffic: Traffic) -> Iterator[RtuLine]:
    """Give the traffic everything that arrives on the line."""
    line = link.bus.line
    if not isinstance(line, RtuLine):
        raise ContestedError
    line.listeners.add(traffic.take)
    line.taps.add(traffic.feed)
    line.gather_time = GATHER_TIME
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
        for step in range(1, _STEPS + 1):
            await asyncio.sleep(seconds / _STEPS)
            search.progress(step / _STEPS)
            if not traffic.renumbers and max(traffic.roll.times().values(), default=0) > 1:
                break
    times = traffic.roll.times()
    usual = median_high(times.values() or [0])
    units = sorted(unit for unit in times if times[unit] >= usual / 2)  # the rest were in passing
    heard = [part for unit in units if (part := traffic.describe(unit))]
    if not heard:
        raise ContestedError if line.watch.contested else NoReplyError("no bank was heard")
    layout = dict(known)
    ids = {part["unit"]: device_id for device_id, part in packs_of(known).items()}
    for part in heard:
        if device_id := ids.get(part["unit"]):
            layout[device_id] = traffic.revise(known[device_id], part)
        else:
            layout[new_id(part, layout)] = part
    return layout
