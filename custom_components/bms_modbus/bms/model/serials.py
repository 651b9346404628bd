"""Detects placeholder serial numbers, which cannot identify a battery."""

import re

MIN_LENGTH = 5
_COUNTING = "01234567890123456789abcdefghijklmnopqrstuvwxyz0123456789abcdef9876543210"
_PLACEHOLDER = re.compile(
    r"(sn)?(.)\2*.?"  # 00000000, FFFFFFFF, SN000001
    r"|.*(default|unknown|serial|notset|undefined|invalid|tobefilled)\D*"
    r"|65535|4294967295"
    r"|0x[0-9a-f]+"  # a map's registers that hold no text, and may be only part of a number
)


def is_distinctive(serial: str | None) -> bool:
    """Whether two batteries with this serial number are likely to be the same one."""
    text = re.sub(r"[^a-z0-9]", "", (serial or "").lower())
    return len(text) >= MIN_LENGTH and text not in _COUNTING and not _PLACEHOLDER.fullmatch(text)
