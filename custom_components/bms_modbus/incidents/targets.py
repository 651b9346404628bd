"""What a blueprint switches, and how each kind is confirmed.

Home Assistant skips an unavailable switch and reports success, so its call alone proves nothing.
"""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, override

from homeassistant.const import (
    ATTR_ENTITY_ID,
    ATTR_FRIENDLY_NAME,
    STATE_OFF,
    STATE_ON,
    STATE_UNAVAILABLE,
)
from homeassistant.core import (
    DOMAIN as HOMEASSISTANT,
    Context,
    HomeAssistant,
    callback,
    valid_entity_id,
)
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import device_registry as dr, entity_registry as er
from homeassistant.helpers.event import async_track_state_change_event

from ..bms.catalog.roles import Purpose
from ..bms.model.describe import describe
from ..bms.writing.effects import is_settled, shows_on
from ..bms.writing.stops import Stop, is_charging, is_covered, own_stops
from ..const import DOMAIN
from ..coordinator import BmsCoordinator
from ..entry.ids import key_of, name_of
from ..entry.lookup import find
from ..services.action import coordinator_of
from ..services.stop import attempt_stop, failures_of
from .facts import stops_by_disconnecting


class Result(NamedTuple):
    """The names of what was confirmed and of what was not, and the errors behind that."""

    confirmed: Sequence[str] = ()
    failed: Sequence[str] = ()
    errors: Sequence[str] = ()


class Battery:
    """A battery whose charging is to be stopped."""

    was_in_place = False

    def __init__(self, hass: HomeAssistant, device_id: str) -> None:
        self._hass = hass
        self.id = device_id

    @property
    def name(self) -> str:
        """The name that the user sees."""
        return name_of(dr.async_get(self._hass).async_get(self.id)) or self.id

    @property
    def undone(self) -> list[str]:
        """The names of the switches that a stop would turn off, and that are seen to be on."""
        coordinator = find(self._hass, self.id)
        return list(_switches_on(coordinator)) if coordinator else []

    @property
    def is_in_doubt(self) -> bool:
        """Never: a battery keeps its switches through an outage."""
        return False

    @property
    def is_readable(self) -> bool:
        """Whether it can be seen to be on or off."""
        coordinator = find(self._hass, self.id)
        return coordinator is not None and coordinator.device.online

    @property
    def may_hide_a_start(self) -> bool:
        """Whether it stops by FETs, which a protection holds open even once they are turned on."""
        coordinator = find(self._hass, self.id)
        family = coordinator.family if coordinator else []
        return bool(family) and not any(stops_by_disconnecting(each.device) for each in family)

    async def switch(self) -> Result:
        """Stop its charging."""
        try:
            battery = coordinator_of(self._hass, self.id)
            attempts = await attempt_stop(battery, "charging")
        except HomeAssistantError as error:
            return Result(failed=[self.name], errors=[str(error)])
        # A FET that a protection keeps open is stopped again if it closes.
        off = [a for a in attempts if not a.error or a.error.reason == "held_by_protection"]
        failures = failures_of(battery, (a for a in attempts if a not in off))
        return Result(
            [_switch_name(battery.siblings[a.device.id], str(a.key)) for a in off],
            list(dict.fromkeys(part.device_name for part, _ in failures)),
            [f"{part.device_name}: {error}" for part, error in failures],
        )


def _switch_name(coordinator: BmsCoordinator, key: str) -> str:
    return f"{coordinator.device_name} {describe(coordinator.device, key).name}"


def _is_on(coordinator: BmsCoordinator, key: str) -> bool:
    """Whether a switch is on, or will be once the protection that holds it open has ended."""
    device = coordinator.device
    # XZH cannot be asked whether its FET is turned on, so only the ledger knows of a start.
    is_fet = device.controls[key].purpose is Purpose.STOPS_CHARGING
    if is_fet and coordinator.system.writer.ledger.is_released(Stop(device, key)):
        return True
    # A breaker with no feedback contact always reads off, but a current shows it closed.
    read_together = device.block_of.get(key) is device.block_of.get("current", ())
    return bool(shows_on(device, key) or (read_together and is_charging(device)))


def _switches_on(coordinator: BmsCoordinator) -> Iterator[str]:
    device = coordinator.device
    for stop in own_stops(device, "charging"):
        if _is_on(coordinator, stop.key):
            yield _switch_name(coordinator, stop.key)
    if not is_covered(device, "charging"):
        for part in coordinator.family[1:]:
            if not part.device.left_out:
                yield from _switches_on(part)


