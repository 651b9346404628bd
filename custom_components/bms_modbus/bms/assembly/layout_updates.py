"""Stores in the layout what is learned about packs while they run."""

from ..model.internal_keys import LAYOUT_UPDATE, PROBE_COUNT
from ..search.driver import ListenerHost

MAX_PROBES = 8


def store_layout_updates(system: ListenerHost) -> None:
    """Store the packs' layout updates, and rebuild a pack that has gained temperature probes."""
    for device in system.devices.values():
        part = system.layout.get(device.id, {})
        learned = device.values.get(LAYOUT_UPDATE)
        if learned is not None and not learned.items() <= part.items():
            system.set_layout(system.layout | {device.id: part | learned}, rebuild=False)
        # The count that the board reports or, without one, its last slot in use.
        probes = device.values.get("probe_count") or device.values.get(PROBE_COUNT)
        if probes and system.started and part.get("probes", probes) < probes <= MAX_PROBES:
            part = system.layout[device.id] | {"probes": probes}
            system.set_layout(system.layout | {device.id: part})
