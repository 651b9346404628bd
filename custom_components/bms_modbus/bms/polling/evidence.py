"""Turns each answer or failure into an event for a block's `Belief`. No I/O, and no clock.

A well-formed answer can still be untrue, for two reasons seen on real devices:

- Another device takes the address, as when packs are re-cabled. The *identity block*, which has
  the serial number, reveals that.
- A device that is starting returns zeros, or ones. The *liveness block*, which a running device
  never returns as zeros (its voltage, say), reveals that.

These two are the device's *prerequisites*. Its other blocks are believed only while they are.
Raised alarms show regardless, unless they are another device's or the answer is all ones.

In an answer, `UNREAD` (-1, not `State.UNREAD`) stands for an address that was refused. So
`max(raw) <= 0` means that all that was read is zeros.
"""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Self

from ..link import LinkError, RefusedError
from ..model.blocks import Block, PollGroup
from ..model.device import Device
from ..model.internal_keys import SERIAL
from ..model.points import UNREAD
from .belief import SHOWS, UNDECIDED, Belief, Event, Shows, State
from .glitches import AllOnesFilter, TrailingZerosFilter
from .reader import ReadPlan

MIN_REGISTERS_OF_ONES = 8
"""So many registers of all ones are implausible. Fewer may be readings that are each -1."""

_sequence = count(1)
"""Numbers answers and failures, so that "since" needs no clock."""


class ImplausibleError(LinkError):
    """A working device of this kind would not return this answer."""

    reason = "implausible"


class WrongDeviceError(LinkError):
    """Another device answers at this address."""

    reason = "wrong_device"


