"""Controls: the values and commands that can be written, and their conditions."""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..catalog.roles import DEFAULT_ROLES, Purpose, Role
from ..link import Function
from .config import Access

WRITE_TIMEOUT_SECONDS = 5.0
RESTING_AMPS = 0.5


class WriteError(Exception):
    """A write was not sent or had no effect. `reason` is the key of the user's message."""

    def __init__(self, reason: str, **details: object) -> None:
        super().__init__(reason, details)
        self.reason = reason
        self.details = details


class WriteRequest(NamedTuple):
    """The Modbus request for a write."""

    address: int
    values: tuple[int, ...]
    function: Function = Function.WRITE_REGISTERS


type Test[D = Any] = Callable[[D, Any], bool]


@dataclass(frozen=True, kw_only=True)
class Control[D = Any]:
    """A writable value or, where no value has its key, a command. `D` is the device."""

    access: Access = Access.CONFIGURE
    limits: tuple[float, float] | None = None
    step: float | None = None
    """By default the point's resolution."""
    choices: tuple[Any, ...] | None = None
    """By default the point's options."""
    build_request: Callable[[D, Any], WriteRequest] | None = None
    """By default the point's own address and encoding."""
    via: str | None = None
    """The point that holds a switch's command, where the switch's own shows its effect."""
    single: bool = False
    """Whether the default request is a single write (05, 06) rather than a multiple one."""
    needs: tuple[str, ...] = ()
    """Further keys to read fresh, on whichever devices of the system have them."""
    shown_by: tuple[str, ...] | None = None
    """The keys of `needs` that `done` uses, if not all."""
    check: Callable[[D, Any], None] | None = None
    """Raises `WriteError` if a value is not allowed now."""
    done: Test[D] | None = None
    """Whether the write took effect. By default a value reads back; a command is acknowledged."""
    settled: Test[D] | None = None
    """Whether there is no need to write. By default `done`; a command is always sent."""
    confirm: bool = False
    """Whether this is an admin's confirmed action instead of an entity."""
    risky: Container[Any] = ()
    """Values that need that confirmation although others do not."""
    role: Role | None = None
    """By default the catalog's for its key."""
    stops: bool = False
    """Whether the command switches something off, as `False` does for a switch."""
    saved: bool = False
    """Whether the switch is kept in flash, and so limited like a setting."""
    feedback_optional: bool = False
    """Whether the switch's status may always read as off, as an unwired contact does."""
    is_closing: Callable[[D], bool] = lambda _: False
    """Whether the switch is on its way on, as a contactor is while it pre-charges."""
    other_sign: Callable[[D], bool] | None = None
    """Whether something else shows the switch closed, for when its status is of no use."""
    open_parts: Callable[[D], dict[D, list[str]]] | None = None
    """The parts that its start has yet to close, with the kinds of alarm that prevent that."""
    queue_flag: str | None = None
    """The key of a site computer's flag that it has commands queued."""
    resting_amps: float = RESTING_AMPS
    """The current below which the switch may be open, since no sensor reads exactly 0."""
    backup: bool = True
    """Whether a setting may be copied to another device. If not, and it needs `confirm`, it is
    left out of backups altogether."""
    secret: bool = False
    """Whether the value is a password, which no log or error may show."""
    timeout: float = WRITE_TIMEOUT_SECONDS
    """The timeout in seconds for a write to take effect."""

    def for_key(self, key: str) -> Control[D]:
        """Return the control with its key's default role, unless it has its own."""
        if self.role or self.access is not Access.CONTROL:
            return self
        return replace(self, role=DEFAULT_ROLES.get(key))

    @property
    def purpose(self) -> Purpose | None:
        """What turning it off does, if it has a role."""
        return self.role.purpose if self.role else None

    @property
    def auxiliary(self) -> bool:
        """Whether the switch is for equipment, such as a fan, so that turning it off is no stop."""
        return self.purpose is Purpose.EQUIPMENT

    @property
    def isolates(self) -> bool:
        """Whether it may be opened only at rest."""
        return self.role is not None and not self.role.breaks_current

    @property
    def bypasses(self) -> bool:
        """Whether it takes a part out of service."""
        return self.role is not None and self.role.bypasses

    def is_stop(self, value: Any) -> bool:
        """Whether writing this value stops the battery, or a part of it."""
        is_off = value is False and self.access is Access.CONTROL
        return self.stops or (is_off and not self.auxiliary)
