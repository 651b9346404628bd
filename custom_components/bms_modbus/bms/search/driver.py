"""The base class of all drivers."""

from abc import ABC, abstractmethod
import asyncio
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

from ..link import Link, LinkError, SecondMasterError
from ..model.blocks import Block
from ..model.config import Config
from ..model.device import Device
from .layout import Layout
from .search import Search


class Option(NamedTuple):
    """A driver-specific option: an integer within `limits`, one of `choices`, or a boolean."""

    key: str
    default: Any = None
    limits: tuple[int, int] | None = None
    choices: tuple[str, ...] = ()
    role: str | None = None
    """If set, the option is a list of IDs of devices with this role."""


CELL_COUNT, PROBE_COUNT = "cell_count", "probe_count"


class ListenerHost(Protocol):
    """The parts of a running `System` that a listener uses."""

    name: str
    link: Link
    config: Config
    layout: Layout
    devices: dict[str, Device]
    first_pass: asyncio.Event
    started: bool
    last_error: LinkError | None

    def set_layout(self, layout: Layout, *, rebuild: bool = True) -> None:
        """Store a changed layout. With `rebuild`, the entry also updates its devices for it."""

    def publish(self, fresh: Iterable[tuple[Device, Block]] = (), started_at: float = 0) -> None:
        """Compute and report the changed values, after the `fresh` blocks were stored."""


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
    port: int | None = None
    """The TCP port, if it is not the transport's usual one."""
    units: tuple[int, ...] = (1,)
    """The unit IDs to scan if the user gives none, most likely first."""
    factory_units: tuple[int, ...] = ()
    """The factory default unit IDs, if there are more than the first of `units`."""
    other_baudrates: tuple[int, ...] = ()
    gap = 0.0
    options: tuple[Option, ...] = ()
    needs_direct_connection = False
    """Whether the device needs a direct connection, because standard RTU clients fail with it."""
    master_markers: tuple[bytes, ...] = ()
    """Byte sequences (up to five bytes) between Modbus frames that reveal a bank's own master."""
    has_serial_settings = False
    """Whether the user can choose parity and stop bits."""
    searches_in_background = False
    """Whether to keep searching for devices that were added later, or were offline at set-up."""
    needs_map = False
    """Whether the user has to upload a register map. Such a device cannot be auto-detected."""
    detectable = True
    """Whether discovery tells this battery from any other device, so detection may try it."""

    def __init__(self, config: Config) -> None:
        self.config = config

    @classmethod
    def units_for(cls, known: Layout) -> tuple[int, ...]:
        """Return the unit IDs to scan if the user gives none. An uploaded map may list its own."""
        return cls.units

    def prepare_link(self, link: Link, layout: Layout) -> None:  # noqa: B027
        """Run before the first request to the devices of a layout."""

    @abstractmethod
    async def discover(self, search: Search) -> Layout:
        """Find the devices, using reads only."""

    @abstractmethod
    def build(self, layout: Layout) -> list[Device]:
        """Return the devices, parents before their children."""

    def reply_unit(self, unit: int) -> int:
        """Return the unit ID that a unit puts in its RTU replies."""
        return unit

    async def discover_by_listening(self, search: Search) -> Layout:
        """Find the devices in another master's traffic, without sending."""
        raise SecondMasterError

    async def listen(self, system: ListenerHost) -> None:
        """Update the devices from another master's traffic until cancelled."""
        raise NotImplementedError  # pragma: no cover - only after `discover_by_listening`

    def listening_layout(self, layout: Layout) -> Layout | None:
        """Convert a polled layout for listen-only mode. Return None if that is not supported."""
        return None

    async def read_history(self, link: Link, device: Device, limit: int) -> list[Any] | None:
        """Return a device's stored event records, or None if it has no such log."""
        return None
