"""What each answer or failure means to a block's `Belief`. No I/O, and no clock.

A device's *gates* are its identity and its witness. Its other blocks are believed only while
those are, but the alarms that they raise show in any case.
"""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Self

from ..link import LinkError, RefusedError
from ..model.blocks import Block, Pace
from ..model.device import Device
from ..model.points import UNREAD
from ..model.reader import Plan
from .belief import SHOWS, UNDECIDED, Belief, Event, Shows, State

TELLING_ONES = 8  # registers; fewer may all hold -1
_order = count(1)


class ImplausibleError(LinkError):
    """The answer is not what a working device of this kind serves."""

    reason = "implausible"


class WrongDeviceError(LinkError):
    """Another device answers at this address."""

    reason = "wrong_device"


class Evidence:
    """One block, for every device that has it."""

    def __init__(self, users: list[tuple[Device, Block]]) -> None:
        """Take the devices with their blocks, the owner first."""
        self.users = users
        self.device, self.block = users[0]
        self.plan = Plan([block for _, block in users])
        self.has_alarms = any(block.kinds for _, block in users)
        self.is_identity = bool(self.device.serial) and any(
            point.key == "_serial" for point in self.block.points
        )
        self.is_gate = self.is_identity or self.block is self.device.witness
        # A stop would write the ones beside its own bit back.
        has_switch = any(p.key in self.device.switches for p in self.block.points)
        self._ones_are_nonsense = self.is_gate or (
            not self.block.table.is_bits and (self.block.size >= TELLING_ONES or has_switch)
        )
        self.gates: list[Self] = []
        """Those that come before this one: the device's identity, then its witness."""
        self.dependants: list[Self] = []
        self.witnesses: list[Self] = []
        """The device's or, if it has none, those of the devices around it."""
        self.belief = Belief()
        self.previous: Sequence[int] | None = None
        """The last answer that was believed."""
        self.connection = 0
        """Which opening of the line the last answer or failure came on."""
        self.served: Sequence[int] | None = None
        """The last answer, believed or not, while any of it shows."""
        self._heard = self._suspected = 0

    @property
    def state(self) -> State:
        """Where the block stands."""
        return self.belief.state

    @property
    def is_open(self) -> bool:
        """Whether, as a gate, it lets others be believed. A refusal shows a running device."""
        return self.belief.state in (State.BELIEVED, State.REFUSED)

    @property
    def eligible(self) -> bool:
        """Whether an answer could show anything."""
        for gate in self.gates:
            if gate.is_open:
                continue
            # An identity that fails holds back an answer, but not the asking: that shows life.
            awaited = gate.is_identity and gate.state in UNDECIDED and not gate.belief.misses
            if not self.has_alarms or awaited or gate.state is State.FOREIGN:
                return False
        return not (self.device.cut_off and self.block.pace in (Pace.CELLS, Pace.ON_REQUEST))

    @property
    def identity(self) -> Self | None:
        """The block that tells whether the right device is answering this one."""
        return self.gates[0] if self.gates and self.gates[0].is_identity else None

    @property
    def voucher(self) -> Self | None:
        """The witness that has to show a running device before zeros are believed."""
        usable = [w for w in self.witnesses if w in self.gates or not w.device.cut_off]
        hopeful = (w for w in usable if w.state in UNDECIDED or w.shows_life)
        return next(hopeful, usable[0] if usable else None)

    @property
    def shows_life(self) -> bool:
        """Whether the last answer, sound or not, is not that of a device that is starting."""
        served = self.served
        return self.is_open or bool(served and max(served) > 0 and min(served) < 0xFFFF)

    @property
    def awaited(self) -> list[Self]:
        """The blocks that have to be heard before a suspect answer can be settled."""
        if gates := [gate for gate in self.gates if gate.state in UNDECIDED]:
            return gates
        voucher = self.voucher if self.state is State.SUSPECT else None
        return [voucher] if voucher and not self.is_preceded_by(voucher) else []

    @property
    def _may_be_a_strangers(self) -> bool:
        return any(
            gate.state is State.FOREIGN or (gate.is_identity and gate.state in UNDECIDED)
            for gate in self.gates
        )

    def is_preceded_by(self, other: Self) -> bool:
        """Whether the other block has been heard since this one became suspect."""
        return self.state is State.SUSPECT and other._heard > self._suspected

    def take(self, raw: Sequence[int]) -> None:
        """Judge an answer and show what may be shown. Raises `LinkError`, to be given to `fail`."""
        self._heard = next(_order)
        identity = self.identity
        if (
            identity
            and identity.connection != self.connection
            and not self.is_preceded_by(identity)
        ):
            identity.on(Event.RECHECK)
        if self._may_be_a_strangers:
            self._suspect()
            return
        self.served = raw = self._without_ones(raw)
        self._vet(raw)
        if closed := [gate for gate in self.gates if not gate.is_open]:
            self._suspect(hopeless=any(gate.state not in UNDECIDED for gate in closed))
        elif self.is_doubtful(raw) and not self._is_vouched_for():
            voucher = self.voucher
            self._suspect(
                hopeless=bool(voucher and voucher.state not in UNDECIDED and not voucher.shows_life)
            )
        else:
            self.store(raw)

    def repeats(self, raw: Sequence[int]) -> bool:
        """Take an answer that is believed already, and return whether it was one."""
        if self.belief.state is not State.BELIEVED or raw != self.previous:
            return False
        if not self.gates and max(raw) <= 0 and self.is_doubtful(raw):
            return False
        for gate in self.gates:
            if not gate.is_open or (gate.is_identity and gate.connection != self.connection):
                return False
        self._heard = next(_order)
        for device, block in self.users:
            device.registers.take(block, raw)
        return True

    def fail(self, error: LinkError) -> None:
        """Take a failure of this block alone."""
        self._heard = next(_order)
        if isinstance(error, WrongDeviceError):
            self.on(Event.STRANGER)
        elif isinstance(error, ImplausibleError):
            self.on(Event.NONSENSE)
        else:
            refused = isinstance(error, RefusedError) and not error.busy
            self.on(Event.REFUSAL if refused else Event.SILENCE)

    def is_doubtful(self, raw: Sequence[int]) -> bool:
        """Whether a request brought only zeros or ones: newly, or not from a running device."""
        voucher = None if self.gates or max(raw) > 0 else self.voucher
        if voucher and not voucher.shows_life:
            return True
        if self.previous is None or raw == self.previous:
            return False
        return any(_is_blank(raw[at]) and not _is_blank(self.previous[at]) for at in self._parts())

    def store(self, raw: Sequence[int]) -> None:
        """Believe an answer."""
        self.previous = self.served = raw
        self.on(Event.SOUND)

    def drop(self) -> None:
        """Stop believing the block. The alarms that it raised stay until it is read again."""
        if not self.has_alarms:
            self.served = None
        self.on(Event.DISTRUST)

    def on(self, event: Event) -> None:
        """Move the belief, and have the devices and the dependants follow."""
        self.belief.on(event)
        shows = SHOWS[self.state]
        if shows is Shows.NOTHING:
            self.served = None
        served = self.served
        for device, block in self.users:
            if shows is Shows.HELD:
                if served is not None and served is not self.previous:
                    device.doubt(block, served, hold=True)
            elif served is None:
                device.drop(block)
            elif shows is Shows.ALL:
                device.store(block, served)
            else:
                device.doubt(block, served)
        if self.state in (State.DOUBTED, State.SILENT, State.FOREIGN):
            for other in self.dependants:
                if self.state is State.FOREIGN:
                    other.served = None
                if other.state is not State.DOUBTED or self.state is State.FOREIGN:
                    other.drop()

    def _suspect(self, *, hopeless: bool = False) -> None:
        if self.state is not State.SUSPECT:
            self._suspected = self._heard
        self.on(Event.UNVOUCHED)
        if hopeless:
            self.on(Event.DISTRUST)

    def _is_vouched_for(self) -> bool:
        """A booting device serves zeros: they count when they come again, after a sign of life."""
        if (voucher := self.voucher) is None:
            return self.state is State.SUSPECT
        return voucher.shows_life and self.is_preceded_by(voucher)

    def _vet(self, raw: Sequence[int]) -> None:
        block = self.block
        if block.foreign and max(raw) > 0 and not block.is_all_ones(raw) and block.foreign(raw):
            raise WrongDeviceError("another kind of device answers")
        if (
            max(raw) == UNREAD
            or (self._ones_are_nonsense and block.is_all_ones(raw))
            or (self.is_identity and not any(raw))
            or (block.plausible and not block.plausible(raw))
        ):
            raise ImplausibleError(f"its {block.name} registers hold implausible values")
        if self.is_identity and block.decode(raw).values["_serial"] != self.device.serial:
            raise WrongDeviceError("a device with another serial number answers")

    def _without_ones(self, raw: Sequence[int]) -> Sequence[int]:
        """A request that brought only ones has read no alarm."""
        if self.has_alarms:
            for part in self._parts():
                if self.block.is_all_ones(raw[part]):
                    raw = [*raw[: part.start], *[UNREAD] * len(raw[part]), *raw[part.stop :]]
        return raw

    def _parts(self) -> list[slice]:
        index = self.block.index
        return [slice(index(span.start), index(span.stop)) for span in self.plan.spans]


def _is_blank(words: Sequence[int]) -> bool:
    return max(words) == 0 or min(words) == 0xFFFF


def relate[E: Evidence](evidence: Mapping[tuple[Device, Block], E]) -> None:
    """Give each block its gates and its witnesses."""
    for each in dict.fromkeys(evidence.values()):
        device = each.device
        if each.block.borrowed and device.parent is not None:
            device = device.parent
        own = (evidence[device, block] for block in device.blocks if not block.borrowed)
        gates = sorted((gate for gate in own if gate.is_gate), key=lambda g: not g.is_identity)
        each.gates = gates[: gates.index(each)] if each in gates else gates
        for gate in each.gates:
            gate.dependants.append(each)
        around = [device]
        if device.witness is None and device.parent is not None:
            around = [device.parent, *device.parent.children]
        each.witnesses = [
            evidence[d, d.witness] for d in around if d.witness and d.witness is not each.block
        ]
