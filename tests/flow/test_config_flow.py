"""Adding, reconfiguring and configuring an entry."""

import fcntl
import os

from homeassistant.components.modbus import async_get_temporary_unit
from homeassistant.components.modbus.connection import async_get_connection_info
from homeassistant.config_entries import ConfigEntryState
from homeassistant.data_entry_flow import FlowResultType
from homeassistant.helpers.entity_component import async_update_entity
from modbus_connection import ModbusSerialParams
import pytest

from bms_simulator import Bus, Etica, Wattsonic, XzhBank, XzhPack
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.flow.fields import BadFieldError, parse_connection

from ..rig import DOMAIN, RTU, TRANSPORTS, continue_flow, run_flow, submit, until

XZH = {"vendor": "xzh"}
MODELS = {
    "xzh": XzhPack,
    "wattsonic": lambda: Wattsonic(1, cells=24, probes=12),
    "etica": lambda: Etica(1, cells=20),
}


def defaults(form):
    return {str(key): key.default() for key in form["data_schema"].schema if callable(key.default)}


@pytest.mark.parametrize(
    ("vendor", "transport", "baudrate"),
    [("xzh", "serial", "19200"), ("wattsonic", "serial", "57600"), ("etica", "tcp", "9600")],
)
async def test_each_vendor_has_its_defaults(hass, serve, vendor, transport, baudrate):
    assert defaults(await run_flow(hass, {"vendor": vendor}, stop_at="transport")) == {
        "transport": transport
    }
    form = await run_flow(hass, {"vendor": vendor, "transport": "serial"}, stop_at="connection")
    assert defaults(form) == {"baudrate": baudrate}


async def test_a_vendors_own_port_is_the_default(hass, serve, monkeypatch):
    monkeypatch.setattr(DRIVERS["etica"], "port", 8080)
    assert defaults(await run_flow(hass, {"vendor": "etica"}, stop_at="connection")) == {
        "port": 8080
    }


async def test_what_was_found_is_shown_before_access_is_asked(hass, serve):
    sim = await serve(XzhPack(3, serial="SP24K0731", current=-6.5, soc=98.5))
    form = await run_flow(hass, XZH | sim.connection, stop_at="confirm")
    found = form["description_placeholders"]["found"]
    assert all(fact in found for fact in ("SP24K0731", "unit 3", "16 cells", "-6.5 A", "98.5 %"))
    assert defaults(form) == {"name": "XZH", "access": "monitor"}
    result = await submit(hass, form, {"name": " Shed ", "access": "control"})
    assert (result["title"], result["options"]) == ("Shed pack", {"access": "control"})
    assert (result["result"].unique_id, result["data"]["unit_id"]) == ("xzh_SP24K0731", 3)
    assert sim.writes == []


@pytest.mark.parametrize(
    ("typed", "host", "port", "unit"),
    [
        ({"host": " 192.168.1.50 ", "unit_id": " 0x01 "}, "192.168.1.50", 502, 1),
        ({"host": "Gateway.LOCAL:8899", "unit_id": "010"}, "gateway.local", 8899, 10),
        ({"host": "tcp://192.168.001.010 : 23/", "unit_id": "E0H"}, "192.168.1.10", 23, 224),
        ({"host": "[FE80::1]:503", "unit_id": "0"}, "fe80::1", 503, 0),
        ({"host": "rtu+tcp://[fe80::1%eth0] :503"}, "fe80::1%eth0", 503, None),
        ({"host": "Büro_1.lan."}, "büro_1.lan.", 502, None),
        ({"host": "::1", "unit_id": " "}, "::1", 502, None),
        ({"host": "１０.０.０.１：５０２０"}, "10.0.0.1", 5020, None),  # noqa: RUF001
    ],
)
def test_input_is_accepted_as_people_type_it(typed, host, port, unit):
    data = parse_connection("tcp", {"port": 502.0} | typed, {502})
    assert (data["host"], data["port"], data["unit_id"]) == (host, port, unit)


