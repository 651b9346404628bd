"""Installed by the BMS Modbus wheel as `custom_components/__init__.py`.

Home Assistant has its configuration directory on `sys.path` only while it imports this package.
A namespace package would then forget that directory, and every other custom integration with it.
"""

from pkgutil import extend_path

__path__ = extend_path(globals()["__path__"], __name__)
