"""Encodings that Daly's two register maps share."""

from collections.abc import Sequence

from ...catalog.severity import Severity
from ...model.alarms import PROTECTION, WARNING
from ...model.config import Access
from ...model.controls import Control
from ...model.points import BIT, UINT16, Point, Type
from ...model.slots import are_cells

PROBE_SLOTS = 8


def is_up(cells: Sequence[int], electrical: Sequence[int], counts: Sequence[int]) -> bool:
    """Whether the pack is running: it has cells, a voltage, an SOC and counts within range."""
    return (
        0 < counts[0] <= len(cells)
        and counts[1] <= PROBE_SLOTS
        and 0 < electrical[0] < 0xFFFF
        and electrical[2] <= 1000
        and are_cells(cells[: counts[0]])
    )


def second_level(kind: str) -> Severity:
    """Return the severity of level 2. For SOC and SOH, real packs keep both FETs on."""
    return WARNING if kind in ("soc_low", "soc_high", "soh_low") else PROTECTION


def electrical(address: int) -> list[Point]:
    """Return the voltage, the current and the state of charge."""
    return [
        Point("voltage", address, UINT16, 0.1),
        Point("current", address + 1, UINT16, 0.1, -3000, no_data=(0,)),
        Point("soc", address + 2, UINT16, 0.1),
    ]


def capacities(address: int, type_: Type, scale: float) -> list[Point]:
    """Return the rated capacity, which is also what the board counts its charge against."""
    keys = "rated_capacity", "total_capacity"
    return [Point(key, address, type_, scale, no_data=(0,)) for key in keys]


def temperature(key: str, address: int, count: int = 0) -> Point:
    """Return degrees from -40. An absent probe holds 0, 0x00FF or 0xFFFF."""
    return Point(key, address, UINT16, 1, -40, count=count, no_data=(0, 0x00FF))


def probes(address: int, count: int) -> list[Point]:
    """Return the fitted probes, if there are any."""
    return [temperature("cell_temperatures", address, count)] if count else []


def fets(address: int) -> list[Point]:
    """Return the FETs, which show whether they conduct and are written through their switches."""
    return [
        Point(f"{side}_fet", at, BIT, control=_through(f"{side}_switch"))
        for at, side in enumerate(("charge", "discharge"), address)
    ]


def switches(address: int) -> list[Point]:
    """Return the FETs' commanded states."""
    return [Point("charge_switch", address, BIT), Point("discharge_switch", address + 1, BIT)]


def _through(switch: str) -> Control:
    return Control(access=Access.CONTROL, single=True, via=switch)
