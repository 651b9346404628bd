"""When a request's time runs out, on a clock that the test moves."""

import heapq
from itertools import count
from unittest.mock import Mock, patch

import pytest

from custom_components.bms_modbus.bms.link.deadline import Countdown


class Loop:
    """As much of an event loop as a countdown uses."""

    def __init__(self):
        self.now = 0.0
        self.timers = []
        self._order = count()

    def time(self):
        return self.now

    def call_at(self, when, callback):
        handle = Mock()
        heapq.heappush(self.timers, (when, next(self._order), callback, handle))
        return handle

    def run_until(self, end):
        while self.timers and self.timers[0][0] <= end:
            when, _, callback, handle = heapq.heappop(self.timers)
            self.now = max(self.now, when)
            if not handle.cancel.called:
                callback()
        self.now = end


@pytest.fixture
def clock():
    with patch("asyncio.get_running_loop", return_value=(loop := Loop())):
        yield loop


def counting(clock, *terms):
    expired = []
    return Countdown(1, lambda: expired.append(clock.now), *terms), expired


def test_it_expires_once_unless_cancelled(clock):
    (_, expired), (cancelled, spared) = counting(clock), counting(clock)
    cancelled.cancel()
    clock.run_until(9)
    assert (expired, spared) == ([1], [])


@pytest.mark.parametrize(("stalls", "expires_at"), [([1.5], 2.5), ([1.5, 4], 4)])
def test_a_stalled_loop_is_allowed_for_once(clock, stalls, expires_at):
    _, expired = counting(clock)
    for end in stalls:
        clock.now = end
        clock.run_until(end)
    clock.run_until(9)
    assert expired == [expires_at]


@pytest.mark.parametrize(("sent_at", "expires_at"), [(0.25, 1.25), (4.5, 5.5), (5.75, 6.75)])
def test_time_in_the_queue_does_not_count(clock, sent_at, expires_at):
    countdown, expired = counting(clock, None, 6)
    clock.run_until(sent_at)
    countdown.begin()
    clock.run_until(9)
    assert expired == [expires_at]


def test_a_request_that_never_leaves_the_queue_is_given_up(clock):
    _, expired = counting(clock, None, 6.5)
    clock.run_until(9)
    assert expired == [6.5]
