"""Ports, sockets and framing, and whose request goes next."""

from .bus import Bus, Line
from .errors import (
    CannotConnectError,
    ContestedError,
    ForbiddenError,
    GarbledError,
    LinkError,
    NoReplyError,
    NotSentError,
    RefusedError,
    UnsupportedError,
    most_telling,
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
    "NotSentError",
    "RefusedError",
    "Request",
    "Table",
    "UnsupportedError",
    "Urgency",
    "most_telling",
]
