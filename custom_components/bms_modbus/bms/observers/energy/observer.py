"""The observer that counts energy. It shows only saved totals, so no crash makes one fall."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import asdict
from functools import partial
from time import time
from typing import Any, override

from ...catalog.energy import ENERGY_KEYS
from ...model.config import Config
from ...model.device import Device
from ...model.internal_keys import SUMMED_PACKS
from .. import Observer, Save, Update
from .meter import Meter
from .totals import Totals, counter_of, rated_power, rounded

MIN_GAP = 120  # seconds without a reading across which power is still integrated


class EnergyObserver(Observer):
    """Keeps a `DeviceEnergy` for each device that has energy totals."""

    def __init__(self, request_save: Callable[[Save], None]) -> None:
        super().__init__(request_save)
        self.meters: dict[str, dict[str, Meter]] = {}
        self.devices: dict[str, DeviceEnergy] = {}

    @override
    def load(self, stored: dict[str, Any]) -> None:
        for device_id, meters in stored.items():
            self.meters[device_id] = {key: Meter(**fields) for key, fields in meters.items()}

    @override
    def dump(self) -> dict[str, Any]:
        return {
            device_id: {key: asdict(meter) for key, meter in meters.items()}
            for device_id, meters in self.meters.items()
        }

    @override
    def add_device(self, device: Device, config: Config) -> None:
        if not any(key in device.keys for key in ENERGY_KEYS):
            return
        max_gap = max(MIN_GAP, 3 * config.intervals.readings)
        counters = {
            key: counter_of(point, device.block_of[point.key].table.name.lower())
            for key in ENERGY_KEYS
            if (point := device.points.get(key) or device.points.get(f"lifetime_{key}"))
        }
        power_key = "power" if "power" in device.points else "current"
        totals = Totals(self.meters.get(device.id, {}), counters, max_gap, power_key)
        self.meters[device.id] = totals.meters
        self.devices[device.id] = DeviceEnergy(device, totals, self.request_save)
        if device.parent and (parent := self.devices.get(device.parent.id)):
            parent.add_child(device, totals)

    @override
    def observe(self, update: Update) -> None:
        for device in update.changed:
            if energy := self.devices.get(device.id):
                energy.update(update.measured.get(device, ()))

    def mark_saved(self, dumped: dict[str, Any]) -> None:
        """Show the totals of a dump that has reached the disk."""
        for device_id, meters in dumped.items():
            if energy := self.devices.get(device_id):
                energy.mark_saved({key: meter["total"] for key, meter in meters.items()})


class DeviceEnergy:
    """One device's totals, as counted and as shown."""

    def __init__(
        self, device: Device, counted: Totals, request_save: Callable[[Save], None]
    ) -> None:
        self.counted = counted
        self.values: dict[str, float | None] = {}
        """The totals to show. One that cannot be counted is missing."""
        self.on_change: Callable[[set[str]], None] = lambda _: None
        """Called with the keys that have changed in `values`."""
        self.request_save = request_save
        self.save_growth = Save.LATER
        """How soon a total that has grown is saved, and so shown."""
        self._device = device
        self._children: dict[Device, Totals] = {}
        self._saved = {key: rounded(meter.total) for key, meter in counted.meters.items()}
        self._resuming = asyncio.Lock()
        counted.on_set = self._on_set

    def add_child(self, child: Device, totals: Totals) -> None:
        """Follow a child, whose energy may count towards this device's."""
        self._children[child] = totals
        totals.on_gain = partial(self._on_child_gain, child)

    async def resume(self, recorded: Awaitable[Mapping[str, float]]) -> None:
        """Raise the totals to those that were last recorded, and show nothing until then.

        The stored totals are lower when an older backup was restored and the database was kept.
        """
        async with self._resuming:
            self.values = dict.fromkeys(ENERGY_KEYS)
            for key, total in (await recorded).items():
                meter, missing = self.counted.meters[key], total - (self._saved[key] or 0)
                # Until a correction has reached the statistics, the record may be the wrong total.
                if round(missing, 3) > 0 and not meter.corrections:
                    meter.add(missing)
                    self._saved[key] = rounded(total)
                    self.request_save(Save.NOW)
        self.update(())
        self._show()

    async def correct(self, totals: Mapping[str, float]) -> None:
        """Continue from the totals that the user has entered."""
        async with self._resuming:
            for key, total in totals.items():
                self.counted.set(key, total)
        self.update(())
        self._show()

    def update(self, measured: Collection[str]) -> None:
        """Count the device's latest values, of which `measured` were just read."""
        if self._resuming.locked():
            return
        device, counted = self._device, self.counted
        if rated := rated_power(device.values, has_parts=bool(device.children)):
            counted.rated_power = rated
        children = [self._children[child] for child in self._summed_children()]
        if changed := counted.update(device.values, measured, children):
            is_first = any(self._saved[key] is None for key in changed)
            self.request_save(Save.NOW if is_first else self.save_growth)
            self._show()

    def mark_saved(self, totals: Mapping[str, float | None]) -> None:
        """Show totals that have reached the disk."""
        if self._resuming.locked():
            return
        # A save that was running while a total was resumed or corrected holds the older value.
        for key, total in totals.items():
            if total is not None and total <= (self.counted.meters[key].total or 0):
                self._saved[key] = rounded(max(total, self._saved[key] or total))
        self._show()

    def _on_child_gain(self, child: Device, key: str, energy: float) -> None:
        if child in self._summed_children():
            self.counted.gain(key, energy)

    def _summed_children(self) -> list[Device]:
        """Return the children whose energy is added up, so that one offline stops no other.

        A bank lists the packs that it sums. Any other device uses them while it has no power.
        """
        device = self._device
        summed = device.values.get(SUMMED_PACKS)
        if summed is None and device.values.get("power") is not None:
            return []
        return [
            child
            for child in device.children
            if child in self._children
            and child.values.get("power") is not None
            and (summed is None or child.id in summed)
        ]

    def _on_set(self, key: str) -> None:
        """A correction shows at once, so that it can be found in the statistics by its time."""
        meter = self.counted.meters[key]
        if (old := self._saved[key]) is not None:
            new = self._saved[key] = round(meter.total or 0.0, 3)
            meter.corrections.append([time(), old, new])
            self.request_save(Save.NOW)

    def _show(self) -> None:
        before, self.values = self.values, {key: self._saved[key] for key in self.counted.values}
        if changed := {k for k in ENERGY_KEYS if before.get(k, -1) != self.values.get(k, -1)}:
            self.on_change(changed)
