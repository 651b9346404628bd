"""A simulated battery that was added to Home Assistant through the config flow."""

import asyncio
from dataclasses import dataclass
import logging

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant, callback
from homeassistant.data_entry_flow import FlowResultType, section
from homeassistant.helpers import device_registry as dr, entity_registry as er

from bms_simulator import Simulator

DOMAIN = "bms_modbus"
TRANSPORTS = "serial", "tcp", "rtu_over_tcp"  # those that can be shared
EVERY_TRANSPORT = *TRANSPORTS, "solarman"
RTU = "serial", "rtu_over_tcp"
LEVELS = "configure", "control", "monitor"


async def until(test, what="", patience=15):
    """Wait for something to become true; the limit only ends a test that has failed."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + patience
    while not (result := test()):
        assert loop.time() < deadline, f"never happened: {what() if callable(what) else what}"
        await asyncio.sleep(0.01)
    return result


def fill(schema, answers):
    """Return a form's input, sections included. `access` falls back to a level that is offered."""
    given = {}
    for field, selector in schema.schema.items():
        if isinstance(selector, section):
            given[str(field)] = fill(selector.schema, answers)
        elif field == "access" and answers.get("access") in LEVELS:
            wanted = LEVELS[LEVELS.index(answers["access"]) :]
            given["access"] = next(each for each in wanted if each in selector.config["options"])
        elif field in answers:
            given[str(field)] = answers[field]
    return given


def choose(menu, answers):
    """Return the option that is answered with True, or else the first that is not False.

    A test that names a vendor means it, so another is accepted only on request.
    """
    answers = {"switch_vendor": False} | answers
    return min(menu["menu_options"], key=lambda o: {True: 0, None: 1, False: 2}[answers.get(o)])


async def submit(hass, result, answers):
    """Answer a form or menu from `answers`, and wait through any progress."""
    if result["type"] is FlowResultType.MENU:
        given = {"next_step_id": choose(result, answers)}
    else:
        given = fill(result["data_schema"], answers) if result["data_schema"] else {}
    if result["step_id"] == "current_scale":  # the owner of the usual board reads its display
        fields = map(str, result["data_schema"].schema)
        given = dict.fromkeys(fields, answers.get("scale", "hundredths")) | given
    flow = hass.config_entries.flow
    result = await flow.async_configure(result["flow_id"], given)
    while result["type"] in (FlowResultType.SHOW_PROGRESS, FlowResultType.SHOW_PROGRESS_DONE):
        await asyncio.sleep(0.01)
        result = await flow.async_configure(result["flow_id"])
    return result


async def run_flow(hass, answers, *, entry=None, stop_at=None):
    """Go through the flow until it ends, shows an error, or reaches a step."""
    context = {"source": "reconfigure", "entry_id": entry.entry_id} if entry else {"source": "user"}
    result = await hass.config_entries.flow.async_init(DOMAIN, context=context)
    return await continue_flow(hass, result, answers, stop_at=stop_at)


async def continue_flow(hass, result, answers, *, stop_at=None):
    """Do the same from a step that is being shown."""
    while (
        result["type"] in (FlowResultType.FORM, FlowResultType.MENU)
        and not result.get("errors")
        and result["step_id"] != stop_at
    ):
        result = await submit(hass, result, answers)
    await hass.async_block_till_done()
    return result


@dataclass
class Part:
    """One device of the entry, addressed by key."""

    hass: HomeAssistant
    entry: ConfigEntry
    sim: Simulator
    suffix: str = ""

    def __getitem__(self, device_id):
        return Part(self.hass, self.entry, self.sim, f"_{device_id}")

    @property
    def identity(self):
        return f"{self.entry.unique_id}{self.suffix}"

    @property
    def device(self):
        registry = dr.async_get(self.hass)
        return registry.async_get_device_by_identifier((DOMAIN, self.identity), self.entry.entry_id)

    @property
    def entities(self):
        """The registry entries by key."""
        found = er.async_entries_for_config_entry(er.async_get(self.hass), self.entry.entry_id)
        pairs = ((entity.unique_id.rpartition("-"), entity) for entity in found)
        return {key: entity for (owner, _, key), entity in pairs if owner == self.identity}

    def entity_id(self, key):
        registry, unique_id = er.async_get(self.hass), f"{self.identity}-{key}"
        domains = "sensor", "binary_sensor", "switch", "number", "select", "button", "event"
        ids = (registry.async_get_entity_id(domain, DOMAIN, unique_id) for domain in domains)
        return next(filter(None, ids), None)

    def get(self, key):
        return (entity_id := self.entity_id(key)) and self.hass.states.get(entity_id)

    def state(self, key):
        """The state, as a number if it is one."""
        if not (state := self.get(key)):
            return None
        try:
            return float(state.state)
        except ValueError:
            return state.state

    def attribute(self, key, name):
        return self.get(key).attributes.get(name)

    async def shows(self, **wanted):
        await until(
            lambda: all(self.state(key) == value for key, value in wanted.items()),
            lambda: f"{wanted}, but { ({key: self.state(key) for key in wanted}) }",
        )

    async def polls(self, requests=20):
        """Let this many more requests go by."""
        goal = self.sim.request_count + requests
        await until(lambda: self.sim.request_count >= goal, "further requests")

    async def set(self, key, value=None):
        entity_id = self.entity_id(key)
        domain = entity_id.partition(".")[0]
        service, data = {
            "switch": ("turn_on" if value else "turn_off", {}),
            "number": ("set_value", {"value": value}),
            "select": ("select_option", {"option": value}),
            "button": ("press", {}),
        }[domain]
        await self.hass.services.async_call(
            domain, service, {"entity_id": entity_id, **data}, blocking=True
        )

    async def call(self, action, *, response=False, context=None, **fields):
        data = {"device_id": self.device.id, **fields}
        return await self.hass.services.async_call(
            DOMAIN, action, data, blocking=True, return_response=response, context=context
        )

    async def ask(self, action, **fields):
        return await self.call(action, response=True, **fields)

    async def reload(self):
        await self.hass.config_entries.async_reload(self.entry.entry_id)
        await self.hass.async_block_till_done()

    async def configure(self, **options):
        """Go through the options form."""
        flow = self.hass.config_entries.options
        result = await flow.async_init(self.entry.entry_id)
        given = fill(result["data_schema"], options)
        assert options.keys() <= {*given, *given["timing"], "access"}
        result = await flow.async_configure(result["flow_id"], given)
        await self.hass.async_block_till_done()
        return result

    @property
    def written(self):
        return [(write.function, write.address, *write.values) for write in self.sim.writes]


def complaints(caplog):
    """Return the warnings and errors that we, or a Modbus library on our behalf, logged."""
    ours = (
        "custom_components",
        "tmodbus",
        "modbus_connection",
        "serialx",
        "pymodbus",
        "homeassistant.components",
    )
    return [
        record.getMessage()
        for record in caplog.records
        if record.levelno >= logging.WARNING and record.name.startswith(ours)
    ]


def record_states(hass):
    """Return a growing list of every state that is written from now on."""
    seen = []
    hass.bus.async_listen(
        "state_changed", callback(lambda event: seen.append(event.data["new_state"]))
    )
    return seen
