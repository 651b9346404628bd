"""Detects the vendor, by running each driver's discovery in turn: built-in, then the library."""

from collections.abc import Sequence
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from typing import NamedTuple, NoReturn

from ..drivers import BUILT_IN
from ..drivers.library import LIBRARY
from ..link import (
    CannotConnectError,
    GarbledError,
    Link,
    LinkError,
    NoReplyError,
    SecondMasterError,
    most_specific,
    rtu,
)
from ..link.errors import VAGUE_REASONS
from ..search.driver import Driver
from ..search.search import Search
from ..search.sweep import NotRecognisedError
from ..search.timing import TimedLink, Timing
from .listen import hears_master
from .probe import ProbeResult, explain, initial_timing, run_search
from .target import Setup, Target

USUAL_UNITS = 3
WAKE_REQUESTS = 4  # a sleeping Huawei pack ignores the first ones
UNRECOGNISED = "no_reply", "logger_no_answer", "garbled", "wrong_vendor"


class NotDetectedError(LinkError):
    """A Modbus device answers, but no driver recognises it."""

    reason = "not_detected"


class Candidate(NamedTuple):
    """Some of a vendor's unit IDs at one baud rate, which is None on a network transport."""

    driver: type[Driver]
    baudrate: int | None
    units: tuple[int, ...]

    @property
    def factory_units(self) -> tuple[int, ...]:
        """Those of its unit IDs that are factory defaults, or else the first."""
        return tuple(u for u in self.driver.factory_units if u in self.units) or self.units[:1]


