"""Finding out which units answer, on a link that may be slow or lose a request."""

from collections.abc import Awaitable, Callable, Collection, Sequence
from contextlib import suppress
from time import monotonic

from ..link import (
    CannotConnectError,
    Link,
    LinkError,
    RefusedError,
    SecondMasterError,
    most_telling,
)
from .timing import TimedLink, Wait

SECOND_ROUND = 4  # timeouts, for units that nothing points to
AFTER_A_GLANCE = 0.5  # the same, where the user has waited for other vendors already

type Ask[T] = Callable[[Link, int], Awaitable[T]]


class NotRecognisedError(LinkError):
    """Something answers, but not as this vendor's devices do."""

    reason = "wrong_vendor"


class Sweep[T]:
    """Asks every unit twice, in haste. An answer that comes late shows that haste was wrong."""

    def __init__(self, link: TimedLink, ask: Ask[T], *, one: bool) -> None:
        """Look for all units that `ask` accepts, or for `one`."""
        self.found: dict[int, T] = {}
        self.failure: LinkError | None = None
        self._link = link
        self._timing = link.timing
        self._ask = ask
        self._one = one
        self._caught_up: set[int] = set()
        self._hurried: dict[int, int] = {}
        """The connection on which each unit was asked before the link showed itself slow."""

    async def glance(self, units: Sequence[int]) -> None:
        """Ask until one is found: in haste, but patiently a unit that is named again.

        Once some units have answered late, only those are asked.
        """
        for at, unit in enumerate(units):
            if not self.found and not self._timing.late:
                await self._try(unit, Wait.PATIENT if unit in units[:at] else Wait.HASTY)
            await self._catch_up(units)

    async def run(
        self, units: Sequence[int], known: Collection[int], progress: Callable[[float], None]
    ) -> None:
        """Go through the units. The first and the `known` ones are expected to answer."""
        spare = (AFTER_A_GLANCE if self.found else SECOND_ROUND) * self._timing.base
        waits = {unit: Wait.USUAL if unit in known else Wait.HASTY for unit in units}
        waits[units[0]] = Wait.FIRST if len(units) > 1 else Wait.PATIENT
        for done, unit in enumerate(units, 1):
            await self._try(unit, Wait.HASTY if self.found and done == 1 else waits[unit])
            await self._catch_up(units)
            progress(done / len(units) / 2)
        # The link is known to be fast by now, or else this is its last chance to be slow.
        waits[units[0]] = Wait.PATIENT if self._timing.slowest is None else Wait.HASTY
        for done, unit in enumerate(units, 1):
            likely = not self.found or done == 1 or unit in known or self._is_beside_one(unit)
            if likely or (spare := spare - self._timing.seconds(Wait.HASTY)) > 0:
                await self._try(unit, waits[unit])
                await self._catch_up(units)
            progress(0.5 + done / len(units) / 2)

    def _is_beside_one(self, unit: int) -> bool:
        return unit - 1 in self.found or unit + 1 in self.found

    def _wants(self, unit: int) -> bool:
        return unit not in self.found and not (self._one and self.found)

    async def _catch_up(self, units: Sequence[int]) -> None:
        """Give the units that answered late the time they need."""
        while late := [u for u in units if u in self._timing.late - self._caught_up]:
            unit = late[0]
            self._caught_up.add(unit)
            if self._wants(unit) and self._timing.drained_at > monotonic():
                with suppress(LinkError):
                    await self._ask(self._link.waiting(Wait.QUEUED), unit)
                await self._link.outwait_backlog(unit)
            await self._try(unit, Wait.USUAL)
        while self._timing.late and self._hurried:
            unit, connection = self._hurried.popitem()
            # Its late answer would have been lost with the connection.
            if connection != self._link.bus.line.connections and unit not in self._caught_up:
                await self._try(unit, Wait.HASTY)

    async def _try(self, unit: int, wait: Wait) -> None:
        if not self._wants(unit):
            return
        hurried = not self._timing.late
        try:
            self.found[unit] = await self._ask(self._link.waiting(wait), unit)
        except CannotConnectError, SecondMasterError:
            raise
        except LinkError as error:
            if hurried:
                self._hurried[unit] = self._link.bus.line.connections
            refused = isinstance(error, RefusedError) and not error.busy
            failure = NotRecognisedError(str(error)) if refused else error
            self.failure = most_telling(self.failure, failure)
