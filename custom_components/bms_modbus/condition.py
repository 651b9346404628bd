"""The condition that an alarm is active."""

from typing import Any, cast, override

from homeassistant.core import HomeAssistant
from homeassistant.helpers import config_validation as cv, device_registry as dr
from homeassistant.helpers.condition import Condition, ConditionConfig
from homeassistant.helpers.typing import ConfigType
import probatio as vol

from .const import DOMAIN
from .entry.alarm_filter import ALARM_OPTIONS, matches, schema
from .entry.lookup import all_coordinators, targeted_devices

SCHEMA = schema(ALARM_OPTIONS | {vol.Optional("or_unreadable", default=False): cv.boolean})


class AlarmActive(Condition):
    """True if any targeted device has a matching alarm."""

    @classmethod
    @override
    async def async_validate_config(cls, hass: HomeAssistant, config: ConfigType) -> ConfigType:
        return cast("ConfigType", SCHEMA(config))

    def __init__(self, hass: HomeAssistant, config: ConditionConfig) -> None:
        """Keep the target and the options."""
        super().__init__(hass, config)
        self._target = config.target
        self._options = config.options or {}

    @override
    def _async_check(self, **kwargs: Any) -> bool:
        targets, options = targeted_devices(self._hass, self._target), self._options
        devices = {
            c.device_id: c.device for c in all_coordinators(self._hass) if c.device_id in targets
        }
        if options["or_unreadable"] and (
            not devices
            or any(map(self._is_ours, targets - devices.keys()))
            or any(
                matches(options, kind, "critical")
                for device in devices.values()
                for kind in device.unread_kinds
            )
        ):
            return True
        return any(
            matches(options, alarm.kind, alarm.severity)
            for device in devices.values()
            for alarm in device.alarms
        )

    def _is_ours(self, device_id: str) -> bool:
        found = dr.async_get_device_and_config_entry_for_domain(
            self._hass, device_id, domain=DOMAIN
        )
        return found[1] is not None


async def async_get_conditions(hass: HomeAssistant) -> dict[str, type[Condition]]:
    """Return the conditions."""
    return {"alarm_active": AlarmActive}
