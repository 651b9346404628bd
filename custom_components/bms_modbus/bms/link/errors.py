"""Errors of a request."""

import errno
import socket

from .secrets import redact

GATEWAY_SILENCE = (0x0A, 0x0B)  # a gateway's own exceptions: no path, no answer
BUSY = (0x05, 0x06)
EXCEPTIONS = {
    0x01: "illegal function",
    0x02: "illegal data address",
    0x03: "illegal data value",
    0x04: "device failure",
    0x05: "still working",
    0x06: "device busy",
}
CONNECT_FAILURES = {
    errno.ENOENT: "port_missing",
    errno.ENODEV: "port_missing",
    errno.ENXIO: "port_missing",
    errno.EBUSY: "port_busy",
    errno.EACCES: "port_denied",
    errno.ECONNREFUSED: "connection_refused",
}
# From least to most specific; any other reason says more than these.
VAGUE_REASONS = "no_reply", "logger_no_answer", "garbled", "refused", "wrong_vendor"


class LinkError(Exception):
    """A request brought no usable answer. `reason` names the message shown to the user."""

    reason = "cannot_connect"


class CannotConnectError(LinkError):
    """The port or socket did not open, so nothing was sent."""

    def __init__(self, detail: str, reason: str = "cannot_connect") -> None:
        super().__init__(redact(detail))
        self.reason = reason

    @classmethod
    def caused_by(cls, error: BaseException, url: str = "") -> CannotConnectError:
        """Build the error from its root cause, which libraries wrap in their own errors."""
        while error.__cause__ and getattr(error, "errno", None) not in CONNECT_FAILURES:
            error = error.__cause__
        detail = redact(str(error), url) or "the connection timed out"
        if isinstance(error, socket.gaierror):
            return cls(detail, "unknown_host")
        return cls(detail, CONNECT_FAILURES.get(getattr(error, "errno", 0), "cannot_connect"))


class NoReplyError(LinkError):
    """The request went out and nothing came back."""

    reason = "no_reply"


class GarbledError(NoReplyError):
    """Something came back, but not the answer to the request."""

    reason = "garbled"


class NotStandardError(GarbledError):
    """The answer has a 16-bit register count in place of the byte count, as Voltronic's has."""

    reason = "not_standard"


class NotSentError(LinkError):
    """A write was not sent, because the unit did not answer the read before it."""

    reason = "no_reply"


class RefusedError(LinkError):
    """The device answered with a Modbus exception."""

    reason = "refused"

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code

    def __str__(self) -> str:
        return f"exception {self.code:02X} ({EXCEPTIONS.get(self.code, 'vendor specific')})"

    @property
    def busy(self) -> bool:
        """Whether the device is busy, rather than rejecting this request."""
        return self.code in BUSY


class SecondMasterError(LinkError):
    """Another master is using the line, so nothing is sent."""

    reason = "second_master"

    def __init__(self, detail: str = "another Modbus master is using the line") -> None:
        super().__init__(detail)


class ForbiddenError(LinkError):
    """The link is not allowed to send this."""

    reason = "forbidden"


class UnsupportedError(LinkError):
    """This kind of line cannot carry the request."""

    reason = "unsupported"


def most_specific(kept: LinkError | None, new: LinkError) -> LinkError:
    """Return the error that says more about its cause; of two equals, `kept`."""

    def rank(error: LinkError) -> int:
        return (*VAGUE_REASONS, error.reason).index(error.reason)

    return new if kept is None or rank(new) > rank(kept) else kept


def from_exception_code(code: int) -> LinkError:
    """Return the error for an exception code, which may be a gateway's own."""
    if code in GATEWAY_SILENCE:
        return NoReplyError("the gateway got no answer from the device")
    return RefusedError(code)
