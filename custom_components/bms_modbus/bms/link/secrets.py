"""Keeping the passwords and keys in a port's URL out of everything that is shown."""

import logging
import re
from urllib.parse import unquote_plus

MASK = "***"
_URL = re.compile(r"://(?:(?P<user>[^?\n]*)@)?(?P<place>[^?\n]*)(?:\?(?P<query>.*))?")
# Whatever else a query holds is taken for a secret.
_HARMLESS = re.compile(r"(port_\w+|mode)=.*")


def redact(text: str, url: str = "") -> str:
    """Mask the secrets of any URL in a text, and those of `url` wherever they are quoted."""
    for secret in sorted(_secrets(url), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", MASK, text)
    return _URL.sub(_masked, text)


def redact_record(record: logging.LogRecord) -> bool:
    """Filter the log of a library that names the ports it opens."""
    if (message := redact(record.getMessage())) != record.getMessage():
        record.msg, record.args, record.exc_info = message, None, None
    return True


def _masked(url: re.Match[str]) -> str:
    fields = [
        field if _HARMLESS.fullmatch(field) else field[: field.find("=") + 1] + MASK
        for field in (url["query"].split("&") if url["query"] else ())
    ]
    user = f"{MASK}@" if url["user"] else ""
    return f"://{user}{url['place']}{'?' * bool(fields)}{'&'.join(fields)}"


def _secrets(text: str) -> set[str]:
    if (url := _URL.search(text)) is None:
        return set()
    fields = (field for field in (url["query"] or "").split("&") if not _HARMLESS.fullmatch(field))
    found = {field.split("=", 1)[-1] for field in fields} | {(url["user"] or "").partition(":")[2]}
    return (found | set(map(unquote_plus, found))) - {""}
