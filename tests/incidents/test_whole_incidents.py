"""Seeded incidents, played through the shipped blueprints.

Alarms, fire, outages, restarts, reloads, dropped relays, starts, a part out of service, switches
moved by hand or at the battery, and late or ignored commands come in any order. What is expected
follows from the simulator and the relays alone.
`INCIDENT_SEEDS=50` plays more of them.
"""

import asyncio
from contextlib import suppress
import os
from random import Random
import re

from homeassistant.exceptions import HomeAssistantError
import pytest

from bms_simulator import Bus, Etica, XzhPack

pytestmark = pytest.mark.slow

SEEDS = range(1, 1 + int(os.environ.get("INCIDENT_SEEDS", "2")))
ROUNDS = 5
RUN_ON_SECONDS = 20
# A start that was never seen to take counts for a minute, and then the next minute's check comes.
SETTLING_SECONDS = 150
PACES = {"alarm_interval": 3, "reading_interval": 6, "cell_interval": 600}


class Container:
    """Its only cut is the whole supply, and one of the fans is its own."""

    vendor, answers, switch = "etica", {}, "main_breaker"
    switch_names = "Main breaker|main_breaker|ETICA container"

    def __init__(self):
        self.model = model = Etica(1, cells=20)
        # The name in a notification, where it is raised, and how the simulator knows it.
        self.alarms = {
            "gas": ("Hydrogen high", model.plc, "hydrogen", "warning"),
            "fire": ("Fire", model.fire, "level_2", "critical"),
            "protection": ("Cell too cold", model, "cell_undertemperature", "protection"),
            "broken": ("Contactor closed abnormally", model, "contactor_closed", "critical"),
        }

    @property
    def is_on(self):
        return self.model.breaker_closed and self.model.strings[0].powered

    @property
    def is_charging(self):
        return self.model.strings[0].current > 0

    def reverse_current(self):
        self.model.strings[0].current *= -1

    def start_at_the_panel(self):
        self.model.breaker_closed = self.model.strings[0].powered = self.model.powered = True
        self.model.plc.dc_switch = True

    def stop_at_the_panel(self):
        self.model.breaker_closed = False


class Pack:
    """It has a charge FET."""

    vendor, answers, switch = "xzh", {"unit_id": "0"}, "charge_fet"
    switch_names = "Charging allowed|charge_fet|XZH pack"
    is_charging = True

    def __init__(self, unit=0):
        self.model = self.pack = model = XzhPack(unit)
        self.alarms = {
            "gas": ("Surroundings too hot", model, "ambient_overtemperature", "warning"),
            "fire": ("Fire", model, "aerosol", "critical"),
            "protection": ("Cell overvoltage", model, "cell_overvoltage", "protection"),
            "broken": ("Charge FET fault", model, "charge_fet_fault", "critical"),
        }

    @property
    def is_on(self):
        return self.pack.conducts("charge")

    def reverse_current(self):
        self.pack.current *= -1

    def start_at_the_panel(self):
        self.pack.charge_enabled = True

    def stop_at_the_panel(self):
        self.pack.charge_enabled = False


class Bank(Pack):
    """Its second pack carries no current, and goes in and out of service."""

    answers = {}  # noqa: RUF012
    switch_names = f"{Pack.switch_names}|XZH bank"

    def __init__(self):
        super().__init__(1)
        spare = XzhPack(2, current=0)
        self.model = Bus(self.pack, spare)
        self.alarms["spare"] = ("Charge overcurrent", spare, "charge_overcurrent", "protection")


