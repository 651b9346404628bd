"""A wrong BMS, port or logger serial number leads to an offer, or to a message that names it."""

import asyncio

import pytest

from bms_simulator import DalyPack, PacePack, Wattsonic, XzhBank, XzhPack
from bms_simulator.jk import JkPack
from bms_simulator.logger import Logger
from custom_components.bms_modbus.flow.fields import parse_connection

from ..rig import continue_flow, run_flow, submit
from .test_detect import filled, shorten_units


@pytest.fixture(autouse=True)
def few_units(monkeypatch):
    shorten_units(monkeypatch, 2)


def suggested(form):
    fields = form["data_schema"].schema
    return {str(f): f.description["suggested_value"] for f in fields if f.description}


async def test_a_bms_that_is_not_in_the_list(hass, serve):
    assert (await run_flow(hass, {"vendor": "Acme"}))["errors"] == {"vendor": "invalid_vendor"}


@pytest.mark.parametrize(
    ("chosen", "actual", "make", "transport", "baudrate"),
    [
        ("wattsonic", "xzh", XzhPack, "tcp", None),
        ("xzh", "wattsonic", lambda: Wattsonic(1, cells=12, probes=4), "tcp", None),
        ("pace", "daly", DalyPack, "rtu_over_tcp", None),
        ("xzh", "jk", JkPack, "serial", 115200),
        ("jk", "jk", JkPack, "serial", 9600),
    ],
)
async def test_the_bms_that_answers_is_offered(
    hass, serve, chosen, actual, make, transport, baudrate
):
    model = make()
    if baudrate:
        model.baudrate = baudrate
    sim = await serve(model, transport)
    answers = {"vendor": chosen, "switch_vendor": True, **sim.connection}
    data = (await run_flow(hass, answers))["data"]
    assert (data["vendor"], data.get("baudrate"), sim.writes) == (actual, baudrate, [])


async def test_a_wrong_bms_and_a_wrong_transport_together(hass, serve):
    sim = await serve(PacePack(), "rtu_over_tcp")
    answers = {"vendor": "xzh", **sim.connection, "transport": "tcp"}
    menu = await run_flow(hass, answers, stop_at="other_vendor")
    assert menu["menu_options"][0] == "switch_vendor"
    assert menu["description_placeholders"]["other"] == "PACE"
    form = await submit(hass, menu, {"keep_vendor": True})
    assert (form["errors"], suggested(form)["host"]) == ({"base": "wrong_vendor"}, "127.0.0.1")
    data = (await continue_flow(hass, form | {"errors": None}, answers | {"switch_vendor": True}))[
        "data"
    ]
    assert (data["vendor"], data["transport"]) == ("pace", "rtu_over_tcp")


async def test_another_vendors_bank_is_found_by_listening(hass, serve, listening):
    sim = await serve(XzhBank(2), "rtu_over_tcp")
    data = (await run_flow(hass, {"vendor": "jk", "switch_vendor": True, **sim.connection}))["data"]
    assert (data["vendor"], data["listen_only"], sim.bytes_received) == ("xzh", True, 0)


async def test_an_unknown_device_is_not_blamed_on_the_wires(hass, serve):
    sim = await serve(filled(0))
    form = await run_flow(hass, {"vendor": "daly", **sim.connection})
    assert form["errors"] == {"base": "not_detected"}


@pytest.mark.parametrize("transport", ["tcp", "rtu_over_tcp", "solarman"])
@pytest.mark.parametrize("waits_for_a_line", [True, False])
async def test_a_web_server_is_named_and_the_port_can_be_corrected(
    hass, serve, transport, waits_for_a_line
):
    async def respond(reader, writer):
        await (reader.readline() if waits_for_a_line else reader.read(100))
        writer.write(b"HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n")
        writer.close()

    sim = await serve(PacePack(), transport)
    async with await asyncio.start_server(respond, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        answers = {"vendor": "pace", "transport": transport, "host": f"127.0.0.1:{port}"}
        form = await run_flow(hass, answers)
    assert form["errors"] == {"base": "web_server"}
    assert form["description_placeholders"]["port"] == str(port)
    assert suggested(form).items() >= {"host": "127.0.0.1", "port": port}.items()
    form = await submit(hass, form, answers | {"port": sim.connection["port"]})
    assert form["step_id"] == "confirm"


@pytest.mark.parametrize(("field", "port"), [(502, 81), (80, 81), (8899, 8899)])
def test_a_changed_port_field_overrides_the_port_after_the_host(field, port):
    assert parse_connection("tcp", {"host": "gw:81", "port": field}, {502, 80})["port"] == port


async def test_a_logger_that_speaks_modbus_tcp_is_found_despite_a_typed_serial(hass, serve):
    sim = await serve(PacePack(), "tcp")
    answers = {"vendor": "pace", **sim.connection, "transport": "solarman", "logger_serial": "27"}
    data = (await run_flow(hass, answers))["data"]
    assert (data["transport"], "logger_serial" in data) == ("tcp", False)


async def test_a_wrong_logger_serial_is_named(hass, serve):
    sim = await serve(PacePack(), "solarman", logger=Logger(tells_serial=False))
    answers = {"vendor": "pace", "unit_id": "1", "logger_serial": "2700000001", **sim.connection}
    form = await run_flow(hass, answers)
    assert form["errors"] == {"base": "logger_serial_unanswered"}
    assert form["description_placeholders"]["detail"] == "2700000001"
    assert suggested(form)["logger_serial"] == "2700000001"