class Evidence:
    """Judges the answers for one block, on behalf of every device that uses it."""

    def __init__(self, users: list[tuple[Device, Block]]) -> None:
        """`users` are the devices with their blocks. The first one owns the registers."""
        self.users = users
        self.device, self.block = users[0]
        self.plan = ReadPlan([block for _, block in users])
        """The requests that the block is read in."""
        self.has_alarms = any(block.kinds for _, block in users)
        self.is_identity = bool(self.device.serial) and any(
            point.key == SERIAL for point in self.block.points
        )
        # Switches can share a register, and a stop repeats the others' bits: it would turn them on.
        has_switch = any(p.key in self.device.switches for p in self.block.points)
        self._all_ones_is_implausible = self.is_prerequisite or (
            not self.block.table.is_bits
            and (self.block.size >= MIN_REGISTERS_OF_ONES or has_switch)
        )
        self.prerequisites: list[Self] = []
        """What this block waits for: the identity block, then the liveness block."""
        self.dependants: list[Self] = []
        """The blocks that have this one as a prerequisite."""
        self.liveness_blocks: list[Self] = []
        """The device's own or, if it has none, those of its parent and the parent's other parts."""
        self.belief = Belief()
        self.previous: Sequence[int] | None = None
        """The last answer that was believed."""
        self.latest: Sequence[int] | None = None
        """The last answer, believed or not, while any of it shows."""
        self.connection = 0
        """The value of the line's `connect_count` at the last answer or failure."""
        self.is_held_back = False
        """Whether part of the last answer newly became ones or zeros, and needs a re-read."""
        self._new_ones = AllOnesFilter([block for _, block in users])
        self._new_zeros = TrailingZerosFilter(self.block)
        self.last_seq = self._suspected_seq = self._changed_seq = 0
        """Sequence numbers of its last result, of becoming `SUSPECT`, and of its last change."""
        self.latest_seq = 0
        """When `latest` was received. An answer that waits for the serial number leaves it old."""

    @property
    def state(self) -> State:
        """The state of the block's belief."""
        return self.belief.state

    @property
    def is_prerequisite(self) -> bool:
        """Whether it is a prerequisite of the device's other blocks."""
        return self.is_identity or self.block is self.device.liveness_block

    @property
    def is_satisfied(self) -> bool:
        """Whether, as a prerequisite, it lets other blocks be believed.

        Some firmware lacks the block. A refusal counts, since only a running device refuses.
        """
        return self.belief.state in (State.BELIEVED, State.REFUSED)

    @property
    def eligible(self) -> bool:
        """Whether it is worth reading. While a prerequisite is not met, only alarms can show."""
        for prereq in self.prerequisites:
            if prereq.is_satisfied:
                continue
            # Alarms wait for the identity's first try only. If that block alone is silent and
            # nothing else were asked for, the whole unit would be considered down.
            untried = prereq.is_identity and prereq.state in UNDECIDED and not prereq.belief.misses
            if not self.has_alarms or untried or prereq.state is State.FOREIGN:
                return False
        # A master keeps returning the old cells of a part that it has lost.
        return not (
            self.device.cut_off and self.block.group in (PollGroup.CELLS, PollGroup.ON_REQUEST)
        )

    @property
    def identity(self) -> Self | None:
        """The device's identity block, if this block depends on it."""
        return (
            self.prerequisites[0]
            if self.prerequisites and self.prerequisites[0].is_identity
            else None
        )

    @property
    def liveness(self) -> Self | None:
        """The liveness block that must show a running device before zeros are believed.

        Of several, prefer one that may be running: one dead string says nothing of its container.
        One behind a lost link counts too: a container's computer reports it lost while it boots.
        """
        liveness_blocks = self.liveness_blocks
        return next(
            (w for w in liveness_blocks if w.may_be_running),
            liveness_blocks[0] if liveness_blocks else None,
        )

    @property
    def is_running(self) -> bool:
        """Whether the last answer shows a device that has started.

        A broken sensor makes the block implausible, but only a start makes it all zeros or ones.
        """
        latest = self.latest
        return self.is_satisfied or bool(latest and max(latest) > 0 and min(latest) < 0xFFFF)

    @property
    def may_be_running(self) -> bool:
        """Whether, as a liveness block, it shows a running device or has yet to be read."""
        return self.state in UNDECIDED or self.is_running

    @property
    def awaited(self) -> list[Self]:
        """The blocks that must be read before this one's answer can be believed."""
        if prerequisites := [prereq for prereq in self.prerequisites if prereq.state in UNDECIDED]:
            return prerequisites
        if (liveness := self.liveness) is None:
            return []
        if self.state is State.SUSPECT:
            return [] if self.is_preceded_by(liveness) else [liveness]
        # Its alarms show even so, and only the liveness block tells their end from a restart.
        may_have_ended = self.state is State.DOUBTED and self.has_alarms and self._has_blank_request
        can_tell = liveness.is_running and liveness.last_seq < self._changed_seq
        return [liveness] if may_have_ended and can_tell else []

    @property
    def _has_blank_request(self) -> bool:
        latest = self.latest
        return latest is not None and any(_is_blank(latest[at]) for at in self._requests())

    @property
    def _may_be_another_devices(self) -> bool:
        return any(
            prereq.state is State.FOREIGN or (prereq.is_identity and prereq.state in UNDECIDED)
            for prereq in self.prerequisites
        )

    def is_preceded_by(self, other: Self) -> bool:
        """Whether the other block has been read since this one became `SUSPECT`."""
        return self.state is State.SUSPECT and other.last_seq > self._suspected_seq

    def handle_answer(self, raw: Sequence[int]) -> None:
        """Judge an answer, and update the devices. Raises `LinkError` if it is not valid."""
        self.last_seq, self.is_held_back = next(_sequence), False
        # While the line was closed, the cable or the network address may have gone to another
        # device. Once is enough for each answer, as some gateways close after every request.
        identity = self.identity
        if (
            identity
            and identity.connection != self.connection
            and not self.is_preceded_by(identity)
        ):
            identity.on(Event.RECHECK)
        if self._may_be_another_devices:
            self._suspect()  # `latest` is not set, so not even its alarms show
            return
        self.latest_seq = self.last_seq
        raw = self._without_ones(raw)
        held_back = self._new_zeros.filter(raw, self._requests(), self.latest)
        held_back = self._new_ones.filter(held_back or raw) or held_back
        if raw != self.latest:
            self._changed_seq = self.last_seq
        self.latest, self.is_held_back = held_back or raw, held_back is not None
        self._check(raw)
        if self.is_held_back:
            self.on(Event.GLITCH)
            for device, block in self.users:
                # Should the zeros be true, a stop must not repeat an older 1 of another switch.
                kept = zip(raw, self.latest or raw, strict=True)
                device.registers.store(block, [word and shown for word, shown in kept])
        elif unmet := [prereq for prereq in self.prerequisites if not prereq.is_satisfied]:
            self._suspect()
            if any(prereq.state not in UNDECIDED for prereq in unmet):
                self.on(Event.DISTRUST)  # a prerequisite has failed: nothing to wait for
        elif self.is_doubtful(raw) and not self._is_confirmed():
            liveness = self.liveness
            self._suspect()
            if liveness and not liveness.may_be_running:
                self.on(Event.DISTRUST)  # the device is starting, so the old values are stale
        else:
            self._believe(raw)

    def accept_if_unchanged(self, raw: Sequence[int]) -> bool:
        """Accept an answer that equals the believed one, and return whether it did.

        A shortcut for alarms, which rarely change. Without it a container takes a third more CPU.
        """
        if self.belief.state is not State.BELIEVED or raw != self.previous:
            return False
        # "No alarm" is zeros before a restart and during it. Only the liveness block differs.
        if not self.prerequisites and max(raw) <= 0 and self.is_doubtful(raw):
            return False
        for prereq in self.prerequisites:
            if not prereq.is_satisfied or (
                prereq.is_identity and prereq.connection != self.connection
            ):
                return False
        self.last_seq = self.latest_seq = next(_sequence)
        for device, block in self.users:
            device.registers.store(block, raw)  # a write since the last read was only assumed
        return True

    def handle_failure(self, error: LinkError) -> None:
        """Record a failure of this block alone."""
        self.last_seq = next(_sequence)
        if isinstance(error, WrongDeviceError):
            self.on(Event.WRONG_DEVICE)
        elif isinstance(error, ImplausibleError):
            self.on(Event.IMPLAUSIBLE)
        else:
            refused = isinstance(error, RefusedError) and not error.busy
            self.on(Event.REFUSAL if refused else Event.SILENCE)

    def is_doubtful(self, raw: Sequence[int]) -> bool:
        """Whether this may be the answer of a device that is starting.

        It may if any request of the block has turned to all zeros or all ones. A block with no
        prerequisites is also doubtful while it is zeros and the device is not seen running.
        """
        liveness = None if self.prerequisites or max(raw) > 0 else self.liveness
        if liveness and not liveness.is_running:
            return True
        if self.previous is None or raw == self.previous:
            return False
        return any(_is_blank(raw[at]) and raw[at] != self.previous[at] for at in self._requests())

    def _believe(self, raw: Sequence[int]) -> None:
        self.previous = self.latest = raw
        self.on(Event.VALID)

    def drop(self) -> None:
        """Stop believing the block. The alarms that it raised stay until it is read again."""
        if not self.has_alarms:
            self.latest = None
        self.on(Event.DISTRUST)

    def on(self, event: Event) -> None:
        """Apply an event to the belief, and update the devices and the dependent blocks."""
        self.belief.on(event)
        shows = SHOWS[self.state]
        if shows is Shows.NOTHING:
            self.latest = None
        latest = self.latest
        for device, block in self.users:
            if shows is Shows.HELD:
                # An answer that is newer than the believed one adds its alarms.
                if latest is not None and latest is not self.previous:
                    device.store_doubted(block, latest, hold=True)
            elif latest is None:
                device.drop(block)
            elif shows is Shows.ALL:
                device.store(block, latest)
            else:
                device.store_doubted(block, latest)
            # "Off" cannot be shown here, so note which alarms ended: their return needs an event.
            if (shows is Shows.ALARMS or device.cut_off) and self._is_from_running_device:
                device.record_cleared(block)
        # A failed prerequisite invalidates its dependants. A wrong device also clears their alarms.
        if self.state in (State.DOUBTED, State.SILENT, State.FOREIGN):
            for other in self.dependants:
                if self.state is State.FOREIGN:
                    other.latest = None
                if other.state is not State.DOUBTED or self.state is State.FOREIGN:
                    other.drop()

    def _suspect(self) -> None:
        """Hold an answer back until the `awaited` blocks have been read."""
        if self.state is not State.SUSPECT:
            self._suspected_seq = self.last_seq
        self.on(Event.UNCONFIRMED)

    def _is_confirmed(self) -> bool:
        """Zeros are true if they come twice, with a running device seen in between."""
        if (liveness := self.liveness) is None:
            return self.state is State.SUSPECT
        return liveness.is_running and self.is_preceded_by(liveness)

    @property
    def _is_from_running_device(self) -> bool:
        """Whether alarms that are off in `latest` are really off, even beside bad readings."""
        liveness = self.liveness
        if self.latest is None or not self.has_alarms:
            return False
        return (
            self.state is State.BELIEVED
            or not self._has_blank_request
            or bool(
                liveness
                and liveness.is_running
                and self._changed_seq < liveness.latest_seq < self.last_seq
            )
        )

    def _check(self, raw: Sequence[int]) -> None:
        """Raise if the answer is implausible in itself, or another device's."""
        block = self.block
        # Zeros and ones are no sign of another kind of device: ours returns them as it starts.
        if block.foreign and max(raw) > 0 and not block.is_all_ones(raw) and block.foreign(raw):
            raise WrongDeviceError("another kind of device answers")
        is_standby = not self.is_prerequisite and block in self.device.liveness_candidates
        if (
            max(raw) == UNREAD
            or (self._all_ones_is_implausible and block.is_all_ones(raw))
            or (self.is_identity and not any(raw))
            or (block.plausible and not is_standby and not block.plausible(raw))
        ):
            raise ImplausibleError(f"its {block.name} registers hold implausible values")
        if self.is_identity and block.decode(raw).values[SERIAL] != self.device.serial:
            raise WrongDeviceError("a device with another serial number answers")

    def _without_ones(self, raw: Sequence[int]) -> Sequence[int]:
        """Treat a request that returned only ones as unread, not as every alarm at once.

        Devices return ones for memory that they have not filled, or a part they cannot reach.
        A one-word block, such as a fire system's, is too small to judge. If it turns all ones, it
        is doubted as zeros are, and shows if that lasts while the device is running. On a first
        answer, or with no liveness block, it still counts as unread.
        """
        is_one_word = self.block.size == 1 and self.previous is not None and self.liveness_blocks
        if self.has_alarms and not is_one_word:
            for at in self._requests():
                if self.block.is_all_ones(raw[at]):
                    raw = [*raw[: at.start], *[UNREAD] * len(raw[at]), *raw[at.stop :]]
        return raw

    def _requests(self) -> list[slice]:
        """Return where in an answer each request lies. A device can restart between two."""
        index = self.block.index
        return [slice(index(span.start), index(span.stop)) for span in self.plan.spans]