class Detection:
    """Listens at every baud rate before it sends at any, then tries three rounds of candidates.

    The rounds are the factory settings, the usual settings and all unit IDs. Each includes the
    one before it, so a lost request only costs time. The library follows the built-in vendors
    after the second round with its factory settings, and after the third with all its unit IDs.
    The public methods raise `LinkError`.
    """

    def __init__(self, setup: Setup, target: Target) -> None:
        self._setup, self._target = setup, target
        self._factory: list[Candidate] = []
        self._usual: list[Candidate] = []
        self._all: list[Candidate] = []
        # Behind a logger every silent unit ID costs seconds, so its usual vendors go first.
        for driver in sorted(
            BUILT_IN.values(), key=lambda each: not each.transport == target.transport == "solarman"
        ):
            if units := self._units(driver):
                self._add_candidates(driver, units)
        self._library = [
            Candidate(driver, self._baudrates(driver)[0], units)
            for driver in LIBRARY.values()
            if driver.detectable and (units := self._units(driver))
        ]
        for candidates in (self._factory, self._usual, self._all, self._library):
            candidates.sort(key=lambda each: each.baudrate or 0)  # open the port once per rate
        self._links = AsyncExitStack()
        self._baudrate: int | None = None
        self._busy_baudrates: dict[int | None, LinkError] = {}
        self._timing: Timing | None = None
        self._failure: LinkError | None = None
        self._progress = 0.0

    async def try_usual_settings(self) -> ProbeResult:
        """Listen, then try the factory settings and the usual ones."""
        async with self._links:
            if traffic := await self._listen():
                return await self._identify_traffic(traffic)
            found = await self._try(self._factory, until=0.4)
            found = found or await self._try(self._usual, until=0.55)
            found = found or await self._try_library()
            # A specific error, such as an unsupported model, ends set-up. Before it does, check
            # whether another unit is a supported battery.
            if not found and self._failure and self._failure.reason not in VAGUE_REASONS:
                found = await self._try(self._all + self._library, until=1.0)
            return found or self._give_up()

    async def try_all_units(self) -> ProbeResult:
        """Try every unit ID, after `try_usual_settings` has failed."""
        # Asking one unit twice uses the long timeout, which lets a slow link's replies arrive.
        slow = [each._replace(units=each.units[:1] * 2) for each in self._all[-1:]]
        async with self._links:
            found = await self._try(self._all + slow + self._library, until=0.95)
            if not found and self._timing and self._timing.late:
                found = await self._try(self._all + self._library, until=1.0)
            return found or self._give_up()

    async def _try_library(self) -> ProbeResult | None:
        factory = [each._replace(units=each.factory_units) for each in self._library]
        sleepers = [each for each in factory if LIBRARY[each.driver.key].wake_time]
        # After a late reply only the late units are asked. But a slow unit may be an inverter, with
        # its battery on an ID that nobody has asked yet. By now the timeouts allow for that.
        timing, late = self._timing, set[int]()
        if timing and timing.slowest is not None:
            late, timing.late = timing.late, late
        found = await self._try(factory + sleepers * WAKE_REQUESTS, until=0.6)
        if timing:
            timing.late |= late
        return found

    def _baudrates(self, driver: type[Driver]) -> tuple[int | None, ...]:
        if self._target.transport == "serial" and not self._target.baudrate:
            return driver.baudrate, *driver.other_baudrates
        return (self._target.baudrate,)

    def _units(self, driver: type[Driver]) -> tuple[int, ...]:
        setup, target = self._setup, replace(self._target, vendor=driver.key)
        return tuple(u for u in setup.units(target) if not setup.bypasses_sharing(target, u))

    def _add_candidates(self, driver: type[Driver], units: tuple[int, ...]) -> None:
        baudrate, *other_baudrates = self._baudrates(driver)
        factory = Candidate(driver, baudrate, units).factory_units
        if driver.transport == "solarman" != self._target.transport:
            factory = factory[:1]  # only a logger of its own hides the first tower from a later one
        usual = tuple(dict.fromkeys((*factory, *units[:USUAL_UNITS])))
        others = [Candidate(driver, other, factory) for other in other_baudrates]
        self._factory.append(Candidate(driver, baudrate, factory))
        self._usual += [Candidate(driver, baudrate, usual), *others]
        self._all += [Candidate(driver, baudrate, units), *others]

    async def _listen(self) -> LinkError | None:
        """Return the error that describes other traffic on the line, if there is any."""
        traffic = None
        slow_masters = {each.baudrate for each in self._factory if each.driver.master_markers}
        by_baudrate = {each.baudrate: each for each in self._library + self._factory}
        for candidate in by_baudrate.values():
            try:
                link = await self._connect(candidate, listen=rtu.LISTEN_SECONDS / 2)
                if await hears_master(link, long=candidate.baudrate in slow_masters):
                    return SecondMasterError()
                self._advance(self._progress + 0.06)
            except CannotConnectError as error:
                if error.reason == "garbled":
                    traffic = error  # it may be readable at another baud rate
                else:
                    self._skip_if_busy(candidate, error)
        return traffic

    async def _identify_traffic(self, traffic: LinkError) -> ProbeResult:
        """Let each driver try to decode the traffic, at the default baud rates first."""
        order = list(BUILT_IN.values())
        for candidate in sorted(
            self._usual,
            key=lambda each: (each.baudrate != each.driver.baudrate, order.index(each.driver)),
        ):
            with suppress(LinkError):
                return await self._search(candidate, listen_only=True)
        raise traffic

    async def _try(self, candidates: Sequence[Candidate], *, until: float) -> ProbeResult | None:
        """Try one round, during which the progress bar moves up to `until`."""
        start = self._progress
        for done, candidate in enumerate(candidates, 1):
            try:
                if candidate.baudrate not in self._busy_baudrates:
                    return await self._search(candidate)
            except CannotConnectError as error:
                self._skip_if_busy(candidate, error)
            except SecondMasterError as error:
                return await self._identify_traffic(error)
            except LinkError as error:
                self._failure = most_specific(self._failure, _without_vendor_advice(error))
            self._advance(start + (until - start) * done / len(candidates))
        return None

    def _skip_if_busy(self, candidate: Candidate, error: CannotConnectError) -> None:
        """Skip the baud rate: a port that is in use can still be joined at its present one."""
        if error.reason != "port_busy":
            raise error
        self._busy_baudrates[candidate.baudrate] = error

    def _give_up(self) -> NoReturn:
        if self._failure is None or self._timing is None:
            raise next(iter(self._busy_baudrates.values()), NoReplyError("no answer"))
        failure = explain(self._failure, self._timing)
        if self._timing.got_reply and failure.reason in UNRECOGNISED:
            raise NotDetectedError(str(failure))
        raise failure

    async def _search(self, candidate: Candidate, *, listen_only: bool = False) -> ProbeResult:
        link, start = await self._connect(candidate), self._progress
        self._timing = self._timing or initial_timing(link, self._target)
        units = self._units(candidate.driver)
        search = Search(
            TimedLink.of(link, self._timing),
            units,
            progress=lambda done: self._advance(start + (1 - start) * done),
            quick_check=tuple(map(units.index, candidate.units)),
        )
        target = replace(self._target_for(candidate), listen_only=listen_only)
        return await run_search(self._setup, target, search)

    async def _connect(self, candidate: Candidate, listen: float = 0) -> Link:
        """Return a link for the candidate. The port stays open until the baud rate changes."""
        if candidate.baudrate != self._baudrate:
            await self._links.aclose()
            self._baudrate = candidate.baudrate
        link = self._setup.connect(self._target_for(candidate), listen)
        return await self._links.enter_async_context(link)

    def _target_for(self, candidate: Candidate) -> Target:
        return replace(self._target, vendor=candidate.driver.key, baudrate=candidate.baudrate)

    def _advance(self, progress: float) -> None:
        self._progress = max(self._progress, progress)
        self._setup.progress(self._progress)


def _without_vendor_advice(error: LinkError) -> LinkError:
    """Drop a driver's advice on an unrecognised device: it only suits that vendor's owners."""
    for kind in (NotRecognisedError, GarbledError):
        if isinstance(error, kind) and error.reason != "not_standard":
            return kind(str(error))
    return error