class Switch:
    """Another integration's switch, which is confirmed by its state."""

    may_hide_a_start = False

    def __init__(
        self,
        hass: HomeAssistant,
        entity_id: str,
        wanted: str,
        timeout: float,
        context: Context | None,
    ) -> None:
        """`wanted` is `on` or `off`, and the state has `timeout` seconds to follow."""
        self._hass = hass
        self._wanted = wanted
        self._timeout = timeout
        self._context = context
        self.id = entity_id
        self.was_in_place = self._state == wanted

    @property
    def _state(self) -> str:
        state = self._hass.states.get(self.id)
        return state.state if state else STATE_UNAVAILABLE

    @property
    def name(self) -> str:
        """The name that the user sees."""
        state = self._hass.states.get(self.id)
        return str(state.attributes.get(ATTR_FRIENDLY_NAME, self.id)) if state else self.id

    @property
    def undone(self) -> list[str]:
        """Its name, if it is seen to be the other way."""
        return [self.name] if self._state in {STATE_ON, STATE_OFF} - {self._wanted} else []

    @property
    def is_in_doubt(self) -> bool:
        """Whether it may have lost its power, and with that its relay."""
        return not self.is_readable

    @property
    def is_readable(self) -> bool:
        """Whether it can be seen to be on or off."""
        return self._state in (STATE_ON, STATE_OFF)

    async def switch(self) -> Result:
        """Send the command even if it looks right: an earlier one may still be under way."""
        with suppress(TimeoutError, HomeAssistantError):
            async with asyncio.timeout(self._timeout):
                # After a restart, its integration may be slower to connect than ours.
                await self._until(lambda: self._state != STATE_UNAVAILABLE)
                await self._call(blocking=False)
                await self._until(lambda: self._state == self._wanted)
        names = [self.name]
        return Result(confirmed=names) if self._state == self._wanted else Result(failed=names)

    async def _call(self, *, blocking: bool) -> None:
        await self._hass.services.async_call(
            HOMEASSISTANT,
            f"turn_{self._wanted}",
            {ATTR_ENTITY_ID: self.id},
            blocking=blocking,
            context=self._context,
        )

    async def _until(self, holds: Callable[[], bool]) -> None:
        changed = asyncio.Event()
        stop = async_track_state_change_event(
            self._hass, self.id, callback(lambda _: changed.set())
        )
        try:
            while not holds():
                await changed.wait()
                changed.clear()
        finally:
            stop()


class OwnSwitch(Switch):
    """A battery's own switch, whose action fails unless it is confirmed."""

    def __init__(
        self, hass: HomeAssistant, entity: er.RegistryEntry, wanted: str, context: Context | None
    ) -> None:
        super().__init__(hass, entity.entity_id, wanted, 0, context)
        self._battery = Battery(hass, str(entity.device_id))
        self._key = key_of(entity)
        self._coordinator = coordinator = find(hass, self._battery.id)
        control = coordinator.device.controls.get(self._key) if coordinator else None
        self._is_stop = wanted == STATE_OFF and control is not None and control.is_stop(False)
        if control and self._is_stop:
            self.may_hide_a_start = control.purpose is not Purpose.DISCONNECTS
        # A FET that a protection holds open, or a fan that the PLC runs, only looks as wanted.
        self.was_in_place &= (
            coordinator is not None
            and control is not None
            and not self._is_stop
            and is_settled(coordinator.device, self._key, wanted == STATE_ON)
        )

    @property
    @override
    def undone(self) -> list[str]:
        is_started = self._is_stop and self._coordinator and _is_on(self._coordinator, self._key)
        return [self.name] if is_started else super().undone

    @property
    @override
    def is_in_doubt(self) -> bool:
        return False

    @override
    async def switch(self) -> Result:
        if self._state == STATE_UNAVAILABLE:
            return await self._battery.switch() if self._is_stop else Result(failed=[self.name])
        try:
            await self._call(blocking=True)
        except HomeAssistantError as error:
            # The stop stays in force, and is sent again if the FET closes.
            if error.translation_key != "held_by_protection":
                return Result(failed=[self.name], errors=[str(error)])
        return Result(confirmed=[self.name])


type Target = Battery | Switch


def target_of(
    hass: HomeAssistant,
    target_id: str,
    wanted: str,
    timeout: float = 0,
    context: Context | None = None,
) -> Target:
    """Return the target with this entity ID or device ID."""
    if not valid_entity_id(target_id):
        return Battery(hass, target_id)
    entity = er.async_get(hass).async_get(target_id)
    if entity is not None and entity.platform == DOMAIN:
        return OwnSwitch(hass, entity, wanted, context)
    return Switch(hass, target_id, wanted, timeout, context)
