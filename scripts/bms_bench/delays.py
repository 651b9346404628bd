"""How long an alarm takes from the battery to its state."""

from collections.abc import Mapping
from datetime import datetime
from functools import partial
from random import Random
import time

from ha_harness import wait_for

from .rig import Contender


def alarm_delays(contender: Contender, alarms: Mapping[str, str], spacing: float) -> list[float]:
    """Raise each entity's alarm, given by its name in the simulator, at a random moment."""
    random, raised = Random(0), {}
    for entity_id, alarm in random.sample(list(alarms.items()), len(alarms)):
        time.sleep(random.uniform(0, 2 * spacing))
        raised[entity_id] = time.time()
        contender.battery.command(f"raise {alarm}")

    def shown_at(entity_id: str) -> float | None:
        state = contender.hass.api.get(f"/api/states/{entity_id}")
        on = state["state"] == "on"
        return datetime.fromisoformat(state["last_changed"]).timestamp() if on else None

    return sorted(wait_for(partial(shown_at, name), name) - at for name, at in raised.items())
