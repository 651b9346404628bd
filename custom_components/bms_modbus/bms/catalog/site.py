"""What surrounds a large battery: climate, gas, cooling, backup power and the site computer."""

from .description import (
    AMPS,
    CELSIUS,
    FLAG,
    HUMIDITY,
    MINUTES,
    NUMBER,
    PERCENT,
    RUNNING,
    SWITCH,
    VOLTS,
    WATTS,
    KeyDescription,
    detail,
    enum,
    rare,
    words,
)

MODES = words(
    mean_return="Mean return air",
    mean_supply="Mean supply air",
    hottest_return="Hottest return air",
    hottest_supply="Hottest supply air",
    monitored="Monitored temperature",
)


def _side(letter: str) -> dict[str, KeyDescription]:
    key, name = f"air_conditioner_{letter}", f"Air conditioner {letter.upper()}"
    return {
        f"climate_{letter}_temperature": CELSIUS(f"Temperature {letter.upper()}"),
        f"climate_{letter}_humidity": HUMIDITY(f"Humidity {letter.upper()}"),
        f"fan_{letter}": SWITCH(f"Exhaust fan {letter.upper()}", icon="mdi:fan"),
        key: SWITCH(name, icon="mdi:air-conditioner"),
        f"{key}_temperature": CELSIUS(f"{name} temperature"),
        f"{key}_humidity": HUMIDITY(f"{name} humidity"),
        f"{key}_supply_fan": detail(RUNNING(f"{name} supply fan")),
        f"{key}_indoor_fan": detail(RUNNING(f"{name} indoor fan")),
        f"{key}_outdoor_fan": detail(RUNNING(f"{name} outdoor fan")),
        f"{key}_compressor": detail(RUNNING(f"{name} compressor")),
        f"{key}_heater": detail(RUNNING(f"{name} heater")),
        f"{key}_cooling_target": detail(CELSIUS(f"{name} cooling target")),
        f"{key}_heating_target": detail(CELSIUS(f"{name} heating target")),
        f"{key}_humidity_target": detail(HUMIDITY(f"{name} humidity target")),
        f"{key}_mode": detail(enum(f"{name} control mode", MODES, "mdi:thermostat")),
    }


SITE = {
    **_side("a"),
    **_side("b"),
    "hydrogen": KeyDescription(
        "Hydrogen", "ppm", precision=0, state_class="measurement", icon="mdi:molecule"
    ),
    "fire_level": NUMBER("Fire alarm stage", icon="mdi:fire-alert"),
    "rack_n_coolant_high": detail(FLAG("Rack {n} coolant at high mark", icon="mdi:waves-arrow-up")),
    "rack_n_coolant_low": detail(FLAG("Rack {n} coolant at low mark", icon="mdi:waves")),
    "rack_n_circulation": detail(RUNNING("Rack {n} coolant circulation", icon="mdi:pump")),
    "ups_charge": PERCENT("UPS charge", icon="mdi:battery-high"),
    "ups_runtime": MINUTES("UPS time left"),
    "ups_load": detail(PERCENT("UPS load", icon="mdi:gauge")),
    "ups_input_voltage": detail(VOLTS("UPS input voltage", precision=0)),
    "ups_output_voltage": detail(VOLTS("UPS output voltage", precision=0)),
    "ups_output_current": detail(AMPS("UPS output current", precision=0)),
    "ups_output_power": detail(WATTS("UPS output power")),
    "ups_battery_voltage": detail(VOLTS("UPS battery voltage", precision=0)),
    "allowed_power_share": PERCENT("Allowed share of power", icon="mdi:speedometer"),
    "commands_waiting": detail(FLAG("Commands waiting", icon="mdi:tray-full")),
    "command_queue": rare(NUMBER("Commands in the queue")),
    "cpu_temperature": detail(CELSIUS("Processor temperature", precision=0)),
    "cpu_usage": rare(PERCENT("Processor use", icon="mdi:cpu-64-bit")),
    "memory_usage": rare(PERCENT("Memory use", icon="mdi:memory")),
    "storage_usage": detail(PERCENT("Storage use", icon="mdi:harddisk")),
    "software_checksum": rare(NUMBER("Software checksum")),
}
