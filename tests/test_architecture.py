"""Which way imports go."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
OURS = "custom_components.bms_modbus"
VENDORS = "xzh", "wattsonic", "etica", "smartgen"


def imports(folder):
    """Return (file, absolute module) for every import under a folder."""
    found = []
    for path in (ROOT / folder).rglob("*.py"):
        package = path.relative_to(ROOT).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found += [(path.name, alias.name) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) - node.level + 1] if node.level else ()
                found += [
                    (path.name, ".".join(filter(None, (*base, node.module, alias.name))))
                    for alias in node.names
                ]
    assert found
    return found


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("bms/link", ["bms.link."]),
        ("bms", ["bms."]),
        ("catalog", ["catalog.", "bms."]),
    ],
)
def test_lower_layers_know_nothing_of_higher_ones(folder, allowed):
    prefixes = tuple(f"{OURS}.{prefix}" for prefix in allowed)
    assert [
        (file, module)
        for file, module in imports(f"custom_components/bms_modbus/{folder}")
        if module.startswith(("homeassistant", OURS)) and not module.startswith(prefixes)
    ] == []


@pytest.mark.parametrize("vendor", VENDORS)
def test_only_a_vendors_own_folder_knows_it(vendor):
    folder = "custom_components/bms_modbus"
    own = imports(f"{folder}/bms/vendors/{vendor}")
    users = {i for i in imports(folder) if f".vendors.{vendor}" in i[1]} - set(own)
    assert {file for file, _ in users} <= {"__init__.py"}
    platforms = "sensor", "binary_sensor", "switch", "number", "select", "button", "event", "entity"
    assert [p for p in platforms if vendor in (ROOT / folder / f"{p}.py").read_text().lower()] == []


def test_the_simulator_is_a_second_reading():
    assert [
        i
        for i in imports("scripts/bms_simulator")
        if i[1].startswith(("custom_components", "homeassistant"))
    ] == []
