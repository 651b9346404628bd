"""The keys of the energy totals, and of the readings that they are counted from."""

ENERGY_KEYS = "energy_charged", "energy_discharged"
MEASURES = "power", "current", *ENERGY_KEYS, *(f"lifetime_{key}" for key in ENERGY_KEYS)
"""Every read of these counts towards the energy, even if the value has not changed."""
