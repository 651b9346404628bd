"""Reads the last energy totals from the recorder, since a restored backup can have older ones."""

import asyncio
from collections.abc import Iterable, Mapping
from contextlib import suppress
import logging

from homeassistant.components.recorder import history, statistics
from homeassistant.config_entries import ConfigEntry
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, Platform, UnitOfEnergy
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.recorder import DATA_INSTANCE
from homeassistant.util import dt as dt_util
from homeassistant.util.unit_conversion import EnergyConverter
from sqlalchemy.exc import SQLAlchemyError

from ..bms.catalog.energy import ENERGY_KEYS
from ..bms.model.device import Device
from .ids import device_identity, find_entity

_LOGGER = logging.getLogger(__name__)

_MAX_WAIT_SECONDS = 60  # a database that is being upgraded must not stop the counting


class RecordedTotals:
    """Reads the totals of several devices in one job. A job each would open several connections."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, devices: Iterable[Device]) -> None:
        entities = {
            (device, key): entity.entity_id
            for device in devices
            for key in ENERGY_KEYS
            if (
                entity := find_entity(hass, Platform.SENSOR, device_identity(entry, device.id), key)
            )
        }
        self._totals = entry.async_create_background_task(
            hass, _async_read(hass, entities), "read recorded totals"
        )

    async def async_get(self, device: Device) -> dict[str, float]:
        """Return a device's last recorded totals in kWh, as far as there are any."""
        totals = (await self._totals).items()
        return {key: kwh for (owner, key), kwh in totals if owner is device and kwh is not None}


async def _async_read[K](hass: HomeAssistant, entities: Mapping[K, str]) -> dict[K, float | None]:
    if (recorder := hass.data.get(DATA_INSTANCE)) is None or not entities:
        return {}
    try:
        async with asyncio.timeout(_MAX_WAIT_SECONDS):
            if await asyncio.shield(recorder.async_db_ready):
                return await recorder.async_add_executor_job(
                    lambda: {key: _last_total(hass, entity) for key, entity in entities.items()}
                )
    except (TimeoutError, SQLAlchemyError, HomeAssistantError) as error:
        _LOGGER.debug("The recorded totals could not be read: %r", error)
    return {}


def _last_total(hass: HomeAssistant, entity_id: str) -> float | None:
    """Return the last state or, where states have been purged, that of the last statistics."""
    rows = (
        statistics.get_last_short_term_statistics(hass, 1, entity_id, False, {"state"})
        or statistics.get_last_statistics(hass, 1, entity_id, False, {"state"})
    ).get(entity_id)
    since = dt_util.utc_from_timestamp(rows[0]["start"] if rows else 0)
    states = history.state_changes_during_period(
        hass, since, entity_id=entity_id, include_start_time_state=False
    )
    for state in reversed(states.get(entity_id, [])):
        with suppress(ValueError):  # unavailable
            return _in_kwh(float(state.state), state.attributes.get(ATTR_UNIT_OF_MEASUREMENT))
    if not rows or (total := rows[0]["state"]) is None:
        return None
    _, metadata = statistics.get_metadata(hass, statistic_ids={entity_id})[entity_id]
    return _in_kwh(total, metadata["unit_of_measurement"])


def _in_kwh(total: float, unit: str | None) -> float:
    """The user may have chosen another unit for the sensor."""
    return EnergyConverter.convert(total, unit, UnitOfEnergy.KILO_WATT_HOUR)
