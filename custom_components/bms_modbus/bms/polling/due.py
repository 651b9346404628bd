"""When a block is next due, as a pure function of the last thing that happened to it."""

from enum import Enum, auto
import math
from typing import NamedTuple

AT_ONCE = -math.inf
_MAX_BACKOFF = 8  # alarm intervals
_MAX_SILENT_BACKOFF = 32  # longer, since each try holds the line for a whole timeout


class Cause(Enum):
    """What last happened to a block."""

    REQUESTED = auto()
    """Polling started, its unit is back, or something asked for a refresh."""
    ALARM_RAISED = auto()
    """An alarm of its device has risen, so it goes ahead of all but the alarms."""
    AWAITED = auto()
    """Another answer cannot be judged until this block has been read."""
    READ = auto()
    READ_ON_BUSY_LINE = auto()
    """The alarms will delay its next read, so that is scheduled a little early."""
    DEFERRABLE_READ_ON_FULL_LINE = auto()
    """It skips two polls, to leave the time to the other blocks of its queue."""
    DOUBTED = auto()
    """It was answered while a prerequisite had failed."""
    DEFERRED = auto()
    """Another block has to be read before this one is tried again."""
    MISSED = auto()
    """A first or second failure in a row, which is usually a lost frame."""
    IMPLAUSIBLE = auto()
    """A first or second implausible answer. A device that is starting needs a moment."""
    UNSUPPORTED = auto()
    """An optional block has never been read, so this firmware probably lacks it."""
    FAILING = auto()
    FAILING_WITH_ALARMS = auto()
    """It keeps failing, but its raised alarms still show and must stay fresh."""
    FAILING_SILENTLY = auto()
    """It keeps timing out, and is neither a prerequisite nor holds alarms."""
    UNIT_DOWN = auto()
    """Its unit is down. Another of the unit's blocks is tried first."""


class LastEvent(NamedTuple):
    """All the state that a block's due time depends on."""

    cause: Cause
    at: float
    """When it happened. For a unit that is down, when the unit may be tried again."""
    read_started_at: float = 0
    misses: int = 0
    """Failures in a row."""


def due_time(last: LastEvent, interval: float, alarm_interval: float) -> float:
    """Return when a block with this polling interval is next due."""
    at, next_poll = last.at, last.read_started_at + interval
    backoff = alarm_interval * 2.0 ** min(max(last.misses - 3, 0), 8)
    longest = alarm_interval * _MAX_BACKOFF
    return {
        Cause.REQUESTED: at,
        Cause.ALARM_RAISED: at,
        Cause.AWAITED: AT_ONCE,
        Cause.READ: next_poll,
        Cause.READ_ON_BUSY_LINE: next_poll - interval / 10,
        Cause.DEFERRABLE_READ_ON_FULL_LINE: next_poll + 2 * interval,
        Cause.DOUBTED: min(next_poll, at + longest),
        Cause.DEFERRED: at + alarm_interval / 2,
        Cause.MISSED: at + alarm_interval / 10,
        Cause.IMPLAUSIBLE: at + alarm_interval,
        Cause.UNSUPPORTED: at + interval,
        Cause.FAILING: at + min(backoff, longest),
        Cause.FAILING_WITH_ALARMS: at + min(backoff, longest, interval),
        Cause.FAILING_SILENTLY: at + min(backoff, alarm_interval * _MAX_SILENT_BACKOFF),
        Cause.UNIT_DOWN: at + alarm_interval / 10,
    }[last.cause]
