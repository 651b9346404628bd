"""A JK bank whose master owns the link bus."""

import json
import logging
from random import Random

from homeassistant.exceptions import HomeAssistantError
import pytest

from bms_simulator import from_diagnostics, rtu_frame
from bms_simulator.jk import JkPack
from bms_simulator.jk_bank import JkBank, jk_frame
from bms_simulator.jk_tables import INFO, LIVE
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.bms.drivers.jk.stream import JkTraffic
from custom_components.bms_modbus.bms.model.config import Config
from custom_components.bms_modbus.diagnostics import async_get_config_entry_diagnostics

from ...rig import RTU, record_states, run_flow, until
from .test_jk import PART, leaks, read


@pytest.fixture
def listen(add, listening, monkeypatch):
    monkeypatch.setattr("custom_components.bms_modbus.bms.drivers.jk.MAX_CYCLE", 1)

    async def begin(bank, transport="rtu_over_tcp", **answers):
        entry = await add("jk", bank, transport, **answers)
        await entry["bank"].shows(packs_online=len(bank.packs), alarm_level="ok")
        return entry

    return begin


def hear(*chunks):
    heard = JkTraffic()
    for chunk in chunks:
        heard.on_bytes(chunk)
    return heard


def charges(heard):
    return {unit: heard.words(unit, "live")[0x53] & 0xFF for unit in heard.latest}


def poll(unit):
    return rtu_frame(unit, bytes.fromhex("1016200001020000"))


def echo(unit):
    return rtu_frame(unit, bytes.fromhex("1016200001"))


class Padded(JkBank):
    """Its adapters put a byte before and after the echoes of these units."""

    padded = ()

    def chatter(self):
        for frame in super().chatter():
            yield b"\0" + frame + b"\0" if len(frame) == 8 and frame[0] in self.padded else frame


@pytest.mark.parametrize("padded", [(1,), (0,), (0, 1)])
async def test_a_byte_around_an_echo_loses_no_pack(listen, padded):
    bank = Padded([JkPack(0, capacity=100), JkPack(1, capacity=280)])
    bank.padded = padded
    entry = await listen(bank)
    await entry["bank"].shows(total_capacity=380)
    assert entry.sim.bytes_received == 0


@pytest.mark.parametrize("master_echoes", [True, False])
@pytest.mark.parametrize("stray", [b"\0", b"\xff", b"\x02", b"\x55", b"\0\xfe\0"])
def test_stray_bytes_between_all_frames(master_echoes, stray):
    bank = JkBank([JkPack(n, soc=10 + n) for n in (0, 2, 7)])
    bank.master_echoes = master_echoes
    data = stray.join([*bank.chatter(), *bank.chatter()])
    for size in (1, 7, len(data)):
        chunks = (data[at : at + size] for at in range(0, len(data), size))
        assert charges(hear(*chunks)) == {0: 10, 2: 12, 7: 17}


def test_what_is_overheard_reads_as_what_is_polled():
    pack = JkPack(1, current=77.7)
    pack.temperatures[:] = [-1, 2, 3, 40]
    pack.balance_current, pack.heater, pack.full, pack.discharge_enabled = 1, True, True, False
    pack.raise_alarm("lead_resistance", cells=[3])
    pack.raise_alarm("gps_lock")
    heard = hear(*JkBank([JkPack(0), pack]).chatter())
    (device,) = DRIVERS["jk"](Config(listen_only=True)).build({"main": PART})
    for block in device.blocks:
        device.store(block, heard.words(1, block.name))
    device.refresh()
    assert device.values == {
        key: value for key, value in read(pack).values.items() if key in device.values
    }
    assert read(pack).values.keys() - device.values.keys() == {
        *("_model", "_hardware", "_firmware", "_serial")
    }


