"""Actions that return what is too large to be a state."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from homeassistant.core import SupportsResponse
import probatio as vol

from ..bms.link import LinkError
from ..bms.model.blocks import PollGroup
from ..bms.model.internal_keys import CELL_RESISTANCES
from ..bms.observers.cells.offsets import OffsetHistory, last_days
from ..coordinator import BmsCoordinator
from ..display.errors import failed, invalid, reading
from ..entry.lookup import runtime_of
from .action import Action, Fields

ARRAYS = {
    "voltages": "cell_voltages",
    "temperatures": "cell_temperatures",
    "socs": "cell_socs",
    "sohs": "cell_sohs",
    "pack_socs": "pack_socs",
    "terminal_temperatures": "terminal_temperatures",
}
_MAX_STANDINGS = 260_000  # a year of the longest string; a container's would be five million


async def get_cells(coordinator: BmsCoordinator, _fields: Fields) -> dict[str, Any]:
    """Return the cells. Those of a bank, rack or container follow one another, as in `parts`."""
    members = [member for member in coordinator.family if member.device.elements]
    if not members:
        raise invalid("no_cells")
    await _read_missing(members)
    if not any(key in member.data for member in members for key in member.device.elements):
        raise failed("cells_unavailable")
    result: dict[str, Any] = {"voltages": [], "temperatures": [], "resistances": []}
    parts, years = [], []
    for member in members:
        part: dict[str, Any] = {"device_id": member.device_id, "name": member.device_name}
        for name, key in ARRAYS.items():
            if point := member.device.points.get(key):
                result.setdefault(name, []).extend(member.data.get(key) or [None] * point.count)
                part[name] = point.count
        if cells := part.get("voltages"):
            result["resistances"].extend(member.data.get(CELL_RESISTANCES) or [None] * cells)
            part["resistances"] = cells
            years.append((member.health.year(member.device), cells))
        parts.append(part)
    result |= await coordinator.hass.async_add_executor_job(_standings, years)
    return result if members == [coordinator] else result | {"parts": parts}


def _standings(years: Sequence[tuple[OffsetHistory, int]]) -> dict[str, Any]:
    """`years` has each part's standings and cell count. Empty until a day has ended."""
    max_days = max(_MAX_STANDINGS // (sum(cells for _, cells in years) or 1), 1)
    days = last_days(year for year, _ in years)[-max_days:]
    if not days:
        return {}
    return {
        "days": [date.fromordinal(day).isoformat() for day in days],
        "standings": [cell for year, cells in years for cell in year.volts(range(cells), days)],
    }


async def _read_missing(members: list[BmsCoordinator]) -> None:
    """Read the cells that the first scan has not reached, and those read only on request."""
    for member in members:
        device, system = member.device, member.system
        for block in device.blocks if device.online and not system.config.listen_only else ():
            is_stale = block.group is PollGroup.ON_REQUEST and (
                system.poller.age(device, block) > system.config.intervals.cells
            )
            if is_stale or (block not in device.raw and any(p.is_array for p in block.points)):
                try:
                    await system.poller.read_shared(device, block)
                except LinkError:
                    if is_stale:
                        system.poller.invalidate(device, block)


async def get_history(coordinator: BmsCoordinator, fields: Fields) -> dict[str, Any]:
    """Return stored records. The device has one cursor, so calls take turns."""
    system = coordinator.system
    async with runtime_of(coordinator).history_lock:
        with reading():
            link = system.poller.action_link
            records = await system.driver.read_history(link, coordinator.device, fields["limit"])
    if records is None:
        raise invalid("not_supported")
    return {"records": records}


ACTIONS = (
    Action("get_cells", get_cells, response=SupportsResponse.ONLY),
    Action(
        "get_history",
        get_history,
        {vol.Optional("limit", default=20): vol.All(vol.Coerce(int), vol.Range(1, 1000))},
        SupportsResponse.ONLY,
    ),
)
