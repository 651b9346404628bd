"""Device clocks, which keep local time without a time zone."""

from collections.abc import Callable, Sequence
from datetime import datetime

from .config import Access
from .controls import Control, WriteRequest
from .device import Device

TOLERANCE = 30  # seconds


def moment(year: int, *rest: int) -> datetime | None:
    """Return the time from year down to second, or None from a clock that was never set."""
    month, day, hour, minute, second = rest
    try:
        return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001
    except ValueError:
        return None


def sync_command(
    address: int, encode: Callable[[datetime], Sequence[int]], patience: float
) -> Control:
    """Return the command that sets the `clock` to the time it is given."""

    def done(device: Device, now: datetime) -> bool:
        clock = device.values.get("clock")
        return clock is not None and abs((clock - now).total_seconds()) < TOLERANCE

    return Control(
        access=Access.CONTROL,
        put=lambda _, now: WriteRequest(address, tuple(encode(now))),
        needs=("clock",),
        done=done,
        patience=patience,
    )
