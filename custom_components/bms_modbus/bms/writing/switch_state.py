"""The known state of one switch, and the decisions about stopping it. No I/O, and no clock."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import NamedTuple

from ..catalog.roles import Purpose
from ..model.controls import Control

MAX_UNCHECKED_STOPS = 3  # in a row, before they are spaced out
UNCHECKED_STOP_INTERVAL_SECONDS = 600
RECLOSE_SECONDS = 10  # a FET may close this long after its protection has ended


class Phase(StrEnum):
    """What was last asked of a switch, and what has become of that."""

    FREE = auto()  # nothing, or someone else has turned it on since
    STARTED = auto()
    STOPPING = auto()  # not yet seen off
    HELD = auto()  # a protection keeps the FET open, which hides whether it obeyed
    STOPPED = auto()
    UNDONE = auto()  # on again although nobody wants that, so the stop has to be repeated


class Reading(NamedTuple):
    """A switch as last read. None is unreadable, or neither on nor off."""

    on: bool | None = None
    flows: bool | None = None
    """Whether a current flows through it."""
    is_open: bool = False
    """Whether its status reads as off, whatever a command register shows."""
    protected: bool = False
    """Whether it is a FET that a protection may open, with no command register that reads off."""
    other_sign: bool = False
    """Whether something besides its status shows it closed."""


@dataclass
class SwitchState:
    """Times are the caller's, in seconds."""

    control: Control
    phase: Phase = Phase.FREE
    starts: list[float] = field(default_factory=list)
    """The expiry time of each start that has not been seen to take effect."""
    watch_until: float = 0
    """Until then, a late start of ours or a protection's end explains its coming on."""
    feedback_works: bool = False
    """Whether its status has ever read as on, and so is known to work."""
    lacks_contact: bool = False
    """Whether a current has flowed through it, but its status has never read as on."""
    is_on: bool | None = None
    """As it was last seen, however long ago."""
    off_at: float = 0
    asked_at: float = 0
    acknowledged_stops: int = 0
    acknowledged_at: float = 0

    @property
    def in_force(self) -> bool:
        """Whether a stop is the last thing that was asked for."""
        return self.phase not in (Phase.FREE, Phase.STARTED)

    @property
    def may_be_on(self) -> bool:
        """Whether it was last seen on, has never been seen, or may have no status."""
        return self.is_on is not False or self.control.feedback_optional

    @property
    def is_unproven(self) -> bool:
        """Whether its status may be one that always reads as off. A limiter's usually does."""
        is_limiter = self.control.purpose is Purpose.LIMITS_CURRENT
        return self.control.feedback_optional and not (self.feedback_works or is_limiter)

    def seen(self, reading: Reading, now: float) -> None:
        """Record a reading, and move a stop that is in force on to its next phase."""
        self.feedback_works |= reading.on is True
        self.lacks_contact = self.is_unproven and (self.lacks_contact or bool(reading.flows))
        if (on := (reading.flows and not self.feedback_works) or reading.on) is None:
            return
        # Only a change counts. A gateway that caches reads shows "on" from before a stop, while
        # that stop and a later start are both still to come.
        was_on, self.is_on = self.is_on, on
        if on and not was_on:
            del self.starts[:1]
            self.acknowledged_stops = 0
        elif was_on and not on:
            self.off_at = now
        if not self.in_force:
            return
        if reading.is_open and reading.protected and self.phase is not Phase.STOPPED:
            self.phase = Phase.HELD
        elif not on:
            if self.phase is Phase.HELD and not self.control.via:
                self.watch_until = max(self.watch_until, now + RECLOSE_SECONDS)
            self.phase = Phase.STOPPED
        elif self.phase is Phase.HELD or (was_on is False and now < self.watch_until):
            self.phase, self.watch_until = Phase.UNDONE, self.watch_until if self.starts else 0
        elif was_on is False:
            self.phase = Phase.FREE


def needs_sending(
    state: SwitchState, fresh: Reading, now: float, *, register: bool | None, outstanding: bool
) -> bool:
    """Whether a stop has to be sent, by fresh reads of the `register` it writes and its effect.

    | The register shows | Send |
    |---|---|
    | Anything, after a start or while one is outstanding | Yes |
    | On | Yes |
    | Off, and so does the switch | No |
    | Off, but the FET conducts or a protection hides it | Once, as more would only wear memory |
    | Nothing, or it has never read as on | Yes, but spaced out once the switch reads as off |
    """
    if state.phase is Phase.STARTED or outstanding or register:
        return True
    shows_off = fresh.on is False and not fresh.flows
    if register is False and not state.is_unproven:
        is_hidden = fresh.protected and state.phase is not Phase.STOPPED
        return (is_hidden or not shows_off) and not state.acknowledged_stops
    is_recent = now < state.acknowledged_at + UNCHECKED_STOP_INTERVAL_SECONDS
    return not (shows_off and is_recent and state.acknowledged_stops >= MAX_UNCHECKED_STOPS)


def doubt(state: SwitchState, before: Reading, after: Reading, *, outstanding: bool) -> str | None:
    """Return why a stop is not confirmed, as the key of a message, or None if it is.

    | After the stop | Result |
    |---|---|
    | It reads as on, or a current flows through it | `no_effect` |
    | A start is outstanding | `start_outstanding` |
    | Its status is of no use, but both the current and another sign of it have ended | None |
    | Its status cannot be read | `unconfirmed` |
    | Its status has never read as on | `feedback_unproven` |
    | A protection may be what opened it | `held_by_protection` |
    | Otherwise | None |
    """
    if after.on or after.flows:
        return "no_effect"
    if outstanding:
        return "start_outstanding"
    if after.on is None or state.is_unproven:
        # The current alone proves little, since a load can end by itself.
        if before.flows and before.other_sign and after.flows is False and not after.other_sign:
            return None
        return "unconfirmed" if after.on is None else "feedback_unproven"
    # A protection that left the FET closed before the stop is not what has opened it.
    is_held = state.phase is Phase.HELD and not (before.protected and not before.is_open)
    return "held_by_protection" if is_held else None
