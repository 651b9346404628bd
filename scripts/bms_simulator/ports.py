"""Where clients attach: a loopback socket or a pseudo-terminal."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
import os
from pathlib import Path
import select
import tempfile
import termios
import time
import tty
from typing import cast

from .framing import RequestReader

HOST = "127.0.0.1"
_PTY_WATCH_INTERVAL = 0.01

type Receiver = Callable[[Client, bytes], None]


class Client:
    """One attached program."""

    def __init__(self, *, rtu: bool, wrapped: bool = False) -> None:
        """Start with nothing received."""
        self.reader = RequestReader(rtu=rtu, wrapped=wrapped)
        self.muted = False
        self.attached_at = time.monotonic()

    def send(self, data: bytes) -> None:
        """Deliver bytes, or lose them if the program is not taking any."""
        raise NotImplementedError

    def drop(self) -> None:
        """Hang up, where the transport can."""

    def runs_at(self, baudrate: int) -> bool:
        """Whether the program uses this line speed, as far as can be told."""
        return True


class Port:
    """A place that clients attach to, and can be taken away and put back."""

    def __init__(self, receive: Receiver) -> None:
        """Pass every client's bytes to `receive`."""
        self.receive = receive
        self.peak_clients = 0
        self.total_clients = 0
        self.max_clients: int | None = None
        self.idle_timeout: float | None = None
        self._clients: list[Client] = []

    @property
    def clients(self) -> list[Client]:
        """The programs attached now."""
        return list(self._clients)

    @property
    def address(self) -> dict[str, str | int]:
        """The fields of a config entry that lead here."""
        raise NotImplementedError

    def attach(self, client: Client) -> bool:
        """Count a new client, and return whether there is room for it."""
        self.total_clients += 1
        self.peak_clients = max(self.peak_clients, len(self._clients) + 1)
        if self.max_clients is not None and len(self._clients) >= self.max_clients:
            return False
        self._clients.append(client)
        return True

    def detach(self, client: Client) -> None:
        """Forget a client."""
        with suppress(ValueError):
            self._clients.remove(client)

    async def open(self) -> None:
        """Appear, at the same address as before."""
        raise NotImplementedError

    async def close(self) -> None:
        """Vanish, cutting off every client."""
        raise NotImplementedError


class _Socket(Client, asyncio.Protocol):
    def __init__(self, port: Port, *, rtu: bool, wrapped: bool) -> None:
        super().__init__(rtu=rtu, wrapped=wrapped)
        self._port = port
        self._idle: asyncio.TimerHandle | None = None
        self._congested = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast("asyncio.Transport", transport)
        if self._port.attach(self):
            self._restart_idle(self._port.idle_timeout)
        else:
            self.drop()

    def data_received(self, data: bytes) -> None:
        self._restart_idle(self._port.idle_timeout)
        self._port.receive(self, data)

    def eof_received(self) -> None:
        self._port.detach(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._restart_idle(None)
        self._port.detach(self)

    def pause_writing(self) -> None:
        self._congested = True

    def resume_writing(self) -> None:
        self._congested = False

    def send(self, data: bytes) -> None:
        if not (self.muted or self._congested or self._transport.is_closing()):
            self._transport.write(data)

    def drop(self) -> None:
        self._transport.abort()
        self.connection_lost(None)

    def _restart_idle(self, seconds: float | None) -> None:
        if self._idle:
            self._idle.cancel()
        if seconds is not None:
            self._idle = asyncio.get_running_loop().call_later(seconds, self.drop)


class TcpPort(Port):
    """A listening socket on loopback."""

    def __init__(self, receive: Receiver, number: int, *, rtu: bool, wrapped: bool = False) -> None:
        """Listen on a port number; zero picks a free one."""
        super().__init__(receive)
        self._number = number
        self._rtu, self._wrapped = rtu, wrapped
        self._server: asyncio.Server | None = None

    @property
    def address(self) -> dict[str, str | int]:
        """Host and port."""
        return {"host": HOST, "port": self._number}

    async def open(self) -> None:
        """Listen."""
        if self._server is None:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: _Socket(self, rtu=self._rtu, wrapped=self._wrapped), HOST, self._number
            )
            self._number = self._server.sockets[0].getsockname()[1]

    async def close(self) -> None:
        """Stop listening and reset every connection."""
        server, self._server = self._server, None
        if server is None:
            return
        # A connection takes a few turns of the loop from accept() to its protocol.
        asyncio.get_running_loop().remove_reader(server.sockets[0].fileno())
        for _ in range(3):
            await asyncio.sleep(0)
        server.close()
        server.abort_clients()
        await server.wait_closed()


