"""The base class for drivers of packs. It does the discovery and builds the bank."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import override

from ..link import Link, RefusedError
from ..model.blocks import Block
from ..model.device import MAIN, Device
from ..search.driver import Driver
from ..search.layout import Layout, Part
from ..search.search import Search
from ..search.sweep import NotRecognisedError
from .bank import Bank, UnitSpec, build_packs
from .identity import BANK, assign_ids, packs_of, read_alike
from .scale import carry_over

_UNUSED_UNITS = range(0x7F, 0xF8)


class PackDriver(Driver):
    """A driver that describes one pack. Several packs on a connection become a bank."""

    aliases: tuple[int, ...] = ()
    """Unit IDs on which a pack may reply in addition to its own."""
    unrecognised: type[NotRecognisedError] = NotRecognisedError
    """The error for a unit that replies, but is not a pack."""
    makes_banks = True
    """False to take only the first unit that is a pack."""

    @abstractmethod
    def signature(self, unit: int) -> Block:
        """Return the block that discovery reads first from a unit."""

    async def check(self, link: Link, unit: int, raw: Sequence[int]) -> None:
        """Raise `NotRecognisedError` unless the unit that returned this signature is a pack."""
        raise NotImplementedError  # pragma: no cover - needed unless `read_signature` is replaced

    @abstractmethod
    async def describe(self, link: Link, unit: int, raw: Sequence[int]) -> Part | None:
        """Return the layout part of the unit with this signature, or None if it is no pack."""

    @abstractmethod
    def pack_spec(self, device_id: str, part: Part) -> UnitSpec:
        """Return a pack's registers."""

    async def find_bank(self, search: Search, answers: Mapping[int, Sequence[int]]) -> Part | None:
        """Return the `unit` that reports a bank's totals, and how many `packs` they cover."""
        return None

    def bank_spec(self, part: Part) -> UnitSpec:
        """Return the registers of the unit that `find_bank` found."""
        return UnitSpec(())

    async def same_pack(self, link: Link, first: Part, second: Part) -> bool:
        """Whether two unit IDs are one pack. Different boards can have the same serial number."""
        serials = first.get("serial"), second.get("serial")
        if all(serials) and serials[0] != serials[1]:
            return False
        # Two idle packs without serial numbers can read alike, so suspect only an alias.
        if not all(serials) and not {first["unit"], second["unit"]} & {*self.aliases}:
            return False
        liveness_block = self.pack_spec(MAIN, first).blocks[0]
        return await read_alike(link, liveness_block, first["unit"], second["unit"])

    @override
    async def discover(self, search: Search) -> Layout:
        answers = await search.scan_units(
            partial(self.read_signature, search), one=not self.makes_banks
        )
        recognised = set(answers)
        if len(answers) > 1 and await self._gateway_ignores_unit_id(
            search, first := next(iter(answers))
        ):
            answers = {first: answers[first]}
        described = await self._describe_each(search.link, answers)
        recognised -= answers.keys() - described.keys()
        packs = await self._without_duplicates(
            search, [part for part in described.values() if part]
        )
        bank = await self.find_bank(search, {unit: answers[unit] for unit in described})
        layout = assign_ids(packs, search.known, alone=len(packs) == 1 and not bank)
        layout = {key: carry_over(search.known.get(key, {}), part) for key, part in layout.items()}
        # Keep a known pack that is silent or implausible: it may be asleep or starting.
        layout |= {
            device_id: part
            for device_id, part in packs_of(search.known).items()
            if device_id not in layout and part["unit"] not in recognised
        }
        if bank or len(layout) > 1 or BANK in search.known:
            return {BANK: bank or {"unit": 0, "packs": 0}, **layout}
        return layout

    @override
    def build(self, layout: Layout) -> list[Device]:
        has_totals = layout.get(BANK, {}).get("packs") and not self.config.listen_only
        master = self.bank_spec(layout[BANK]) if has_totals else None
        return build_packs(layout, self.make_pack, master, self.aliases)

    def make_pack(self, device_id: str, part: Part, bank: Bank | None) -> Device:
        """Return a pack's device, added to its bank."""
        spec = self.pack_spec(device_id, part)
        pack = Device(
            device_id,
            "pack",
            part["unit"],
            spec.blocks,
            number=part.get("number", part["unit"]) if bank else None,
            parent=bank,
            model=part.get("model"),
            serial=part.get("serial"),
            liveness_block=spec.blocks[0],
            commands=spec.commands,
            extra_rules=spec.rules,
            adjust_values=spec.adjust_values,
            cell_entities=True,
        )
        if bank and part.get("guest"):
            bank.guests.add(pack)
        return pack

    async def _describe_each(
        self, link: Link, answers: Mapping[int, Sequence[int]]
    ) -> dict[int, Part | None]:
        """Describe the units. One with an unsupported map is skipped, so the others still work."""
        described, failure = {}, None
        for unit, raw in answers.items():
            try:
                described[unit] = await self.describe(link, unit, raw)
            except NotRecognisedError as error:
                failure = failure or error
        if failure and not described:
            raise failure
        return described

    async def _without_duplicates(self, search: Search, found: Sequence[Part]) -> list[Part]:
        """Drop each pack's second unit ID, keeping the one that is no alias, or was known."""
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

    async def read_signature(self, search: Search, link: Link, unit: int) -> list[int]:
        """Read once on `link`, and raise `LinkError` unless the unit is a pack."""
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
            await self.check(search.link, unit, raw)  # it replied, so use the normal timeout
        except NotRecognisedError as error:
            raise self.unrecognised(str(error)) from error
        return raw

    async def _gateway_ignores_unit_id(self, search: Search, unit: int) -> bool:
        """Whether a gateway forwards every unit ID to the pack that replied on this one."""
        block = self.signature(unit)
        unused = next((n for n in _UNUSED_UNITS if n not in search.units), None)
        return unused is not None and bool(
            await search.quick_link.read_optional(
                unused, block.table, block.address, block.size, tries=2
            )
        )
