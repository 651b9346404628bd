"""What a vendor folder provides."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

from .config import Config
from .device import Device
from .link import ContestedError
from .search import Layout, NotRecognisedError, Search

if TYPE_CHECKING:
    from .system import System

__all__ = [
    "CELL_COUNT",
    "PROBE_COUNT",
    "Layout",
    "NotRecognisedError",
    "Option",
    "Search",
    "Vendor",
]


class Option(NamedTuple):
    """An option of one vendor: a whole number within `limits`, one of `choices`, or a flag."""

    key: str
    default: Any = None
    limits: tuple[int, int] | None = None
    choices: tuple[str, ...] = ()


CELL_COUNT, PROBE_COUNT = "cell_count", "probe_count"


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
