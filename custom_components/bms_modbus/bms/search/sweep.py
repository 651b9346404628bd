"""Scans unit IDs on a link that may be slow or lose requests."""

from collections.abc import Awaitable, Callable, Collection, Sequence
from contextlib import suppress
from time import monotonic

from ..link import (
    CannotConnectError,
    Link,
    LinkError,
    RefusedError,
    SecondMasterError,
    most_specific,
)
from .timing import TimedLink, Wait

_RETRY_BUDGET = 4  # time for retrying unlikely units, as a multiple of the timeout
_SHORT_RETRY_BUDGET = 0.5  # the same after a quick check, when the user has already waited

type Ask[T] = Callable[[Link, int], Awaitable[T]]


class NotRecognisedError(LinkError):
    """A device replies, but it is not one of this driver's."""

    reason = "wrong_vendor"


class Sweep[T]:
    """Scans unit IDs twice with a short timeout, and lengthens it after a late reply."""

    def __init__(self, link: TimedLink, ask: Ask[T], *, one: bool) -> None:
        self.found: dict[int, T] = {}
        self.failure: LinkError | None = None
        self._link = link
        self._timing = link.timing
        self._ask = ask
        self._one = one
        self._retried: set[int] = set()
        self._tried_early: dict[int, int] = {}
        """For each unit tried before the link proved slow, the connection count at that time."""

    async def quick_check(self, units: Sequence[int]) -> None:
        """Try these units until one is found. A unit listed again gets a long timeout.

        Once some units have replied late, only those are tried.
        """
        for at, unit in enumerate(units):
            if not self.found and not self._timing.late:
                await self._try(unit, Wait.LONG if unit in units[:at] else Wait.SHORT)
            await self._retry_late(units)

    async def run(
        self, units: Sequence[int], known: Collection[int], progress: Callable[[float], None]
    ) -> None:
        """Scan the units. The first one and the `known` ones are expected to reply."""
        budget = (_SHORT_RETRY_BUDGET if self.found else _RETRY_BUDGET) * self._timing.base
        waits = {unit: Wait.NORMAL if unit in known else Wait.SHORT for unit in units}
        waits[units[0]] = Wait.FIRST if len(units) > 1 else Wait.LONG
        for done, unit in enumerate(units, 1):
            await self._try(unit, Wait.SHORT if self.found and done == 1 else waits[unit])
            await self._retry_late(units)
            progress(done / len(units) / 2)
        # By now the link is known to be fast, or this is the last chance to find it slow.
        waits[units[0]] = Wait.LONG if self._timing.slowest is None else Wait.SHORT
        for done, unit in enumerate(units, 1):
            likely = not self.found or done == 1 or unit in known or self._has_found_neighbour(unit)
            if likely or (budget := budget - self._timing.seconds(Wait.SHORT)) > 0:
                await self._try(unit, waits[unit])
                await self._retry_late(units)
            progress(0.5 + done / len(units) / 2)

    def _has_found_neighbour(self, unit: int) -> bool:
        return unit - 1 in self.found or unit + 1 in self.found

    def _wants(self, unit: int) -> bool:
        return unit not in self.found and not (self._one and self.found)

    async def _retry_late(self, units: Sequence[int]) -> None:
        """Retry the units that replied late, with a longer timeout."""
        while late := [u for u in units if u in self._timing.late - self._retried]:
            unit = late[0]
            self._retried.add(unit)
            if self._wants(unit) and self._timing.drained_at > monotonic():
                with suppress(LinkError):
                    await self._ask(self._link.waiting(Wait.QUEUED), unit)
                await self._link.wait_for_backlog(unit)
            await self._try(unit, Wait.NORMAL)
        while self._timing.late and self._tried_early:
            unit, connection = self._tried_early.popitem()
            # A late reply would have been lost when the connection was reopened.
            if connection != self._link.bus.connection.connect_count and unit not in self._retried:
                await self._try(unit, Wait.SHORT)

    async def _try(self, unit: int, wait: Wait) -> None:
        if not self._wants(unit):
            return
        is_early = not self._timing.late
        try:
            self.found[unit] = await self._ask(self._link.waiting(wait), unit)
        except CannotConnectError, SecondMasterError:
            raise
        except LinkError as error:
            if is_early:
                self._tried_early[unit] = self._link.bus.connection.connect_count
            refused = isinstance(error, RefusedError) and not error.busy
            failure = NotRecognisedError(str(error)) if refused else error
            self.failure = most_specific(self.failure, failure)
