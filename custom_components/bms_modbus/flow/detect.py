"""Finding out which BMS it is, by running every built-in vendor's own discovery."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AsyncExitStack
from typing import Any, NoReturn

from homeassistant.core import HomeAssistant

from ..bms.drivers import DRIVERS
from ..bms.link import (
    CannotConnectError,
    GarbledError,
    Link,
    LinkError,
    NoReplyError,
    SecondMasterError,
    most_telling,
    rtu,
)
from ..bms.link.errors import VAGUE_REASONS
from ..bms.search.detection import Attempt, plan
from ..bms.search.timing import TimedLink, Timing
from ..bms.search.vendor import Driver, NotRecognisedError, Search
from ..const import (
    CONF_BAUDRATE,
    CONF_LISTEN_ONLY,
    CONF_SHARE_CONNECTION,
    CONF_TRANSPORT,
    CONF_UNIT_ID,
    CONF_VENDOR,
    SERIAL,
)
from ..entry.connection import async_link, needs_own_line
from .listen import async_hears_master
from .probe import ProbeResult, async_look, explained, timing_of

DETECT = "detect"
UNRECOGNISED = "no_reply", "garbled", "wrong_vendor"


class NotDetectedError(LinkError):
    """A Modbus device answers, but as no built-in vendor's does."""

    reason = "not_detected"


def _impersonal(error: LinkError) -> LinkError:
    """A vendor's advice on a device it does not recognise is for the owners of its own."""
    for kind in (NotRecognisedError, GarbledError):
        if isinstance(error, kind):
            return kind(str(error))
    return error


