"""Switches, whose state follows the device and not the command."""

from typing import Any, override

from homeassistant.components.switch import SwitchEntity, SwitchEntityDescription
from homeassistant.const import Platform

from .bms.model.device import IN_SERVICE
from .coordinator import BmsCoordinator
from .display.entity_specs import EntitySpec
from .display.errors import invalid
from .entity import BmsEntity, platform_setup

PARALLEL_UPDATES = 0  # the writer has its own queues


class BmsSwitch(BmsEntity, SwitchEntity):
    """A switch of the BMS."""

    @override
    def _describe(self, **common: Any) -> SwitchEntityDescription:
        return SwitchEntityDescription(**common)

    @property
    @override
    def available(self) -> bool:
        """Stay available while a stop can be sent, as calls to an unavailable switch do nothing."""
        device = self.coordinator.device
        return super().available or (device.reachable and self.key in device.switches)

    @property
    @override
    def is_on(self) -> bool | None:
        return None if self.reading is None else bool(self.reading)

    @override
    async def async_turn_on(self, **kwargs: Any) -> None:
        await self._async_set(on=True)

    @override
    async def async_turn_off(self, **kwargs: Any) -> None:
        await self._async_set(on=False)

    async def _async_set(self, *, on: bool) -> None:
        await self.coordinator.async_write(self.key, on)


class InServiceSwitch(BmsSwitch):
    """Whether a part belongs to its battery's totals and alarms. It is stored, not written."""

    @property
    @override
    def available(self) -> bool:
        return True

    @property
    @override
    def is_on(self) -> bool:
        return self.coordinator.device.in_service

    @override
    async def _async_set(self, *, on: bool) -> None:
        await self.coordinator.entry.runtime_data.async_set_in_service(self.coordinator.device, on)
        if on and self.coordinator.device.bypassed:
            raise invalid("bypassed", name=self.coordinator.device_name)


def _create_entity(coordinator: BmsCoordinator, spec: EntitySpec) -> BmsEntity:
    is_stored = spec.key == IN_SERVICE and spec.key not in coordinator.device.keys
    return (InServiceSwitch if is_stored else BmsSwitch)(coordinator, spec)


async_setup_entry = platform_setup(Platform.SWITCH, _create_entity)
