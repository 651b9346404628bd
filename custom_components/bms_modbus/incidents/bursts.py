"""Batches the events that belong in one message: a burst of alarms, an outage, or its end."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from time import monotonic
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr

from ..coordinator import BmsCoordinator
from ..entry.ids import name_of
from ..entry.lookup import all_coordinators, registered_devices
from .flapping import Change, FlapFilter

QUIET_SECONDS = 2
POLL_SECONDS = 0.25
# By the type of the first event. Sixteen packs take a minute to time out, one after another.
MAX_WAIT_SECONDS = {"lost": 120, "restored": 30}
MAX_BURST_SECONDS = 10


class EventBatcher:
    """One automation's events. Alarms are batched separately, so that no outage delays them."""

    def __init__(
        self, hass: HomeAssistant, stored: dict[str, Any], save: Callable[[], None]
    ) -> None:
        self._hass = hass
        self._save = save
        self._pending: dict[str, list[Change]] = {"alarms": [], "outages": []} | stored
        self._last_at: dict[str, float] = {}
        """For each topic that a run is waiting on, when its last event came."""
        self._filters: defaultdict[tuple[str, str | None], FlapFilter] = defaultdict(FlapFilter)
        """By device ID and kind of alarm, which is None for the link."""

    def dump(self) -> dict[str, Any]:
        """Return the state to store."""
        pending = {topic: list(changes) for topic, changes in self._pending.items()}
        for held in filter(None, (each.held for each in self._filters.values())):
            pending[_topic(held)].append(held)
        return {topic: changes for topic, changes in pending.items() if changes}

    async def gather(self, change: Change | None) -> list[Change]:
        """Return the whole batch to the run that passed its first event, and nothing to the others.

        Without an event, return those that an interrupted run has not notified.
        """
        if change is None:
            return [
                c for topic in self._pending if topic not in self._last_at for c in self._pop(topic)
            ]
        if (change := await self._unless_flapping(change)) is None:
            return []
        topic = _topic(change)
        self._pending[topic].append(change)
        self._save()
        is_first = topic not in self._last_at
        self._last_at[topic] = began = monotonic()
        if not is_first:
            return []
        deadline = began + MAX_WAIT_SECONDS.get(change["type"], MAX_BURST_SECONDS)
        try:
            while monotonic() < deadline and not self._has_ended(topic, began):  # noqa: ASYNC110
                await asyncio.sleep(POLL_SECONDS)
        finally:
            del self._last_at[topic]
        return self._pop(topic)

    async def _unless_flapping(self, change: Change) -> Change | None:
        """Return what is to be notified of a change, once that is known."""
        flap_filter = self._filters[change["device_id"], change.get("kind")]
        passed = flap_filter.add(change)
        self._save()
        if flap_filter.held is None:
            return passed
        try:
            return await flap_filter.settle()
        except asyncio.CancelledError:
            # A reload or a shutdown has ended this run, so a later one has to notify it.
            if flap_filter.held is change:
                self._pending[_topic(change)].append(flap_filter.release())
            raise

    def _has_ended(self, topic: str, began: float) -> bool:
        if monotonic() - self._last_at[topic] < QUIET_SECONDS:
            return False
        latest = {change["device_id"]: change for change in self._pending[topic]}
        return topic == "alarms" or not any(
            self._may_follow(other, latest[coordinator.device_id], began)
            for coordinator in all_coordinators(self._hass)
            if coordinator.device_id in latest
            for other in coordinator.siblings.values()
            if other.device_id not in latest
        )

    def _may_follow(self, other: BmsCoordinator, change: Change, began: float) -> bool:
        """Whether another device of the entry may yet turn out to be part of the same outage."""
        device, system = other.device, other.system
        is_lost = device.id in other.store.lost
        is_held = self._filters[other.device_id, None].held is not None
        if change.get("flapping") == "ended":
            return is_held
        if change["type"] == "restored":
            return is_lost or is_held
        if is_lost or device.children or system.config.listen_only:
            return False
        own = (block for block in device.blocks if not block.in_parent)
        return not any(system.poller.has_read_since(device, block, began) for block in own)

    def _pop(self, topic: str) -> list[Change]:
        changes, self._pending[topic] = self._pending[topic], []
        if changes:
            self._save()
        return changes if topic == "alarms" else _merge_into_parents(self._hass, changes)


def _topic(change: Change) -> str:
    return "alarms" if "kind" in change else "outages"


def _merge_into_parents(hass: HomeAssistant, changes: list[Change]) -> list[Change]:
    """Drop a child's event if its parent has the same, and add the children still lost."""
    parent_of = {device.id: device.via_device_id for device in registered_devices(hass)}
    seen = {(change["device_id"], change["type"]) for change in changes}
    merged = [c for c in changes if (parent_of.get(c["device_id"]), c["type"]) not in seen]
    last = {change["device_id"]: change["type"] for change in merged}
    return merged + [
        {"device_id": child.device_id, "device": child.device_name, "type": "still_lost"}
        for parent in all_coordinators(hass)
        if last.get(parent.device_id) == "restored"
        for child in parent.family[1:]
        if child.device.id in child.store.lost and child.device_id not in last
    ]


def subject_of(hass: HomeAssistant, changes: list[Change]) -> str:
    """Return the name of the one device concerned, or else those of their parents."""
    names = {change["device_id"]: change["device"] for change in changes}
    if len(names) > 1:
        devices: dict[str, dr.DeviceEntry] = {d.id: d for d in registered_devices(hass)}
        for device_id in names.keys() & devices.keys():
            if parent := devices.get(devices[device_id].via_device_id or ""):
                names[device_id] = name_of(parent)
    return ", ".join(dict.fromkeys(names.values()))
