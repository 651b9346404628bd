"""An integration, installed in every measured Home Assistant, that reports on its process."""

import gc
import os
from pathlib import Path
import threading
import time
from typing import Any

from homeassistant.const import EVENT_STATE_CHANGED, STATE_UNAVAILABLE
from homeassistant.core import (
    Event,
    EventStateChangedData,
    HomeAssistant,
    ServiceCall,
    ServiceResponse,
    SupportsResponse,
    callback,
)
from homeassistant.helpers.typing import ConfigType

DOMAIN = "bench_probe"


class LoopWatch:
    """Times each turn of the event loop, from one wait for I/O to the next.

    The CPU time leaves out Python's full garbage collections. One goes over all of Home Assistant,
    in whichever thread happens to allocate next. The clock time includes them.
    """

    def __init__(self, selector: Any) -> None:
        self.longest = self.longest_cpu = 0.0
        self._woke, self._woke_cpu = time.perf_counter(), time.thread_time()
        self._select = selector.select
        selector.select = self._timed_select
        self._thread, self._collection_began = threading.get_ident(), 0.0
        gc.callbacks.append(self._skip_collection)

    def _skip_collection(self, phase: str, info: dict[str, int]) -> None:
        if info["generation"] < 2 or threading.get_ident() != self._thread:
            return
        if phase == "start":
            self._collection_began = time.thread_time()
        else:
            self._woke_cpu += time.thread_time() - self._collection_began

    def _timed_select(self, timeout: float | None = None) -> Any:
        self.longest = max(self.longest, time.perf_counter() - self._woke)
        self.longest_cpu = max(self.longest_cpu, time.thread_time() - self._woke_cpu)
        ready = self._select(timeout)
        self._woke, self._woke_cpu = time.perf_counter(), time.thread_time()
        return ready


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Offer the actions `watch_loop`, `unavailable`, `cpu` and `sample`."""
    state_changes = outages = 0
    watch: LoopWatch | None = None

    @callback
    def count(event: Event[EventStateChangedData]) -> None:
        nonlocal state_changes, outages
        state_changes += 1
        state = event.data["new_state"]
        outages += state is not None and state.state == STATE_UNAVAILABLE

    @callback
    def unavailable(_call: ServiceCall) -> ServiceResponse:
        states = hass.states.async_all()
        return {"entities": [s.entity_id for s in states if s.state == STATE_UNAVAILABLE]}

    @callback
    def cpu(_call: ServiceCall) -> ServiceResponse:
        return {"time": time.monotonic(), "cpu": time.process_time()}

    @callback
    def watch_loop(_call: ServiceCall) -> None:
        nonlocal watch
        watch = watch or LoopWatch(vars(hass.loop)["_selector"])

    async def sample(_call: ServiceCall) -> ServiceResponse:
        states = hass.states.async_all()
        result: ServiceResponse = {
            "time": time.monotonic(),
            "cpu": time.process_time(),
            "state_changes": state_changes,
            "outages": outages,
            "entities": len(states),
            "unavailable": sum(state.state == STATE_UNAVAILABLE for state in states),
            "hold": watch.longest if watch else 0,
            "hold_cpu": watch.longest_cpu if watch else 0,
            "memory": await hass.async_add_executor_job(_resident_bytes),
        }
        if watch:
            watch.longest = watch.longest_cpu = 0
        return result

    hass.bus.async_listen(EVENT_STATE_CHANGED, count)
    hass.services.async_register(DOMAIN, "watch_loop", watch_loop)
    for action in (unavailable, cpu, sample):
        hass.services.async_register(
            DOMAIN, action.__name__, action, supports_response=SupportsResponse.ONLY
        )
    return True
