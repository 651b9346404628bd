"""From a file's bytes to its text."""

import codecs
from contextlib import suppress
import re

from .problems import MapError, Problem

MAX_BYTES = 1024 * 1024
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Western text has its accents and signs alone or in small groups; Chinese read that way does not.
WESTERN = re.compile(
    r"[À-ÿŠšŒœŽžŸ]?[ß-ÿšœž]{0,2}|[\xa0°µ²³±×·§©®™€£–—\u2018’“”„«»…•º]+|.[\xa0’“”»…]"
)
# For each code page, the codes of its punctuation and everyday characters.
CHINESE = {
    "GBK": ("gb18030", re.compile(rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]")),
    "Big5": ("cp950", re.compile(rb"[\xa1-\xc6].", re.DOTALL)),
}
LIKELY = re.compile(r"[\xa0-\xffΩ℃\u4e00-\u9fff]")
TRADE_WORDS = frozenset("电電压壓流温溫度池量告警故障状狀态態单單体體总總充放℃°Ω")


def decode(data: bytes) -> tuple[str, str | None]:
    """Return the text, and the name of its code page if that had to be guessed."""
    if len(data) > MAX_BYTES:
        raise MapError(Problem("The file is larger than 1 MB. Is it the right one?"))
    if data.startswith(WORKBOOKS):
        raise MapError(Problem("This is a workbook or an archive. Save the sheet as CSV."))
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding), None
        except UnicodeDecodeError:
            raise MapError(Problem("This is not a text file. Save the sheet as CSV.")) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode(), None
    except UnicodeDecodeError:
        return _guess(data)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    data = data.rstrip(b"\0")
    if data.count(0) * 4 <= len(data):
        return None
    return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"


def _guess(data: bytes) -> tuple[str, str]:
    """General detectors go astray on a file that is ASCII but for a unit and a few names."""
    damaged = data.decode(errors="replace")
    if len(LIKELY.findall(damaged)) >= 2 * damaged.count("\ufffd"):
        return damaged, "damaged UTF-8"
    western = data.decode("cp1252", errors="replace")
    runs = re.findall(r"[^\0-\x7f]+", western)
    scores = {(western, "Windows-1252"): sum(bool(WESTERN.fullmatch(r)) for r in runs) / len(runs)}
    for name, (encoding, everyday) in CHINESE.items():
        with suppress(UnicodeError):
            text = data.decode(encoding)
            chars = {char for char in text if not char.isascii()}
            usual = sum(bool(everyday.fullmatch(char.encode(encoding))) for char in chars)
            scores[text, name] = (usual + len(chars & TRADE_WORDS)) / len(chars)
    return max(scores, key=scores.__getitem__)