@pytest.mark.parametrize(
    "host",
    ["", "a b", "a..b", "host:0", "host:70000", "[nonsense]", "x" * 64, "a:b@host", "host/a"],
)
def test_a_bad_host_is_named(host):
    with pytest.raises(BadFieldError, match="host"):
        parse_connection("tcp", {"host": host, "port": 502}, {502})


async def test_a_mistake_can_be_corrected_in_the_same_flow(hass, serve):
    sim = await serve(XzhPack(), "serial")
    good = (
        XZH
        | sim.connection
        | {
            "device": f" {sim.connection['device']} ",
            "baudrate": "19,200 baud",
            "unit_id": 0,
        }
    )
    form = await run_flow(hass, good, stop_at="connection")
    for field, value in (
        ("device", " "),
        ("baudrate", "fast"),
        ("unit_id", "256"),
        ("unit_id", "one"),
    ):
        form = await submit(hass, form, good | {field: value})
        assert form["errors"] == {field: f"invalid_{field}"}
    form = await submit(hass, form, good | {"unit_id": "9"})
    assert form["errors"] == {"base": "no_reply"}
    result = await continue_flow(hass, form | {"errors": None}, good)
    assert result["data"]["baudrate"] == 19200


@pytest.mark.parametrize("vendor", ["xzh", "wattsonic"])
@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_nothing_there(hass, serve, vendor, transport):
    sim = await serve(XzhPack(), transport)
    await sim.unplug()
    result = await run_flow(hass, {"vendor": vendor, **sim.connection})
    assert result["errors"] == {
        "base": "port_missing" if transport == "serial" else "connection_refused"
    }


@pytest.mark.parametrize("vendor", ["xzh", "wattsonic"])
async def test_a_port_that_another_program_holds(hass, serve, vendor):
    sim = await serve(XzhPack(), "serial")
    descriptor = os.open(sim.connection["device"], os.O_RDWR | os.O_NOCTTY)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    result = await run_flow(hass, {"vendor": vendor, **sim.connection})
    os.close(descriptor)
    assert result["errors"] == {"base": "port_busy"}


async def test_a_port_is_shared_with_other_integrations_at_one_speed(hass, serve):
    sim = await serve(MODELS["wattsonic"](), "serial")
    answers = {"vendor": "wattsonic", **sim.connection}
    params = ModbusSerialParams(device=sim.connection["device"], baudrate=9600)
    async with async_get_temporary_unit(hass, params, 1) as theirs:
        assert (await run_flow(hass, answers))["errors"] == {"base": "port_busy"}
        entry = (await run_flow(hass, answers | {"baudrate": "9600"}))["result"]
        assert await theirs.read_holding_registers(0x2103, 1) == [60]
        (connection,) = async_get_connection_info(hass)
        assert connection.units == {entry.entry_id: [1]}
    await hass.config_entries.async_unload(entry.entry_id)
    async with async_get_temporary_unit(
        hass, ModbusSerialParams(device=params.device, baudrate=19200), 1
    ):
        await hass.config_entries.async_setup(entry.entry_id)
    assert entry.state is ConfigEntryState.SETUP_RETRY


async def test_a_gateway_whose_one_socket_is_taken(hass, serve):
    sim = await serve(XzhPack(), "rtu_over_tcp", max_clients=0)
    assert (await run_flow(hass, XZH | sim.connection))["errors"] == {"base": "connection_closed"}


@pytest.mark.parametrize("transport", RTU)
@pytest.mark.parametrize("vendor", ["xzh", "wattsonic"])
@pytest.mark.parametrize(
    ("fault", "error"), [("mute", "no_reply"), ("garbage", "garbled"), ("ascii", "garbled")]
)
async def test_silence_garbage_and_the_ascii_generation(
    hass, serve, vendor, transport, fault, error
):
    sim = await serve(MODELS[vendor](), transport)
    sim.faults.always(fault)
    result = await run_flow(hass, {"vendor": vendor, **sim.connection})
    assert result["errors"] == {"base": error}
    assert sim.writes == []


