"""The cell health sensors."""

from .description import BUTTON, CELL_VOLTS, NUMBER, KeyDescription

HEALTH = {
    "cell_resistance_max": KeyDescription(
        "Cell resistance, highest", "mΩ", precision=2, state_class="measurement", icon="mdi:omega"
    ),
    "high_resistance_cells": NUMBER(
        "High-resistance cells", state_class="measurement", icon="mdi:screw-flat-top"
    ),
    "sinking_cells": NUMBER(
        "Sinking cells", state_class="measurement", icon="mdi:battery-arrow-down-outline"
    ),
    "reset_cell_resistances": BUTTON(
        "Measure cell resistances afresh", category="diagnostic", icon="mdi:restart"
    ),
    "last_full_charge": KeyDescription(
        "Last full charge", device_class="timestamp", icon="mdi:battery-check-outline"
    ),
    "full_charge_spread": CELL_VOLTS("Cell voltage spread when last full"),
}
