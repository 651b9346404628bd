"""Fill in config and options flows from a dictionary of answers."""

from collections.abc import Mapping
from pathlib import Path
import time
from typing import Any

from .api import Api
from .support import DOMAIN, wait_for

type Answers = Mapping[str, Any]

MAX_STEPS = 30
PROGRESS_TIMEOUT = 180
ACCESS_LEVELS = "configure", "control", "monitor"


class FlowError(Exception):
    """A flow aborted or showed an error; `step` is what Home Assistant sent."""

    def __init__(self, step: dict[str, Any]) -> None:
        cause = step.get("errors") or step.get("reason") or "it does not end"
        super().__init__(f"Flow failed: {cause} {step.get('description_placeholders') or ''}")
        self.step = step


def add_entry(api: Api, answers: Answers, domain: str = DOMAIN) -> str:
    """Run a config flow, wait until its entry is loaded, and return the entry's ID.

    A field is answered by name, also inside a section, and else keeps its default. A `Path`
    is uploaded. A menu is answered under the name of its step, and else gets its first option.
    """
    step = _run(api, "/api/config/config_entries/flow", domain, answers)
    entry_id: str = step["result"]["entry_id"]
    wait_until_loaded(api, entry_id)
    return entry_id


def set_options(api: Api, entry_id: str, answers: Answers) -> None:
    """Run an entry's options flow like `add_entry`, and wait until the entry is loaded again."""
    _run(api, "/api/config/config_entries/options/flow", entry_id, answers)
    wait_until_loaded(api, entry_id)


def wait_until_loaded(api: Api, entry_id: str) -> None:
    """Wait for a config entry to be set up."""

    def is_loaded() -> bool:
        entry = api.command("config_entries/get_single", entry_id=entry_id)["config_entry"]
        return bool(entry["state"] == "loaded")

    wait_for(is_loaded, f"entry {entry_id} to load")


def _run(api: Api, path: str, handler: str, answers: Answers) -> dict[str, Any]:
    step: dict[str, Any] = api.post(path, {"handler": handler})
    flow = f"{path}/{step['flow_id']}"
    for _ in range(MAX_STEPS):
        deadline = time.monotonic() + PROGRESS_TIMEOUT
        while step["type"] in {"progress", "progress_done"} and time.monotonic() < deadline:
            time.sleep(0.2)
            step = api.get(flow)
        match step["type"]:
            case "create_entry":
                return step
            case "abort":
                raise FlowError(step)
            case "menu":
                choice = answers.get(step["step_id"], next(iter(step["menu_options"])))
                step = api.post(flow, {"next_step_id": choice})
            case "form" if not step.get("errors"):
                step = api.post(flow, _fill(api, step["data_schema"], answers))
            case _:
                break
    api.request("DELETE", flow)
    raise FlowError(step)


def _fill(api: Api, fields: list[dict[str, Any]], answers: Answers) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in fields:
        name = field["name"]
        suggested = (field.get("description") or {}).get("suggested_value")
        if field.get("type") == "expandable":
            values[name] = _fill(api, field["schema"], answers)
        elif isinstance(answers.get(name), Path):
            with answers[name].open("rb") as file:
                upload = api.request("POST", "/api/file_upload", files={"file": file})
            values[name] = upload["file_id"]
        elif name == "access" and name in answers:  # the highest that is offered, up to this one
            levels = ACCESS_LEVELS[ACCESS_LEVELS.index(answers[name]) :]
            values[name] = next(x for x in levels if x in field["selector"]["select"]["options"])
        elif name in answers:
            values[name] = answers[name]
        elif suggested is not None:
            values[name] = suggested
        elif "default" in field:
            values[name] = field["default"]
    return values