class Detection:
    """Listens at every speed before it sends at any, and only reads."""

    def __init__(
        self,
        hass: HomeAssistant,
        data: Mapping[str, Any],
        options: Mapping[str, Any],
        *,
        taken: Collection[int],
        progress: Callable[[float], None],
    ) -> None:
        """Plan for what `data` leaves open, and for the units that are not `taken`."""
        self._hass, self._data, self._options = hass, data, options
        self._taken = taken
        self._progress = progress
        self._rounds = plan(
            (vendor, self._speeds_of(vendor), self._units_of(vendor))
            for vendor in DRIVERS.values()
            if not vendor.needs_map
        )
        self._held = AsyncExitStack()
        self._baudrate: int | None = None
        self._busy: dict[int | None, LinkError] = {}
        self._timing: Timing | None = None
        self._failure: LinkError | None = None
        self._done = 0.0

    async def async_usual(self) -> ProbeResult:
        """Listen, then try the factory settings and the usual ones. Raises `LinkError`."""
        async with self._held:
            if talker := await self._listen():
                return await self._overhear(talker)
            found = await self._go(self._rounds.factory, until=0.4)
            found = found or await self._go(self._rounds.usual, until=0.6)
            # A look-alike's message ends the flow, but another unit may still be a battery.
            if not found and self._failure and self._failure.reason not in VAGUE_REASONS:
                found = await self._go(self._rounds.every, until=1.0)
            return found or self._give_up()

    async def async_rest(self) -> ProbeResult:
        """Try every unit, after `async_usual` has failed. Raises `LinkError`."""
        every = self._rounds.every
        # A patient read gives the answers of a slow link the time to come in.
        patient = [each._replace(units=each.units[:1] * 2) for each in every[-1:]]
        async with self._held:
            found = await self._go(every + patient, until=0.95)
            if not found and self._timing and self._timing.late:
                found = await self._go(every, until=1.0)
            return found or self._give_up()

    def _speeds_of(self, vendor: type[Driver]) -> Sequence[int | None]:
        if self._data[CONF_TRANSPORT] != SERIAL:
            return [None]
        given = self._data[CONF_BAUDRATE]
        return [given] if given else [vendor.baudrate, *vendor.other_baudrates]

    def _units_of(self, vendor: type[Driver]) -> tuple[int, ...]:
        given, data = self._data[CONF_UNIT_ID], {**self._data, CONF_VENDOR: vendor.key}
        shared = self._options.get(CONF_SHARE_CONNECTION)
        return tuple(
            unit
            for unit in (vendor.units if given is None else (given,))
            if unit not in self._taken and not (shared and needs_own_line(data, unit))
        )

    async def _listen(self) -> LinkError | None:
        """Return what was heard of somebody else on the line."""
        talker, factory = None, self._rounds.factory
        marked = {each.baudrate for each in factory if each.vendor.master_marks}
        for attempt in {each.baudrate: each for each in factory}.values():
            try:
                link = await self._link(attempt, listen=rtu.LISTEN_SECONDS / 2)
                if await async_hears_master(link, long=attempt.baudrate in marked):
                    return SecondMasterError()
                self._advance(self._done + 0.06)
            except CannotConnectError as error:
                if error.reason == "garbled":
                    talker = error  # who may be understood at another speed
                else:
                    self._note_busy(attempt, error)
        return talker

    async def _overhear(self, talker: LinkError) -> ProbeResult:
        """Let each vendor in turn make what it can of the traffic."""
        order = list(DRIVERS.values())
        for attempt in sorted(
            self._rounds.usual,
            key=lambda each: (each.baudrate != each.vendor.baudrate, order.index(each.vendor)),
        ):
            try:
                return await self._look(attempt, listen_only=True)
            except LinkError:
                continue
        raise talker

    async def _go(self, attempts: Sequence[Attempt], *, until: float) -> ProbeResult | None:
        began = self._done
        for done, attempt in enumerate(attempts, 1):
            try:
                if attempt.baudrate not in self._busy:
                    return await self._look(attempt)
            except CannotConnectError as error:
                self._note_busy(attempt, error)
            except SecondMasterError as error:
                return await self._overhear(error)
            except LinkError as error:
                self._failure = most_telling(self._failure, _impersonal(error))
            self._advance(began + (until - began) * done / len(attempts))
        return None

    def _note_busy(self, attempt: Attempt, error: CannotConnectError) -> None:
        """A port that others use is open to us at their speed."""
        if error.reason != "port_busy":
            raise error
        self._busy[attempt.baudrate] = error

    def _give_up(self) -> NoReturn:
        if self._failure is None or self._timing is None:
            raise next(iter(self._busy.values()), NoReplyError("no answer"))
        failure = explained(self._failure, self._timing)
        if self._timing.heard and failure.reason in UNRECOGNISED:
            raise NotDetectedError(str(failure))
        raise failure

    async def _look(self, attempt: Attempt, *, listen_only: bool = False) -> ProbeResult:
        link, began = await self._link(attempt), self._done
        self._timing = self._timing or timing_of(link, self._data)
        data = self._data_for(attempt) | {CONF_LISTEN_ONLY: listen_only}
        units = self._units_of(attempt.vendor)
        search = Search(
            TimedLink.of(link, self._timing),
            units,
            progress=lambda done: self._advance(began + (1 - began) * done),
            glance=tuple(map(units.index, attempt.units)),
        )
        return await async_look(search, data, self._options)

    async def _link(self, attempt: Attempt, listen: float = 0) -> Link:
        """Return the vendor's link. The port stays open until another speed is wanted."""
        if attempt.baudrate != self._baudrate:
            await self._held.aclose()
            self._baudrate = attempt.baudrate
        link = async_link(self._hass, self._data_for(attempt), self._options, listen=listen)
        return await self._held.enter_async_context(link)

    def _data_for(self, attempt: Attempt) -> dict[str, Any]:
        speed = {CONF_BAUDRATE: attempt.baudrate} if attempt.baudrate else {}
        return {**self._data, CONF_VENDOR: attempt.vendor.key, **speed}

    def _advance(self, done: float) -> None:
        self._done = max(self._done, done)
        self._progress(self._done)
