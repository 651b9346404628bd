"""BMS Modbus: monitor and safely control battery management systems."""

from contextlib import AsyncExitStack

from homeassistant.config_entries import ConfigEntryState
from homeassistant.const import CONF_NAME, EVENT_HOMEASSISTANT_STOP, Platform
from homeassistant.core import Event, HomeAssistant
from homeassistant.exceptions import ConfigEntryNotReady
from homeassistant.helpers import config_validation as cv, device_registry as dr
from homeassistant.helpers.typing import ConfigType

from .bms.assembly.removal import is_removable
from .bms.link import LinkError
from .bms.search.driver import Driver
from .bms.system import System
from .const import CONF_LAYOUT, DOMAIN
from .display.names import entry_title
from .entry.addresses import address_of
from .entry.connection import async_link, make_driver
from .entry.entry_store import EntryStore
from .entry.events import async_announce_no_port
from .entry.in_service import SERVICE
from .entry.issues import async_delete_issues
from .entry.migration import async_migrate_entry as async_migrate_entry
from .entry.moved_port import async_follow_port
from .entry.observers import Observers
from .entry.pending_settings import async_apply_pending
from .entry.runtime import BmsConfigEntry, Runtime
from .entry.silent_parts import async_remove_part
from .entry.store import ValidatedStore
from .entry.store_formats import SWITCHES
from .incidents import async_setup_incidents
from .services import async_setup_services
from .web import websocket
from .web.assets import async_setup_assets
from .web.template_view import async_register_views

CONFIG_SCHEMA = cv.config_entry_only_config_schema(DOMAIN)
PLATFORMS = [
    Platform.BINARY_SENSOR,
    Platform.BUTTON,
    Platform.EVENT,
    Platform.NUMBER,
    Platform.SELECT,
    Platform.SENSOR,
    Platform.SWITCH,
]


async def async_setup(hass: HomeAssistant, config: ConfigType) -> bool:
    """Register the actions and the card."""
    async_setup_services(hass)
    await async_setup_incidents(hass)
    websocket.async_setup(hass)
    async_register_views(hass)
    await async_setup_assets(hass)
    return True


async def async_setup_entry(hass: HomeAssistant, entry: BmsConfigEntry) -> bool:
    """Start reading the devices that set-up found."""
    async_follow_port(hass, entry)
    await async_apply_pending(hass, entry)
    store = EntryStore(hass, entry.entry_id)
    await store.async_load()
    driver = make_driver(entry.data, entry.options)
    _update_title(hass, entry, driver)
    async with AsyncExitStack() as stack:
        try:
            link = await stack.enter_async_context(
                async_link(hass, entry.data, entry.options, entry)
            )
            system = System(entry.title, driver, link, entry.data[CONF_LAYOUT])
            runtime = entry.runtime_data = Runtime(hass, entry, system, store)
            stack.push_async_callback(runtime.async_stop)
            await runtime.async_connect()
        except LinkError as error:
            await async_announce_no_port(hass, entry, store)
            raise ConfigEntryNotReady(
                translation_domain=DOMAIN,
                translation_key="not_ready",
                translation_placeholders={"address": address_of(entry.data), "error": str(error)},
            ) from error
        await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
        runtime.async_started()
        runtime.resources = stack.pop_all()

    async def close(_event: Event) -> None:
        """Entries are not unloaded when Home Assistant stops."""
        await runtime.resources.aclose()

    entry.async_on_unload(hass.bus.async_listen(EVENT_HOMEASSISTANT_STOP, close))
    return True


def _update_title(hass: HomeAssistant, entry: BmsConfigEntry, driver: Driver) -> None:
    """Retitle a pack or cluster that has grown into a bank or rack, unless the user renamed it."""
    name = entry.data[CONF_NAME]
    if entry.title in (entry_title(name, "pack"), entry_title(name, "cluster")):
        role = driver.build(entry.data[CONF_LAYOUT])[0].role
        hass.config_entries.async_update_entry(entry, title=entry_title(name, role))


async def async_unload_entry(hass: HomeAssistant, entry: BmsConfigEntry) -> bool:
    """Stop reading, and close the port."""
    await entry.runtime_data.resources.aclose()
    async_delete_issues(hass, entry)
    return await hass.config_entries.async_unload_platforms(entry, PLATFORMS)


async def async_remove_entry(hass: HomeAssistant, entry: BmsConfigEntry) -> None:
    """Delete what the entry stored."""
    async_delete_issues(hass, entry)
    store = EntryStore(hass, entry.entry_id)
    await store.async_remove()
    await Observers(hass, entry.entry_id, store.energy).async_remove()
    await ValidatedStore(hass, SWITCHES, entry.entry_id).async_remove()
    await ValidatedStore(hass, SERVICE, entry.entry_id).async_remove()


async def async_remove_config_entry_device(
    hass: HomeAssistant, entry: BmsConfigEntry, registered: dr.AnyDeviceEntry
) -> bool:
    """Allow removing an offline pack, cluster or string, so that totals stop waiting for it."""
    if entry.state is not ConfigEntryState.LOADED:
        return False
    coordinators = entry.runtime_data.coordinators.values()
    device = next(c.device for c in coordinators if c.device_id == registered.id)
    if removable := is_removable(device):
        async_remove_part(hass, entry, device)
    return removable
