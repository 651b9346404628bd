"""Moves the cells' history to their new numbers after a string gains or loses modules.

A BMS numbers cells by their place in the stack, and says nothing of which module is which. But each
module's cells have their own pattern of offsets, by which it can be recognised.
"""

from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from math import gcd, inf, nan
from statistics import median, pvariance
import struct
from typing import Any

from .offsets import MILLIVOLTS, MIN_MODULE_CELLS, rearrange
from .sinking import Sinking

CELL_FIELDS = "rounds", "high", "outlying", "standings"
"""The fields of a stored device that refer to cells by their number."""

_BETTER_RATIO, _NOISE_MV2 = 1.5, 1.0
_MAX_SHIFT_MV = 5  # between modules; one that is new arrives at another state of charge
_UNMEASURED = struct.pack("<e", nan)

type _Module = Sequence[int | None]  # offsets in millivolts


def cell_count(stored: Mapping[str, Any]) -> int:
    """Return how many cells a stored history has. The first version stored only resistances."""
    if "standings" in stored:
        return int(stored["standings"]["cells"])
    return max((len(b64decode(each)) for each in stored.get("rounds", ())), default=0) // 2


def renumber(stored: Mapping[str, Any], row: bytes) -> dict[str, Any]:
    """Return the stored history for the string whose offsets are now `row`."""
    cells = cell_count(stored)
    sinking = Sinking(cells, stored.get("standings", {}))
    sources = _match_cells(sinking.latest or bytes([MILLIVOLTS.index(0)]) * cells, row)
    numbers = {old + 1: new for new, old in enumerate(sources, 1) if old is not None}
    if not numbers:
        return {}

    def convert(encoded: str, missing: bytes = b"\0") -> str:
        return b64encode(rearrange(b64decode(encoded), sources, missing)).decode()

    offsets: dict[str, Any] = sinking.dump()
    samples = [(amps, convert(sample)) for amps, sample in offsets["today"]["samples"]]
    return {
        "rounds": [convert(each, _UNMEASURED) for each in stored.get("rounds", ())],
        "high": [numbers[number] for number in stored.get("high") or () if number in numbers],
        "standings": offsets
        | {
            "cells": len(row),
            "named": [(numbers[n], mv) for n, mv in offsets["named"] if n in numbers],
            "today": offsets["today"] | {"samples": samples},
            "year": sinking.year.rearranged(sources).dump(),
        },
    }


def _match_cells(before: bytes, after: bytes) -> list[int | None]:
    """Return the index that each cell had before, or None if it is new or in doubt."""
    size = gcd(len(before), len(after))
    if size < MIN_MODULE_CELLS:  # no module, but a count that was corrected
        size = min(len(before), len(after))
    old, new = _modules(before, size), _modules(after, size)
    mismatches = [[_mismatch(one, other) for other in new] for one in old]
    sources: list[int | None] = [None] * len(after)
    if len(after) > len(before) and _is_in_place(old, new, mismatches):
        sources[: len(before)] = range(len(before))
        return sources
    for i, own in enumerate(mismatches):
        j = own.index(best := min(own))
        rivals = [*own[:j], *own[j + 1 :], *(other[j] for other in mismatches if other is not own)]
        # A module that was taken out still has a best fit, but no better than a flat pattern's.
        if _is_better(best, min([*rivals, _mismatch(old[i], [0] * size)])):
            sources[j * size : (j + 1) * size] = range(i * size, (i + 1) * size)
    return sources


def _modules(row: bytes, size: int) -> list[_Module]:
    starts = range(0, len(row) - size + 1, size)
    return [[MILLIVOLTS[byte] for byte in row[start : start + size]] for start in starts]


def _changes(old: _Module, new: _Module) -> list[int]:
    pairs = zip(old, new, strict=True)
    return [b - a for a, b in pairs if a is not None and b is not None]


def _mismatch(old: _Module, new: _Module) -> float:
    """Return how much two patterns differ in mV², apart from a shift of the whole module."""
    return pvariance(changes) if len(changes := _changes(old, new)) > len(old) // 2 else inf


def _is_better(mismatch: float, other: float) -> bool:
    return _BETTER_RATIO * mismatch + _NOISE_MV2 < other


def _is_in_place(old: list[_Module], new: list[_Module], mismatches: list[list[float]]) -> bool:
    """Whether no module fits better elsewhere, and none has shifted against the others."""
    if any(_is_better(min(own), own[i]) for i, own in enumerate(mismatches)):
        return False
    shifts = [median(each) for each in map(_changes, old, new, strict=False) if each]
    return max(shifts, default=0) - min(shifts, default=0) <= _MAX_SHIFT_MV
