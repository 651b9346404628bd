"""Every public name of a release is still where it was, and takes the same arguments.

A line of the fixture is a module and a name. After a callable come its parameters, with `=` for
those that had a default. Add to the fixture at each release; never edit it.
"""

from enum import EnumType
from functools import reduce
from importlib import import_module
from inspect import signature
from pathlib import Path
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PACKAGE = "custom_components.bms_modbus"
RELEASED = (ROOT / "tests/fixtures/public-names.txt").read_text().splitlines()


def check(line):
    module, entry = line.split()
    name, is_callable, parameters = entry.removesuffix(")").partition("(")
    *path, last = name.split(".")
    owner = reduce(getattr, path, import_module(f"{PACKAGE}.{module}".rstrip(".")))
    found = getattr(owner, last)
    if not is_callable or isinstance(found, EnumType):
        return
    takes = signature(found)
    instance = [None] if "self" in takes.parameters else []
    positional, _, keywords = (part.strip(",") for part in parameters.partition("*"))
    positional, keywords = ([p for p in part.split(",") if p] for part in (positional, keywords))
    by_name = {keyword.rstrip("="): None for keyword in keywords}
    in_order = takes.bind(*instance, *(p.rstrip("=") for p in positional), **by_name)
    assert all(in_order.arguments.get(p.rstrip("=")) == p.rstrip("=") for p in positional)
    takes.bind(
        *instance,
        *(None for p in positional if not p.endswith("=")),
        **{keyword: None for keyword in keywords if not keyword.endswith("=")},
    )


def test_every_released_name_is_where_it_was():
    broken = {}
    for line in RELEASED:
        try:
            check(line)
        except (ImportError, AttributeError, TypeError, AssertionError) as error:
            broken[line] = repr(error)
    assert broken == {}


def test_an_old_path_works_as_the_very_first_import():
    code = (
        f"from {PACKAGE}.bms.poller import Poller as old\n"
        f"from {PACKAGE}.bms.polling.poller import Poller\n"
        "assert old is Poller"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
