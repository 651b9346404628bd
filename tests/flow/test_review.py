"""The review step: growing, moving and shrinking a bank, beside other entries."""

from homeassistant.data_entry_flow import FlowResultType
import pytest

from bms_simulator import Bus, Eg4Pack, Etica, MapDevice, PacePack, Pylontech, Wattsonic, XzhBank

from ..bms.maps.support import sheet
from ..rig import DOMAIN, Part, continue_flow, run_flow, submit
from .test_detect import shorten_units


@pytest.fixture(autouse=True)
def few_units(monkeypatch):
    shorten_units(monkeypatch, 4)


def pace(unit, serial=None, **readings):
    return PacePack(unit, serial=f"PK{unit}-4711" if serial is None else serial, **readings)


def eg4(unit, **readings):
    """A pack without a serial number."""
    return Eg4Pack(unit, **readings)


def found(step):
    return step["description_placeholders"]["found"]


def units(entry):
    return {key: part["unit"] for key, part in entry.data["layout"].items() if key != "bank"}


async def test_added_packs_are_found_with_the_form_as_it_is(hass, add):
    battery = await add("pace", bus := Bus(pace(2)), unit_id="2", name="Shed")
    entry, voltage = battery.entry, battery.entities["voltage"].id
    bus.devices += [pace(1, soc=31), pace(3)]
    form = await run_flow(hass, {}, entry=entry, stop_at="connection")
    assert not any(field.description for field in form["data_schema"].schema)
    form = await submit(hass, form, {})
    assert all(f"**Pack {text})" in found(form) for text in ("1** (new", "2** (known", "3** (new"))
    assert "31 %" in found(form)
    assert (units(entry), entry.title) == ({"main": 2}, "Shed pack")
    assert (await submit(hass, form, {}))["reason"] == "reconfigure_successful"
    await battery["bank"].shows(current=30)
    assert (battery.entities["voltage"].id, entry.title) == (voltage, "Shed bank")


async def test_a_known_unit_outside_the_usual_ones_is_found_again(hass, add):
    battery = await add("pace", Bus(pace(77)), unit_id="77")
    assert (await run_flow(hass, {}, entry=battery.entry))["reason"] == "reconfigure_successful"
    assert units(battery.entry) == {"main": 77}


async def test_missing_packs_stay_unless_they_are_dropped(hass, add):
    battery = await add("pace", bus := Bus(pace(1), pace(2), pace(3, current=7)))
    del bus.devices[:2]
    form = await run_flow(hass, {}, entry=battery.entry, stop_at="confirm")
    assert [found(form).count(f"({word}") for word in ("missing", "known")] == [2, 2]
    await submit(hass, form, {})
    assert len(units(battery.entry)) == 3
    await run_flow(hass, {"remove": ["pack_1", "pack_2"]}, entry=battery.entry)
    await battery["bank"].shows(current=7)
    assert (units(battery.entry), battery["pack_1"].device) == ({"pack_3": 3}, None)


@pytest.mark.parametrize(("vendor", "make"), [("pace", pace), ("eg4", eg4)])
async def test_a_gateway_of_two_entries_moves(hass, add, serve, vendor, make):
    first = await add(vendor, bus := Bus(make(2), make(3, soc=31)), unit_id="2", name="A")
    answers = {"vendor": vendor, "name": "B", **first.sim.connection}
    second = (await run_flow(hass, answers))["result"]
    await first.sim.unplug()
    moved = (await serve(bus)).connection
    menu = await run_flow(hass, moved, entry=first.entry, stop_at="other_entry")
    assert menu["description_placeholders"].items() >= {"title": "B pack", "units": "3"}.items()
    form = await submit(hass, menu, {})
    assert "**B pack** (another entry): unit 3" in found(form)
    assert ("no serial number" in found(form)) == (vendor == "eg4")
    await submit(hass, form, {})
    await run_flow(hass, moved, entry=second)
    await Part(hass, second, first.sim).shows(soc=31)
    assert (list(first.entry.data["layout"]), units(second)) == (["main"], {"main": 3})
    assert units(first.entry) == {"main": 2}


@pytest.mark.parametrize(
    ("vendor", "own", "strangers", "words"),
    [
        ("pace", lambda: [pace(1)], lambda: [pace(1, "OTHER77")], ["a different battery"]),
        ("pace", lambda: [pace(1), pace(2)], lambda: [pace(3), pace(4)], ["new", "missing"]),
        ("eg4", lambda: [eg4(2)], lambda: [eg4(2, soc=20)], ["a different battery"]),
    ],
)
async def test_other_batteries_are_taken_over_only_on_request(
    hass, add, serve, vendor, own, strangers, words
):
    battery = await add(vendor, Bus(*own()))
    await battery.polls()
    before, other = dict(battery.entry.data), (await serve(Bus(*strangers()))).connection
    menu = await run_flow(hass, other, entry=battery.entry, stop_at="other_battery")
    assert all(f"({word}" in found(menu) for word in words)
    assert (await submit(hass, menu, {}))["reason"] == "another_device"
    assert battery.entry.data == before
    await run_flow(hass, other | {"replace": True}, entry=battery.entry)
    assert battery.entry.data["port"] == other["port"]


