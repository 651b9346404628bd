"""Observers follow every read of a system, and keep state that survives a restart.

To add one, subclass `Observer` and list it in entry/observers.py with its stored file.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import UTC, tzinfo
from enum import Enum, auto
from typing import Any, NamedTuple

from ..model.blocks import Block
from ..model.config import Config
from ..model.device import Device


class Save(Enum):
    """How soon a change has to be saved. Each store has its own delays."""

    NOW = auto()
    SOON = auto()
    LATER = auto()


class Update(NamedTuple):
    """What a read has changed. After a failed read there are changes, but no blocks."""

    blocks: Sequence[tuple[Device, Block]]
    """The blocks that were just read, changed or not."""
    started_at: float
    """When their read began, on the monotonic clock."""
    changed: Mapping[Device, Collection[str]]
    """The changed keys. A device that is in `measured` is here too, possibly with none."""
    measured: Mapping[Device, Collection[str]]
    """Which of the power, the current and the energy counters were just read."""


class Observer(ABC):
    """Is loaded first, then given the devices, and then every update before entities see it."""

    def __init__(self, request_save: Callable[[Save], None], time_zone: tzinfo = UTC) -> None:
        self.request_save = request_save
        self.time_zone = time_zone

    @abstractmethod
    def load(self, stored: dict[str, Any]) -> None:
        """Restore the state that `dump` returned."""

    @abstractmethod
    def dump(self) -> dict[str, Any]:
        """Return the state as JSON data."""

    @abstractmethod
    def add_device(self, device: Device, config: Config) -> None:
        """Start following a device. Parents come first; a pack that returns is added again."""

    @abstractmethod
    def observe(self, update: Update) -> None:
        """Process an update."""
