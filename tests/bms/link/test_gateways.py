"""Gateways that pass on what others asked for, add bytes of their own, or hang up."""

import asyncio
from itertools import product

import pytest

from bms_simulator import rtu_frame

from ...faulty import BOARDS, VENDORS, smartgen, wattsonic, xzh
from ...neighbours import share
from ...rig import complaints, record_states, until
from .test_faults import news, strike

THRESHOLD = "cell_overvoltage_protection_threshold"
either_line = pytest.mark.parametrize("shared", [False, True], ids=["own", "shared"])


async def another_client(sim, unit, function, address):
    """Read single registers through the same gateway."""
    reader, writer = await asyncio.open_connection(sim.connection["host"], sim.connection["port"])
    try:
        while True:
            for at in range(address, address + 2):
                writer.write(rtu_frame(unit, bytes([function, *at.to_bytes(2), 0, 1])))
                await reader.read(4096)
                await asyncio.sleep(0.03)
    finally:
        writer.close()


@pytest.mark.parametrize(
    ("make", "shared"),
    [
        *((make, False) for make in VENDORS + BOARDS),
        (smartgen, True),
    ],
)
async def test_another_client_of_a_transparent_gateway(
    hass, start, make, shared, issue_registry, monkeypatch
):
    monkeypatch.setattr("custom_components.bms_modbus.bms.link.second_master.QUIET_SECONDS", 1)
    rig, part = await start(make, "rtu_over_tcp", server={"transparent": True, "latency": 0.003})
    await share(part, shared)
    states = record_states(hass)
    client = asyncio.create_task(another_client(part.sim, *rig.readings[:3]))
    (issue,) = await until(lambda: list(issue_registry.issues.values()))
    assert issue.translation_key in ("second_master", "bank_master")
    await part.shows(voltage="unavailable")
    assert {state for _, state in news(states)} <= {"unavailable", "unknown"}
    client.cancel()
    await part.shows(soc=rig.battery.soc)
    await until(lambda: not issue_registry.issues)


@either_line
@pytest.mark.parametrize("make", [wattsonic, smartgen])
async def test_the_first_foreign_answer_has_the_shape_of_ours(hass, start, make, shared):
    rig, part = await start(make, "rtu_over_tcp")
    await share(part, shared)
    states = record_states(hass)
    _, function, address, _ = rig.readings
    await strike(part, "foreign_answer", function=function, address=address)
    assert news(states) == []
    assert part.entry.runtime_data.system.link.bus.statistics["garbled"]


@either_line
@pytest.mark.parametrize("kind", ["heartbeat", "stray_byte", "late_reply", "wrong_unit"])
async def test_what_is_no_second_master(hass, start, kind, shared, issue_registry):
    rig, part = await start(wattsonic, "rtu_over_tcp")
    await share(part, shared)
    detector = part.entry.runtime_data.system.link.bus.connection.detector
    for _ in range(4):
        await strike(part, kind)
        assert not detector.has_second_master
    rig.battery.soc = 41
    await part.shows(soc=41)
    assert not issue_registry.issues


async def test_a_heartbeat_before_every_answer(start, caplog):
    rig, part = await start(xzh, "rtu_over_tcp")
    part.sim.faults.always("heartbeat")
    rig.battery.soc = 41
    await part.shows(soc=41)
    assert complaints(caplog) == []


@pytest.mark.parametrize(
    ("transport", "shared"), [*product(["tcp", "rtu_over_tcp"], [False, True]), ("solarman", False)]
)
@pytest.mark.parametrize("kind", ["hang_up", "still_working"])
async def test_a_write_that_was_carried_out_is_done(start, transport, shared, kind):
    _, part = await start(wattsonic, transport, access="configure")
    await share(part, shared)
    rules = [part.sim.faults.once(kind, function=function) for function in (6, 16)]
    await part.set(THRESHOLD, 3.55)
    assert part.state(THRESHOLD) == 3.55
    assert sum(rule.hits for rule in rules) == len(part.written) == 1
