"""The command line's sub-commands: each adds its options and says how to build its model."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Sequence

from .battery import Battery
from .board import Board
from .daly import DalyD2Pack, DalyPack
from .eg4 import Eg4Pack
from .etica import Etica
from .jk import JkPack
from .jk_bank import JkBank
from .mapfile import HOLES, MapDevice
from .model import Bus, Model
from .pace import PROTOCOLS, PacePack
from .pylontech import Pylontech
from .replay import replay
from .wattsonic import ABSENCES, FIRMWARES, Wattsonic
from .xzh import XzhPack
from .xzh_bank import XzhBank

type Builder = Callable[[Namespace], Model]


def number(text: str) -> int:
    """Read a decimal or 0x number."""
    return int(text, 0)


def _optional_unit(text: str) -> int | None:
    return None if text == "none" else number(text)


def _battery_options(parser: ArgumentParser, *, cells: int, unit: int) -> None:
    parser.add_argument("--unit", type=number, default=unit, help=f"unit ID (default {unit})")
    parser.add_argument("--cells", type=int, default=cells, help=f"in series (default {cells})")
    parser.add_argument("--current", type=float, help="amps, positive to charge")
    parser.add_argument("--soc", type=float, help="percent")
    parser.add_argument("--weak-cell", type=int, metavar="N", help="make this cell sag")
    parser.add_argument("--jitter", type=int, default=1, help="noise on cells, in counts")
    parser.add_argument(
        "--no-cycling", action="store_true", help="run into the protections instead of turning back"
    )


def _tune(batteries: Iterable[Battery], args: Namespace) -> None:
    for battery in batteries:
        battery.jitter = args.jitter
        battery.cycling = not args.no_cycling
        if args.current is not None:
            battery.current = args.current
        if args.soc is not None:
            battery.soc = args.soc


def _xzh(parser: ArgumentParser) -> Builder:
    """XZH (Seplos V3): one pack, several on a line, or a chained bank."""
    _battery_options(parser, cells=16, unit=0)
    parser.add_argument("--packs", type=int, default=1, help="unchained ones count up from --unit")
    parser.add_argument("--chained", action="store_true", help="the first pack polls the others")
    parser.add_argument("--saturated", action="store_true", help="the master never pauses")
    parser.add_argument("--random-chunks", action="store_true", help="cut its talk at random")
    parser.add_argument("--rating", type=int, default=200, help="the board's amps (default 200)")
    parser.add_argument("--ems", action="store_true", help="serve EIA, EIB and EIC on unit 0")

    def build(args: Namespace) -> Model:
        if args.packs < 1:
            raise ValueError("There must be at least one pack")
        packs = [
            XzhPack(
                args.unit + n,
                cells=args.cells,
                rating=args.rating,
                current=25 + n,
                soc=60 - n % 20,
                ems=args.ems,
                weak_cell=None if n else args.weak_cell,
            )
            for n in range(args.packs)
        ]
        _tune(packs, args)
        if not (args.chained or args.saturated):
            return Bus(*packs) if args.packs > 1 else packs[0]
        if args.packs < 2 or "tcp" in (args.transport or ()):
            raise ValueError("A bank needs --packs 2 or more, on serial or rtu_over_tcp")
        args.transport = args.transport or ["rtu_over_tcp"]
        return XzhBank(packs, random_chunks=args.random_chunks, saturated=args.saturated)

    return build


def _wattsonic(parser: ArgumentParser) -> Builder:
    """Wattsonic: a master with clusters, or one cluster alone."""
    _battery_options(parser, cells=216, unit=1)
    parser.add_argument("--clusters", type=int, help="1 to 5 (default 2)")
    parser.add_argument("--no-master", action="store_true")
    parser.add_argument("--probes", type=int, default=108)
    parser.add_argument("--absent", choices=ABSENCES, default=ABSENCES[0])
    parser.add_argument("--firmware", choices=FIRMWARES, default=FIRMWARES[0])
    parser.add_argument("--closing-time", type=float, default=2, metavar="SECONDS")

    def build(args: Namespace) -> Model:
        rack = Wattsonic(
            (1 if args.no_master else 2) if args.clusters is None else args.clusters,
            master=not args.no_master,
            unit=args.unit,
            cells=args.cells,
            probes=args.probes,
            absent=args.absent,
            firmware=args.firmware,
            closing_time=args.closing_time,
            weak_cell=args.weak_cell,
        )
        _tune(rack.clusters, args)
        return rack

    return build


def _etica(parser: ArgumentParser) -> Builder:
    """ETICA: a container with its fire system, PLC and IPC."""
    _battery_options(parser, cells=380, unit=1)
    parser.add_argument("--strings", type=int, default=2, help="1 to 20 (default 2)")
    for part in ("fire", "plc", "ipc"):
        parser.add_argument(f"--{part}-unit", type=_optional_unit, default=1, metavar="ID|none")
    parser.add_argument("--write-delay", type=float, default=0.5, metavar="SECONDS")

    def build(args: Namespace) -> Model:
        container = Etica(
            args.strings,
            cells=args.cells,
            unit=args.unit,
            fire_unit=args.fire_unit,
            plc_unit=args.plc_unit,
            ipc_unit=args.ipc_unit,
            write_delay=args.write_delay,
            weak_cell=args.weak_cell,
        )
        _tune(container.strings, args)
        return container

    return build


def _pylontech(parser: ArgumentParser) -> Builder:
    """Pylontech: a high-voltage stack, or several in parallel. Its --cells are one module's."""
    _battery_options(parser, cells=30, unit=1)
    parser.add_argument("--modules", type=int, default=4, help="in each string (default 4)")
    parser.add_argument("--strings", type=int, default=1, help="1 to 32 (default 1)")

    def build(args: Namespace) -> Model:
        system = Pylontech(
            args.strings,
            modules=args.modules,
            cells_per_module=args.cells,
            unit=args.unit,
            weak_cell=args.weak_cell,
        )
        _tune(system.strings, args)
        return system

    return build


