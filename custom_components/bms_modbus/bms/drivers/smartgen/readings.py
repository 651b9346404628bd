"""What an HBCU300 measures and shows (manual, sections 1 to 5)."""

from ...maps.keys import Preset

MAX_MODULES, MODULE_SIZE = 32, 64
MODULES = range(1, MAX_MODULES + 1)
INPUTS, OUTPUTS = range(1, 8), range(1, 9)

_EXTREMES = (
    f"cell_{quantity}_{part}"
    for quantity in ("voltage", "temperature")
    for part in ("max", "max_cell", "min", "min_cell", "average")
)
_LABELS = {
    "voltage": "B+ to B-",
    "output_voltage": "P+ to P-",
    **dict.fromkeys(("current", "power", "soc", "soh"), ""),
    "stored_energy": "SOE",
    **dict.fromkeys(("remaining_capacity", "total_capacity"), ""),
    **dict.fromkeys(("energy_charged", "energy_discharged"), "total"),
    **dict.fromkeys(("energy_last_charge", "energy_last_discharge"), ""),
    **dict.fromkeys(("charged_capacity", "discharged_capacity", "stage", "charge_state"), ""),
    **dict.fromkeys(("charge_current_limit", "discharge_current_limit"), "sent to the PCS"),
    **dict.fromkeys(("charge_power_limit", "discharge_power_limit"), "SOP"),
    **{f"insulation_resistance{pole}": "" for pole in ("", "_positive", "_negative")},
    **dict.fromkeys(_EXTREMES, ""),
    **{f"box_{n}_temperature": f"T{n}" for n in range(1, 5)},
    "contactor": "master positive relay",
    "negative_relay": "master negative relay",
    **dict.fromkeys(("precharge_relay", "fan", "balancing"), ""),
    **{f"input_{n}": f"DI{n}" for n in INPUTS},
    **{f"output_{n}": f"DO{n}" if n < 7 else f"RLY{n - 6}" for n in OUTPUTS},
    **dict.fromkeys(("serial", "firmware"), ""),
    **dict.fromkeys(("cell_voltages", "cell_temperatures"), "all in one run, or else by BMU below"),
    "terminal_temperatures": "BMU connectors",
    **{
        f"module_{n}_cell_{quantity}": f"BMU{n}"
        for quantity in ("voltages", "temperatures")
        for n in MODULES
    },
}
READINGS = {key: Preset(label) for key, label in _LABELS.items()} | {
    "reset_faults": Preset("BMS fault reset", writable=True)
}
