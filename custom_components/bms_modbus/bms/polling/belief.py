"""A state machine for how far one block is trusted. No I/O, and no clock.

docs/dev/architecture.md has the same table in words.
"""

from enum import Enum, auto

MAX_TOLERATED_MISSES = 2


class Shows(Enum):
    """How much of a block is published."""

    ALL = auto()
    HELD = auto()
    """What was last believed, and any alarm raised since."""
    ALARMS = auto()
    """Raised alarms only: no reading, and no "all is well"."""
    NOTHING = auto()


class State(Enum):
    """How far a block's last answer is trusted."""

    UNREAD = auto()
    BELIEVED = auto()
    HELD = auto()
    """It has just failed, or is to be read again; what was believed stays for now."""
    SUSPECT = auto()
    """Its last answer waits for the identity or liveness block to be read."""
    DOUBTED = auto()
    """It is answered, but the answer cannot be believed."""
    REFUSED = auto()
    SILENT = auto()
    FOREIGN = auto()
    """Another device answers."""
    OUT = auto()
    """Its whole unit cannot be read."""


class Event(Enum):
    """What can happen to a block."""

    VALID = auto()
    """A plausible answer, with no reason for doubt."""
    UNCONFIRMED = auto()
    """An answer that has to wait until the identity or liveness block has been read."""
    DISTRUST = auto()
    """The identity or liveness block failed, or the answer is from behind a lost link."""
    GLITCH = auto()
    """The first or second failure in a row. The third is one of the next three.

    Also an answer whose end has just turned to zeros, or a word of whose alarms to all ones."""
    IMPLAUSIBLE = auto()
    REFUSAL = auto()
    SILENCE = auto()
    WRONG_DEVICE = auto()
    """Another device's serial number."""
    OUTAGE = auto()
    """The unit has stopped answering, or another master has the line."""
    RETURN = auto()
    """The unit answers again."""
    RECHECK = auto()
    """Another device could have taken this one's place."""


SHOWS = dict.fromkeys(State, Shows.NOTHING) | {
    State.BELIEVED: Shows.ALL,
    State.HELD: Shows.HELD,
    State.SUSPECT: Shows.HELD,
    State.DOUBTED: Shows.ALARMS,
}
_ANY = frozenset(State)
_NOT_FOREIGN = _ANY - {State.FOREIGN}
UNDECIDED = frozenset({State.UNREAD, State.HELD, State.SUSPECT})
"""The states that the next read or two will settle."""

# event: the states that it moves, and where to. It leaves any other as it is.
TRANSITIONS: dict[Event, tuple[frozenset[State], State]] = {
    Event.VALID: (_ANY, State.BELIEVED),
    Event.UNCONFIRMED: (_NOT_FOREIGN, State.SUSPECT),
    Event.DISTRUST: (_NOT_FOREIGN - {State.OUT}, State.DOUBTED),
    Event.GLITCH: (UNDECIDED | {State.BELIEVED}, State.HELD),
    Event.IMPLAUSIBLE: (_NOT_FOREIGN, State.DOUBTED),
    Event.REFUSAL: (_NOT_FOREIGN, State.REFUSED),
    Event.SILENCE: (_NOT_FOREIGN, State.SILENT),
    Event.WRONG_DEVICE: (_ANY, State.FOREIGN),
    Event.OUTAGE: (_NOT_FOREIGN, State.OUT),
    Event.RETURN: (frozenset({State.OUT}), State.UNREAD),
    Event.RECHECK: (frozenset({State.BELIEVED, State.REFUSED}), State.HELD),
}
_FAILURES = Event.IMPLAUSIBLE, Event.REFUSAL, Event.SILENCE


class Belief:
    """A block's state, and how many times in a row it has failed."""

    def __init__(self) -> None:
        self.state = State.UNREAD
        self.misses = 0

    @property
    def is_retrying(self) -> bool:
        """Whether it has failed, but not yet often enough to be unavailable."""
        return 0 < self.misses <= MAX_TOLERATED_MISSES

    def on(self, event: Event) -> None:
        """Apply `TRANSITIONS`. Early failures count as glitches, so one bad frame is not seen."""
        if event in _FAILURES or event is Event.WRONG_DEVICE:
            self.misses += 1
        elif event in (Event.VALID, Event.UNCONFIRMED, Event.OUTAGE):
            self.misses = 0
        if event in _FAILURES and self.is_retrying:
            event = Event.GLITCH
        sources, target = TRANSITIONS[event]
        if self.state in sources:
            self.state = target
