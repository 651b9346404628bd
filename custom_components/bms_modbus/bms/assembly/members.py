"""Adds, updates and removes the packs of a bank in listen-only mode."""

from collections.abc import Mapping
from enum import Enum, auto
from math import inf

from ..model.device import Device
from ..search.driver import ListenerHost
from ..search.layout import Part
from .bank import Bank, MakePack
from .identity import BANK, new_id
from .traffic import Traffic, revised


class Stage(Enum):
    """The status of a unit ID that is new in the traffic."""

    PASSING = auto()
    """It has no device, unless it raises an alarm."""
    GUEST = auto()
    """It has a device, but the totals neither include it nor wait for it."""
    MEMBER = auto()
    """It is part of the totals."""


class Newcomers:
    """Decides when a new unit ID joins the bank. The caller passes the time.

    It must be heard for a while alongside every known pack. Until then it may be one of them,
    because an XZH master renumbers its packs when one restarts.
    """

    def __init__(self, cycle: float, probation: float) -> None:
        """`cycle` is the longest poll cycle and `probation` the wait to join, in seconds."""
        self._cycle = cycle
        self._joins_after = probation
        self._since: dict[int, float] = {}
        self._complete_since = inf
        self.began = inf
        """When the traffic began, after the start or a silence."""

    def update(
        self, heard: Mapping[int, float], now: float, *, complete: bool, silent: bool, all_at: float
    ) -> dict[int, Stage]:
        """Return each new unit's stage, given when each was last `heard`.

        `complete` is whether all members are heard, and `silent` whether no unit is. `all_at` is
        the oldest of the times at which the members were last heard.
        """
        self.began = inf if silent else min(self.began, now)
        self._complete_since = min(self._complete_since, now) if complete else inf
        heard = {unit: at for unit, at in heard.items() if now - at <= self._cycle}
        self._since = {unit: self._since.get(unit, at) for unit, at in heard.items()}
        return {unit: self._stage(unit, at, all_at) for unit, at in heard.items()}

    @property
    def expected(self) -> bool:
        """Whether a unit that has been present since the traffic began is about to join."""
        return any(map(self._is_early, self._since))

    def _is_early(self, unit: int) -> bool:
        return self._since[unit] - self.began <= self._cycle

    def _stage(self, unit: int, heard_at: float, all_at: float) -> Stage:
        overlap = min(heard_at, all_at) - max(self._since[unit], self._complete_since)
        # A pack added while the bank was off is present from the start, so one cycle is enough.
        if overlap >= (self._cycle if self._is_early(unit) else self._joins_after):
            return Stage.MEMBER
        # A replacement is never heard alongside the old pack, but still has to be shown.
        if overlap >= self._joins_after / 4 or heard_at - self._since[unit] >= self._joins_after:
            return Stage.GUEST
        return Stage.PASSING


class Members:
    """Keeps the devices and the layout consistent with the traffic."""

    def __init__(
        self, system: ListenerHost, traffic: Traffic, make_pack: MakePack, newcomers: Newcomers
    ) -> None:
        bank = system.devices[BANK]
        assert isinstance(bank, Bank)
        self.bank = bank
        self.packs = {pack.unit: pack for pack in bank.children}
        self._system = system
        self._traffic = traffic
        self._make_pack = make_pack
        self._newcomers = newcomers

    @property
    def counted(self) -> list[Device]:
        """The packs included in the totals."""
        return [pack for pack in self.packs.values() if pack not in self.bank.guests]

    @property
    def awaited(self) -> set[int]:
        """The units that make a complete poll cycle: not a silent pack that is out of service."""
        return {pack.unit for pack in self.counted if pack.in_service or pack.reachable}

    @property
    def expecting(self) -> bool:
        """Whether another pack is about to be included in the totals."""
        return self._newcomers.expected

    def update(self, now: float, silent_since: float, *, complete: bool) -> None:
        """Add the new units that stay, and remove those that went silent before joining.

        `complete` is whether every counted pack is heard. If not, a new unit may be the missing
        pack, renumbered by its master.
        """
        heard = {unit: self._traffic.heard_at(unit) for unit in self._traffic.latest}
        counted = {pack.unit for pack in self.counted}
        stages = self._newcomers.update(
            {unit: at for unit, at in heard.items() if unit not in counted},
            now,
            complete=complete or not self.awaited,
            silent=all(at < silent_since for at in heard.values()),
            all_at=min((self._traffic.heard_at(unit) for unit in self.awaited), default=now),
        )
        for unit, stage in stages.items():
            if stage is Stage.MEMBER:
                self._admit(unit)
            elif stage is Stage.GUEST and unit not in self.packs:
                self._add(self._describe(unit) | {"guest": True})
        for guest in list(self.bank.guests) if complete else ():
            if max(self._traffic.heard_at(guest.unit), self._newcomers.began) < silent_since:
                self._remove(guest)

    def add_if_alarming(self, unit: int, name: str) -> Device | None:
        """Create a device for a new unit immediately if this block has an active alarm."""
        part = self._describe(unit) | {"guest": True}
        blocks = self._make_pack("", part, None).blocks
        raw = self._traffic.words(unit, name)
        for block in blocks:
            if (
                raw
                and block.name == name
                and not block.is_all_ones(raw)
                and block.decode(raw).active
            ):
                return self._add(part)
        return None

    def revise(self) -> None:
        """Store new facts about the packs, such as cells that were not seen before."""
        known = self._system.layout
        layout = dict(known)
        for unit, pack in self.packs.items():
            if heard := self._traffic.describe(unit):
                part = known[pack.id]
                if part.get("sketch"):
                    layout[pack.id] = part | heard
                    del layout[pack.id]["sketch"]
                else:
                    layout[pack.id] = revised(part, heard)
        if layout != known:
            self._system.set_layout(layout)

    def _describe(self, unit: int) -> Part:
        """Return a pack's part, with an assumed size if only its alarms have been heard so far."""
        return self._traffic.describe(unit) or self._traffic.sketch | {"unit": unit, "sketch": True}

    def _add(self, part: Part) -> Device:
        system = self._system
        device_id = new_id(part, system.layout)
        pack = self._make_pack(device_id, part, self.bank)
        system.devices[device_id] = self.packs[pack.unit] = pack
        self.bank.dirty = True
        system.set_layout(system.layout | {device_id: part})
        return pack

    def _admit(self, unit: int) -> None:
        if (pack := self.packs.get(unit)) is None:
            self._add(self._describe(unit))
            return
        self.bank.guests.remove(pack)
        self.bank.dirty = True
        part = self._system.layout[pack.id].copy()
        part.pop("guest", None)
        self._system.set_layout(self._system.layout | {pack.id: part}, rebuild=False)

    def _remove(self, guest: Device) -> None:
        del self.packs[guest.unit], self._system.devices[guest.id]
        self.bank.guests.remove(guest)
        self.bank.children.remove(guest)
        self.bank.dirty = True
        layout = {key: part for key, part in self._system.layout.items() if key != guest.id}
        self._system.set_layout(layout)
