"""Set-up on links that are slow, lose a request, speak the other framing or are shared."""

import asyncio

from homeassistant.components.modbus import async_get_temporary_unit
from homeassistant.components.modbus.connection import async_get_connection_info
from modbus_connection import ModbusSerialParams
import pytest

from bms_simulator import (
    Bus,
    DalyPack,
    Eg4Pack,
    Etica,
    PacePack,
    RegisterImage,
    Wattsonic,
    XzhBank,
    XzhPack,
)
from bms_simulator.jk import JkPack
from bms_simulator.model import exception_pdu
from custom_components.bms_modbus.bms.detect import attempts
from custom_components.bms_modbus.bms.drivers import DRIVERS
from custom_components.bms_modbus.display.translator import async_get_translator
from custom_components.bms_modbus.flow.findings import overview
from custom_components.bms_modbus.flow.probe import prepare_probe

from ..bms.maps.support import parse_map, sheet
from ..conftest import SHORTER
from ..rig import Part, run_flow, submit, until
from .test_detect import shorten_units

SECOND = SHORTER["entry.connection.DEFAULT_TIMEOUT"]
OTHER = {"tcp": "rtu_over_tcp", "rtu_over_tcp": "tcp"}
NAMES = {"tcp": "Modbus TCP", "rtu_over_tcp": "RTU over TCP"}
MAPS = {
    "two blocks": (
        "voltage holding 0 uint16 scale=0.01",
        "current holding 1 int16 scale=0.1",
        "soc holding 4 uint16",
        "serial holding 500 string count=2",
    ),
    "one register": ("voltage holding 0 uint16 scale=0.01",),
}


def mapped():
    image = RegisterImage()
    image.load("holding", 0, [5312, 10])
    image.load("holding", 4, [60])
    image.load("holding", 500, [0x5331, 0])
    return image


def rack():
    return Wattsonic(1, master=False, cells=12, probes=4)


def lose(model, number):
    """Drop one of a model's answers; return the list that grows with each answer."""
    answer, given = model.answer, []

    def lossy(request):
        if (pdu := answer(request)) is not None:
            given.append(request)
        return None if len(given) == number else pdu

    model.answer = lossy
    return given


async def finish(hass, form):
    """Leave every further field at its default."""
    while form.get("step_id"):
        assert not form.get("errors")
        form = await submit(hass, form, {})
    return form


@pytest.fixture(autouse=True)
def few_units(monkeypatch):
    shorten_units(monkeypatch, 5)


@pytest.fixture
def find(hass):
    """Search as the flow does, for a vendor or for one of `MAPS`."""

    async def run(vendor, sim):
        known = {}
        if vendor in MAPS:
            map_ = parse_map(sheet(*MAPS[vendor])).map
            vendor, known = "custom", {"main": {"map": map_.as_dict()}}
        data = {"vendor": vendor, "unit_id": None, "listen_only": False}
        data |= ({"baudrate": 115200} if "device" in sim.connection else {}) | sim.connection
        return await attempts.find(
            *prepare_probe(hass, data, {}, known=known, used_units=(), progress=lambda _: None)
        )

    return run


@pytest.fixture
def look(hass, upload):
    """Run the flow for a vendor, or for one of `MAPS`."""

    async def run(vendor, sim, *, stop_at=None, **answers):
        if vendor in MAPS:
            vendor, answers["map_file"] = "custom", await upload(sheet(*MAPS[vendor]))
        answers = {"vendor": vendor, **sim.connection, **answers}
        return await run_flow(hass, answers, stop_at=stop_at)

    return run


async def test_a_slow_link_is_set_up_with_the_defaults_and_polls_cleanly(hass, serve, look):
    sim = await serve(XzhPack(), latency=1.5 * SECOND)
    form = await look("xzh", sim, stop_at="confirm", unit_id=0)
    entry = (await finish(hass, form))["result"]
    timeout = entry.options["timeout"]
    assert f"timeout {timeout:g} s" in form["description_placeholders"]["found"]
    assert 1.5 * sim.latency < timeout
    await Part(hass, entry, sim).polls(5)
    assert set(entry.runtime_data.system.link.bus.statistics) == {"reads"}


