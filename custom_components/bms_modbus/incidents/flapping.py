"""Limits the notifications for an alarm or a connection that keeps coming and going."""

import asyncio
from contextlib import suppress
from time import monotonic
from typing import Any

from ..bms.catalog.severity import Severity

# An alarm that returns later than this is a new one.
WINDOW_SECONDS = 120
# The end of an alarm that was shorter than this waits as long, to see whether it returns.
BLIP_SECONDS = 10
MIN_SETTLE_SECONDS = 60
FLAPPING_AFTER_RETURNS = 2
_RECOVERIES = "cleared", "eased", "restored"
_RANKS = {severity.value: severity.rank for severity in Severity}

type Change = dict[str, Any]


class FlapFilter:
    """Decides which changes of one device's alarm, or of its link, are notified and when."""

    def __init__(self) -> None:
        self.held: Change | None = None
        """The latest change, while it waits to see whether another follows."""
        self._superseded = asyncio.Event()
        self._changed_at = 0.0
        self._reset()

    def _reset(self) -> None:
        self._worst: tuple[int, ...] = ()
        self._returns = 0
        self._longest_gap = 0.0

    @property
    def _is_flapping(self) -> bool:
        return self._returns >= FLAPPING_AFTER_RETURNS

    def add(self, change: Change) -> Change | None:
        """Return what to notify at once. Otherwise the change is dropped, or is now `held`."""
        now, was_held = monotonic(), self.held is not None
        gap, self._changed_at = now - self._changed_at, now
        self.held = None
        self._superseded.set()
        self._superseded = asyncio.Event()
        if not self._worst or (gap > WINDOW_SECONDS and not was_held):
            self._reset()
        else:
            self._longest_gap = max(self._longest_gap, gap)

        level = _RANKS.get(change.get("severity", ""), 0), change.get("stage", 1)
        if change["type"] in _RECOVERIES:
            if not self._is_flapping and gap >= BLIP_SECONDS:
                return change
        elif level > self._worst:
            self._worst = level
            return change
        elif not self._is_flapping:
            self._returns += 1
            if self._returns == FLAPPING_AFTER_RETURNS:
                return change | {"flapping": "started"}
            # If its end was never notified, the user still knows it as on.
            return None if was_held else change
        self.held = change
        return None

    async def settle(self) -> Change | None:
        """Wait, and return what to notify of the held change, unless another has followed."""
        superseded = self._superseded
        settle_seconds = max(MIN_SETTLE_SECONDS, 2 * self._longest_gap)
        with suppress(TimeoutError):
            async with asyncio.timeout(settle_seconds if self._is_flapping else BLIP_SECONDS):
                await superseded.wait()
        return None if superseded.is_set() else self.release()

    def release(self) -> Change:
        """Stop holding the change, and return it."""
        assert self.held
        change, self.held = self.held, None
        if self._is_flapping:
            self._reset()
            return change | {"flapping": "ended"}
        return change
