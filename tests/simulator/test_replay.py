"""Captures and diagnostics downloads."""

import json

import pytest

from bms_simulator import Capture, Simulator, XzhBank, replay, rtu_frame

from .wire import attach, read, words

STREAM = b"".join(XzhBank(2).chatter())


def entry(name, count, reply):
    return {
        "id": name,
        "unit": 0,
        "function": 4,
        "address": 0x1000,
        "count": count,
        "request_hex": read(0, 4, 0x1000, count).hex(),
        "response_hex": reply.hex(),
    }


ENTRIES = [
    entry("first", 2, rtu_frame(0, bytes.fromhex("04 04 0001 0002"))),
    entry("stray", 2, b"\x3c" + rtu_frame(0, bytes.fromhex("04 04 0003 0004"))),
    entry("busy", 9, rtu_frame(0, bytes.fromhex("84 06"))),
    {"id": "stream", "block": "STREAM", "response_hex": STREAM.hex()},
]


def test_the_first_entry_wins_unless_ids_are_given():
    capture = Capture(ENTRIES)
    assert [words(capture, 4, 0x1000, count) for count in (1, 2, 3, 9)] == [[1], [1, 2], 2, 6]
    assert list(capture.chatter()) == []
    assert words(Capture(ENTRIES, ["stray"]), 4, 0x1001) == [4]
    with pytest.raises(ValueError, match="has no other"):
        Capture(ENTRIES, ["other"])


async def test_a_stream_is_looped():
    async with Simulator(Capture(ENTRIES, ["stream"]), "rtu_over_tcp") as sim, attach(sim) as wire:
        assert STREAM * 2 in await wire.listen(len(STREAM) * 3)


def test_a_diagnostics_download(tmp_path):
    runs = [{"unit": 3, "table": "coil", "address": 8, "values": [1, 0, 1]}]
    path = tmp_path / "download.json"
    path.write_text(json.dumps({"data": {"format": 1, "vendor": "xzh", "registers": runs}}))
    assert words(replay(path), 1, 8, 3, unit=3) == [0b101]
    path.write_text("[1]")
    with pytest.raises(ValueError, match="neither a capture nor"):
        replay(path)
