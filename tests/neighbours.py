"""Another integration on Home Assistant's shared Modbus connection."""

from homeassistant.components.modbus import async_get_unit
from homeassistant.config_entries import ConfigFlow
from homeassistant.exceptions import ConfigEntryNotReady
from modbus_connection import ModbusError, ModbusSerialParams, ModbusTcpParams
from pytest_homeassistant_custom_component.common import (
    MockConfigEntry,
    MockModule,
    mock_config_flow,
    mock_integration,
    mock_platform,
)

from .faulty import settled


async def share(part, shared=True, **options):
    """Reload an entry on the shared connection, and wait for its values."""
    entry = part.entry
    if shared:
        options = {**entry.options, "share_connection": True, **options}
        part.hass.config_entries.async_update_entry(entry, options=options)
        await part.reload()
        await settled(part)
    await part.polls()


async def add_neighbour(hass, place, *units, reads_to_load=False):
    """Load an integration that holds these units where an entry's data leads."""
    if place["transport"] == "tcp":
        params = ModbusTcpParams(host=place["host"], port=place["port"])
    elif place["transport"] == "serial":
        params = ModbusSerialParams(device=place["device"], baudrate=place["baudrate"])
    else:
        device = f"socket://{place['host']}:{place['port']}"
        params = ModbusSerialParams(device=device, baudrate=115200)

    async def set_up(hass, entry):
        entry.runtime_data = [async_get_unit(hass, entry, params, unit) for unit in units]
        try:
            if reads_to_load:
                await entry.runtime_data[0].read_holding_registers(2, 1)
        except ModbusError as error:
            raise ConfigEntryNotReady from error
        return True

    async def unload(_hass, _entry):
        return True

    mock_integration(hass, MockModule("meter", async_setup_entry=set_up, async_unload_entry=unload))
    mock_platform(hass, "meter.config_flow")
    entry = MockConfigEntry(domain="meter")
    entry.add_to_hass(hass)
    with mock_config_flow("meter", ConfigFlow):
        assert await hass.config_entries.async_setup(entry.entry_id) or reads_to_load
    return entry
