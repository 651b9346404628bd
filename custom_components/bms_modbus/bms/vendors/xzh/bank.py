"""A bank's totals. With a pack missing they are unavailable, since they would look right."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from ...alarms import merge, summarise
from ...device import Combined, Device
from .readings import BANK_BLOCKS

BANK = "bank"

# key: the packs' key, and how their values make the bank's
TOTALS: dict[str, tuple[str, Callable[[Sequence[float]], float]]] = {
    "voltage": ("voltage", lambda volts: round(fmean(volts), 2)),
    "current": ("current", sum),
    "power": ("power", sum),
    "remaining_capacity": ("remaining_capacity", sum),
    "total_capacity": ("total_capacity", sum),
    "discharged_capacity": ("discharged_capacity", sum),
    "charge_current_limit": ("charge_current_limit", sum),
    "discharge_current_limit": ("discharge_current_limit", sum),
    "cycles": ("cycles", max),
    "cell_voltage_max": ("cell_voltage_max", max),
    "cell_voltage_min": ("cell_voltage_min", min),
    "cell_temperature_max": ("cell_temperature_max", max),
    "cell_temperature_min": ("cell_temperature_min", min),
    "pack_voltage_max": ("voltage", max),
    "pack_voltage_min": ("voltage", min),
    "pack_soc_max": ("soc", max),
    "pack_soc_min": ("soc", min),
    "mosfet_temperature": ("mosfet_temperature", max),
}
WEIGHTED = "soc", "soh"
EXTREMES = [key for key in TOTALS if key.startswith("cell_")]
KEYS = [
    *TOTALS,
    *WEIGHTED,
    *(f"{key}_{place}" for key in EXTREMES for place in ("pack", "cell")),
    "packs_online",
    "alarm_level",
    "problem",
]


def make_bank(part: dict[str, Any], *, listening: bool) -> Device:
    """Return the bank; `packs` in its part is how many a device that serves EIA counted."""
    blocks = BANK_BLOCKS if part.get("packs") and not listening else []
    counted = part["packs"] if blocks else 0
    return Device(
        BANK,
        "bank",
        part["unit"],
        blocks,
        witness=blocks[0] if blocks else None,
        combined=Combined(KEYS, lambda bank: _combine(bank, max(counted, len(bank.children)))),
    )


def _combine(bank: Device, expected: int) -> dict[str, Any]:
    packs, own = bank.children, bank.values
    values: dict[str, Any] = {"packs_online": sum(pack.online for pack in packs)}
    all_seen = bool(packs) and len(packs) == expected
    if all_seen:
        values |= _of_packs(packs)
    served_whole = own.get("_packs_online", 0) >= max(expected, 1)
    if served_whole:
        values |= {key: own[f"_{key}"] for key in KEYS if f"_{key}" in own}
        values["power"] = round(values["voltage"] * values["current"], 1) + 0
    elif "_packs_online" in own:
        values["packs_online"] = max(values["packs_online"], own["_packs_online"])
    active = merge(
        alarm._replace(cells=())
        for device in (bank, *packs)
        for alarm in device.values.get("alarm_level", ())
    )
    complete = (all_seen and all("alarm_level" in pack.values for pack in packs)) or (
        served_whole and "alarm_level" in own
    )
    for key in ("alarm_level", "problem"):
        own.pop(key, None)
    return values | summarise(active, complete=complete)


def _of_packs(packs: Sequence[Device]) -> dict[str, Any]:
    def column(key: str) -> list[Any]:
        values = [pack.values.get(key) for pack in packs]
        return [] if None in values else values

    totals: dict[str, Any] = {}
    for key, (source, combine) in TOTALS.items():
        if values := column(source):
            totals[key] = round(combine(values), 3)
            if key in EXTREMES:
                pack = packs[values.index(combine(values))]
                totals[f"{key}_pack"] = pack.unit
                totals[f"{key}_cell"] = pack.values.get(f"{key}_cell")
    capacities = column("total_capacity")
    for key in WEIGHTED:
        if (values := column(key)) and capacities and all(capacities):
            totals[key] = round(fmean(values, capacities), 1)
    return totals
