"""Corrects a master's current and capacities, whose 16 bits overflow in a large rack."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from ...model.agreement import currents_agree
from ...model.device import Device
from ...model.totals import known_values

_WRAP = 655.36  # A or Ah
_NO_STATE, _DISCHARGING = 0, 3  # in the low bits of the state
_STATE_DEADBAND_AMPS = 2.4  # the smallest current that was captured with its direction
_MAX_LIMIT_AMPS = 300
_MAX_OVERLOAD = 2  # times the master's limit
# As parts of the full capacity:
_NEW_TOLERANCE, _AGED_TOLERANCE = 0.05, 0.2
_SOC_TOLERANCE, _CLOSE_SOC_TOLERANCE = 0.05, 0.02
_CONCLUSIVE_SOC_PERCENT = range(5, 96)


def _nearest(reported: float, expected: float) -> float:
    return round(reported + _WRAP * round((expected - reported) / _WRAP), 2)


def _capacity(word: int, expected: float, tolerance: float) -> float | None:
    capacity = _nearest(word / 100, expected)
    return capacity if capacity >= 0 and abs(capacity - expected) <= tolerance else None


def full_capacity(rack: float, words: Sequence[int]) -> float | None:
    """Decode registers 21 to 27, for packs whose rated capacities add up to `rack`."""
    soc, *_, remaining, word = words
    if not word or not (full := _capacity(word, rack, _AGED_TOLERANCE * rack)):
        return None
    # Packs that we did not find may add whole wraps. The remaining capacity shows how many,
    # except when the rack is empty or full.
    fits = [
        _capacity(remaining, size * soc / 100, _CLOSE_SOC_TOLERANCE * size) is not None
        for size in (full + wraps * _WRAP for wraps in range(4))
    ]
    if abs(full - rack) <= _NEW_TOLERANCE * rack:
        return full if fits[0] or not any(fits) else None
    return full if fits[0] and soc in _CONCLUSIVE_SOC_PERCENT else None


def remaining_capacity(rack: float, words: Sequence[int]) -> float | None:
    """Decode the same registers as `full_capacity`."""
    soc, *_, remaining, _ = words
    full = full_capacity(rack, words)
    return full and _capacity(remaining, full * soc / 100, _SOC_TOLERANCE * full)


def unwrap_current(packs: int, bank: Device) -> None:
    """Correct an overflow of the bank's current, or make it unknown if that is uncertain."""
    values = bank.values
    if (reported := values.get("_current")) is None:
        return
    amps, is_confirmed = reported, False
    if read := known_values(bank.counted_parts, "current"):
        expected = fmean(read) * (packs - len(bank.left_out_parts))
        amps = _nearest(reported, expected)
        is_confirmed = currents_agree(amps, expected)
    if amps == reported:
        is_valid = is_confirmed or _fits_state(reported, values)
    else:  # after a step of the load, the packs' currents may be older than the master's state
        direction = values["_state"]
        is_valid = is_confirmed and (not direction or (amps < 0) == (direction == _DISCHARGING))
    values["_current"] = amps if is_valid else None


def _fits_state(amps: float, values: Mapping[str, Any]) -> bool:
    """A current that has wrapped once has the wrong sign."""
    if values["_state"] == _NO_STATE:
        return _WRAP - abs(amps) > _MAX_OVERLOAD * _MAX_LIMIT_AMPS
    if values["_state"] == _DISCHARGING:
        return amps < _STATE_DEADBAND_AMPS
    # No capture has the state of a charge, so its limit has to fit as well.
    limit = max(values[f"_{way}_current_limit"] or 0 for way in ("charge", "discharge"))
    return -_STATE_DEADBAND_AMPS < amps <= _MAX_OVERLOAD * (limit or _MAX_LIMIT_AMPS)
