"""Ports, sockets and framing, and whose request goes next."""

from .bus import Bus, Line
from .errors import (
    CannotConnectError,
    ContestedError,
    ForbiddenError,
    GarbledError,
    LinkError,
    NoReplyError,
    RefusedError,
    UnsupportedError,
)
from .link import Link
from .request import Function, Request, Table
from .turns import Urgency

__all__ = [
    "Bus",
    "CannotConnectError",
    "ContestedError",
    "ForbiddenError",
    "Function",
    "GarbledError",
    "Line",
    "Link",
    "LinkError",
    "NoReplyError",
    "RefusedError",
    "Request",
    "Table",
    "UnsupportedError",
    "Urgency",
]