async def test_a_silent_unit_beside_another_entry_is_named(hass, add):
    first = await add("pace", Bus(pace(1), pace(2)))
    answers = {"vendor": "pace", **first.sim.connection}
    form = await run_flow(hass, answers | {"unit_id": "7"})
    assert form["errors"] == {"base": "unit_silent"}
    assert form["description_placeholders"]["unit"] == "7"
    second = await add("pace", pace(3))
    form = await run_flow(hass, first.sim.connection, entry=second.entry)
    assert form["errors"] == {"base": "no_reply"}


@pytest.mark.parametrize("other_route", [False, True])
async def test_two_dialogs_on_one_pack_make_one_entry(hass, serve, other_route):
    pack = pace(1) if other_route else pace(1, "")
    sims = [await serve(pack), await serve(pack)]
    forms = [
        await run_flow(hass, {"vendor": "pace", **sim.connection}, stop_at="confirm")
        for sim in (sims[0], sims[other_route])
    ]
    first, second = [await continue_flow(hass, form, {}) for form in forms]
    assert (first["type"], second["reason"]) == (FlowResultType.CREATE_ENTRY, "already_configured")
    assert len(hass.config_entries.async_entries(DOMAIN)) == 1


async def test_a_listening_bank_is_reviewed_too(hass, add, listening):
    battery = await add("xzh", bank := XzhBank(3), "rtu_over_tcp")
    bank.packs[2].online = False
    form = await run_flow(hass, {}, entry=battery.entry, stop_at="confirm_listening")
    assert "**Pack 3** (missing" in found(form)
    await submit(hass, form, {"remove": ["pack_3"]})
    await battery["bank"].shows(current=21)


async def test_a_battery_that_is_only_read_is_not_asked_for_access(hass, serve):
    sim = await serve(Pylontech(modules=2))
    form = await run_flow(hass, {"vendor": "pylontech", **sim.connection}, stop_at="confirm")
    assert list(form["data_schema"].schema) == ["name"]
    entry = (await submit(hass, form, {}))["result"]
    form = await hass.config_entries.options.async_init(entry.entry_id)
    assert (entry.options["access"], "access" in form["data_schema"].schema) == ("monitor", False)


@pytest.mark.parametrize(
    ("vendor", "name", "part", "names"),
    [
        ("wattsonic", "Rack", "cluster_1", ("Rack", "Rack", "Rack cluster 1")),
        ("wattsonic", "Rack A", "cluster_1", ("Rack A", "Rack A", "Rack A cluster 1")),
        ("etica", "Site", "ipc", ("Site container", "Site container", "Site computer")),
    ],
)
async def test_names_repeat_no_word(add, vendor, name, part, names):
    model = Etica(1, cells=20) if vendor == "etica" else Wattsonic(1, cells=12, probes=4)
    battery = await add(vendor, model, name=name)
    assert (battery.entry.title, battery.device.name, battery[part].device.name) == names


async def test_a_shorter_map_warns_of_the_entities_that_go(hass, add, upload, tmp_path):
    rows = "voltage holding 0 uint16 scale=0.01", "soc holding 1 uint16", "cycles holding 2 uint16"
    (path := tmp_path / "map.csv").write_text(sheet(*rows))
    battery = await add("custom", MapDevice(path), map_file=await upload(sheet(*rows)))
    assert "remove" not in found(await run_flow(hass, {}, entry=battery.entry, stop_at="confirm"))
    shorter = {"map_file": await upload(sheet(*rows[:2]))}
    form = await run_flow(hass, shorter, entry=battery.entry, stop_at="confirm")
    assert found(form).endswith("**Entities that saving will remove (1):** Cycles")


async def test_timing_is_in_a_collapsed_section_and_stored_flat(hass, add):
    battery = await add("pace", pace(1), unit_id="1")
    flow = hass.config_entries.options
    form = await flow.async_init(battery.entry.entry_id)
    timing = form["data_schema"].schema["timing"]
    assert timing.options == {"collapsed": True}
    assert {"timeout", "gap", "alarm_interval"} <= timing.schema.schema.keys()
    await flow.async_configure(form["flow_id"], {"timing": {"reading_interval": 7}})
    form = await flow.async_init(battery.entry.entry_id)
    await flow.async_configure(form["flow_id"], {"every_change": True})
    assert battery.entry.options["reading_interval"] == 7
    assert "timing" not in battery.entry.options
