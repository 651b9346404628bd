"""Run Home Assistant cut off from the network, and stop it when standard input closes."""

import os
import signal
import socket
import sys
import threading
from types import ModuleType

from aiohttp import ThreadedResolver
from aiohttp.abc import ResolveResult
from homeassistant.__main__ import main
from homeassistant.components.http import server
from homeassistant.components.network import util as network_util
from homeassistant.helpers import aiohttp_client


class LoopbackResolver(ThreadedResolver):
    """Knows no name but localhost.

    Core's own resolver joins the mDNS group as soon as it exists, and the frontend makes core
    fetch brand images and map tiles. Neither can be configured away.
    """

    async def resolve(
        self, host: str, port: int = 0, family: socket.AddressFamily = socket.AF_INET
    ) -> list[ResolveResult]:
        """Resolve localhost and refuse all else."""
        if host != "localhost":
            raise OSError(socket.EAI_NONAME, "This Home Assistant is confined to loopback")
        return await super().resolve(host, port, family)

    async def real_close(self) -> None:
        """Close, under the name that core calls."""


def _replace(module: ModuleType, name: str, value: object) -> None:
    # Not unittest.mock: once that is imported, core stops reporting blocking calls.
    if not hasattr(module, name):
        sys.exit("This version of Home Assistant cannot be confined to loopback")
    setattr(module, name, value)


def _stop_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    _replace(aiohttp_client, "_async_make_resolver", lambda _hass: LoopbackResolver())
    # Core finds its own address by connecting a datagram socket to a public one.
    _replace(network_util, "async_get_source_ip", lambda _target: "127.0.0.1")
    # Core falls back to this, by default every interface, when it cannot have its port.
    _replace(server, "DEFAULT_BIND", ["127.0.0.1"])
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    sys.exit(main())
