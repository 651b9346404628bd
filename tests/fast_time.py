"""An event loop whose clock stands still while there is work, and skips every wait.

Sockets and ptys are real. Timeouts have their true lengths, cost no time, and are not
affected by the machine's load.
"""

import asyncio
import selectors
import sys
import time
from unittest.mock import patch

TURN = 1e-6
LONG_WAIT = 0.2
KERNEL_TIME = 0.0001  # for bytes that are under way, before a long wait is skipped


class _Selector(selectors.SelectSelector):
    now = 1000.0

    def select(self, timeout=None):
        if timeout is None:
            return super().select()
        ready = super().select(KERNEL_TIME if timeout > LONG_WAIT else 0)
        self.now += TURN if ready else timeout + TURN
        return ready


class _Loop(asyncio.SelectorEventLoop):
    def run_in_executor(self, _executor, function, *arguments):
        """The clock would run away from a thread."""
        future = self.create_future()
        try:
            future.set_result(function(*arguments))
        except OSError as error:
            future.set_exception(error)
        return future


def run(work):
    """Run a coroutine in fast time."""
    selector, real = _Selector(), time.monotonic
    modules = [
        module
        for name, module in list(sys.modules.items())
        if name.startswith(("custom_components.", "bms_simulator"))
        and vars(module).get("monotonic") is real
    ]
    patches = [patch.object(m, "monotonic", lambda: selector.now) for m in (time, *modules)]
    for each in patches:
        each.start()
    try:
        return asyncio.run(work, loop_factory=lambda: _Loop(selector), debug=False)
    finally:
        for each in patches:
            each.stop()
