"""The ETICA model against the protocol's own figures."""

import pytest

from bms_simulator import Etica

from .wire import words, write


def active(container, start, count):
    return [at for at in range(start, start + count) if container.peek("discrete", at)]


@pytest.mark.parametrize(
    ("function", "last"),
    [(4, 47), (4, 3090), (4, 60090), (2, 80), (2, 2187), (3, 256), (3, 530), (3, 4143)],
)
def test_blocks_end_as_documented(function, last):
    container = Etica(20, cells=700)
    assert len(words(container, function, last)) == 1
    assert words(container, function, last, 2) == 2


def test_readings_are_scaled_as_documented():
    container = Etica(3)
    string = container.strings[2]
    string.current, string.energy_charged = -100, 6553.7
    string.cell_voltages[379], string.temperatures[0] = 3.456, 15
    assert words(container, 4, 6116) == [17000]
    assert words(container, 4, 6123, 2) == [3456, 380]
    assert words(container, 4, 6139, 2) == [1, 1]
    assert words(container, 4, 6570, 2) + words(container, 4, 6890, 2) == [3456, 0, 0, 55]
    assert words(container, 4, 6, 3) + words(container, 4, 15, 3) == [3456, 3, 380, 55, 3, 1]
    assert words(container, 4, 43, 5) == [1, 2, 5000, 0, 0]
    assert len(words(container, 4, 100, 120)) == 120
    assert (words(container, 4, 100, 121), words(container, 4, 9100)) == (3, 2)


def test_a_medium_alarm_denies_charging_and_reaches_the_summary():
    container = Etica(2)
    assert active(container, 1, 80) == []
    container.strings[1].cell_voltages[0] = 3.6
    assert active(container, 300, 88) == [313, 314]
    assert active(container, 1, 80) == [19, 20, 56]
    assert words(container, 4, 3100) + words(container, 4, 3116) == [5, 16000]


def test_subsystems_have_their_own_units_and_alarms():
    container = Etica(fire_unit=2, ipc_unit=None)
    container.fire.raise_alarm("level_2")
    container.plc.raise_alarm("surge_protector", "critical")
    container.plc.raise_alarm("air_conditioner_b_exhaust_lockout")
    assert words(container, 3, 256, unit=2) == [2]
    assert words(container, 3, 256) == words(container, 3, 4096) == 2
    assert words(container, 3, 30) + words(container, 3, 53) == [1 << 11, 4]


def test_writes_wait_in_the_queue():
    container = Etica(write_delay=100)
    assert write(container, 1, 2, function=6) == write(container, 504, 2, 1) == 0
    write(container, 524, 27, 2, 28, 23, 59, 58)
    assert words(container, 3, 63) + words(container, 3, 4101, 2) == [0, 1, 3]
    container.queue.run(100)
    assert words(container, 3, 63) + words(container, 3, 4101, 2) == [2, 0, 0]
    assert words(container, 4, 100) + words(container, 4, 3100) == [12, 1]
    assert container.clock.isoformat() == "2027-02-28T23:59:58"


def test_jitter_stays_within_its_counts_and_stops_with_the_link():
    container = Etica(1, jitter=3)
    base = words(container, 4, 891, 120)
    for _ in range(20):
        container.tick(1)
    now = words(container, 4, 891, 120)
    assert max(abs(a - b) for a, b in zip(base, now, strict=True)) == 3
    container.strings[0].link_lost = True
    container.tick(1)
    assert (words(container, 4, 891, 120), active(container, 200, 88)) == (now, [200])
