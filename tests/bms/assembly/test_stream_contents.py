"""Whatever a PIC answer holds, it is an answer: its first bytes can pass for a request's."""

from hypothesis import given, settings, strategies as st

from bms_simulator import rtu_frame
from custom_components.bms_modbus.bms.drivers.xzh.stream import XzhTraffic
from custom_components.bms_modbus.bms.link.frames import FrameScanner

from .test_stream import CYCLE, FRAMES, scan, sealed, sizes

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)
ASK = bytes.fromhex("0112000090")


def answer(unit, contents):
    return rtu_frame(unit, b"\x01\x12" + contents)


@st.composite
def contents(draw, unit):
    """Random flags, and the ones that chance would take 65536 tries to come up with."""
    data = draw(st.binary(min_size=18, max_size=18))
    kind = draw(st.sampled_from(["any", "begins as a request", "holds a frame", "ends a request"]))
    if kind == "begins as a request":
        head = draw(st.sampled_from([ASK[2:], bytes([data[0], data[1] % 8, data[2]])]))
        return rtu_frame(unit, b"\x01\x12" + head)[3:] + data[5:]
    if kind == "holds a frame":
        inner = draw(st.sampled_from([FRAMES[0], rtu_frame(unit, ASK), rtu_frame(2, b"\x84\x02")]))
        at = draw(st.integers(0, 18 - len(inner)))
        return data[:at] + inner + data[at + len(inner) :]
    if kind == "ends a request":  # with the request before it, it passes the CRC as an answer
        both = rtu_frame(unit, ASK)[1:] + answer(unit, data)[:13]
        return data[:10] + rtu_frame(unit, both)[-2:] + data[12:]
    return data


@seeded
@given(contents(1), contents(2), sizes, st.booleans())
def test_a_listener_never_takes_an_answer_for_a_request(master, slave, sizes, hunt):
    cycle = [*FRAMES[:5], answer(2, slave), *FRAMES[6:8], answer(1, master)]
    frames, stream = scan(b"".join(cycle) + CYCLE, sizes, hunt=hunt), XzhTraffic()
    assert sealed(frames) == cycle + FRAMES
    assert [n for n, frame in enumerate(frames[:9]) if frame.is_request] == [0, 2, 4]
    for frame in frames[:9]:
        stream.on_frame(frame)
    for unit, data in ((1, master), (2, slave)):
        bits = [byte >> bit & 1 for byte in data for bit in range(8)]
        assert stream.raw(unit, "PIC") == (bits if any(bits) else None)


@seeded
@given(contents(0), st.integers(1, 31), st.booleans())
def test_nor_does_a_poller(data, size, echoes):
    scanner, request = FrameScanner(), rtu_frame(0, ASK)
    scanner.expect_echo(request)
    wire = request * echoes + answer(0, data)
    frames = [f for at in range(0, len(wire), size) for f in scanner.feed(wire[at : at + size])]
    frames += scanner.resync()
    assert [(frame.is_request, frame.pdu) for frame in frames] == [
        *[(True, ASK)] * echoes,
        (False, b"\x01\x12" + data),
    ]