class Incident:
    def __init__(self, site, rig, seed):
        self.site, self.rig, self.random = site, rig, Random(seed)
        self.keeps_running = seed % 3 == 2
        self.on = set()
        self.is_linked = True
        self.write_fault = None
        self.story = []
        self.tasks = []
        self.starts = self.charged_ago = 0
        self.is_confirmed_off = False
        self.may_be_cut = self.charger_may_be_cut = False
        self.spare_is_in_service = True
        self.known_critical = set()
        self.started_at = self.told_at = 0
        self.roof_is_the_users = False
        self.told_before_the_charger_was_on = 0

    async def begin(self):
        site, rig = self.site, self.rig
        is_bank = isinstance(rig, Bank)
        transport = "rtu_over_tcp" if is_bank else "tcp"
        self.battery = await site.add(rig.vendor, rig.model, transport, paces=PACES, **rig.answers)
        self.whole = self.battery["bank"] if is_bank else self.battery
        self.switched = self.battery["pack_1"] if is_bank else self.battery
        self.fans = {"fan.roof": lambda: site.roof.on}
        if isinstance(rig, Container):
            own = self.battery["environment"].entity_id("fan_a")
            self.fans[own] = lambda: rig.model.plc.fans[0]
        fans = {"fans": list(self.fans), "run_on": {"seconds": RUN_ON_SECONDS}}
        if self.keeps_running:
            fans["on_fire"] = "keep_running"
        await site.automate(
            fans=("ventilate", fans),
            charger=("cut_charging", {"switches": [site.charger.entity_id]}),
            battery=("cut_charging", {}),
            news=("notify_on_alarms", {}),
        )

    def expect(self, holds, what):
        assert holds, "\n".join((what, *self.story))

    # What can happen

    async def alarm(self):
        which = self.random.choice(["gas", "gas", *self.rig.alarms])
        _, source, name, level = self.rig.alarms[which]
        self.on ^= {which}
        self.known_critical &= self.on
        (source.raise_alarm if which in self.on else source.clear_alarm)(name, level)
        return f"{which} {'on' if which in self.on else 'off'}"

    async def all_clear(self):
        for _, source, name, level in self.rig.alarms.values():
            source.clear_alarm(name, level)
        self.on.clear()
        self.known_critical.clear()

    async def link(self):
        self.is_linked = not self.is_linked
        await (self.battery.sim.replug() if self.is_linked else self.battery.sim.unplug())
        return self.is_linked

    async def reload(self):
        await self.site.reload()

    async def power_cut(self):
        await self.site.restart(self._drop_relays)

    async def dropped_relays(self):
        self._drop_relays()

    def _drop_relays(self):
        self.site.roof.set(on=False)
        if isinstance(self.rig, Container):
            self.rig.model.plc.write(1, 0)

    async def write_trouble(self):
        self.write_fault = self.random.choice([None, "late_write", "ignored_write"])
        self.battery.sim.faults.clear()
        if self.write_fault:
            self.battery.sim.faults.always(self.write_fault, seconds=self.random.uniform(2, 18))
        return self.write_fault

    async def relay_trouble(self):
        relay = self.random.choice([self.site.roof, self.site.charger])
        trouble = self.random.choice([{"delay": None}, {"delay": 14}, {"available": False}])
        relay.set(**{"delay": 0, "available": True} | trouble)
        return relay.entity_id, trouble

    async def repairs(self):
        self.battery.sim.faults.clear()
        self.write_fault = None
        for relay in (self.site.roof, self.site.charger):
            relay.set(delay=0, available=True)
        if not self.is_linked:
            await self.link()

    async def reversed_current(self):
        self.rig.reverse_current()

    async def charger_by_hand(self):
        if not self.site.charger.on:
            self.told_before_the_charger_was_on = len(self.site.told["charger"])
        self.site.charger.set(on=True)

    async def fan_by_hand(self):
        self.roof_is_the_users = True
        self.site.roof.set(on=True)

    async def start_at_the_panel(self):
        self._started()
        self.rig.start_at_the_panel()

    async def stop_at_the_panel(self):
        self.may_be_cut = True
        self.rig.stop_at_the_panel()

    async def service(self):
        if isinstance(self.rig, Bank):
            self.spare_is_in_service = not self.spare_is_in_service
            await self.battery["pack_2"].set("in_service", self.spare_is_in_service)
        return self.spare_is_in_service

    async def start(self):
        """A breaker is not closed during a critical alarm, but a pack's FETs are not locked."""
        assert self.site.hass.services.has_service("bms_modbus", "start")
        if self.known_critical and isinstance(self.rig, Container) and not self.rig.is_on:
            with pytest.raises(HomeAssistantError):
                await self.whole.call("start")
            self.expect(not self.rig.is_on, "it was started during a critical alarm")
            return "refused"
        self._started()
        self._in_background(self.whole.call("start"))
        return None

    async def start_and_stop(self):
        """The start may be late, and then overtaken by the stop."""
        self._started()
        if self.switched.state(self.rig.switch) is not None:
            self._in_background(self.switched.set(self.rig.switch, True))
        await asyncio.sleep(1)
        if self.random.random() < 0.5:
            await self.write_trouble()
        self.may_be_cut = True
        self._in_background(self._stop())

    def _started(self):
        self.starts += 1
        self.started_at = self.site.hass.loop.time()
        self.is_confirmed_off = False

    async def _stop(self):
        starts = self.starts
        await self.whole.call("stop", what="charging")
        self.story.append("  the stop is confirmed")
        self.is_confirmed_off = starts == self.starts

    def _in_background(self, work):
        async def run():
            with suppress(HomeAssistantError):
                await work

        self.tasks.append(asyncio.create_task(run()))

    async def step(self):
        steps = (
            *[self.alarm] * 7,
            *[self.repairs] * 2,
            *(self.all_clear, self.link, self.reload, self.power_cut, self.dropped_relays),
            *(self.write_trouble, self.relay_trouble, self.reversed_current),
            *(self.charger_by_hand, self.fan_by_hand, self.start_at_the_panel, self.start_and_stop),
            *(self.start, self.start, self.stop_at_the_panel),
            *[self.service] * (4 if isinstance(self.rig, Bank) else 0),
        )
        step = self.random.choice(steps)
        self.story.append(step.__name__)
        if (detail := await step()) is not None:
            self.story[-1] += f": {detail}"
        await self.wait(self.random.choice([0, 1, 4, 12, 30]))

    # What has to hold

    @property
    def forbidding(self):
        return self.on - ({"gas"} if self.spare_is_in_service else {"gas", "spare"})

    @property
    def must_cut_battery(self):
        return bool(self.forbidding - (set() if self.rig.is_charging else {"protection"}))

    async def wait(self, seconds):
        for _ in range(seconds + 1):
            # A reading is some seconds old, so an alarm counts with a charge that has just ended.
            self.charged_ago = 0 if self.rig.is_charging else self.charged_ago + 1
            self.may_be_cut |= self.must_cut_battery or (
                "protection" in self.on and self.charged_ago < 20
            )
            self.charger_may_be_cut |= bool(self.forbidding)
            self.expect(not (self.is_confirmed_off and self.rig.is_on), "confirmed, but it is on")
            await asyncio.sleep(1 if seconds else 0)

    def is_excused(self, automation, state, names):
        """Whether the automation's last word is that this could not be switched."""
        last = "".join(self.site.told[automation][-1:])
        return re.search(f"(Not confirmed as {state}|Left on, as it was before): .*({names})", last)

    def check_fans(self):
        gas, fire = "gas" in self.on, "fire" in self.on
        if fire and self.keeps_running and not gas:
            return
        wanted = gas and (self.keeps_running or not fire)
        for entity_id, is_on in self.fans.items():
            is_roof = entity_id == "fan.roof"
            if is_on() == wanted or (is_roof and self.roof_is_the_users and not (gas or fire)):
                continue
            names = entity_id if is_roof else f"{entity_id}|Exhaust fan A"
            obeys = self.obeys(self.site.roof) if is_roof else not self.write_fault
            self.expect(not (obeys and (gas or fire)), f"{entity_id} could be right, but is not")
            state = "on" if wanted else "off"
            self.expect(self.is_excused("fans", state, names), f"{entity_id} is wrong, untold")

    @staticmethod
    def obeys(relay):
        return relay.available and relay.delay is not None

    def check_charging(self):
        site, rig = self.site, self.rig
        if self.forbidding and site.charger.on:
            self.expect(not self.obeys(site.charger), "the charger could be off, but is not")
            self.expect(self.is_excused("charger", "off", "charger"), "the charger is on, untold")
        since = site.told["charger"][self.told_before_the_charger_was_on :]
        # A command that is late may land after the last word, which then was that it is in doubt.
        is_told = since or self.is_excused("charger", "off", "charger")
        self.expect(site.charger.on or is_told, "the charger was turned off, untold")
        self.expect(site.charger.on or self.charger_may_be_cut, "the charger was cut for no reason")
        if site.charger.on:
            self.charger_may_be_cut = bool(self.forbidding)
        # A start just before a message cannot have been read yet.
        if self.started_at < self.told_at - 10 and "waits for you" in site.titles["battery"][-1]:
            self.expect(not rig.is_on, "it is on, though it was said to wait")
        if self.must_cut_battery and rig.is_on:
            self.expect(self.write_fault, "the battery could be off, but is not")
            self.expect(self.is_excused("battery", "off", rig.switch_names), "it is on, untold")
        self.expect(rig.is_on or self.may_be_cut, "the battery was cut for no reason")
        if rig.is_on and not self.write_fault:
            self.may_be_cut = self.must_cut_battery

    def check_news(self):
        """Each change is told once, so beginnings and ends alternate, and the last one is true."""
        told = "\n".join(self.site.told["news"])
        pairs = [("Stopped responding", "Responding again", not self.is_linked)]
        for which, (name, *_) in self.rig.alarms.items() if self.is_linked else ():
            pairs.append((f"{name}: ", f"{name} has cleared", which in self.on))
        for begins, ends, is_on in pairs:
            found = re.findall(f"{begins}|{ends}", told)
            expected = [begins, ends] * (len(found) // 2) + [begins] * is_on
            self.expect(found == expected, f"told of {begins!r}: {found}")

    async def settle(self):
        self.story.append("settle")
        await self.wait(SETTLING_SECONDS)
        self.check_news()
        if self.is_linked:
            self.known_critical = self.on & {"fire", "broken"}
            self.check_fans()
            self.check_charging()

    def _note(self, by, message):
        self.story.append(f"  {by}: {message}")
        if by == "battery":
            self.told_at = self.site.hass.loop.time()

    async def play(self):
        await self.begin()
        self.site.on_message = self._note
        for _ in range(ROUNDS):
            for _ in range(self.random.randint(2, 6)):
                await self.step()
            await self.settle()
        await self.repairs()
        await self.settle()
        before = len(self.story)
        await self.wait(70)
        self.expect(len(self.story) == before, "it goes on telling, though nothing changes")
        await asyncio.gather(*self.tasks)
        await self.all_clear()
        await self.wait(30)
        self._started()
        await self.whole.call("start")
        await self.wait(30)
        self.expect(self.rig.is_on, "a start was undone, with no alarm")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("is_container", [True, False])
async def test_whole_incidents(site, is_container, seed):
    rig = Container if is_container else Pack if seed % 2 else Bank
    await Incident(site, rig(), seed).play()