@pytest.mark.parametrize("vendor", MODELS)
async def test_a_device_that_serves_only_zeros(hass, serve, vendor):
    sim = await serve(MODELS[vendor]())
    sim.faults.always("zeros")
    assert (await run_flow(hass, {"vendor": vendor, **sim.connection}))["errors"] == {
        "base": "wrong_vendor"
    }


@pytest.mark.parametrize("vendor", ["wattsonic", "xzh"])
async def test_a_line_with_another_master(hass, serve, listening, vendor):
    sim = await serve(MODELS["wattsonic"](), "serial", latency=0.03)
    sim.second_master(1, 3, 0x2100, 5, period=0.02)
    assert (await run_flow(hass, {"vendor": vendor, **sim.connection}))["errors"] == {
        "base": "second_master"
    }
    assert vendor != "xzh" or sim.bytes_received == 0


async def test_nothing_is_sent_into_unreadable_traffic(hass, serve, listening):
    sim = await serve(XzhBank(2), "serial")
    sim.faults.always("garbage")
    assert (await run_flow(hass, XZH | sim.connection))["errors"] == {"base": "garbled"}
    assert sim.bytes_received == 0


async def test_the_user_is_told_what_listening_means(hass, serve, listening):
    sim = await serve(XzhBank(3), "rtu_over_tcp")
    form = await run_flow(
        hass, XZH | sim.connection | {"unit_id": "1"}, stop_at="confirm_listening"
    )
    assert "Pack 3" in form["description_placeholders"]["found"]
    assert defaults(form) == {"name": "XZH"}
    assert sim.bytes_received == 0


@pytest.mark.parametrize("unit_id", ["", "0"])
async def test_the_same_connection_twice(hass, add, unit_id):
    battery = await add("xzh", XzhPack(serial=""), "serial", unit_id="0")
    alias = {"device": os.path.realpath(battery.sim.connection["device"]), "unit_id": unit_id}  # noqa: ASYNC240
    result = await run_flow(hass, XZH | battery.sim.connection | alias)
    assert (result["reason"], result["description_placeholders"]) == (
        "already_configured",
        {"title": "XZH pack"},
    )


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_two_entries_share_one_line(hass, add, transport):
    first = await add("xzh", Bus(XzhPack(1), XzhPack(2, soc=20)), transport, unit_id="1")
    if transport == "serial":
        slower = XZH | first.sim.connection | {"baudrate": "9600"}
        assert (await run_flow(hass, slower))["errors"] == {"base": "port_busy"}
    second = await run_flow(hass, XZH | first.sim.connection)
    assert second["data"]["unit_id"] == 2
    await hass.config_entries.async_remove(second["result"].entry_id)
    first.sim.model.devices[0].soc = 33
    await first.shows(soc=33)
    assert first.sim.peak_clients == 1


async def test_a_known_serial_by_another_route(hass, add, serve):
    pack = XzhPack(serial="SP24K0731")
    battery = await add("xzh", pack, unit_id="0")
    answers = XZH | (await serve(pack, "serial")).connection | {"unit_id": "0"}
    assert (await run_flow(hass, answers))["reason"] == "already_configured"
    await hass.config_entries.async_unload(battery.entry.entry_id)
    assert (await run_flow(hass, answers))["reason"] == "already_configured"
    twin = await run_flow(hass, answers | {"different": True})
    assert twin["result"].unique_id not in (None, "xzh_SP24K0731")


async def test_equal_serials_with_different_pasts_are_two_batteries(add):
    await add("xzh", XzhPack(serial="SP24K0731"), unit_id="0")
    twin = XzhPack(serial="SP24K0731", soc=12)
    twin.cycles = 300
    await (await add("xzh", twin, unit_id="0")).shows(soc=12)


async def test_a_failed_reconfigure_leaves_the_entry_running(hass, add):
    battery = await add("xzh", XzhPack(), unit_id="0")
    form = await run_flow(hass, {}, entry=battery.entry, stop_at="connection")
    assert defaults(form) == {"host": "127.0.0.1", "port": battery.sim.connection["port"]}
    assert (await submit(hass, form, {"unit_id": "5"}))["errors"] == {"base": "no_reply"}
    await until(lambda: battery.entry.state is ConfigEntryState.LOADED)
    await battery.shows(soc=60)


