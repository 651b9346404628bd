"""What set-up tries in order to find a battery. `ATTEMPTS` gives the order."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from types import NoneType, UnionType
from typing import NamedTuple

from ..link import CannotConnectError, LinkError, NoReplyError
from .detection import Detection, NotDetectedError
from .probe import ProbeResult, TooSlowError, probe_vendor
from .solarman import SilentLoggerError, identify_logger
from .target import DETECT, Setup, Target


@dataclass
class _State:
    """What earlier attempts pass on to later ones."""

    setup: Setup
    target: Target
    failure: LinkError | None = None
    detection: Detection | None = None


class Attempt(NamedTuple):
    """One way to find a battery."""

    run: Callable[[_State], Awaitable[ProbeResult | None]]
    """Returns what it found or raises `LinkError`. With None, the last failure stands."""
    after: type | UnionType = NoneType
    """It runs only if the last failure is of this type; by default, if nothing has failed."""


async def _logger_serial(state: _State) -> None:
    # If another entry uses this address, it holds the logger's connection and knows its serial.
    if state.target.transport == "solarman" and not state.setup.used_units:
        state.target = await identify_logger(state.setup.address, state.target)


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
            state.detection = None  # a device answers here, so the chosen transport is wrong
            raise
    return None


async def _all_units(state: _State) -> ProbeResult | None:
    return await state.detection.try_all_units() if state.detection else None


ATTEMPTS = (
    Attempt(_logger_serial),
    Attempt(_chosen_vendor),
    Attempt(_usual_settings),
    Attempt(_other_transports, after=CannotConnectError | NoReplyError),
    Attempt(_all_units, after=NoReplyError | NotDetectedError | TooSlowError),  # the slowest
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


async def _transports_to_try(state: _State) -> list[Target]:
    """Return the other network transports that could explain the failure.

    A gateway ignores frames of the wrong protocol, answers them with noise, or disconnects.
    """
    target, failure = state.target, state.failure
    if isinstance(failure, SilentLoggerError):
        return [replace(target, transport="rtu_over_tcp"), replace(target, transport="tcp")]
    if (
        state.setup.used_units
        or target.listen_only
        or target.transport not in ("tcp", "rtu_over_tcp")
        or (isinstance(failure, CannotConnectError) and failure.reason != "connection_closed")
    ):
        return []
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
