"""Serve what a real device once said: a capture file or a diagnostics download."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
import json
from pathlib import Path
import struct
from typing import Any

from pymodbus.pdu.utils import unpack_bitstring

from .board import text
from .framing import BIT_TABLES, READ_TABLES, Request, parse_request, rtu_frame
from .model import RegisterImage, pick

# A capture file does not say so itself: JK's addresses count bytes.
_JK_BLOCKS = {*range(0x1000, 0x1300), *range(0x1400, 0x1700)}  # Renogy lies between
_JK_MODEL = 0x1400
_XZH_NAME = 0x170A
_PYLONTECH_MAKER = 0x1000


def _is_jk(entry: Mapping[str, Any]) -> bool:
    """A Pylontech stack has the same addresses, but was captured through its logger."""
    return entry["address"] in _JK_BLOCKS and entry.get("link") != "solarman"


class _Replay(RegisterImage):
    """Registers, with the habits of the device that served them."""

    stride = 1

    def __init__(self) -> None:
        super().__init__()
        self.reply_units: dict[int, int] = {}

    def reply_unit(self, unit: int) -> int:
        return self.reply_units.get(unit, unit)

    def load(self, table: str, address: int, values: Iterable[int], unit: int = 1) -> None:
        for index, value in enumerate(values):
            super().load(table, address + index * self.stride, [value], unit)

    def read(self, unit: int, table: str, address: int, count: int) -> list[int]:
        registers = self.tables.get((unit, table), {})
        return [pick(registers, address + n * self.stride, 1)[0] for n in range(count)]


class Capture(_Replay):
    """Captured frames. A read of any captured addresses is answered from them.

    Where entries overlap, the first wins. Other captured requests, such as writes
    and refused reads, get their captured reply when they are repeated exactly.
    """

    unknown_function = None
    functions: Collection[int] = (1, 4, 15, 16)
    written_table = "input"
    random_chunks = True

    def __init__(
        self, entries: Sequence[Mapping[str, Any]], ids: Collection[str] | None = None
    ) -> None:
        """Load the entries named in `ids`, in that order, or all but the streams."""
        super().__init__()
        by_id = {entry["id"]: entry for entry in entries}
        if missing := sorted(set(ids or ()) - by_id.keys()):
            raise ValueError(f"The capture has no {', '.join(missing)}")
        # A talking master would drown every poll, so a stream must be asked for.
        polled = [entry for entry in entries if entry.get("block") != "STREAM"]
        chosen = [by_id[name] for name in ids] if ids else polled or entries
        if any(entry.get("function") == 3 for entry in entries):
            self.written_table = "holding"
            self.stride = 2 if all(map(_is_jk, entries)) else 1
        self._streams: list[bytes] = []
        self._replies: dict[Request, bytes] = {}
        for entry in reversed(chosen):
            self._add(entry)

    def _add(self, entry: Mapping[str, Any]) -> None:
        reply = bytes.fromhex(entry.get("response_hex", ""))
        if entry.get("block") == "STREAM":
            self._streams.insert(0, bytes.fromhex(entry.get("request_hex") or "") + reply)
            return
        if not reply:
            return
        unit, function = entry["unit"], entry["function"]
        self.functions = {*self.functions, function}
        frames = (reply[start:] for start in range(len(reply) - 4))
        frame = next((f for f in frames if f == rtu_frame(f[0], f[1:-2])), None)
        if frame is None:
            raise ValueError(f"{entry['id']} holds no frame with a valid CRC")
        self.reply_units[unit] = frame[0]
        if table := READ_TABLES.get(frame[1]):
            data = frame[3:-2]
            values = (
                unpack_bitstring(data)[: entry["count"]]
                if table in BIT_TABLES
                else struct.unpack(f">{len(data) // 2}H", data)
            )
            self.load(table, entry["address"], values, unit)
        else:
            self.tables.setdefault((unit, "input"), {})
            asked = bytes.fromhex(entry["request_hex"])
            self._replies[parse_request(unit, asked[1:-2], asked)] = frame[1:-2]

    def execute(self, request: Request) -> bytes:
        """Prefer a reply captured for exactly this request."""
        return self._replies.get(request) or super().execute(request)

    def chatter(self) -> Iterator[bytes]:
        """Loop the captured bus traffic."""
        return iter(self._streams)


def from_diagnostics(download: Mapping[str, Any]) -> RegisterImage:
    """Serve the raw registers of a diagnostics download."""
    data = download if "registers" in download else download.get("data", {})
    if data.get("format") not in (1, 2):
        raise ValueError("This is not a diagnostics download of format 1 or 2")
    image = _Replay()
    if data.get("vendor") == "xzh":
        image.functions = Capture.functions
        image.unknown_function = Capture.unknown_function
        image.written_table = Capture.written_table
    for run in data["registers"]:
        image.stride = run.get("stride", 1)
        image.reply_units[run["unit"]] = run.get("reply_unit", run["unit"])
        image.load(run["table"], run["address"], run["values"], run["unit"])
    for unit in image.units() if data.get("vendor") == "jk" else ():
        # Set-up recognises a pack by its model, and a download holds no texts.
        if not image.tables[unit, "holding"].get(_JK_MODEL):
            image.load("holding", _JK_MODEL, text("JK (replayed)", 16), unit)
    for unit in image.units() if data.get("vendor") == "pylontech" else ():
        image.load("holding", _PYLONTECH_MAKER, text("PYLON", 5), unit)
        for part in data["entry"]["data"]["layout"].values():
            # Only set-up reads the counts of modules and cells, so they come from the layout.
            if "cells" in part:
                base = 0x1400 + 0x700 * (part["number"] - 1) if "number" in part else 0x1100
                counts = [0] * 5 + [part.get("modules", 0), part["cells"]]
                image.load("holding", base + 0x31, counts, unit)
    if data.get("vendor") == "xzh" and data["format"] > 1:
        for part in data["entry"]["data"]["layout"].values():
            _name_xzh_board(image, part)
    return image


def _name_xzh_board(image: _Replay, part: Mapping[str, Any]) -> None:
    """A board's name tells its current scale, so give it one that fits what the owner's knew."""
    stored = part.get("scale", {})
    scales = [stored["known"]] if stored.get("known") else stored.get("hints", [])
    if len(scales) == 1 and _XZH_NAME in image.tables.get((part["unit"], "input"), {}):
        rating = max(part["rating"], 300) if scales == [0.1] else min(part["rating"], 200)
        image.load("input", _XZH_NAME, text(f"BMS16S{rating}A", 10), part["unit"])


def replay(path: str | Path, ids: Collection[str] | None = None) -> RegisterImage:
    """Load a capture file or a diagnostics download, whichever `path` is."""
    try:
        content = json.loads(Path(path).read_bytes())
        if isinstance(content, list):
            return Capture(content, ids)
        if ids:
            raise ValueError("Only a capture file has ids")
        return from_diagnostics(content)
    except (KeyError, TypeError, AttributeError, json.JSONDecodeError) as error:
        raise ValueError(
            f"{path} is neither a capture nor a diagnostics download: {error!r}"
        ) from error
