"""The packs of a bank that is listened to, as they come, change and go."""

from collections.abc import Callable

from ..model.device import Device
from ..search.vendor import Host
from .bank import BANK, Bank
from .identity import Part, new_id
from .newcomers import Newcomers, Stage
from .traffic import Traffic

type MakePack = Callable[[str, Part, Device | None], Device]


class Members:
    """Keeps the devices and the layout in step with what is heard."""

    def __init__(
        self, system: Host, traffic: Traffic, make_pack: MakePack, newcomers: Newcomers
    ) -> None:
        """Start with the packs of the layout."""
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
        """The packs that the totals are made of."""
        return [pack for pack in self.packs.values() if pack not in self.bank.guests]

    @property
    def expecting(self) -> bool:
        """Whether the totals are about to take in another pack."""
        return self._newcomers.expected

    def follow(self, now: float, silent_since: float, *, whole: bool) -> None:
        """Add the new units that stay, and remove those that fell silent before they joined.

        `whole` is whether every pack of the totals is heard. Otherwise a new unit may be the
        missing pack, which its master has renumbered.
        """
        heard = {unit: self._traffic.heard_at(unit) for unit in self._traffic.latest}
        counted = {pack.unit for pack in self.counted}
        stages = self._newcomers.update(
            {unit: at for unit, at in heard.items() if unit not in counted},
            now,
            whole=whole or not counted,
            silent=all(at < silent_since for at in heard.values()),
            all_at=min((self._traffic.heard_at(unit) for unit in counted), default=now),
        )
        for unit, stage in stages.items():
            if stage is Stage.MEMBER:
                self._admit(unit)
            elif stage is Stage.GUEST and unit not in self.packs:
                self._add(self._describe(unit) | {"guest": True})
        for guest in list(self.bank.guests) if whole else ():
            if max(self._traffic.heard_at(guest.unit), self._newcomers.began) < silent_since:
                self._remove(guest)

    def add_if_alarming(self, unit: int, name: str) -> Device | None:
        """Give a new unit a device at once if this block of it holds an alarm."""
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
        """Store what has been learned of the packs, such as cells that were not seen before."""
        known = self._system.layout
        layout = dict(known)
        for unit, pack in self.packs.items():
            if heard := self._traffic.describe(unit):
                part = known[pack.id]
                if part.get("sketch"):
                    layout[pack.id] = _without(part, "sketch") | heard
                else:
                    layout[pack.id] = self._traffic.revise(part, heard)
        if layout != known:
            self._system.set_layout(layout)

    def _describe(self, unit: int) -> Part:
        """A pack's alarms can be heard before its cells. Its size is then assumed, for now."""
        return self._traffic.describe(unit) or {
            "unit": unit,
            **self._traffic.sketch,
            "sketch": True,
        }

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
        part = _without(self._system.layout[pack.id], "guest")
        self._system.set_layout(self._system.layout | {pack.id: part}, rebuild=False)

    def _remove(self, guest: Device) -> None:
        del self.packs[guest.unit], self._system.devices[guest.id]
        self.bank.guests.remove(guest)
        self.bank.children.remove(guest)
        self.bank.dirty = True
        self._system.set_layout(_without(self._system.layout, guest.id))


def _without[T](mapping: dict[str, T], key: str) -> dict[str, T]:
    return {name: value for name, value in mapping.items() if name != key}
