"""What a maker of packs provides, to get the search, the identities and the bank."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import override

from ..link import Link, RefusedError
from ..model.blocks import Block
from ..model.controls import Control
from ..model.device import Device
from ..model.rules import Rule
from ..search.plausibility import check_fit
from ..search.vendor import Driver, Layout, NotRecognisedError, Search
from .bank import BANK, Bank
from .duplicates import read_alike
from .identity import Part, name, packs_of
from .scale import carry_over
from .totals import KEYS


@dataclass(frozen=True)
class Tables:
    """A pack's registers. The first block holds live readings, and is its witness."""

    blocks: Sequence[Block]
    commands: Mapping[str, Control] = field(default_factory=dict)
    rules: Sequence[Rule] = ()


class PackDriver(Driver):
    """A lone pack, or several on one line with a bank."""

    nobody = 0x7F
    """A unit that no pack has."""
    aliases: tuple[int, ...] = ()
    """Units on which a pack may answer besides its own."""
    unrecognised: type[NotRecognisedError] = NotRecognisedError
    """What to raise for a unit that answers, but not as a pack."""

    @abstractmethod
    def signature(self, unit: int) -> Block:
        """Return the first read that the search sends to a unit."""

    async def check(self, link: Link, unit: int, raw: Sequence[int]) -> None:
        """Raise `NotRecognisedError` unless the unit that gave this signature is a pack.

        A vendor overrides this to give `check_fit` the blocks with its cells and its alarms.
        """
        await check_fit(link, unit, [self.signature(unit)], raw)

    @abstractmethod
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part | None:
        """Return the part of the unit that gave this signature; None if it is no pack."""

    @abstractmethod
    def tables(self, part: Part) -> Tables:
        """Return a pack's registers."""

    async def find_bank(self, search: Search, answers: Mapping[int, Sequence[int]]) -> Part | None:
        """Return the `unit` that serves a bank's totals, and how many `packs` they cover."""
        return None

    def bank_blocks(self, part: Part) -> Sequence[Block]:
        """Return the registers of what `find_bank` found."""
        return ()

    async def same_pack(self, link: Link, first: Part, second: Part) -> bool:
        """Whether two units are one pack. Boards do leave the factory with equal serials."""
        serials = first.get("serial"), second.get("serial")
        if all(serials) and serials[0] != serials[1]:
            return False
        # Without serials, two packs at rest can read alike: suspect only a unit that any may have.
        if not all(serials) and not {first["unit"], second["unit"]} & {*self.aliases}:
            return False
        witness = self.tables(first).blocks[0]
        return await read_alike(link, witness, first["unit"], second["unit"])

    @override
    async def discover(self, search: Search) -> Layout:
        answers = await search.answering(partial(self._ask, search))
        recognised = set(answers)
        if len(answers) > 1 and await self._passes_every_unit(search, first := next(iter(answers))):
            answers = {first: answers[first]}
        described = await self._describe_each(search.link, answers)
        recognised -= answers.keys() - described.keys()
        packs = await self._each_once(search, [part for part in described.values() if part])
        bank = await self.find_bank(search, {unit: answers[unit] for unit in described})
        layout = name(packs, search.known, alone=len(packs) == 1 and not bank)
        layout = {key: carry_over(search.known.get(key, {}), part) for key, part in layout.items()}
        # A known pack that is silent may be asleep, and one that serves nonsense may be starting.
        layout |= {
            device_id: part
            for device_id, part in packs_of(search.known).items()
            if device_id not in layout and part["unit"] not in recognised
        }
        if bank or len(layout) > 1 or BANK in search.known:
            return {BANK: bank or {"unit": 0, "packs": 0}} | layout
        return layout

    @override
    def build(self, layout: Layout) -> list[Device]:
        parts = sorted(packs_of(layout).items(), key=lambda item: item[1]["unit"])
        bank = None
        if BANK in layout:
            served = layout[BANK].get("packs") and not self.config.listen_only
            each = [set(self.make_pack(*pack, None).keys) for pack in parts]
            offered = set.intersection(*each) if each else set()
            blocks = self.bank_blocks(layout[BANK]) if served else ()
            bank = Bank(layout[BANK], blocks, offered if parts or served else KEYS)
        packs = [self.make_pack(*pack, bank) for pack in parts]
        for pack, (_, part) in zip(packs, parts, strict=True):
            if bank and pack.unit in self.aliases and not part.get("distinct"):
                bank.aliases.add(pack)
        return [bank, *packs] if bank else packs

    def make_pack(self, device_id: str, part: Part, bank: Device | None) -> Device:
        """Return a pack's device."""
        return assemble(device_id, part, self.tables(part), bank)

    async def _describe_each(
        self, link: Link, answers: Mapping[int, Sequence[int]]
    ) -> dict[int, Part | None]:
        """Leave out a pack of another layout, so that it does not hide the others on its line."""
        described, failure = {}, None
        for unit, raw in answers.items():
            try:
                described[unit] = await self.describe(link, unit, raw)
            except NotRecognisedError as error:
                failure = failure or error
        if failure and not described:
            raise failure
        return described

    async def _each_once(self, search: Search, found: Sequence[Part]) -> list[Part]:
        """Leave out a pack's second unit. It keeps the one that is its own, or was known."""
        known = {part["unit"] for part in packs_of(search.known).values()}
        packs: list[Part] = []
        for part in sorted(
            found, key=lambda p: (p["unit"] in self.aliases, p["unit"] not in known)
        ):
            for other in packs:
                if await self.same_pack(search.link, other, part):
                    break
            else:
                # Remember that this is another pack, though the factory gave it the same serial.
                shares = part.get("serial") and part["serial"] in [p.get("serial") for p in packs]
                packs.append(part | {"distinct": True} if shares else part)
        return sorted(packs, key=lambda part: part["unit"])

    async def _ask(self, search: Search, link: Link, unit: int) -> list[int]:
        block = self.signature(unit)
        try:
            raw = await link.read(unit, block.table, block.address, block.size, tries=1)
        except RefusedError as error:
            if error.busy:
                raise
            raise self.unrecognised(str(error)) from error
        if not any(raw) or block.is_all_ones(raw):
            raise self.unrecognised("its readings are blank")
        try:
            await self.check(search.link, unit, raw)  # it has answered, so no haste from here on
        except NotRecognisedError as error:
            raise self.unrecognised(str(error)) from error
        return raw

    async def _passes_every_unit(self, search: Search, unit: int) -> bool:
        """Whether a gateway passes every unit ID on to the pack that answered on this one."""
        block = self.signature(unit)
        return bool(
            await search.hasty.read_if_served(
                self.nobody, block.table, block.address, block.size, tries=2
            )
        )


def assemble(device_id: str, part: Part, tables: Tables, bank: Device | None) -> Device:
    """Return the device of a pack with these registers."""
    pack = Device(
        device_id,
        "pack",
        part["unit"],
        tables.blocks,
        number=part.get("number", part["unit"]) if bank else None,
        parent=bank,
        model=part.get("model"),
        serial=part.get("serial"),
        witness=tables.blocks[0],
        commands=tables.commands,
        extra_rules=tables.rules,
        cell_entities=True,
    )
    if isinstance(bank, Bank) and part.get("guest"):
        bank.guests.add(pack)
    return pack
