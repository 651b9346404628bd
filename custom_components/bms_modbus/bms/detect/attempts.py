"""What set-up tries in order to find a battery. `ATTEMPTS` gives the order."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace
from types import NoneType, UnionType
from typing import NamedTuple

from yarl import URL

from ..drivers import DRIVERS
from ..link import CannotConnectError, LinkError, NoReplyError, SecondMasterError
from ..maps.driver import stored_map
from ..search.sweep import NotRecognisedError
from .detection import Detection, NotDetectedError
from .probe import ProbeResult, TooSlowError, probe_vendor
from .solarman import SilentLoggerError, UnansweredSerialError, identify_logger
from .target import DETECT, Setup, Target

_SILENCE = "no_reply", "logger_no_answer"
_HTTP_TIMEOUT = 2.0


class WebServerError(LinkError):
    """The port answers HTTP, as a gateway's settings page does."""

    reason = "web_server"


@dataclass
class _State:
    """What earlier attempts pass on to later ones."""

    setup: Setup
    target: Target
    failure: LinkError | None = None
    detection: Detection | None = None
    logger_silent: bool = False
    """Whether a logger was chosen, but did not report its serial number."""


class Attempt(NamedTuple):
    """One way to find a battery."""

    run: Callable[[_State], Awaitable[ProbeResult | None]]
    """Returns what it found or raises `LinkError`. With None, the last failure stands."""
    after: type | UnionType = NoneType
    """It runs only if the last failure is of this type; by default, if nothing has failed."""


async def _logger_serial(state: _State) -> None:
    # If another entry uses this address, it holds the logger's connection and knows its serial.
    if state.target.transport == "solarman" and not state.setup.used_units:
        state.logger_silent = True
        with suppress(SilentLoggerError) if state.target.logger_serial else nullcontext():
            state.target = await identify_logger(state.setup.address, state.target)
            state.logger_silent = False


async def _chosen_vendor(state: _State) -> ProbeResult | None:
    if state.target.vendor == DETECT:
        return None
    return await probe_vendor(state.setup, state.target)


async def _usual_settings(state: _State) -> ProbeResult:
    state.detection = Detection(state.setup, state.target)
    return await state.detection.try_usual_settings()


async def _other_transports(state: _State) -> ProbeResult | None:
    for target in await _transports_to_try(state):
        try:
            return await _probe_briefly(state.setup, replace(target, shared=False))
        except CannotConnectError, NoReplyError:
            continue
        except LinkError:
            # A device answers here, so the chosen transport is wrong.
            state.target, state.detection, state.logger_silent = target, None, False
            raise
    return None


async def _web_server(state: _State) -> None:
    """Send an HTTP request, which a Modbus device discards as an invalid frame."""
    if not _may_be_another_protocol(state):
        return
    url = URL(f"//{state.setup.address}", encoded=True)
    with suppress(OSError, EOFError):
        async with asyncio.timeout(_HTTP_TIMEOUT):
            reader, writer = await asyncio.open_connection(url.raw_host, url.explicit_port)
            with closing(writer):
                writer.write(b"HEAD / HTTP/1.0\r\n\r\n")
                if await reader.readexactly(5) == b"HTTP/":
                    raise WebServerError


async def _all_units(state: _State) -> ProbeResult | None:
    return await state.detection.try_all_units() if state.detection else None


async def _other_vendors(state: _State) -> ProbeResult | None:
    target, failure = state.target, state.failure
    assert failure is not None
    is_traffic = isinstance(failure, CannotConnectError | SecondMasterError)
    can_listen = target.transport in ("serial", "rtu_over_tcp")
    if (
        not state.setup.any_vendor
        or target.vendor == DETECT
        or "never_read" in (stored_map(state.setup.known) or {})  # their reads could cross it
        or (is_traffic and not (can_listen and failure.reason in ("garbled", "second_master")))
    ):
        return None
    # The chosen vendor's default baud rate says nothing about another vendor's.
    baudrate = None if target.baudrate == DRIVERS[target.vendor].baudrate else target.baudrate
    target = replace(target, vendor=DETECT, baudrate=baudrate, listen_only=is_traffic)
    try:
        return await find(replace(state.setup, known={}), target)
    except LinkError as error:
        if failure.reason in _SILENCE and isinstance(error, NotDetectedError):
            raise
        return None


async def _typed_serial(state: _State) -> None:
    assert state.failure is not None
    unexplained = state.failure.reason in ("no_reply", "garbled")
    if state.logger_silent and state.target.logger_serial and unexplained:
        raise UnansweredSerialError(str(state.target.logger_serial))


ATTEMPTS = (
    Attempt(_logger_serial),
    Attempt(_chosen_vendor),
    Attempt(_usual_settings),
    Attempt(_other_transports, after=CannotConnectError | NoReplyError),
    Attempt(_web_server, after=CannotConnectError | NoReplyError),
    Attempt(_all_units, after=NoReplyError | NotDetectedError | TooSlowError),  # the slowest
    Attempt(
        _other_vendors,
        after=NoReplyError | NotRecognisedError | SecondMasterError | CannotConnectError,
    ),
    Attempt(_typed_serial, after=NoReplyError),
)


async def find(setup: Setup, target: Target) -> ProbeResult:
    """Run the attempts until one finds a battery. Otherwise raise the last `LinkError`."""
    state = _State(setup, target)
    for attempt in ATTEMPTS:
        if isinstance(state.failure, attempt.after):
            try:
                if found := await attempt.run(state):
                    return found
            except LinkError as error:
                state.failure = error
    assert state.failure is not None
    raise state.failure


def _may_be_another_protocol(state: _State) -> bool:
    """A server ignores frames of the wrong protocol, answers them with noise, or disconnects."""
    target, failure = state.target, state.failure
    return not (
        state.setup.used_units
        or target.listen_only
        or target.transport == "serial"
        or (target.transport == "solarman" and not state.logger_silent)
        or (isinstance(failure, CannotConnectError) and failure.reason != "connection_closed")
    )


async def _transports_to_try(state: _State) -> list[Target]:
    """Return the other network transports that could explain the failure."""
    target = state.target
    if not _may_be_another_protocol(state):
        return []
    if state.logger_silent:
        return [replace(target, transport="rtu_over_tcp"), replace(target, transport="tcp")]
    with suppress(CannotConnectError, SilentLoggerError):
        return [await identify_logger(state.setup.address, target)]
    return [replace(target, transport="rtu_over_tcp" if target.transport == "tcp" else "tcp")]


async def _probe_briefly(setup: Setup, target: Target) -> ProbeResult:
    """Probe a transport that the user did not choose, in full only if something answers."""
    if target.vendor != DETECT:
        return await probe_vendor(setup, target, briefly=True)
    detection = Detection(setup, target)
    with suppress(NotDetectedError, TooSlowError):
        return await detection.try_usual_settings()
    return await detection.try_all_units()
