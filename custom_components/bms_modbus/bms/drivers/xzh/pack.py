"""Describes an XZH pack, and selects its registers."""

from collections.abc import Sequence
from functools import partial

from ...assembly.bank import UnitSpec
from ...assembly.scale import CurrentScaleDetector
from ...model.config import Config
from ...model.internal_keys import SERIAL
from ...model.slots import slots_in_use
from ...search.layout import Part
from .commands import COMMANDS
from .functions import SFA_BLOCK
from .information import CLOCK_BLOCK, PCT_BLOCK, VIA_BLOCK
from .parameters import spa
from .rating import USUAL_RATING, find_hints, rating_by_limit, rating_by_name, rating_of, scale_of
from .readings import PIA_BLOCK, PIC_BLOCK, pib

HIGHEST_LFP_THRESHOLD = 3900  # mV


def describe(
    unit: int,
    readings: Sequence[int],
    cells: Sequence[int] | None,
    via: Sequence[int] | None = None,
    settings: Sequence[int] | None = None,
) -> Part:
    """Return a pack's layout part, from those of PIA, PIB, VIA and SPA that are available."""
    in_series = round(readings[0] * 10 / readings[8]) if readings[8] else 0
    filled = slots_in_use((cells or ())[:16])
    part: Part = {
        "unit": unit,
        "cells": max(filled, min(in_series, 16)) or 16,
        "probes": 4,
    }
    if settings and 0 < settings[1] <= 16:
        part |= {"cells": settings[1], "probes": min(settings[0], 8)}
        part["high_voltage_cells"] = settings[0x0D] > HIGHEST_LFP_THRESHOLD
    part["rating"] = rating_by_limit(max(readings[15], readings[16]))
    if via:
        names = VIA_BLOCK.decode(via).values
        part |= {"model": names["device_name"], "serial": names[SERIAL]}
        part["rating"] = rating_by_name(names["device_name"]) or part["rating"]
    return part


def pack_spec(device_id: str, part: Part, config: Config) -> UnitSpec:
    """Return a pack's registers, with the detector of its current scale."""
    # Without a name, the usual rating is only an assumption for the limits of its settings.
    named, rating = rating_by_name(part.get("model") or ""), rating_of(part)
    hints = [scale_of(rating)] if named or rating > USUAL_RATING else []
    reads_name = bool(part.get("model")) and not config.listen_only
    detector = CurrentScaleDetector(
        device_id, part, config, partial(find_hints, reads_name=reads_name), hints
    )
    has_settings = "high_voltage_cells" in part  # the settings also hold the probe count
    blocks = [PIA_BLOCK, PIC_BLOCK, pib(part["cells"], part["probes"], counted=has_settings)]
    if config.listen_only:  # a master only ever reads these three
        return UnitSpec(blocks, adjust_values=detector)
    if (scale := detector.scale or scale_of(rating)) != scale_of(rating):
        rating = 400 if scale == 0.1 else USUAL_RATING
    settings = spa(part["cells"], rating, high_voltage_cells=part.get("high_voltage_cells", False))
    blocks += [VIA_BLOCK, settings, SFA_BLOCK, PCT_BLOCK, CLOCK_BLOCK]
    commands = dict(COMMANDS)
    if scale != 0.01:
        del commands["calibrate_current"]  # its unit on these boards is not documented
    return UnitSpec(blocks, commands, adjust_values=detector)
