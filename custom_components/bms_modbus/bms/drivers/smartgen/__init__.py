"""The SmartGen HBCU300. Its manual lists the values but no addresses, so it needs a map."""

from collections.abc import Collection
from typing import override

from ...maps.driver import MapDriver
from ...maps.keys import Profile
from ...model.rules import Rule
from .alarms import ALARM_SETTINGS, ALARMS, LEVELS
from .parameters import PARAMETERS
from .readings import MAX_MODULES, MODULE_SIZE, READINGS
from .rules import RULES


class SmartGen(MapDriver):
    """The link defaults are those of RS485-2; RS485-1 is fixed at 115200 baud."""

    key = "smartgen"
    name = "SmartGen"
    manufacturer = "SmartGen"
    model = "HBCU300"
    profile = Profile(
        "Map of a SmartGen HBCU300. Take the addresses from the protocol that SmartGen gives you.",
        READINGS | ALARMS | PARAMETERS | ALARM_SETTINGS,
        severity_names=LEVELS,
        max_modules=MAX_MODULES,
        module_size=MODULE_SIZE,
    )

    @override
    def rules(self, keys: Collection[str]) -> list[Rule]:
        return [rule for rule in RULES if sum(key in keys for key in rule.keys) > 1]
