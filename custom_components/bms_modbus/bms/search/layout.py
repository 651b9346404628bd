"""The layout: what discovery found, as it is stored in the config entry.

A bank of two XZH packs is stored like this:

    {"bank": {"unit": 0, "packs": 0},
     "pack_1": {"unit": 1, "cells": 16, "probes": 4, "rating": 200},
     "pack_2": {"unit": 2, "cells": 16, "probes": 4, "rating": 200}}

It has to be plain JSON, and renaming a field needs a migration.
"""

from typing import Any, Literal, TypedDict


class StoredScale(TypedDict, total=False):
    """The state of a pack's `CurrentScaleDetector`. Scales are in amperes per count."""

    known: float | None  # measured, or picked by the user
    picked: bool
    hints: list[float]  # suggested by the model name and the current limits
    override: float | None  # the user's option when this was stored
    counters: dict[str, float]  # cycles and capacities, to notice a swapped board


class Part(TypedDict, total=False):
    """One device of a layout. After discovery each has a `unit`; the rest depends on its driver."""

    unit: int
    number: int  # of a string or cluster, or of a pack if that differs from its unit ID
    model: str | None
    serial: str | None
    master: bool  # EG4, Wattsonic: this is the master of its rack

    # Array lengths.
    cells: int
    probes: int
    packs: int  # of an ETICA string; of a bank, those that its master's totals cover
    terminals: int
    modules: int
    module_probes: int

    # Packs in a bank.
    distinct: bool  # has the serial number of another pack, but is not that pack
    guest: bool  # new in the traffic, and not yet included in the totals
    sketch: bool  # its cell count is assumed, because only its alarms were heard
    scale: StoredScale

    # Optional registers that the firmware has.
    settings: bool  # EG4, PACE
    texts: bool  # PACE
    rated: bool  # Pylontech: the rated capacity
    warnings: bool  # Pylontech: a string's second warning register
    system_warnings: bool  # Pylontech
    extras: list[str]  # Pylontech: the keys of a string's optional values
    system_extras: list[str]  # Pylontech: the same for the system
    no_system: bool  # Pylontech: there is no block for the whole system
    tower: bool  # Pylontech: a string that has a unit ID of its own
    size: int  # Daly's D2 map: the number of reading registers
    tail: int  # JK: the number of registers from the cell probes on

    # Ratings, for the limits of settings and for decoding.
    rating: int  # XZH, JK: A
    balancer: float  # JK: A
    volts: list[float]  # JK: the range of the cell voltage settings
    high_voltage_cells: bool  # XZH: not LFP. Absent if the settings were never read.
    tenths: bool  # EG4: resembles the pack that counts current in 0.1 A
    capacity: int  # an EG4 bank: Ah

    # Register maps.
    map: dict[str, Any]
    max_gap: int  # 0 if the device ignores reads that include unused addresses
    unserved: list[str]  # the optional rows that it lacks


type Layout = dict[str, Part]
"""The parts by device ID."""

type ArrayName = Literal["cells", "probes", "packs", "terminals", "modules", "module_probes"]
