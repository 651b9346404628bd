"""Dashboards made of battery cards."""

from collections.abc import Sequence
from typing import Any

from .api import Api

type Card = dict[str, Any]


def battery_card(device_id: str, **options: Any) -> Card:
    """Return the configuration of a battery card."""
    return {"type": "custom:bms-modbus-card", "device_id": device_id, **options}


def add_dashboard(api: Api, url_path: str, columns: Sequence[Sequence[Card]]) -> str:
    """Create a dashboard with a section for each column of cards, and return its path."""
    sections = [{"type": "grid", "cards": cards} for cards in columns]
    view = {"title": "Batteries", "type": "sections", "max_columns": 3, "sections": sections}
    api.command(
        "lovelace/dashboards/create", url_path=url_path, title="Batteries", icon="mdi:home-battery"
    )
    api.command("lovelace/config/save", url_path=url_path, config={"views": [view]})
    return f"/{url_path}"