async def test_every_search_adapts_to_a_slow_link(serve, find):
    async def check(vendor, model, transport, seconds, units):
        sim = await serve(model, transport, latency=seconds * SECOND)
        found = await find(vendor, sim)
        layout = found.layout
        assert {part["unit"] for key, part in layout.items() if key != "bank"} == units, vendor
        assert found.timeout > 1.5 * sim.latency

    await asyncio.gather(
        check("xzh", XzhPack(), "tcp", 2.6, {0}),
        check("xzh", Bus(XzhPack(1), XzhPack(4)), "tcp", 1.5, {1, 4}),
        check("daly", Bus(DalyPack(0x82), DalyPack(0x83)), "rtu_over_tcp", 1.5, {0x82, 0x83}),
        check("jk", JkPack(), "rtu_over_tcp", 1.5, {1}),
        check("pace", PacePack(), "rtu_over_tcp", 1.5, {1}),
        check("eg4", Eg4Pack(), "rtu_over_tcp", 1.5, {2}),
        check("wattsonic", rack(), "rtu_over_tcp", 2.6, {1}),
        check("two blocks", mapped(), "serial", 2.6, {1}),
        check("detect", XzhPack(), "rtu_over_tcp", 1.5, {0}),
    )


async def test_reconfiguring_measures_the_link_again(hass, add):
    battery = await add("pace", PacePack(), unit_id=1)
    await battery.configure(timeout=0.2, reading_interval=7)
    battery.sim.latency = 1.5 * SECOND
    await run_flow(hass, {"unit_id": 1}, entry=battery.entry)
    assert battery.entry.options["timeout"] > battery.sim.latency
    assert battery.entry.options["reading_interval"] == 7
    battery.sim.latency = 0
    await battery.configure(timeout=2)
    await run_flow(hass, {"unit_id": 1}, entry=battery.entry)
    assert battery.entry.options["timeout"] == 2


async def test_detection_comes_back_to_a_unit_that_answered_late(serve, find):
    sim = await serve(XzhPack(4), "serial")
    sim.faults.once("late_reply", unit=4)
    assert (await find("detect", sim)).target.unit_id == 4


async def test_replies_that_are_too_slow_are_called_so(serve, look):
    sim = await serve(XzhPack(), "serial", latency=5 * SECOND)
    assert (await look("xzh", sim, unit_id=0))["errors"] == {"base": "too_slow"}


async def test_a_gateway_that_takes_its_time_to_report_silence(serve, look, monkeypatch):
    """Requests with a short timeout pile up in it."""
    monkeypatch.setattr(DRIVERS["xzh"], "units", tuple(range(9)))
    sim = await serve(Bus(XzhPack(0, serial="A"), XzhPack(4, serial="B")))
    exchange, answer = sim._exchange, sim.model.answer

    async def slowly(client, request, *rest):
        await asyncio.sleep(0 if request.unit in (0, 4) else SECOND / 2)
        await exchange(client, request, *rest)

    sim._exchange = slowly
    sim.model.answer = lambda request: answer(request) or exception_pdu(request.function, 0x0B)
    layout = (await look("xzh", sim))["data"]["layout"]
    assert [part.get("serial") for part in layout.values()] == [None, "A", "B"]


@pytest.mark.parametrize(
    ("vendor", "make"),
    [
        ("xzh", lambda: Bus(XzhPack(1), XzhPack(4))),
        ("wattsonic", lambda: Wattsonic(1, cells=12, probes=4, unit=2)),
        ("wattsonic", rack),
        ("etica", lambda: Etica(1, cells=20)),
        ("jk", lambda: JkPack(3)),
        ("pace", lambda: PacePack(3)),
        ("daly", lambda: DalyPack(0x83)),
        ("eg4", lambda: Eg4Pack(3)),
        ("detect", lambda: PacePack(2)),
        ("two blocks", mapped),
        ("one register", mapped),
    ],
)
async def test_any_one_request_may_be_lost(hass, serve, find, vendor, make):
    translator = await async_get_translator(hass)

    async def probe(number):
        given = lose(model := make(), number)
        found = await find(vendor, await serve(model, "rtu_over_tcp"))
        return len(given), (found.layout, overview(found.devices, translator))

    answers, whole = await probe(None)
    results = await asyncio.gather(*(probe(number + 1) for number in range(answers)))
    assert [result for _, result in results] == [whole] * answers


@pytest.mark.parametrize("actual", OTHER)
@pytest.mark.parametrize(
    ("vendor", "make"),
    [("pace", PacePack), ("detect", lambda: Eg4Pack(2))],
)
async def test_the_other_network_transport_is_offered(hass, serve, look, vendor, make, actual):
    sim = await serve(make(), actual, max_clients=1)
    form = await look(vendor, sim, stop_at="other_transport", transport=OTHER[actual])
    assert form["description_placeholders"]["other"] == NAMES[actual]
    entry = (await finish(hass, form))["result"]
    assert entry.data["transport"] == actual
    assert sim.writes == []


