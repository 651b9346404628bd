"""Energy totals as they are shown: only what is on the disk, so that no crash makes one fall."""

from collections.abc import Callable

from homeassistant.core import callback

from .bms.config import Config
from .bms.device import Device
from .bms.energy import ENERGY_KEYS, Totals, rounded
from .steps import CONF_EVERY_CHANGE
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
        self.counted: Totals = Totals(
            memory.meters.get(device.id, {}), device.points, gap, whole.counted if whole else None
        )
        memory.meters[device.id] = self.counted.meters
        memory.on_saved[device.id] = self._on_saved
        self.values: dict[str, float | None] = {}
        self._device = device
        self._memory = memory
        self._show = show
        self._hurried = bool(config.options.get(CONF_EVERY_CHANGE))
        self._saved = {key: rounded(meter.total) for key, meter in self.counted.meters.items()}

    @callback
    def async_take(self, *, measured: bool) -> set[str]:
        """Count the device's latest values, and return the totals that came or went."""
        device = self._device
        parts = [child.values for child in device.children]
        if moved := self.counted.update(device.values, measured=measured, parts=parts):
            first = any(self._saved[key] is None for key in moved)
            self._memory.async_changed(urgent=first, hurried=self._hurried)
        return self._refresh() if moved else moved

    def _on_saved(self, totals: dict[str, float | None]) -> None:
        self._saved = {key: rounded(total) for key, total in totals.items()}
        self._show(self._refresh())

    def _refresh(self) -> set[str]:
        before, self.values = self.values, {key: self._saved[key] for key in self.counted.values}
        return {key for key in ENERGY_KEYS if before.get(key, -1) != self.values.get(key, -1)}
