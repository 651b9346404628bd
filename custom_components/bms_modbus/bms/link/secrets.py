"""Keeping the passwords and keys in a port's URL out of everything that is shown."""

import re

MASK = "***"
# Whatever else a query holds is taken for a secret.
_HARMLESS = "port_name", "mode"
_URL = re.compile(r"(?<=://)\S+")
_USER = re.compile(r"^[^?]*@")
_VALUE = re.compile(rf"([?&](?!(?:{'|'.join(_HARMLESS)})=)[^=&]*=)[^&]*")


def redact(text: str) -> str:
    """Mask the user, password and query values of any URL in a text."""
    return _URL.sub(lambda url: _VALUE.sub(rf"\1{MASK}", _USER.sub(f"{MASK}@", url[0])), text)
