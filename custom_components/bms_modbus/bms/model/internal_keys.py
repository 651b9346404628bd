"""The keys that start with an underscore. They carry data between modules, and are no entities.

Two kinds are not listed here. A key that only one driver uses stays in that driver. And a point
named `_<key>` is a raw input to `<key>`: a master's `_soc` is checked against the packs before it
becomes the bank's `soc`, and a map's `_cell_voltages_17` is that array from cell 17 on.
"""

import re

# Points in the drivers' register tables.
SERIAL = "_serial"
"""Set-up stores it, and polling compares it with the stored one to detect a swapped device."""
MODEL = "_model"
"""Set-up stores it in the layout."""
FIRMWARE = "_firmware"
"""The coordinator copies it to the device registry."""
HARDWARE = "_hardware"
"""The coordinator copies it to the device registry."""
PROBE_COUNT = "_probe_count"
"""The last temperature slot in use. `assembly` rebuilds a pack when this grows."""
PACKS_ONLINE = "_packs_online"
"""The packs that a master counts. Its bank compares that with the packs it can read."""

# Set by a driver.
HEARTBEAT_MISSING = "_heartbeat_missing"
"""The device expects a heartbeat that this entry does not send. The entry raises a repair."""

# Computed by the model.
CHEMISTRY = "_chemistry"
"""A `Chemistry`, from `derived`. Cell health, write limits and unnamed protections read it."""
NOMINAL_VOLTAGE = "_nominal_voltage"
"""From `derived`, or a bank's first pack. `stored_energy` is computed with it."""
DEAD_CELLS = "_dead_cells"
"""The cells that read 0 V, from `missing`. Cell health reports them as outlying."""
UNREADABLE_CELLS = "_unreadable_cells"
"""The cells whose voltage has become impossible, from `missing`. Cell health reports them too."""

# Computed by `assembly`.
SUMMED_PACKS = "_summed"
"""The IDs of the packs that a bank adds up. The bank's energy is the sum of theirs."""
ALARMS_COMPLETE = "_complete"
"""Whether all alarms of a bank and its packs were read. `Device` uses it for `alarm_level`."""
CURRENT_SCALE = "_current_scale"
"""A pack's amperes per count, or None while undecided. XZH's history and calibration read it."""
CURRENT_FACTOR = "_current_factor"
"""Converts a pack's decoded current to the largest it may really be. Stops are confirmed by it."""
LAYOUT_UPDATE = "_learned"
"""Fields to store in a pack's part of the layout. `assembly` and the current scale form read it."""

# Computed by cell health.
CELL_RESISTANCES = "_cell_resistances"
"""Each cell's resistance in mΩ. The `get_cells` action and the card read it."""
WATCHED_SINCE = "_watched_since"
"""When the search for a full charge began. It is an attribute of `last_full_charge`."""

# Change markers. `Device.refresh` returns them among the changed keys; they have no value.
ONLINE = "_online"
"""`Device.online` has changed. The entry and the entities that depend on it listen for this."""
PROBES_LEARNED = "_probes"
"""`Probes.known` has changed, so the entry saves it."""


def public_key(key: str) -> str:
    """Return the key that a raw input belongs to, such as `cell_voltages` or `soc`."""
    return re.sub(r"^_(.*?)(_\d+)?$", r"\1", key)
