"""Gathering the events that belong in one message: a burst of alarms, an outage, or its end."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from time import monotonic
from typing import Any

from homeassistant.core import HomeAssistant
from homeassistant.helpers import device_registry as dr

from ..coordinator import BmsCoordinator
from ..entry.lookup import all_coordinators, registered_devices
from .flapping import Change, FlapFilter

QUIET_SECONDS = 2
LOOK_SECONDS = 0.25
# By the type of the first event. Sixteen packs take a minute to be given up, one after another.
MAX_WAIT_SECONDS = {"lost": 120, "restored": 30}
MAX_BURST_SECONDS = 10


class EventBatcher:
    """One automation's events. Alarms are gathered apart, so that they wait for no outage."""

    def __init__(
        self, hass: HomeAssistant, stored: dict[str, Any], save: Callable[[], None]
    ) -> None:
        """Go on from what `dump` gave."""
        self._hass = hass
        self._save = save
        self._untold: dict[str, list[Change]] = {"alarms": [], "outages": []} | stored
        self._last_at: dict[str, float] = {}
        """For each topic that a run is waiting on, when its last event came."""
        self._filters: defaultdict[tuple[str, str | None], FlapFilter] = defaultdict(FlapFilter)
        """By device ID and kind of alarm, which is None for the link."""

    def dump(self) -> dict[str, Any]:
        """Return what has to outlast a restart."""
        untold = {topic: list(changes) for topic, changes in self._untold.items()}
        for held in filter(None, (each.held for each in self._filters.values())):
            untold[_topic(held)].append(held)
        return {topic: changes for topic, changes in untold.items() if changes}

    async def gather(self, change: Change | None) -> list[Change]:
        """Return a whole burst to the run that brought its first event, and nothing to the others.

        Without an event, return what an interrupted run left untold.
        """
        if change is None:
            return [
                c for topic in self._untold if topic not in self._last_at for c in self._take(topic)
            ]
        if (change := await self._unless_flapping(change)) is None:
            return []
        topic = _topic(change)
        self._untold[topic].append(change)
        self._save()
        is_first = topic not in self._last_at
        self._last_at[topic] = began = monotonic()
        if not is_first:
            return []
        deadline = began + MAX_WAIT_SECONDS.get(change["type"], MAX_BURST_SECONDS)
        try:
            while monotonic() < deadline and not self._has_ended(topic, began):  # noqa: ASYNC110
                await asyncio.sleep(LOOK_SECONDS)
        finally:
            del self._last_at[topic]
        return self._take(topic)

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
                self._untold[_topic(change)].append(flap_filter.release())
            raise

    def _has_ended(self, topic: str, began: float) -> bool:
        if monotonic() - self._last_at[topic] < QUIET_SECONDS:
            return False
        latest = {change["device_id"]: change for change in self._untold[topic]}
        return topic == "alarms" or not any(
            self._may_follow(other, latest[coordinator.device_id], began)
            for coordinator in all_coordinators(self._hass)
            if coordinator.device_id in latest
            for other in coordinator.runtime.coordinators.values()
            if other.device_id not in latest
        )

    def _may_follow(self, other: BmsCoordinator, change: Change, began: float) -> bool:
        """Whether another device of the entry may yet turn out to be part of the same news."""
        device, system = other.device, other.system
        is_lost = device.id in other.memory.lost
        is_held = self._filters[other.device_id, None].held is not None
        if change.get("flapping") == "ended":
            return is_held
        if change["type"] == "restored":
            return is_lost or is_held
        if is_lost or device.children or system.config.listen_only:
            return False
        own = (block for block in device.blocks if not block.borrowed)
        return not any(system.poller.has_read_since(device, block, began) for block in own)

    def _take(self, topic: str) -> list[Change]:
        changes, self._untold[topic] = self._untold[topic], []
        if changes:
            self._save()
        return changes if topic == "alarms" else _of_wholes(self._hass, changes)


def _topic(change: Change) -> str:
    return "alarms" if "kind" in change else "outages"


def _of_wholes(hass: HomeAssistant, changes: list[Change]) -> list[Change]:
    """Let a whole speak for its parts, but name those that have not come back with it."""
    whole_of = {device.id: device.via_device_id for device in registered_devices(hass)}
    seen = {(change["device_id"], change["type"]) for change in changes}
    told = [c for c in changes if (whole_of.get(c["device_id"]), c["type"]) not in seen]
    last = {change["device_id"]: change["type"] for change in told}
    return told + [
        {"device_id": part.device_id, "device": part.device_name, "type": "still_lost"}
        for whole in all_coordinators(hass)
        if last.get(whole.device_id) == "restored"
        for part in whole.family[1:]
        if part.device.id in part.memory.lost and part.device_id not in last
    ]


def subject_of(hass: HomeAssistant, changes: list[Change]) -> str:
    """Return the name of the one device concerned, or else those of their wholes."""
    names = {change["device_id"]: change["device"] for change in changes}
    if len(names) > 1:
        devices: dict[str, dr.DeviceEntry] = {d.id: d for d in registered_devices(hass)}
        for device_id in names.keys() & devices.keys():
            if whole := devices.get(devices[device_id].via_device_id or ""):
                names[device_id] = whole.name_by_user or whole.name
    return ", ".join(dict.fromkeys(names.values()))
