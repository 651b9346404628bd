"""Keeps what earlier releases published importable from where it was. Nothing of ours uses it.

`modules` is the table of moved modules. Each other module here has `NAMES` for one part of the
code: the public names that it has renamed, moved or retired, by their module's present path.
"""

from importlib import import_module
from pkgutil import iter_modules
import sys

from .modules import MOVED

_ROOT = __name__.rpartition(".")[0]


def restore_old_paths() -> None:
    """Give each moved module, and each renamed name, its old path as well."""
    for old, new in MOVED.items():
        sys.modules[f"{_ROOT}.{old}"] = module = import_module(f"{_ROOT}.{new}")
        _bind(old, module)
    for part in iter_modules(__path__):
        for old, value in getattr(import_module(f"{__name__}.{part.name}"), "NAMES", {}).items():
            _bind(old, value)


def _bind(path: str, value: object) -> None:
    module, _, name = f"{_ROOT}.{path}".rpartition(".")
    setattr(import_module(module), name, value)
