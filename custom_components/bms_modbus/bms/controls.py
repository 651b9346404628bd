"""What may be written, and on which terms."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from .config import Access
from .link import Function

if TYPE_CHECKING:
    from .device import Device

PATIENCE = 5.0


class WriteError(Exception):
    """A write was not made or did not take. `reason` names the message shown to the user."""

    def __init__(self, reason: str, **details: object) -> None:
        """Keep the reason and what fills its message."""
        super().__init__(reason, details)
        self.reason = reason
        self.details = details


class Put(NamedTuple):
    """The one request that makes a write."""

    address: int
    values: tuple[int, ...]
    function: Function = Function.WRITE_REGISTERS


type Test = Callable[[Device, Any], bool]


@dataclass(frozen=True, kw_only=True)
class Control:
    """A writable value or, where no value has its key, a command."""

    access: Access = Access.CONFIGURE
    limits: tuple[float, float] | None = None
    step: float | None = None
    """By default the point's resolution."""
    choices: tuple[Any, ...] | None = None
    """By default the point's options."""
    put: Callable[[Device, Any], Put] | None = None
    """By default the point's own address and encoding."""
    single: bool = False
    """Whether the default request is a single write (05, 06) rather than a multiple one."""
    needs: tuple[str, ...] = ()
    """Further keys to read fresh, on whichever devices of the system have them."""
    check: Callable[[Device, Any], None] | None = None
    """Raises `WriteError` against a value."""
    done: Test | None = None
    """Whether the write took. By default the value reads back; a command is just acknowledged."""
    settled: Test | None = None
    """Whether there is no need to write. By default `done`; a command is always sent."""
    confirm: bool = False
    """Whether this is an admin's confirmed action instead of an entity."""
    risky: Container[Any] = ()
    """Values that need that confirmation although others do not."""
    stops: bool = False
    """Whether the command switches something off, as `False` does for a switch."""
    backup: bool = True
    """Whether a setting may be copied to another device. If not, and it needs `confirm`, it is
    left out of backups altogether."""
    patience: float = PATIENCE
