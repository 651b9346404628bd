"""The known state of one switch, and the decisions about stopping it. No I/O, and no clock."""

from dataclasses import dataclass, field
from enum import Enum

from ..model.controls import Control

MAX_UNCHECKED_STOPS = 3  # in a row, before they are spaced out
UNCHECKED_STOP_INTERVAL_SECONDS = 600


class Doubt(Enum):
    """Why a switch that reads as off is not confirmed as off. Each value names a message."""

    START_OUTSTANDING = "start_outstanding"
    FEEDBACK_UNPROVEN = "feedback_unproven"


@dataclass
class SwitchState:
    """Times are the caller's, in seconds."""

    control: Control
    asked: bool | None = None
    """What was last sent. A stop is forgotten once the switch is seen to come on again."""
    starts: list[float] = field(default_factory=list)
    """The expiry time of each start that has not yet taken effect."""
    feedback_works: bool = False
    """Whether its status has ever read as on, and so is known to work."""
    is_on: bool | None = None
    """As it was last seen, however long ago."""
    _was_on_for_this_stop: bool = False
    _acknowledged_stops: int = 0
    _acknowledged_at: float = 0

    def seen(self, *, on: bool, by_feedback: bool) -> None:
        """Record a reading. Unless it is `by_feedback`, only a current shows that it is on."""
        # Only a change counts. A gateway that caches reads shows "on" from before a stop, while
        # that stop and a later start are both still to come.
        if on and not self.is_on:
            del self.starts[:1]
            self._acknowledged_stops = 0
            self.asked = self.asked or None
        self.is_on = on
        self.feedback_works |= on and by_feedback
        self._was_on_for_this_stop |= on

    def start_sent(self, now: float, expires_at: float) -> None:
        """Record a start that may reach the device from now on."""
        self.starts = [until for until in self.starts if until > now]
        # A rack that is on is started to join one more cluster. Commands are carried out in order,
        # so whenever it next reads as off, that start is behind it.
        if not self.is_on or self.asked is False:
            self.starts.append(expires_at)
        self.asked, self._acknowledged_stops = True, 0

    def start_failed(self, expires_at: float) -> None:
        """Forget a start that the device refused, or that was never sent."""
        self.starts = [until for until in self.starts if until != expires_at]

    def stop_asked(self) -> None:
        """Begin a stop. Repeats join it, since no start is sent until it has ended."""
        self._was_on_for_this_stop = False

    def stop_sent(self, now: float, *, acknowledged: bool) -> None:
        """Record a stop that was sent."""
        self.asked = False
        if acknowledged:
            self._acknowledged_stops += 1
            self._acknowledged_at = now

    def outstanding_seconds(self, now: float) -> float:
        """Return for how much longer a start may take effect; 0 if none is outstanding."""
        return max([now, *self.starts]) - now

    def needs_stop(self, now: float, *, register: bool | None, shows_off: bool) -> bool:
        """Whether a stop has to be sent, by fresh reads of its own register and its effect."""
        if self.asked or self.outstanding_seconds(now) or register:
            return True
        if register is False and not self._is_unproven:
            # A FET can conduct although its switch is stored as off. The stop is sent once more;
            # repeating it would only wear the board's memory.
            return not shows_off and self.asked is None
        # No register shows whether it is in force, so it is sent. But a board may save each write,
        # so repeats are spaced out once it has stopped.
        return not (
            shows_off
            and self._acknowledged_stops >= MAX_UNCHECKED_STOPS
            and now < self._acknowledged_at + UNCHECKED_STOP_INTERVAL_SECONDS
        )

    def doubt(self, now: float, *, at_rest: bool) -> Doubt | None:
        """Return why a switch that reads as off is not confirmed, or None if it is."""
        if self.outstanding_seconds(now):
            return Doubt.START_OUTSTANDING
        # A breaker with no feedback contact always reads as off. All that can show it to have
        # opened is a current that flowed when the stop was asked for, and flows no more.
        if self._is_unproven and not (self._was_on_for_this_stop and at_rest):
            return Doubt.FEEDBACK_UNPROVEN
        return None

    @property
    def _is_unproven(self) -> bool:
        return self.control.feedback_optional and not self.feedback_works
