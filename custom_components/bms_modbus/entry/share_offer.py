"""The repair that offers `share_connection`, where two integrations need one port."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
import math
from time import monotonic

from homeassistant.config_entries import SIGNAL_CONFIG_ENTRY_CHANGED, ConfigEntry, ConfigEntryState
from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.dispatcher import async_dispatcher_connect
from homeassistant.helpers.event import async_track_time_interval

from ..bms.link.direct import DirectConnection
from ..const import CONF_SHARE_CONNECTION, DOMAIN
from .addresses import (
    address_of,
    async_core_connection_at,
    async_core_connections,
    async_entries_at,
)

CHECK_INTERVAL_SECONDS = 5
CHECKS_TO_CONFIRM = 3  # the other integration is given the time to connect
# A gateway may close an idle socket, so one of two clients is not always connected.
BOTH_OPEN_VALID_SECONDS = 900


def share_issue_id(entry: ConfigEntry) -> str:
    """Return the repair's ID."""
    return f"{CONF_SHARE_CONNECTION}_{entry.entry_id}"


async def async_set_sharing(hass: HomeAssistant, entry: ConfigEntry, *, shared: bool) -> None:
    """Change the option of all entries on the port together, since they use one line."""
    entries, on_port = hass.config_entries, await async_entries_at(hass, entry.data)
    for each in on_port:
        async with each.setup_lock:
            pass  # a set-up that is under way has to end first
        await entries.async_unload(each.entry_id)
        entries.async_update_entry(each, options={**each.options, CONF_SHARE_CONNECTION: shared})
        ir.async_delete_issue(hass, DOMAIN, share_issue_id(each))
    for each in on_port:
        entries.async_schedule_reload(each.entry_id)


class ShareOffer:
    """Creates the repair while only one of our connection and the shared one can be open."""

    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, line: DirectConnection) -> None:
        self._hass, self._entry, self._line = hass, entry, line
        self._checks_with_one_open = 0
        self._both_open_at = -math.inf
        self._locked_out: set[str] = set()
        """The entries that failed to load at our address while we were connected."""

    @contextmanager
    def monitoring(self) -> Iterator[None]:
        """Check periodically, and whenever another entry fails to load."""
        every = timedelta(seconds=CHECK_INTERVAL_SECONDS)
        stop_timer = async_track_time_interval(
            self._hass, self.async_check, every, cancel_on_shutdown=True
        )
        stop_listening = async_dispatcher_connect(
            self._hass, SIGNAL_CONFIG_ENTRY_CHANGED, self._entry_changed
        )
        try:
            yield
        finally:
            stop_timer()
            stop_listening()

    async def async_check(self, *_: object) -> None:
        """Create or delete the repair."""
        held = await async_core_connection_at(self._hass, self._entry.data)
        self._locked_out = set(filter(self._is_retrying, self._locked_out))
        if held is None:
            self._checks_with_one_open = 0
        elif address_of(self._entry.data).startswith("/"):  # a serial port opens only once
            self._checks_with_one_open = CHECKS_TO_CONFIRM
        elif held.connected and self._line.is_open:
            self._checks_with_one_open, self._both_open_at = 0, monotonic()
        else:  # a gateway that is off has neither
            self._checks_with_one_open += held.connected or self._line.is_open
        accepts_both = monotonic() - self._both_open_at < BOTH_OPEN_VALID_SECONDS
        if accepts_both or not (
            self._locked_out or self._checks_with_one_open >= CHECKS_TO_CONFIRM
        ):
            ir.async_delete_issue(self._hass, DOMAIN, share_issue_id(self._entry))
            return
        ir.async_create_issue(
            self._hass,
            DOMAIN,
            share_issue_id(self._entry),
            data={"entry_id": self._entry.entry_id},
            is_fixable=True,
            severity=ir.IssueSeverity.WARNING,
            translation_key=CONF_SHARE_CONNECTION,
            translation_placeholders={"title": self._entry.title},
        )

    def _is_retrying(self, entry_id: str) -> bool:
        entry = self._hass.config_entries.async_get_entry(entry_id)
        retrying = ConfigEntryState.SETUP_RETRY, ConfigEntryState.SETUP_IN_PROGRESS
        return entry is not None and entry.state in retrying

    @callback
    def _entry_changed(self, _change: object, other: ConfigEntry) -> None:
        """An integration that fails to load holds its connection only up to this moment."""
        if other.state is not ConfigEntryState.SETUP_RETRY or not self._line.is_open:
            return
        theirs = [
            each for each in async_core_connections(self._hass) if other.entry_id in each.units
        ]

        async def note() -> None:
            if await async_core_connection_at(self._hass, self._entry.data, theirs):
                self._locked_out.add(other.entry_id)

        self._hass.async_create_task(note())
