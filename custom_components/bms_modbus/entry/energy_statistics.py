"""Keeps corrections of an energy total, and the jumps they undo, out of the long-term statistics.

The recorder sums a rise of the total as energy, and a fall as a meter reset or negative energy.
A sum can be adjusted only once it exists, so each correction waits for its five-minute period to
be compiled. Adjustments are worked out from the rows, so repeating one changes nothing.
"""

import asyncio
from dataclasses import dataclass
from datetime import datetime
import math
from typing import Literal

from homeassistant.components.recorder import statistics
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import (
    EVENT_RECORDER_5MIN_STATISTICS_GENERATED,
    Platform,
    UnitOfEnergy,
)
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers.recorder import get_instance
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import EnergyConverter

from ..bms.observers import Save
from ..bms.observers.energy.observer import DeviceEnergy
from .ids import find_entity

KWH = UnitOfEnergy.KILO_WATT_HOUR
MIN_JUMP = 1.0  # kWh


@dataclass
class _Period:
    """A row of the statistics."""

    start: float
    end: float
    state: float
    sum: float
    energy: float = 0.0
    """What it should add to the sum."""


@callback
def async_track_corrections(
    hass: HomeAssistant, entry: ConfigEntry, identity: str, energy: DeviceEnergy
) -> None:
    """Apply a device's corrections whenever the recorder has compiled statistics."""
    lock = asyncio.Lock()

    async def correct(entity_id: str, corrections: list[list[float]]) -> None:
        async with lock:
            if corrections:
                await _async_correct(hass, entity_id, corrections, energy)

    @callback
    def on_compiled(_event: Event) -> None:
        for key, meter in energy.counted.meters.items():
            if meter.corrections and (entity := find_entity(hass, Platform.SENSOR, identity, key)):
                work = correct(entity.entity_id, meter.corrections)
                entry.async_create_background_task(hass, work, "correct energy statistics")

    entry.async_on_unload(
        hass.bus.async_listen(EVENT_RECORDER_5MIN_STATISTICS_GENERATED, on_compiled)
    )


async def _async_correct(
    hass: HomeAssistant, entity_id: str, corrections: list[list[float]], energy: DeviceEnergy
) -> None:
    recorder = get_instance(hass)
    periods = await recorder.async_add_executor_job(_periods, hass, entity_id)
    if not (applied := _undo_corrections(periods, corrections)):
        return
    _undo_jumps(periods, sum(old - new for _, old, new in applied), energy.counted.max_power)
    for start, adjustment in _adjustments(periods):
        recorder.async_adjust_statistics(entity_id, start, adjustment, KWH)
    await recorder.async_block_till_done()
    del corrections[: len(applied)]
    energy.request_save(Save.NOW)


def _periods(hass: HomeAssistant, entity_id: str) -> list[_Period]:
    """Return all periods in kWh: five minutes long where those are still kept, else an hour."""

    def read(length: Literal["5minute", "hour"]) -> list[_Period]:
        since, units = dt_util.utc_from_timestamp(0), {EnergyConverter.UNIT_CLASS: str(KWH)}
        rows = statistics.statistics_during_period(
            hass, since, None, {entity_id}, length, units, {"state", "sum"}
        )
        return [
            _Period(row["start"], row["end"], row["state"], row["sum"])
            for row in rows.get(entity_id, ())
            if row["state"] is not None and row["sum"] is not None
        ]

    short = read("5minute")
    periods = [hour for hour in read("hour") if short and hour.end <= short[0].start] + short
    before = 0.0
    for period in periods:
        period.energy, before = period.sum - before, period.sum
    return periods


def _undo_corrections(periods: list[_Period], corrections: list[list[float]]) -> list[list[float]]:
    """Leave only the energy that flowed in the periods with corrections, and return those."""
    applied: list[list[float]] = []
    state = None
    for period in periods:
        if due := [c for c in corrections[len(applied) :] if c[0] < period.end]:
            _, old, new = due[-1]
            # A sensor that is unavailable shows its correction only in a later period.
            if old == new or not math.isclose(period.state, old, rel_tol=1e-12, abs_tol=1e-4):
                period.energy = 0.0
                for _, old, new in due:
                    period.energy += 0 if state is None else old - state
                    state = new
                period.energy += period.state - new
                applied += due
        state = period.state
    return applied


def _undo_jumps(periods: list[_Period], excess: float, max_power: float) -> None:
    """Remove the jumps by which a total was `excess` kWh too high.

    A jump is more than the battery can have moved since the total last grew; or it is the one
    period that stands out, by just the excess. Otherwise lowering a total removes nothing.
    """
    grew_at = periods[0].start
    for period in periods:
        possible = max_power * (period.end - grew_at) / 3600
        grew_at = period.end if period.energy else grew_at
        if period.energy > possible:
            rest = period.energy - min(period.energy, max(excess, 0))
            excess -= period.energy - rest
            period.energy = rest if rest <= max_power * (period.end - period.start) / 3600 else 0.0
    highest, *others = sorted(periods, key=lambda period: period.energy, reverse=True)
    usual = others[0].energy if others else 0.0
    stands_out = min(highest.energy, excess) > max(2 * usual, MIN_JUMP)
    if stands_out and math.isclose(highest.energy, excess, rel_tol=0.1, abs_tol=max(usual, 0)):
        highest.energy = max(highest.energy - excess, 0)


def _adjustments(periods: list[_Period]) -> list[tuple[datetime, float]]:
    """Return what to add to the sums from which time on, so that each period adds its energy."""
    adjustments: list[tuple[datetime, float]] = []
    correct = 0.0
    for period in periods:
        correct, stored = correct + period.energy, period.sum
        for _, adjustment in adjustments:
            stored += adjustment
        if not math.isclose(stored, correct, abs_tol=1e-4):
            # In two steps, since a float would lose the correct sum beside one of 1e71.
            start = dt_util.utc_from_timestamp(period.start)
            adjustments += [(start, -stored), (start, correct)]
    return adjustments
