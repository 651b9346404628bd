"""What a vendor folder provides."""

from abc import ABC, abstractmethod
import asyncio
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

from ..link import Link, LinkError, SecondMasterError
from ..model.blocks import Block
from ..model.config import Config
from ..model.device import Device
from .search import Layout, NotRecognisedError, Search

__all__ = [
    "CELL_COUNT",
    "PROBE_COUNT",
    "Driver",
    "Host",
    "Layout",
    "NotRecognisedError",
    "Option",
    "Search",
]


class Option(NamedTuple):
    """An option of one vendor: a whole number within `limits`, one of `choices`, or a flag."""

    key: str
    default: Any = None
    limits: tuple[int, int] | None = None
    choices: tuple[str, ...] = ()
    role: str | None = None
    """If given, the option is a list of the ids of devices with this role."""


CELL_COUNT, PROBE_COUNT = "cell_count", "probe_count"


class Host(Protocol):
    """What a vendor that listens may use of a running system."""

    name: str
    link: Link
    config: Config
    layout: Layout
    devices: dict[str, Device]
    first_pass: asyncio.Event
    started: bool
    last_error: LinkError | None

    def set_layout(self, layout: Layout, *, rebuild: bool = True) -> None:
        """Take what a listener has learned; it has added or removed its devices already.

        Where it has done neither, the devices are built anew, unless `rebuild` is false.
        """

    def publish(self, fresh: Iterable[tuple[Device, Block]] = (), started_at: float = 0) -> None:
        """Work out and report what changed, after the `fresh` blocks were stored."""


class Driver(ABC):
    """Finds one vendor's devices and defines their registers.

    An instance belongs to one config entry. The class attributes are also read by the set-up
    forms, before there is an entry.
    """

    key: str
    name: str
    manufacturer: str | None
    baudrate = 9600
    transport = "serial"
    """The transport most owners use."""
    units: tuple[int, ...] = (1,)
    """Where to look when no unit ID is given, the likeliest first."""
    factory_units: tuple[int, ...] = ()
    """The unit IDs of a device that is out of the box, if not just the first of `units`."""
    other_baudrates: tuple[int, ...] = ()
    gap = 0.0
    options: tuple[Option, ...] = ()
    needs_own_line = False
    """Whether standard RTU clients cannot serve this vendor."""
    master_marks: tuple[bytes, ...] = ()
    """Runs of up to five bytes that, between Modbus frames, show that a bank has its own master."""
    has_framing = False
    """Whether parity and stop bits can be other than none and one."""
    grows = False
    """Whether to keep looking for devices that were added or were silent at set-up."""
    needs_map = False
    """Whether the user has to upload a register map. Such a device cannot be auto-detected."""

    def __init__(self, config: Config) -> None:
        self.config = config

    @abstractmethod
    async def discover(self, search: Search) -> Layout:
        """Find the devices, reading only. Each part of the result has its `unit`."""

    @abstractmethod
    def build(self, layout: Layout) -> list[Device]:
        """Return the devices, parents before their children."""

    def reply_unit(self, unit: int) -> int:
        """Return the unit ID in the RTU answers of a unit."""
        return unit

    async def overhear(self, search: Search) -> Layout:
        """Find the devices in another master's traffic, without sending."""
        raise SecondMasterError

    async def listen(self, system: Host) -> None:
        """Follow another master's traffic until cancelled."""
        raise NotImplementedError  # pragma: no cover - only reached where `overhear` succeeded

    def listening_layout(self, layout: Layout) -> Layout | None:
        """Return the layout for listening to devices that were polled; None if we cannot."""
        return None

    async def history(self, link: Link, device: Device, limit: int) -> list[Any] | None:
        """Return a device's stored records; None if it keeps none."""
        return None
