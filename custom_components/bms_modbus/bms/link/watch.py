"""Noticing another master on the wire."""

from collections import deque
from time import monotonic

from .frames import Frame

QUIET_TIME = 30.0
ANSWER_WINDOW = 2.0


class Watch:
    """Two foreign requests, or a flood of answers nobody asked for, prove a second master."""

    def __init__(self) -> None:
        """Start on a wire of our own."""
        self._requests: deque[float] = deque(maxlen=2)
        self._answers: deque[float] = deque(maxlen=6)
        self._until = 0.0
        self.foreign_requests = 0

    @property
    def contested(self) -> bool:
        """Whether the other master was heard within `QUIET_TIME`."""
        return monotonic() < self._until

    def heard(self, frame: Frame) -> None:
        """Take note of a frame that is not part of our own exchange."""
        now = monotonic()
        self.foreign_requests += frame.is_request
        times, window = (
            (self._requests, QUIET_TIME) if frame.is_request else (self._answers, ANSWER_WINDOW)
        )
        times.append(now)
        if len(times) == times.maxlen and now - times[0] < window:
            self._until = now + QUIET_TIME