class _Terminal(Client):
    def __init__(self, master: int) -> None:
        super().__init__(rtu=True)
        self.master: int | None = master

    def send(self, data: bytes) -> None:
        if self.master is not None and not self.muted:
            with suppress(OSError):
                os.write(self.master, data)

    def runs_at(self, baudrate: int) -> bool:
        if self.master is None:
            return False
        speed: int = termios.tcgetattr(self.master)[5]
        return speed == getattr(termios, f"B{baudrate}", None)


class PtyPort(Port):
    """A pseudo-terminal behind a symlink, like a USB adapter under /dev/serial/by-id."""

    def __init__(self, receive: Receiver, path: str | Path | None) -> None:
        """Appear at `path`, or under a new name in the temporary directory."""
        super().__init__(receive)
        name = f"bms-simulator-{os.urandom(6).hex()}"
        self._path = Path(path or Path(tempfile.gettempdir(), name)).absolute()
        self._master: int | None = None
        self._terminal: _Terminal | None = None
        self._watch: asyncio.TimerHandle | None = None

    @property
    def address(self) -> dict[str, str | int]:
        """The device path."""
        return {"device": str(self._path)}

    @property
    def clients(self) -> list[Client]:
        """One client while any program holds the terminal open."""
        self._look()
        return super().clients

    async def open(self) -> None:
        """Plug in."""
        if self._master is not None:
            return
        master, slave = os.openpty()
        try:
            tty.setraw(slave)
            self._link(os.ttyname(slave))
        except OSError:
            os.close(master)
            raise
        finally:
            os.close(slave)
        os.set_blocking(master, False)
        self._master = master
        self._keep_looking()

    async def close(self) -> None:
        """Unplug."""
        if self._master is None:
            return
        if self._watch:
            self._watch.cancel()
        self._release(self._master)
        os.close(self._master)
        self._master = None
        self._path.unlink(missing_ok=True)

    def _link(self, target: str) -> None:
        # Replace a link left by a killed run, but never a file or a working link.
        if self._path.is_symlink() and (
            not self._path.exists() or str(self._path.readlink()) == target
        ):
            self._path.unlink()
        self._path.symlink_to(target)

    def _keep_looking(self) -> None:
        # Nothing signals that a pty was opened, and a closed one is always readable.
        self._look()
        if self._terminal is None:
            self._look_later()

    def _look_later(self) -> None:
        if self._watch:
            self._watch.cancel()
        self._watch = asyncio.get_running_loop().call_later(_PTY_WATCH_INTERVAL, self._keep_looking)

    def _look(self) -> None:
        if self._master is None:
            return
        poll = select.poll()
        poll.register(self._master, select.POLLIN)
        in_use = [events for _, events in poll.poll(0)] != [select.POLLHUP]
        if in_use and self._terminal is None:
            self._terminal = _Terminal(self._master)
            self.attach(self._terminal)
            asyncio.get_running_loop().add_reader(
                self._master, self._read, self._master, self._terminal
            )
        elif not in_use and self._terminal:
            self._release(self._master)
            self._look_later()

    def _read(self, master: int, terminal: _Terminal) -> None:
        try:
            data = os.read(master, 4096)
        except OSError:
            self._look()
        else:
            self.receive(terminal, data)

    def _release(self, master: int) -> None:
        if self._terminal:
            asyncio.get_running_loop().remove_reader(master)
            self.detach(self._terminal)
            self._terminal.master = None
            self._terminal = None
