"""Paths, ports and waiting."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
import socket
import subprocess
import time

DOMAIN = "bms_modbus"
LOOPBACK = "127.0.0.1"
REPOSITORY = Path(__file__).resolve().parents[2]
INTEGRATION = REPOSITORY / "custom_components" / DOMAIN


@cache
def environment_python(name: str) -> Path:
    """Return the Python of the `dev` or `ha` environment, building it on first use."""
    output = subprocess.check_output([REPOSITORY / "scripts" / "setup", name], text=True)
    return Path(output.strip())


def free_port(wanted: int = 0) -> int:
    """Return a loopback port that nothing listens on; OSError if `wanted` is taken."""
    with socket.create_server((LOOPBACK, wanted)) as server:
        port: int = server.getsockname()[1]
        return port


def reserve_port(wanted: int = 0) -> socket.socket:
    """Keep a loopback port from being handed out as free, while a server may still take it."""
    reservation = socket.socket()
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        reservation.bind((LOOPBACK, wanted))
    except OSError:
        reservation.close()
        raise
    return reservation


def wait_for[T](probe: Callable[[], T | None], what: str, timeout: float = 90) -> T:
    """Call `probe` until it returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := probe()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout:g} s for {what}")
        time.sleep(0.1)
    return result
