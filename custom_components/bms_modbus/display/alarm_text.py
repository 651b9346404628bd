"""Says in words which alarms are on, and what was measured at a trip."""

from collections import Counter
from collections.abc import Mapping, Sequence
import math
import re
from typing import Any

from homeassistant.const import MAX_LENGTH_STATE_STATE

from ..bms.model.alarms import ActiveAlarm
from ..bms.model.derived import IDLE_CURRENT
from ..bms.model.describe import alarm_name, describe
from ..bms.model.device import Device
from ..bms.observers.alarm_readings import MEASURED_BY
from ..bms.observers.trips import SAME_VOLTS
from .translator import Translator

_MAX_CELLS = 4
_LEAD_SECONDS, _MIN_TRAIL_SECONDS = 30, 5  # around a trip, for the reading that caused it

type Row = Mapping[str, Any]


def translated_alarm_name(translator: Translator, device: Device, kind: str) -> str:
    """Return the name of a kind of alarm, which is its sensor's without the "Alarm: "."""
    described = describe(device, f"alarm_{kind}")
    if described.family is None:
        return alarm_name(device, kind)
    return re.sub(r"^.*?[:\uff1a] ?", "", translator.name(described))


def active_alarms(translator: Translator, device: Device) -> str:
    """Return the alarms of a device and its children, worst first, short enough for a state."""
    found = [(child, alarm) for child in device.children for alarm in child.counted_alarms]
    found += [
        (device, own)
        for own in device.alarms
        if not any(alarm.kind == own.kind and alarm.level >= own.level for _, alarm in found)
    ]
    # One kind on many packs must not crowd out the other kinds.
    seen: Counter[str] = Counter()
    ranked: list[tuple[int, int, int, str]] = []
    for owner, alarm in found:
        seen[alarm.kind] += 1
        text = _alarm(translator, owner, alarm, is_child=owner is not device)
        ranked.append((-alarm.severity.rank, seen[alarm.kind], len(ranked), text))
    texts = [text for *_, text in sorted(ranked)]
    text = "; ".join(texts) or translator("no_alarms")
    for shown in range(len(texts) - 1, 0, -1):
        if len(text) > MAX_LENGTH_STATE_STATE:
            text = f"{'; '.join(texts[:shown])} {translator('more', n=len(texts) - shown)}"
    return text[:MAX_LENGTH_STATE_STATE]


def _alarm(translator: Translator, owner: Device, alarm: ActiveAlarm, *, is_child: bool) -> str:
    places = []
    if is_child and owner.number is not None:
        places.append(translator(f"at_{owner.role}", n=owner.number))
    elif is_child:
        places.append(translator(owner.role))
    if cells := [str(cell) for cell in alarm.cells]:
        noun = "probe" if "temperature" in alarm.kind else "cell"
        listed = ", ".join(cells if len(cells) <= _MAX_CELLS else [*cells[:_MAX_CELLS], "…"])
        places.append(translator(f"at_{noun}s" if len(cells) > 1 else f"at_{noun}", n=listed))
    name = translated_alarm_name(translator, owner, alarm.kind)
    return f"{name} ({', '.join(places)})" if places else name


def rows_of(data: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return an unpacked trip's readings by key, each with its `offset` in seconds."""
    return [dict(zip(("offset", *data["keys"]), row, strict=True)) for row in data["rows"]]


def trip_summary(
    translator: Translator, device: Device, kind: str, data: Mapping[str, Any]
) -> str | None:
    """Return one sentence on an unpacked trip. It states what was read, and never a cause."""
    rows, key, read_after = rows_of(data), MEASURED_BY.get(kind, ""), data["read_after"]
    end = max(read_after or 0, _MIN_TRAIL_SECONDS)
    near = [r for r in rows if -_LEAD_SECONDS <= r["offset"] <= end and r.get(key) is not None]
    before = [r for r in rows if r["offset"] < 0 and r.get("voltage") is not None]
    sign = -1 if "under" in kind else 1
    way, others = "low" if sign < 0 else "high", None
    # Without a read after the alarm, the extreme may be one from before anything happened.
    if near and read_after is not None:
        row = max(near, key=lambda r: abs(r[key]) if key == "current" else sign * r[key])
        text = f"trip_{key.removesuffix('_max').removesuffix('_min')}_{way}"
        at_peak = (r.get(f"{key}_cell") for r in near if r[key] == row[key])
        if cell := next(filter(None, at_peak), None):
            first = next(r[key] for r in rows if r[key] is not None)
            has_moved = sign * (row[key] - first) >= SAME_VOLTS
            text = f"trip_cell_{way}_{'moved' if has_moved else 'steady'}"
            others = _others(data, near, key, cell, row[key])
    elif before:
        row, key, text, cell = before[-1], "voltage", "trip_before", None
    else:
        return None
    value = abs(row[key]) if key == "current" else row[key]
    facts = translator(text, cell=cell and int(cell), value=translator.value(device, key, value))
    if key != "current" and (amps := abs(row.get("current") or 0)) >= IDLE_CURRENT:
        current = translator.value(device, "current", round(amps, 1))
        facts = translator("trip_at_current", facts=facts, current=current)
    if others is not None:
        bound = translator.value(device, key, others)
        facts = translator(f"trip_others_{way}", facts=facts, value=bound)
    return translator("trip_sentence", facts=facts)


def _others(
    data: Mapping[str, Any], near: Sequence[Row], key: str, cell: int, volts: float
) -> float | None:
    """Return the voltage that no other cell passed, if all cells were read at the peak."""
    sign = -1 if key.endswith("_min") else 1
    others = [row[key] for row in near if row[f"{key}_cell"] not in (cell, None)]
    shows_peak = False
    for snapshot in (data["cells_before"], data["cells_after"]):
        cells = dict(enumerate(snapshot.get("cell_voltages", ()), 1))
        own = cells.pop(cell, None)
        shows_peak |= own is not None and abs(own - volts) <= SAME_VOLTS
        others += [each for each in cells.values() if each is not None]
    if not (shows_peak and others):
        return None
    bound = math.ceil(round(100 * max(sign * each for each in others), 6)) / 100
    return sign * bound if bound < sign * volts else None
