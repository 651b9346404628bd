"""A battery, the switches around it, the automations, and what their owner is told."""

import asyncio
from collections import defaultdict

from homeassistant.const import EVENT_HOMEASSISTANT_STARTED
from homeassistant.core import CoreState, callback
from homeassistant.setup import async_setup_component
from homeassistant.util.yaml import dump

from custom_components.bms_modbus.incidents import async_setup_incidents

from ..rig import until

PACES = {"alarm_interval": 1, "reading_interval": 5, "cell_interval": 600, "timeout": 1}


class Relay:
    """Another integration's switch. `delay` is how late it obeys; with None it does not."""

    def __init__(self, hass, entity_id, on):
        self.hass, self.entity_id = hass, entity_id
        self.on, self.available, self.delay = on, True, 0
        self.commands = []
        self.set()
        for service in ("turn_on", "turn_off"):
            hass.services.async_register(entity_id.partition(".")[0], service, self._command)

    def set(self, **changes):
        vars(self).update(changes)
        state = ("on" if self.on else "off") if self.available else "unavailable"
        self.hass.states.async_set(self.entity_id, state)

    @callback
    def _command(self, call):
        self.commands.append(call.service)
        if self.available and self.delay is not None:
            self.hass.loop.call_later(self.delay, lambda: self.set(on=call.service == "turn_on"))


class Site:
    def __init__(self, hass, add, folder):
        self.hass, self._add, self._folder = hass, add, folder
        self.roof = Relay(hass, "fan.roof", on=False)
        self.charger = Relay(hass, "input_boolean.charger", on=True)
        self.told = defaultdict(list)
        """Each automation's messages, and in `titles` their titles."""
        self.titles = defaultdict(list)
        self.on_message = lambda _automation, _message: None
        hass.services.async_register("test", "tell", self._tell)

    @callback
    def _tell(self, call):
        self.told[call.data["by"]].append(call.data["message"])
        self.titles[call.data["by"]].append(call.data["title"])
        self.on_message(call.data["by"], call.data["message"])

    async def add(self, vendor, model, transport="tcp", *, paces=PACES, **answers):
        """Add a battery that is read at the true paces."""
        self.battery = await self._add(vendor, model, transport, access="control", **answers)
        entry = self.battery.entry
        self.hass.config_entries.async_update_entry(entry, options={**entry.options, **paces})
        await self.battery.reload()
        await asyncio.sleep(10)
        return self.battery

    async def automate(self, **automations):
        """Each is named by its keyword, and given as its blueprint's name and inputs."""
        await self.load([self._automation(name, *each) for name, each in automations.items()])

    async def load(self, automations):
        config = {"automation": automations}
        (self._folder / "configuration.yaml").write_text(dump(config))
        assert await async_setup_component(self.hass, "homeassistant", {})
        assert await async_setup_component(self.hass, "automation", config)
        states = self.hass.states
        await until(
            lambda: [s.state for s in states.async_all("automation")] == ["on"] * len(automations)
        )
        await asyncio.sleep(2)

    def _automation(self, name, blueprint, inputs):
        data = {"by": name, "title": "{{ title }}", "message": "{{ message }}"}
        inputs = {
            "batteries": [(self.battery.device or self.battery["bank"].device).id],
            "notify": [{"action": "test.tell", "data": data}],
            **inputs,
        }
        path = f"bms_modbus/{blueprint}.yaml"
        return {"id": name, "alias": name, "use_blueprint": {"path": path, "input": inputs}}

    async def automations(self, service):
        if self.hass.services.has_service("automation", service):
            data = {"entity_id": "all"}
            await self.hass.services.async_call("automation", service, data, blocking=True)

    async def reload(self):
        await self.hass.config_entries.async_reload(self.battery.entry.entry_id)

    async def shut_down(self):
        """End every run, and leave nothing but what was stored."""
        self.hass.set_state(CoreState.stopping)
        await self.automations("turn_off")
        await self.hass.config_entries.async_unload(self.battery.entry.entry_id)
        self.hass.set_state(CoreState.not_running)
        await asyncio.sleep(1)

    async def boot(self):
        """Load the integration, as Home Assistant does before automations listen."""
        await async_setup_incidents(self.hass)
        await self.hass.config_entries.async_setup(self.battery.entry.entry_id)
        await asyncio.sleep(5)

    async def finish_starting(self):
        self.hass.set_state(CoreState.starting)
        await self.automations("turn_on")
        self.hass.set_state(CoreState.running)
        self.hass.bus.async_fire(EVENT_HOMEASSISTANT_STARTED)

    async def restart(self, meanwhile=lambda: None):
        await self.shut_down()
        meanwhile()
        await self.boot()
        await self.finish_starting()