def _pack_options(parser: ArgumentParser, *, unit: int) -> None:
    _battery_options(parser, cells=16, unit=unit)
    parser.add_argument("--packs", type=int, default=1, help="their units count up from --unit")


def _packs[B: Board](make: Callable[..., B], args: Namespace, **options: object) -> list[B]:
    if args.packs < 1:
        raise ValueError("There must be at least one pack")
    return [
        make(
            args.unit + n,
            cells=args.cells,
            current=25 + n,
            soc=60 - n % 20,
            weak_cell=None if n else args.weak_cell,
            **options,
        )
        for n in range(args.packs)
    ]


def _line(packs: Sequence[Board], args: Namespace) -> Model:
    _tune(packs, args)
    return Bus(*packs) if len(packs) > 1 else packs[0]


def _jk(parser: ArgumentParser) -> Builder:
    """JK: packs on a line, or a bank whose master has address 0."""
    _pack_options(parser, unit=1)
    parser.add_argument("--master", action="store_true", help="the first, at 0, polls the others")

    def build(args: Namespace) -> Model:
        if not args.master:
            return _line(_packs(JkPack, args), args)
        if "tcp" in (args.transport or ()):
            raise ValueError("A master is heard only on serial or rtu_over_tcp")
        args.unit, args.transport = 0, args.transport or ["rtu_over_tcp"]
        packs = _packs(JkPack, args)
        _tune(packs, args)
        bank = JkBank(packs)
        bank.chatter_period = 4.4
        return bank

    return build


def _pace(parser: ArgumentParser) -> Builder:
    """PACE: packs on a line."""
    _pack_options(parser, unit=1)
    parser.add_argument("--protocol", choices=PROTOCOLS, default=PROTOCOLS[0])
    return lambda args: _line(_packs(PacePack, args, protocol=args.protocol), args)


def _daly(parser: ArgumentParser) -> Builder:
    """Daly: packs with the 0x81 map on a line, or one with the D2 map."""
    _pack_options(parser, unit=0x81)
    parser.add_argument("--d2", action="store_true", help="one pack, on unit 0xD2")

    def build(args: Namespace) -> Model:
        args.transport = args.transport or ["rtu_over_tcp"]
        if args.d2:
            return _line([DalyD2Pack(cells=args.cells, weak_cell=args.weak_cell)], args)
        return _line(_packs(DalyPack, args), args)

    return build


def _eg4(parser: ArgumentParser) -> Builder:
    """EG4 LL: packs on a line, with or without a master."""
    _pack_options(parser, unit=1)
    parser.add_argument("--master", action="store_true", help="the first serves the bank's totals")

    def build(args: Namespace) -> Model:
        packs = _packs(Eg4Pack, args)
        packs[0].others = packs[1:] if args.master else None
        return _line(packs, args)

    return build


def _map(parser: ArgumentParser) -> Builder:
    """Whatever a map file describes, such as a SmartGen HBCU300."""
    parser.add_argument("file")
    _battery_options(parser, cells=16, unit=1)
    parser.add_argument("--holes", choices=HOLES, default=HOLES[0], help="at unmapped addresses")

    def build(args: Namespace) -> Model:
        device = MapDevice(
            args.file, args.unit, cells=args.cells, holes=args.holes, weak_cell=args.weak_cell
        )
        _tune([device], args)
        return device

    return build


def _replay(parser: ArgumentParser) -> Builder:
    """A capture file or a diagnostics download."""
    parser.add_argument("file")
    parser.add_argument("ids", nargs="*", metavar="ID", help="serve only these capture entries")

    def build(args: Namespace) -> Model:
        model = replay(args.file, args.ids)
        if any(model.chatter()):
            args.transport = args.transport or ["rtu_over_tcp"]
        return model

    return build


DEVICES: dict[str, Callable[[ArgumentParser], Builder]] = {
    "xzh": _xzh,
    "wattsonic": _wattsonic,
    "etica": _etica,
    "pylontech": _pylontech,
    "jk": _jk,
    "pace": _pace,
    "daly": _daly,
    "eg4": _eg4,
    "map": _map,
    "replay": _replay,
}
