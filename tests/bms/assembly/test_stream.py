"""The stream decoder under seeded fuzzing. Frames are sealed by the simulator."""

from hypothesis import given, settings, strategies as st

from bms_simulator import XzhBank, XzhPack, rtu_frame
from custom_components.bms_modbus.bms.drivers.xzh.stream import XzhTraffic
from custom_components.bms_modbus.bms.link.frames import FrameScanner

MAX_FRAME_BYTES = 264
FRAMES = list(XzhBank(2).chatter())
CYCLE = b"".join(FRAMES)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
sizes = st.lists(st.integers(1, 90), min_size=1, max_size=12)


def scan(data, sizes=(7,), *, hunt=False):
    scanner, frames, at = FrameScanner(), [], 0
    while at < len(data):
        for size in sizes:
            frames += scanner.feed(data[at : at + size])
            frames += scanner.resync() if hunt else []
            at += size
            assert len(scanner.buffer) < MAX_FRAME_BYTES
    return frames + scanner.resync()


def sealed(frames):
    return [rtu_frame(frame.unit, frame.pdu) for frame in frames]


def heard(*frames):
    stream = XzhTraffic()
    for frame in scan(b"".join(frames)):
        stream.on_frame(frame)
    return {
        (unit, name)
        for unit in list(stream.latest)
        for name in ("PIA", "PIB", "PIC")
        if stream.raw(unit, name)
    }


@seeded
@given(st.integers(0, len(CYCLE)), sizes, st.booleans())
def test_from_any_byte_in_any_chunking(start, sizes, hunt):
    whole = [frame for n, frame in enumerate(FRAMES) if sum(map(len, FRAMES[:n])) >= start]
    assert sealed(scan(CYCLE[start:] + CYCLE, sizes, hunt=hunt)) == whole + FRAMES


@seeded
@given(st.lists(st.binary(max_size=300) | st.sampled_from(FRAMES), max_size=12), sizes)
def test_noise_never_becomes_a_frame_and_the_stream_recovers(pieces, sizes):
    data = b"".join(pieces) + CYCLE * 2
    frames, stream = scan(data, sizes), XzhTraffic()
    assert all(frame in data for frame in sealed(frames))
    assert sealed(frames)[-len(FRAMES) :] == FRAMES
    for frame in frames:
        stream.on_frame(frame)
    assert set(stream.latest) == {1, 2}


def test_no_stray_byte_between_frames_loses_one():
    frames = list(XzhBank(16).chatter())
    for stray in range(256):
        data = bytes([stray]).join([b"", *frames, b""]) + CYCLE * 2
        assert sealed(scan(data, (61,), hunt=bool(stray % 2))) == frames + FRAMES * 2, stray


@seeded
@given(st.integers(0, 8 * len(CYCLE) - 1), sizes)
def test_a_flipped_bit_costs_one_frame(bit, sizes):
    damaged = bytearray(CYCLE)
    damaged[bit // 8] ^= 1 << bit % 8
    found = sealed(scan(bytes(damaged) + CYCLE, sizes))
    assert set(found) == set(FRAMES)
    assert len(found) == 2 * len(FRAMES) - 1


@seeded
@given(
    st.integers(0, 255),
    st.sampled_from([1, 3, 4, 15, 16, 0x84]),
    st.binary(min_size=1, max_size=60),
)
def test_any_well_sealed_frame_is_survived(unit, function, data):
    assert {(1, "PIA"), (2, "PIC")} <= heard(
        rtu_frame(unit, bytes([function]) + data), CYCLE, CYCLE
    )


def test_a_short_answer_that_ends_in_zero_is_no_request():
    answers = (rtu_frame(1, bytes([3, 4, 0, 0, 1, low])) for low in range(256))
    answer = next(frame for frame in answers if frame[-1] == 0)
    assert [frame.is_request for frame in scan(answer, (1,))] == [False]


def test_other_blocks_of_the_same_length_are_not_taken_for_a_packs():
    pack = XzhPack(ems=True)

    def answer(unit, address, count):
        words = pack.view(0, "input", address, count)
        return rtu_frame(
            unit, bytes([4, 2 * count]) + b"".join((w & 0xFFFF).to_bytes(2) for w in words)
        )

    assert heard(answer(1, 0x1100, 26)) == {(1, "PIB")}
    assert heard(answer(1, 0x2000, 26)) == set()
    assert heard(answer(2, 0x1100, 26)) == set()
    assert heard(rtu_frame(1, bytes.fromhex("041302001a")), answer(1, 0x1100, 26)) == set()
    assert heard(rtu_frame(1, b"\x01\x12" + bytes(18))) == set()