def _is_blank(words: Sequence[int]) -> bool:
    return max(words) == 0 or min(words) == 0xFFFF


def relate[E: Evidence](evidence: Mapping[tuple[Device, Block], E]) -> None:
    """Link each block to its prerequisites and liveness blocks. Repeat if those change."""
    for each in evidence.values():
        each.dependants.clear()
    for each in dict.fromkeys(evidence.values()):
        device = each.device
        # What a master holds about a part stays true while that part is dead.
        if each.block.in_parent and device.parent is not None:
            device = device.parent
        own = (evidence[device, block] for block in device.blocks if not block.in_parent)
        prerequisites = sorted(
            (prereq for prereq in own if prereq.is_prerequisite),
            key=lambda g: not g.is_identity,
        )
        # The liveness block waits for the identity block, but not the other way round.
        each.prerequisites = (
            prerequisites[: prerequisites.index(each)] if each in prerequisites else prerequisites
        )
        for prereq in each.prerequisites:
            prereq.dependants.append(each)
        # A container's environment has no voltage, but the same computer reports its strings'.
        around = [device]
        if device.liveness_block is None and device.parent is not None:
            around = [device.parent, *device.parent.children]
        each.liveness_blocks = [
            evidence[d, d.liveness_block]
            for d in around
            if d.liveness_block and d.liveness_block is not each.block
        ]
