"""Energy totals as they are shown: only what is on the disk, so that no crash makes one fall."""

from collections.abc import Awaitable, Callable, Mapping
from functools import partial

from homeassistant.core import callback

from ..bms.model.config import Config
from ..bms.model.device import Device
from ..bms.model.energy import ENERGY_KEYS, Totals, rounded
from ..display.gauge import CONF_EVERY_CHANGE
from .storage import Memory

SHORTEST_GAP = 120  # seconds without a reading across which power is still integrated


class ShownTotals:
    """In `values` a total is missing while it cannot be counted."""

    def __init__(
        self,
        device: Device,
        config: Config,
        memory: Memory,
        whole: ShownTotals | None,
        show: Callable[[set[str]], None],
    ) -> None:
        """Go on from what was stored. `show` is given the totals that a save has changed."""
        gap = max(SHORTEST_GAP, 3 * config.intervals.readings)
        self._totals = Totals(memory.meters.get(device.id, {}), device.points, gap)
        if whole is not None:
            self._totals.on_gain = partial(whole.gain, device)
        memory.meters[device.id] = self._totals.meters
        memory.on_saved[device.id] = self._on_saved
        self.values: dict[str, float | None] = {}
        self._device = device
        self._memory = memory
        self._show = show
        self._hurried = bool(config.options.get(CONF_EVERY_CHANGE))
        self._saved = {key: rounded(meter.total) for key, meter in self._totals.meters.items()}
        self._resuming = False

    async def async_resume(self, recorded: Awaitable[Mapping[str, float]]) -> None:
        """Show nothing until the totals are at least those that were last recorded.

        They are less when an older configuration has been restored and the database was kept.
        """
        self._resuming, self.values = True, dict.fromkeys(ENERGY_KEYS)
        try:
            for key, total in (await recorded).items():
                if (missing := round(total - (self._saved[key] or 0), 3)) > 0:
                    self._totals.meters[key].make_up(missing)
                    self._saved[key] = rounded(total)
                    self._memory.async_changed(urgent=True)
        finally:
            self._resuming = False
        self._show(self.async_take(measured=False) | self._refresh())

    @callback
    def async_take(self, *, measured: bool) -> set[str]:
        """Count the device's latest values, and return the totals that came or went."""
        if self._resuming:
            return set()
        values, from_parts = self._device.values, bool(self._parts())
        if moved := self._totals.update(values, measured=measured, from_parts=from_parts):
            first = any(self._saved[key] is None for key in moved)
            self._memory.async_changed(urgent=first, hurried=self._hurried)
        return self._refresh() if moved else moved

    def gain(self, part: Device, key: str, energy: float) -> None:
        """Take the energy that one of the device's children has just counted."""
        if part in self._parts():
            self._totals.gain(key, energy)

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
            if child.values.get("power") is not None and (summed is None or child.id in summed)
        ]

    def _on_saved(self, totals: dict[str, float | None]) -> None:
        if self._resuming:
            return
        # A save that was under way while the totals were made up holds the older ones.
        for key, total in totals.items():
            if total is not None:
                self._saved[key] = rounded(max(total, self._saved[key] or total))
        self._show(self._refresh())

    def _refresh(self) -> set[str]:
        before, self.values = self.values, {key: self._saved[key] for key in self._totals.values}
        return {key for key in ENERGY_KEYS if before.get(key, -1) != self.values.get(key, -1)}
