"""The batteries that a read-only map describes. Each CSV file in this folder is one vendor.

The folder is read on import, which Home Assistant does outside its event loop.
"""

from pathlib import Path

from ...maps.shipped import shipped_driver

FILES = sorted(Path(__file__).parent.glob("*.csv"))
LIBRARY = {driver.key: driver for driver in map(shipped_driver, FILES)}
