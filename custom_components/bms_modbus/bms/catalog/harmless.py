"""The keys that are safe in diagnostics: they reveal no owner, network or password."""

import re

from . import ValueKind, lookup

# The safe keys that have no unit and are not on/off. A new one is private until listed here.
_LISTED = re.compile(
    r"""
    cell_(voltages|temperatures|socs|sohs) | pack_socs | terminal_temperatures
    | (cell|pack)_(voltage|temperature|soc|soh)_(min|max)(_cell|_pack|_string)?
    | (cell|probe|string|module|box_probe|module_n_cell|module_n_probe)_count | packs_online
    | parts_connected | cycles | charges_today | discharges_today | last_full_charge
    | (outlying|sinking|high_resistance)_cells
    | state | stage | running_status | charge_stage | (charge|contactor|balancer)_state
    | air_conditioner_[ab]_mode | fire_(level|alarm|protection) | remote | command_queue
    | run_state | error_code_n | firmware | firmware_build | software_checksum | clock
    | inverter_(type|protocol_index|protocol_version|link_speed)
    | \w+_(warning|protection|critical)_(type|action) | insulation_mode
    | (overcurrent_lock|forced_output)_count | probe_faults_per_module | probe_fault_modules
    | compensation_n_(position|resistance) | current_sensor_(type|output)
    | (input_n|output_n|module_input)_(function|polarity)
    """,
    re.VERBOSE,
)


def is_harmless(key: str) -> bool:
    """Whether a key's value may be in a file that owners post in public."""
    if (described := lookup(key)) is None:
        return bool(_LISTED.fullmatch(key))
    entry = described.entry
    return (
        bool(entry.unit)
        or entry.kind in (ValueKind.FLAG, ValueKind.SWITCH, ValueKind.BUTTON)
        or key == "alarm_level"
        or bool(_LISTED.fullmatch(described.family or key))
    )