async def test_options_change_what_can_be_written_and_keep_the_rest(hass, add):
    battery = await add("xzh", XzhPack(), unit_id="0")
    voltage = battery.entities["voltage"].id

    def domains():
        return [
            battery.entity_id(key).partition(".")[0]
            for key in ("charge_fet", "cell_overvoltage_protection_threshold")
        ]

    assert domains() == ["binary_sensor", "sensor"]
    assert (await battery.configure(access="control"))["type"] is FlowResultType.CREATE_ENTRY
    assert domains() == ["switch", "sensor"]
    await battery.configure(access="configure")
    assert domains() == ["switch", "number"]
    assert battery.attribute("cell_overvoltage_protection_threshold", "mode") == "box"
    assert battery.entities["short_circuit_delay"].disabled
    assert battery.entities["voltage"].id == voltage
    assert battery.sim.writes == []


async def test_removal_deletes_what_was_stored(hass, add, hass_storage):
    battery = await add("xzh", XzhPack(), unit_id="0")
    await battery.reload()
    assert f"{DOMAIN}.{battery.entry.entry_id}" in hass_storage
    await hass.config_entries.async_remove(battery.entry.entry_id)
    assert f"{DOMAIN}.{battery.entry.entry_id}" not in hass_storage
    await until(lambda: battery.sim.open_clients == 0)


async def test_silence_on_a_shared_port_is_not_reported_as_a_busy_one(hass, serve):
    """The last unit to be tried, 0, needs the port to itself."""
    sim = await serve(Wattsonic(1, unit=99), "serial")
    params = ModbusSerialParams(device=sim.connection["device"], baudrate=57600)
    async with async_get_temporary_unit(hass, params, 99) as theirs:
        await theirs.read_holding_registers(0x2103, 1)
        result = await run_flow(hass, {"vendor": "wattsonic", **sim.connection})
    assert result["errors"] == {"base": "no_reply"}


async def test_a_renamed_large_board_keeps_its_scale(hass, add):
    pack = XzhPack(rating=300, current=50)
    battery = await add("xzh", pack, unit_id="0")
    pack.model = "Shed"
    pack.parameters[0x1366] = pack.parameters[0x1367] = 0
    await run_flow(hass, {"unit_id": "0"}, entry=battery.entry)
    await battery.shows(charge_current_limit=0, current=50)


async def test_update_entity_reads_at_once(hass, add):
    pack = XzhPack()
    battery = await add("xzh", pack, unit_id="0")
    await battery.configure(reading_interval=600)
    await battery.shows(soc=60)
    pack.soc = 61
    await async_update_entity(hass, battery.entity_id("soc"))
    await battery.shows(soc=61)


async def test_reconfiguring_a_lone_cluster_finds_its_master_and_keeps_its_entities(hass, add):
    battery = await add("wattsonic", Wattsonic(1, master=False, cells=24, probes=12))
    voltage = battery.entities["voltage"].id
    await hass.config_entries.async_unload(battery.entry.entry_id)
    battery.sim.model = Wattsonic(2, cells=24, probes=12)
    assert (await run_flow(hass, {}, entry=battery.entry))["reason"] == "reconfigure_successful"
    await battery["cluster_2"].shows(soc=battery.sim.model.clusters[1].soc)
    assert battery.entities["voltage"].id == voltage


async def test_the_options_forget_a_pack_that_is_gone(hass, add):
    battery = await add("xzh", XzhPack(), unit_id="0")
    options = {"current_in_tenths": ["main", "pack_9"]}
    hass.config_entries.async_update_entry(battery.entry, options=options)
    form = await hass.config_entries.options.async_init(battery.entry.entry_id)
    field = next(key for key in form["data_schema"].schema if key == "current_in_tenths")
    assert (field.default(), field.description) == (["main"], None)
