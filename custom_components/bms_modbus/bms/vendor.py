"""What a vendor folder provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from .config import Config
from .device import Device
from .link import ContestedError, Link, LinkError, NoReplyError, RefusedError, Table

if TYPE_CHECKING:
    from .system import System

type Layout = dict[str, dict[str, Any]]
"""What discovery found, by device id. It is stored with the entry, so it is plain JSON."""


class NotRecognisedError(LinkError):
    """Something answers, but not as this vendor's devices do."""

    reason = "wrong_vendor"


class Option(NamedTuple):
    """An option of one vendor: a whole number within `limits`, one of `choices`, or a flag."""

    key: str
    default: Any = None
    limits: tuple[int, int] | None = None
    choices: tuple[str, ...] = ()


CELL_COUNT, PROBE_COUNT = "cell_count", "probe_count"


@dataclass(frozen=True)
class Search:
    """One run of discovery. Whatever is `known` stays: silence never removes hardware."""

    link: Link
    config: Config
    units: tuple[int, ...]
    known: Layout = field(default_factory=dict)
    progress: Callable[[float], None] = lambda _fraction: None

    async def first_unit(self, table: Table, *probes: tuple[int, int]) -> int:
        """Return the first unit that serves one of these reads, given as address and size."""
        failure: LinkError = NoReplyError("no answer")
        for index, unit in enumerate(self.units):
            for address, size in probes:
                try:
                    await self.link.read(unit, table, address, size, tries=1 if index else 2)
                except RefusedError as error:
                    failure = NotRecognisedError(str(error))
                except NoReplyError as error:
                    failure = error if type(failure) is NoReplyError else failure
                else:
                    return unit
            if isinstance(failure, NotRecognisedError):
                break
            self.progress((index + 1) / len(self.units) / 2)
        raise failure

    async def count_filled(
        self, unit: int, table: Table, address: int, most: int, max_read: int
    ) -> int:
        """Return the length of an array whose unused slots are zero or are refused."""
        filled = start = 0
        size = max_read
        while start < most and size:
            size = min(size, most - start)
            try:
                words = await self.link.read(unit, table, address + start, size)
            except RefusedError:
                size //= 2
                continue
            used = [n for n, word in enumerate(words, 1) if word not in (0, 0xFFFF)]
            if not used:
                break
            filled, start = start + used[-1], start + size
        return filled


class Vendor(ABC):
    """How one maker's devices are found and what their registers mean."""

    key: str
    name: str
    manufacturer: str | None
    baudrate = 9600
    transport = "serial"
    """The transport most owners use."""
    units: tuple[int, ...] = (1,)
    """Where to look when no unit ID is given, the likeliest first."""
    gap = 0.0
    options: tuple[Option, ...] = ()
    needs_own_line = False
    """Whether standard RTU clients cannot serve this vendor."""
    has_framing = False
    """Whether parity and stop bits can be other than none and one."""
    grows = False
    """Whether to keep looking for devices that were added or were silent at set-up."""

    @abstractmethod
    async def discover(self, search: Search) -> Layout:
        """Find the devices, reading only. Each part of the result has its `unit`."""

    @abstractmethod
    def build(self, config: Config, layout: Layout) -> list[Device]:
        """Return the devices, parents before their children."""

    async def overhear(self, search: Search) -> Layout:
        """Find the devices in another master's traffic, without sending."""
        raise ContestedError

    async def listen(self, system: System) -> None:
        """Follow another master's traffic until cancelled."""
        raise NotImplementedError  # pragma: no cover - only reached where `overhear` succeeded

    def listening_layout(self, layout: Layout) -> Layout | None:
        """Return the layout for listening to devices that were polled; None if we cannot."""
        return None

    async def history(self, system: System, device: Device, limit: int) -> list[Any] | None:
        """Return a device's stored records; None if it keeps none."""
        return None
