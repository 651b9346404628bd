"""Hours to full or empty, also of a device that does not know its charge in ampere-hours."""

from .derived import IDLE_CURRENT
from .device import Device

# key: the sign of the current, what is left in kWh, and what the parts have left in Ah
_WAYS = {
    "time_to_full": (1, "chargeable_energy", {"total_capacity": 1, "remaining_capacity": -1}),
    "time_to_empty": (-1, "stored_energy", {"remaining_capacity": 1}),
}


def time_left(device: Device, key: str) -> float | None:
    """Return its own `time_to_full` or `time_to_empty`, or else one from its parts or energy."""
    values = device.values
    if key in device.keys:
        own: float | None = values.get(key)
        return own
    sign, energy, charges = _WAYS[key]
    amps, watts = (sign * (values.get(name) or 0) for name in ("current", "power"))
    if amps < IDLE_CURRENT:
        return None
    if values.get(energy) is not None and watts > 0:
        return round(float(values[energy] * 1000 / watts), 2)
    # A part that carries no current is not connected, and its charge does not count.
    parts = [part.values for part in device.children if part.values.get("current") != 0]
    if not parts or any(part.get(name) is None for part in parts for name in charges):
        return None
    left = sum(part[name] * factor for part in parts for name, factor in charges.items())
    return round(float(max(left, 0) / amps), 2)
