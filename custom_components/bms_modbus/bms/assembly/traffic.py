"""What has been heard of each pack in a bank's own traffic."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import lru_cache
from math import inf
from time import monotonic
from typing import Any

from ..link.frames import Frame
from .identity import Part
from .poll_cycle import ReadingOrder


class Traffic(ABC):
    """Keeps the latest of each block undecoded: most are never looked at.

    A vendor finds its blocks in `take` or in `feed`, and hands them to `note`.
    """

    readings: str
    """The name of a pack's witness block, which is heard once in every cycle."""
    sketch: Mapping[str, Any]
    """What to assume of a pack that `describe` can say nothing of yet."""
    renumbers = False
    """Whether the bank hands out the unit IDs itself, so that they can shift at any time."""

    def __init__(self) -> None:
        self.latest: defaultdict[int, dict[str, tuple[bytes, float]]] = defaultdict(dict)
        self._decode_once = lru_cache(maxsize=128)(self.decode)
        self.order = ReadingOrder()
        self.on_change: Callable[[int, str], None] = lambda _unit, _name: None

    def take(self, frame: Frame) -> object:
        """Look at a Modbus frame."""
        return None

    def feed(self, data: bytes) -> object:
        """Look at bytes as they arrive, for frames that are not Modbus."""
        return None

    @abstractmethod
    def decode(self, name: str, payload: bytes) -> list[int] | None:
        """Return a block's registers as a read would give them."""

    @abstractmethod
    def describe(self, unit: int) -> Part | None:
        """Return a pack's part of the layout, once enough of it has been heard."""

    def revise(self, known: Part, heard: Part) -> Part:
        """Return a known pack's part, with what has been heard of it since."""
        # A model is known only of a pack that was polled, which has stated its cell count.
        return (
            known if known.get("model") else known | {"cells": max(known["cells"], heard["cells"])}
        )

    def note(self, unit: int, name: str, payload: bytes) -> bool:
        """Keep a block, and return whether it differs from the last time."""
        heard, now = self.latest[unit], monotonic()
        changed = name not in heard or heard[name][0] != payload
        heard[name] = payload, now
        if name == self.readings:
            self.order.heard(unit, payload, now)
        if changed:
            self.on_change(unit, name)
        return changed

    def heard_at(self, unit: int, name: str | None = None) -> float:
        """Return when a block, or anything, was last heard of a unit."""
        heard = self.latest.get(unit, {})
        if name is not None:
            return heard[name][1] if name in heard else -inf
        return max([at for _, at in heard.values()], default=-inf)

    def words(self, unit: int, name: str) -> list[int] | None:
        """Return a block as it was last heard, plausible or not."""
        heard = self.latest.get(unit, {}).get(name)
        return self._decode_once(name, heard[0]) if heard else None
