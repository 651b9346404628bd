"""Settings that are one of several choices."""

from typing import Any, override

from homeassistant.components.select import SelectEntity, SelectEntityDescription
from homeassistant.const import Platform

from .bms.writing.checks import choices
from .entity import BmsEntity, platform_setup

PARALLEL_UPDATES = 0  # the writer has its own queues


class BmsSelect(BmsEntity, SelectEntity):
    """A choice."""

    @override
    def _describe(self, **common: Any) -> SelectEntityDescription:
        options = choices(self.coordinator.device, self.key) or ()
        return SelectEntityDescription(**common, options=list(options))

    @property
    @override
    def current_option(self) -> str | None:
        option: str | None = self.reading
        return option

    @override
    async def async_select_option(self, option: str) -> None:
        await self.coordinator.async_write(self.key, option)


async_setup_entry = platform_setup(Platform.SELECT, BmsSelect)
