"""Which way imports go."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path
import re

import pytest

from custom_components.bms_modbus.bms.polling.belief import TRANSITIONS, Event, State

ROOT = Path(__file__).parents[1]
OURS = "custom_components.bms_modbus"
VENDORS = "xzh", "wattsonic", "etica", "smartgen", "jk", "pace", "daly", "eg4", "pylontech"
PLATFORMS = "sensor", "binary_sensor", "switch", "number", "select", "button", "event"
FOUND_BY_NAME = (
    *PLATFORMS,
    *("config_flow", "diagnostics", "repairs", "logbook", "trigger", "condition"),
)
# From the bottom up.
LAYERS = (
    ("bms.link", "bms.catalog"),
    ("bms.model",),
    ("bms.polling", "bms.search"),
    ("bms.writing",),
    ("bms.assembly", "bms.observers"),
    ("bms.maps",),
    ("bms.drivers",),
    ("bms.system",),
    ("bms.detect",),
    ("const",),
    ("display",),
    ("entry", "coordinator"),
    ("entity", "services", "web"),
    ("incidents",),
    ("flow",),
    FOUND_BY_NAME,
)
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}
# The coordinator belongs to a loaded entry, but stays where Home Assistant's developers expect it.
SIDEWAYS = {("entry", "coordinator"), ("coordinator", "entry")}


@cache
def syntax_of(path):
    return ast.parse(path.read_text())


def imported_by(path):
    """Yield the absolute name of everything that a file imports, anywhere in it."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(syntax_of(path)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield from (".".join(filter(None, (*base, node.module, a.name))) for a in node.names)


def imports(folder):
    """Return (file, absolute module) for every import under a folder."""
    paths = (ROOT / folder).rglob("*.py")
    found = [(path.name, name) for path in paths for name in imported_by(path)]
    assert found
    return found


def part_of(module):
    """Return the entry of `LAYERS` that an absolute module name belongs to, if any."""
    path = module.removeprefix(f"{OURS}.")
    return next((part for part in LEVEL if f"{path}.".startswith(f"{part}.")), None)


@pytest.mark.parametrize("part", LEVEL)
def test_a_part_uses_only_those_below_it(part):
    path = ROOT / OURS.replace(".", "/") / part.replace(".", "/")
    files = [*path.rglob("*.py"), *path.parent.glob(f"{path.name}.py")]
    used = {name for file in files for name in imported_by(file)}
    ours = {part_of(name) for name in used if name.startswith(OURS)} - {part}
    assert None not in ours
    allowed = {other for user, other in SIDEWAYS if user == part}
    assert {other for other in ours if LEVEL[other] >= LEVEL[part]} <= allowed
    if part.startswith("bms."):
        assert [name for name in used if name.startswith("homeassistant")] == []


def test_every_module_has_its_place():
    top = ROOT / OURS.replace(".", "/")
    assert {path.stem for path in top.glob("*.py")} == {
        *FOUND_BY_NAME,
        *("__init__", "const", "coordinator", "entity"),
    }
    modules = (".".join(p.relative_to(ROOT).with_suffix("").parts) for p in top.rglob("*.py"))
    assert {module for module in modules if not part_of(module)} == {
        f"{OURS}.__init__",
        f"{OURS}.bms.__init__",
    }


@pytest.mark.parametrize("vendor", VENDORS)
def test_only_a_vendors_own_folder_knows_it(vendor):
    folder = "custom_components/bms_modbus"
    own = imports(f"{folder}/bms/drivers/{vendor}")
    users = {i for i in imports(folder) if f".drivers.{vendor}" in i[1]} - set(own)
    assert {file for file, _ in users} <= {"__init__.py"}
    platforms = *PLATFORMS, "entity"
    assert [p for p in platforms if vendor in (ROOT / folder / f"{p}.py").read_text().lower()] == []


def test_no_import_goes_in_a_circle():
    """Imports for type checking, and those inside functions, count as well."""
    files = (ROOT / "custom_components/bms_modbus").rglob("*.py")
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in files}
    paths = {module.removesuffix(".__init__"): path for module, path in paths.items()}
    graph = {
        module: {
            name if name in paths else name.rpartition(".")[0]
            for name in imported_by(path)
            if name.startswith(OURS)
        }
        for module, path in paths.items()
    }
    assert f"{OURS}.bms.polling.poller" in graph[f"{OURS}.bms.system"]
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("module", ["belief", "evidence"])
def test_what_to_believe_knows_no_clock_and_no_io(module):
    used = {
        name.partition(".")[0]
        for name in imported_by(ROOT / f"{OURS.replace('.', '/')}/bms/polling/{module}.py")
    }
    assert used <= {"collections", "custom_components", "enum", "itertools", "typing"}


def test_the_documented_transitions_are_the_real_ones():
    text = (ROOT / "docs/dev/architecture.md").read_text()
    documented = {}
    for event, sources, target in re.findall(
        r"^\| `([A-Z_]+)` \| [^|]+ \| ([^|]+) \| `([A-Z]+)` \|$", text, re.MULTILINE
    ):
        named = {State[name] for name in re.findall("`([A-Z]+)`", sources)}
        documented[Event[event]] = (
            set(State) - named if sources.startswith("any") else named,
            State[target],
        )
    assert documented == TRANSITIONS


def test_the_simulator_is_a_second_reading():
    assert [
        i
        for i in imports("scripts/bms_simulator")
        if i[1].startswith(("custom_components", "homeassistant"))
    ] == []
