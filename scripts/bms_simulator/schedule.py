"""Things that a device does a little later."""

from collections.abc import Callable
from dataclasses import dataclass
import time


@dataclass
class _Step:
    deadline: float
    ticks_left: float
    action: Callable[[], None]


class Schedule:
    """Actions that fall due, in order, by the real clock or by ticks, whichever is first."""

    def __init__(self) -> None:
        self._steps: list[_Step] = []

    def __len__(self) -> int:
        return len(self._steps)

    def after(self, seconds: float, action: Callable[[], None]) -> None:
        """Queue an action behind those already waiting."""
        self._steps.append(_Step(time.monotonic() + seconds, seconds, action))
        self.run()

    def run(self, ticked: float = 0) -> None:
        """Carry out what is due."""
        for step in self._steps:
            step.ticks_left -= ticked
        now = time.monotonic()
        while self._steps and (self._steps[0].ticks_left <= 0 or self._steps[0].deadline <= now):
            self._steps.pop(0).action()

    def clear(self) -> None:
        """Forget what is waiting."""
        self._steps.clear()
