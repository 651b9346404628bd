"""Recognising an XZH pack, and building its device."""

from collections.abc import Sequence
import re
from typing import Any

from ...config import Config
from ...device import Device
from ...packs import Tables
from ...packs.vendor import assemble
from .commands import COMMANDS
from .functions import SFA_BLOCK
from .information import CLOCK_BLOCK, PCT_BLOCK, VIA_BLOCK
from .parameters import RULES, spa
from .readings import PIC_BLOCK, pia, pib

RATING = re.compile(r"\d+S(\d{2,3})A", re.IGNORECASE)
USUAL_RATING, COARSE_RATING = 200, 300  # from 300 A up, current is in tenths
CURRENT_SCALE = "current_scale"
SCALES = {"hundredths": 0.01, "tenths": 0.1}
HIGHEST_LFP_THRESHOLD = 3900  # mV


def describe(
    unit: int,
    readings: Sequence[int],
    cells: Sequence[int] | None,
    via: Sequence[int] | None = None,
    settings: Sequence[int] | None = None,
) -> dict[str, Any]:
    """Return a pack's part of the layout, from as many of PIA, PIB, VIA and SPA as are at hand."""
    in_series = round(readings[0] * 10 / readings[8]) if readings[8] else 0
    filled = max((n for n, word in enumerate((cells or ())[:16], 1) if word), default=0)
    part: dict[str, Any] = {"unit": unit, "cells": filled or min(in_series, 16) or 16, "probes": 4}
    if settings and 0 < settings[1] <= 16:
        part |= {"cells": settings[1], "probes": min(settings[0], 8)}
        part["high_voltage_cells"] = settings[0x0D] > HIGHEST_LFP_THRESHOLD
    # No register states the rating. Failing the model name, the current limits give it away.
    highest_limit = max(readings[15], readings[16])
    part["rating"] = 400 if highest_limit > 330 else 300 if highest_limit > 250 else USUAL_RATING
    if via:
        names = VIA_BLOCK.decode(via).values
        part |= {"model": names["device_name"], "serial": names["_serial"]}
        if match := RATING.search(names["device_name"]):
            part["rating"] = int(match[1])
    return part


def tables(part: dict[str, Any], config: Config) -> Tables:
    """Return the pack's registers. A listener never hears more than its three reading blocks."""
    detected = 0.1 if part["rating"] >= COARSE_RATING else 0.01
    scale = SCALES.get(config.options.get(CURRENT_SCALE, ""), detected)
    rating = part["rating"] if scale == detected else 400 if scale == 0.1 else USUAL_RATING
    blocks = [pia(scale), PIC_BLOCK, pib(part["cells"], part["probes"])]
    commands = {}
    if not config.listen_only:
        settings = spa(
            part["cells"], rating, high_voltage_cells=part.get("high_voltage_cells", False)
        )
        blocks += [VIA_BLOCK, settings, SFA_BLOCK, PCT_BLOCK, CLOCK_BLOCK]
        commands = dict(COMMANDS)
        if scale != 0.01:
            del commands["calibrate_current"]  # its unit on these boards is not documented
    return Tables(blocks, commands, RULES)


def make_pack(device_id: str, part: dict[str, Any], config: Config, bank: Device | None) -> Device:
    """Return the pack."""
    return assemble(device_id, part, tables(part, config), bank)
