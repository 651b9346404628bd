"""Energy totals as they are shown: only what is on the disk, so that no crash makes one fall."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Mapping
from functools import partial
from time import time

from homeassistant.core import callback

from ..bms.model.config import Config
from ..bms.model.device import Device
from ..bms.model.energy import ENERGY_KEYS, Totals, counter_of, rated_power, rounded
from ..display.deadband import CONF_EVERY_CHANGE
from .entry_store import EntryStore

MIN_GAP = 120  # seconds without a reading across which power is still integrated


class ShownTotals:
    """In `values` a total is missing while it cannot be counted."""

    def __init__(
        self,
        device: Device,
        config: Config,
        memory: EntryStore,
        whole: ShownTotals | None,
        show: Callable[[set[str]], None],
    ) -> None:
        """Go on from what was stored. `show` is given the totals that a save has changed."""
        gap = max(MIN_GAP, 3 * config.intervals.readings)
        counters = {
            key: counter_of(point, device.block_of[point.key].table.name.lower())
            for key in ENERGY_KEYS
            if (point := device.points.get(key) or device.points.get(f"lifetime_{key}"))
        }
        power_key = "power" if "power" in device.points else "current"
        self.counted = Totals(memory.meters.get(device.id, {}), counters, gap, power_key)
        self.counted.on_set = self._on_set
        self.children: dict[Device, Totals] = {}
        if whole is not None:
            whole.children[device] = self.counted
            self.counted.on_gain = partial(whole.gain, device)
        memory.meters[device.id] = self.counted.meters
        memory.on_saved[device.id] = self._on_saved
        self.values: dict[str, float | None] = {}
        self.memory = memory
        self.correcting = asyncio.Lock()
        """Held while the statistics are adjusted."""
        self._device = device
        self._show = show
        self._hurried = bool(config.options.get(CONF_EVERY_CHANGE))
        self._saved = {key: rounded(meter.total) for key, meter in self.counted.meters.items()}
        self._resuming = asyncio.Lock()

    async def async_resume(self, recorded: Awaitable[Mapping[str, float]]) -> None:
        """Show nothing until the totals are at least those that were last recorded.

        They are less when an older configuration has been restored and the database was kept.
        """
        async with self._resuming:
            self.values = dict.fromkeys(ENERGY_KEYS)
            for key, total in (await recorded).items():
                meter, missing = self.counted.meters[key], total - (self._saved[key] or 0)
                # Until a correction has reached the statistics, the record may be the wrong total.
                if round(missing, 3) > 0 and not meter.corrections:
                    meter.add(missing)
                    self._saved[key] = rounded(total)
                    self.memory.async_changed(urgent=True)
        self._show(self.async_update(()) | self._refresh())

    async def async_set(self, totals: Mapping[str, float]) -> None:
        """Go on from the totals that the user has given."""
        async with self._resuming:
            for key, total in totals.items():
                self.counted.set(key, total)
        self._show(self.async_update(()) | self._refresh())
        await self.memory.async_save()

    @callback
    def async_update(self, measured: Collection[str]) -> set[str]:
        """Count the device's latest values, and return the totals that changed."""
        if self._resuming.locked():
            return set()
        device, counted = self._device, self.counted
        if rated := rated_power(device.values, has_parts=bool(device.children)):
            counted.rated_power = rated
        parts = [self.children[part] for part in self._parts()]
        if moved := counted.update(device.values, measured, parts):
            self.memory.async_changed(
                urgent=any(self._saved[key] is None for key in moved), hurried=self._hurried
            )
        return self._refresh() if moved else moved

    def gain(self, part: Device, key: str, energy: float) -> None:
        """Add the energy that one of the device's children has just counted."""
        if part in self._parts():
            self.counted.gain(key, energy)

    def _parts(self) -> list[Device]:
        """Return the children whose energy is the device's, so that a silent one stops no other.

        A bank names those it adds up. Any other device falls back on them while it has no power.
        """
        device = self._device
        summed = device.values.get("_summed")
        if summed is None and device.values.get("power") is not None:
            return []
        return [
            child
            for child in device.children
            if child in self.children
            and child.values.get("power") is not None
            and (summed is None or child.id in summed)
        ]

    def _on_set(self, key: str) -> None:
        """A correction shows at once, so that the statistics know where to look for it."""
        meter = self.counted.meters[key]
        if (old := self._saved[key]) is not None:
            new = self._saved[key] = round(meter.total or 0.0, 3)
            meter.corrections.append([time(), old, new])
            self.memory.async_changed(urgent=True)

    def _on_saved(self, totals: dict[str, float | None]) -> None:
        if self._resuming.locked():
            return
        # A save that was under way while a total was made up or corrected holds the older one.
        for key, total in totals.items():
            if total is not None and total <= (self.counted.meters[key].total or 0):
                self._saved[key] = rounded(max(total, self._saved[key] or total))
        self._show(self._refresh())

    def _refresh(self) -> set[str]:
        before, self.values = self.values, {key: self._saved[key] for key in self.counted.values}
        return {key for key in ENERGY_KEYS if before.get(key, -1) != self.values.get(key, -1)}
