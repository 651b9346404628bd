"""Serve a simulated battery on loopback or a pty, taking commands on standard input."""

from argparse import ArgumentParser, Namespace
import asyncio
from contextlib import AsyncExitStack, suppress
import json
import signal
import sys
from threading import Thread

from .console import Console
from .devices import DEVICES
from .model import Model
from .server import TRANSPORTS, Simulator

_TICK = 1.0


def _parser() -> ArgumentParser:
    parser = ArgumentParser(prog="scripts/simulate", description=__doc__)
    commands = parser.add_subparsers(dest="vendor", required=True)
    for name, add_options in DEVICES.items():
        command = commands.add_parser(name, help=add_options.__doc__)
        command.set_defaults(build=add_options(command))
        option = command.add_argument_group("serving").add_argument
        option("--transport", choices=TRANSPORTS, action="append", help="default tcp; repeatable")
        option("--port", type=int, default=0, help="of the first socket (default: any free one)")
        option("--device", metavar="PATH", help="where to link the pty")
        option("--baudrate", type=int, help="hold this line speed")
        option("--latency", type=float, default=0, metavar="SECONDS", help="before each reply")
        option("--max-clients", type=int, metavar="N")
        option("--idle-timeout", type=float, metavar="SECONDS", help="close a silent socket")
        option("--speed", type=float, default=1, help="model seconds per second; 0 stands still")
        option("--exit-on-eof", action="store_true", help="stop when standard input closes")
    return parser


def _read_lines(lines: asyncio.Queue[str], loop: asyncio.AbstractEventLoop, last: str) -> None:
    # Unbuffered, so that this thread holds no lock when the interpreter exits.
    with suppress(RuntimeError):
        with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as stdin:
            for line in stdin:
                loop.call_soon_threadsafe(lines.put_nowait, line.decode(errors="replace").strip())
        loop.call_soon_threadsafe(lines.put_nowait, last)


async def _keep_time(model: Model, speed: float) -> None:
    while speed > 0:
        model.tick(_TICK * speed)
        await asyncio.sleep(_TICK)


async def _serve(model: Model, args: Namespace) -> None:
    loop = asyncio.get_running_loop()
    lines: asyncio.Queue[str] = asyncio.Queue()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        loop.add_signal_handler(number, lines.put_nowait, "quit")
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # Keep serving as a background job.
    async with AsyncExitStack() as stack:
        servers = []
        port = args.port
        for transport in args.transport or ["tcp"]:
            server = Simulator(
                model,
                transport,
                baudrate=args.baudrate,
                latency=args.latency,
                port=port,
                device=args.device,
                max_clients=args.max_clients,
                idle_timeout=args.idle_timeout,
            )
            servers.append(await stack.enter_async_context(server))
            port = port if transport == "serial" else 0
            where = ":".join(map(str, server.port.address.values()))
            print(f"Serving {args.vendor} over {transport} at {where}", file=sys.stderr)
        connections = [server.connection for server in servers]
        print(json.dumps({**connections[0], "connections": connections}), flush=True)

        last = "quit" if args.exit_on_eof else ""
        Thread(target=_read_lines, args=(lines, loop, last), daemon=True).start()
        console = Console(model, servers)
        async with asyncio.TaskGroup() as group:
            clock = group.create_task(_keep_time(model, args.speed))
            while (line := await lines.get()) != "quit":
                if line:
                    print(await console.run(line), flush=True)
            clock.cancel()


def main() -> None:
    """Run until told to quit."""
    args = _parser().parse_args()
    try:
        asyncio.run(_serve(args.build(args), args))
    except (ValueError, OverflowError, OSError) as error:
        sys.exit(f"scripts/simulate: {error}")


if __name__ == "__main__":
    main()