@pytest.mark.parametrize("master_echoes", [True, False])
def test_frames_are_found_from_any_byte_in_any_chunks(master_echoes):
    bank, random = JkBank([JkPack(n, soc=10 + n) for n in (0, 2, 15)]), Random(1)
    bank.master_echoes = master_echoes
    data = b"".join(bank.chatter()) * 3
    for _ in range(50):
        cuts = sorted(random.sample(range(len(data) // 3), 1) + random.sample(range(len(data)), 99))
        heard = hear(*(data[a:b] for a, b in zip(cuts, [*cuts[1:], None], strict=True)))
        assert charges(heard) == {0: 10, 2: 12, 15: 25}


@pytest.mark.parametrize("blank", [b"\0", b"\xff"])
def test_a_starting_pack_says_nothing_of_its_cells(blank):
    frame = jk_frame(JkPack(cells=8), LIVE)
    body = frame[:6] + blank * 293
    heard = hear(body, bytes([sum(body) % 256]), echo(1))
    assert (list(heard.latest), heard.describe(1)) == ([1], None)
    heard.on_bytes(frame + echo(1))
    assert heard.describe(1)["cells"] == 8


def test_a_damaged_exchange_is_nobodys():
    frame = jk_frame(JkPack(2), LIVE)
    for damaged in (
        poll(2) + frame,
        poll(2) + frame + echo(2)[:-1] + b"\0",
        poll(2) + frame + b"\x03" + echo(2)[1:],
        poll(2) + frame[:50] + b"\xff" + frame[51:] + echo(2),
        poll(2) + frame[:50] + frame[51:] + echo(2),
        poll(2) + frame[:100],
    ):
        heard = hear(damaged, poll(3), jk_frame(JkPack(3, soc=33), LIVE), echo(3))
        assert charges(heard) == {3: 33}


def test_no_frame_without_an_echo_is_of_a_master_that_sends_them():
    own, other = (jk_frame(JkPack(soc=soc), LIVE) for soc in (10, 20))
    assert charges(hear(own, echo(0), other, poll(1))) == {0: 10}


def test_an_identity_frame_is_not_kept_even_for_a_moment():
    pack, heard = JkPack(), JkTraffic()
    for byte in poll(1) + jk_frame(pack, INFO) + echo(1):
        heard.on_bytes(bytes([byte]))
        assert pack.passcodes[1].decode() not in repr(vars(heard))
    assert leaks(pack, repr(vars(heard))) == []


@pytest.mark.parametrize("transport", RTU)
async def test_a_bank_is_followed_without_sending(listen, transport):
    bank = JkBank(3)
    entry = await listen(bank, transport, access="configure")
    await entry["bank"].shows(current=33, soc=59)
    master = entry["pack_0"]
    await master.shows(soc=60, charge_fet="on", cell_overvoltage_protection_threshold=3.65)
    bank.packs[2].raise_alarm("cell_undervoltage")
    await entry["pack_2"].shows(alarm_cell_undervoltage="on", discharge_fet="off")
    await entry["bank"].shows(alarm_level="protection")
    offered = [key for key, each in master.entities.items() if each.domain in ("switch", "number")]
    assert offered == ["in_service"]  # which sends nothing
    with pytest.raises(HomeAssistantError):
        await master.call("stop", what="both")
    assert entry.sim.bytes_received == 0


async def test_packs_go_and_come(listen):
    bank = JkBank(2)
    entry = await listen(bank)
    bank.packs[1].online = False
    await entry["pack_1"].shows(soc="unavailable", alarm_level="unavailable")
    await entry["bank"].shows(current="unavailable", packs_online=1)
    bank.packs[1].online = True
    bank.devices.append(JkPack(7, cells=8, current=4))
    await entry["bank"].shows(current=25, packs_online=3)
    assert "cell_9_voltage" not in entry["pack_7"].entities


async def test_a_silent_pack_out_of_service_holds_up_neither_totals_nor_its_replacement(listen):
    bank = JkBank(2)
    entry = await listen(bank)
    bank.packs[1].online = False
    await entry["bank"].shows(current="unavailable")
    await entry["pack_1"].set("in_service", False)
    await entry["bank"].shows(current=10, alarm_level="ok", parts_connected=1)
    bank.devices.append(JkPack(7, current=4))
    await entry["bank"].shows(current=14, parts_connected=2)
    assert entry.sim.bytes_received == 0


async def test_a_pack_that_changes_its_address_is_not_counted_twice(hass, listen):
    bank = JkBank(3)
    entry = await listen(bank)
    await entry["bank"].shows(current=33)
    states = record_states(hass)
    bank.packs[2].unit = 5
    await entry["pack_2"].shows(current="unavailable")
    await entry["bank"].shows(current="unavailable")
    bank.packs[2].unit = 2
    await entry["bank"].shows(current=33)
    total = entry["bank"].entity_id("current")
    assert {s.state for s in states if s.entity_id == total} == {"unavailable", "33.0"}


async def test_the_alarm_of_a_pack_at_no_volts_shows(listen):
    bank = JkBank(2)
    entry = await listen(bank)
    bank.packs[1].cell_voltages[:] = [0] * 16
    await entry["pack_1"].shows(voltage="unavailable", alarm_cell_undervoltage="on")


async def test_a_polled_pack_gets_a_master_and_keeps_its_history(hass, add, listen, issue_registry):
    bank = JkBank(2)
    bank.packs[0].online = False
    pack = await add("jk", bank, "rtu_over_tcp", unit_id="1")
    await pack.shows(soc=59)
    bank.packs[0].online = True
    issues = issue_registry.issues
    await until(lambda: [issue.translation_key for issue in issues.values()] == ["bank_master"])
    await pack.shows(soc="unavailable")

    entity_id = pack.entity_id("soc")
    answers = pack.sim.connection | {"listen_only": True}
    await run_flow(hass, answers, entry=pack.entry)
    await pack["bank"].shows(current=21)
    assert (pack.entity_id("soc"), pack.state("soc")) == (entity_id, 59)


@pytest.mark.parametrize("transport", RTU)
async def test_overheard_passcodes_go_nowhere(hass, listen, transport, caplog, hass_storage):
    caplog.set_level(logging.DEBUG)
    bank = JkBank(2)
    bank.blocks.append(INFO)
    assert leaks(bank.packs[1], repr(b"".join(bank.chatter())))
    entry = await listen(bank, transport)
    await entry["bank"].shows(current=21)
    download = await async_get_config_entry_diagnostics(hass, entry.entry)
    kept = json.dumps([download, hass_storage, hass.states.async_all()], default=str)
    assert leaks(bank.packs[1], kept + caplog.text) == []


async def test_the_diagnostics_of_a_listener_replay(hass, listen, add):
    entry = await listen(JkBank(2))
    await entry["bank"].shows(current=21)
    download = json.dumps(await async_get_config_entry_diagnostics(hass, entry.entry), default=str)
    again = await add("jk", from_diagnostics(json.loads(download)))
    await again["bank"].shows(current=21, packs_online=2)
