"""Putting into the layout what running packs show of themselves."""

from ..search.vendor import Host

LEARNED = "_learned"
"""Among a pack's values: what to store in its part of the layout."""
MAX_PROBES = 8


def store_learned(system: Host) -> None:
    """Store what has been learned, and have a pack with more probes than before built anew."""
    for device in system.devices.values():
        part = system.layout.get(device.id, {})
        learned = device.values.get(LEARNED)
        if learned is not None and not learned.items() <= part.items():
            system.set_layout(system.layout | {device.id: part | learned}, rebuild=False)
        # The count that a board states or, where it states none, its last slot that shows life.
        probes = device.values.get("probe_count") or device.values.get("_probe_count")
        if probes and system.started and part.get("probes", probes) < probes <= MAX_PROBES:
            part = system.layout[device.id] | {"probes": probes}
            system.set_layout(system.layout | {device.id: part})
