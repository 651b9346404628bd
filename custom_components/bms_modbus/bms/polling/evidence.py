"""What each answer or failure means to a block's `Belief`. No I/O, and no clock.

Two things that real devices do make a well-formed answer untrue:

- Another device takes the address, as when packs are re-cabled. The block with the serial number,
  here called the *identity*, tells that.
- A device that is starting serves zeros, or ones. Its witness tells that.

These two blocks are the device's gates. Its other blocks are believed only while the gates are, but
the alarms that they raise show in any case, unless they are another device's, or all ones.

In an answer, `UNREAD` (-1, not `State.UNREAD`) stands for an address that was refused. So
`max(raw) <= 0` means that all that was read is zeros.
"""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Self

from ..link import LinkError, RefusedError
from ..model.blocks import Block, PollGroup
from ..model.device import Device
from ..model.glitches import AllOnesFilter, TrailingZerosFilter
from ..model.internal_keys import SERIAL
from ..model.points import UNREAD
from ..model.reader import ReadPlan
from .belief import SHOWS, UNDECIDED, Belief, Event, Shows, State

MIN_REGISTERS_OF_ONES = 8
"""So many registers of all ones are nonsense. Fewer may be readings that are each -1."""

_sequence = count(1)
"""Numbers answers and failures, so that "since" needs no clock."""


class ImplausibleError(LinkError):
    """The answer is not what a working device of this kind serves."""

    reason = "implausible"


class WrongDeviceError(LinkError):
    """Another device answers at this address."""

    reason = "wrong_device"


