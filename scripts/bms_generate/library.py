"""Generates the labels and the docs page of the batteries in the library of maps."""

import re

from custom_components.bms_modbus.bms.drivers.library import FILES, LIBRARY

PAGE = """\
# Battery library

To add one of these batteries, select it in the first setup form. For example, for a Renogy bank,
select **Renogy smart lithium**, then your RS485 adapter, and leave the unit ID empty. Every pack is
found, and together they become a [bank](banks.md). You need no file.

These batteries are read-only. None has been tested on hardware, so compare the values with your
battery's display and [tell us](../CONTRIBUTING.md). Corrections come with updates, and keep your
entities and history. If yours is missing, write a [map file](map-files.md).

<!-- Written by scripts/generate from bms/drivers/library/*.csv. -->

| Battery | Connection | Unit IDs | Detected automatically | Wiring | Checked against |
|---|---|---|---|---|---|
{rows}

## Limitations

{limits}
"""
_NETWORK = {"tcp": "Modbus TCP", "rtu_over_tcp": "RTU over TCP"}


def headers() -> dict[str, dict[str, str]]:
    """Return the `# name: text` lines of each map, by vendor."""
    return {
        path.stem: dict(re.findall(r"^# (\w+): (.+)$", path.read_text(), re.MULTILINE))
        for path in FILES
    }


def _row(vendor: str, lines: dict[str, str]) -> str:
    driver = LIBRARY[vendor]
    connection = (
        f"{_NETWORK[driver.transport]}, port {driver.port}"
        if driver.transport in _NETWORK
        else f"RS485, {driver.baudrate} baud"
    )
    detected = "Yes" if driver.detectable else "No"
    cells = lines["title"], connection, lines["units"], detected, lines["wiring"], lines["checked"]
    return f"| {' | '.join(cells)} |"


def library_page() -> str:
    """Return docs/batteries.md."""
    maps = headers()
    return PAGE.format(
        rows="\n".join(_row(vendor, lines) for vendor, lines in maps.items()),
        limits="\n".join(
            f"- **{LIBRARY[vendor].name}:** {lines['limits']}"
            for vendor, lines in maps.items()
            if "limits" in lines
        ),
    )
