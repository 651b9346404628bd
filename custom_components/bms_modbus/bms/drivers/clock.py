"""Device clocks, which keep local time without a time zone."""

from collections.abc import Callable, Sequence
from datetime import datetime

from ..model.config import Access
from ..model.controls import Control, WriteRequest
from ..model.device import Device

TOLERANCE = 30  # seconds


def to_datetime(year: int, *rest: int) -> datetime | None:
    """Return the time from year down to second, or None from a clock that was never set."""
    month, day, hour, minute, second = rest
    try:
        return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001
    except ValueError:
        return None


def sync_command(
    address: int, encode: Callable[[datetime], Sequence[int]], timeout: float
) -> Control:
    """Return the command that sets the `clock` to the time it is given."""

    def done(device: Device, now: datetime) -> bool:
        clock = device.values.get("clock")
        return clock is not None and abs((clock - now).total_seconds()) < TOLERANCE

    return Control(
        access=Access.CONTROL,
        build_request=lambda _, now: WriteRequest(address, tuple(encode(now))),
        needs=("clock",),
        done=done,
        timeout=timeout,
    )
