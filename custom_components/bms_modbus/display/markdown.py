"""Escaping for the texts that Home Assistant renders as Markdown."""

import re


def escape_markdown(text: str) -> str:
    """Return Markdown that shows a user's or a device's text exactly as it is.

    For the descriptions of forms and repairs, and the message of a persistent notification.
    Titles, form errors and exception messages are plain text, and would show the escapes.
    """
    # Character references also work inside HTML and table cells, where a backslash would show.
    return re.sub(r"[^\w ,]|_", lambda match: f"&#{ord(match[0])};", text)