async def test_the_offer_of_the_other_transport_can_be_declined(hass, serve, look):
    sim = await serve(XzhPack(), "tcp")
    form = await look("xzh", sim, stop_at="other_transport", transport="rtu_over_tcp", unit_id=0)
    form = await submit(hass, form, {"switch_transport": False})
    assert (form["step_id"], form["errors"]) == ("connection", {"base": "wrong_transport"})


async def test_a_bank_is_heard_behind_a_gateway_mistaken_for_modbus_tcp(serve, look, listening):
    sim = await serve(XzhBank(2), "rtu_over_tcp")
    data = (await look("xzh", sim, transport="tcp", unit_id=1))["data"]
    assert (data["transport"], data["listen_only"]) == ("rtu_over_tcp", True)


@pytest.mark.parametrize("vendor", ["wattsonic", "detect"])
async def test_a_port_that_home_assistant_holds_is_offered_for_sharing(hass, serve, look, vendor):
    sim = await serve(rack(), "serial")
    params = ModbusSerialParams(device=sim.connection["device"], baudrate=57600)
    async with async_get_temporary_unit(hass, params, 1) as theirs:
        await theirs.read_holding_registers(0x2103, 1)
        declined = await look(vendor, sim, share_connection=False)
        assert declined["errors"] == {"base": "port_busy"}
        entry = (await finish(hass, await look(vendor, sim, stop_at="share")))["result"]
        assert entry.options["share_connection"] is True
        await Part(hass, entry, sim).shows(soc=60)
        assert await theirs.read_holding_registers(0x2103, 1) == [60]


async def test_sharing_is_an_option_where_it_makes_a_difference(hass, add):
    async def fields(battery):
        form = await hass.config_entries.options.async_init(battery.entry.entry_id)
        return set(map(str, form["data_schema"].schema))

    battery = await add("wattsonic", rack(), "serial")
    assert async_get_connection_info(hass) == []
    await battery.configure(share_connection=True)
    await battery.configure(reading_interval=1)
    await run_flow(hass, {}, entry=battery.entry)
    await until(lambda: async_get_connection_info(hass))
    assert battery.entry.options["share_connection"] is True
    assert "share_connection" in await fields(await add("wattsonic", rack(), "tcp"))
    assert "share_connection" not in await fields(await add("xzh", XzhPack(), "serial", unit_id=0))


async def test_no_form_shows_the_password_of_a_url(hass, serve):
    def shown(form):
        fields = form["data_schema"].schema
        defaults = [field.default() for field in fields if callable(field.default)]
        return f"{form} {defaults} {[field.description for field in fields]}"

    sim = await serve(XzhPack(), "rtu_over_tcp")
    url = f"socket://me:hunter2@127.0.0.1:{sim.connection['port']}"
    hidden = url.replace("me:hunter2", "***")
    await sim.unplug()
    form = await run_flow(hass, {"vendor": "xzh", "transport": "serial", "device": url})
    assert form["errors"] == {"base": "connection_refused"}
    assert "hunter2" not in shown(form)
    assert hidden in shown(form)
    await sim.replug()
    answers = {"device": hidden, "unit_id": 0}
    entry = (await finish(hass, await submit(hass, form, answers)))["result"]
    assert entry.data["device"] == url

    form = await run_flow(hass, {}, entry=entry, stop_at="connection")
    assert "hunter2" not in shown(form)
    assert (await finish(hass, await submit(hass, form, answers)))[
        "reason"
    ] == "reconfigure_successful"
    assert entry.data["device"] == url
    edited = await run_flow(hass, {"device": f"{hidden}1"}, entry=entry)
    assert edited["errors"] == {"device": "invalid_device"}


async def test_a_unit_in_use_is_recognised_under_its_second_id(add, look):
    battery = await add("daly", DalyPack(serial=""), "serial", unit_id=1)
    assert (await look("daly", battery.sim, unit_id=1))["reason"] == "already_configured"


async def test_a_maps_encoding_can_be_corrected_after_the_preview(hass, serve, upload):
    sim = await serve(mapped())
    rows = *MAPS["one register"], "own holding 1 uint16 name=电压"
    file = await upload(sheet(*rows).encode("gbk"))
    answers = {"vendor": "custom", **sim.connection}
    preview = await run_flow(
        hass, answers | {"map_file": file, "encoding": "cp1252"}, stop_at="preview"
    )
    assert "电压" not in preview["description_placeholders"]["values"]
    form = await submit(hass, preview, {"go_back": True})
    preview = await submit(hass, form, answers | {"encoding": "gbk"})
    assert "电压" in preview["description_placeholders"]["values"]
    assert "gbk" in preview["description_placeholders"]["notes"]
    assert "encoding" not in (await finish(hass, preview))["data"]
