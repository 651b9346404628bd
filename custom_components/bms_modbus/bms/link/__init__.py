"""Modbus transports: ports, sockets, framing and request priority."""

from .bus import Bus, Connection
from .errors import (
    CannotConnectError,
    ForbiddenError,
    GarbledError,
    LinkError,
    NoReplyError,
    NotSentError,
    NotStandardError,
    RefusedError,
    SecondMasterError,
    UnsupportedError,
    most_specific,
)
from .link import Link
from .priority import Priority
from .request import Function, Request, Table

__all__ = [
    "Bus",
    "CannotConnectError",
    "Connection",
    "ForbiddenError",
    "Function",
    "GarbledError",
    "Link",
    "LinkError",
    "NoReplyError",
    "NotSentError",
    "NotStandardError",
    "Priority",
    "RefusedError",
    "Request",
    "SecondMasterError",
    "Table",
    "UnsupportedError",
    "most_specific",
]