class Evidence:
    """One block, for every device that has it. Answers go to `handle_answer`, and failures to `handle_failure`."""

    def __init__(self, users: list[tuple[Device, Block]]) -> None:
        """Take the devices with their blocks. The first is the one whose registers they are."""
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
        self.gates: list[Self] = []
        """The gates that this block waits for: the device's identity, then its witness."""
        self.dependants: list[Self] = []
        """The blocks that have this one among their gates."""
        self.witnesses: list[Self] = []
        """The device's own or, if it has none, those of its parent and the parent's other parts."""
        self.belief = Belief()
        self.previous: Sequence[int] | None = None
        """The last answer that was believed."""
        self.latest: Sequence[int] | None = None
        """The last answer, believed or not, while any of it shows."""
        self.connection = 0
        """Which opening of the line the last answer or failure came on."""
        self.is_held_back = False
        """Whether part of the last answer had just turned ones or zeros, and is read again."""
        self._new_ones = AllOnesFilter([block for _, block in users])
        self._new_zeros = TrailingZerosFilter(self.block)
        self.last_seq = self._suspected_seq = self._changed_seq = 0
        """Where in `_sequence` it was last heard, became `SUSPECT`, and brought a different answer."""

    @property
    def state(self) -> State:
        """Where the block stands."""
        return self.belief.state

    @property
    def is_prerequisite(self) -> bool:
        """Whether it is a prerequisite of the device's other blocks."""
        return self.is_identity or self.block is self.device.witness

    @property
    def is_satisfied(self) -> bool:
        """Whether, as a gate, it lets others be believed.

        Some firmware lacks the block. Its refusal will do, since only a running device refuses.
        """
        return self.belief.state in (State.BELIEVED, State.REFUSED)

    @property
    def eligible(self) -> bool:
        """Whether it is worth asking for: behind a closed gate, only alarms could show."""
        for gate in self.gates:
            if gate.is_satisfied:
                continue
            # Alarms wait for the identity's first try only. If that block alone is silent and
            # nothing else were asked for, the whole unit would be taken for dead.
            untried = gate.is_identity and gate.state in UNDECIDED and not gate.belief.misses
            if not self.has_alarms or untried or gate.state is State.FOREIGN:
                return False
        # A master goes on serving the old cells of a part that it has lost.
        return not (
            self.device.cut_off and self.block.group in (PollGroup.CELLS, PollGroup.ON_REQUEST)
        )

    @property
    def identity(self) -> Self | None:
        """The block that tells whether the right device is answering this one."""
        return self.gates[0] if self.gates and self.gates[0].is_identity else None

    @property
    def witness(self) -> Self | None:
        """The witness that has to show a running device before this block's zeros are believed.

        Of several, one that does or still may: one dead string says nothing of its container. One
        behind a lost link counts too, since a container's computer reports it lost while it boots.
        """
        witnesses = self.witnesses
        return next((w for w in witnesses if w.may_be_running), witnesses[0] if witnesses else None)

    @property
    def is_running(self) -> bool:
        """Whether the last answer shows a device that has started.

        A broken sensor makes a witness implausible, but only a start leaves it all zeros or ones.
        """
        latest = self.latest
        return self.is_satisfied or bool(latest and max(latest) > 0 and min(latest) < 0xFFFF)

    @property
    def may_be_running(self) -> bool:
        """Whether, as a witness, it shows a running device or has yet to be heard."""
        return self.state in UNDECIDED or self.is_running

    @property
    def awaited(self) -> list[Self]:
        """The blocks that have to be heard before this one's answer can be believed."""
        if gates := [gate for gate in self.gates if gate.state in UNDECIDED]:
            return gates
        if (witness := self.witness) is None:
            return []
        if self.state is State.SUSPECT:
            return [] if self.is_preceded_by(witness) else [witness]
        # Its alarms show even so, and only the witness tells their end from a restart.
        may_have_ended = self.state is State.DOUBTED and self.has_alarms and self._has_blank_request
        can_tell = witness.is_running and witness.last_seq < self._changed_seq
        return [witness] if may_have_ended and can_tell else []

    @property
    def _has_blank_request(self) -> bool:
        latest = self.latest
        return latest is not None and any(_is_blank(latest[at]) for at in self._requests())

    @property
    def _may_be_another_devices(self) -> bool:
        return any(
            gate.state is State.FOREIGN or (gate.is_identity and gate.state in UNDECIDED)
            for gate in self.gates
        )

    def is_preceded_by(self, other: Self) -> bool:
        """Whether the other block has been heard since this one became `SUSPECT`."""
        return self.state is State.SUSPECT and other.last_seq > self._suspected_seq

    def handle_answer(self, raw: Sequence[int]) -> None:
        """Judge an answer and show what may be shown. Raises `LinkError`, to be given to `handle_failure`."""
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
            self._suspect()  # and nothing of it is `latest`, so not even its alarms show
            return
        raw = self._without_ones(raw)
        held_back = self._new_zeros.held_back(raw, self._requests(), self.latest)
        held_back = self._new_ones.held_back(held_back or raw) or held_back
        if raw != self.latest:
            self._changed_seq = self.last_seq
        self.latest, self.is_held_back = held_back or raw, held_back is not None
        self._check(raw)
        if self.is_held_back:
            self.on(Event.GLITCH)
            for device, block in self.users:
                # Should the zeros be true, a stop must not repeat an older 1 of another switch.
                kept = zip(raw, self.latest or raw, strict=True)
                device.registers.take(block, [word and shown for word, shown in kept])
        elif closed := [gate for gate in self.gates if not gate.is_satisfied]:
            self._suspect()
            if any(gate.state not in UNDECIDED for gate in closed):
                self.on(Event.DISTRUST)  # that gate has failed, so there is nothing to wait for
        elif self.is_doubtful(raw) and not self._is_confirmed():
            witness = self.witness
            self._suspect()
            if witness and not witness.may_be_running:
                self.on(Event.DISTRUST)  # the device is starting, so the old values are void too
        else:
            self._believe(raw)

    def accept_if_unchanged(self, raw: Sequence[int]) -> bool:
        """Take an answer that is believed already, and return whether it was one.

        This is a short cut past `handle_answer`, for alarms, which are nearly always what they were.
        """
        if self.belief.state is not State.BELIEVED or raw != self.previous:
            return False
        # "No alarm" is zeros before a restart and during it. Only the witness tells them apart.
        if not self.gates and max(raw) <= 0 and self.is_doubtful(raw):
            return False
        for gate in self.gates:
            if not gate.is_satisfied or (gate.is_identity and gate.connection != self.connection):
                return False
        self.last_seq = next(_sequence)
        for device, block in self.users:
            device.registers.take(block, raw)  # a write since the last read was only assumed
        return True

    def handle_failure(self, error: LinkError) -> None:
        """Take a failure of this block alone."""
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
        gate to hold it back is also doubtful while it is zeros and its witness is not running.
        """
        witness = None if self.gates or max(raw) > 0 else self.witness
        if witness and not witness.is_running:
            return True
        if self.previous is None or raw == self.previous:
            return False
        return any(_is_blank(raw[at]) and raw[at] != self.previous[at] for at in self._requests())

    def _believe(self, raw: Sequence[int]) -> None:
        """Believe an answer."""
        self.previous = self.latest = raw
        self.on(Event.VALID)

    def drop(self) -> None:
        """Stop believing the block. The alarms that it raised stay until it is read again."""
        if not self.has_alarms:
            self.latest = None
        self.on(Event.DISTRUST)

    def on(self, event: Event) -> None:
        """Move the belief, and have the devices and the dependants follow."""
        self.belief.on(event)
        shows = SHOWS[self.state]
        if shows is Shows.NOTHING:
            self.latest = None
        latest = self.latest
        for device, block in self.users:
            if shows is Shows.HELD:
                # An answer that is newer than the believed one adds its alarms.
                if latest is not None and latest is not self.previous:
                    device.doubt(block, latest, hold=True)
            elif latest is None:
                device.drop(block)
            elif shows is Shows.ALL:
                device.store(block, latest)
            else:
                device.doubt(block, latest)
            # "Off" cannot be shown here, so note which alarms ended: their return needs an event.
            if (shows is Shows.ALARMS or device.cut_off) and self._is_from_running_device:
                device.note_ended(block)
        # A gate that has failed takes its dependants with it; another device, their alarms too.
        if self.state in (State.DOUBTED, State.SILENT, State.FOREIGN):
            for other in self.dependants:
                if self.state is State.FOREIGN:
                    other.latest = None
                if other.state is not State.DOUBTED or self.state is State.FOREIGN:
                    other.drop()

    def _suspect(self) -> None:
        """Hold an answer back until the blocks that are `awaited` have been heard."""
        if self.state is not State.SUSPECT:
            self._suspected_seq = self.last_seq
        self.on(Event.UNCONFIRMED)

    def _is_confirmed(self) -> bool:
        """Zeros are true if they come twice, and the witness shows a running device in between."""
        if (witness := self.witness) is None:
            return self.state is State.SUSPECT
        return witness.is_running and self.is_preceded_by(witness)

    @property
    def _is_from_running_device(self) -> bool:
        """Whether the alarms that are off in `latest` are so, even if its readings are nonsense."""
        witness = self.witness
        if self.latest is None or not self.has_alarms:
            return False
        return (
            self.state is State.BELIEVED
            or not self._has_blank_request
            or bool(
                witness
                and witness.is_running
                and self._changed_seq < witness.last_seq < self.last_seq
            )
        )

    def _check(self, raw: Sequence[int]) -> None:
        """Raise if the answer is nonsense in itself, or another device's."""
        block = self.block
        # Zeros and ones are no sign of another kind of device: ours serves them as it starts.
        if block.foreign and max(raw) > 0 and not block.is_all_ones(raw) and block.foreign(raw):
            raise WrongDeviceError("another kind of device answers")
        is_standby = not self.is_prerequisite and block in self.device.witness_candidates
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
        """Take a request that brought only ones as unread, and not as every alarm at once.

        Ones are what a device serves for memory that it has not filled, or a part it cannot reach.
        A block of one word, such as a fire system's, is too little to tell by. If it has turned all
        ones, it is doubted as zeros are, and so shows if that lasts beside a running witness. A
        first answer of ones, or one with no witness, is still unread.
        """
        is_one_word = self.block.size == 1 and self.previous is not None and self.witnesses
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
    """Give each block its gates and its witnesses, anew if a device has another witness."""
    for each in evidence.values():
        each.dependants.clear()
    for each in dict.fromkeys(evidence.values()):
        device = each.device
        # What a master holds about a part stays true while that part is dead.
        if each.block.borrowed and device.parent is not None:
            device = device.parent
        own = (evidence[device, block] for block in device.blocks if not block.borrowed)
        gates = sorted(
            (gate for gate in own if gate.is_prerequisite), key=lambda g: not g.is_identity
        )
        # A gate waits only for those before it: the witness for the identity.
        each.gates = gates[: gates.index(each)] if each in gates else gates
        for gate in each.gates:
            gate.dependants.append(each)
        # A container's environment has no voltage, but the same computer serves its strings'.
        around = [device]
        if device.witness is None and device.parent is not None:
            around = [device.parent, *device.parent.children]
        each.witnesses = [
            evidence[d, d.witness] for d in around if d.witness and d.witness is not each.block
        ]
