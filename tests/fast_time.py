"""Virtual time: a clock that stands still while there is work, and skips every wait.

Sockets and ptys are real. Timeouts cost no time, and are not affected by the machine's load.
The wall clock is left alone.
"""

import asyncio
from contextlib import contextmanager
import select
import selectors
import sys
import time

import pytest

TURN_SECONDS = 1e-6
LONG_WAIT_SECONDS = 0.2
KERNEL_SECONDS = 0.0001  # for bytes that are under way, before a long wait is skipped
THREAD_SECONDS = 2  # a thread that takes longer may itself be waiting for the clock
FOLLOWERS = "custom_components.", "bms_simulator", "tests.", "tmodbus", "modbus_connection"

_clocks = [time.monotonic]  # the last is in force


class _Clock:
    def __init__(self, loop):
        self.now = float(int(loop.time()) + 1)
        self._select, self._run_in_executor = loop._selector.select, loop.run_in_executor
        self._files = loop._selector.get_map()
        self._threads = set()

    def time(self):
        return self.now

    def select(self, timeout=None):
        if timeout is None:
            return self._select()
        ready = self._select(THREAD_SECONDS if timeout and self._threads else 0)
        if timeout and not ready:
            # A pty hands its bytes on in the background. select() waits for that; epoll does not.
            readers = [fd for fd, key in self._files.items() if key.events & selectors.EVENT_READ]
            select.select(readers, [], [], KERNEL_SECONDS if timeout > LONG_WAIT_SECONDS else 0)
            ready = self._select(0)
        self.now += TURN_SECONDS if ready else timeout + TURN_SECONDS
        return ready

    def run_in_executor(self, *arguments):
        """The clock must not run away from a thread."""
        future = self._run_in_executor(*arguments)
        self._threads.add(future)
        future.add_done_callback(self._threads.discard)
        return future


def uses_real_time(item):
    """Whether a test is marked `real_time`, or has something that the clock would run away from."""
    if {"freezer", "recorder_mock"} & set(item.fixturenames):
        return True
    marker, case = item.get_closest_marker("real_time"), getattr(item, "callspec", None)
    is_first_case = not (case and any(case.indices.values()))
    return bool(marker) and (is_first_case or not marker.kwargs.get("first_case_only"))


def _monotonic():
    """A module imported in virtual time keeps this, so it must outlast that test's clock."""
    return _clocks[-1]()


@contextmanager
def _following(clock):
    """Have the integration and the simulator take their time from a function."""
    with pytest.MonkeyPatch.context() as patch:
        for name, module in list(sys.modules.items()):
            if name.startswith(FOLLOWERS) and vars(module).get("monotonic") is _clocks[0]:
                patch.setattr(module, "monotonic", _monotonic)
        patch.setattr(time, "monotonic", _monotonic)
        _clocks.append(clock)
        try:
            yield
        finally:
            _clocks.pop()


@contextmanager
def skipping_waits(loop):
    """Put a loop in virtual time, with the integration and the simulator following it."""
    clock = _Clock(loop)
    with _following(clock.time), pytest.MonkeyPatch.context() as patch:
        patch.setattr(loop, "time", clock.time)
        patch.setattr(loop, "run_in_executor", clock.run_in_executor)
        patch.setattr(loop._selector, "select", clock.select)
        yield


@contextmanager
def virtual_loop():
    """Yield a new loop in virtual time, for a test that has no loop of its own."""
    runner = asyncio.Runner(debug=False, loop_factory=asyncio.SelectorEventLoop)
    loop = runner.get_loop()
    # The runner's timeout for joining the threads would pass at once, and leave them running.
    join_threads = loop.shutdown_default_executor
    loop.shutdown_default_executor = lambda _timeout: join_threads()
    with skipping_waits(loop), runner:
        yield loop


def run(work):
    """Run a coroutine on such a loop."""
    with virtual_loop() as loop:
        return loop.run_until_complete(work)
