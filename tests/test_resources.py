"""The manifest, translations, icons and descriptions, as far as they can be checked here."""

import ast
import json
from pathlib import Path
import re

import hass_frontend
from homeassistant.helpers import condition, service, trigger
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import load_yaml_dict
import pytest

from bms_generate import generated
from bms_generate.samples import CONFIG, sample_devices
from custom_components.bms_modbus.bms.link import errors
from custom_components.bms_modbus.display.entity_specs import entity_specs

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "custom_components" / "bms_modbus"
TEXTS = json.loads((FOLDER / "translations" / "en.json").read_text())
ICONS = json.loads((FOLDER / "icons.json").read_text())


def leaves(tree, path=()):
    for key, value in tree.items():
        yield from (
            leaves(value, (*path, key)) if isinstance(value, dict) else [((*path, key), value)]
        )


def test_generated_files_are_up_to_date():
    assert [path.name for path, text in generated().items() if path.read_text() != text] == [], (
        "run scripts/generate"
    )


def test_the_manifest():
    manifest = json.loads((FOLDER / "manifest.json").read_text())
    keys = list(manifest)
    assert keys == ["domain", "name", *sorted(keys[2:])]
    assert {"modbus", "usb"} <= set(manifest["dependencies"])
    assert all(
        ">=" in requirement and "==" not in requirement for requirement in manifest["requirements"]
    )


def test_translations_keep_hassfests_rules():
    for path, text in leaves(TEXTS):
        assert all(re.fullmatch(r"[a-z0-9]+([_-]+[a-z0-9]+)*", key) for key in path), path
        assert text == text.strip() != ""
        assert not re.search(r"<\w+.*>|https?://|'\{\w+\}'", text), path


def test_every_icon_exists():
    listed = json.loads(
        (Path(hass_frontend.where()) / "static" / "mdi" / "iconList.json").read_text()
    )
    names = {f"mdi:{icon['name']}" for icon in listed}
    assert [icon for _, icon in leaves(ICONS) if icon not in names] == []


def test_every_entity_has_a_name_of_its_own():
    for vendor, device in sample_devices():
        found = entity_specs(device, CONFIG)
        assert [
            o.key for o in found if o.described.family not in TEXTS["entity"][o.platform]
        ] == [], vendor
        assert len({(o.platform, o.described.name) for o in found}) == len(found), vendor
        assert not [offer.key for offer in found if "-" in offer.key]


def test_every_error_has_a_message_whose_blanks_are_filled():
    raised = 0
    for path in FOLDER.rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text())):
            name = isinstance(call, ast.Call) and getattr(call.func, "id", None)
            if name in ("WriteError", "invalid", "failed") and isinstance(
                call.args[0], ast.Constant
            ):
                blanks = set(
                    re.findall(r"\{(\w+)\}", TEXTS["exceptions"][call.args[0].value]["message"])
                )
                given = {word.arg for word in call.keywords}
                if name == "WriteError":
                    # A broken rule is given its way out later, by the checks and the wording.
                    given |= {"name", "hint", "choices"} if "other" in given else {"name"}
                assert blanks <= given, (path.name, call.args[0].value)
                raised += 1
    assert raised > 20
    assert set(errors.CONNECT_FAILURES.values()) <= TEXTS["config"]["error"].keys()


@pytest.mark.parametrize(
    ("group", "helper"), [("services", service), ("triggers", trigger), ("conditions", condition)]
)
async def test_actions_triggers_and_conditions_are_described(hass, serve, group, helper):
    assert await async_setup_component(hass, "bms_modbus", {})
    described = load_yaml_dict(FOLDER / f"{group}.yaml")
    assert described.keys() == TEXTS[group].keys() == ICONS[group].keys()
    loaded = await helper.async_get_all_descriptions(hass)
    for name, item in described.items():
        fields = item.get("fields", {}).keys()
        assert fields == TEXTS[group][name].get("fields", {}).keys()
        ours = loaded["bms_modbus"][name] if group == "services" else loaded[f"bms_modbus.{name}"]
        assert ours["fields"].keys() == fields
    if group == "services":
        schemas = {
            name: action.schema
            for name, action in hass.services.async_services_for_domain("bms_modbus").items()
        }
        assert {name: set(map(str, schema.schema)) for name, schema in schemas.items()} == {
            name: set(item["fields"]) for name, item in described.items()
        }


def test_links_in_the_docs_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.+)$", linked.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                ], (page.name, anchor)
