"""Chained XZH packs, whose first pack polls the others by itself."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from .framing import READ_TABLES, Request, rtu_frame
from .model import Model, RefusedError, read_pdu
from .xzh import XzhPack
from .xzh_tables import PIA, PIB, PIC

_POLLS = ((4, PIA, 18), (4, PIB, 26), (1, PIC, 144))


class XzhBank(Model):
    """Packs numbered from 1 in cable order. A single one is a lone pack on unit 0."""

    functions = XzhPack.functions

    def __init__(
        self,
        packs: int | Sequence[XzhPack] = 2,
        *,
        random_chunks: bool = False,
        saturated: bool = False,
    ) -> None:
        """Chain the given packs, or as many new ones, each a little different."""
        super().__init__()
        self.packs: list[XzhPack] = []
        self.random_chunks = random_chunks
        if saturated:
            self.chatter_period = 0
        if isinstance(packs, int):
            for _ in range(packs):
                self.add_pack()
        else:
            self.packs += packs

    def add_pack(self) -> XzhPack:
        """Chain one more pack. The second turns the first into a master."""
        n = len(self.packs)
        pack = XzhPack(current=10 + n, soc=60 - n % 20, serial=f"SIM{n + 1:012}")
        self.packs.append(pack)
        return pack

    def pack(self, unit: int) -> XzhPack:
        """Return the pack that has a unit ID."""
        first = 1 if len(self.packs) > 1 else 0
        if not 0 <= unit - first < len(self.packs):
            raise RefusedError(None)
        return self.packs[unit - first]

    def units(self) -> Sequence[int]:
        """Answer for a lone pack or for the slaves. A master answers nobody."""
        units = range(2, len(self.packs) + 1) if len(self.packs) != 1 else [0]
        return [unit for unit in units if self.pack(unit).online]

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        """Read from the addressed pack."""
        pack = self.pack(unit)
        return pack.view(pack.unit, table, address, count)

    def execute(self, request: Request) -> bytes:
        """Hand the request to the addressed pack."""
        pack = self.pack(request.unit)
        return pack.execute(replace(request, unit=pack.unit))

    def poke(self, table: str, address: int, value: int | None, unit: int | None = None) -> None:
        """Pin a value on one pack, or on all."""
        for pack in self.packs if unit is None else [self.pack(unit)]:
            pack.poke(table, address, value)

    def tick(self, seconds: float) -> None:
        """Let time pass for every pack."""
        for pack in self.packs:
            pack.tick(seconds)

    def restart(self) -> None:
        """Restart every pack."""
        for pack in self.packs:
            pack.restart()

    def chatter(self) -> Iterator[bytes]:
        """Poll each slave, then send the master's own blocks unasked."""
        if len(self.packs) < 2 or not self.packs[0].online:
            return
        numbered = list(enumerate(self.packs, 1))
        for unit, pack in numbered[1:] + numbered[:1]:
            for function, address, count in _POLLS:
                if unit != 1:
                    yield rtu_frame(unit, Request(unit, function, address, count).head)
                if pack.online:
                    values = pack.view(pack.unit, READ_TABLES[function], address, count)
                    yield rtu_frame(unit, read_pdu(function, values))
